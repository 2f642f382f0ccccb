"""Tests of whether the platoon behaves as its controllers would. They find lies that agree with themselves.

Each channel gives running means of its observer's residual, of its distance against the wanted one, and of
its speed against the reference. On a car's own channel those are what no radio can forge: its own gap, and in
place of a residual, how much its guard takes off its command.

Only the leader may honestly do what the model does not expect, which is to brake hard. A CUSUM, the quickest
test for that, mutes these tests by the speed that it lost, until the platoon has settled again.

A controller that knows no reference gives two residuals, and those are all that is tested. In a divided
platoon only what points to one sender is: its gap, where that is closed, and its speed against its word.
"""

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, in_place, inlined, kernel
from platoon_wm.model.braking import decelerations, speed_range
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import READ_DISTANCE, READ_SPEED
from platoon_wm.model.linear import discretise
from platoon_wm.onboard.detection.base import Evidence, Setup
from platoon_wm.onboard.detection.kinematics import Kinematics
from platoon_wm.onboard.detection.links import Links
from platoon_wm.onboard.safety.safe_gap import GAP_GAIN

_DISTANCE_RESIDUAL, _SPEED_RESIDUAL, _SPACING, _PACE = range(4)
_RATES = STEP / np.array([0.15, 1.0, 4.0, 16.0])
_SIGNALS, _TIMES = 4, len(_RATES)
_SWAY = 1  # The running mean whose swing is tested too.
_BRAKES = 8.0  # The CUSUM's threshold: half of an alarm's, so that it comes first.
_SETTLING = 6.0  # Seconds in which an upset dies down by a factor of e: the slowest mode of ten cars.
_STRAYING = np.array([1.0, 0.8, 0.6, 0.5])  # What each running mean keeps of the watermarks' wander.
_LOOSE = 0.06  # The share by which the gaps of a divided platoon stray.
_LAST, _AGE, _SUM, _UPSET = range(4)


class Conduct:
    """`features` holds the running means, for each channel, signal and time.

    Of the last scores, `of_senders` point to the channel's sender, and `of_platoon` to nobody in particular.
    """

    def __init__(self, setup: Setup, trials: int):
        platoon, level, tables = setup.platoon, setup.level, setup.tables
        scenario, fleet, channels = platoon.scenario, platoon.fleet, level.channels
        self._level, self._suspect = level, Links.of(level).suspect.copy()
        self._suspect[~channels.radio & (channels.receiver == 0)] += 1  # It has no car ahead.
        self._wanted = level.wanted_distances(platoon.gap, scenario.car_length)
        shape = (len(channels), _SIGNALS, _TIMES)
        self._mean = tables.get("conduct_mean", np.zeros(shape)).reshape(shape)
        measured = tables.get("conduct_deviation", np.ones(shape)).reshape(shape)
        ranging, speed = fleet.gap_noise[channels.sender], fleet.speed_noise[channels.sender]
        # Honest cars differ a little from the calibration's, in their drive trains and their sensors.
        slow = np.hypot(ranging / 4, scenario.slow_range_error)
        self._variance = measured**2 + np.stack([slow, speed / 4, slow, speed / 4], axis=1)[..., None] ** 2
        # How far a long mean averages a signal out tells how often the signal gives a fresh value.
        self._fresh = (
            np.minimum(_RATES[-1] * (measured[..., _SWAY] / measured[..., -1]) ** 2, _RATES[_SWAY]) / 2
        )
        own = ~channels.radio
        self._variance[own, _SPEED_RESIDUAL, : _SWAY + 1] = np.inf  # Single vetoes are no work.
        # Where ranges are twice as noisy, the guards keep this much more room, and hold the platoon back for
        # it.
        room = platoon.safe_gap.for_noise if scenario.guard else 0.0
        holding = channels.sender if level.number == 2 else np.full(len(channels), scenario.cars - 1)
        drag = GAP_GAIN * room / 2 * (1 + holding / 3)
        hops = np.maximum(level.between[:, 1] - level.between[:, 0], 1)
        self._guarding = np.stack([0 * drag, drag * (1 + own), room * hops / 2, drag], axis=1) ** 2
        self._planned = scenario.law.knows_plan
        if not self._planned:
            self._guarding = self._guarding[:, [_SPACING] * _SIGNALS] * (np.arange(_SIGNALS) == 0)
            # These residuals are zero much of the time, so a calibration alone would expect too little.
            wander = scenario.watermark_variance * STEP
            self._variance[:, _DISTANCE_RESIDUAL] += np.outer(wander / GAP_GAIN * np.sqrt(hops), _STRAYING**2)
            self._variance[:, _SPEED_RESIDUAL] += wander * _STRAYING**10 / 8
        self._ranges = ~level.from_position
        change = tables.get("kinematic_deviation", np.ones((len(channels), Kinematics.FEATURES)))[:, -1]
        self._change = np.hypot(change, speed / 4)
        self._leader = np.array([channels.find(car, 0) for car in level.cars])
        self._speeds = np.linspace(0, speed_range(scenario, platoon.top_speed), 33)
        self._braking = decelerations(fleet.constants[0], self._speeds, scenario.brake_uncertainty)[0]
        self._calm = 3 * fleet.speed_noise[0]
        self._means = np.zeros((trials, *shape)) + self._mean
        self._leading = np.zeros((trials, len(level.cars), 4))
        self._leading[..., _LAST] = np.nan
        self._tests = np.zeros((trials, len(channels), 2 + _SIGNALS))
        self._authority = scenario.guard_authority
        self._loose = float(_LOOSE * platoon.wanted_gap(platoon.reference.speed).mean()) ** 2
        self._settled: Floats = np.ones((trials, len(level.cars)))
        self._closed: Bools = np.zeros((trials, len(channels)), bool)
        self.of_senders, self.of_platoon = np.zeros((2, trials, len(channels)))

    def restart(self, channels: Bools) -> None:
        """Forget the past of some `channels`."""
        self._means[channels], self._tests[channels, 2:] = self._mean[np.nonzero(channels)[1]], 0.0

    @property
    def features(self) -> Floats:
        """(trials, channels, features)"""
        return self._means.reshape(*self._means.shape[:2], -1)

    def raise_to(self, score: Floats, evidence: Evidence, noisier: Floats) -> None:
        """Raise `score`, in place, to each channel's highest."""
        level, beta = self._level, discretise(evidence.alpha)[0]
        heed = _watch_leader(
            self._leading, evidence.reading, evidence.speed, beta, self._leader, self._change, self._braking,
            self._speeds[1], self._calm,
        )  # fmt: skip
        if not self._planned:
            heed[:] = 1.0
        if evidence.whole is not None and evidence.opened is not None:
            self._settled = evidence.whole * (self._settled + (1 - self._settled) * STEP / _SETTLING)
            opened = evidence.opened[:, level.row, level.channels.sender]
            self._closed = ~opened & level.channels.radio & self._ranges
        excess = _excess(noisier, self._ranges, level.row, len(level.cars))
        _test(
            score, self._means, self._tests, evidence.reading, evidence.residual, evidence.speed,
            evidence.watermark, beta, evidence.armed, heed, level.row, level.channels.radio, self._suspect,
            self._wanted, self._mean, self._variance, self._fresh, self._guarding, noisier, excess,
            self._change, self._authority, self._planned, self._settled, self._closed, self._loose,
            self.of_senders, self.of_platoon,
        )  # fmt: skip


@kernel
def _excess(noisier: Floats, ranges: Bools, rows: Ints, cars: int) -> Floats:
    """Return the square of the share by which each car's noisiest range is beyond what its key allows."""
    out = np.zeros((len(noisier), cars))
    for trial in range(len(noisier)):
        for channel in range(len(rows)):
            if ranges[channel] and noisier[trial, channel] > 1.2:
                beyond = max(np.sqrt(noisier[trial, channel]) - 1.1, 0.0) ** 2
                out[trial, rows[channel]] = max(out[trial, rows[channel]], beyond)
    return out


@kernel
def _watch_leader(
    states: Floats,
    reading: Floats,
    reference: Floats,
    beta: Floats,
    leader: Ints,
    change: Floats,
    braking: Floats,
    spacing: float,
    calm: float,
) -> Floats:
    """Return how far each car heeds the model, from 1 down to 0."""
    heed = np.empty(reference.shape)
    for trial in range(reference.shape[0]):
        for row in range(reference.shape[1]):
            state, speed = states[trial, row], reading[trial, leader[row], READ_SPEED]
            steps = state[_AGE] = state[_AGE] + 1
            last = state[_LAST]
            drop = (
                STEP * braking[int(min(max(last, 0.0) / spacing, len(braking) - 1))] if last == last else 0.0
            )
            state[_UPSET] *= 1 - STEP / _SETTLING
            if not np.isnan(speed + last):
                usual = (1 - beta[trial, row]) * (reference[trial, row] - last)
                mean, seen = min(-drop - usual, 0.0), speed - last - steps * usual
                ratio = mean * (seen - steps * mean / 2) / change[leader[row]] ** 2
                state[_SUM] = min(max(state[_SUM] + ratio, 0.0), 2 * _BRAKES)
                if state[_SUM] > _BRAKES:
                    state[_UPSET] = max(state[_UPSET], reference[trial, row] - speed)
            if not np.isnan(speed):
                state[_LAST], state[_AGE] = speed, 0.0
            unseen = max(state[_AGE] - 1, 0.0) * drop  # A silent leader may be braking.
            heed[trial, row] = 1 / (1 + (max(state[_UPSET], unseen) / calm) ** 2)
    return heed


@inlined
def _forget(means: Floats, tests: Floats, clean: Floats, trial: int, channel: int, signal: int) -> None:
    tests[trial, channel, 2 + signal] = 0.0
    for k in range(_TIMES):
        means[trial, channel, signal, k] = clean[channel, signal, k]


@in_place
def _test(
    score: Floats,
    means: Floats,
    tests: Floats,
    reading: Floats,
    residual: Floats,
    reference: Floats,
    added: Floats,
    beta: Floats,
    armed: Bools,
    heed: Floats,
    rows: Ints,
    radio: Bools,
    suspect: Ints,
    wanted: Floats,
    clean: Floats,
    variance: Floats,
    fresh: Floats,
    guarding: Floats,
    noisier: Floats,
    excess: Floats,
    change: Floats,
    authority: float,
    planned: bool,
    settled: Floats,
    closed: Bools,
    loose: float,
    of_senders: Floats,
    of_platoon: Floats,
) -> None:
    for trial in range(reading.shape[0]):
        for channel in range(reading.shape[1]):
            row, speed = np.uint64(rows[channel]), reading[trial, channel, READ_SPEED]
            last, steps = tests[trial, channel, 0], tests[trial, channel, 1] + 1
            tests[trial, channel, 1] = steps
            if not np.isnan(speed):
                tests[trial, channel, 0], tests[trial, channel, 1] = speed, 0.0
            of_senders[trial, channel] = of_platoon[trial, channel] = 0.0
            if not armed[trial, row]:
                for signal in range(_SIGNALS):
                    _forget(means, tests, clean, trial, channel, signal)
                continue
            signals = (
                residual[trial, channel, READ_DISTANCE],
                residual[trial, channel, READ_SPEED] if radio[channel] else added[trial, row],
                reading[trial, channel, READ_DISTANCE] - wanted[channel],
                speed - reference[trial, row],
            )
            heeded, whole, tested = heed[trial, row], settled[trial, row], False
            for signal in range(_SIGNALS if planned else 1 + radio[channel]):
                value, share, named = signals[signal], heeded * whole, False
                more = excess[trial, row] * guarding[channel, signal]
                if signal == (_SPACING if planned else _DISTANCE_RESIDUAL):
                    more += (1 - whole) * loose
                    if closed[trial, channel]:
                        share, named = heeded, whole == 0
                elif not planned:
                    share, named = 1.0, True
                if share == 0:
                    _forget(means, tests, clean, trial, channel, signal)
                if share == 0 or np.isnan(value):
                    continue
                factor = noisier[trial, channel] if signal == _DISTANCE_RESIDUAL and planned else 1.0
                highest, tested = 0.0, True
                for k in range(_TIMES):
                    off = means[trial, channel, signal, k] - clean[channel, signal, k]
                    off += _RATES[k] * (share * (value - clean[channel, signal, k]) - off)
                    means[trial, channel, signal, k] = clean[channel, signal, k] + off
                    half_square = off * off / (2 * (factor * variance[channel, signal, k] + more))
                    highest = max(highest, half_square)
                    if k == _SWAY:  # A CUSUM for twice the deviation, as in a wave.
                        sway = tests[trial, channel, 2 + signal] + fresh[channel, signal] * (
                            0.75 * half_square - np.log(2.0)
                        )
                        tests[trial, channel, 2 + signal] = max(sway, 0.0)
                        highest = max(highest, sway)
                if named:
                    of_senders[trial, channel] = max(of_senders[trial, channel], highest)
                else:
                    of_platoon[trial, channel] = max(of_platoon[trial, channel], highest)
            if planned and radio[channel] and not np.isnan(speed):  # No honest command makes a speed leap.
                most = reference[trial, row] + 2 * (1 - heeded * whole) * authority - last
                leap = (
                    max(speed - last - steps * (1 - beta[trial, row]) * max(most, 0.0), 0.0) / change[channel]
                )
                of_senders[trial, channel] = max(of_senders[trial, channel], leap * leap / (2.5 * steps))
                tested = True
            highest = max(of_senders[trial, channel], of_platoon[trial, channel])
            if tested and not score[trial, suspect[channel]] > highest:
                score[trial, suspect[channel]] = highest
