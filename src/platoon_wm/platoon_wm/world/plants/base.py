"""What a plant must provide."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from platoon_wm.compiled import Bools, Floats
from platoon_wm.model.platoon import Platoon


class Plant(ABC):
    """The true cars of a batch of trials. Any state beyond x, y, heading and speed is the plant's own."""

    full_size: ClassVar[bool] = False
    """Whether it can also be a full-size car, whose command is an acceleration and not a speed."""
    keys: ClassVar[Mapping[str, Any]] = {}
    """Keys of its own, each made by `key`. Their values are attributes of the scenario."""

    def __init__(self, platoon: Platoon, trials: int):
        self.platoon, self.trials = platoon, trials

    def settle(self, speed: Floats, curvature: Floats, trials: Bools) -> Floats:
        """Put the chosen trials' cars into a steady bend, and return how far each path leads its heading."""
        return np.zeros(speed.shape)

    @abstractmethod
    def advance(self, state: Floats, command: Floats) -> None:
        """Hold `command` (trials, cars, 2) for one step, and change `state` (trials, cars, 4) in place."""
