"""The paper's nonlinear car, and its inverse.

    x' = v cos(psi) - psi' (c8 + c9 v^2) sin(psi)       psi' = tan(c1 delta + c2) v / (c3 + c4 v^2)
    y' = v sin(psi) + psi' (c8 + c9 v^2) cos(psi)       v'   = c5 + c6 (v - v^d) + c7 (v - v^d)^2

A car that runs faster than it is told has c5 > 0. That is fitted at speed, and does not hold for a zero
command, which drives no motor.

Four further constants describe cars that the paper's do not: a factor on v' where it is negative, a limit on
each sign of v', and the time constant with which delta follows its command. They come after c9, if any car of
the fleet has one, and 0 stands for none.

The scalar functions take one car's constants `c`; ``f.py_func(c, array)`` applies one to whole arrays.
"""

import numpy as np

from platoon_wm.compiled import Floats, in_place, inlined, kernel
from platoon_wm.model.clock import STEP

PAPER_CONSTANTS = np.array(
    [1.6615e-5, -1.9555e-7, 3.619e-6, 4.382e-7, -8.1112e-2, -1.4736, 1.2569e-1, 7.6459e-2, -1.3991e-2]
)
"""c1 to c9, from Porter et al."""

BRAKE_RATIO, ACCELERATION_MAX, BRAKING_MAX, SERVO_LAG = range(9, 13)
"""The places of the further constants."""


def extension(constants: Floats, place: int) -> Floats:
    """Return one of the further constants for each car."""
    return constants[..., place] if constants.shape[-1] > place else np.zeros(constants.shape[:-1])


@inlined
def _further(c: Floats, place: int, otherwise: float) -> float:
    return c[place] if len(c) > place and c[place] > 0 else otherwise


@inlined
def acceleration(c: Floats, speed: float, command: float) -> float:
    """Return v'."""
    excess = speed - command
    push = c[4] - max(c[4], 0.0) * (command <= 0) + c[5] * excess + c[6] * excess * excess
    if len(c) > BRAKE_RATIO:
        braking = np.maximum(
            np.minimum(push, 0.0) * _further(c, BRAKE_RATIO, 1.0), -_further(c, BRAKING_MAX, np.inf)
        )
        push = np.minimum(np.maximum(push, 0.0), _further(c, ACCELERATION_MAX, np.inf)) + braking
    return push


@inlined
def wheel_tangent(c: Floats, steering: float) -> float:
    """Return tan(c1 delta + c2)."""
    return np.tan(c[0] * steering + c[1])


@inlined
def wheelbase(c: Floats, speed: float) -> float:
    """Return c3 + c4 v^2, which divides the wheel's tangent to give the turn per metre."""
    return c[2] + c[3] * speed * speed


@inlined
def slip_arm(c: Floats, speed: float) -> float:
    """Return c8 + c9 v^2: the sideways speed per unit of yaw rate."""
    return c[7] + c[8] * speed * speed


@kernel
def turn_of(c: Floats, speed: float, steering: float) -> float:
    """Return psi' / v, in 1/m, for a steering input. A real car's wheel angle is atan(wheelbase x this)."""
    return wheel_tangent(c, steering) / wheelbase(c, speed)


@kernel
def steering_for(c: Floats, speed: float, turn: float) -> float:
    """Invert `turn_of`."""
    return (np.arctan(turn * wheelbase(c, speed)) - c[1]) / c[0]


def wheel_angle(base: float, speed: Floats, steering: Floats) -> Floats:
    """Return the angle that a car with the wheelbase `base` gives its wheels for a steering input.

    This always uses the paper's constants. `identify` fits a car as it is behind this conversion, so
    converting with the fitted ones would undo the fit.
    """
    tangent = wheel_tangent.py_func(PAPER_CONSTANTS, steering)  # type: ignore[attr-defined]
    return np.arctan(base * tangent / wheelbase.py_func(PAPER_CONSTANTS, speed))  # type: ignore[attr-defined]


def follow(lag: Floats, servo: Floats, command: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the last position, over one step, of servos with the time constants `lag`.

    `servo` and `command` are (..., cars).
    """
    both = np.empty((2, servo.size // len(lag), len(lag)))
    _follow(lag, servo.reshape(both.shape[1:]), np.ascontiguousarray(command).reshape(both.shape[1:]), both)
    return both[0].reshape(servo.shape), both[1].reshape(servo.shape)


@in_place
def _follow(lag: Floats, servo: Floats, command: Floats, out: Floats) -> None:
    for car in range(len(lag)):
        remains = np.exp(-STEP / max(lag[car], 1e-9))
        on_average = (1 - remains) * lag[car] / STEP
        for trial in range(len(servo)):
            wanted, off = command[trial, car], servo[trial, car] - command[trial, car]
            out[0, trial, car], out[1, trial, car] = wanted + off * on_average, wanted + off * remains


@inlined
def _turned(facing: complex, angle: float) -> complex:
    """Rotate by `angle`. One step turns a car so little that a series is exact, and far cheaper than exp."""
    if abs(angle) > 0.1:
        return facing * complex(np.cos(angle), np.sin(angle))
    square = angle * angle
    cos = 1 + square * (-1 / 2 + square * (1 / 24 + square * (-1 / 720 + square * (1 / 40320))))
    sin = 1 + square * (-1 / 6 + square * (1 / 120 + square * (-1 / 5040 + square * (1 / 362880))))
    return facing * complex(cos, angle * sin)


@inlined
def _rates(
    c: Floats, facing: complex, speed: float, command: float, tangent: float
) -> tuple[float, float, float, float]:
    speed = max(speed, 0.0)
    yaw_rate = tangent * speed / wheelbase(c, speed)
    velocity = facing * complex(speed, yaw_rate * slip_arm(c, speed))
    return velocity.real, velocity.imag, yaw_rate, acceleration(c, speed, command)


@in_place
def integrate(constants: Floats, state: Floats, command: Floats) -> None:
    """Advance `state` (trials, cars, 4) in place by one Runge-Kutta step. Cars do not reverse."""
    for trial in range(state.shape[0]):
        for car in range(state.shape[1]):
            c, heading, speed = constants[car], state[trial, car, 2], state[trial, car, 3]
            facing = complex(np.cos(heading), np.sin(heading))
            wanted, tangent = command[trial, car, 0], wheel_tangent(c, command[trial, car, 1])
            k1 = _rates(c, facing, speed, wanted, tangent)
            k2 = _rates(c, _turned(facing, STEP / 2 * k1[2]), speed + STEP / 2 * k1[3], wanted, tangent)
            k3 = _rates(c, _turned(facing, STEP / 2 * k2[2]), speed + STEP / 2 * k2[3], wanted, tangent)
            k4 = _rates(c, _turned(facing, STEP * k3[2]), speed + STEP * k3[3], wanted, tangent)
            state[trial, car, 0] += _increment(k1[0], k2[0], k3[0], k4[0])
            state[trial, car, 1] += _increment(k1[1], k2[1], k3[1], k4[1])
            state[trial, car, 2] += _increment(k1[2], k2[2], k3[2], k4[2])
            state[trial, car, 3] = max(speed + _increment(k1[3], k2[3], k3[3], k4[3]), 0.0)


@inlined
def _increment(k1: float, k2: float, k3: float, k4: float) -> float:
    return STEP / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


def speed_change(constants: Floats, speed: Floats, command: Floats) -> Floats:
    """Return the change of `speed` (trials, cars) over one step under a speed `command`."""
    change = np.empty(speed.shape)
    _speed_change(constants, speed, command, change)
    return change


@in_place
def _speed_change(constants: Floats, speed: Floats, command: Floats, change: Floats) -> None:
    for trial in range(speed.shape[0]):
        for car in range(speed.shape[1]):
            c, v, wanted = constants[car], max(speed[trial, car], 0.0), command[trial, car]
            k1 = acceleration(c, v, wanted)
            k2 = acceleration(c, max(v + STEP / 2 * k1, 0.0), wanted)
            k3 = acceleration(c, max(v + STEP / 2 * k2, 0.0), wanted)
            k4 = acceleration(c, max(v + STEP * k3, 0.0), wanted)
            change[trial, car] = max(_increment(k1, k2, k3, k4), -v)


@inlined
def _drive_for(c: Floats, speed: float, wanted: float) -> tuple[float, float]:
    ratio = _further(c, BRAKE_RATIO, 1.0) if wanted < 0 else 1.0
    constant = c[4] - wanted / ratio
    root = np.sqrt(max(c[5] * c[5] - 4 * c[6] * constant, 1e-4))
    return speed - 2 * constant / (root - c[5]), -root * ratio


@kernel
def invert_drive(constants: Floats, speed: Floats, wanted: Floats) -> tuple[Floats, Floats]:
    """Return the command v^d that gives the `wanted` acceleration, and alpha = dv'/dv there.

    Both are (trials, cars). Past a limit, or the strongest braking of the parabola, the result is that.
    """
    command, alpha = np.empty_like(speed), np.empty_like(speed)
    for trial in range(speed.shape[0]):
        for car in range(speed.shape[1]):
            c = constants[car]
            low, high = -_further(c, BRAKING_MAX, np.inf), _further(c, ACCELERATION_MAX, np.inf)
            possible = min(max(wanted[trial, car], low), high)
            command[trial, car], alpha[trial, car] = _drive_for(c, speed[trial, car], possible)
    return command, alpha


@kernel
def command_for_change(constants: Floats, speed: Floats, change: Floats) -> Floats:
    """Invert `speed_change`, within the limits. Acceleration fades during a step, so it begins higher."""
    command = np.empty(speed.shape)
    for trial in range(speed.shape[0]):
        for car in range(speed.shape[1]):
            c, v = constants[car], speed[trial, car]
            alpha = _drive_for(c, v, change[trial, car] / STEP)[1]
            command[trial, car] = _drive_for(c, v, change[trial, car] * alpha / np.expm1(alpha * STEP))[0]
    return command


def invert_steering(constants: Floats, speed: Floats, curvature: Floats) -> Floats:
    """Linearise the steering about a path of the given curvature.

    Returns (trials, cars, 4): the steering that follows it; the slip angle, by which the path leads the
    heading; d(psi')/d(delta); and the slip arm.
    """
    out = np.empty((*speed.shape, 4))
    _invert_steering(constants, speed, curvature, out)
    return out


@in_place
def _invert_steering(constants: Floats, speed: Floats, curvature: Floats, out: Floats) -> None:
    for trial in range(speed.shape[0]):
        for car in range(speed.shape[1]):
            c, v = constants[car], speed[trial, car]
            arm, base = slip_arm(c, v), wheelbase(c, v)
            slip_sine = min(max(curvature[trial, car] * arm, -0.9), 0.9)
            turn = curvature[trial, car] / np.sqrt(1 - slip_sine * slip_sine)
            out[trial, car, 0] = steering_for(c, v, turn)
            out[trial, car, 1] = np.arcsin(slip_sine)
            out[trial, car, 2] = c[0] * v * (1 + (turn * base) ** 2) / base
            out[trial, car, 3] = arm


def hardest_braking(c: Floats, speeds: Floats) -> tuple[Floats, Floats]:
    """Return the command that brakes hardest at each of `speeds`, and the deceleration that it gives.

    That command is zero, unless the speed is beyond the peak of the parabola in v - v^d.
    """
    peak = -c[5] / (2 * c[6]) if c[6] > 0 else np.inf
    commands = np.maximum(speeds - peak, 0.0)
    return commands, -acceleration.py_func(c, speeds, commands)  # type: ignore[attr-defined]


def stopping_distances(c: Floats, speeds: Floats) -> Floats:
    """Return the distance to rest under a zero command, from each of `speeds`, which rise from 0."""
    middles = (speeds[1:] + speeds[:-1]) / 2
    braking = np.maximum(-acceleration.py_func(c, middles, 0.0), 1e-3)  # type: ignore[attr-defined]
    return np.concatenate([[0.0], np.cumsum(middles / braking * np.diff(speeds))])
