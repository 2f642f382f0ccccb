"""The operator's orders, for a computer without the ``ros2`` command."""

import multiprocessing
import os
import select
import signal
import sys
import threading
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

from platoon_wm_msgs.msg import Order
from rclpy.duration import Duration
from std_srvs.srv import Trigger

from platoon_wm import topics
from platoon_wm.errors import RunError
from platoon_wm.ros.link import Link, leave, to_stamp

PATIENCE = 10.0
"""Seconds to look for the platoon."""
SUPERVISOR_PATIENCE = 2.0
"""Seconds to look for the supervisor, after which a stop goes straight to the cars."""
RETRY = 0.4
"""Seconds after which a stop that is not acknowledged also goes out through a further DDS participant."""
MOST_PARTICIPANTS = 4
REPEAT_FOR = 3.0
"""Seconds for which an acknowledged stop stays on offer, for nodes that discovery finds late."""


def give_order(word: str, root: str = "", keyboard: int | None = None) -> str:
    """Order ``start``, ``stop`` or ``emergency-stop``, and return the answer. Stops need no supervisor.

    With the descriptor of a `keyboard`, the emergency stop is kept ready until a key is pressed.
    A child process does it, since leaving the network can cost a process its life.
    """
    answers, sender = multiprocessing.Pipe(duplex=False)
    arguments = (word, root, sender, keyboard)
    child = multiprocessing.get_context("fork").Process(target=_serve, args=arguments, daemon=True)
    child.start()
    sender.close()
    try:
        answer = answers.recv()
    except EOFError:
        answer = RunError("DDS failed; the order may not have gone out")
    child.join()
    if isinstance(answer, RunError):
        raise answer
    return str(answer)


def _serve(word: str, root: str, answers: Connection, keyboard: int | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)

    def join() -> Link:
        return Link(
            f"operator_{os.getpid()}_{len(Link.unclosed)}", topics.PLATOON, threading.RLock(), {}, root=root
        )

    try:
        ready = None if keyboard is None else _await_key(join(), keyboard)
        answers.send(_deliver(word, join, ready))
    except RunError as error:
        answers.send(error)
    leave(0.0)


def _await_key(link: Link, keyboard: int) -> tuple[Link, Any]:
    """Find the platoon now, so that nothing is left to do after the key but to publish."""
    publisher, parent, listeners = link.publisher(Order, topics.ORDERS, depth=1), os.getppid(), None
    while not select.select([keyboard], [], [], 0.2)[0] and os.getppid() == parent:
        if listeners != (listeners := publisher.get_subscription_count()):
            print(f"{listeners} nodes listen; any key stops every car", file=sys.stderr, flush=True)
    if os.getppid() != parent or not os.read(keyboard, 64):
        raise RunError("the keyboard has gone, so no emergency stop is ready any more")
    return link, publisher


def _deliver(word: str, join: Callable[[], Link], ready: tuple[Link, Any] | None) -> str:
    if word == "emergency-stop":
        return _broadcast(join, Order.EMERGENCY_STOP, "the operator's emergency stop", ready)
    if word == "stop":
        answer = _call(join(), topics.STOP_SERVICE, SUPERVISOR_PATIENCE)
        return answer or _broadcast(join, Order.STOP, "the operator's stop")
    if answer := _call(join(), topics.START_SERVICE, PATIENCE):
        return answer
    raise RunError(f"no supervisor answers {_where()}")


def _call(link: Link, service: str, patience: float) -> str | None:
    client = link.node.create_client(Trigger, link.rooted(service))
    if not _wait(link, client.service_is_ready, patience):
        return None
    call = client.call_async(Trigger.Request())
    if not _wait(link, call.done, patience):
        return None
    if not call.result().success:
        raise RunError(call.result().message)
    return str(call.result().message)


def _broadcast(
    join: Callable[[], Link], kind: int, reason: str, ready: tuple[Link, Any] | None = None
) -> str:
    """Publish a stop until it is acknowledged. Every node that gets it passes it on.

    A new participant may take 3 s to find anyone, and one that takes over the port of a killed node gets
    nothing through (see `plan.PORT_RELEASE`). Each further participant is a fresh chance, on another port.
    """
    order = Order(stamp=to_stamp(time.time()), kind=kind, reason=reason)
    publishers: list[Any] = []

    def acknowledged() -> bool:
        if any(p.get_subscription_count() and p.wait_for_all_acked(Duration()) for p in publishers):
            return True
        for publisher in publishers:
            publisher.publish(order)  # with its history full, a writer asks for acknowledgement at once
        time.sleep(0.05)
        return False

    for number in range(1, MOST_PARTICIPANTS + 1):
        if ready is None or number > 1:
            link = join()
            ready = link, link.publisher(Order, topics.ORDERS, depth=1)
        link = ready[0]
        publishers.append(ready[1])
        publishers[-1].publish(order)  # a writer that has sent nothing counts as acknowledged
        if _wait(link, acknowledged, RETRY if number < MOST_PARTICIPANTS else PATIENCE):
            time.sleep(REPEAT_FOR)
            return f"{reason} went out, and was acknowledged"
    if any(publisher.get_subscription_count() for publisher in publishers):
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
