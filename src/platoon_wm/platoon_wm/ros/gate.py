"""A car's modes, and the one place that decides whether it may drive. Nothing here needs ROS.

    waiting <-> armed -> driving -> stopping -> stopped
    any mode -> fault, when this car loses control

No input leads back from the last three. Each reason to stop can only bring the stop forward, so the motor's
command is zero at most ``ROLL_CLEAR + ramp`` seconds after the first. Times are seconds on one clock.
"""

import math
from collections.abc import Mapping
from enum import IntEnum

ROLL_CLEAR = 2.0
"""The longest that a car keeps its speed after a reason to stop.

A VESC holds its last command for 1 s and then coasts, so a car that stopped sooner would stand in the path of
one whose computer has died.
"""
START_WINDOW = 1.0
"""Seconds by which a real car may hear of the start too late, or too early."""
_SET_BACK = 0.05  # s: a clock that goes back further would put off every deadline


class Mode(IntEnum):
    """The values are those of the message CarState."""

    WAITING = 0
    ARMED = 1
    DRIVING = 2
    STOPPING = 3
    STOPPED = 4
    FAULT = 5


class Gate:
    """The modes of `car`, counted from 1; 0 for a node that only follows the run.

    A controlled stop slows down over `ramp` seconds, and a car is at rest `braking` seconds after its command
    became zero. While it drives, each source in `timeouts` must be heard that often.
    """

    def __init__(
        self,
        car: int,
        ramp: float,
        braking: float,
        timeouts: Mapping[str, float] | None = None,
        start_window: float = START_WINDOW,
    ) -> None:
        self._car, self._ramp, self._braking, self._start_window = car, ramp, braking, start_window
        self._timeouts = dict(timeouts or {})
        self._heard: dict[str, float] = {}
        self._ready = self._faulty = self._finished = False
        self._now = -math.inf
        self.start_time: float | None = None
        self.slow_from = math.inf
        """When the controlled stop begins."""
        self.halted_at = math.inf
        """When the command was cut to zero, without a ramp."""

    @property
    def mode(self) -> Mode:
        if self._faulty:
            return Mode.FAULT
        if self._finished or self._now >= self._zero_from + self._braking:
            return Mode.STOPPED
        if self._zero_from < math.inf:
            return Mode.STOPPED if self.start_time is None else Mode.STOPPING
        if self.start_time is not None:
            return Mode.DRIVING
        return Mode.ARMED if self._ready else Mode.WAITING

    @property
    def may_drive(self) -> bool:
        """Whether a speed other than zero may reach the motor."""
        return self.start_time is not None and not self._finished and self._now < self._zero_from

    @property
    def halted(self) -> bool:
        return self.halted_at < math.inf

    @property
    def _zero_from(self) -> float:
        return min(self.halted_at, self.slow_from + self._ramp)

    def tick(self, now: float) -> list[tuple[str, float]]:
        """Advance the time. Return each source that has just fallen silent, and when it was last heard."""
        if not math.isfinite(now) or now < self._now - _SET_BACK:
            if self.start_time is not None:
                self.lose(self._car)
            elif math.isfinite(now) and self._zero_from == math.inf:
                self._now = now  # a clock may be set before the start
            return []
        self._now = max(self._now, now)
        silent = [
            (source, then) for source, then in self._heard.items() if now - then > self._timeouts[source]
        ]
        if not self.may_drive:
            return []
        for source, then in silent:
            del self._heard[source]
            self.stop(then + ROLL_CLEAR)
        return silent

    def arm(self, ready: bool) -> None:
        """Say whether the car has all that it needs to start."""
        self._ready = ready

    def start(self, at: float) -> bool:
        """Start at the time `at`, if the car is armed and that is about now. Return whether it starts."""
        if self.mode is not Mode.ARMED or not (
            math.isfinite(at) and abs(at - self._now) <= self._start_window
        ):
            return False
        self.start_time = at
        self._heard = dict.fromkeys(self._timeouts, at)
        return True

    def hear(self, source: str, sent: float) -> None:
        """Note a sign of life. It counts for the time at which it was `sent`, so a copy adds nothing."""
        if source in self._heard and sent > self._heard[source]:
            self._heard[source] = max(self._heard[source], min(sent, self._now))

    def stop(self, at: float = -math.inf) -> None:
        """Begin a controlled stop at the time `at`: not before now, and within `ROLL_CLEAR`."""
        wait = min(at - self._now, ROLL_CLEAR) if at > self._now else 0.0
        self.slow_from = min(self.slow_from, self._now + wait)

    def halt(self) -> None:
        """Cut the command to zero."""
        self.halted_at = min(self.halted_at, self._now)

    def lose(self, car: int, clear_at: float = -math.inf) -> None:
        """Act on a `car` that has lost control. It and those behind halt; those ahead stop at `clear_at`."""
        self._faulty |= car == self._car != 0 and not self._finished
        moving = self.start_time is not None and self._now > self.start_time
        if moving and self._car < car:
            self.stop(clear_at)
        else:
            self.halt()

    def finish(self) -> None:
        """End the car's run."""
        self._finished = True
