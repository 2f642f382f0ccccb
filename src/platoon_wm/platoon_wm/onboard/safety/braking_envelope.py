"""The worst that the car ahead can be doing, by the range alone, and the room that this leaves.

A filter predicts that the car ahead brakes as hard as it can, and each reading corrects that. Whatever else
that car does only makes the estimate too cautious, so the truth is at least the estimate less the noise.
A missed reading needs no rule of its own. docs/guard.md has the argument.
"""

from collections.abc import Sequence

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, inlined, kernel
from platoon_wm.model.braking import Braking, speed_range
from platoon_wm.model.clock import STEP
from platoon_wm.model.fleet import Fleet
from platoon_wm.onboard.estimation.noise import NoiseMeter
from platoon_wm.scenario import Scenario

ERROR_BOUND = 5.0
"""No error of an estimate exceeds this many of its deviations."""
LONGEST_WILD = 10
"""Steps for which readings that no motion explains are taken for a beam that misses the car ahead."""

_GAP, _AHEAD, _GG, _GA, _AA, _MISSED, _STRAYS, _STRAY, _STRAY_STEP, _LEAPT = range(10)
_BELIEVE, _IGNORE, _JUMP = range(3)


class BrakingEnvelope:
    """Tracks the car ahead of some `cars`. The leader takes whatever it sees to stand still."""

    def __init__(self, scenario: Scenario, fleet: Fleet, top_speed: float, trials: int, cars: Sequence[int]):
        rows = np.array(cars)
        self.braking = Braking.of(
            fleet.constants, rows, scenario.brake_uncertainty, speed_range(scenario, top_speed)
        )
        self._follows, self._margin = rows > 0, scenario.guard_margin
        self._steps = fleet.command_delay[rows] + 1
        self._noise = fleet.gap_noise[rows]
        self._hardest = self.braking.ahead[:, : int(top_speed / self.braking.spacing) + 2].max(axis=1)[
            self.braking.pair
        ]
        self._memory = np.exp(-STEP * bandwidth(self._hardest, self._noise))
        self._state = np.zeros((trials, len(rows), 10))
        self._state[..., _GAP] = np.nan
        self._meter = NoiseMeter(trials, self._noise)
        self._variance = self._meter.variance

    def forget(self) -> None:
        """Start again from the next reading, with the car ahead at rest."""
        self._state[..., _AHEAD], self._state[..., _MISSED] = 0.0, 1 / STEP

    def observe(self, gap: Floats, speed: Floats, travel: Floats) -> Floats:
        """Take in a step's range, own speed and own travel. Return the range, with NaN for a wild one."""
        braking = self.braking
        gap = _observe(
            self._state, gap, speed, travel, self._follows, self._variance, self._memory, self._hardest,
            braking.ahead, braking.pair, braking.spacing,
        )  # fmt: skip
        self._meter.add(gap)
        self._variance = np.maximum(self._meter.variance, self._noise**2)
        return gap

    def left(
        self, speed: Floats, deviation: Floats, travel: Floats, relief: Floats, bound: float = ERROR_BOUND
    ) -> Floats:
        """Return the gap that is sure to remain beyond the margin, if both cars brake to rest.

        This car first has to `travel`, until a command given now has acted, and then has this `speed`, whose
        estimate has that `deviation`. `relief` is the distance of the worst case that is not provided for.
        """
        braking = self.braking
        return _left(
            self._state, speed, deviation, travel, relief, bound, self._margin, self._steps, self._follows,
            self._variance, braking.ahead, braking.overrun, braking.pair, braking.spacing,
        )  # fmt: skip


def bandwidth(deceleration: Floats, noise: Floats) -> Floats:
    """Return the filter's w, in 1/s, that costs the least distance.

    Its speed is 2 b / w too low behind a car that does not brake, and has the deviation
    noise x sqrt(STEP w^3) / 2. That counts ERROR_BOUND times, and twice more to keep the guard quiet.
    """
    return np.asarray((8 * deceleration / (3 * (ERROR_BOUND + 2) * noise * STEP**0.5)) ** 0.4)


@inlined
def _place(speed: float, spacing: float, points: int) -> tuple[int, float]:
    place = max(speed, 0.0) / spacing
    row = int(min(place, points - 2))
    return row, place - row


@inlined
def _brake(ahead: Floats, pair: int, spacing: float, speed: float) -> tuple[float, float]:
    """Return the travel and the speed of the car ahead after a step of its hardest braking."""
    if speed <= 0:
        return STEP * speed, speed
    row, part = _place(speed, spacing, ahead.shape[1])
    deceleration = max(ahead[pair, row] + part * (ahead[pair, row + 1] - ahead[pair, row]), 1e-3)
    time = min(STEP, speed / deceleration)
    return time * (speed - deceleration * time / 2), speed - deceleration * time


@inlined
def _judge(state: Floats, gap: float, play: float, hardest: float, memory: float, fastest: float) -> int:
    """Believe a reading that no likely motion explains only when the next agrees with it."""
    miss, steps, strays = gap - state[_GAP], state[_MISSED], state[_STRAYS]
    # The car ahead is no nearer than predicted, and no further than if it had sped up as hard instead.
    if (
        -play
        <= miss
        <= play + 2 * hardest * (STEP * (min(steps, 2 if strays else steps) + memory / (1 - memory))) ** 2
    ):
        return _BELIEVE
    agrees = strays > 0 and abs(gap - state[_STRAY]) <= play + fastest * STEP * (steps - state[_STRAY_STEP])
    if not agrees:
        strays, state[_LEAPT] = 0.0, abs(miss) > play + fastest * STEP
    state[_STRAYS], state[_STRAY], state[_STRAY_STEP] = strays + 1, gap, steps
    if not agrees or (state[_LEAPT] and miss > 0 and strays < LONGEST_WILD):
        return _IGNORE
    return _JUMP if state[_LEAPT] else _BELIEVE


@kernel
def _observe(
    states: Floats,
    gaps: Floats,
    speeds: Floats,
    travels: Floats,
    follows: Bools,
    variances: Floats,
    memory: Floats,
    hardest: Floats,
    ahead: Floats,
    pair: Ints,
    spacing: float,
) -> Floats:
    out = np.full(gaps.shape, np.nan)
    for trial in range(gaps.shape[0]):
        for car in range(gaps.shape[1]):
            state, gap = states[trial, car], gaps[trial, car]
            if not follows[car] or np.isnan(state[_GAP] + state[_AHEAD]):
                state[_GAP], state[_AHEAD], state[_GG] = gap, speeds[trial, car] * follows[car], 1.0
                out[trial, car] = gap
                continue
            travel, state[_AHEAD] = _brake(ahead, pair[car], spacing, state[_AHEAD])
            state[_GAP] += travel - travels[trial, car]
            gg = state[_GG] = state[_GG] + STEP * (2 * state[_GA] + STEP * state[_AA])
            ga = state[_GA] = state[_GA] + STEP * state[_AA]
            steps = state[_MISSED] = state[_MISSED] + 1
            if np.isnan(gap):
                continue
            miss = gap - state[_GAP]
            play = ERROR_BOUND * np.sqrt(variances[trial, car] * (1 + gg))
            verdict = _judge(state, gap, play, hardest[car], memory[car], spacing * (ahead.shape[1] - 1))
            if verdict == _IGNORE:
                continue
            out[trial, car] = gap
            if verdict == _JUMP:  # It says nothing of speed.
                state[_GAP], state[_GG], state[_GA] = gap, 1.0, 0.0
            else:
                kept = memory[car] if steps == 1 else memory[car] ** steps
                on_gap, on_speed = 1 - kept * kept, (1 - kept) ** 2 / (steps * STEP)
                state[_GAP] += on_gap * miss
                state[_AHEAD] += on_speed * miss
                state[_AA] += on_speed * (on_speed * (gg + 1) - 2 * ga)
                state[_GA] = (1 - on_gap) * (ga - on_speed * gg) + on_gap * on_speed
                state[_GG] = (1 - on_gap) ** 2 * gg + on_gap**2
            state[_MISSED] = state[_STRAYS] = 0.0
    return out


@kernel
def _left(
    states: Floats,
    speeds: Floats,
    deviations: Floats,
    travels: Floats,
    relief: Floats,
    bound: float,
    margin: float,
    steps: Ints,
    follows: Bools,
    variances: Floats,
    ahead: Floats,
    overrun: Floats,
    pair: Ints,
    spacing: float,
) -> Floats:
    out = np.empty(speeds.shape)
    for trial in range(speeds.shape[0]):
        for car in range(speeds.shape[1]):
            state, k = states[trial, car], pair[car]
            too_near = state[_STRAYS] > 0 and state[_STRAY] < state[_GAP]
            if too_near or np.isnan(state[_GAP] + state[_AHEAD] + speeds[trial, car]):
                out[trial, car] = -np.inf if follows[car] else np.inf
                continue
            # The errors of the two speeds are independent, so each takes its part of their joint bound.
            variance = variances[trial, car]
            mine, theirs = deviations[trial, car] ** 2, variance * state[_AA]
            share = bound / np.sqrt(mine + theirs + 1e-12)
            speed, closing = max(state[_AHEAD] - share * theirs, 0.0), travels[trial, car]
            for _ in range(steps[car]):
                travel, speed = _brake(ahead, k, spacing, speed)
                closing -= travel
            i, a = _place(speeds[trial, car] + share * mine, spacing, overrun.shape[1])
            j, b = _place(speed, spacing, overrun.shape[2])
            closing += (1 - a) * ((1 - b) * overrun[k, i, j] + b * overrun[k, i, j + 1])
            closing += a * ((1 - b) * overrun[k, i + 1, j] + b * overrun[k, i + 1, j + 1])
            gap = state[_GAP] - bound * np.sqrt(variance * state[_GG])
            out[trial, car] = gap - margin - max(closing - follows[car] * relief[trial, car], 0.0)
    return out
