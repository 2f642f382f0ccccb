"""Turns a vehicle node's commands into a speed and a wheel angle within limits. Nothing here needs ROS."""

import math

import numpy as np

from platoon_wm.model.plant import wheel_angle
from platoon_wm.scenario import Scenario


class Actuator:
    """Holds the newest command until it is `command_timeout` old. While `halted`, the speed is zero."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.halted = False
        self._time = -math.inf
        self._speed = 0.0
        self.angle = 0.0

    def take(self, time: float, speed: float, steering: float, measured_speed: float) -> bool:
        """Take the command for the step that began at `time`, unless it is not finite or not the newest."""
        if time <= self._time or not (math.isfinite(speed) and math.isfinite(steering)):
            return False
        scenario = self._scenario
        steering = min(max(steering, -scenario.steering_max), scenario.steering_max)
        angle = float(wheel_angle(scenario.wheelbase, np.array(measured_speed), np.array(steering)))
        self._time = time
        self._speed = min(max(speed, 0.0), scenario.command_max)
        self.angle = min(max(angle, -scenario.steering_right), scenario.steering_left)
        return True

    def lapsed(self, time: float) -> bool:
        """Whether commands have come, and then stopped coming, as they do when the clock is set back."""
        return self._scenario.command_timeout < abs(time - self._time) < math.inf

    def output(self, time: float) -> tuple[float, float]:
        """Return the speed and the wheel angle. A car that rolls to a stop keeps steering."""
        return 0.0 if self.halted or self.lapsed(time) else self._speed, self.angle
