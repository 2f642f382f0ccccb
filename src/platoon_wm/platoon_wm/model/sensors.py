"""The errors that the sensors are stated to have, beyond white noise.

The guard and the detector derive their margins from these, and with ``sensors:=typical`` the simulator makes
them. docs/sensors.md gives the measurements behind each figure.
"""

from dataclasses import dataclass

import numpy as np

from platoon_wm.model.clock import STEP, steps_in
from platoon_wm.scenario import Scenario

CLOCKS = 0.05
"""Seconds by which two cars' readings of the same step may differ in age."""
LEAP_INTERVAL = 60.0
"""Mean seconds between two leaps of a range."""

_OTHER_REFLECTOR, _MISSED_BEAM = 1.0, 0.15  # Seconds that a leap lasts: a radar's, and a scanner's.


@dataclass(frozen=True)
class SensorErrors:
    """In SI units."""

    wander: float
    """The deviation of the range's slow error, a first-order Gauss-Markov process."""
    wander_time: float
    """Its correlation time."""
    leap: float
    """A range leaps by half of this to all of it. A larger step is another object."""
    leap_time: float
    """The longest that a leap lasts."""
    range_delay: int
    """The age of a range and its rate, in steps."""
    scale: float
    """The share by which a speed may be off."""
    speed_lag: float
    speed_quantum: float
    speed_correlation: float
    """Of the speed's noise, from step to step."""

    @staticmethod
    def of(scenario: Scenario) -> "SensorErrors":
        """A production car's radar and wheels, or a 1/10 car's scanner and encoder."""
        wander, leap = scenario.slow_range_error, scenario.car_length / 2
        delay = 0 if scenario.sensors == "ideal" else steps_in(scenario.range_lag)
        if scenario.full_size:
            radar = scenario.range_rate_noise is not None or scenario.recording is not None
            lasts = _OTHER_REFLECTOR if radar else _MISSED_BEAM
            return SensorErrors(wander, 0.5, leap, lasts, delay, 0.01, 0.05, 0.1 / 3.6, 0.9)
        return SensorErrors(wander, 4.0, leap, _MISSED_BEAM, delay, 0.03, 0.1, 0.041, 0.7)

    @property
    def wander_memory(self) -> float:
        """The correlation of the slow error from step to step."""
        return float(np.exp(-STEP / self.wander_time))
