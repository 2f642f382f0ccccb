"""The Python interface: what the commands do, as functions.

A scenario is a `Scenario`, a YAML file or the name of a shipped one; keywords override its keys.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from platoon_wm.bags.writer import check_destination
from platoon_wm.errors import InputError
from platoon_wm.fitting.calibrate import calibrate_from_recording, calibrate_from_simulation, calibration_for
from platoon_wm.model.platoon import build_platoon
from platoon_wm.onboard.detection.calibration import Calibration
from platoon_wm.report.results import save_run
from platoon_wm.scenario import Scenario, load_scenario
from platoon_wm.scenario.idle import warn_of_idle_keys
from platoon_wm.scenario.loading import Source
from platoon_wm.simulation.cautions import warn_of
from platoon_wm.simulation.engine import Simulation, make_network
from platoon_wm.simulation.run import Run, check_loggable, load_run
from platoon_wm.simulation.simulate import log_run
from platoon_wm.storage import refuse_overwrite
from platoon_wm.study.design import load_design
from platoon_wm.study.results import Study, load_study

if TYPE_CHECKING:  # These take long to import, and most runs need neither.
    from platoon_wm.fitting.identify import Identification
    from platoon_wm.study.adversary import NearestCrash, UnseenHarm
    from platoon_wm.study.benchmark import Benchmark
    from platoon_wm.study.dataset import Dataset
    from platoon_wm.study.search import WorstCase

__all__ = [
    "Run",
    "Scenario",
    "Study",
    "benchmark",
    "calibrate",
    "dataset",
    "identify",
    "launch",
    "load_benchmark",
    "load_dataset",
    "load_run",
    "load_scenario",
    "load_study",
    "report",
    "save_run",
    "search",
    "search_crash",
    "search_unseen",
    "simulate",
    "study",
]


def _resolve(scenario: Scenario | Source | None, keys: dict[str, object]) -> Scenario:
    if not isinstance(scenario, Scenario):
        return load_scenario(scenario, keys)
    if keys.get("recording") is not None:
        scenario = scenario.replace(recording=None)
    scenario = scenario.replace(**keys)
    warn_of_idle_keys(keys, [scenario])
    return scenario


def simulate(scenario: Scenario | Source | None = None, **keys: object) -> Run:
    """Run one trial in this process. It writes nothing but the bag that `record` names."""
    scenario = _resolve(scenario, keys)
    if scenario.realtime:
        raise InputError(
            "simulate has no wall clock and no drivers: use launch for clock:=realtime or backend:=drivers"
        )
    if scenario.external_attacker:
        raise InputError("external_attacker needs nodes: use launch")
    platoon = build_platoon(scenario)
    check_loggable(platoon)
    if scenario.record is not None:
        check_destination(scenario.record, scenario.overwrite)
    network = make_network(platoon, [scenario.seed])
    warn_of(platoon)
    simulation = Simulation(platoon, calibration_for(platoon), [scenario.seed], network)
    if scenario.record is None:
        return log_run(simulation)
    from platoon_wm.simulation.record import Recording

    with Recording(platoon, network) as recording:
        return log_run(simulation, recording.add)


def launch(scenario: Scenario | Source | None = None, **keys: object) -> Run | None:
    """Run the ROS 2 graph to its end. The result is None only on a real car's own computer (``car=i``)."""
    from platoon_wm.ros.launching import runner

    return runner.launch(_resolve(scenario, keys))


def calibrate(
    scenario: Scenario | Source | None = None, bags: Sequence[Source] = (), **keys: object
) -> Calibration:
    """Calibrate the detector on clean `bags` or a `recording`, or else in simulation. ``.save`` stores it."""
    platoon = build_platoon(_resolve(scenario, keys))
    if platoon.scenario.recording is not None:
        if bags:
            raise InputError("give bags or a recording, not both")
        return calibrate_from_recording(platoon)
    if not bags:
        return calibrate_from_simulation(platoon)
    from platoon_wm.fitting.calibrate_bags import calibrate_from_bags

    return calibrate_from_bags(platoon, bags)


def study(scenario: Scenario | Source | None = None, /, **keys: object) -> Study:
    """Run or resume a study file, or many trials of a scenario. A key whose value is a list is an axis."""
    from platoon_wm.study.campaign import run_study

    design = load_design(scenario, keys)
    result = run_study(design)
    if design.options.keep:
        from platoon_wm.report.study_figures import save_figures

        save_figures(result, design.options.drawn_channel)
    return result


def dataset(scenario: Scenario | Source | None = None, /, **keys: object) -> "Dataset":
    """Write every received message of a study's trials, labelled. It also takes `format` and `held_out`."""
    from platoon_wm.study.dataset import make_dataset

    return make_dataset(scenario, keys)


def load_dataset(folder: Source) -> "Dataset":
    """Read what `dataset` wrote. The messages stay on disk until asked for."""
    from platoon_wm.study.dataset import load_dataset as load

    return load(Path(folder))


def benchmark(scenario: Scenario | Source | None = None, /, **keys: object) -> "Benchmark":
    """Score detectors on the fixed suite. `detector`, `model`, `attack` and `recording` may be lists."""
    from platoon_wm.study.benchmark import run_benchmark

    return run_benchmark(scenario, keys)


def load_benchmark(folder: Source) -> "Benchmark":
    """Read what `benchmark` wrote."""
    from platoon_wm.study.benchmark import load_benchmark as load

    return load(Path(folder))


def search(
    scenario: Scenario | Source = "search", trials: int = 2, rounds: int = 8, **keys: object
) -> "WorstCase":
    """Search the parameters of the scenario's attack for the smallest gap before the switch."""
    from platoon_wm.study.search import find_worst_case

    return find_worst_case(_resolve(scenario, keys), trials, rounds)


def search_unseen(
    scenario: Scenario | Source = "search", trials: int = 2, rounds: int = 8, **keys: object
) -> "UnseenHarm":
    """Shape a free signal on each channel, for the largest gap error that the scenario's detector misses."""
    from platoon_wm.study.adversary import find_unseen_harm

    return find_unseen_harm(_resolve(scenario, keys), trials, rounds)


def search_crash(
    scenario: Scenario | Source = "search",
    trials: int = 2,
    rounds: int = 8,
    victims: int | None = None,
    **keys: object,
) -> "NearestCrash":
    """Shape a free signal to at most so many `victims`, by default to all cars, for the smallest gap."""
    from platoon_wm.study.adversary import find_nearest_crash

    return find_nearest_crash(_resolve(scenario, keys), trials, rounds, victims)


def identify(bags: Sequence[Source], out: Source | None = None, overwrite: bool = False) -> "Identification":
    """Fit each car of a recorded drive, and write the vehicle file `out` if one is named."""
    from platoon_wm.fitting.identify import identify as fit
    from platoon_wm.model.fleet_file import write_vehicle_file

    if out is not None:
        refuse_overwrite(Path(out), overwrite)
    result = fit([Path(bag) for bag in bags])
    if out is not None:
        write_vehicle_file(Path(out), result.vehicle_file())
    return result


def report(path: Source, out: Source | None = None, overwrite: bool = False, **keys: object) -> Path:
    """Write the HTML page of a result or a bag. Keys set the detector that is run over a bag.

    With `recording`, `path` is a scenario, whose run is saved first. With `format`, such as ``"pdf,tex"``, it
    writes each figure and table as a file, and returns their folder.
    """
    from platoon_wm.report.page import write_files

    formats = keys.pop("format", None)
    if "recording" in keys:
        path, keys = save_run(simulate(path, **keys)), {}
    return write_files(Path(path), None if out is None else Path(out), keys, overwrite, formats).path
