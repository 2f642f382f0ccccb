"""Calibration from a recording, or from simulation: that one is made on first use and cached."""

import math
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from platoon_wm.errors import InputError
from platoon_wm.model.clock import steps_in
from platoon_wm.model.platoon import Platoon
from platoon_wm.model.randomness import Role, reserved_seed
from platoon_wm.onboard.detection.base import Evidence
from platoon_wm.onboard.detection.calibration import (
    Calibration,
    cache_name,
    check_fit,
    fit_calibration,
    load_calibration,
    needs_calibration,
    read_header,
)
from platoon_wm.onboard.v2v.levels import channels_of
from platoon_wm.paths import cache_dir
from platoon_wm.progress import progress_bar
from platoon_wm.scenario import KEYS
from platoon_wm.scenario.keys_attack import AttackKeys
from platoon_wm.scenario.keys_car import PLANT_KEYS
from platoon_wm.scenario.keys_platoon import FaultKeys
from platoon_wm.simulation.engine import Simulation, defaults_of, make_network, with_scenario
from platoon_wm.storage import verify_archive

_LAPS, _ENOUGH_SECONDS, _OVERLAP_SECONDS = 3, 300.0, 5.0
_CHANNELS_PER_BATCH = 10_000


class SimulatedRuns:
    """Clean runs of three laps (at most 300 s, but one lap at the least), or of the whole speed profile."""

    simulated = True

    def __init__(self, platoon: Platoon, progress: bool = True):
        scenario, reference = platoon.scenario, platoon.reference
        seconds = reference.seconds
        if reference.periodic:
            seconds = max(min(_LAPS * seconds, _ENOUGH_SECONDS), seconds + _OVERLAP_SECONDS)
        self._steps = steps_in(seconds)
        calm: dict[str, object] = {
            "mitigation": False,
            "recording": None,
            "from_rest": False,
            "manoeuvre": "cruise",
            "leader_brake_start": None,
            "leader_brake_start_max": None,
            "cut_in_start": None,
        }
        calm |= {name: KEYS[name].default for name in PLANT_KEYS}
        self._platoon = with_scenario(platoon, scenario.replace(**defaults_of(AttackKeys, FaultKeys), **calm))
        self._progress = progress
        self.fitting_steps = self._steps * scenario.calibration_runs
        self.checking_steps = self._steps * scenario.threshold_runs

    def fitting(self) -> Iterator[Iterator[Evidence]]:
        """Yield the `calibration_runs`."""
        return self._batches(Role.FITTING, self._platoon.scenario.calibration_runs, "calibration: fitting")

    def checking(self) -> Iterator[Iterator[Evidence]]:
        """Yield the `threshold_runs`."""
        return self._batches(Role.THRESHOLD, self._platoon.scenario.threshold_runs, "calibration: thresholds")

    def _batches(self, role: Role, runs: int, description: str) -> Iterator[Iterator[Evidence]]:
        scenario = self._platoon.scenario
        seeds = [reserved_seed(role, (scenario.calibration_seed << 20) + run) for run in range(runs)]
        size = math.ceil(_CHANNELS_PER_BATCH / len(channels_of(scenario.level, scenario.cars)))
        with progress_bar(description, runs * self._steps, show=self._progress) as bar:

            def steps(batch: list[int]) -> Iterator[Evidence]:
                simulation = Simulation(self._platoon, None, batch)
                for _ in range(self._steps):
                    evidence = simulation.advance().decision.evidence
                    assert evidence is not None
                    bar.update(len(batch))
                    yield evidence

            for first in range(0, runs, size):
                yield steps(seeds[first : first + size])


def calibrate_from_simulation(platoon: Platoon, progress: bool = True) -> Calibration:
    """Calibrate the scenario's detector on seeds that no run uses."""
    names = ("calibration_runs", "threshold_runs", "calibration_seed")
    source = {"kind": "simulation", **{name: getattr(platoon.scenario, name) for name in names}}
    simulated = with_scenario(platoon, platoon.scenario.replace(recording=None))
    return fit_calibration(simulated, SimulatedRuns(platoon, progress), source)


class RecordedRuns:
    """A clean recording: its first half to fit to, and its second to set thresholds on."""

    def __init__(self, platoon: Platoon):
        calm = platoon.scenario.replace(**defaults_of(AttackKeys))
        self._platoon = with_scenario(platoon, calm)
        self.fitting_steps = self.checking_steps = platoon.steps // 2

    def fitting(self) -> Iterator[Iterator[Evidence]]:
        """See `CleanRuns`."""
        yield islice(self._evidence(), self.fitting_steps)

    def checking(self) -> Iterator[Iterator[Evidence]]:
        """See `CleanRuns`."""
        yield islice(self._evidence(), self.fitting_steps, 2 * self.fitting_steps)

    def _evidence(self) -> Iterator[Evidence]:
        simulation = Simulation(self._platoon, None, [0])
        while (evidence := simulation.advance().decision.evidence) is not None:
            yield evidence


def calibrate_from_recording(platoon: Platoon) -> Calibration:
    """Calibrate the scenario's detector on its `recording`, which must hold no attack."""
    source = {"kind": "recording", "name": Path(platoon.scenario.recording or "").name}
    return fit_calibration(platoon, RecordedRuns(platoon), source)


def calibration_path(platoon: Platoon, progress: bool = True) -> Path | None:
    """Return the scenario's calibration file: its own if that fits, or the cached one, made if need be."""
    scenario = platoon.scenario
    if not needs_calibration(scenario):
        return None
    if scenario.calibration is not None:
        path = Path(scenario.calibration).expanduser()
        check_fit(read_header(path)["fingerprint"], platoon, path)
        return path
    path = cache_dir() / "calibrations" / cache_name(platoon)
    try:
        verify_archive(path, "calibration")
        load_calibration(path, platoon)
    except InputError:  # Absent or damaged: a cache can always be made again.
        calibrate_from_simulation(platoon, progress).save(path)
    return path


def calibration_for(platoon: Platoon, progress: bool = True) -> Calibration | None:
    """Return the whole platoon's calibration, or None if the scenario needs none."""
    path = calibration_path(platoon, progress)
    return None if path is None else load_calibration(path, platoon)


def ensure_calibration(platoon: Platoon) -> Path | None:
    """Prepare for nodes: refuse what would fail in one, calibrate, and compile the kernels they call."""
    network = make_network(platoon, [platoon.scenario.seed])
    path = calibration_path(platoon)
    calibration = None if path is None else load_calibration(path, platoon)
    simulation = Simulation(platoon, calibration, [platoon.scenario.seed], network)
    simulation.advance()
    simulation.vehicles.restart()
    simulation.advance()
    return path
