"""The pieces of a study's work, as any worker runs them."""

import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from platoon_wm.fitting.calibrate import calibrate_from_simulation, calibration_for
from platoon_wm.model.platoon import build_platoon
from platoon_wm.scenario import Scenario
from platoon_wm.simulation.engine import Simulation
from platoon_wm.simulation.run import Run
from platoon_wm.simulation.simulate import log_run
from platoon_wm.study.trials import Trials, run_trials


@dataclass(frozen=True)
class Job:
    """A call of `work`. `target` is the file that the study makes of the result; no worker touches it."""

    work: Callable[["Job"], Any]
    target: Path
    scenarios: tuple[Scenario, ...]
    seeds: tuple[int, ...] = ()
    twins: bool = False


@dataclass(frozen=True)
class Done:
    """A job's result, its CPU time, and the peak memory of the process that ran it (0 if unknown)."""

    value: Any
    cpu_seconds: float
    memory_mb: float


def perform(job: Job) -> Done:
    """Run a job on one core."""
    began = time.thread_time()
    with threadpool_limits(1):
        value = job.work(job)
    return Done(value, time.thread_time() - began, _peak_memory_mb())


def _peak_memory_mb() -> float:
    try:
        import resource
    except ImportError:  # Windows
        return 0.0
    return (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    )


def make_calibration(job: Job) -> bytes:
    """Calibrate, and return the content of the file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "calibration.npz"
        calibrate_from_simulation(build_platoon(job.scenarios[0]), progress=False).save(path)
        return path.read_bytes()


def make_trials(job: Job) -> Trials:
    """Run each scenario with each seed."""
    return run_trials(job.scenarios, job.seeds, calibration_for, job.twins)


def make_run(job: Job) -> Run:
    """Run one trial, and log every step."""
    platoon = build_platoon(job.scenarios[0])
    return log_run(Simulation(platoon, calibration_for(platoon), job.seeds), progress=False)
