"""Which nodes a scenario needs, and how they are wired. The runner and the launch files both start these."""

import os
from dataclasses import dataclass

from platoon_wm import topics
from platoon_wm.errors import InputError
from platoon_wm.ros.launching.plan import PARENT_VARIABLE, Plan
from platoon_wm.ros.onboard import onboard_environment
from platoon_wm.scenario import Scenario

MAX_LOCAL_CARS = 60
"""The most cars whose nodes one launch starts: each is a process and a DDS participant."""


@dataclass(frozen=True)
class NodeSpec:
    """One process. `role` names its class and its node; `car` counts from 1 and is 0 for a shared node.

    Its `namespace` and `name` start at the platoon's root.
    """

    role: str
    car: int = 0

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
        return {PARENT_VARIABLE: str(os.getpid()), **self.network(scenario)}

    def network(self, scenario: Scenario) -> dict[str, str]:
        """Return the variables that put a bridge's whole process on its car's private network."""
        return onboard_environment(scenario) if self.role == "bridge" else {}


def join_namespaces(outer: str | None, inner: str | None = None) -> str:
    """Return the root for `inner` within `outer`: "" or, for example, ``/lab/left``.

    Launch files often push the very ``namespace`` that ours inherit as an argument, which then counts once.
    """
    first, second = (f"/{(name or '').strip('/')}".rstrip("/") for name in (outer, inner))
    if first.endswith(second):
        return first
    return second if (inner or "").startswith("/") else first + second


def has_relay(scenario: Scenario) -> bool:
    """Whether V2V passes through the attacker node. Without it, the cars hear each other directly."""
    if scenario.relay is not None:
        return scenario.relay
    return scenario.backend == "sim" or scenario.external_attacker or _disturbs_radio(scenario)


def _disturbs_radio(scenario: Scenario) -> bool:
    return scenario.attack != "none" or scenario.radio_loss > 0 or scenario.radio != "ideal"


def follows_clock(scenario: Scenario) -> bool:
    """Whether ``/clock`` drives the run. In lockstep it is the other way round."""
    return scenario.use_sim_time and scenario.realtime


def checks_orders(scenario: Scenario) -> bool:
    """Whether a node starts only on an order that names its launch: on real cars, and with a key."""
    return scenario.backend == "drivers" or scenario.order_key is not None


def waits_for_operator(scenario: Scenario) -> bool:
    return scenario.backend == "drivers" if scenario.start is None else scenario.start == "operator"


def node_timeout(scenario: Scenario) -> float:
    """How long to wait for a node, in seconds. Real cars may take any time to boot."""
    if scenario.node_timeout is not None:
        return scenario.node_timeout
    return float("inf") if scenario.backend == "drivers" else 60.0 + 5.0 * scenario.cars


def platoon_nodes(scenario: Scenario) -> list[NodeSpec]:
    """List the nodes of the whole platoon, on whichever computer, apart from recorders."""
    nodes = [NodeSpec("supervisor")]
    if scenario.backend == "sim":
        nodes.append(NodeSpec("simulator"))
    if has_relay(scenario) and not scenario.external_attacker:
        nodes.append(NodeSpec("attacker"))
    for car in range(1, scenario.cars + 1):
        nodes.append(NodeSpec("vehicle", car))
        if scenario.backend == "drivers":
            nodes.append(NodeSpec("bridge", car))
    return nodes


def describe(scenario: Scenario) -> list[NodeSpec]:
    """List the nodes to start on this computer. Refuse keys that make no graph."""
    check_keys(scenario)
    if scenario.car is None and scenario.cars > MAX_LOCAL_CARS:
        raise InputError(
            f"one launch starts at most {MAX_LOCAL_CARS} cars, not {scenario.cars}; "
            "`platoon-wm simulate` makes the same run in one process"
        )
    nodes = [node for node in platoon_nodes(scenario) if scenario.car in (None, node.car)]
    return nodes if scenario.record is None else [NodeSpec("recorder", scenario.car or 0), *nodes]


def check_keys(scenario: Scenario) -> None:
    """Refuse keys that make no graph."""
    if scenario.car is not None and scenario.backend != "drivers":
        raise InputError("car needs backend:=drivers: simulated cars all run on one computer")
    if scenario.car is not None and scenario.car > scenario.cars:
        raise InputError(f"car is {scenario.car}, but there are {scenario.cars} cars")
    if scenario.external_attacker and (scenario.relay is False or _disturbs_radio(scenario)):
        raise InputError(
            "with external_attacker, your node relays, attacks and loses the reports: "
            "give attack:=none, and leave out radio_loss and relay"
        )
    if scenario.use_sim_time and scenario.backend == "drivers" and scenario.onboard_domain is not None:
        raise InputError("use_sim_time needs every node in the domain of /clock; give onboard_domain:=none")
    if scenario.relay is False and _disturbs_radio(scenario):
        raise InputError("relay:=false leaves out the node that carries out attack and radio_loss")
    if scenario.respawn and not scenario.realtime:
        raise InputError("respawn needs clock:=realtime: in lockstep every step waits for every car")
