"""The simulated truth: where the cars are, and what their sensors make of it."""

from collections.abc import Sequence

import numpy as np

from platoon_wm.compiled import Bools, Floats, kernel
from platoon_wm.errors import InputError
from platoon_wm.model.clock import STEP
from platoon_wm.model.delay import DelayLine
from platoon_wm.model.layout import HEADING, SPEED, X, Y
from platoon_wm.model.platoon import Platoon
from platoon_wm.model.randomness import Purpose, Stream
from platoon_wm.track.line import LATERAL, POSITION
from platoon_wm.world.plants.base import Plant
from platoon_wm.world.sensors import Sensors
from platoon_wm.world.stranger import Stranger
from platoon_wm.world.surprises import Obstacle

_ALONG, _FASTER = 5, 6  # The process noise follows a sample's five noises.


class World:
    """One platoon for each seed. `state` is (trials, cars, 4); `gaps` are measured along the track.

    A gap ends at the next bumper, which may be a stranger's.
    """

    def __init__(self, platoon: Platoon, seeds: Sequence[int]):
        scenario, fleet = platoon.scenario, platoon.fleet
        self._platoon = platoon
        kind = scenario.component("plant")
        if not (isinstance(kind, type) and issubclass(kind, Plant)):
            raise InputError(f"the plant {scenario.plant!r} is not a subclass of platoon_wm's Plant")
        self._plant = kind(platoon, len(seeds))
        self._delay = DelayLine(fleet.command_delay)
        self._stream = Stream.of(
            seeds, Purpose.WORLD, (scenario.cars, 7), quick=scenario.sensors == "typical"
        )
        self._sensors = Sensors(platoon, seeds)
        self.obstacle = Obstacle([scenario] * len(seeds), seeds)
        self._stranger, self._step = Stranger(scenario, len(seeds)), 0
        self._sample: Floats | None = None
        # Two cars bound a gap, so each takes half of its variance.
        self._deviations = np.stack([fleet.process_noise / np.sqrt(2), fleet.process_noise], axis=1)
        self._noise = self._stream.draw()
        shape = (len(seeds), scenario.cars)
        self.state: Floats = np.zeros((*shape, 4))
        self.position: Floats = np.zeros(shape)
        self.lateral_error: Floats = np.zeros(shape)
        speed = 0.0 if scenario.starts_from_rest else platoon.reference.speed[0]
        self.place(np.tile(platoon.marks, (len(seeds), 1)), np.full(shape, speed), np.ones(len(seeds), bool))

    def place(self, position: Floats, speed: Floats, trials: Bools) -> None:
        """Set the cars of the chosen trials on the centre line, at the given positions and speeds."""
        x, y, tangent, curvature = self._platoon.track.pose_at(position)
        slip = self._plant.settle(speed, curvature, trials)
        placed = np.stack([x, y, tangent - slip, np.maximum(speed, 0)], axis=-1)
        self.state = np.where(trials[:, None, None], placed, self.state)
        chosen = trials[:, None]
        self._measure(np.where(chosen, position, self.position), np.where(chosen, 0.0, self.lateral_error))

    def sample(self) -> Floats:
        """Return this step's noisy sensor readings, (trials, cars, 5)."""
        if self._sample is None:
            rates = (
                self._stranger.rates(self.state[..., SPEED]) if self._step in self._stranger.steps else None
            )
            self._sample = self._sensors.read(self.state, self.gaps, self._noise, rates)
            self.obstacle.show(self._step, self._sample)
        return self._sample.copy()

    @property
    def range_rate(self) -> Floats | None:
        """The range rates that go with the last `sample`, (trials, cars); None if no sensor measures one."""
        return self._sensors.range_rate

    def advance(self, command: Floats) -> None:
        """Hold `command` (trials, cars, 2) for one step. Arrays handed out earlier keep their values."""
        self.state = self.state.copy()
        self._plant.advance(self.state, np.ascontiguousarray(self._delay.push(command), dtype=float))
        _disturb(self.state, self._noise, self._deviations)
        self._noise, self._step = self._stream.draw(), self._step + 1
        projection = self._platoon.track.project(self.state, self.position + STEP * self.state[..., SPEED])
        self._measure(projection[..., POSITION], projection[..., LATERAL])
        if self._step in self._stranger.steps:
            self._stranger.advance(self.gaps, self.state[..., SPEED])
            self._stranger.shorten(self.gaps)

    def _measure(self, position: Floats, lateral_error: Floats) -> None:
        self.position, self.lateral_error, self._sample = position, lateral_error, None
        self.gaps: Floats = position[:, :-1] - position[:, 1:] - self._platoon.fleet.bodies_between


@kernel
def _disturb(state: Floats, noise: Floats, deviations: Floats) -> None:
    """Add the process noise to the cars that move: a parked car stays put."""
    for trial in range(state.shape[0]):
        for car in range(state.shape[1]):
            speed, heading = state[trial, car, SPEED], state[trial, car, HEADING]
            if speed > 0:
                along = deviations[car, 0] * noise[trial, car, _ALONG]
                state[trial, car, X] += along * np.cos(heading)
                state[trial, car, Y] += along * np.sin(heading)
                state[trial, car, SPEED] = max(speed + deviations[car, 1] * noise[trial, car, _FASTER], 0.0)
