"""The smallest gap at which the guard keeps its promise and stays quiet, found by asking the guard itself."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from platoon_wm.compiled import Floats
from platoon_wm.model.clock import STEP
from platoon_wm.model.fleet import Fleet
from platoon_wm.model.headroom import ERROR_BOUND, Headroom
from platoon_wm.model.reference import Reference
from platoon_wm.scenario import KEYS, Scenario

QUIET = 0.1
"""The share of clean steps in which a platoon left to itself would pass the guard's limit. The guard acts in
fewer, since each time it does so it wins room for the next steps."""

GAP_GAIN = 0.5
"""The least rate, in 1/s, at which a level works off an error in the gap."""

_SPEEDS, _SETTLING, _FAR = 33, 60, 1000.0
_SPEED_ERROR = 0.4  # The deviation of a car's estimate of its speed, over that of a reading.


@dataclass(frozen=True)
class SafeGap:
    """What the guard asks of a run."""

    gap: float
    """In metres."""
    for_noise: float
    """The metres of it that provide for noise."""
    relief: float
    """At a smaller gap, the guard leaves out `relief` x speed of its worst case, so as to obey the user."""


def safe_gap(scenario: Scenario, fleet: Fleet, reference: Reference) -> SafeGap:
    """Let each follower cruise at a spread of the run's speeds, and see how much room its guard asks for."""
    speeds = np.quantile(reference.speed, np.linspace(0, 1, _SPEEDS))
    followers = list(range(1, scenario.cars))
    speed = np.repeat(speeds[:, None], len(followers), axis=1)
    headroom = Headroom(scenario, fleet, float(speeds[-1]), _SPEEDS, followers)
    for _ in range(_SETTLING):
        headroom.observe(np.full_like(speed, _FAR), speed, STEP * speed)
    deviation = np.ones_like(speed) * _SPEED_ERROR * fleet.speed_noise[1:]
    travel = STEP * speed * (fleet.command_delay[1:] + 1)

    def needed(relief: float, bound: float = ERROR_BOUND) -> Floats:
        return _FAR - headroom.left(speed, deviation, travel, relief * speed, bound)

    # A stopping point moves with the command, so the two cars' watermarks make the room wander.
    wander = scenario.watermark_variance * STEP * (1 / GAP_GAIN + STEP)
    for_noise = needed(0) - needed(0, 0)
    spread = np.sqrt(wander + (for_noise / ERROR_BOUND) ** 2)

    def is_quiet(gap: float, need: Floats, share: float = QUIET) -> bool:
        return bool(ndtr((need - gap) / spread).mean(axis=0).max() <= share)

    full = needed(0)
    gap = max(
        math.ceil(100 * _least(lambda gap: gap >= full.max() and is_quiet(gap, full), _FAR)) / 100,
        KEYS["gap"].low or 0.0,
    )
    given = scenario.gap
    if given is None or given >= gap:
        return SafeGap(gap, float(for_noise.max()), 0.0)
    # Here every centimetre counts, so the guard may act more often. No more relief than the worst case itself
    # is ever of use.
    most = float((full / np.maximum(speed, 1e-3))[-1].max())
    return SafeGap(
        gap, float(for_noise.max()), _least(lambda relief: is_quiet(given, needed(relief), 2 * QUIET), most)
    )


def _least(holds: Callable[[float], bool], high: float) -> float:
    """Bisect for the least value up to `high` from which on something holds."""
    low = 0.0
    for _ in range(24):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
