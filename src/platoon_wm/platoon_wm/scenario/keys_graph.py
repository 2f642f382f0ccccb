"""Keys for the ROS 2 graph."""

import re
from dataclasses import dataclass

from platoon_wm.scenario.key import key


def _check_namespace(text: str) -> None:
    if not re.fullmatch(r"/|/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*/?", text, re.ASCII) or len(text) > 150:
        raise ValueError(
            f"must be a ROS name such as left or lab/left, of at most 150 letters, digits, _ and /, "
            f"with no digit at the start of a part; not {text[:160]!r}"
        )


@dataclass(frozen=True)
class GraphKeys:
    """The ROS 2 graph"""

    namespace: str | None = key(
        None, "Move the whole platoon into this namespace.", check=_check_namespace, common=True
    )
    use_sim_time: bool = key(False, "In real time, follow another simulator's `/clock`.")
    rviz: bool = key(False, "Open RViz with the shipped layout.", common=True)
    car: int | None = key(
        None, "With drivers: start only this car's nodes, or with 0 only the base station's.", low=0, high=100
    )
    start: str | None = key(
        None,
        "Start when all nodes are `ready`, or on the word of the `operator`; the latter with drivers.",
        choices=("ready", "operator"),
    )
    order_key: str | None = key(
        None, "A file from `platoon-wm keygen`. Only those who have it can start the platoon.", path=True
    )
    relay: bool | None = key(
        None, "Pass V2V through the attacker node; by default when simulated, attacked or lossy."
    )
    external_attacker: bool = key(False, "Leave the attacker's place to a node of your own.")
    respawn: bool = key(
        False, "In real time, start a dead vehicle node again; on real cars, only before the start."
    )
    radio_wait: float = key(
        0.03, "In real time, the longest that a car waits for a step's V2V.", unit="s", low=0, high=0.04
    )
    node_timeout: float | None = key(
        None,
        "Longest wait for a node that hangs; by default 60 s plus 5 s a car, and no limit with drivers.",
        unit="s",
        low=1,
        high=86_400,
    )
    record_view: bool = key(True, "Also record the track, markers and diagnostics.")

    @property
    def root(self) -> str:
        """What goes in front of every name: "" or, for example, ``/left``."""
        return f"/{(self.namespace or '').strip('/')}".rstrip("/")
