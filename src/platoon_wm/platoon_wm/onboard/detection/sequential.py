"""A quickest-change test: CUSUMs on the whitened mismatch between each distance and its two speeds.

A scalar Kalman filter per link predicts the distance from the speeds. Its innovation is white whatever the
cars do, so hard braking, the guard and a wrong drive-train model leave it alone. A report that does not
come from this platoon's motion, which the watermarks make unguessable, does not fit.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, kernel
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import READ_DISTANCE, READ_SPEED
from platoon_wm.model.linear import discretise
from platoon_wm.model.sensors import SensorErrors
from platoon_wm.onboard.detection.base import CleanRuns, Evidence, Setup, Tables
from platoon_wm.onboard.detection.links import Links
from platoon_wm.onboard.detection.score import ScoreDetector, moments

CLIP = 4.5
"""Innovations count up to this many deviations, so that one wild reading cannot raise an alarm."""

_SPEED_CHANGE = 0.06  # m/s per step: how fast a speed that was last heard goes stale.
_DISTANCE, _VARIANCE, _CLOSING, _IMPRINT = range(4)
_TESTS = 7


class Sequential(ScoreDetector):
    """Seven log-likelihood CUSUMs per link; a channel's statistic is the highest of its own."""

    least_tail_scale = 1.0  # A likelihood-ratio CUSUM's tail is exp(-h).

    def __init__(self, setup: Setup, trials: int):
        super().__init__(setup, trials)
        level, fleet = setup.level, setup.platoon.fleet
        channels = len(level.channels)
        self._links = Links.of(level)
        front, rear = level.between.T
        pose_variance = fleet.pose_noise[front] ** 2 + fleet.pose_noise[rear] ** 2 + 1e-8
        reading_variance = np.where(level.from_position, pose_variance, fleet.gap_noise[rear] ** 2)
        speed_variance = fleet.speed_noise[front] ** 2 + fleet.speed_noise[rear] ** 2
        drift = STEP**2 * speed_variance + fleet.process_noise[rear] ** 2
        if setup.platoon.scenario.sensors == "typical":  # From step to step, a range's wander is a drift too.
            errors = SensorErrors.of(setup.platoon.scenario)
            drift = drift + 2 * (1 - errors.wander_memory) * errors.wander**2
            # Such cars report positions that are the sums of their speeds, which leaves no innovation.
            self._links = replace(self._links, front=np.where(level.from_position, -1, self._links.front))
        self._noise = np.stack([reading_variance, drift], axis=1)
        self._behind = np.asarray(front == level.channels.receiver)
        self._bias = setup.tables.get("bias", np.zeros(channels))
        self._scale = setup.tables.get("scale", np.ones(channels))
        self._heard = np.full((trials, channels, 2), np.nan)
        self._filters = np.full((trials, channels, 4), np.nan)
        self._sums = np.zeros((trials, channels, _TESTS))
        latency = setup.platoon.scenario.radio_latency
        self._response = deque([np.zeros((trials, len(level.cars)))] * (latency + 1), maxlen=latency + 1)

    @classmethod
    def fit(cls, setup: Setup, clean: CleanRuns) -> Tables:
        """Measure each link's bias and scale, which absorb a wheel's wrong size or a wrong noise figure."""

        def innovations(trials: int) -> Callable[[Evidence], Floats]:
            detector = cls(setup, trials)
            return lambda evidence: detector.whiten(evidence)[..., 0]

        return dict(zip(("bias", "scale"), moments(clean, innovations), strict=True))

    def whiten(self, evidence: Evidence) -> Floats:
        """Return (trials, channels, 2): the unit innovation, and its mean were the own watermark absent."""
        beta = discretise(evidence.alpha)[0]
        self._response.append(beta * self._response[-1] + (1 - beta) * evidence.watermark)
        links = self._links
        return _whiten(
            self._heard, self._filters, evidence.reading, evidence.armed, self._response[0],
            self.setup.level.row, links.front, links.rear, self._behind, self._noise, self._bias, self._scale,
        )  # fmt: skip

    def score(self, evidence: Evidence) -> Floats:
        """Advance the CUSUMs."""
        return _accumulate(
            self._sums, self.whiten(evidence), evidence.armed, self.setup.level.row, self._links.suspect
        )

    def update(self, evidence: Evidence) -> tuple[Floats, Bools]:
        """Alarm and name the channel. A false speed upsets the links on both sides of its sender."""
        score, alarm = super().update(evidence)
        if alarm.any():
            trial, channel = np.nonzero(alarm)
            ahead = self._links.front[channel]
            move = (ahead >= 0) & (score[trial, ahead] > score[trial, channel] / 3)
            alarm[trial[move], channel[move]] = False
            alarm[trial[move], ahead[move]] = True
        return score, alarm


@kernel
def _whiten(
    heard: Floats,
    filters: Floats,
    reading: Floats,
    armed: Bools,
    response: Floats,
    rows: Ints,
    front: Ints,
    rear: Ints,
    behind: Bools,
    noise: Floats,
    bias: Floats,
    scale: Floats,
) -> Floats:
    out = np.full(reading.shape, np.nan)
    for trial in range(reading.shape[0]):
        for channel in range(reading.shape[1]):
            if np.isnan(reading[trial, channel, READ_SPEED]):
                heard[trial, channel, 1] += 1
            else:
                heard[trial, channel, 0], heard[trial, channel, 1] = reading[trial, channel, READ_SPEED], 0.0
        for channel in range(reading.shape[1]):
            first, second = front[channel], rear[channel]
            if first < 0 or not armed[trial, rows[channel]]:
                filters[trial, channel, _DISTANCE] = np.nan
                continue
            closing = heard[trial, first, 0] - heard[trial, second, 0]
            stale = (STEP * _SPEED_CHANGE) ** 2 * (heard[trial, first, 1] ** 3 + heard[trial, second, 1] ** 3)
            distance = (
                filters[trial, channel, _DISTANCE] + STEP * (closing + filters[trial, channel, _CLOSING]) / 2
            )
            variance = filters[trial, channel, _VARIANCE] + noise[channel, 1] + stale
            imprint = (
                filters[trial, channel, _IMPRINT] + behind[channel] * STEP * response[trial, rows[channel]]
            )
            seen = reading[trial, channel, READ_DISTANCE]
            if np.isnan(distance):
                distance, variance, imprint = seen, noise[channel, 0], 0.0
            elif not np.isnan(seen):
                gain = variance / (variance + noise[channel, 0])
                deviation = np.sqrt(variance + noise[channel, 0])
                unit = deviation * scale[channel]
                innovation = min(max((seen - distance - bias[channel] * deviation) / unit, -CLIP), CLIP)
                out[trial, channel, 0], out[trial, channel, 1] = innovation, -imprint / unit
                distance += gain * (innovation * unit + bias[channel] * deviation)
                variance, imprint = (1 - gain) * variance, (1 - gain) * imprint
            filters[trial, channel, _DISTANCE], filters[trial, channel, _VARIANCE] = distance, variance
            filters[trial, channel, _CLOSING], filters[trial, channel, _IMPRINT] = closing, imprint
    return out


@kernel
def _accumulate(sums: Floats, white: Floats, armed: Bools, rows: Ints, suspect: Ints) -> Floats:
    out = np.full(white.shape[:2], np.nan)
    for trial in range(white.shape[0]):
        for channel in range(white.shape[1]):
            z = white[trial, channel, 0]
            if not armed[trial, rows[channel]]:
                for test in range(_TESTS):
                    sums[trial, channel, test] = 0.0
            if np.isnan(z):
                continue
            absent = min(max(white[trial, channel, 1], -2.0), 2.0)
            ratios = (  # Log-likelihood ratios against N(0, 1):
                absent * (z - absent / 2),  # the car's own watermark is missing from the gap behind it;
                0.375 * z * z - np.log(2.0),  # twice the deviation;
                np.log(3.0) - 4 * z * z,  # a third of it, as from a frozen sensor;
                z - 0.5,  # a mean of one deviation, either way;
                -z - 0.5,
                0.2 * z - 0.02,  # a mean of a fifth, as from a slow drift.
                -0.2 * z - 0.02,
            )
            highest = 0.0
            for test in range(_TESTS):
                sums[trial, channel, test] = max(0.0, sums[trial, channel, test] + ratios[test])
                highest = max(highest, sums[trial, channel, test])
            if not out[trial, suspect[channel]] > highest:
                out[trial, suspect[channel]] = highest
    return out
