"""The V2V messages that a replay attack takes from a bag. It reads no commands, and so no watermark."""

import logging
from pathlib import Path

import numpy as np

from platoon_wm import topics
from platoon_wm.compiled import Floats
from platoon_wm.errors import InputError
from platoon_wm.model.clock import steps_in, time_of
from platoon_wm.model.layout import INTENT_ACCELERATION, REPORT_POSITION, REPORT_SPEED
from platoon_wm.model.platoon import Platoon
from platoon_wm.simulation.drive import Drive, read_drive

LEAST_SECONDS = 1.0

_AT_PACE = 0.9  # Share of the reference speed under which the ends of a recording count as run-up and stop.
_log = logging.getLogger(__name__)


def load_recording(path: str | Path, platoon: Platoon) -> Floats:
    """Return the reports as sent, (steps, cars, 3), with NaN for each one that is missing.

    For any controller but the paper's, the wanted acceleration is a fourth entry.

    The recording ends where an attack or the switch began. On a track it also loses its run-up and stop,
    and begins where every car is first heard; with a speed profile each step keeps its number.
    """
    drive = read_drive(path, (topics.V2V, topics.INTENT))
    sent = drive.sent()
    present = np.asarray(np.isfinite(sent[..., [REPORT_SPEED, REPORT_POSITION]]).all(axis=2))
    if not present.any():
        raise InputError(
            f"{drive.name}: holds no V2V messages on {topics.V2V} to replay. It holds {drive.holds}"
        )
    drive.check_size_and_level(platoon.scenario.cars, platoon.scenario.level)
    for car in np.flatnonzero(~present.any(axis=0)):
        raise InputError(f"{drive.name}: holds no V2V messages of car {car + 1}. It holds {drive.holds}")
    if not platoon.scenario.law.knows_plan:
        sent = np.dstack([sent, drive.said()[..., INTENT_ACCELERATION]])
    sent[~present] = np.nan
    end, cause = _clean_end(drive)
    whole = np.flatnonzero(present[:end].all(axis=1))
    if whole.size and not platoon.reference.timed:
        whole = _at_pace(platoon, sent, whole)
    if whole.size < steps_in(LEAST_SECONDS):
        raise InputError(
            f"{drive.name}: holds {time_of(whole.size):g} s of V2V from all cars at the scenario's speed"
            f"{cause and f' before {cause}'}, and a replay needs {LEAST_SECONDS:g} s"
        )
    recording = sent[0 if platoon.reference.timed else whole[0] : whole[-1] + 1]
    for warning in drive.warnings:
        _log.warning("warning: %s", warning)
    if len(recording) < platoon.steps - steps_in(platoon.scenario.attack_start):
        before = cause and f" before {cause}"
        _log.warning("%s: replaying its %g s%s in a loop", drive.name, time_of(len(recording)), before)
    return recording


def _clean_end(drive: Drive) -> tuple[int, str]:
    events = {
        "its attack": drive.attack_step,
        "its switch": drive.switch_step,
        "its emergency stop": drive.emergency_step,
    }
    return min([(drive.steps, ""), *((step, cause) for cause, step in events.items() if step is not None)])


def _at_pace(platoon: Platoon, sent: Floats, steps: np.ndarray) -> np.ndarray:
    """Drop the slow `steps` at both ends. The watermark alone never brings a platoon to half its speed."""
    reference = platoon.reference
    wanted = reference.speed[reference.index(0, sent[steps, :1, REPORT_POSITION].clip(-1e9, 1e9))][:, 0]
    share = sent[steps, :, REPORT_SPEED].mean(axis=1) / np.maximum(wanted, 1e-3)
    fast = np.flatnonzero(share > _AT_PACE)
    if not fast.size:
        return steps[:0]
    return steps[fast[0] if share[0] < 0.5 else 0 : fast[-1] + 1 if share[-1] < 0.5 else len(steps)]
