"""The tracks that need no file. The paper does not publish its own."""

import numpy as np

from platoon_wm.scenario import Scenario
from platoon_wm.track.line import Track

_MEAN_SPEED = 1.35

# Length in metres; then (amplitude, waves per lap, phase) of the radius, and of the speed in time.
_SHAPES = {
    "loop": (
        135.0,
        [(0.32, 2, 0.0), (0.17, 3, 0.6), (0.06, 5, 2.0)],
        [(0.24, 4, -np.pi / 2), (0.17, 7, -0.57)],
    ),
    "short": (27.0, [(0.25, 2, 0.0)], [(0.15, 2, -np.pi / 2)]),
    "ring": (4000.0, [(0.0, 0, 0.0)], [(0.0, 0, 0.0)]),
}


def built_in_track(scenario: Scenario) -> Track:
    """Make the scenario's built-in track, with `speed` as its mean speed over a lap."""
    length, bends, waves = _SHAPES[scenario.track.lower()]
    length *= scenario.track_scale
    angle = np.linspace(0, 2 * np.pi, 20_001)
    radius, speed = (
        mean + np.sum([size * np.cos(count * angle + phase) for size, count, phase in terms], axis=0)
        for mean, terms in ((1.0, bends), (_MEAN_SPEED, waves))
    )
    points = radius * np.exp(1j * angle)
    along = np.concatenate([[0.0], np.cumsum(np.abs(np.diff(points)))])
    driven = np.concatenate([[0.0], np.cumsum(speed[1:] + speed[:-1])])
    speed = np.interp(along / along[-1], driven / driven[-1], speed)
    points *= length / along[-1]
    scale = scenario.speed_scale * scenario.speed / _MEAN_SPEED
    return Track.from_curve(points.real, points.imag, speed * scale, closed=True)
