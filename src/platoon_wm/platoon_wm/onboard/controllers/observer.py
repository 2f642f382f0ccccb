"""The functional observer and state feedback that all three levels share."""

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, fused_kernel, kernel
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import READ_DISTANCE
from platoon_wm.model.linear import discretise
from platoon_wm.onboard.v2v.levels import FADE, Level

_LEVEL_TWO_DIVISOR = 1.2  # 1 + gamma_1
_ONE = np.uint64(1)


class Observer:
    """The paper's x-hat for each trial and row of a `Level`. Only the `active` (trials, rows) are computed.

    Radio readings are `latency` steps old. They are compared with the estimate wound back by as many steps.
    """

    def __init__(self, level: Level, trials: int, wanted_distances: Floats, latency: int = 0):
        self.level = level
        self.estimate = np.zeros((trials, len(level.cars), level.gain.shape[2]))
        self._drift = np.zeros_like(self.estimate)
        # U and L as lists over flattened arrays. Unsigned indices spare the kernels a test for each access.
        states = level.gain.shape[2]
        channel, entry = np.nonzero(level.reads >= 0)
        row = level.row[channel]
        self._reads = np.array(
            [2 * channel + entry, row * states + level.reads[channel, entry], row], np.uint32
        )
        is_distance = entry == READ_DISTANCE
        self._about = np.array(
            [is_distance * wanted_distances[channel], ~is_distance, latency * level.channels.radio[channel]]
        )
        channel, entry, k = np.nonzero(level.correction)
        self._corrects = np.array(
            [2 * channel + entry, level.row[channel] * states + level.corrects[channel, entry, k]], np.uint32
        )
        self._correction = level.correction[channel, entry, k]
        self._spans = level.spans.astype(np.uint32)

    def residual(self, reading: Floats, speed: Floats, active: Bools) -> Floats:
        """Return r = U x-hat - W s, (trials, channels, 2), about the reference `speed`; NaN where unread."""
        flat = _residual(
            _flat(self.estimate), _flat(self._drift), _flat(reading), speed, active, self._reads, self._about
        )
        return flat.reshape(reading.shape)

    def feedback(self, alpha: Floats) -> Floats:
        """Return K x-hat, (trials, rows)."""
        feedback = _feedback(self.estimate, self.level.gain, self.level.own)
        return feedback / (-_LEVEL_TWO_DIVISOR * alpha) if self.level.number == 2 else feedback

    def update(self, residual: Floats, own_input: Floats, alpha: Floats, active: Bools) -> None:
        """Predict one step with the deviation `own_input` that was really applied, and correct by L r."""
        level = self.level
        beta, reach = discretise(alpha)
        _predict(
            self.estimate,
            self._drift,
            own_input,
            beta,
            reach,
            active,
            level.counts,
            self._spans,
            level.own,
            level.gain,
            level.number,
            FADE,
        )
        _correct(_flat(self.estimate), _flat(residual), self._corrects, self._correction)


def _flat(values: Floats) -> Floats:
    return values.reshape(len(values), -1)


@kernel
def _residual(
    estimate: Floats, drift: Floats, reading: Floats, speed: Floats, active: Bools, reads: Ints, about: Floats
) -> Floats:
    out = np.full(reading.shape, np.nan)
    for trial in range(len(reading)):
        for k in range(reads.shape[1]):
            place, state, row = reads[0, k], reads[1, k], reads[2, k]
            if active[trial, row]:
                reference = about[0, k] + about[1, k] * speed[trial, row]
                expected = estimate[trial, state] - about[2, k] * drift[trial, state]
                out[trial, place] = expected - (reading[trial, place] - reference)
    return out


@fused_kernel
def _feedback(estimate: Floats, gain: Floats, own: Ints) -> Floats:
    out = np.empty(estimate.shape[:2])
    for trial in range(estimate.shape[0]):
        for row in range(estimate.shape[1]):
            member, total = own[row], 0.0
            for state in range(estimate.shape[2]):
                total += gain[row, member, state] * estimate[trial, row, state]
            out[trial, row] = total
    return out


@fused_kernel
def _predict(
    estimate: Floats,
    drift: Floats,
    own_input: Floats,
    beta: Floats,
    reach: Floats,
    active: Bools,
    counts: Ints,
    spans: Ints,
    own: Ints,
    gain: Floats,
    number: int,
    fade: float,
) -> None:
    travel, inputs = np.empty(gain.shape[1]), np.empty(gain.shape[1])
    for trial in range(estimate.shape[0]):
        for row in range(estimate.shape[1]):
            if not active[trial, row]:
                continue
            first, members = np.uint64(counts[row, 0]), np.uint64(counts[row, 1])
            if number == 3:  # The gains fade with distance, so a sweep each way gives every car's K x-hat.
                ahead = behind = inputs[0] = 0.0
                for car in range(first):
                    near = gain[0, car + _ONE, car] * estimate[trial, row, car]
                    near += gain[0, car + _ONE, first + car] * estimate[trial, row, first + car]
                    ahead = inputs[car + _ONE] = fade * ahead + near
                for back in range(members):
                    k = first - back
                    near = gain[0, k, k] * estimate[trial, row, k] if back else 0.0
                    near += gain[0, k, first + k] * estimate[trial, row, first + k]
                    behind = fade * behind + near
                    inputs[k] += behind
            else:
                for member in range(members):
                    inputs[member] = 0.0
                    for state in range(estimate.shape[2] if number == 1 else 0):  # Level 2 models no other.
                        inputs[member] += gain[row, member, state] * estimate[trial, row, state]
            inputs[own[row]] = own_input[trial, row]
            remains, carried = beta[trial, row], reach[trial, row]
            for member in range(members):
                speed = estimate[trial, row, first + member]
                travel[member] = carried * speed + (STEP - carried) * inputs[member]
                change = drift[trial, row, first + member] = (1 - remains) * (inputs[member] - speed)
                estimate[trial, row, first + member] = speed + change
            for span in range(first):
                change = drift[trial, row, span] = travel[spans[row, span, 0]] - travel[spans[row, span, 1]]
                estimate[trial, row, span] += change


@kernel
def _correct(estimate: Floats, residual: Floats, corrects: Ints, correction: Floats) -> None:
    for trial in range(len(residual)):
        for k in range(len(correction)):
            miss = residual[trial, corrects[0, k]]
            if not np.isnan(miss):
                estimate[trial, corrects[1, k]] -= correction[k] * miss
