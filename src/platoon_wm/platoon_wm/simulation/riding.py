"""How the ride was: comfort, string stability, and how much of the time the cars followed closely."""

from typing import Any

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, kernel
from platoon_wm.model.clock import STEP, time_of
from platoon_wm.model.layout import SPEED
from platoon_wm.model.platoon import Platoon

CLOSE = 1.25
"""A car follows closely while it uses the radio and its gap is at most this many times the wanted one."""

_SPEED, _ACCELERATION, _FIRST, _COUNT, _SUM, _SQUARES, _ACCELERATIONS, _JERKS, _CLOSE = range(9)
_AWAY, _RETURNED = range(2)


class Riding:
    """Running sums for each car of a batch of trials."""

    def __init__(self, trials: int, platoon: Platoon):
        self._gap, self._headway = platoon.gap, platoon.scenario.time_gap
        self._cars = np.zeros((trials, platoon.scenario.cars, 9))
        self._cars[..., :_COUNT] = np.nan
        self._platoons = np.zeros((trials, 2), np.int64)

    def add(self, step: int, state: Floats, gaps: Floats, level: Ints, going: Bools, divided: Bools) -> None:
        """Count one step of the trials that are `going`. In `divided` ones, some car is distrusted."""
        _add(self._cars, self._platoons, step, state, gaps, level, going, divided, self._gap, self._headway)

    def swing_ratios(self, trial: int) -> list[float | None]:
        """Return each follower's deviation of speed over that of the car ahead."""
        sums = self._cars[trial].T
        count = np.maximum(sums[_COUNT], 1)
        swing = np.sqrt(np.maximum(sums[_SQUARES] / count - (sums[_SUM] / count) ** 2, 0)).tolist()
        return [mine / ahead if ahead > 1e-6 else None for ahead, mine in zip(swing, swing[1:], strict=False)]

    def summary(self, trial: int) -> dict[str, Any]:
        """Return a trial's results. Acceleration, jerk and swing are those of the worst car."""
        sums, returned = self._cars[trial].T, int(self._platoons[trial, _RETURNED])
        count, ratios = np.maximum(sums[_COUNT], 1), self.swing_ratios(trial)
        return {
            "acceleration_rms": float((sums[_ACCELERATIONS] / np.maximum(count - 1, 1)).max() ** 0.5),
            "jerk_rms": float((sums[_JERKS] / np.maximum(count - 2, 1)).max() ** 0.5),
            "swing_ratios": ratios,
            "swing_ratio": max((ratio for ratio in ratios if ratio is not None), default=None),
            "close_share": float((sums[_CLOSE] / count)[1:].mean()),
            "return_time": time_of(returned) if returned else None,
        }


@kernel
def _add(
    cars: Floats,
    platoons: Ints,
    step: int,
    state: Floats,
    gaps: Floats,
    level: Ints,
    going: Bools,
    divided: Bools,
    gap: float,
    headway: float,
) -> None:
    for trial in range(len(cars)):
        if not going[trial]:
            continue
        together = not divided[trial]
        for car in range(cars.shape[1]):
            speed = state[trial, car, SPEED]
            acceleration = (speed - cars[trial, car, _SPEED]) / STEP
            jerk = (acceleration - cars[trial, car, _ACCELERATION]) / STEP
            cars[trial, car, _SPEED], cars[trial, car, _ACCELERATION] = speed, acceleration
            if divided[trial] or (car and level[trial, car] == 1):
                platoons[trial, _AWAY] = 1
            close = car == 0 or (
                level[trial, car] > 1 and gaps[trial, car - 1] <= CLOSE * (gap + headway * speed)
            )
            together &= close
            if np.isnan(speed):
                continue
            if np.isnan(cars[trial, car, _FIRST]):
                cars[trial, car, _FIRST] = speed
            speed -= cars[trial, car, _FIRST]
            cars[trial, car, _COUNT] += 1
            cars[trial, car, _SUM] += speed
            cars[trial, car, _SQUARES] += speed * speed
            cars[trial, car, _ACCELERATIONS] += 0.0 if np.isnan(acceleration) else acceleration * acceleration
            cars[trial, car, _JERKS] += 0.0 if np.isnan(jerk) else jerk * jerk
            cars[trial, car, _CLOSE] += close
        if together and platoons[trial, _AWAY]:
            platoons[trial, _AWAY], platoons[trial, _RETURNED] = 0, step
