"""The exchange of findings, where the first alarm is not the end of platooning.

In real time the cars hear each other directly. In lockstep the simulator bundles a step's findings, so that
every car takes in the same ones before the next step.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from platoon_wm_msgs.msg import Findings

from platoon_wm import topics
from platoon_wm.ros import qos
from platoon_wm.ros.nodes.node import GraphNode
from platoon_wm.ros.wire import Sender
from platoon_wm.simulation.findings import add_entries, entries_of


def send_findings(
    sender: Sender,
    stamp: Any,
    step: int,
    findings: NDArray[Any] | None,
    car: int = 0,
    distrusted: Sequence[int] = (),
) -> None:
    """Send the findings of one `car`, (1, cars), or as a relay those of all, (cars, cars)."""
    entries = {name: values.tolist() for name, values in entries_of(findings, max(car - 1, 0)).items()}
    sender.send(stamp=stamp, step=step, car=car, distrusted=distrusted, **entries)


def listen_to_findings(owner: GraphNode, callback: Callable[[Findings], None]) -> None:
    """Hear every car's findings, reliably."""
    owner.radio.listen(Findings, topics.FINDINGS, callback, qos.kept(qos.HISTORY * owner.scenario.cars))


class CarExchange:
    """One car's part. `bundled` is the last step whose findings the simulator has passed on."""

    def __init__(self, owner: GraphNode, on_news: Callable[[], None]) -> None:
        self._owner, self._on_news = owner, on_news
        self._sender = owner.radio.sender(Findings, topics.FINDINGS)
        self._heard, self._any = np.zeros((owner.scenario.cars,) * 2), False
        self._distrusted: list[int] | None = None
        self.bundled = -1
        if owner.scenario.realtime:
            listen_to_findings(owner, self._hear)
        else:
            owner.radio.listen(Findings, topics.STEP_FINDINGS, self._hear_bundle, qos.kept())

    def send(
        self, stamp: Any, step: int, findings: NDArray[Any] | None, distrusted: NDArray[Any] | None
    ) -> None:
        """Send a `Decision`'s findings and distrust, (1, 1, cars) both."""
        cars = [] if distrusted is None else (np.flatnonzero(distrusted) + 1).tolist()
        if findings is not None or cars != self._distrusted or not self._owner.scenario.realtime:
            self._distrusted = cars
            own = None if findings is None else findings[0]
            send_findings(self._sender, stamp, step, own, self._owner.spec.car, cars)

    def take(self) -> NDArray[np.float64] | None:
        """Return what has been heard since the last call, (1, finder, cars); None if nothing."""
        if not self._any:
            return None
        heard, self._heard, self._any = self._heard, np.zeros_like(self._heard), False
        return heard[None]

    def _hear(self, message: Findings) -> None:
        self._any |= add_entries(self._heard, message)

    def _hear_bundle(self, message: Findings) -> None:
        self._hear(message)
        self.bundled = message.step
        self._on_news()
