"""The smallest gap at which the guard keeps its promise and stays quiet, found by asking the guard itself."""

import math
from statistics import NormalDist

import numpy as np

from platoon_wm.compiled import Floats
from platoon_wm.model import spectra, wander
from platoon_wm.model.clock import STEP
from platoon_wm.model.platoon import Platoon, SafeGap
from platoon_wm.onboard.estimation.lead_tracker import ERROR_BOUND, LeadTracker
from platoon_wm.onboard.planning.leader import top_speed
from platoon_wm.onboard.safety.braking_envelope import BrakingEnvelope
from platoon_wm.onboard.safety.reach import reach_for
from platoon_wm.scenario import KEYS

QUIET = 0.1
"""The share of clean steps in which the paper's platoon, left to itself, would pass the guard's limit. The
guard acts in fewer, since each time it does so it wins room for the next steps."""
SMOOTH = 0.002
"""The same for controllers that ask for an acceleration, which take many seconds to work off an error."""

_SPEEDS, _SETTLING, _FAR = 33, 60, 1000.0
_SPEED_ERROR = 0.4  # The deviation of a car's estimate of its speed, over that of a reading.


def safe_gap(platoon: Platoon, headway: float | None = None) -> SafeGap:
    """Let each follower cruise at a spread of the run's speeds, and see how much room its guard asks for.

    The result is a value of `gap`: what is needed beyond the `headway`, by default each car's own.
    """
    scenario, planned = platoon.scenario, platoon.scenario.law.knows_plan
    speeds = np.linspace(0, top_speed(platoon), _SPEEDS)
    if planned:  # The cars know at which speeds they will drive.
        speeds = np.quantile(platoon.reference.speed, np.linspace(0, 1, _SPEEDS))
    need, for_noise, spread = _needs(platoon, speeds)
    need -= speeds[:, None] * (platoon.fleet.headway[1:] if headway is None else headway)
    quiet = need - NormalDist().inv_cdf(QUIET if planned else SMOOTH) * spread
    gaps = quiet.max(axis=0)
    if planned:  # The top speed is brief, so the share counts over the whole lap.
        gap = max(_quantile_of_mixture(*car, QUIET) for car in zip(need.T, spread.T, strict=True))
        gaps[:] = max(gap, float(need.max()))
    if not scenario.full_size:  # 1/10 cars share one gap.
        gaps[:], quiet[:] = gaps.max(), quiet.max(axis=1, keepdims=True)
    gaps = np.maximum(np.ceil(100 * gaps) / 100, KEYS["gap"].low or 0.0)
    # The guard waives what the gap lacks, and as much again so that manoeuvres do not meet its limit.
    lacks = platoon.gaps[1:] < gaps
    waivers = np.vstack([0 * speeds, (2 * np.maximum(quiet - platoon.gaps[1:], 0) * lacks).T])
    relief = max(float(waivers.max()), 1e-9) * bool(lacks.any())
    return SafeGap(
        float(gaps.max()), float(for_noise.max()), relief, np.append(gaps[0], gaps), speeds, waivers
    )


def _needs(platoon: Platoon, speeds: Floats) -> tuple[Floats, Floats, Floats]:
    """Return, (speeds, followers): the gap that the guard needs, the part for noise, and its spread."""
    scenario, followers = platoon.scenario, list(range(1, platoon.scenario.cars))
    speed = np.repeat(speeds[:, None], len(followers), axis=1)
    lead, reach, zero = (
        LeadTracker(platoon, _SPEEDS, followers),
        reach_for(platoon, _SPEEDS, followers),
        0 * speed,
    )
    for _ in range(_SETTLING):
        lead.observe(zero + _FAR, speed, STEP * speed, zero)
        reach.issue(reach.holding(speed))
    envelope, deviation = (
        BrakingEnvelope(platoon, lead, followers),
        zero + _SPEED_ERROR * platoon.fleet.speed_noise[1:],
    )

    def needed(faster: float = 0.0, bound: float = ERROR_BOUND) -> Floats:
        reached = reach.of(reach.holding(speed + faster), speed + faster, zero)
        return _FAR - envelope.room(reached, deviation, zero, bound)

    need = needed()
    for_noise, stopping_time = need - needed(bound=0), (needed(0.01) - need) / 0.01
    # Both cars' watermarks move their places, and through their speeds the points at which they would stop.
    moved = spectra.variance(wander.place_spectrum(scenario))
    moved = moved + stopping_time**2 * spectra.variance(wander.speed_spectrum(scenario))
    spread = np.sqrt(2 * moved * (scenario.level > 1) + (for_noise / ERROR_BOUND) ** 2 + 1e-12)
    return need, for_noise, spread


def _quantile_of_mixture(means: Floats, deviations: Floats, share: float) -> float:
    """Bisect for the value that an even mixture of normal distributions exceeds with probability `share`."""
    low, high = float(means.min()), float((means + 4 * deviations).max())
    for _ in range(16):
        middle = (low + high) / 2
        beyond = sum(math.erfc(z / math.sqrt(2)) / 2 for z in ((middle - means) / deviations).tolist())
        low, high = (low, middle) if beyond <= share * len(means) else (middle, high)
    return high
