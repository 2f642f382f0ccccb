"""The functional observer and state feedback that all three levels share."""

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, fused_kernel, kernel
from platoon_wm.control.levels import Level
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import READ_DISTANCE
from platoon_wm.model.linear import discretise

_LEVEL_TWO_DIVISOR = 1.2  # 1 + gamma_1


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
            level.number != 2,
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
    models_others: bool,
) -> None:
    travel, inputs = np.empty(gain.shape[1]), np.zeros(gain.shape[1] + 4)
    for trial in range(estimate.shape[0]):
        for row in range(estimate.shape[1]):
            if not active[trial, row]:
                continue
            first, members = np.uint32(counts[row, 0]), np.uint32(counts[row, 1])
            for member in range(0, members, 4):  # Four sums at once keep the processor's pipeline full.
                last = int(members) - 1
                i, j, k, m = member, min(member + 1, last), min(member + 2, last), min(member + 3, last)
                a = b = c = d = 0.0
                for state in range(estimate.shape[2] if models_others else 0):
                    x = estimate[trial, row, state]
                    a, b = a + gain[row, i, state] * x, b + gain[row, j, state] * x
                    c, d = c + gain[row, k, state] * x, d + gain[row, m, state] * x
                inputs[member], inputs[member + 1], inputs[member + 2], inputs[member + 3] = a, b, c, d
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
