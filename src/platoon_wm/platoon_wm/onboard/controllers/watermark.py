"""Each car's private random additions to its command."""

from collections.abc import Sequence

import numpy as np

from platoon_wm.compiled import Floats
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
            _stream(seeds, purpose, cars) if size > 0 else None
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

    def acceleration(self, watermark: Floats, room: Floats) -> Floats:
        """Return this step's, no larger than `room`."""
        self._smooth = self._smooth + self._share * (watermark - self._smooth)
        wanted = DRIVE_RATE * (self._smooth - self.speed - GAP_GAIN * self._way)
        added = np.minimum(np.maximum(wanted, -room), room)
        self._way, self.speed = self._way + STEP * self.speed, self.speed + STEP * added
        return np.asarray(added)


def _stream(seeds: Sequence[int] | None, purpose: Purpose, cars: Sequence[int]) -> Stream | SecretStream:
    if seeds is None:
        return SecretStream(len(cars))
    return Stream([generator(seed, purpose, car) for seed in seeds for car in cars], ())
