"""How much the platoon manoeuvres, as far as a car's own sensors show. Nothing else widens a test's bound."""

import math

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, in_place
from platoon_wm.model import spectra, wander
from platoon_wm.model.clock import STEP
from platoon_wm.model.sensors import CLOCKS, SensorErrors
from platoon_wm.onboard.detection.base import Evidence, Setup
from platoon_wm.scenario import Scenario

_SMOOTHING = 0.25  # Seconds over which the speed ahead and its acceleration are averaged.
_ECHO = 2.0  # Seconds for which an acceleration that was seen may still go on elsewhere in the platoon.
_CALM = 4.0  # Deviations of cruising, within which the car ahead is taken to cruise.
_SHOWING, _PASSING = 0.8, 0.15  # s: three times the lead tracker's reaction time, and half of it.
_OVERSHOOT = 1.5
_DEVIATION, _USUAL, _RATE, _UPSET, _SQUEEZE, _PEAK = range(6)


class Manoeuvre:
    """After `update`, each of these is (trials, rows), and NaN where the car tests nothing.

    `upset` is the recent peak of the speed ahead less its usual one, beyond what cruising gives. It dies down
    as the platoon's slowest mode does. A leader counts its own speed, while its guard brakes for an obstacle.
    `squeeze` is the same, but does not die down while the car ahead stands: no car backs out of a short gap.
    `acceleration` is the recent peak of that of the car ahead. `speed_error` bounds the systematic error in
    the difference of two reported speeds. `slow` marks a car ahead that is now slower than usual, or stands.
    """

    def __init__(self, setup: Setup, trials: int):
        platoon, scenario, errors = (
            setup.platoon,
            setup.platoon.scenario,
            SensorErrors.of(setup.platoon.scenario),
        )
        self._planned, self._settling = scenario.law.knows_plan, scenario.law.settling
        self._follows = setup.level.cars > 0
        cruising = spectra.variance(
            wander.speed_spectrum(scenario, holding=0 if self._planned else wander.GAP_GAIN)
        )
        ranging = scenario.range_rate_noise or 4 * np.hypot(platoon.fleet.gap_noise.max(), errors.wander / 3)
        self._calm = _CALM * float(np.sqrt(cruising + ranging**2 * STEP / _SMOOTHING / 2))
        # Starting and stopping upset the platoon by about a second of the run-up's highest acceleration.
        self._at_start = np.pi / 2 * platoon.top_speed / scenario.run_up
        self._learning, self._scale, self._lag = self.learning_time(scenario), errors.scale, errors.speed_lag
        # A reported speed overshoots as it is first tied to the pose.
        self._unlearned = 1.0 if np.isinf(self._learning) else _OVERSHOOT
        self._state = np.zeros((trials, len(self._follows), 6))
        self._state[..., _USUAL] = np.nan
        self.upset, self.squeeze, self.acceleration, self.speed_error = np.zeros(
            (4, trials, len(self._follows))
        )
        self.slow: Bools = np.zeros(self.upset.shape, bool)

    @staticmethod
    def time_to_show(between: Ints | int = 0) -> Floats:
        """Return the seconds by which a car sees a true stop that must pass so many cars `between`."""
        return np.asarray(_SHOWING + _PASSING * between)

    @staticmethod
    def learning_time(scenario: Scenario) -> float:
        """Return the seconds in which a car corrects its wheels by its pose. A recorded car has no pose."""
        return 2.0 if scenario.recording is None else np.inf

    def update(self, evidence: Evidence) -> None:
        """Take in a step."""
        own = evidence.own
        assert own is not None
        self._unlearned *= math.exp(-STEP / self._learning)
        _update(
            self._state, self.slow, self._follows, evidence.speed, own.speed, own.lead_speed,
            own.lead_acceleration, own.blocked, self._planned, self._calm, self._settling,
            self._at_start * own.unsettled,
        )  # fmt: skip
        scale, age = 2 * self._scale * self._unlearned, CLOCKS + self._lag * self._unlearned
        _show(
            self.upset, self.squeeze, self.acceleration, self.speed_error, self._state, evidence.armed,
            own.speed, scale, age,
        )  # fmt: skip


@in_place
def _update(
    states: Floats, slow: Bools, follows: Bools, expected: Floats, speeds: Floats, lead_speeds: Floats,
    accelerations: Floats, blocked: Bools, planned: bool, calm: float, settling: float, least: float,
) -> None:  # fmt: skip
    rate = STEP / settling
    for trial in range(states.shape[0]):
        for car in range(states.shape[1]):
            x, usual, ahead = states[trial, car], expected[trial, car], lead_speeds[trial, car]
            if not follows[car]:
                ahead = speeds[trial, car] if blocked[trial, car] else usual
            x[_UPSET], x[_PEAK] = max(x[_UPSET] * (1 - rate), least), x[_PEAK] * (1 - STEP / _ECHO)
            x[_SQUEEZE] *= 1.0 if ahead < calm else 1 - rate
            if np.isnan(ahead):
                slow[trial, car] = True
                continue
            if not planned:  # The usual speed is then the mean over the settling time.
                usual = x[_USUAL] = ahead if np.isnan(x[_USUAL]) else x[_USUAL] + rate * (ahead - x[_USUAL])
            x[_DEVIATION] += STEP / _SMOOTHING * (ahead - usual - x[_DEVIATION])
            x[_RATE] += STEP / _SMOOTHING * (accelerations[trial, car] - x[_RATE])
            x[_UPSET] = max(x[_UPSET], min(4 * (abs(x[_DEVIATION]) - calm), abs(x[_DEVIATION]) + calm))
            x[_SQUEEZE], x[_PEAK] = max(x[_SQUEEZE], x[_UPSET]), max(x[_PEAK], abs(x[_RATE]))
            slow[trial, car] = x[_DEVIATION] < -calm or ahead < calm


@in_place
def _show(
    upset: Floats, squeeze: Floats, acceleration: Floats, error: Floats, states: Floats, armed: Bools,
    speeds: Floats, scale: float, age: float,
) -> None:  # fmt: skip
    for trial in range(states.shape[0]):
        for car in range(states.shape[1]):
            x, speed, shown = states[trial, car], speeds[trial, car], 1.0 if armed[trial, car] else np.nan
            upset[trial, car], acceleration[trial, car] = shown * x[_UPSET], shown * x[_PEAK]
            squeeze[trial, car] = shown * max(x[_SQUEEZE], x[_UPSET])
            error[trial, car] = shown * (scale * (speed if speed > 0 else 0.0) + age * abs(x[_RATE]))
