"""The functional observer and state feedback that all three levels share."""

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, kernel, vector_kernel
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
        self._wanted = wanted_distances
        self._age = latency * level.channels.radio.astype(float)

    def residual(self, reading: Floats, speed: Floats, active: Bools) -> Floats:
        """Return r = U x-hat - W s, (trials, channels, 2), about the reference `speed`; NaN where unread."""
        level = self.level
        return _residual(
            self.estimate,
            self._drift,
            reading,
            speed,
            active,
            self._wanted,
            self._age,
            level.row,
            level.reads,
        )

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
            level.spans,
            level.own,
            level.gain,
            level.number != 2,
        )
        _correct(self.estimate, residual, level.row, level.corrects, level.correction)


@kernel
def _residual(
    estimate: Floats,
    drift: Floats,
    reading: Floats,
    speed: Floats,
    active: Bools,
    wanted: Floats,
    age: Floats,
    rows: Ints,
    reads: Ints,
) -> Floats:
    out = np.empty(reading.shape)
    for trial in range(reading.shape[0]):
        for channel in range(reading.shape[1]):
            row = rows[channel]
            for entry in range(2):
                state = reads[channel, entry]
                if state < 0 or not active[trial, row]:
                    out[trial, channel, entry] = np.nan
                else:
                    reference = wanted[channel] if entry == READ_DISTANCE else speed[trial, row]
                    expected = estimate[trial, row, state] - age[channel] * drift[trial, row, state]
                    out[trial, channel, entry] = expected - (reading[trial, channel, entry] - reference)
    return out


@vector_kernel
def _feedback(estimate: Floats, gain: Floats, own: Ints) -> Floats:
    out = np.empty(estimate.shape[:2])
    for trial in range(estimate.shape[0]):
        for row in range(estimate.shape[1]):
            member, total = own[row], 0.0
            for state in range(estimate.shape[2]):
                total += gain[row, member, state] * estimate[trial, row, state]
            out[trial, row] = total
    return out


@vector_kernel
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
    travel = np.empty(gain.shape[1])
    for trial in range(estimate.shape[0]):
        for row in range(estimate.shape[1]):
            if not active[trial, row]:
                continue
            first, members = counts[row, 0], counts[row, 1]
            for member in range(members):
                command = 0.0
                if member == own[row]:
                    command = own_input[trial, row]
                elif models_others:
                    for state in range(estimate.shape[2]):
                        command += gain[row, member, state] * estimate[trial, row, state]
                speed = estimate[trial, row, first + member]
                travel[member] = reach[trial, row] * speed + (STEP - reach[trial, row]) * command
                drift[trial, row, first + member] = (1 - beta[trial, row]) * (command - speed)
            for span in range(first):
                drift[trial, row, span] = travel[spans[row, span, 0]] - travel[spans[row, span, 1]]
            for state in range(first + members):
                estimate[trial, row, state] += drift[trial, row, state]


@kernel
def _correct(estimate: Floats, residual: Floats, rows: Ints, corrects: Ints, correction: Floats) -> None:
    for trial in range(residual.shape[0]):
        for channel in range(residual.shape[1]):
            row = rows[channel]
            for entry in range(2):
                miss = residual[trial, channel, entry]
                if np.isnan(miss):
                    continue
                for k in range(corrects.shape[2]):
                    if correction[channel, entry, k] == 0:
                        break
                    estimate[trial, row, corrects[channel, entry, k]] -= correction[channel, entry, k] * miss
