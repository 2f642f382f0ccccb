"""A second process beside each bridge, which commands zero speed when the bridge cannot.

A bridge can be killed, and it can be held up by another process. Fast DDS's shared memory has a lock that
sender and receiver share. If the vehicle node hangs or dies with it, each message to that node blocks its
sender for a second, and rclpy keeps the GIL meanwhile. The watchdog shares no topic with the vehicle node.
"""

import ctypes
import math
import multiprocessing
import os
import signal
import threading
import time
from typing import Any

from platoon_wm.model.clock import STEP
from platoon_wm.ros.drivers.motor import Motor
from platoon_wm.ros.launching.graph import NodeSpec
from platoon_wm.ros.link import Link, leave
from platoon_wm.scenario import Scenario


class _Shared(ctypes.Structure):
    _fields_ = (("due", ctypes.c_double), ("angle", ctypes.c_double), ("ready", ctypes.c_bool))


class Watchdog:
    """The bridge's end. Make it before the process joins DDS, whose threads would not survive the fork."""

    def __init__(self, spec: NodeSpec, scenario: Scenario) -> None:
        self._sim_time = scenario.use_sim_time
        context = multiprocessing.get_context("fork")
        self._shared = context.RawValue(_Shared, math.inf, 0.0, False)  # with no lock to die with
        # As a daemon it gets SIGTERM, and is waited for, when the bridge exits.
        arguments = (spec, scenario, self._shared, os.getpid())
        self._process = context.Process(target=_watch, args=arguments, daemon=True)
        self._process.start()

    @property
    def alive(self) -> bool:
        return self._process.is_alive()

    @property
    def ready(self) -> bool:
        """Whether it can reach the driver."""
        return self.alive and bool(self._shared.ready)

    def feed(self, now: float, seconds: float, angle: float) -> None:
        """Have zero speed commanded, at the wheel `angle`, unless fed again within `seconds` from `now`."""
        self._shared.due, self._shared.angle = (now if self._sim_time else time.monotonic()) + seconds, angle


def _watch(spec: NodeSpec, scenario: Scenario, shared: Any, bridge: int) -> None:
    released: list[int] = []
    signal.signal(signal.SIGTERM, lambda number, frame: released.append(number))
    for number in (signal.SIGINT, signal.SIGHUP):  # these reach the whole group, and the bridge goes first
        signal.signal(number, signal.SIG_IGN)
    link = Link(
        "watchdog", spec.namespace, threading.RLock(), {}, root=scenario.root, sim_time=scenario.use_sim_time
    )
    now, wait = (link.now, link.spin_once) if scenario.use_sim_time else (time.monotonic, time.sleep)
    motor = Motor(link, scenario, spec.car)
    while not released and os.getppid() == bridge:
        shared.ready = not motor.lacking()
        left = shared.due - now()
        if left <= 0:
            motor.send(0.0, shared.angle)
        wait(left if 0 < left < STEP else STEP)
    if not released:
        motor.send_last(shared.angle)
    leave()
