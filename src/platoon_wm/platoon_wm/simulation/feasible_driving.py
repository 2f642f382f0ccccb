"""Two short drives without noise, which show before a run what the cars can do."""

import numpy as np

from platoon_wm.compiled import Floats
from platoon_wm.model.clock import FINE, STEP, steps_in
from platoon_wm.model.delay import DelayLine
from platoon_wm.model.layout import SPEED, STEERING, THROTTLE, Y
from platoon_wm.model.platoon import Platoon
from platoon_wm.model.road import CLIMBING, DRAG
from platoon_wm.onboard.controllers.lane_keeping import LaneKeeper
from platoon_wm.onboard.estimation.navigation import Course, steering_lag
from platoon_wm.track.line import LATERAL
from platoon_wm.world.plants.paper import Paper

_OFFSET, _SECONDS = 0.05, 20.0


def nearest_speeds(platoon: Platoon, steps: int) -> Floats:
    """Return the speeds of a leader that follows its profile as closely as its limits and the road allow."""
    fleet, reference = platoon.fleet, platoon.reference
    index = FINE * np.arange(steps)
    wanted, position = reference.speed.take(index, mode="clip"), reference.position.take(index, mode="clip")
    if not platoon.scenario.full_size:
        return wanted
    held = platoon.road.resistance(fleet.body, position[:, None], wanted[:, None])[:, 0]
    up = STEP * (fleet.acceleration_max[0] - held[:, DRAG] - held[:, CLIMBING])
    down = STEP * (fleet.braking_max[0] + held[:, CLIMBING])
    speeds = wanted.tolist()
    for step, (most, least) in enumerate(zip(up[:-1].tolist(), down[:-1].tolist(), strict=True)):
        speeds[step + 1] = max(min(speeds[step + 1], speeds[step] + most), speeds[step] - least, 0.0)
    return np.array(speeds)


def sway(platoon: Platoon, speeds: Floats) -> Floats:
    """Start each 1/10 car beside a straight line. Return the share of that left later, (speeds, cars)."""
    fleet, shape = platoon.fleet, (len(speeds), platoon.scenario.cars)
    cars, delay = Paper(platoon.on_board, len(speeds)), DelayLine(fleet.command_delay)
    keeper = LaneKeeper(fleet.constants, len(speeds), platoon.scenario.steering_max)
    state, projection, command = np.zeros((*shape, 4)), np.zeros((*shape, 4)), np.zeros((*shape, 2))
    speed, straight = np.repeat(speeds[:, None], shape[1], axis=1), np.zeros(shape)
    state[..., Y], command[..., THROTTLE], course = _OFFSET, speed, Course(steering_lag(fleet), straight)
    offsets = np.empty((steps_in(_SECONDS), *shape))
    for offset in offsets:
        state[..., SPEED], projection[..., LATERAL] = speed, state[..., Y]
        command[..., STEERING] = keeper.steer(state, projection, speed, course, straight)
        cars.advance(state, delay.push(command))
        offset[:] = state[..., Y]
    return np.asarray(np.ptp(offsets[-len(offsets) // 4 :], axis=0) / 2 / _OFFSET)
