"""The smallest gap at which the guard keeps its promise and stays quiet, found by asking the guard itself."""

import math
from collections.abc import Callable

import numpy as np

from platoon_wm.compiled import Floats, kernel
from platoon_wm.model.clock import STEP
from platoon_wm.model.fleet import Fleet
from platoon_wm.model.full_size import COMFORTABLE
from platoon_wm.model.platoon import SafeGap
from platoon_wm.model.reference import Reference
from platoon_wm.onboard.safety.braking_envelope import ERROR_BOUND, BrakingEnvelope
from platoon_wm.scenario import KEYS, Scenario

QUIET = 0.1
"""The share of clean steps in which a platoon left to itself would pass the guard's limit. The guard acts in
fewer, since each time it does so it wins room for the next steps."""

SMOOTH = 1e-4
"""The same for the controllers that ask for an acceleration: one veto upsets their gap for many seconds."""
GAP_GAIN = 0.5
"""The least rate, in 1/s, at which a level works off an error in the gap."""

_SPEEDS, _SETTLING, _FAR = 33, 60, 1000.0
_SWING = 1.05  # What the manoeuvre `sinusoid` adds to the speed.
_SPEED_ERROR = 0.4  # The deviation of a car's estimate of its speed, over that of a reading.


def safe_gap(scenario: Scenario, fleet: Fleet, reference: Reference, headway: float | None = None) -> SafeGap:
    """Let each follower cruise at a spread of the run's speeds, and see how much room its guard asks for.

    The result is a value of `gap`: what is needed beyond the `headway`, by default the scenario's.
    """
    planned, lag = scenario.law.knows_plan, scenario.drive_lag * scenario.full_size
    speeds = np.quantile(reference.speed, np.linspace(0, 1, _SPEEDS))
    if not planned:  # The followers must be ready for any speed, and for the leader's cruise control.
        speeds = np.linspace(0, _SWING * speeds[-1], _SPEEDS)
    followers = list(range(1, scenario.cars))
    speed = np.repeat(speeds[:, None], len(followers), axis=1)
    envelope = BrakingEnvelope(scenario, fleet, float(speeds[-1]), _SPEEDS, followers)
    for _ in range(_SETTLING):
        envelope.observe(np.full_like(speed, _FAR), speed, STEP * speed)
    deviation = np.ones_like(speed) * _SPEED_ERROR * fleet.speed_noise[1:]
    travel = speed * (STEP * (fleet.command_delay[1:] + 1) + lag)
    # Speeding up counts by the lag, and half as much again by the range filter's delay.
    reached = speed + np.minimum(1.5 * lag * COMFORTABLE, speed)
    given_by_headway = speed * (scenario.time_gap if headway is None else headway)

    def needed(relief: float, bound: float = ERROR_BOUND) -> Floats:
        return _FAR - envelope.left(reached, deviation, travel, relief * reached, bound) - given_by_headway

    # A stopping point moves with the command, so the two cars' watermarks make the room wander.
    wander = scenario.watermark_variance * STEP * (1 / GAP_GAIN + STEP)
    for_noise = needed(0) - needed(0, 0)
    spread = np.sqrt(wander + (for_noise / ERROR_BOUND) ** 2)
    if not planned:
        spread = np.maximum(spread * np.minimum(speed / speed[_SPEEDS // 4], 1), 1e-6)  # The watermark fades.

    def is_quiet(gap: float, need: Floats, share: float = QUIET) -> bool:
        acts = _below((need - gap) / spread)
        return bool(acts.mean(axis=0).max() <= share if planned else acts.max() <= SMOOTH)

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
    most = float(((full + given_by_headway) / np.maximum(speed, 1e-3))[-1].max())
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


@kernel
def _below(deviations: Floats) -> Floats:
    """The normal distribution function. SciPy's would cost each node 16 MB."""
    shares = deviations.copy().ravel()
    for at in range(len(shares)):
        shares[at] = math.erfc(-shares[at] / math.sqrt(2)) / 2
    return shares.reshape(deviations.shape)
