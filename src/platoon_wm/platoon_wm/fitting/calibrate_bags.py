"""Calibration from recorded clean drives, which carry the real cars' own noise."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from platoon_wm.errors import InputError
from platoon_wm.fitting.offline import Playback, altered_reports
from platoon_wm.model.clock import time_of
from platoon_wm.model.layout import GAP, HEADING, SPEED, X, Y
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.detection.base import Evidence
from platoon_wm.onboard.detection.calibration import Calibration, fit_calibration, needs_calibration
from platoon_wm.progress import progress_bar
from platoon_wm.scenario.loading import Source
from platoon_wm.simulation.drive import Drive, read_drives
from platoon_wm.simulation.engine import with_scenario
from platoon_wm.track.line import LATERAL, POSITION

ADVISED_SECONDS = 600.0
"""With less driving than this, a calibration comes with a warning."""

_MUST_MATCH = (
    "gap", "car_length", "watermark_variance", "command_max", "radio_latency", "guard", "steering_dither",
)  # fmt: skip
_OFF_TRACK = 0.3  # Metres, as the median over a drive.
_OFF_PACE = 0.15

_Stretch = tuple[Playback, range]


class RecordedRuns:
    """The first half of the driving is for fitting, and the second half for the thresholds."""

    def __init__(self, playbacks: Sequence[Playback], progress: bool = True):
        total = sum(len(playback.steps) for playback in playbacks)
        self.fitting_steps, self.checking_steps = total // 2, total - total // 2
        self._fitting: list[_Stretch] = []
        self._checking: list[_Stretch] = []
        self._progress = progress
        left = self.fitting_steps
        for playback in playbacks:
            self._fitting.append((playback, playback.steps[:left]))
            self._checking.append((playback, playback.steps[left:]))
            left = max(0, left - len(playback.steps))

    def fitting(self) -> Iterator[Iterator[Evidence]]:
        """Yield the first half, a drive at a time."""
        return self._batches(self._fitting, "calibration: fitting", self.fitting_steps)

    def checking(self) -> Iterator[Iterator[Evidence]]:
        """Yield the second half, a drive at a time."""
        return self._batches(self._checking, "calibration: thresholds", self.checking_steps)

    def _batches(
        self, stretches: list[_Stretch], description: str, total: int
    ) -> Iterator[Iterator[Evidence]]:
        with progress_bar(description, total, show=self._progress) as bar:

            def evidence(playback: Playback, steps: range) -> Iterator[Evidence]:
                for _, decision in playback.follow(None, steps):
                    assert decision.evidence is not None
                    bar.update()
                    yield decision.evidence

            for playback, steps in stretches:
                if steps:
                    yield evidence(playback, steps)


def calibrate_from_bags(platoon: Platoon, paths: Sequence[Source], progress: bool = True) -> Calibration:
    """Calibrate the scenario's detector on clean bags of it. Warnings are logged, and kept in ``source``."""
    if not needs_calibration(platoon.scenario):
        raise InputError("there is nothing to calibrate at level 1 or with detector:=none")
    drives = read_drives(map(Path, paths))
    warnings = [warning for drive in drives for warning in drive.warnings]
    playbacks = [_clean_playback(drive, platoon) for drive in drives]
    seconds = time_of(sum(len(playback.steps) for playback in playbacks))
    if seconds < ADVISED_SECONDS:
        warnings.append(
            f"{seconds:g} s is little data, so false alarms may be well above the wanted rate; "
            f"{ADVISED_SECONDS:g} s or more is advised"
        )
    source = {"kind": "bags", "bags": [str(path) for path in paths], "seconds": seconds, "warnings": warnings}
    try:
        calibration = fit_calibration(platoon, RecordedRuns(playbacks, progress), source)
    except InputError as error:
        raise InputError(
            f"{error}. The bags hold {seconds:g} s, half of it for fitting and half for the thresholds"
        ) from None
    for warning in warnings:
        logging.getLogger(__name__).warning("warning: %s", warning)
    return calibration


def _clean_playback(drive: Drive, platoon: Platoon) -> Playback:
    scenario, recorded = platoon.scenario, drive.scenario or {}
    pace = {"duration": max(time_of(drive.steps), 1), "from_rest": scenario.starts_from_rest}
    if recorded:
        from_rest = recorded.get("from_rest")
        pace = {name: recorded[name] for name in ("duration", "run_up") if name in recorded}
        pace["from_rest"] = recorded.get("backend") == "drivers" if from_rest is None else from_rest
    playback = Playback.of(drive, with_scenario(platoon, scenario.replace(mitigation=False, **pace)))
    _check_same_course(drive.name, playback)  # First, since another course also brings another `gap:=auto`.
    if differences := [
        f"{name} is {recorded[name]} there and {getattr(scenario, name)} here"
        for name in _MUST_MATCH
        if name in recorded and recorded[name] != getattr(scenario, name)
    ]:
        raise InputError(f"{drive.name}: was recorded with another scenario: {'; '.join(differences)}")
    if reason := _not_clean(drive, playback):
        raise InputError(
            f"{drive.name}: is not a clean drive: {reason}. Record with attack:=none mitigation:=false"
        )
    return playback


def _not_clean(drive: Drive, playback: Playback) -> str:
    if drive.attack_step is not None:
        return f"the attack {drive.attack.attack!r} begins at {time_of(drive.attack_step):g} s"
    if drive.switch_step is not None:
        return f"the platoon switches to level 1 at {time_of(drive.switch_step):g} s"
    if altered := altered_reports(playback):
        return f"{altered} V2V reports arrived with other content than was sent"
    if (crashes := np.flatnonzero((drive.truth()[..., GAP] <= 0).any(axis=1))).size:
        return f"two cars crash at {time_of(crashes[0]):g} s"
    return ""


def _check_same_course(name: str, playback: Playback) -> None:
    """Judge by the leader's own poses and speeds: a file's name says nothing of its content."""
    track, reference = playback.platoon.track, playback.platoon.reference
    steps = np.array(playback.steps)[np.isfinite(playback.samples[playback.steps, 0, :GAP]).all(axis=1)]
    steps = steps[:: max(1, len(steps) // 200)]
    off_track, speeds, wanted = [], [], []
    for step in steps:
        sample = playback.samples[step, 0]
        place = track.project(
            sample[None, None], np.array([[track.locate(sample[X], sample[Y], sample[HEADING], 0.0)]])
        )
        off_track.append(abs(place[0, 0, LATERAL]))
        speeds.append(sample[SPEED])
        wanted.append(reference.speed[reference.index(step, place[..., POSITION].copy())].item())
    if np.median(off_track) > _OFF_TRACK:
        raise InputError(
            f"{name}: was driven on another track: its leader is {np.median(off_track):.1f} m from this one"
        )
    if abs(np.median(np.subtract(speeds, wanted))) > _OFF_PACE * np.mean(wanted):
        raise InputError(
            f"{name}: was driven at other speeds: {np.mean(speeds):.2f} m/s on average, "
            f"where this scenario has {np.mean(wanted):.2f} m/s"
        )
