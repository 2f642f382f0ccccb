"""The plant as a one-step predictor of a recorded drive, for many candidate models at once."""

from dataclasses import dataclass

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints
from platoon_wm.model import plant
from platoon_wm.model.delay import Ramp
from platoon_wm.model.fleet import MAX_COMMAND_DELAY
from platoon_wm.model.layout import HEADING, SPEED, STEERING, THROTTLE, X, Y

WARM_UP = 20
"""Steps at the start of a piece in which the predictor finds the car. They are not scored."""

ALONG, ACROSS = X, Y
"""An error has a state's layout, with the position's error in the car's own frame."""

_MOVING = 0.15  # m/s. Real motors have a dead band, and the model does not reverse.
_HELD = 4  # Steps for which a car that skips a step keeps its last command.


def usable_steps(samples: Floats, commands: Floats) -> Bools:
    """Which steps of one car's drive can be scored: it moved, and the commands that led there are known."""
    seen = np.isfinite(samples[:, : SPEED + 1]).all(axis=1)
    commanded = np.isfinite(held_commands(commands)).all(axis=1)
    history = WARM_UP + MAX_COMMAND_DELAY + 2
    known = np.convolve(commanded, np.ones(history))[: len(samples)] > history - 0.5
    # A mean over a second decides, so that the choice does not favour readings with positive noise.
    sums, counts = (
        np.convolve(values, np.ones(21))[10 : 10 + len(samples)]
        for values in (np.where(seen, samples[:, SPEED], 0), seen)
    )
    return np.asarray(seen & known & (sums > _MOVING * counts))


def held_commands(commands: Floats) -> Floats:
    """Fill short lapses in one car's commands with the last one, as its driver does."""
    steps = np.arange(len(commands))
    last = np.maximum.accumulate(np.where(np.isfinite(commands).all(axis=1), steps, 0))
    return np.where((steps - last <= _HELD)[:, None], commands[last], np.nan)


def ramped(commands: Floats, rate: float) -> Floats:
    """Return each step's mean command, behind a motor controller that ramps it at up to `rate`."""
    ramp = Ramp(np.array([rate]), 1)
    means = [ramp.push(wanted)[0, 0] for wanted in commands[:, THROTTLE, None, None]]
    return np.column_stack([means, commands[:, STEERING]])


@dataclass(frozen=True)
class Pieces:
    """Stretches of one car's drive, side by side, each with a warm-up before the steps that it scores."""

    samples: Floats
    commands: Floats
    steps: Ints
    """(pieces, length): the steps of the drive that each piece covers."""
    scored: Bools

    @staticmethod
    def cut(samples: Floats, commands: Floats, wanted: Bools, length: int) -> "Pieces":
        """Cover the `wanted` steps, some of `usable_steps`, with pieces that score up to `length` each."""
        firsts: list[int] = []
        ends: list[int] = []
        held = held_commands(commands)
        breaks = np.append(np.flatnonzero(np.isnan(held).any(axis=1)), len(held))
        for step in np.flatnonzero(wanted).tolist():
            if not ends or step >= ends[-1]:
                firsts.append(step)
                ends.append(min(step + length, breaks[np.searchsorted(breaks, step)]))
        steps = np.array(firsts)[:, None] + np.arange(-WARM_UP, length)
        inside = (steps >= np.array(firsts)[:, None]) & (steps < np.array(ends)[:, None])
        steps = np.minimum(steps, len(samples) - 1)
        return Pieces(samples[:, : SPEED + 1], np.nan_to_num(held), steps, inside & wanted[steps])

    def errors(self, constants: Floats, gains: Floats, delays: Floats, blind: bool = False) -> Floats:
        """Return sample minus prediction, (scored steps, candidates, 4).

        Each candidate has its `constants` (13), the `gains` (4) by which a sample corrects its state, and a
        delay in steps. That need not be whole: on a real car the command changes within a step, and the
        outcome lies between those of the two commands.
        A `blind` predictor sees no sample after the warm-up.
        """
        whole, part = delays.astype(int), (delays % 1)[:, None]
        samples = self.samples[self.steps]
        seen = np.asarray(np.isfinite(samples).all(axis=2))
        # Until the steady gain takes over, the state is the mean of what has been seen.
        averaging = 1 / np.maximum(np.cumsum(seen, axis=1), 1)
        state = np.zeros((len(samples), len(constants), 4))
        constants = np.ascontiguousarray(constants)
        lag, servo = constants[:, plant.SERVO_LAG], self.commands[self.steps[:, :1] - whole, STEERING]
        errors, headings = np.empty((2, *seen.shape, *state.shape[1:]))
        for step in range(seen.shape[1]):
            error = np.where(seen[:, step, None, None], samples[:, step, None] - state, 0.0)
            error[..., HEADING] = (error[..., HEADING] + np.pi) % (2 * np.pi) - np.pi
            errors[:, step], headings[:, step] = error, state
            if step < WARM_UP:
                state += np.maximum(gains, averaging[:, step, None, None]) * error
            elif not blind:
                state += gains * error
            issued, earlier = self.steps[:, step, None] - whole, state.copy()
            command, before = self.commands[issued], self.commands[issued - 1]
            if lag.any():
                ordered = command[..., STEERING] + part[:, 0] * (before - command)[..., STEERING]
                mean, servo = plant.follow(lag, servo, ordered)
                command[..., STEERING] = before[..., STEERING] = mean
            plant.integrate(constants, state, command)
            if part.any():
                plant.integrate(constants, earlier, before)
                state += part * (earlier - state)
            np.clip(state[..., SPEED], 0, 100, out=state[..., SPEED])  # a bad candidate must stay finite
        errors, heading = errors[self.scored], headings[self.scored][..., HEADING]
        turned = (errors[..., X] + 1j * errors[..., Y]) * np.exp(-1j * heading)
        errors[..., ALONG], errors[..., ACROSS] = turned.real, turned.imag
        return np.asarray(errors)
