"""One tracker of the car ahead, for the controllers, the guard and the detector.

A linear filter estimates the gap g and the speed w of the car ahead as if that speed were constant. With a
range rate it corrects w by the rate and g by the range; without, both by the range. It runs at the time of
the readings, which may be late, against the car's own motion of that time.

Beside the estimate it keeps two things. P is the covariance of the errors that the sensor's noise and wander
cause. s is the error that an acceleration of 1 m/s² of the car ahead causes, which is never negative. So

    likeliest = estimate + s a,        worst = estimate - s b,

where a is the estimated acceleration, and b the hardest that the car ahead can brake. A missed reading needs
no rule of its own: s and P grow.
"""

from collections import deque
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from platoon_wm.compiled import Bools, Floats, in_place, inlined
from platoon_wm.model.braking import decelerations, speed_range
from platoon_wm.model.clock import STEP, steps_in
from platoon_wm.model.platoon import Platoon
from platoon_wm.model.sensors import SensorErrors
from platoon_wm.onboard.estimation.noise import NoiseMeter

ERROR_BOUND = 5.0
"""No error of an estimate exceeds this many of its deviations."""

(GAP, SPEED, GAP_LAG, SPEED_LAG, GAP_VARIANCE, COVARIANCE, SPEED_VARIANCE, ACCELERATION, SMOOTH_SPEED,
 LIKELY_GAP, READING, DOUBTED, CHANGED) = range(13)  # fmt: skip
"""The entries of `LeadTracker.track`, all carried forward to now: the estimate, s, P, a, the likeliest w
and g, the range to report, whether a nearer object awaits a second reading, and the step to a new one."""

_G, _W, _SG, _SW, _GG, _GW, _WW, _GN, _WN, _V, _A, _AGE, _STRAYS, _STRAY, _GATE, _FAR = range(16)
_BEAM_MISSES = 0.5  # Seconds for which a range that leaps away is taken to miss the car ahead.
_RANGE_TIME = 0.5  # Seconds over which ranges correct a gap that follows the rate: a radar's wander time.
_RATED_GATE, _DOUBTFUL = 3.0, 2.5  # Deviations.
_JERK_TIME = 6.0  # a is filtered for a jerk of spectral density (b / this)^2: ordinary driving, not a stop.


class Design(NamedTuple):
    """One car's constants."""

    follows: bool
    hardest: float
    fastest: float
    memory: float
    """Without a rate: both poles of the filter."""
    on_rate: float
    on_range: float
    """With a rate: the two gains."""
    smoothing: float
    """Both poles of the filter for a."""
    rate_variance: float
    white_variance: float
    process_variance: float
    wander_variance: float
    wander_memory: float
    leap: float
    leap_steps: int
    """The longest that a leap lasts."""
    patience: int
    """The readings in a row that make it believe a range which no motion explains."""
    delay: float

    @property
    def reaction(self) -> float:
        """Seconds by which the likeliest speed and acceleration first trail a change of the true ones."""
        rated = self.rate_variance > 0
        filtering = (1 - self.on_rate) / self.on_rate if rated else (1 + self.memory) / (1 - self.memory) / 2
        return self.delay + STEP * (filtering + self.smoothing / (1 - self.smoothing))


def _bandwidth(braking: float, stopping: float, noise: float, errors: SensorErrors) -> float:
    """Return the bandwidth x, in 1/s, at which a filter of the range alone costs the guard the least room.

    Its speed is late by 2 / x, and has the variance (noise^2 STEP x^3 + 2 wander^2 x / wander_time) / 4. Both
    count by the `stopping` time of the car ahead.
    """
    x = np.geomspace(0.5, 1 / STEP, 100)
    variance = (noise**2 * STEP * x**3 + 2 * errors.wander**2 * x / errors.wander_time) / 4
    spread = np.sqrt(noise**2 + errors.wander**2 + stopping**2 * variance)
    return float(x[np.argmin(stopping * braking * 2 / x + (ERROR_BOUND + 1) * spread)])


def _rate_gain(braking: float, noise: float) -> float:
    """The same trade for the gain k on a rate: late by STEP (1 - k) / k, with the variance k / (2 - k)."""
    k = np.linspace(0.02, 1, 50)
    return float(
        k[np.argmin(braking * STEP * (1 - k) / k + (ERROR_BOUND + 2) * noise * np.sqrt(k / (2 - k)))]
    )


def hardest_braking(platoon: Platoon, car: int) -> float:
    """Return the most that a car can slow down by at any speed of the run, in m/s²."""
    speeds, constants = np.linspace(0, platoon.top_speed, 9), platoon.fleet.constants[car]
    return float(decelerations(constants, speeds, platoon.scenario.brake_uncertainty)[1].max())


def _design(platoon: Platoon, car: int) -> Design:
    scenario, fleet, errors = platoon.scenario, platoon.fleet, SensorErrors.of(platoon.scenario)
    noise, rate = fleet.gap_noise[car], scenario.range_rate_noise
    hardest = hardest_braking(platoon, max(car - 1, 0))
    width = _bandwidth(hardest, platoon.top_speed / hardest, noise, errors)
    smoothing = min(np.sqrt(hardest / _JERK_TIME / ((rate or noise * width / 2) * STEP**0.5)), 1 / STEP)
    return Design(
        car > 0, hardest, speed_range(scenario, platoon.top_speed), float(np.exp(-STEP * width)),
        _rate_gain(hardest, rate or 0.0), -float(np.expm1(-STEP / _RANGE_TIME)),
        float(np.exp(-STEP * smoothing)), (rate or 0.0) ** 2, float(noise**2),
        float(fleet.process_noise[car] ** 2),
        errors.wander**2, errors.wander_memory, errors.leap, steps_in(errors.leap_time),
        steps_in(_BEAM_MISSES + (rate is not None) * errors.leap_time), STEP * errors.range_delay,
    )  # fmt: skip


class LeadTracker:
    """Tracks the car ahead of some `cars`. The leader takes whatever it sees to stand still."""

    def __init__(self, platoon: Platoon, trials: int, cars: Sequence[int]):
        self.designs = [_design(platoon, car) for car in cars]
        self._designs = np.rec.fromrecords(self.designs, names=Design._fields).view(np.ndarray)  # type: ignore[call-overload]
        self.has_rate = platoon.scenario.range_rate_noise is not None
        self._state = np.full((trials, len(cars), 16), np.nan)
        self.track: Floats = np.full((trials, len(cars), 13), np.nan)
        self._no_rate, self._zero = np.full((trials, len(cars)), np.nan), np.zeros((trials, len(cars)))
        self._meter = NoiseMeter(trials, platoon.fleet.gap_noise[list(cars)])
        self._own: deque[tuple[Floats, Floats]] = deque(maxlen=round(self.designs[0].delay / STEP) + 1)

    @property
    def acceleration(self) -> Floats:
        """The likeliest, (trials, rows)."""
        return self.track[..., ACCELERATION]

    @property
    def speed(self) -> Floats:
        """The likeliest."""
        return self.track[..., SMOOTH_SPEED]

    @property
    def gap(self) -> Floats:
        """The likeliest."""
        return self.track[..., LIKELY_GAP]

    @property
    def doubted(self) -> Bools:
        """Where the last reading showed a nearer object, which the next has yet to confirm."""
        return np.asarray(self.track[..., DOUBTED] > 0)

    def forget(self) -> None:
        """Start again from the next reading."""
        self._state[:] = np.nan
        self._own.clear()

    def observe(self, gap: Floats, speed: Floats, travel: Floats, rate: Floats | None = None) -> Floats:
        """Take in a step's range and `rate`, own speed and own travel. Return the range to report.

        That is the estimate if there is a rate, and else the reading, with NaN for a wild one.
        """
        if not self._own:  # The car is taken to have had this speed before.
            travel = STEP * speed
            self._own.extend([(speed, travel)] * (self._own.maxlen or 1))
        self._own.append((speed, travel))
        then, since = self._own[0], self._zero
        for _, way in islice(self._own, 1, None):
            since = since + way
        rate = rate if rate is not None and self.has_rate else self._no_rate
        self.track = np.empty(self.track.shape)
        _observe(self._state, self.track, self._designs, gap, rate, self._meter.variance, *then, since)
        reading = self.track[..., READING].copy()
        self._meter.add(gap if self.has_rate else reading)
        return reading


@inlined
def _predict(x: Floats, d: Design, travel: float) -> None:
    x[_G] += STEP * x[_W] - travel
    x[_SG], x[_SW] = x[_SG] + STEP * (x[_SW] + STEP / 2), x[_SW] + STEP
    x[_GG] += STEP * (2 * x[_GW] + STEP * x[_WW]) + d.process_variance
    x[_GW], x[_WW] = x[_GW] + STEP * x[_WW], x[_WW] + d.process_variance
    x[_GN], x[_WN] = d.wander_memory * (x[_GN] + STEP * x[_WN]), d.wander_memory * x[_WN]
    x[_AGE] += 1


@inlined
def _take_rate(x: Floats, d: Design, speed: float, gain: float) -> None:
    x[_W] += gain * (speed - x[_W])
    x[_SW], x[_GW], x[_WN] = (1 - gain) * x[_SW], (1 - gain) * x[_GW], (1 - gain) * x[_WN]
    x[_WW] = (1 - gain) ** 2 * x[_WW] + gain**2 * d.rate_variance


@inlined
def _take_range(
    x: Floats, d: Design, innovation: float, spread: float, on_gap: float, on_speed: float
) -> None:
    """The innovation is the wander n and white noise, less the gap's error. `spread` is its variance."""
    with_gap, with_speed, with_wander = x[_GN] - x[_GG], x[_WN] - x[_GW], d.wander_variance - x[_GN]
    x[_G], x[_W] = x[_G] + on_gap * innovation, x[_W] + on_speed * innovation
    x[_SG], x[_SW] = (1 - on_gap) * x[_SG], max(x[_SW] - on_speed * x[_SG], 0.0)
    x[_GG] += on_gap * (2 * with_gap + on_gap * spread)
    x[_GW] += on_gap * with_speed + on_speed * (with_gap + on_gap * spread)
    x[_WW] += on_speed * (2 * with_speed + on_speed * spread)
    x[_GN], x[_WN] = x[_GN] + on_gap * with_wander, x[_WN] + on_speed * with_wander
    x[_AGE] = x[_STRAYS] = 0.0


@inlined
def _acquire(x: Floats, d: Design, gap: float, white: float) -> None:
    """Take the range for that of a new object. It says nothing of speed."""
    x[_G], x[_GG], x[_GN] = gap, white + d.wander_variance, d.wander_variance
    x[_SG] = x[_GW] = x[_WN] = x[_AGE] = x[_STRAYS] = x[_FAR] = 0.0


@inlined
def _patience(x: Floats, d: Design, innovation: float, rated: bool) -> int:
    """Count a reading that no likely motion explains. Return how many must agree before one is believed."""
    reach = x[_GATE] + d.fastest * STEP * (not rated)
    x[_STRAYS] = x[_STRAYS] + 1 if abs(innovation - x[_STRAY]) <= reach else 1.0
    x[_STRAY] = innovation
    if rated:
        return 2 if innovation < -d.leap - x[_GATE] - ERROR_BOUND * np.sqrt(d.wander_variance) else d.patience
    if innovation > reach:
        return d.patience
    return 2 if innovation < 0 else d.leap_steps + 1  # A leap must not pass for a car that pulls away.


@inlined
def _update(x: Floats, d: Design, out: Floats, gap: float, white: float, ahead: float) -> None:
    """Correct by a range, and by the speed `ahead` that a rate gives. Either may be NaN."""
    rated = not np.isnan(ahead)
    if rated:
        _take_rate(x, d, ahead, d.on_rate)
    if np.isnan(gap):
        return
    innovation, spread = gap - x[_G], x[_GG] - 2 * x[_GN] + d.wander_variance + white
    if x[_STRAYS] == 0:  # Wild readings do not widen the gate.
        x[_GATE] = ERROR_BOUND * np.sqrt(spread) + d.hardest * x[_SG]
        if rated:  # The rate carries the gap along, so a doubtful range costs little to leave out.
            x[_GATE] = _RATED_GATE * np.sqrt(spread) + abs(x[_A]) * x[_SG]
    noise = _DOUBTFUL * np.sqrt(spread)
    far = max(noise + max(x[_A], 0.0) * x[_SG], d.leap / 2 - noise)
    x[_FAR] = x[_FAR] + 1 if innovation > (far / 2 if x[_FAR] > 0 else far) and not rated else 0.0
    if not abs(innovation) <= x[_GATE]:
        patience = _patience(x, d, innovation, rated)
        if x[_STRAYS] < patience:
            out[DOUBTED] = patience == 2 and innovation < 0
            return
        if rated or abs(innovation) > x[_GATE] + d.fastest * STEP:
            _acquire(x, d, gap, white)
            out[READING], out[CHANGED] = gap, innovation
            if rated:
                _take_rate(x, d, ahead, 1.0)
                x[_V] = ahead
            return
    # A small leap passes that gate, and would seem to be the car ahead pulling away. So the first far reading
    # counts only as the expected one, and the next ones wait for the leap to end.
    if 1 < x[_FAR] <= d.leap_steps:
        return
    if x[_FAR] == 1:
        innovation, gap = 0.0, x[_G]
    out[READING] = gap
    if rated:
        _take_range(x, d, innovation, spread, d.on_range, 0.0)
    else:
        kept = d.memory if x[_AGE] == 1 else d.memory ** x[_AGE]
        _take_range(x, d, innovation, spread, 1 - kept * kept, (1 - kept) ** 2 / (x[_AGE] * STEP))


@in_place
def _observe(
    states: Floats, tracks: Floats, designs: Floats, gaps: Floats, rates: Floats, variances: Floats,
    speeds: Floats, travels: Floats, since: Floats,
) -> None:  # fmt: skip
    for trial in range(gaps.shape[0]):
        for car in range(gaps.shape[1]):
            x, out, d = states[trial, car], tracks[trial, car], designs[car]
            gap, white, ahead = (
                gaps[trial, car],
                max(variances[trial, car], d.white_variance),
                speeds[trial, car] + rates[trial, car],
            )
            out[READING], out[DOUBTED], out[CHANGED] = np.nan, 0.0, 0.0
            if d.follows and not np.isnan(x[_G] + x[_W]):
                _predict(x, d, travels[trial, car])
                _update(x, d, out, gap, white, ahead)
                innovation = x[_W] - x[_V] - STEP * x[_A]
                x[_V] += STEP * x[_A] + (1 - d.smoothing**2) * innovation
                x[_A] += (1 - d.smoothing) ** 2 / STEP * innovation
            else:
                _acquire(x, d, gap, white)
                x[_W] = x[_V] = (speeds[trial, car] if np.isnan(ahead) else ahead) * d.follows
                x[_WW], x[_SW], x[_A], x[_STRAY], out[READING] = (
                    d.rate_variance * d.follows,
                    0.0,
                    0.0,
                    0.0,
                    gap,
                )
            late = d.delay
            onward = late * x[_W] - since[trial, car]
            out[GAP], out[SPEED], out[ACCELERATION] = x[_G] + onward, x[_W], x[_A]
            out[GAP_LAG], out[SPEED_LAG] = x[_SG] + late * (x[_SW] + late / 2), x[_SW] + late
            out[GAP_VARIANCE] = x[_GG] + late * (2 * x[_GW] + late * x[_WW])
            out[COVARIANCE], out[SPEED_VARIANCE] = x[_GW] + late * x[_WW], x[_WW]
            out[SMOOTH_SPEED] = max(x[_V] + x[_A] * min(out[SPEED_LAG], _BEAM_MISSES), 0.0)
            out[LIKELY_GAP] = out[GAP] + out[GAP_LAG] * x[_A]
            out[READING] = out[READING] + onward if np.isnan(ahead) else out[LIKELY_GAP]
