"""The physics of the simulated cars. A plant is one file here, and one value of the key `plant`."""

from collections.abc import Callable
from typing import Protocol

from platoon_wm.compiled import Bools, Floats
from platoon_wm.model.platoon import Platoon
from platoon_wm.world.plants.f1tenth import F1tenth
from platoon_wm.world.plants.full_size import FullSize
from platoon_wm.world.plants.paper import Paper


class Plant(Protocol):
    """The cars of a batch of trials. Any state beyond x, y, heading and speed is the plant's own."""

    def settle(self, speed: Floats, curvature: Floats, trials: Bools) -> Floats:
        """Put the chosen trials' cars into a steady bend, and return how far each path leads its heading."""

    def advance(self, state: Floats, command: Floats) -> None:
        """Hold `command` (trials, cars, 2) for one step, and change `state` (trials, cars, 4) in place."""


PLANTS: dict[str, Callable[[Platoon, int], Plant]] = {
    "paper": Paper,
    "f1tenth": F1tenth,
    "full_size": FullSize,
}
"""Each is made from the platoon and the number of trials."""
