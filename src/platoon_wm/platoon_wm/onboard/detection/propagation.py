"""The delay rho of each channel, from the paper's proposition."""

import numpy as np

from platoon_wm.compiled import Floats, Ints
from platoon_wm.model.linear import platoon_matrices
from platoon_wm.onboard.controllers.observer import Observer
from platoon_wm.onboard.v2v.levels import Level


def measure(level: Level, state: Floats) -> Floats:
    """Return W C x for every channel, (trials, channels, 2), from states [gaps, speeds]."""
    cars = len(level.cars)
    behind_leader = np.concatenate(
        [np.zeros((len(state), 1)), np.cumsum(state[:, : cars - 1], axis=1)], axis=1
    )
    front, rear = level.between.T
    distance = np.where(rear - front == 1, state[:, front], behind_leader[:, rear])
    return np.stack([distance, state[:, cars - 1 + level.channels.sender]], axis=-1)


def watermark_delays(level: Level, alpha: float) -> Ints:
    """Return the least rho for which W C A^rho B is not zero, from the closed loop's impulse response.

    Trial i carries an impulse of car i's watermark. Where it never arrives, as for the car ahead at
    level 2, every delay is as good as another, and the result is 0.
    """
    cars = len(level.cars)
    a, b = platoon_matrices(np.full(cars, alpha))
    observer = Observer(level, cars, np.zeros(len(level.channels)))
    alphas, speeds, active = np.full((cars, cars), alpha), np.zeros((cars, cars)), np.ones((cars, cars), bool)
    state, watermark = np.zeros((cars, 2 * cars - 1)), np.eye(cars)
    delays = np.full(len(level.channels), -1)
    for rho in range(2 * cars + 2):
        inputs = observer.feedback(alphas) + watermark
        observer.update(observer.residual(measure(level, state), speeds, active), inputs, alphas, active)
        state, watermark = state @ a.T + inputs @ b.T, 0 * watermark
        seen = measure(level, state)[level.channels.receiver, np.arange(len(delays))]
        delays[(delays < 0) & ((seen != 0) & (level.reads >= 0)).any(axis=1)] = rho
        if delays.min() >= 0:
            break
    return np.maximum(delays, 0)
