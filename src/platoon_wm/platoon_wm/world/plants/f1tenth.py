"""The car of the F1TENTH simulator: CommonRoad's single-track model, behind a servo and a speed loop.

Each axle's sideways force is its load times the friction, its cornering stiffness and its slip angle; braking
shifts load to the front. The constants are those of f1tenth/f1tenth_gym.
"""

from typing import NamedTuple

import numpy as np

from platoon_wm.compiled import Bools, Floats, in_place, inlined
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import SPEED, STEERING, THROTTLE
from platoon_wm.model.plant import wheel_angle
from platoon_wm.model.platoon import Platoon
from platoon_wm.world.plants.base import Plant


class Chassis(NamedTuple):
    """In SI units. `front` and `rear` are the axles' distances from the centre of gravity."""

    mass: float = 3.74
    inertia: float = 0.04712
    front: float = 0.15875
    rear: float = 0.17145
    height: float = 0.074
    friction: float = 1.0489
    front_stiffness: float = 4.718
    rear_stiffness: float = 5.4562


_GRAVITY = 9.81
_TICKS = 5  # The servo and the speed loop act at 100 Hz.
_TICK = STEP / _TICKS
_SERVO_TICKS_LATE, _SERVO_RATE, _SERVO_LIMIT = 2, 3.2, 0.4189
_RATE_UP, _RATE_DOWN, _ACCELERATION_LIMIT = 4.755, 19.02, 9.51
_FULL_POWER_SPEED = 7.319  # Above it the motor's power limits the acceleration.
_ROLLING_SPEED = 0.5  # Below it the tyres do not slip; the slip angles divide by the speed.
_AT_REST = 0.005

_ANGLE, _YAW_RATE, _SLIP, _LAST_ORDER, _SET_SPEED = range(5)


class F1tenth(Plant):
    """Steering inputs become wheel angles as they do in a real car's bridge."""

    def __init__(self, platoon: Platoon, trials: int, chassis: Chassis | None = None):
        scenario = platoon.scenario
        self._chassis = chassis or Chassis()
        self._wheelbase = self._chassis.front + self._chassis.rear
        self._drive = platoon.fleet.drive_factors(scenario) * [_RATE_UP, _RATE_DOWN, _ACCELERATION_LIMIT]
        self._ramp, self._dead_band = scenario.vesc_ramp or np.inf, scenario.vesc_dead_band
        self._inner: Floats = np.zeros((trials, scenario.cars, 5))

    def settle(self, speed: Floats, curvature: Floats, trials: Bools) -> Floats:
        """See `Plant`."""
        car = self._chassis
        load = speed**2 * curvature / (car.friction * _GRAVITY)
        slip = car.rear * curvature - load / car.rear_stiffness
        angle = self._wheelbase * curvature + load * (1 / car.front_stiffness - 1 / car.rear_stiffness)
        angle = np.clip(angle, -_SERVO_LIMIT, _SERVO_LIMIT)
        self._inner[trials] = np.stack([angle, speed * curvature, slip, angle, speed], axis=-1)[trials]
        return slip

    def advance(self, state: Floats, command: Floats) -> None:
        """See `Plant`."""
        angle = wheel_angle(self._wheelbase, state[..., SPEED], command[..., STEERING])
        speed = np.ascontiguousarray(command[..., THROTTLE])
        _advance(self._chassis, self._drive, self._ramp, self._dead_band, state, self._inner, speed, angle)


@inlined
def _rolling(car: Chassis, speed: float, angle: float) -> tuple[float, float]:
    """The yaw rate and the slip angle of a car whose wheels go where they point."""
    turn = np.tan(angle) / (car.front + car.rear)
    slip = np.arctan(car.rear * turn)
    return speed * np.cos(slip) * turn, slip


@inlined
def _rates(
    car: Chassis, speed: float, push: float, angle: float, heading: float, yaw_rate: float, slip: float
) -> tuple[complex, float, float, float]:
    """The velocity, and the rates of the heading, the yaw rate and the slip angle."""
    turning = sliding = 0.0
    if speed < _ROLLING_SPEED:
        yaw_rate, slip = _rolling(car, speed, angle)
    else:
        grip = car.friction / (car.front + car.rear)
        front = grip * car.front_stiffness * (_GRAVITY * car.rear - push * car.height)
        rear = grip * car.rear_stiffness * (_GRAVITY * car.front + push * car.height)
        front *= angle - slip - car.front * yaw_rate / speed
        rear *= car.rear * yaw_rate / speed - slip
        turning = car.mass / car.inertia * (car.front * front - car.rear * rear)
        sliding = (front + rear) / speed - yaw_rate
    return speed * complex(np.cos(heading + slip), np.sin(heading + slip)), yaw_rate, turning, sliding


@inlined
def _move(car: Chassis, state: Floats, inner: Floats, push: float, swing: float) -> None:
    """One Runge-Kutta tick, under the acceleration `push` and the steering rate `swing`."""
    moved, rates = 0j, (0j, 0.0, 0.0, 0.0)
    turned = quickened = slid = 0.0
    for ahead, weight in ((0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)):
        time, share = ahead * _TICK, weight * _TICK / 6
        rates = _rates(
            car, state[3] + time * push, push, inner[_ANGLE] + time * swing, state[2] + time * rates[1],
            inner[_YAW_RATE] + time * rates[2], inner[_SLIP] + time * rates[3],
        )  # fmt: skip
        moved, turned = moved + share * rates[0], turned + share * rates[1]
        quickened, slid = quickened + share * rates[2], slid + share * rates[3]
    state[0] += moved.real
    state[1] += moved.imag
    state[2] += turned
    state[3] += _TICK * push
    inner[_ANGLE] += _TICK * swing
    inner[_YAW_RATE] += quickened
    inner[_SLIP] += slid
    if state[3] < _ROLLING_SPEED:
        inner[_YAW_RATE], inner[_SLIP] = _rolling(car, state[3], inner[_ANGLE])


@inlined
def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


@in_place
def _advance(
    chassis: Chassis,
    drive: Floats,
    ramp: float,
    dead_band: float,
    states: Floats,
    inners: Floats,
    speeds: Floats,
    angles: Floats,
) -> None:
    for trial in range(states.shape[0]):
        for car in range(states.shape[1]):
            state, inner, limit = states[trial, car], inners[trial, car], drive[car, 2]
            wanted = speeds[trial, car] if speeds[trial, car] >= dead_band else 0.0
            for tick in range(_TICKS):
                if tick == _SERVO_TICKS_LATE:
                    inner[_LAST_ORDER] = _within(angles[trial, car], _SERVO_LIMIT)
                swing = _within((inner[_LAST_ORDER] - inner[_ANGLE]) / _TICK, _SERVO_RATE)
                inner[_SET_SPEED] += _within(wanted - inner[_SET_SPEED], ramp * _TICK)
                lack = inner[_SET_SPEED] - state[3]
                push = _within(lack * drive[car, 0 if lack > 0 else 1], limit)
                _move(chassis, state, inner, min(push, limit * _FULL_POWER_SPEED / max(state[3], 1.0)), swing)
            if wanted == 0 and state[3] < _AT_REST:
                state[3] = 0.0
