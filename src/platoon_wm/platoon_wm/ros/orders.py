"""The operator's orders, for a computer without the ``ros2`` command."""

import os
import threading
import time
from collections.abc import Callable

from platoon_wm_msgs.msg import Order
from std_srvs.srv import Trigger

from platoon_wm import topics
from platoon_wm.errors import RunError
from platoon_wm.ros.node import Link, to_stamp

PATIENCE = 10.0
"""Seconds to look for the platoon."""
SUPERVISOR_PATIENCE = 2.0
"""Seconds to look for the supervisor, after which a stop goes straight to the cars."""
REPEAT_FOR = 2.0
"""Seconds for which such an order stays on offer, for nodes that discovery finds late."""


def give_order(word: str) -> str:
    """Order ``start``, ``stop`` or ``emergency-stop``, and return the answer. Stops need no supervisor."""
    link = Link(f"operator_{os.getpid()}", topics.PLATOON, threading.RLock(), {})
    try:
        if word == "emergency-stop":
            return _broadcast(link, Order.EMERGENCY_STOP, "the operator's emergency stop")
        client = link.node.create_client(
            Trigger, topics.START_SERVICE if word == "start" else topics.STOP_SERVICE
        )
        if _wait(link, client.service_is_ready, PATIENCE if word == "start" else SUPERVISOR_PATIENCE):
            call = client.call_async(Trigger.Request())
            if _wait(link, call.done, PATIENCE if word == "start" else SUPERVISOR_PATIENCE):
                if not call.result().success:
                    raise RunError(call.result().message)
                return str(call.result().message)
        if word == "start":
            raise RunError(f"no supervisor answers {_where()}")
        return _broadcast(link, Order.STOP, "the operator's stop")
    finally:
        link.close()


def _broadcast(link: Link, kind: int, reason: str) -> str:
    publisher = link.publisher(Order, topics.ORDERS)
    publisher.publish(Order(stamp=to_stamp(time.time()), kind=kind, reason=reason))
    if not _wait(link, lambda: publisher.get_subscription_count() > 0, PATIENCE):
        raise RunError(f"no node listens to orders {_where()}")
    _wait(link, lambda: False, REPEAT_FOR)
    return f"{reason} went to every node within reach"


def _wait(link: Link, condition: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        link.spin_once(0.01)
    return True


def _where() -> str:
    domain = os.environ.get("ROS_DOMAIN_ID") or 0
    return f"in ROS_DOMAIN_ID={domain}; is the platoon launched, and in that domain?"
