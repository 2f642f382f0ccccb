"""Which nodes a scenario needs, and how they are wired. The runner and the launch files both start these."""

import os
from dataclasses import dataclass, field

from platoon_wm import topics
from platoon_wm.errors import InputError
from platoon_wm.ros.launching.plan import PARENT_VARIABLE, Plan
from platoon_wm.ros.onboard import onboard_environment
from platoon_wm.scenario import Scenario

MAX_LOCAL_CARS = 60
"""The most cars whose nodes one launch starts: each is a process and a DDS participant."""

# A node works on one trial, so further threads would only compete with the other nodes.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")


@dataclass(frozen=True)
class NodeSpec:
    """One process. `role` names its class and its node; `car` counts from 1 and is 0 for a shared node."""

    role: str
    car: int = 0
    remappings: tuple[tuple[str, str], ...] = field(default=(), compare=False)

    @property
    def namespace(self) -> str:
        return topics.car_namespace(self.car) if self.car else topics.PLATOON

    @property
    def name(self) -> str:
        return f"{self.namespace}/{self.role}"

    def arguments(self, plan: Plan) -> list[str]:
        """Return the arguments of ``platoon-wm-node``, without those for ROS."""
        return [self.role, "--car", str(self.car), "--plan", str(plan.folder)]

    def environment(self, scenario: Scenario) -> dict[str, str]:
        """Return the variables that the process needs beyond those of its launcher."""
        onboard = onboard_environment(scenario) if self.role == "bridge" else {}
        return {**_ONE_THREAD, PARENT_VARIABLE: str(os.getpid()), **onboard}


def has_relay(scenario: Scenario) -> bool:
    """Whether V2V passes through the attacker node. Without it, the cars hear each other directly."""
    if scenario.relay is not None:
        return scenario.relay
    return scenario.backend == "sim" or _disturbs_radio(scenario)


def _disturbs_radio(scenario: Scenario) -> bool:
    return scenario.attack != "none" or scenario.radio_loss > 0


def waits_for_operator(scenario: Scenario) -> bool:
    return scenario.backend == "drivers" if scenario.start is None else scenario.start == "operator"


def node_timeout(scenario: Scenario) -> float:
    """How long to wait for a node, in seconds. Real cars may take any time to boot."""
    if scenario.node_timeout is not None:
        return scenario.node_timeout
    return float("inf") if scenario.backend == "drivers" else 60.0 + 5.0 * scenario.cars


def platoon_nodes(scenario: Scenario) -> list[NodeSpec]:
    """List the nodes of the whole platoon, on whichever computer, apart from recorders."""
    wiring = [(topics.V2V_SENT, topics.V2V)]
    nodes = [NodeSpec("supervisor")]
    if scenario.backend == "sim":
        nodes.append(NodeSpec("simulator"))
    if has_relay(scenario):
        nodes.append(NodeSpec("attacker"))
    else:
        wiring.append((topics.V2V_RECEIVED, topics.V2V))
    for car in range(1, scenario.cars + 1):
        nodes.append(NodeSpec("vehicle", car, tuple(wiring)))
        if scenario.backend == "drivers":
            nodes.append(NodeSpec("bridge", car))
    return nodes


def describe(scenario: Scenario) -> list[NodeSpec]:
    """List the nodes to start on this computer. Refuse keys that make no graph."""
    _check(scenario)
    nodes = [node for node in platoon_nodes(scenario) if scenario.car in (None, node.car)]
    return nodes if scenario.record is None else [NodeSpec("recorder", scenario.car or 0), *nodes]


def _check(scenario: Scenario) -> None:
    if scenario.car is not None and scenario.backend != "drivers":
        raise InputError("car needs backend:=drivers: simulated cars all run on one computer")
    if scenario.car is not None and scenario.car > scenario.cars:
        raise InputError(f"car is {scenario.car}, but there are {scenario.cars} cars")
    if scenario.car is None and scenario.cars > MAX_LOCAL_CARS:
        raise InputError(
            f"one launch starts at most {MAX_LOCAL_CARS} cars, not {scenario.cars}; "
            "`platoon-wm simulate` makes the same run in one process"
        )
    if scenario.relay is False and _disturbs_radio(scenario):
        raise InputError("relay:=false leaves out the node that carries out attack and radio_loss")
    if scenario.respawn and not scenario.realtime:
        raise InputError("respawn needs clock:=realtime: in lockstep every step waits for every car")
