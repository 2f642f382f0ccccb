"""``plant:=paper``: the cars are what their own model says, small or full-size."""

from platoon_wm.compiled import Bools, Floats
from platoon_wm.model.platoon import Platoon
from platoon_wm.world.plants.base import Plant
from platoon_wm.world.plants.full_size import FullSize
from platoon_wm.world.plants.paper import Paper


class OwnModel(Plant):
    """Picks the physics by `car_model`."""

    full_size = True

    def __init__(self, platoon: Platoon, trials: int):
        self._cars = (FullSize if platoon.scenario.full_size else Paper)(platoon, trials)

    def settle(self, speed: Floats, curvature: Floats, trials: Bools) -> Floats:
        """See `Plant`."""
        return self._cars.settle(speed, curvature, trials)

    def advance(self, state: Floats, command: Floats) -> None:
        """See `Plant`."""
        self._cars.advance(state, command)
