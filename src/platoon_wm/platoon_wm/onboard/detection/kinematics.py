"""Tests that hold whatever the cars do: a distance changes by the speeds at its ends, and a speed by little.

A link's offset is its distance less the way that those speeds add up to. With honest reports it stays where
it was. Running means of it over several times show a jump, a wave and a slow drift alike. A car's own range
and speed anchor the links next to it, and its watermark must show in the gap behind it.
"""

from collections import deque

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, in_place, kernel
from platoon_wm.model.braking import Braking, speed_range
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import READ_DISTANCE, READ_SPEED
from platoon_wm.model.linear import discretise
from platoon_wm.onboard.detection.base import Evidence, Setup
from platoon_wm.onboard.detection.links import Links

TIMES = np.array([0.1, 0.35, 1.2, 4.0, 16.0])
"""Seconds over which running means are taken."""
RATES = STEP / TIMES

# Each feature is one running mean less another; the first is the offset itself.
_FAST, _SLOW = np.array([0, 1, 2, 3]), np.array([3, 3, 4, 5])
_PAIRS = 4
_STILL = 300.0  # A speed is frozen if it changes by this many times less than usual.
_AT_LIMIT = 5.0  # Harder braking, in m/s², is at a limit that ordinary driving teaches no odometer.
_SPEED, _AGE, _WAY, _DOUBT, _FROZEN = range(5)
_COUNT, _IMPRINT, _IMPRINT_MEAN, _ABSENT = range(4)


class Kinematics:
    """`features` holds the last step's differences of running means, and its change of speed.

    `of_speeds` and `of_links` are the two parts of the last score, each on the channel that it was read from.
    """

    FEATURES = _PAIRS + 1

    def __init__(self, setup: Setup, trials: int):
        platoon, level = setup.platoon, setup.level
        scenario, fleet, channels = platoon.scenario, platoon.fleet, level.channels
        self._level, self._links = level, Links.of(level)
        front, rear = level.between.T
        self._behind = np.asarray(front == channels.receiver)
        measured = setup.tables.get("kinematic_deviation", np.ones((len(channels), self.FEATURES)))
        # The reported positions are filtered, which leaves two of them less noisy than one pose.
        white = np.where(level.from_position, fleet.pose_noise[rear] / 2, fleet.gap_noise[rear]) ** 2
        self._variance = measured[:, :_PAIRS] ** 2 + scenario.slow_range_error**2 * np.minimum(
            TIMES[_SLOW - 1] / 4, 1
        )
        self._white = white[:, None] * _noise_gains()
        self._change = np.stack([measured[:, _PAIRS], fleet.speed_noise[channels.sender]], axis=1)
        # The table `ahead` of the car behind a sender is that sender's hardest braking.
        self._braking = Braking.of(
            fleet.constants,
            channels.sender + 1,
            scenario.brake_uncertainty,
            speed_range(scenario, platoon.top_speed),
        )
        shape = (trials, len(channels))
        self._speeds, self._tests = np.zeros((*shape, 5)), np.zeros((*shape, 4))
        self._speeds[..., _SPEED] = np.nan
        self._means = np.zeros((*shape, 2, len(TIMES) + 1))
        self._response = deque([np.zeros((trials, len(level.cars)))], maxlen=scenario.radio_latency + 1)
        self.features: Floats = np.empty((*shape, self.FEATURES))
        self.of_speeds: Floats = np.zeros(shape)
        self.of_links: Floats = np.zeros(shape)
        self._interval = scenario.beacon_steps

    def restart(self, links: Bools, silent: Bools) -> None:
        """Forget the past of some `links`, and of those that rest on a `silent` channel."""
        links = links | silent[:, self._links.front] | silent[:, self._links.rear]
        self._tests[links, _COUNT] = self._tests[links, _ABSENT] = 0.0

    def score(self, evidence: Evidence, noisier: Floats) -> Floats:
        """Return each channel's highest score; NaN where nothing was tested.

        `noisier` is the variance of each distance over the one in the calibration.
        """
        beta = discretise(evidence.alpha)[0]
        self._response.append(beta * self._response[-1] + (1 - beta) * evidence.watermark)
        level, links, braking = self._level, self._links, self._braking
        self.of_speeds = _test_speeds(
            self._speeds, self.features, evidence.reading, evidence.armed, level.row, level.channels.radio,
            self._change, braking.ahead, braking.pair, braking.spacing, self._interval,
        )  # fmt: skip
        score = self.of_speeds.copy()
        _test_links(
            score, self._means, self._tests, self.features, self._speeds, evidence.reading, evidence.armed,
            self._response[0], level.row, links.front, links.rear, links.suspect, self._behind,
            self._variance, self._white, noisier, self.of_links,
        )  # fmt: skip
        return score


def _noise_gains() -> Floats:
    """Return the variance of each feature for white noise of unit variance."""
    rates = np.append(1.0, RATES)
    shared = np.outer(rates, rates) / (1 - np.outer(1 - rates, 1 - rates))
    return np.asarray(shared[_FAST, _FAST] + shared[_SLOW, _SLOW] - 2 * shared[_FAST, _SLOW])


@kernel
def _test_speeds(
    speeds: Floats,
    features: Floats,
    reading: Floats,
    armed: Bools,
    rows: Ints,
    radio: Bools,
    change: Floats,
    hardest: Floats,
    pair: Ints,
    spacing: float,
    interval: int,
) -> Floats:
    """Add up each speed, and score one that drops faster than any braking, or stands still."""
    out = np.full(reading.shape[:2], np.nan)
    for trial in range(reading.shape[0]):
        for channel in range(reading.shape[1]):
            state, speed = speeds[trial, channel], reading[trial, channel, READ_SPEED]
            steps = state[_AGE] = state[_AGE] + 1
            features[trial, channel, _PAIRS] = np.nan
            if np.isnan(speed):
                continue
            last, state[_SPEED], state[_AGE] = state[_SPEED], speed, 0.0
            if np.isnan(last):
                continue
            state[_WAY] += STEP * steps * (speed + last) / 2
            row = int(min(max(last, 0.0) / spacing + 1, hardest.shape[1] - 1))
            most = STEP * steps * hardest[pair[channel], row]
            state[_DOUBT] += (STEP * max(min(last - speed, most) - STEP * steps * _AT_LIMIT, 0.0)) ** 2
            if steps > 1:  # The speed in between is guessed: it may have wandered, or begun to drop.
                state[_DOUBT] += (STEP * change[channel, 0]) ** 2 * (steps**3 - steps) / 12
                state[_DOUBT] += (STEP * (steps - 1) * (speed - last) / 12) ** 2
            if steps <= interval and armed[trial, rows[channel]]:
                features[trial, channel, _PAIRS] = (speed - last) / np.sqrt(steps)
            if not (armed[trial, rows[channel]] and radio[channel]):
                state[_FROZEN] = 0.0
                continue
            still = abs(speed - last) * _STILL < change[channel, 0] and speed > 5 * change[channel, 1]
            state[_FROZEN] = state[_FROZEN] + np.log(_STILL) if still else 0.0
            beyond = max(last - speed - most, 0.0) / change[channel, 1]
            out[trial, channel] = max(state[_FROZEN], beyond * beyond / steps)
    return out


@in_place
def _test_links(
    score: Floats,
    means: Floats,
    tests: Floats,
    features: Floats,
    speeds: Floats,
    reading: Floats,
    armed: Bools,
    response: Floats,
    rows: Ints,
    front: Ints,
    rear: Ints,
    suspect: Ints,
    behind: Bools,
    variance: Floats,
    white: Floats,
    noisier: Floats,
    scores: Floats,
) -> None:
    for trial in range(reading.shape[0]):
        for channel in range(reading.shape[1]):
            first, second, test = front[channel], rear[channel], tests[trial, channel]
            scores[trial, channel] = 0.0
            for k in range(_PAIRS):
                features[trial, channel, k] = np.nan
            if first < 0 or not armed[trial, rows[channel]]:
                test[_COUNT] = test[_ABSENT] = 0.0
                continue
            if behind[channel]:
                test[_IMPRINT] += STEP * response[trial, rows[channel]]
            offset = (
                reading[trial, channel, READ_DISTANCE]
                - speeds[trial, first, _WAY]
                + speeds[trial, second, _WAY]
            )
            if np.isnan(offset) or speeds[trial, first, _AGE] + speeds[trial, second, _AGE] > 0:
                continue
            test[_COUNT] += 1
            even, mean = 1 / test[_COUNT], means[trial, channel]
            mean[0, 0], mean[1, 0] = offset, speeds[trial, first, _DOUBT] + speeds[trial, second, _DOUBT]
            for k in range(len(RATES)):
                rate = max(RATES[k], even)
                mean[0, k + 1] += rate * (offset - mean[0, k + 1])
                mean[1, k + 1] += rate * (mean[1, 0] - mean[1, k + 1])
            highest, unit, excess = 0.0, 1.0, noisier[trial, channel] - 1
            for k in range(_PAIRS - 1, -1, -1):
                feature = features[trial, channel, k] = mean[0, _FAST[k]] - mean[0, _SLOW[k]]
                unit = (
                    variance[channel, k] + excess * white[channel, k] + mean[1, _FAST[k]] - mean[1, _SLOW[k]]
                )
                highest = max(highest, feature * feature / (2 * unit))
            if behind[channel]:  # Without the watermark, the offset is the negative of its imprint.
                test[_IMPRINT_MEAN] += max(RATES[_SLOW[0] - 1], even) * (test[_IMPRINT] - test[_IMPRINT_MEAN])
                imprint = test[_IMPRINT] - test[_IMPRINT_MEAN]
                test[_ABSENT] = max(
                    test[_ABSENT] - imprint * (features[trial, channel, 0] + imprint / 2) / (2 * unit), 0.0
                )
                highest = max(highest, test[_ABSENT])
            scores[trial, channel] = highest
            if not score[trial, suspect[channel]] > highest:
                score[trial, suspect[channel]] = highest
