"""A benchmark's jobs: a detector's score for each message, its effect in the loop, and its cost."""

import io
import json
import time
from typing import Any

import numpy as np

from platoon_wm.fitting.calibrate import calibration_for
from platoon_wm.model.clock import STEP, steps_in
from platoon_wm.model.platoon import build_platoon
from platoon_wm.onboard.detection.base import Setup
from platoon_wm.onboard.detection.calibration import detector_class
from platoon_wm.onboard.v2v.levels import Level
from platoon_wm.simulation.engine import Simulation
from platoon_wm.study.jobs import Job
from platoon_wm.study.messages import arrivals
from platoon_wm.study.summary import Verdicts
from platoon_wm.study.trials import run_trials

LOWEST = np.float32(-1e30)
"""The score of what a detector has not tested."""

_TIMED_SECONDS = 20.0


def make_scores(job: Job) -> bytes:
    """Run trials in which nothing answers an alarm, and return arrays as an ``.npz`` file.

    `highest` is (steps, trials), the platoon's highest score; `onset` and `alarm` are steps by trial, or -1;
    `steps` counts each trial's. With an attack, further arrays have an entry for each message.

    A score is the statistic, shifted so that all channels have the same threshold. A message gets the latest
    score of its channel, and counts from when its receiver first tests any.
    """
    platoon = build_platoon(job.scenarios[0].replace(mitigation=False))
    simulation = Simulation(platoon, calibration_for(platoon, progress=False), job.seeds)
    channels, threshold = simulation.vehicles.channels, np.nan_to_num(simulation.vehicles.threshold)
    latest = np.full((len(job.seeds), len(channels)), LOWEST)
    counted, steps = np.zeros(latest.shape, bool), np.zeros(len(job.seeds), np.int64)
    highest, messages = [], []
    for arrival in arrivals(simulation):
        armed = arrival.evidence.armed[:, channels.receiver] & arrival.going[:, None]
        score = np.clip(arrival.now.decision.statistic + (threshold.max() - threshold), LOWEST, -LOWEST)
        tested = armed & ~np.isnan(score)
        latest = np.where(tested, score, latest).astype(np.float32)
        highest.append(np.where(tested, latest, LOWEST).max(axis=1))
        counted |= armed
        steps += arrival.going
        if platoon.scenario.attack != "none":
            at = np.nonzero(arrival.received & counted)
            messages.append((*at, np.full(len(at[0]), arrival.now.step), arrival.forged[at], latest[at]))
    alarm = np.array([getattr(simulation.alarms.get(trial), "step", -1) for trial in range(len(steps))])
    arrays: dict[str, Any] = {"highest": np.array(highest), "steps": steps, "onset": simulation.network.start}
    arrays["alarm"] = np.where(alarm < steps, alarm, -1)
    if messages:
        trial, channel, step, forged, scores = map(np.concatenate, zip(*messages, strict=True))
        columns = {
            "seed": np.take(job.seeds, trial),
            "step": step.astype(np.int32),
            "receiver": (channels.receiver[channel] + 1).astype(np.int8),
            "sender": (channels.sender[channel] + 1).astype(np.int8),
            "forged": forged,
            "score": scores,
        }
        order = np.argsort(trial, kind="stable")
        arrays |= {name: values[order] for name, values in columns.items()}
    file = io.BytesIO()
    np.savez_compressed(file, **arrays)
    return file.getvalue()


def make_verdicts(job: Job) -> bytes:
    """Run trials as a study does, and return as JSON each scenario's rows."""
    rows = run_trials(job.scenarios, job.seeds, calibration_for, job.twins).rows
    names = (*Verdicts.COLUMNS, "steps")
    return json.dumps([[{name: row.get(name) for name in names} for row in cell] for cell in rows]).encode()


def make_cost(job: Job) -> bytes:
    """Return as JSON the mean CPU seconds of one step of the detector, for all cars of one platoon."""
    platoon = build_platoon(job.scenarios[0].replace(mitigation=False))
    calibration, scenario = calibration_for(platoon, progress=False), platoon.scenario
    if calibration is None:
        return b"0.0"
    simulation = Simulation(platoon, calibration, job.seeds[:1])
    setup = Setup(platoon.on_board, Level(scenario.level, scenario.cars), calibration.tables)
    detector, seconds = detector_class(scenario)(setup, 1), []
    # This simulation's own detector loads the kernels, and is left out of the time.
    for _ in range(min(platoon.steps, steps_in(_TIMED_SECONDS))):
        evidence = simulation.advance().decision.evidence
        assert evidence is not None
        began = time.thread_time()
        detector.update(evidence)
        seconds.append(time.thread_time() - began)
    return json.dumps(float(np.mean(seconds[len(seconds) // 4 :]))).encode()


def hours_at_risk(steps: Any, alarm: Any) -> float:
    """Return the hours that trials drove before their first alarm, which is -1 if they had none."""
    return float(np.where(alarm < 0, steps, alarm + 1).sum()) * STEP / 3600
