"""Decides what a node's exit means for the run. The runner and the launch files both ask here."""

import signal
import sys
from collections import Counter
from collections.abc import Sequence
from enum import Enum

from platoon_wm.errors import RunError
from platoon_wm.ros.launching.graph import NodeSpec
from platoon_wm.ros.launching.plan import Plan

MAX_RESPAWNS = 3

LINGER = 20.0
"""Seconds that the other nodes get to end by themselves, once one has seen the run through."""
GRACE = 10.0
"""Seconds that an interrupted node gets, before it is killed."""


class Verdict(Enum):
    CARRY_ON = "carry on"
    RESPAWN = "start the node again"
    WIND_DOWN = "the run is over"


class Watch:
    """Follows the exits of one launch's `nodes`."""

    def __init__(self, plan: Plan, nodes: Sequence[NodeSpec]) -> None:
        self._plan = plan
        self._has_cars = any(node.role == "vehicle" for node in nodes)
        self._respawns: Counter[str] = Counter()
        self.linger = LINGER + plan.scenario.run_up
        """`LINGER`, and the time that cars take to slow down."""
        self.failure: str | None = None
        """The first death or error that real cars were left to stop for."""

    def exited(self, node: NodeSpec, status: int) -> Verdict:
        """Judge an exit. Raise RunError if the run cannot go on."""
        name, note = self._plan.scenario.root + node.name, self._plan.note(node.name)
        if note == "":
            return Verdict.WIND_DOWN
        scenario, started = self._plan.scenario, self._plan.started
        real = scenario.backend == "drivers"
        failure = f"{name} {_manner(status)}" if note is None else f"{name}: {note}"
        if note is None and node.role == "supervisor" and started and not (real and scenario.heartbeat):
            if scenario.realtime and self._has_cars:
                print(f"{failure}; the cars carry on, and hear each other's alarms directly", file=sys.stderr)
                return Verdict.CARRY_ON
        elif real and started:
            # Ending the other nodes now would park every car, also in the path of one that coasts.
            print(f"{failure}; the platoon stops", file=sys.stderr)
            self.failure = self.failure or failure
            self._plan.report_loss(failure, node.car if node.role in ("vehicle", "bridge") else 0)
            return Verdict.WIND_DOWN
        if note is not None:
            raise RunError(failure)
        if node.role == "vehicle" and scenario.respawn and self._respawns[node.name] < MAX_RESPAWNS:
            self._respawns[node.name] += 1
            self._plan.mark_death()
            print(f"{failure}; starting it again", file=sys.stderr)
            return Verdict.RESPAWN
        raise RunError(f"{failure}, so the run was ended")


def _manner(status: int) -> str:
    if status < 0:
        return f"was killed by signal {-status} ({signal.strsignal(-status)})"
    return f"died with exit status {status}" if status else "was told to stop"
