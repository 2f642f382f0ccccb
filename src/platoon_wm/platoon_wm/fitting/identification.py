"""Fits one car's constants, noise and command delay to its samples and commands.

This is the prediction-error method. The plant predicts each sample from the commands and, through one
gain per axis, from the earlier samples; constants and gains minimise the errors. It stays unbiased with
noisy sensors and in closed loop, where a regression on differenced readings does not. The speed settles
c5 to c7, then the heading c1, c2 and c4, then the sideways motion c8 and c9. c3 keeps the paper's value,
because c1 to c4 share a scale. Before all that, the pose corrects the wheel speed's scale and lag.

The drive train is fitted twice: in the paper's form, and as a speed loop with a rate and a limit for each
direction. The second is kept only if it explains far more, or if the car is far quicker than the paper's.
A motor controller's ramp clips the brisk commands of this drive, so it is fitted too. It also limits
acceleration and braking.
"""

import copy
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from scipy.optimize import least_squares, minimize_scalar

from platoon_wm.compiled import Bools, Floats
from platoon_wm.errors import InputError
from platoon_wm.fitting.predictor import ACROSS, Pieces, held_commands, ramped, usable_steps
from platoon_wm.fitting.wheels import Wheels, pose_speed, split_error
from platoon_wm.model import plant
from platoon_wm.model.clock import STEP, steps_in, time_of
from platoon_wm.model.fleet import MAX_COMMAND_DELAY
from platoon_wm.model.fleet_file import CONSTANTS, FASTEST_RATE, FIELDS, FURTHER, Values
from platoon_wm.model.layout import GAP, HEADING, SPEED, X, Y
from platoon_wm.model.plant import ACCELERATION_MAX, BRAKE_RATIO, BRAKING_MAX, PAPER_CONSTANTS, SERVO_LAG

LEAST_SECONDS = 15.0
MOST_SECONDS = 600.0
"""Of a longer drive, only the beginning is used."""
HELD_OUT_SHARE = 0.25
HORIZON = 1.0
"""Seconds for which a model predicts the held-out drive from the commands alone."""
TOLERANCE = 0.05
"""A drive is too dull if two standard errors of a response exceed this share of it."""

_NAMES = CONSTANTS + FURTHER
_PAPER = np.append(PAPER_CONSTANTS, np.zeros(len(FURTHER)))
_LOW, _HIGH = (np.array([getattr(FIELDS[name], end) for name in _NAMES]) for end in ("low", "high"))
_LOW[BRAKE_RATIO:SERVO_LAG] = 0.1


@dataclass(frozen=True)
class _Form:
    """The constants that each axis settles, and how far each may plausibly be from a `centre`.

    That prior only matters where the drive says little.
    """

    free: dict[int, list[int]]
    centre: Floats
    prior: Floats


_PAPERS_FORM = _Form(
    {SPEED: [4, 5, 6], HEADING: [0, 1, 3], ACROSS: [7, 8]},
    _PAPER,
    np.append(np.abs(PAPER_CONSTANTS) * [2, 10, 1, 0.5, 10, 4, 0.5, 2, 0.5], np.ones(len(FURTHER))),
)
_LOOP_FORM = _Form(
    {
        SPEED: [4, 5, BRAKE_RATIO, ACCELERATION_MAX, BRAKING_MAX],
        HEADING: [0, 1, 3, SERVO_LAG],
        ACROSS: [7, 8],
    },
    np.concatenate([_PAPER[:4], [0, -5, 0], _PAPER[7:9], [1, 9.81, 9.81, 0.02]]),  # Tyres give about 1 g.
    np.concatenate([_PAPERS_FORM.prior[:5], [10], _PAPERS_FORM.prior[6:9], [5, 5, 5, 0.1]]),
)
_EVIDENCE = 25.0
"""By how much the log-likelihood must rise for the further constants to be believed."""
_QUICK = 2 * PAPER_CONSTANTS[5]
"""The paper's gains do not suit a c6 below this."""
_RAMPS = (2.0, 5.0, 12.0)  # m/s². The search for a ramp starts from the best of these.
_LEAST_LAG = 0.015
"""In seconds. A servo lag below this cannot be told from none."""
_OUTLIER, _MEDIAN_OF_NORMAL = 3.5, 0.6745  # deviations: a limit, and the median size of a normal error
_PIECE = 100
_NUDGE = 1e-6


@dataclass(frozen=True)
class Response:
    """A measure of how the car answers a command, with its standard error as a share of it."""

    value: float
    error: float
    tolerance: float = TOLERANCE
    """The share within which two standard errors must lie."""

    @property
    def known(self) -> bool:
        """Whether the drive settles it."""
        return 2 * self.error <= self.tolerance


@dataclass(frozen=True)
class CarFit:
    """What a drive says about one car."""

    values: Values
    """As in a vehicle file."""
    seconds: float
    """Of usable driving, the held-out part included."""
    time_constant: Response
    """Seconds: -1 / c6."""
    steering_gain: Response
    """Radians per metre and unit of steering, at the drive's mean speed."""
    unsettled: list[str]
    """The constants about which the drive said so little that they stay near what was assumed."""
    held_out: dict[str, float]
    """Root mean square errors of speed, heading and position on the held-out part, over `HORIZON`."""
    held_out_paper: dict[str, float]
    """The same for the paper's car."""
    ramp: float | None = None
    """The m/s² at which the motor controller follows a new command, if it has such a limit."""
    disturbed: float = 0.0
    """The share of steps in which the speed changed far from the model's way, as after a late command."""
    wheels: Wheels = field(default_factory=Wheels)
    """The scale and lag of its speed readings."""


@dataclass
class _Model:
    form: _Form
    constants: Floats
    delays: Floats = field(default_factory=lambda: np.zeros(4))
    """In steps, by axis: a motor and a servo differ, and so do the lags of their sensors."""
    gains: Floats = field(default_factory=lambda: np.full(4, 0.2))
    deviations: Floats = field(default_factory=lambda: np.ones(4))
    covariance: Floats = field(default_factory=lambda: np.zeros((len(_NAMES), len(_NAMES))))

    @property
    def time_constant(self) -> Response:
        rate = -float(self.constants[5])
        # The command delay is rounded to a step, so half of one is fine enough for a quick car.
        tolerance = max(TOLERANCE, rate * STEP / 2) if self.form is _LOOP_FORM else TOLERANCE
        return Response(1 / rate, float(np.sqrt(self.covariance[5, 5])) / rate, min(tolerance, 4 * TOLERANCE))

    def errors(self, pieces: Pieces, blind: bool = False) -> Floats:
        constants, gains = np.tile(self.constants, (4, 1)), np.tile(self.gains, (4, 1))
        return np.diagonal(pieces.errors(constants, gains, self.delays, blind), axis1=1, axis2=2)


def fit_car(samples: Floats, commands: Floats) -> CarFit:
    """Fit a car to `samples` (steps, 5) and `commands` (steps, 2), in which NaN marks what is missing."""
    samples, commands = (np.where(np.abs(values) < 1e8, values, np.nan) for values in (samples, commands))
    usable = _usable(samples, commands)
    if usable.sum() < steps_in(LEAST_SECONDS):
        raise InputError(
            f"it moved for {time_of(usable.sum()):g} s with its samples and commands recorded, "
            f"and at least {LEAST_SECONDS:g} s are needed"
        )
    held_from = int(np.searchsorted(np.cumsum(usable), (1 - HELD_OUT_SHARE) * usable.sum(), "right"))
    wheels = Wheels.fit(samples[:held_from])
    samples = wheels.corrected(samples)
    usable = _usable(samples, commands)
    fitted = usable & (np.arange(len(usable)) < held_from - wheels.lag)
    pieces = Pieces.cut(samples, commands, fitted, _PIECE)
    model, ramp = _fit_ramp(pieces)
    if ramp is not None:
        commands = ramped(held_commands(commands), ramp)
        pieces = Pieces.cut(samples, commands, fitted, _PIECE)
    for axis in (HEADING, HEADING, ACROSS, ACROSS):  # the first pass finds the noise's size
        _fit_axis(model, pieces, axis)

    held_out = Pieces.cut(samples, commands, usable & ~fitted, steps_in(HORIZON))
    paper = _Model(_PAPERS_FORM, _PAPER, gains=model.gains)
    spread = np.sqrt(np.diag(model.covariance))
    spread[[ACCELERATION_MAX, BRAKING_MAX]] *= ramp is None
    noises = _noises(model, pieces, samples[:, GAP])
    if model.form is _LOOP_FORM:  # What it misses at the limits would pass for noise, and blunt the detector.
        del noises["process_noise"]
    return CarFit(
        values={**_constants(model, ramp), **noises, **_lags(model)},
        seconds=time_of(usable.sum()),
        time_constant=model.time_constant,
        steering_gain=_steering_gain(model, float(samples[fitted, SPEED].mean())),
        unsettled=[name for name, wide in zip(_NAMES, spread > model.form.prior / 2, strict=True) if wide],
        held_out=_score(model, held_out),
        held_out_paper=_score(paper, held_out),
        ramp=ramp,
        disturbed=float(1 - _step_errors(model, pieces, SPEED)[1].mean()),
        wheels=wheels,
    )


def _usable(samples: Floats, commands: Floats) -> Bools:
    usable = usable_steps(samples, commands)
    return usable & (np.cumsum(usable) <= steps_in(MOST_SECONDS))


def _fit_ramp(pieces: Pieces) -> tuple[_Model, float | None]:
    """Fit the speed behind the ramp, in m/s², that explains the drive best; None if it needs none."""
    direct = _fit_drive(pieces)
    if direct.form is _PAPERS_FORM and direct.time_constant.known:
        return direct, None

    @cache
    def behind(ramp: float) -> _Model:
        return _fit_drive(replace(pieces, commands=ramped(pieces.commands, ramp)), loop_only=True)

    def misfit(ramp: float) -> float:
        return float(pieces.scored.sum() * np.log(behind(ramp).deviations[SPEED] / direct.deviations[SPEED]))

    ramp = min(_RAMPS, key=misfit)
    if misfit(ramp) > -_EVIDENCE:
        return direct, None
    ramp = float(minimize_scalar(misfit, bounds=(ramp / 2, 2 * ramp), options={"xatol": ramp / 20}).x)
    return behind(ramp), ramp


def _fit_drive(pieces: Pieces, loop_only: bool = False) -> _Model:
    """Fit the speed in both forms, and return the model that the drive bears out."""
    plain = _best_delays(pieces)
    for _ in range(2):
        _fit_axis(plain, pieces, SPEED)
    loop = replace(copy.deepcopy(plain), form=_LOOP_FORM, constants=_LOOP_FORM.centre.copy())
    loop.constants[5], loop.covariance[:] = plain.constants[5], 0
    for _ in range(2):
        _fit_axis(loop, pieces, SPEED)
    evidence = pieces.scored.sum() * np.log(plain.deviations[SPEED] / loop.deviations[SPEED])
    return loop if loop_only or evidence > _EVIDENCE or plain.constants[5] < _QUICK else plain


def _constants(model: _Model, ramp: float | None) -> Values:
    values = dict(zip(_NAMES[:SERVO_LAG], model.constants[:SERVO_LAG].tolist(), strict=True))
    values["brake_ratio"] = min(values["brake_ratio"], FASTEST_RATE / -values["c6"])
    for limit in ("acceleration_max", "braking_max") if ramp else ():
        values[limit] = min(values[limit], ramp or np.inf)
    return {**values, "command_ramp": ramp or 0.0}


def _lags(model: _Model) -> Values:
    """The speed's delay holds for both commands; what the steering takes beyond that is the servo's."""
    delay = round(model.delays[SPEED])
    servo = float(model.constants[SERVO_LAG] + STEP * (model.delays[HEADING] - delay))
    return {"servo_lag": min(servo, 1.0) if servo > _LEAST_LAG else 0.0, "command_delay": time_of(delay)}


def _best_delays(pieces: Pieces) -> _Model:
    """Start from the whole delays with which the paper's car, scaled freely, follows the changes best."""
    delays = np.arange(MAX_COMMAND_DELAY + 1.0)
    model = _Model(_PAPERS_FORM, _PAPER.copy())
    constants = np.tile(_PAPER, (2, len(delays), 1))
    constants[1][:, [0, 5]] *= 1.1
    gains = np.tile(model.gains, (2 * len(delays), 1))
    errors = pieces.errors(constants.reshape(-1, len(_NAMES)), gains, np.tile(delays, 2))
    for axis in (SPEED, HEADING):
        plain, scaled = np.split(errors[..., axis] - errors[..., axis].mean(axis=0), 2, axis=1)
        slope = scaled - plain
        explained = (plain * slope).sum(axis=0) ** 2 / np.maximum((slope**2).sum(axis=0), 1e-300)
        model.delays[axis] = delays[np.argmin((plain**2).sum(axis=0) - explained)]
    return model


def _fit_axis(model: _Model, pieces: Pieces, axis: int) -> None:
    """Improve, in place, the constants, gain and delay that the errors on one axis settle."""
    free = model.form.free[axis]
    centre, scale = model.form.centre[free], model.form.prior[free]
    own = [X, Y] if axis == ACROSS else [axis]
    if axis == ACROSS:
        model.delays[own] = model.delays[HEADING]
    deviation = _deviation(model.errors(pieces)[:, axis])

    def candidates(points: Floats) -> tuple[Floats, Floats, Floats]:
        constants, gains = (np.tile(values, (len(points), 1)) for values in (model.constants, model.gains))
        constants[:, free], gains[:, own] = centre + scale * points[:, :-2], points[:, -2:-1]
        return constants, gains, points[:, -1]

    def residuals(points: Floats) -> Floats:
        errors = pieces.errors(*candidates(points))[..., axis]
        return np.concatenate([errors / deviation, points[:, :-2].T])

    def jacobian(point: Floats) -> Floats:
        nearby = residuals(np.vstack([point, point + _NUDGE * np.eye(len(point))]))
        return (nearby[:, 1:] - nearby[:, :1]) / _NUDGE

    low = np.append((_LOW[free] - centre) / scale, [0, 0])
    high = np.append((_HIGH[free] - centre) / scale, [1, MAX_COMMAND_DELAY])
    start = np.append((model.constants[free] - centre) / scale, [model.gains[axis], model.delays[axis]])
    result = least_squares(
        lambda point: residuals(point[None])[:, 0],
        np.clip(start, low, high),
        jacobian,
        bounds=(low, high),
        method="dogbox",
        loss="huber",
        f_scale=3.0,
        ftol=1e-5,
        max_nfev=30,
    )
    model.constants, model.gains, model.delays[own] = (values[0] for values in candidates(result.x[None]))
    model.deviations[axis] = _deviation(deviation * result.fun[: -len(free)])
    covariance = np.linalg.pinv(result.jac.T @ result.jac)[:-2, :-2]
    model.covariance[np.ix_(free, free)] = covariance * np.outer(scale, scale)


def _deviation(errors: Floats) -> float:
    """The root mean square, in which a wild reading counts as no more than the 99.5th percentile."""
    sizes = np.abs(errors)
    return max(float(np.sqrt(np.mean(np.minimum(sizes, np.quantile(sizes, 0.995)) ** 2))), 1e-6)


def _noises(model: _Model, pieces: Pieces, gaps: Floats) -> Values:
    """The state's noise is the share K of the speed error's variance, where K is the Kalman gain."""
    gain, decay = model.gains[SPEED], np.exp(model.constants[5] * STEP)
    noises = {
        "speed_noise": _sensor_noise(model, pieces, SPEED, decay),
        "pose_noise": _sensor_noise(model, pieces, ACROSS),
        "heading_noise": _sensor_noise(model, pieces, HEADING),
        "process_noise": model.deviations[SPEED] * np.sqrt(gain * (1 - decay**2 * (1 - gain))),
    }
    # Correlated noise looks like motion from one step to the next. The pose tells the two apart.
    unconfirmed = (pieces.samples[:, SPEED] - pose_speed(pieces.samples))[pieces.steps[pieces.scored]]
    smoothing = 1 + 2 * int(model.time_constant.value / STEP / 6)  # A third of the time constant, and odd.
    noise, motion, error = split_error(model.errors(pieces, blind=True)[:, SPEED], unconfirmed, smoothing)
    if noise - 3 * error > (1.2 * noises["speed_noise"]) ** 2:
        noises["speed_noise"] = np.sqrt(noise)
        noises["process_noise"] = np.sqrt(max(motion, error) * (1 - decay**2))
    if np.isfinite(gaps).sum() >= 100:
        noises = {"gap_noise": _roughness(gaps), **noises}
    return {
        name: float(np.clip(value, FIELDS[name].low, FIELDS[name].high)) for name, value in noises.items()
    }


def _sensor_noise(model: _Model, pieces: Pieces, axis: int, decay: float = 1.0) -> float:
    """The deviation of a sensor's white noise v, which a late step must not be taken for, nor hide.

    Predicted from the last reading alone, a reading is off by d[n] = w[n] + v[n] - decay v[n-1], where w is
    all that moved the car. So var(v) = -cov(d[n], d[n-1]) / decay. Late steps and wild readings give d far
    beyond the usual, and those pairs are left out.
    """
    errors, usual = _step_errors(model, pieces, axis)
    products = (errors[1:] * errors[:-1])[usual[1:] & usual[:-1]]
    # A noise that the drive cannot resolve is given as the standard error, and never as zero.
    return float(np.sqrt(max(-products.mean(), products.std() / np.sqrt(len(products))) / decay))


def _step_errors(model: _Model, pieces: Pieces, axis: int) -> tuple[Floats, Bools]:
    """Return the errors of predicting each reading from the last one, and which are of the usual size.

    The fitted delay is a mean, which late steps raise. Here it is the delay that suits most steps.
    """
    delays = np.clip(model.delays[axis] + np.linspace(-0.5, 0, 26), 0, MAX_COMMAND_DELAY)
    gains = np.tile(model.gains, (len(delays), 1))
    gains[:, [X, Y] if axis == ACROSS else axis] = 1.0
    errors = pieces.errors(np.tile(model.constants, (len(delays), 1)), gains, delays)[..., axis]
    errors -= np.median(errors, axis=0)
    deviations = np.median(np.abs(errors), axis=0) / _MEDIAN_OF_NORMAL
    best = int(deviations.argmin())
    return errors[:, best], np.abs(errors[:, best]) <= _OUTLIER * deviations[best]


def _roughness(readings: Floats) -> float:
    """The noise on a slow signal, from how far each reading is off the line through its two neighbours."""
    steps = np.flatnonzero(np.isfinite(readings))
    values, share = readings[steps], (steps[1:-1] - steps[:-2]) / (steps[2:] - steps[:-2])
    off = values[1:-1] - (1 - share) * values[:-2] - share * values[2:]
    return _deviation(off / np.sqrt(1 + share**2 + (1 - share) ** 2))


def _steering_gain(model: _Model, speed: float) -> Response:
    def gain(constants: Floats) -> float:
        return (plant.turn_of(constants, speed, 0.1) - plant.turn_of(constants, speed, -0.1)) / 0.2

    value = gain(model.constants)
    nudges = _NUDGE * model.form.prior
    slopes = np.array([gain(model.constants + nudge) - value for nudge in np.diag(nudges)]) / nudges
    return Response(value, float(np.sqrt(slopes @ model.covariance @ slopes) / value))


def _score(model: _Model, pieces: Pieces) -> dict[str, float]:
    squares = np.mean(model.errors(pieces, blind=True) ** 2, axis=0)
    sums = {"speed": squares[SPEED], "heading": squares[HEADING], "position": squares[X] + squares[Y]}
    return {name: float(np.sqrt(value)) for name, value in sums.items()}
