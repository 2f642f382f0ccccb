"""Each car's own speed and place, from sensors that it gets to know as it drives.

A Kalman filter follows the car by its command, its pose and its speed sensor. The pose has no drift, so the
sensor's scale, lag and noise show against it. Nothing here comes from the radio.
"""

from collections.abc import Sequence

import numpy as np

from platoon_wm.compiled import Floats, in_place, inlined
from platoon_wm.model import plant
from platoon_wm.model.clock import STEP
from platoon_wm.model.full_size import DriveTrain
from platoon_wm.model.linear import discretise
from platoon_wm.model.platoon import Platoon
from platoon_wm.model.sensors import SensorErrors

LONGEST_LAG = 8
"""The oldest that a speed reading may be, in steps."""
TIE = 1.0
"""Seconds in which the reported speeds make up for what they differ from the pose."""

_MEMORY = 400.0  # Steps over which the sensors are judged.
_WILD, _LOST = 6.0, 10  # A reading counts up to so many deviations; so many wild poses in a row are a jump.
_MODEL_ERROR = 0.08  # The share of each change of speed that the model gets wrong, to begin with.
_CLEARLY, _SLIGHT = 0.9, 0.003  # A share of the squared error, and a speed in m/s.
_SLIP = 0.01  # The share by which progress along the track differs from the speed, in one step.

_MOST_SLIP = 0.0025  # In metres: cars faster than 5 m/s drive wide bends.
_PLACE, _SPEED, _PULL, _GAIN = range(4)  # The state: also an unmodelled pull, and the drive's excess gain.
(
    _STEPS,
    _INFLATION,
    _POSE_NOISE,
    _POSE_INNOVATION,
    _POSE_Z,
    _STRAYS,
    _NOISE,
    _AUTOCOVARIANCE,
    _INNOVATION,
    _READ,
    _DRIVEN,
    _SUMMED,
    _SAID,
    _TRAVEL,
    _LAG,
) = range(15)


class EgoFilter:
    """After `read`, `speed` is the best estimate, with its `deviation`, and `travel` the last step's way."""

    def __init__(self, platoon: Platoon, trials: int, cars: Sequence[int]):
        fleet, rows, errors = platoon.fleet, list(cars), SensorErrors.of(platoon.scenario)
        shape = (trials, len(rows))
        self._constants = fleet.constants[rows]
        self._keys = np.stack(
            [
                fleet.pose_noise[rows] + 1e-3 * (fleet.pose_noise[rows] < 1e-3),
                fleet.speed_noise[rows],
                fleet.process_noise[rows],
                np.full(len(rows), errors.scale),
                np.full(len(rows), errors.speed_correlation),
            ],
            axis=1,
        )
        self._state, self._covariance = np.full((*shape, 4), np.nan), np.zeros((*shape, 4, 4))
        self._learned = np.zeros((*shape, 15))
        self._changes, self._lag_errors = np.zeros((2, *shape, LONGEST_LAG + 1))
        self.speed: Floats = np.full(shape, np.nan)
        self.deviation: Floats = np.zeros(shape)
        self.travel: Floats = np.zeros(shape)
        self._ones = np.ones(shape)
        self._drive = DriveTrain.of(fleet, rows, trials) if platoon.scenario.full_size else None

    @property
    def acceleration(self) -> Floats:
        """What the commands so far give."""
        return self._changes[..., 0] / STEP if self._drive is None else self._drive.acceleration

    @property
    def scale(self) -> Floats:
        """What the speed sensor reads for a speed of one."""
        return self._learned[..., _READ] / self._learned[..., _DRIVEN]

    @property
    def lag(self) -> Floats:
        """The age of its readings, in seconds."""
        return STEP * self._learned[..., _LAG]

    @property
    def noise(self) -> Floats:
        """The deviation of its readings."""
        return np.sqrt(self._learned[..., _NOISE])

    def forget(self) -> None:
        """Start again from the next sample, after a break too long to predict through."""
        self._state[:] = np.nan

    def read(self, position: Floats, speed: Floats) -> tuple[Floats, Floats]:
        """Take in the measured position along the track and speed, and return both as reported.

        The reported position is the integral of the reported speed, which steers it toward the estimate.
        """
        out = np.empty((5, *speed.shape))
        _read(
            out, self._state, self._covariance, self._learned, self._changes, self._lag_errors,
            position, speed, self._keys,
        )  # fmt: skip
        self.speed, self.deviation, self.travel = out[2], out[3], out[4]
        return out[0], out[1]

    def predict(self, throttle: Floats, alpha: Floats) -> None:
        """Advance one step under the `throttle` that reaches the motor."""
        speed = np.fmax(self.speed, 0.0)
        if self._drive is None:
            change, beta = plant.speed_change(self._constants, speed, throttle), discretise(alpha)[0]
        else:
            change, beta = self._drive.advance(throttle, speed), self._ones
        _predict(self._state, self._covariance, self._learned, self._changes, change, beta, self._keys)


@inlined
def _correct(x: Floats, p: Floats, entry: int, innovation: float, noise: float) -> None:
    total = p[entry, entry] + noise
    column = (p[0, entry], p[1, entry], p[2, entry], p[3, entry])
    for i in range(4):
        gain = column[i] / total
        x[i] += gain * innovation
        for j in range(4):
            p[i, j] -= gain * column[j]


@inlined
def _start(x: Floats, p: Floats, learned: Floats, position: float, speed: float, keys: Floats) -> None:
    pose_noise, speed_noise = keys[0], keys[1]
    x[_PLACE], x[_SPEED], x[_PULL], x[_GAIN] = position, speed, 0.0, 0.0
    p[:] = 0.0
    p[_PLACE, _PLACE], p[_SPEED, _SPEED] = pose_noise**2, speed_noise**2 + (keys[3] * speed) ** 2
    p[_PULL, _PULL], p[_GAIN, _GAIN] = (0.05 * speed_noise) ** 2, 0.15**2
    learned[:] = 0.0
    learned[_STEPS], learned[_INFLATION], learned[_SUMMED], learned[_SAID] = 10.0, 1.0, position, speed
    learned[_POSE_NOISE], learned[_NOISE] = pose_noise**2, 4 * speed_noise**2
    # The scale is a least-squares fit, whose prior of 1 has the stated error as its deviation. Without it, a
    # start from rest cannot tell a late sensor from one that reads low.
    learned[_READ] = learned[_DRIVEN] = (speed_noise / keys[3]) ** 2 * (1 + keys[4]) / (1 - keys[4])


@inlined
def _take_pose(x: Floats, p: Floats, learned: Floats, position: float, key: float, rate: float) -> None:
    innovation, noise = position - x[_PLACE], max(learned[_POSE_NOISE], (key / 3) ** 2)
    unit = np.sqrt(p[_PLACE, _PLACE] + noise)
    z = min(max(innovation / unit, -_WILD), _WILD)
    learned[_STRAYS] = learned[_STRAYS] + 1 if abs(z) == _WILD else 0.0
    if learned[_STRAYS] >= _LOST:
        x[_PLACE], learned[_SUMMED] = position, learned[_SUMMED] + innovation
        return
    if learned[_STRAYS] == 1:
        return
    learned[_POSE_NOISE] += rate * ((z * unit - learned[_POSE_INNOVATION]) ** 2 / 2 - learned[_POSE_NOISE])
    # Innovations that keep their sign mean too little process noise: inflate Q while z[n] z[n - 1] > 0.1.
    learned[_INFLATION] = min(
        max(learned[_INFLATION] * (1 + 0.02 * (max(z * learned[_POSE_Z], -9.0) - 0.1)), 1.0), 1e3
    )
    learned[_POSE_INNOVATION], learned[_POSE_Z] = z * unit, z
    _correct(x, p, _PLACE, z * unit, noise)


@inlined
def _take_speed(
    x: Floats,
    p: Floats,
    learned: Floats,
    changes: Floats,
    errors: Floats,
    speed: float,
    keys: Floats,
    rate: float,
) -> None:
    key = keys[1]
    reading, then = speed * learned[_DRIVEN] / learned[_READ], x[_SPEED]
    # At speed, an unknown scale outweighs the noise. The pose alone must then show the speed first.
    unscaled = max((keys[3] * then) ** 2 - 9 * key * key, 0.0)
    if p[_SPEED, _SPEED] > unscaled / 50 + 9 * key * key and unscaled > 0 and not np.isnan(x[_PLACE]):
        return
    unscaled *= min(20 / (1 + learned[_DRIVEN] / (then * then + 1e-9)), 1e3) ** 3
    noise = max(learned[_NOISE], (key / 3) ** 2)
    limit = _WILD * np.sqrt(noise + p[_SPEED, _SPEED])
    # At a steady speed every lag fits, so one must fit clearly better than none.
    least, best, innovation = _CLEARLY * errors[0] - _SLIGHT**2, 0, reading - then
    for lag in range(LONGEST_LAG + 1):
        error, miss = errors[lag], reading - then
        if error < least:
            least, best, innovation = error, lag, miss
        errors[lag] = error + rate * (min(miss * miss, 4 * limit**2) - error)
        then -= changes[lag]
    learned[_LAG], change = best, changes[best]
    then, innovation = reading - innovation, min(max(innovation, -limit), limit)
    if then > 5 * key:
        learned[_READ] += ((then + innovation) * learned[_READ] / learned[_DRIVEN]) * then - learned[
            _READ
        ] / _MEMORY
        learned[_DRIVEN] += then * then - learned[_DRIVEN] / _MEMORY
    learned[_NOISE] += rate * (innovation * innovation - learned[_NOISE])
    learned[_AUTOCOVARIANCE] += rate * (innovation * learned[_INNOVATION] - learned[_AUTOCOVARIANCE])
    learned[_INNOVATION] = innovation
    # Correlated noise: inflate R by (1 + rho) / (1 - rho). The lag is known only to a step or two.
    rho = min(max(learned[_AUTOCOVARIANCE] / noise, 0.0), 0.95)
    _correct(
        x,
        p,
        _SPEED,
        innovation,
        unscaled + noise * (1 + rho) / (1 - rho) + change * change * (1 + 300 * rate),
    )


@in_place
def _read(
    out: Floats,
    states: Floats,
    covariances: Floats,
    learning: Floats,
    changes: Floats,
    lag_errors: Floats,
    positions: Floats,
    speeds: Floats,
    keys: Floats,
) -> None:
    for trial in range(speeds.shape[0]):
        for car in range(speeds.shape[1]):
            x, p, learned = states[trial, car], covariances[trial, car], learning[trial, car]
            position, speed = positions[trial, car], speeds[trial, car]
            if np.isnan(x[_SPEED]):
                _start(x, p, learned, position, speed, keys[car])
                changes[trial, car] = 0.0
            else:
                learned[_STEPS] = min(learned[_STEPS] + 1, _MEMORY)
                rate = 1 / learned[_STEPS]
                if not np.isnan(speed):
                    _take_speed(
                        x, p, learned, changes[trial, car], lag_errors[trial, car], speed, keys[car], rate
                    )
                if np.isnan(x[_PLACE]):
                    x[_PLACE] = learned[_SUMMED] = position
                elif not np.isnan(position):
                    _take_pose(x, p, learned, position, keys[car, 0], rate)
                short = x[_PLACE] - learned[_SUMMED] - STEP * (learned[_SAID] + x[_SPEED]) / 2
                said = x[_SPEED] + (0.0 if np.isnan(short) else short / TIE)
                learned[_SUMMED] += STEP * (learned[_SAID] + said) / 2
                learned[_SAID] = said
            out[0, trial, car], out[1, trial, car] = learned[_SUMMED], learned[_SAID]
            out[2, trial, car], out[3, trial, car] = x[_SPEED], np.sqrt(p[_SPEED, _SPEED])
            out[4, trial, car] = learned[_TRAVEL]


@in_place
def _predict(
    states: Floats,
    covariances: Floats,
    learning: Floats,
    changes: Floats,
    modelled: Floats,
    beta: Floats,
    keys: Floats,
) -> None:
    for trial in range(modelled.shape[0]):
        for car in range(modelled.shape[1]):
            x, p, learned = states[trial, car], covariances[trial, car], learning[trial, car]
            model, remains = modelled[trial, car], beta[trial, car]
            moving = 1.0 if x[_SPEED] + model > 0 else 0.0
            change = max((1 + x[_GAIN]) * model + moving * x[_PULL], -x[_SPEED])
            for lag in range(LONGEST_LAG, 0, -1):
                changes[trial, car, lag] = changes[trial, car, lag - 1]
            changes[trial, car, 0] = change
            learned[_TRAVEL] = STEP * (x[_SPEED] + change / 2)
            x[_PLACE] += learned[_TRAVEL]
            x[_SPEED] += change
            for i in range(4):  # F P, and then (F P) F^T
                speed = remains * p[_SPEED, i] + moving * p[_PULL, i] + model * p[_GAIN, i]
                p[_PLACE, i], p[_SPEED, i] = p[_PLACE, i] + STEP / 2 * (p[_SPEED, i] + speed), speed
            for i in range(4):
                speed = remains * p[i, _SPEED] + moving * p[i, _PULL] + model * p[i, _GAIN]
                p[i, _PLACE], p[i, _SPEED] = p[i, _PLACE] + STEP / 2 * (p[i, _SPEED] + speed), speed
            floor = keys[car, 2] ** 2 + (0.03 * keys[car, 1]) ** 2
            p[_PLACE, _PLACE] += keys[car, 2] ** 2 / 2 + min(_SLIP * learned[_TRAVEL], _MOST_SLIP) ** 2
            p[_SPEED, _SPEED] += learned[_INFLATION] * (floor + (_MODEL_ERROR * model) ** 2)
            p[_PULL, _PULL] += moving * learned[_INFLATION] * floor / _MEMORY
            p[_GAIN, _GAIN] += 1e-6 * learned[_INFLATION] * (model != 0)
