"""One node's dealings with orders: which it believes, which it passes on, and what it notes of each stop."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from platoon_wm_msgs.msg import Order, SignedOrder

from platoon_wm import topics
from platoon_wm.ros import qos
from platoon_wm.ros.launching.graph import checks_orders
from platoon_wm.ros.launching.plan import Plan
from platoon_wm.ros.link import Link, in_seconds
from platoon_wm.ros.signing import Signer
from platoon_wm.ros.wire import Sender, wire

STOPS = (Order.STOP, Order.EMERGENCY_STOP)
MOST_NOTED = 20
"""Stops whose reasons are kept. Later ones are still obeyed."""
_TWIN_WAIT = 0.5  # s that the signed twin of a plain order may take, before that is called unsigned
_FRESH = 15.0  # s: an operator's stop names no launch, and is repeated for up to this long
_LONGEST_REASON = 300


@dataclass
class Noted:
    """An order that was heard. A signed order and its plain twin are one."""

    kind: int
    reason: str
    at: float
    """On the run's clock; `heard` is on the monotonic one."""
    signed: bool = False
    fault: bool = False
    heard: float = field(default_factory=time.monotonic)
    logged: bool = False


class OrderDesk:
    """Hands each order that counts to `obey`, with the car that has lost control, or 0.

    `obey` returns whether the order changed anything. Any stop counts, from anyone. Where `checks_orders`,
    a start counts only as a SignedOrder that names this launch's token; with a key, so does the end.
    `on_request` is called for a plain order to start that a supervisor may grant.
    """

    def __init__(
        self, plan: Plan, link: Link, now: Callable[[], float], obey: Callable[[Any, int], bool]
    ) -> None:
        self._token, self._now, self._obey = plan.token, now, obey
        self._checks = checks_orders(plan.scenario)
        self.signer = Signer(plan.scenario.order_key)
        self.roll: list[int] = []
        """The tokens of the launches that have started together."""
        self.on_request: Callable[[], object] = lambda: None
        self._noted: dict[tuple[Any, ...], Noted] = {}
        self._seen: set[tuple[Any, ...]] = set()
        self._plain: list[Sender] = []
        self._signed: list[Sender] = []
        self.attach(link)

    def attach(self, link: Link) -> None:
        """Hear and give orders on one more network, and carry them from one to the other."""
        self._plain.append(Sender(link.publisher(Order, topics.ORDERS, depth=8)))
        link.listen(Order, topics.ORDERS, self._on_plain, qos.kept())
        if self._checks:
            self._signed.append(Sender(link.publisher(SignedOrder, topics.SIGNED_ORDERS, depth=8)))
            link.listen(SignedOrder, topics.SIGNED_ORDERS, self._on_signed, qos.kept())

    @property
    def stops(self) -> list[Noted]:
        """The stops so far, the first one first."""
        return [noted for noted in self._noted.values() if noted.kind in STOPS]

    def reason(self, stop: Noted) -> str:
        return stop.reason + " (unsigned)" * (self.signer.has_key and not stop.signed)

    def give(self, order: Any, car: int = 0, fault: bool = False, signed: bool = True) -> None:
        """Give an order to all, this node included. One that anyone could ask for is not `signed`."""
        twin = _twin(order, car)
        if self._checks and signed:
            message = self.signer.sign(SignedOrder, order=order, roll=self.roll, fault=fault, car=car)
            _send(self._signed, message)
            _send(self._plain, twin)
            self._seen.add((*twin, None))
            self._on_signed(message, own=True)
        else:
            _send(self._plain, twin)
            self._on_plain(twin, own=True, fault=fault)

    def note_fault(self, reason: str) -> None:
        """Add a cause of stopping that needs no further order."""
        self._noted[(reason,)] = Noted(Order.EMERGENCY_STOP, reason, self._now(), signed=True, fault=True)

    def news(self) -> list[str]:
        """Return a line for the log on each stop and each refused order, once."""
        lines = []
        for noted in self._noted.values():
            settled = noted.signed or not self.signer.has_key or time.monotonic() - noted.heard > _TWIN_WAIT
            if settled and not noted.logged:
                noted.logged = True
                if noted.kind in STOPS:
                    lines.append(f"stopping: {self.reason(noted)}")
                elif not noted.signed:
                    what = "start" if noted.kind == Order.START else "end"
                    lines.append(f"ignored an order to {what} that is unsigned, or not meant for this launch")
        return lines

    def _on_plain(self, order: Any, own: bool = False, fault: bool = False) -> None:
        if order.kind in STOPS:
            if self._take_stop(order, 0, signed=False, fault=fault, form=None) and not own:
                _send(self._plain, order)
        elif order.kind not in (Order.START, Order.END):
            return
        elif self.signer.has_key:
            self._note(order, signed=False)
        elif order.kind == Order.START and self._checks:
            self.on_request()
        elif self._obey(order, 0):
            _send(self._plain[1:], order)

    def _on_signed(self, message: Any, own: bool = False) -> None:
        order, for_us = message.order, self._token in message.roll
        genuine = self.signer.accepts(SignedOrder, message)
        if order.kind in STOPS:
            fresh = own or for_us or abs(in_seconds(order.stamp) - self._now()) < _FRESH
            car = message.car if order.kind == Order.EMERGENCY_STOP else 0
            form = (message.car, message.fault, genuine)
            if self._take_stop(order, car, genuine and fresh, message.fault, form) and not own:
                _send(self._signed, message)
        elif order.kind in (Order.START, Order.END):
            if self.signer.has_key:
                self._note(order, genuine and (for_us or own))
            if genuine and (for_us or own):
                if order.kind == Order.START and not self.roll:
                    self.roll = list(message.roll)
                if self._obey(order, 0) and not own:
                    # A bridge may have found its vehicle node, and not yet the base station.
                    _send(self._signed if order.kind == Order.START else self._signed[1:], message)

    def _take_stop(self, order: Any, car: int, signed: bool, fault: bool, form: Any) -> bool:
        """Obey a stop, and return whether to pass it on: a newcomer may not have found every node yet."""
        if (*order, form) in self._seen:
            return False
        noted = self._note(_twin(order, car), signed)
        changed = self._obey(order, car)
        if noted is not None:
            noted.fault |= fault
        if changed or len(self._seen) < 4 * MOST_NOTED:
            self._seen.add((*order, form))
            return True
        return False

    def _note(self, order: Any, signed: bool) -> Noted | None:
        name = (order.kind, order.stamp, order.reason)
        alike = sum((noted.kind in STOPS) == (order.kind in STOPS) for noted in self._noted.values())
        if name not in self._noted and alike < MOST_NOTED:
            reason = "".join(filter(str.isprintable, order.reason[:_LONGEST_REASON])) or "an order"
            self._noted[name] = Noted(order.kind, reason, self._now())
        if noted := self._noted.get(name):
            noted.signed |= signed
        return noted


def make_order(stamp: tuple[int, int], kind: int, step: int, reason: str) -> Any:
    return wire(Order).make(stamp=stamp, step=step, kind=kind, reason=reason)


def _twin(order: Any, car: int) -> Any:
    """A plain order cannot name a car, so it asks for what the cars ahead of that one do."""
    return order._replace(kind=Order.STOP) if car else order


def _send(senders: list[Sender], message: Any) -> None:
    for sender in senders:
        sender.publish(message)
