"""The simulated range sensor, but for its white noise: it is late, wanders, leaps, and may measure a rate."""

from collections import deque
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from platoon_wm.compiled import Floats, kernel
from platoon_wm.model.clock import STEP, steps_in
from platoon_wm.model.randomness import Purpose, Stream
from platoon_wm.model.sensors import LEAP_INTERVAL, SensorErrors
from platoon_wm.scenario import Scenario

_RARE = NormalDist().inv_cdf(1 - STEP / LEAP_INTERVAL / 2)  # A leap begins when a normal draw is beyond this.
_WANDER, _LEAP, _LEFT = range(3)


class Ranging:
    """A radar leaps either way, from one reflector to another. A beam without rate only ever misses."""

    def __init__(self, scenario: Scenario, seeds: Sequence[int]):
        self._errors, self._rate_noise = SensorErrors.of(scenario), scenario.range_rate_noise
        self._typical = scenario.sensors == "typical"
        random = self._typical or self._rate_noise is not None
        self._stream = (
            Stream.of(seeds, Purpose.RANGING, (scenario.cars - 1, 3), quick=True) if random else None
        )
        self._past: deque[tuple[Floats, Floats]] = deque(maxlen=self._errors.range_delay + 1)
        self._state = np.full((len(seeds), scenario.cars - 1, 3), np.nan)

    def read(self, gaps: Floats, rates: Floats) -> tuple[Floats, Floats | None]:
        """Return the followers' ranges, and every car's range rate, (trials, cars), if there is one."""
        self._past.append((gaps, rates))
        (gaps, rates), errors = self._past[0], self._errors
        if self._stream is None:
            return gaps, None
        noise = self._stream.draw()
        if self._typical:
            gaps = gaps + _error(
                self._state, noise, errors.wander, errors.wander_memory, errors.leap,
                steps_in(errors.leap_time), self._rate_noise is not None, _RARE,
            )  # fmt: skip
        if self._rate_noise is None:
            return gaps, None
        measured = np.full((len(gaps), gaps.shape[1] + 1), np.nan)
        measured[:, 1:] = rates + self._rate_noise * noise[..., 2]
        return gaps, measured


@kernel
def _error(
    states: Floats,
    noise: Floats,
    wander: float,
    memory: float,
    leap: float,
    steps: int,
    radar: bool,
    rare: float,
) -> Floats:
    out = np.empty(states.shape[:2])
    fresh = wander * np.sqrt(1 - memory * memory)
    for trial in range(states.shape[0]):
        for car in range(states.shape[1]):
            draw, chance = noise[trial, car, 0], noise[trial, car, 1]
            if np.isnan(states[trial, car, _WANDER]):
                states[trial, car, _WANDER], states[trial, car, _LEFT] = wander * draw, 0.0
            else:
                states[trial, car, _WANDER] = memory * states[trial, car, _WANDER] + fresh * draw
                states[trial, car, _LEFT] -= 1
                if abs(chance) > rare and states[trial, car, _LEFT] < -steps:
                    size = leap * (0.5 + 0.5 * (10 * abs(draw) % 1))  # About uniform, from half to all.
                    states[trial, car, _LEAP] = -size if radar and chance < 0 else size
                    states[trial, car, _LEFT] = steps
            leaping = states[trial, car, _LEFT] > 0
            out[trial, car] = states[trial, car, _WANDER] + (states[trial, car, _LEAP] if leaping else 0.0)
    return out
