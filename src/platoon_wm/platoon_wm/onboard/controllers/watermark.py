"""Each car's private random additions to its command."""

from collections.abc import Sequence

import numpy as np

from platoon_wm.compiled import Floats, kernel
from platoon_wm.model.clock import STEP
from platoon_wm.model.randomness import Purpose, SecretStream, Stream, generator
from platoon_wm.model.wander import DRIVE_RATE, GAP_GAIN
from platoon_wm.scenario import Scenario

_SPEED_PER_DEVIATION = 1.8


class Watermark:
    """One stream per trial and car. With None for `seeds`, one trial of secret numbers."""

    def __init__(self, scenario: Scenario, seeds: Sequence[int] | None, cars: Sequence[int]):
        self._deviation, self._dither = scenario.watermark_variance**0.5, scenario.steering_dither
        self._none = np.zeros((1 if seeds is None else len(seeds), len(cars)))
        self._throttle, self._steering = (
            _stream(seeds, purpose, cars, scenario.sensors == "typical") if size > 0 else None
            for purpose, size in ((Purpose.WATERMARK, self._deviation), (Purpose.DITHER, self._dither))
        )

    def draw(self, speed: Floats) -> Floats:
        """Return the paper's e. It fades at a low reference `speed`, where a command cannot go below zero."""
        if self._throttle is None:
            return self._none
        return self._throttle.draw().reshape(speed.shape) * np.minimum(
            self._deviation, speed / _SPEED_PER_DEVIATION
        )

    def dither(self) -> Floats:
        """Return the addition to the steering, which makes a drive rich enough to identify the car."""
        if self._steering is None:
            return self._none
        return self._dither * self._steering.draw().reshape(self._none.shape)


class Shaper:
    """Turns the paper's e into an acceleration: v' = a (e - v - k x), as `model.wander` describes.

    A white acceleration would walk the car away, and a weak controller would take long to bring it back.
    `speed` is what the accelerations so far add up to.
    """

    def __init__(self, shape: tuple[int, ...], smoothing: float = 0.0):
        self._share = -np.expm1(-STEP / smoothing) if smoothing else 1.0
        self._smooth: Floats = np.zeros(shape)
        self.speed: Floats = np.zeros(shape)
        self._way: Floats = np.zeros(shape)

    def add(self, watermark: Floats, plain: Floats, least: Floats, most: Floats) -> Floats:
        """Return the `plain` command with this step's acceleration, which the nearer limit cuts both ways."""
        self.speed = self.speed.copy()
        return _add(self._smooth, self.speed, self._way, self._share, watermark, plain, least, most)


@kernel
def _add(
    smooth: Floats, speed: Floats, way: Floats, share: float, watermark: Floats, plain: Floats,
    least: Floats, most: Floats,
) -> Floats:  # fmt: skip
    marked = np.empty(plain.shape)
    for at in np.ndindex(plain.shape):
        smooth[at] += share * (watermark[at] - smooth[at])
        room = np.fmax(np.minimum(plain[at] - least[at], most[at] - plain[at]), 0.0)
        added = min(max(DRIVE_RATE * (smooth[at] - speed[at] - GAP_GAIN * way[at]), -room), room)
        way[at] += STEP * speed[at]
        speed[at] += STEP * added
        marked[at] = plain[at] + added
    return marked


def _stream(
    seeds: Sequence[int] | None, purpose: Purpose, cars: Sequence[int], quick: bool
) -> Stream | SecretStream:
    if seeds is None:
        return SecretStream(len(cars))
    return Stream([generator(seed, purpose, car) for seed in seeds for car in cars], (), quick=quick)
