"""Everything that comes before the first node and after the last, for the runner and the launch files."""

import contextlib
import sys
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from platoon_wm.bags.writer import check_destination
from platoon_wm.errors import InputError, RunError
from platoon_wm.fitting.calibrate import ensure_calibration
from platoon_wm.model.platoon import Platoon, build_platoon
from platoon_wm.onboard.detection.calibration import cache_name, load_calibration, needs_calibration
from platoon_wm.paths import cache_dir
from platoon_wm.ros.launching.build import ensure_messages, message_packages
from platoon_wm.ros.launching.domain import check_middleware, chosen_domain, private_domain, radio_variables
from platoon_wm.ros.launching.graph import NodeSpec, describe, follows_clock, has_relay
from platoon_wm.ros.launching.plan import Plan
from platoon_wm.ros.launching.viewer import find_rviz, rviz_command
from platoon_wm.ros.launching.watch import Watch
from platoon_wm.ros.release import ros_release
from platoon_wm.ros.signing import Signer, warn_if_exposed
from platoon_wm.scenario import Scenario
from platoon_wm.scenario.driver_names import check_names
from platoon_wm.simulation.run import DATA_FILE, Run, check_loggable, load_run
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


@dataclass(frozen=True)
class Session:
    """A launch that is checked and calibrated, and whose nodes can now be started."""

    platoon: Platoon
    plan: Plan
    nodes: list[NodeSpec]
    watch: Watch
    variables: Mapping[str, str]
    viewer: list[str] | None
    """The command that opens RViz, if that is wanted."""

    def environment(self, node: NodeSpec) -> dict[str, str]:
        """Return the whole environment of a node's process."""
        return {**self.variables, **node.environment(self.plan.scenario)}

    def result(self) -> Run | None:
        """Return the run, once the nodes have ended. A fault that ended it is in its summary.

        A car's own computer keeps no log. There the result is None, and a fault is a RunError.
        """
        fault = self.watch.failure or self.plan.fault()
        if fault and not (self.plan.result / DATA_FILE).exists():
            raise RunError(f"a fault ended the run: {fault}")
        if self.plan.scenario.car:
            return None
        run = load_result(self.plan, self.platoon)
        return replace(run, summary={"fault": fault} | run.summary) if fault else run


@contextlib.contextmanager
def open_session(scenario: Scenario) -> Iterator[Session]:
    """Refuse bad input, build the messages and calibrate, in that order: the quickest comes first."""
    nodes = describe(scenario)
    chosen_domain()
    check_middleware(scenario)
    check_order_key(scenario)
    if scenario.rviz:
        find_rviz()
    if scenario.record is not None:
        check_destination(Path(scenario.record).expanduser(), scenario.overwrite)
    platoon = build_platoon(scenario)
    check_platoon(platoon)
    variables = ensure_messages(message_packages(scenario.backend))
    with contextlib.ExitStack() as resources:
        folder = Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="platoon_wm_")))
        plan = make_plan(folder, platoon)
        if scenario.backend == "sim":
            domain = private_domain(len(nodes), folder, scenario.realtime, scenario.root)
            variables |= resources.enter_context(domain)
        else:
            variables |= radio_variables(len(nodes), folder, scenario.onboard_domain is not None)
        plan.save()
        yield Session(platoon, plan, nodes, Watch(plan, nodes), variables, rviz_command(scenario, folder))


def check_order_key(scenario: Scenario, warn: bool = True) -> None:
    """Refuse a key that cannot be read, and `warn` of real cars that have none."""
    Signer(scenario.order_key)
    if warn:
        warn_if_exposed(scenario.order_key)
        if scenario.backend == "drivers" and scenario.order_key is None:
            print(
                "warning: without order_key, anyone on the network can start these cars; "
                "make a key with `platoon-wm keygen out:=FILE`",
                file=sys.stderr,
            )


def check_platoon(platoon: Platoon) -> None:
    """Refuse, before any node starts, a platoon that the nodes could not drive or log."""
    check_loggable(platoon)
    check_drivers(platoon)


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
    return Plan(folder, platoon.scenario, calibration, shared_settings(platoon), _outline(platoon))


def load_result(plan: Plan, platoon: Platoon) -> Run:
    """Return the run that a node has left."""
    if not (plan.result / DATA_FILE).exists():
        raise RunError("the run is over, but the node that kept its data did not live to save them")
    run = load_run(plan.result)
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
