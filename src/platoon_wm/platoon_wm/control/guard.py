"""A safety filter on the speed command, from the car's own range and speed alone.

A zero command is the hardest that a car brakes, and D(v) is its distance to rest. A car's stopping point,
position + D(v), then never moves back, and moves on at about the commanded speed. The barrier

    h = gap - margin - max(0, D(own speed) - D(speed ahead) + reaction time x own speed)

therefore stays positive if the car brakes whenever a command would cover more than h in one step.
docs/defence.md has the assumptions.
"""

from collections.abc import Sequence

import numpy as np

from platoon_wm.compiled import Bools, Floats, inlined, kernel
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import REPORT_GAP, REPORT_SPEED
from platoon_wm.model.linear import discretise
from platoon_wm.model.plant import invert_drive, stopping_distances
from platoon_wm.model.platoon import Platoon

_AHEAD_ACCELERATION = 1.2  # m/s²: the deviation that the range filter is tuned to.
_OWN_SPEED_GAIN = 0.25
_LONGEST_JUMP = 6.0  # Deviations: a beam that misses the car ahead must not open the gap.
_BLIND_DECAY = 1.5  # 1/s: without a range reading, the car ahead is taken to brake.

# The filter lags a car that brakes. The reaction time covers that; it grows with the root of the range
# noise, and with a CUSUM of ranges that come out shorter than predicted.
_REACTION, _TUNED_NOISE = 0.06, 0.01
_BRAKING_SLACK, _BRAKING_ONSET, _BRAKING_CAP, _REACTION_PER_BRAKING = 0.25, 2.5, 13.0, 0.025

# A car that is held against the barrier, as by an attack, keeps up to this much more distance, in metres.
_WARY_MARGIN, _WARY_RATE = 0.15, 0.05

_SPEEDS = np.linspace(0, 8, 401)
_GAP, _AHEAD, _SPEED, _BRAKING, _PRESSED = range(5)


class Guard:
    """Tracks the gap, the speed ahead and the own speed, and vetoes commands. It leaves the leader alone."""

    def __init__(self, platoon: Platoon, trials: int, cars: Sequence[int]):
        fleet, rows = platoon.fleet, np.array(cars)
        noise, at_rest = fleet.gap_noise[rows], np.zeros((1, len(rows)))
        self._margin = platoon.scenario.guard_margin
        self._reaction = _REACTION * np.sqrt(noise / _TUNED_NOISE) + STEP * fleet.command_delay[rows]
        self._follows = rows > 0
        self._idle = invert_drive(fleet.constants[rows], at_rest, at_rest)[0]  # What friction takes.
        pairs = [(car, max(car - 1, 0)) for car in cars]
        self._stopping = np.array(
            [[stopping_distances(fleet.constants[car], _SPEEDS) for car in pair] for pair in pairs]
        )
        on_gap, on_speed = tracking_gains(_AHEAD_ACCELERATION, noise)
        self._gains = np.stack([on_gap, on_speed, np.sqrt(1 - on_gap) / noise], axis=1)
        self._state = np.zeros((trials, len(cars), 5))
        self._state[..., _GAP] = np.nan

    def vetoes(self, own: Floats, throttle: Floats) -> Bools:
        """Take in the cars' `own` reports, and return which must brake instead of applying `throttle`."""
        return _vetoes(
            self._state,
            own,
            throttle,
            self._follows,
            self._gains,
            self._stopping,
            self._margin,
            self._reaction,
        )

    def predict(self, throttle: Floats, alpha: Floats) -> None:
        """Advance one step under the `throttle` that reaches the motor."""
        _predict(self._state, throttle - self._idle, *discretise(alpha))


def tracking_gains(acceleration: float, noise: Floats) -> tuple[Floats, Floats]:
    """Return the steady Kalman gains on position and speed for white acceleration (Kalata's closed form)."""
    index = acceleration * STEP**2 / noise
    root = (4 + index - np.sqrt(8 * index + index**2)) / 4
    return 1 - root**2, 2 * (1 - root) ** 2 / STEP


@inlined
def _look_up(distances: Floats, speed: float) -> float:
    place = max(speed, 0.0) / _SPEEDS[1]
    row = int(min(place, len(distances) - 2))
    return float(distances[row] + (place - row) * (distances[row + 1] - distances[row]))


@inlined
def _correct(state: Floats, gap: float, speed: float, gains: Floats) -> None:
    if np.isnan(state[_GAP] + state[_SPEED]):
        state[_GAP], state[_AHEAD], state[_SPEED] = gap, speed, speed
        return
    if not np.isnan(speed):
        state[_SPEED] += _OWN_SPEED_GAIN * (speed - state[_SPEED])
    if np.isnan(gap):
        state[_AHEAD] *= 1 - STEP * _BLIND_DECAY
        return
    miss = min(gap - state[_GAP], _LONGEST_JUMP / gains[2])
    state[_GAP] += gains[0] * miss
    state[_AHEAD] += gains[1] * miss
    state[_BRAKING] = min(max(0.0, state[_BRAKING] - gains[2] * miss - _BRAKING_SLACK), _BRAKING_CAP)


@kernel
def _vetoes(
    states: Floats,
    own: Floats,
    throttle: Floats,
    follows: Bools,
    gains: Floats,
    stopping: Floats,
    margin: float,
    reaction: Floats,
) -> Bools:
    out = np.zeros(throttle.shape, np.bool_)
    for trial in range(throttle.shape[0]):
        for car in range(throttle.shape[1]):
            if not follows[car]:
                continue
            state = states[trial, car]
            _correct(state, own[trial, car, REPORT_GAP], own[trial, car, REPORT_SPEED], gains[car])
            barrier = 0.0
            if not np.isnan(state[_GAP] + state[_SPEED]):
                lag = reaction[car] + _REACTION_PER_BRAKING * max(0.0, state[_BRAKING] - _BRAKING_ONSET)
                reach = _look_up(stopping[car, 0], state[_SPEED]) + lag * max(state[_SPEED], 0.0)
                overrun = max(0.0, reach - _look_up(stopping[car, 1], state[_AHEAD]))
                barrier = state[_GAP] - margin - _WARY_MARGIN * state[_PRESSED] - overrun
            out[trial, car] = throttle[trial, car] * STEP > max(barrier, 0.0)
            state[_PRESSED] += _WARY_RATE * (out[trial, car] - state[_PRESSED])
    return out


@kernel
def _predict(states: Floats, steady_speed: Floats, beta: Floats, reach: Floats) -> None:
    for trial in range(states.shape[0]):
        for car in range(states.shape[1]):
            steady = steady_speed[trial, car]
            excess = states[trial, car, _SPEED] - steady
            travel = max(STEP * steady + reach[trial, car] * excess, 0.0)
            states[trial, car, _GAP] += STEP * states[trial, car, _AHEAD] - travel
            states[trial, car, _SPEED] = max(steady + beta[trial, car] * excess, 0.0)
