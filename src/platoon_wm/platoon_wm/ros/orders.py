"""The operator's orders, for a computer without the ``ros2`` command."""

import multiprocessing
import os
import select
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

from platoon_wm_msgs.msg import Order, SignedOrder
from platoon_wm_msgs.srv import SignedStart
from rclpy.duration import Duration
from std_srvs.srv import Trigger

from platoon_wm import topics
from platoon_wm.errors import RunError
from platoon_wm.ros.link import Link, leave, split_time
from platoon_wm.ros.signing import Signer
from platoon_wm.ros.status import CarWatch
from platoon_wm.ros.wire import Sender, wire

PATIENCE = 10.0
"""Seconds to look for the platoon."""
SUPERVISOR_PATIENCE = 2.0
"""Seconds to look for the supervisor, after which a stop goes straight to the cars."""
RETRY = 0.4
"""Seconds after which a stop that is not acknowledged also goes out through a further DDS participant."""
MOST_PARTICIPANTS = 4
REPEAT_FOR = 3.0
"""Seconds for which an acknowledged stop stays on offer, for nodes that discovery finds late."""
GATHERING = 7.0
"""Seconds that a single table waits for a missing car. DDS repeats a lost announcement every 3 s."""
REFRESH = 0.25
"""Seconds between two tables."""

_Join = Callable[[], Link]


def give_order(word: str, root: str = "", keyboard: int | None = None, key: str | None = None) -> str:
    """Order ``start``, ``stop`` or ``emergency-stop``, and return the answer. Stops need no supervisor.

    With the descriptor of a `keyboard`, the emergency stop is kept ready until a key is pressed.
    `key` is the file of the order key.
    """
    (answer,) = _in_a_child(root, partial(_order, word, keyboard, Signer(key)))
    return str(answer)


def watch_cars(root: str = "", key: str | None = None, once: bool = False) -> Iterator[list[dict[str, Any]]]:
    """Yield the rows of `car_table` again and again, or `once`."""
    return _in_a_child(root, partial(_watch, Signer(key), once))


def _in_a_child(root: str, job: Callable[[_Join], Iterator[Any]]) -> Iterator[Any]:
    """Yield what `job` yields. A child runs it, since leaving the network can cost a process its life."""
    answers, sender = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.get_context("fork").Process(target=_serve, args=(root, job, sender), daemon=True)
    child.start()
    sender.close()
    try:
        while (answer := answers.recv()) is not None:
            if isinstance(answer, RunError):
                child.join()
                raise answer
            yield answer
    except EOFError:
        raise RunError("DDS failed; an order may not have gone out") from None
    child.join()


def _serve(root: str, job: Callable[[_Join], Iterator[Any]], answers: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)

    def join() -> Link:
        return Link(
            f"operator_{os.getpid()}_{len(Link.unclosed)}", topics.PLATOON, threading.RLock(), {}, root=root
        )

    try:
        for answer in job(join):
            answers.send(answer)
        answers.send(None)
    except RunError as error:
        answers.send(error)
    leave(0.0)


def _watch(signer: Signer, once: bool, join: _Join) -> Iterator[list[dict[str, Any]]]:
    link, parent = join(), os.getppid()
    cars = CarWatch(link, signer)
    if not _wait(link, lambda: bool(cars.rows()), PATIENCE):
        raise RunError(f"no car {'with this order key ' * signer.has_key}is heard {_where()}")
    if once:
        _wait(link, cars.hears_all, GATHERING)
        yield cars.rows()
    while not once and os.getppid() == parent:
        _wait(link, lambda: False, REFRESH)
        yield cars.rows()


class _Mouth:
    """One participant's publishers of orders. With a key, each order also goes out signed."""

    def __init__(self, link: Link, signer: Signer) -> None:
        self.link, self._signer = link, signer
        self.plain = link.publisher(Order, topics.ORDERS, depth=1)
        self._signed = (
            Sender(link.publisher(SignedOrder, topics.SIGNED_ORDERS, depth=1)) if signer.has_key else None
        )

    def publish(self, order: Any) -> None:
        self.plain.publish(wire(Order).pack(order))
        if self._signed is not None:
            self._signed.publish(self._signer.sign(SignedOrder, order=order, roll=(), fault=False, car=0))

    @property
    def acknowledged(self) -> bool:
        return bool(self.plain.get_subscription_count() and self.plain.wait_for_all_acked(Duration()))


def _await_key(mouth: _Mouth, keyboard: int) -> _Mouth:
    """Find the platoon now, so that nothing is left to do after the key but to publish."""
    parent, listeners = os.getppid(), None
    while not select.select([keyboard], [], [], 0.2)[0] and os.getppid() == parent:
        if listeners != (listeners := mouth.plain.get_subscription_count()):
            print(f"{listeners} nodes listen; any key stops every car", file=sys.stderr, flush=True)
    if os.getppid() != parent or not os.read(keyboard, 64):
        raise RunError("the keyboard has gone, so no emergency stop is ready any more")
    return mouth


def _order(word: str, keyboard: int | None, signer: Signer, join: _Join) -> Iterator[str]:
    def mouth() -> _Mouth:
        return _Mouth(join(), signer)

    if word == "emergency-stop":
        ready = None if keyboard is None else _await_key(mouth(), keyboard)
        yield _broadcast(mouth, Order.EMERGENCY_STOP, "the operator's emergency stop", ready)
    elif word == "stop":
        answer = None if signer.has_key else _call(join(), topics.STOP_SERVICE, SUPERVISOR_PATIENCE)
        yield answer or _broadcast(mouth, Order.STOP, "the operator's stop")
    elif (
        answer := _start_signed(join(), signer)
        if signer.has_key
        else _call(join(), topics.START_SERVICE, PATIENCE)
    ):
        yield answer
    else:
        raise RunError(f"no supervisor {'that has an order key ' * signer.has_key}answers {_where()}")


def _start_signed(link: Link, signer: Signer) -> str | None:
    """Ask for a challenge, and sign it. It may run out in between, and the refusal then brings the next."""
    client, request = (
        link.node.create_client(SignedStart, link.rooted(topics.SIGNED_START_SERVICE)),
        SignedStart.Request(),
    )
    for _ in range(3):
        if (response := _ask(link, client, request, PATIENCE)) is None:
            return None
        if response.challenge == request.challenge:
            break
        signature = signer.signature("start", str(response.challenge).encode())
        request = SignedStart.Request(challenge=response.challenge, signature=signature)
    return _granted(response)


def _call(link: Link, service: str, patience: float) -> str | None:
    client = link.node.create_client(Trigger, link.rooted(service))
    response = _ask(link, client, Trigger.Request(), patience)
    return None if response is None else _granted(response)


def _ask(link: Link, client: Any, request: Any, patience: float) -> Any:
    if not _wait(link, client.service_is_ready, patience):
        return None
    call = client.call_async(request)
    return call.result() if _wait(link, call.done, patience) else None


def _granted(response: Any) -> str:
    if not response.success:
        raise RunError(response.message)
    return str(response.message)


def _broadcast(join: Callable[[], _Mouth], kind: int, reason: str, ready: _Mouth | None = None) -> str:
    """Publish a stop until it is acknowledged. Every node that gets it passes it on.

    A new participant may take 3 s to find anyone, and one that takes over the port of a killed node gets
    nothing through (see `plan.PORT_RELEASE`). Each further participant is a fresh chance, on another port.
    """
    order = wire(Order).make(stamp=split_time(time.time()), step=0, kind=kind, reason=reason)
    mouths: list[_Mouth] = []

    def acknowledged() -> bool:
        if any(mouth.acknowledged for mouth in mouths):
            return True
        for mouth in mouths:
            mouth.publish(order)  # with its history full, a writer asks for acknowledgement at once
        time.sleep(0.05)
        return False

    for number in range(1, MOST_PARTICIPANTS + 1):
        mouths.append(ready if ready is not None and number == 1 else join())
        mouths[-1].publish(order)  # a writer that has sent nothing counts as acknowledged
        if _wait(mouths[-1].link, acknowledged, RETRY if number < MOST_PARTICIPANTS else PATIENCE):
            time.sleep(REPEAT_FOR)
            return f"{reason} went out, and was acknowledged"
    if any(mouth.plain.get_subscription_count() for mouth in mouths):
        raise RunError(f"{reason} was sent, but not acknowledged; cars may still be driving")
    raise RunError(f"no node listens to orders {_where()}")


def _wait(link: Link, condition: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        link.spin_once(0.01)
    return True


def _where() -> str:
    domain = os.environ.get("ROS_DOMAIN_ID") or 0
    return f"in ROS_DOMAIN_ID={domain}; is the platoon launched, in that domain, and under that namespace:=?"
