"""How much the platoon manoeuvres, as far as a car's own sensors show. Nothing else widens a test's bound."""

import numpy as np

from platoon_wm.compiled import Floats, in_place
from platoon_wm.model import spectra, wander
from platoon_wm.model.clock import STEP
from platoon_wm.model.sensors import CLOCKS, SensorErrors
from platoon_wm.onboard.detection.base import Evidence, Setup
from platoon_wm.scenario import Scenario

_SMOOTHING = 0.25  # Seconds over which the speed ahead and its acceleration are averaged.
_ECHO = 2.0  # Seconds for which an acceleration that was seen may still go on elsewhere in the platoon.
_CALM = 4.0  # Deviations of cruising, within which the car ahead is taken to cruise.
_DEVIATION, _USUAL, _RATE, _UPSET, _PEAK = range(5)


class Manoeuvre:
    """After `update`, each of these is (trials, rows).

    `upset` is the recent peak of the speed ahead less its usual one, beyond what cruising gives. It dies down
    as the platoon's slowest mode does. A leader counts its own speed, while its guard brakes for an obstacle.
    `acceleration` is the recent peak of that of the car ahead. `speed_error` bounds the systematic error in
    the difference of two reported speeds.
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
        self._learning, self._unlearned, self._scale = self.learning_time(scenario), 1.0, errors.scale
        self._lag, self._state = errors.speed_lag, np.zeros((trials, len(self._follows), 5))
        self._state[..., _USUAL] = np.nan
        self.speed_error: Floats = np.zeros(self.upset.shape)

    @staticmethod
    def learning_time(scenario: Scenario) -> float:
        """Return the seconds in which a car corrects its wheels by its pose. A recorded car has no pose."""
        return 2.0 if scenario.recording is None else np.inf

    @property
    def upset(self) -> Floats:
        """In m/s."""
        return self._state[..., _UPSET]

    @property
    def acceleration(self) -> Floats:
        """In m/s²."""
        return self._state[..., _PEAK]

    def update(self, evidence: Evidence) -> None:
        """Take in a step."""
        own = evidence.own
        assert own is not None
        ahead = np.where(self._follows, own.lead_speed, np.where(own.blocked, own.speed, evidence.speed))
        usual = evidence.speed if self._planned else np.full(ahead.shape, np.nan)
        _update(
            self._state,
            ahead,
            usual,
            own.lead_acceleration,
            self._calm,
            self._settling,
            self._at_start * own.unsettled,
        )
        self._unlearned = self._unlearned * np.exp(-STEP / self._learning)
        scale, age = 2 * self._scale * self._unlearned, CLOCKS + self._lag * self._unlearned
        self.speed_error = scale * np.fmax(own.speed, 0.0) + age * np.abs(self._state[..., _RATE])


@in_place
def _update(
    states: Floats,
    aheads: Floats,
    usuals: Floats,
    accelerations: Floats,
    calm: float,
    settling: float,
    least: float,
) -> None:
    for trial in range(states.shape[0]):
        for car in range(states.shape[1]):
            x, ahead, usual = states[trial, car], aheads[trial, car], usuals[trial, car]
            x[_UPSET], x[_PEAK] = max(x[_UPSET] * (1 - STEP / settling), least), x[_PEAK] * (1 - STEP / _ECHO)
            if np.isnan(ahead):
                continue
            if np.isnan(usual):  # Without a plan, the usual speed is the mean over the settling time.
                usual = ahead if np.isnan(x[_USUAL]) else x[_USUAL] + STEP / settling * (ahead - x[_USUAL])
            x[_USUAL] = usual
            x[_DEVIATION] += STEP / _SMOOTHING * (ahead - usual - x[_DEVIATION])
            x[_RATE] += STEP / _SMOOTHING * (accelerations[trial, car] - x[_RATE])
            x[_UPSET] = max(x[_UPSET], min(2 * (abs(x[_DEVIATION]) - calm), abs(x[_DEVIATION]) + calm))
            x[_PEAK] = max(x[_PEAK], abs(x[_RATE]))
