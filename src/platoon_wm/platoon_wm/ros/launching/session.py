"""Everything that comes before the first node and after the last, for the runner and the launch files."""

import contextlib
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from platoon_wm.bags.writer import check_destination
from platoon_wm.detection.calibration import load_calibration
from platoon_wm.errors import RunError
from platoon_wm.fitting.calibrate import ensure_calibration
from platoon_wm.model.platoon import Platoon, build_platoon
from platoon_wm.ros.drivers.actuation import check_drivers
from platoon_wm.ros.launching.build import ensure_messages
from platoon_wm.ros.launching.domain import chosen_domain, private_domain, radio_variables
from platoon_wm.ros.launching.graph import NodeSpec, describe, has_relay
from platoon_wm.ros.launching.plan import Plan
from platoon_wm.ros.launching.watch import Watch
from platoon_wm.scenario import Scenario
from platoon_wm.simulation.run import DATA_FILE, Run, check_loggable, load_run

SHARED_KEYS = ("cars", "level", "duration", "gap", "car_length", "run_up", "radio_latency", "mitigation")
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

    def environment(self, node: NodeSpec) -> dict[str, str]:
        """Return the whole environment of a node's process."""
        return {**self.variables, **node.environment(self.plan.scenario)}

    def result(self) -> Run | None:
        """Return the run, once the nodes have ended; None on a car's own computer, which keeps no log."""
        if self.plan.scenario.car:
            return None
        if not (self.plan.result / DATA_FILE).exists():
            raise RunError("the run is over, but the node that kept its data did not live to save them")
        run = load_run(self.plan.result)
        if self.plan.calibration is None:
            return run
        return replace(
            run, threshold=load_calibration(self.plan.calibration, self.platoon).tables["threshold"]
        )


@contextlib.contextmanager
def open_session(scenario: Scenario) -> Iterator[Session]:
    """Refuse bad input, build the messages and calibrate, in that order: the quickest comes first."""
    nodes = describe(scenario)
    chosen_domain()
    if scenario.record is not None:
        check_destination(Path(scenario.record).expanduser(), scenario.overwrite)
    platoon = build_platoon(scenario)
    check_loggable(platoon)
    check_drivers(platoon)
    variables = ensure_messages()
    calibration = ensure_calibration(platoon)
    with contextlib.ExitStack() as resources:
        folder = Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="platoon_wm_")))
        if scenario.backend == "sim":
            variables |= resources.enter_context(private_domain(len(nodes), folder, scenario.realtime))
        else:
            variables |= radio_variables(len(nodes), folder, scenario.onboard_domain is not None)
        plan = Plan(folder, scenario, calibration, shared_settings(platoon), _outline(platoon))
        plan.save()
        yield Session(platoon, plan, nodes, Watch(plan, nodes), variables)


def shared_settings(platoon: Platoon) -> dict[str, Any]:
    """Return what all computers must agree on. The track goes by its measures, since its path may differ."""
    scenario = platoon.scenario
    return {
        **{name: getattr(scenario, name) for name in SHARED_KEYS},
        "from_rest": scenario.starts_from_rest,
        "relay": has_relay(scenario),
        "track length": round(float(platoon.track.length), 2),
        "track turn": round(float(platoon.track.heading[-1] - platoon.track.heading[0]), 1) + 0.0,
        "mean speed": round(float(platoon.reference.speed.mean()), 3),
    }


def _outline(platoon: Platoon) -> list[list[float]]:
    track = platoon.track
    points = np.unique(np.linspace(0, len(track.x) - 1, OUTLINE_POINTS).astype(int))
    return list(np.column_stack([track.x, track.y, track.heading])[points].tolist())
