"""The longitudinal model, linearised about the reference and held over one step."""

import numpy as np

from platoon_wm.compiled import Floats
from platoon_wm.model.clock import STEP


def discretise(alpha: Floats) -> tuple[Floats, Floats]:
    """Return beta and (beta - 1) / alpha: the share of a speed error that remains, and its travel.

    Over one step, with deviations v and u:  v <- beta v + (1 - beta) u,  travel = reach v + (STEP - reach) u.
    """
    beta = np.exp(STEP * alpha)
    return beta, (beta - 1) / alpha


def platoon_matrices(alpha: Floats) -> tuple[Floats, Floats]:
    """Return the paper's A and [B_1 ... B_k] for the state [gaps, speeds], given each car's alpha."""
    cars = len(alpha)
    beta, reach = discretise(alpha)
    ahead_minus_behind = np.eye(cars - 1, cars) - np.eye(cars - 1, cars, 1)
    a = np.block(
        [[np.eye(cars - 1), ahead_minus_behind * reach], [np.zeros((cars, cars - 1)), np.diag(beta)]]
    )
    return a, np.vstack([ahead_minus_behind * (STEP - reach), np.diag(1 - beta)])
