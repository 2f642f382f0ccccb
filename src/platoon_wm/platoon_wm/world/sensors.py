"""What the simulated sensors make of the truth. The cars know the noise keys, and nothing of the faults."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from platoon_wm.compiled import Floats, in_place, kernel
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import GAP, SPEED
from platoon_wm.model.platoon import Platoon
from platoon_wm.model.sensors import SensorErrors
from platoon_wm.world.ranging import Ranging


class Sensors:
    """Each car's pose, speed and range, for a batch of trials. `range_rate` goes with the last sample."""

    def __init__(self, platoon: Platoon, seeds: Sequence[int] = (0,)):
        scenario, fleet, stated = platoon.scenario, platoon.fleet, SensorErrors.of(platoon.scenario)
        faulty, typical = scenario.sensors != "ideal", scenario.sensors == "typical"
        ranging = fleet.gap_noise * (scenario.gap_noise_factor if faulty else 1.0)
        self._deviations = np.stack(
            [fleet.pose_noise, fleet.pose_noise, fleet.heading_noise, fleet.speed_noise, ranging], axis=1
        )
        scale, lag, self._quantum, self._correlation = faults = [
            faulty * (given or typical * usual)
            for given, usual in (
                (scenario.wheel_error, stated.scale),
                (scenario.speed_lag, stated.speed_lag),
                (scenario.speed_quantum, stated.speed_quantum),
                (scenario.noise_correlation, stated.speed_correlation),
            )
        ]
        # Neighbours are off in opposite directions, which is the worst for a platoon.
        self._scale, self._lag = 1 + scale * (-1.0) ** np.arange(scenario.cars), lag / STEP
        self._faulty = any(faults)
        self._speeds: deque[Floats] = deque(maxlen=int(self._lag) + 2)
        self._error = np.full((len(seeds), scenario.cars), np.nan)
        self._ranging = Ranging(scenario, seeds)
        self.range_rate: Floats | None = None

    def read(self, state: Floats, gaps: Floats, noise: Floats, rates: Floats | None = None) -> Floats:
        """Return one step's samples, (trials, cars, 5), given standard normal `noise` for each entry.

        `rates` are those of the `gaps`; by default the differences of the cars' speeds.
        """
        speed = state[..., SPEED]
        gaps, self.range_rate = self._ranging.read(
            gaps, speed[:, :-1] - speed[:, 1:] if rates is None else rates
        )
        sample = _sample(state, gaps, noise, self._deviations)
        if self._faulty:
            self._speeds.extend([speed.copy()] * (1 if self._speeds else int(self._lag) + 2))
            _faulty_speed(
                sample, self._speeds[0], self._speeds[1], self._lag % 1, self._error, noise,
                float(self._correlation), self._scale, self._deviations, float(self._quantum),
            )  # fmt: skip
        return sample


@in_place
def _faulty_speed(
    sample: Floats, older: Floats, newer: Floats, share: float, errors: Floats, noise: Floats,
    correlation: float, scale: Floats, deviations: Floats, quantum: float,
) -> None:  # fmt: skip
    """Make the speed late, scaled, noisy with a memory, and stepped."""
    renewal = np.sqrt(1 - correlation**2)
    for trial in range(len(sample)):
        for car in range(sample.shape[1]):
            late = newer[trial, car] + share * (older[trial, car] - newer[trial, car])
            fresh, last = noise[trial, car, SPEED], errors[trial, car]
            error = errors[trial, car] = fresh if np.isnan(last) else correlation * last + renewal * fresh
            reading = scale[car] * late + deviations[car, SPEED] * error
            sample[trial, car, SPEED] = np.rint(reading / quantum) * quantum if quantum else reading


@kernel
def _sample(state: Floats, gaps: Floats, noise: Floats, deviations: Floats) -> Floats:
    sample = np.empty((state.shape[0], state.shape[1], 5))
    for trial in range(state.shape[0]):
        for car in range(state.shape[1]):
            for axis in range(5):
                truth = state[trial, car, axis] if axis != GAP else gaps[trial, car - 1] if car else np.nan
                sample[trial, car, axis] = truth + deviations[car, axis] * noise[trial, car, axis]
    return sample
