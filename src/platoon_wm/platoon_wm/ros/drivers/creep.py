"""A metre at walking pace, straight, then left, then right, and what the sensors make of it."""

import math

from platoon_wm.ros.drivers.agreement import CREEPING, Finding
from platoon_wm.ros.drivers.sensing import Sensors
from platoon_wm.scenario import Scenario

SPEED = 0.4
"""m/s: twice a VESC's dead band."""
_LEGS = ((0.75, 0.0), (1.6, 0.85), (2.5, -0.85))  # Until when, in seconds, and the share of the steering.
_ROLL_OUT = 0.75
_NEAREST, _FURTHEST = 0.3, 1.3  # m: the room ahead, and the way, at which the creep ends early.


class Creep:
    """It goes by the clock, since no sensor is trusted yet. A sensor can only end it sooner."""

    def __init__(self, scenario: Scenario, sensors: Sensors, now: float) -> None:
        self._scenario, self._sensors, self._began = scenario, sensors, now
        self._end, self._angle = now + _LEGS[-1][0], 0.0
        self._start, self._room = sensors.pose(now), sensors.clearance
        self._time, self._rolled = now, 0.0
        self._cut_short: Finding | None = None
        sensors.compare(CREEPING)

    def command(self, now: float) -> tuple[float, float] | None:
        """Return the speed and the wheel angle, or None once the car has had time to stop."""
        scenario, sensors = self._scenario, self._sensors
        self._rolled, self._time = self._rolled + (now - self._time) * abs(sensors.speed), now
        if now < self._end:
            stale = sensors.stale(now)
            if stale:
                text = "; ".join(f"the {sensor} was lost ({cause})" for sensor, cause in stale.items())
                self._cut_short = Finding("creep", text, "see to its driver, or raise sensor_timeout")
            elif sensors.clearance < _NEAREST:
                self._cut_short = Finding(
                    "creep",
                    f"the range sensor sees something {sensors.clearance:.2f} m ahead",
                    "clear the way; if it is clear, see range_yaw and range_offset",
                )
            if (
                self._cut_short
                or min(self._rolled, abs(sensors.pose(now).point - self._start.point)) > _FURTHEST
            ):
                self._end = now
        if now < self._end:
            share = next(
                share for until, share in _LEGS if now - self._began <= until or until == _LEGS[-1][0]
            )
            self._angle = share * min(scenario.steering_left, scenario.steering_right, 0.3)
        speed = SPEED * (now < self._end)
        sensors.order(speed, self._angle)
        return (speed, self._angle) if now < self._end + _ROLL_OUT else None

    def findings(self, has_range: bool) -> list[Finding]:
        """Return each comparison. One that the creep could not make is said to be so."""
        found = self._sensors.findings()
        if self._cut_short:
            return [*(finding for finding in found if finding.remedy), self._cut_short]
        if not found:
            remedy = (
                "see drive_topic and drive_scale; the stock F1TENTH joystick masks it until button 5 is held"
            )
            return [Finding("drive", "the car hardly moved", remedy)]
        if found[0].remedy or not has_range or found[-1].name == "range":
            return found
        if self._scenario.range_type == "range":
            return [*found, self._beam()]
        remedy = "put a box beside the lane, see range_scale, and check again"
        return [*found, Finding("range", "too little of the scan moves as the car does", remedy)]

    def _beam(self) -> Finding:
        way = ((self._sensors.pose(self._time).point - self._start.point) / self._start.facing).real
        ratio = (self._room - self._sensors.clearance) / way if way else math.nan
        if math.isnan(ratio):
            return Finding("range", "it saw nothing", "put a board 2 m ahead, see range_yaw, and check again")
        text = f"the range fell by {ratio:.2f} times the way"
        if 0.8 < ratio < 1.2:
            return Finding("range", text)
        if ratio > 5:
            return Finding(
                "range",
                text,
                f"give range_scale:={self._scenario.range_scale / 10 ** round(math.log10(ratio)):g}",
            )
        return Finding(
            "range", text, "it must face a board ahead; see range_topic, range_yaw and range_scale"
        )
