"""The parts of a launch that need the maths: checking the platoon, calibrating, and reading the result."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from platoon_wm.errors import InputError, RunError
from platoon_wm.fitting.calibrate import ensure_calibration
from platoon_wm.model.clock import STEP
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.detection.calibration import cache_name, load_calibration, needs_calibration
from platoon_wm.paths import cache_dir
from platoon_wm.ros.launching.graph import follows_clock, has_relay
from platoon_wm.ros.launching.plan import Plan
from platoon_wm.ros.release import ros_release
from platoon_wm.ros.signing import Signer
from platoon_wm.scenario.driver_names import check_names
from platoon_wm.simulation.cautions import warn_of
from platoon_wm.simulation.run import DATA_FILE, Run, check_loggable, load_run, with_reports
from platoon_wm.storage import locked

SHARED_KEYS = (
    "cars",
    "level",
    "duration",
    "gap",
    "car_length",
    "run_up",
    "radio_latency",
    "mitigation",
    "response",
    "recovery",
    "controller",
    "headway",
    "beacon_interval",
    "heartbeat",
)
"""Keys that must be the same on every computer of a platoon."""
OUTLINE_POINTS = 1000


def check_platoon(platoon: Platoon) -> None:
    """Refuse, before any node starts, a platoon that the nodes could not drive or log."""
    check_loggable(platoon)
    check_drivers(platoon)
    warn_of(platoon)


def check_drivers(platoon: Platoon) -> None:
    """Refuse a track that real cars could not steer along."""
    scenario, track = platoon.scenario, platoon.track
    if scenario.backend != "drivers":
        return
    check_names(scenario)
    angles = np.arctan(scenario.wheelbase * track.curvature)
    for key, needed in (("steering_left", angles), ("steering_right", -angles)):
        if needed.max() > getattr(scenario, key):
            raise InputError(
                f"the bend at {track.positions[needed.argmax()]:.1f} m of the track {scenario.track} needs a "
                f"wheel angle of {needed.max():.2f} rad, and {key} is {getattr(scenario, key):g} rad; "
                "widen it with track_smoothing or track_scale"
            )


def make_plan(folder: Path, platoon: Platoon, calibrated: bool = True) -> Plan:
    """Return what nodes need to know. Processes that want a calibration together wait for the first."""
    calibration = None
    if calibrated:
        name = cache_name(platoon) if needs_calibration(platoon.scenario) else "none"
        with locked(cache_dir() / "locks" / name):
            calibration = ensure_calibration(platoon)
    shared, lengths = shared_settings(platoon), platoon.fleet.length.tolist()
    return Plan(folder, platoon.scenario, calibration, shared, _outline(platoon), lengths=lengths)


def load_result(plan: Plan, platoon: Platoon) -> Run:
    """Return the run that a node has left."""
    if not (plan.result / DATA_FILE).exists():
        raise RunError("the run is over, but the node that kept its data did not live to save them")
    run = load_run(plan.result)
    if plan.reports.exists():
        with np.load(plan.reports) as reports:
            steps = np.rint(run.time / STEP).astype(int)
            run = with_reports(run, reports["chosen"], reports["heard"].take(steps, axis=0, mode="clip"))
    if plan.calibration is None:
        return run
    return replace(run, threshold=load_calibration(plan.calibration, platoon).tables["threshold"])


def shared_settings(platoon: Platoon) -> dict[str, Any]:
    """Return what all computers must agree on. The track goes by its measures, since its path may differ."""
    scenario = platoon.scenario
    return {
        **{name: getattr(scenario, name) for name in SHARED_KEYS},
        "from_rest": scenario.starts_from_rest,
        "order key": Signer(scenario.order_key).fingerprint,
        "relay": has_relay(scenario),
        "intents": scenario.sends_intents,
        "real time": scenario.realtime,
        "use_sim_time": follows_clock(scenario),
        "ROS 2 release": ros_release(),  # nodes of two releases can crash each other
        "track length": round(float(platoon.track.length), 2),
        "track turn": round(float(platoon.track.heading[-1] - platoon.track.heading[0]), 1) + 0.0,
        "mean speed": round(float(platoon.reference.speed.mean()), 3),
    }


def _outline(platoon: Platoon) -> list[list[float]]:
    track = platoon.track
    points = np.unique(np.linspace(0, len(track.x) - 1, OUTLINE_POINTS).astype(int))
    return list(np.column_stack([track.x, track.y, track.heading])[points].tolist())
