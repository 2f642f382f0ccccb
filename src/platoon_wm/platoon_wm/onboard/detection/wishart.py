"""The paper's test: a Wishart likelihood over a window, a threshold per channel, and a vote."""

import math
from collections.abc import Iterable
from typing import ClassVar

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, kernel
from platoon_wm.model.plant import invert_drive
from platoon_wm.onboard.detection.base import CleanRuns, Detector, Evidence, Setup, Tables
from platoon_wm.onboard.detection.ensembles import fit_decorrelator, fit_normaliser
from platoon_wm.onboard.detection.propagation import watermark_delays
from platoon_wm.onboard.detection.thresholds import UpperTail, block_peaks, check_enough, tail_threshold
from platoon_wm.onboard.detection.window import Window
from platoon_wm.scenario import Scenario


class TimeVarying(Detector):
    """V and G follow the car's receding index h_i(n)."""

    depends_on: ClassVar[tuple[str, ...]] = ("window", "false_alarm_rate", "table_stride")
    reads = ("vote_count", "vote_window", "match_false_switches")
    needs_observer = True

    def __init__(self, setup: Setup, trials: int):
        super().__init__(setup, trials)
        shape = (trials, len(setup.level.channels))
        self._window = Window(setup, trials)
        self._ballots = np.zeros((*shape, setup.platoon.scenario.vote_window), bool)
        self._tally = np.zeros((*shape, 2), np.int64)

    @classmethod
    def fit(cls, setup: Setup, clean: CleanRuns) -> Tables:
        """Return V and G."""
        setup = setup.having(**fit_normaliser(setup, clean))
        return {**setup.tables, **fit_decorrelator(setup, clean)}

    @classmethod
    def calibrate(cls, setup: Setup, clean: CleanRuns) -> Tables:
        """Find rho, V and G, then each channel's threshold on other runs."""
        scenario, level = setup.platoon.scenario, setup.level
        check_enough(clean.checking_steps, scenario.false_alarm_rate)
        alpha = invert_drive(setup.platoon.fleet.response, np.ones((1, 1)), np.zeros((1, 1)))[1].item()
        delay = watermark_delays(level, alpha) + scenario.radio_latency * level.channels.radio
        setup = setup.having(**cls.fit(setup.having(delay=delay), clean))
        tail = UpperTail(len(delay), math.ceil(scenario.false_alarm_rate * clean.checking_steps) + 1)
        for batch in clean.checking():
            detector = None
            for evidence in batch:
                detector = detector or cls(setup, len(evidence.armed))
                tail.add(detector.statistic(evidence))
        setup = setup.having(threshold=tail.quantile(scenario.false_alarm_rate))
        if not scenario.match_false_switches:
            return setup.tables
        peaks = np.concatenate([np.empty(0), *(cls._vote_peaks(setup, batch) for batch in clean.checking())])
        shift = tail_threshold(peaks, scenario.false_switch_time)
        return {**setup.tables, "threshold": setup.tables["threshold"] + shift}

    @classmethod
    def _vote_peaks(cls, setup: Setup, batch: Iterable[Evidence]) -> Floats:
        """Return, for each block of time, the shift of all thresholds at which the vote just passes."""
        scenario, detector, highest = setup.platoon.scenario, None, []
        for evidence in batch:
            if detector is None:
                detector = cls(setup, len(evidence.armed))
                recent, slots = np.full(detector._ballots.shape, -np.inf), detector._tally[..., 0].copy()
            excess = detector.statistic(evidence) - setup.tables["threshold"]
            highest.append(_passing_shift(recent, slots, excess, scenario.vote_count))
        return block_peaks(highest)

    @classmethod
    def dependencies(cls, scenario: Scenario) -> tuple[str, ...]:
        """Add the vote, if the thresholds are fitted to it."""
        vote = ("match_false_switches", "false_switch_time", "vote_count", "vote_window")
        return cls.depends_on + (vote if scenario.match_false_switches else ())

    def statistic(self, evidence: Evidence) -> Floats:
        """Return the negative log likelihood, (trials, channels)."""
        self._window.push(evidence)
        return self._window.likelihood(evidence.index)

    def update(self, evidence: Evidence) -> tuple[Floats, Bools]:
        """Alarm when `vote_count` of a channel's last `vote_window` tests were over its threshold."""
        statistic = self.statistic(evidence)
        needed = self.setup.platoon.scenario.vote_count
        return statistic, _vote(self._ballots, self._tally, statistic, self.setup.tables["threshold"], needed)


class TimeInvariant(TimeVarying):
    """The paper's baseline: the mean of V over the reference, and G = I."""

    depends_on = ("window", "false_alarm_rate")

    @classmethod
    def fit(cls, setup: Setup, clean: CleanRuns) -> Tables:
        """Return one V and one G per channel."""
        channels, length = len(setup.level.channels), setup.platoon.scenario.window
        varying = fit_normaliser(setup, clean)["normaliser"]
        identity = np.eye(length, dtype=np.float32)[np.tril_indices(length)]
        return {
            **setup.tables,
            "normaliser": varying.mean(axis=1, keepdims=True, dtype=float).astype(np.float32),
            "decorrelator": np.tile(identity, (channels, 1, 1)),
            "normaliser_stride": np.ones(channels, np.int64),
            "decorrelator_stride": np.ones(channels, np.int64),
        }


@kernel
def _vote(ballots: Bools, tally: Ints, statistic: Floats, threshold: Floats, needed: int) -> Bools:
    alarm = np.zeros(statistic.shape, np.bool_)
    for trial in range(statistic.shape[0]):
        for channel in range(statistic.shape[1]):
            if not np.isnan(statistic[trial, channel]):
                slot, over = tally[trial, channel, 0], statistic[trial, channel] > threshold[channel]
                tally[trial, channel, 1] += int(over) - int(ballots[trial, channel, slot])
                ballots[trial, channel, slot] = over
                tally[trial, channel, 0] = slot + 1 if slot + 1 < ballots.shape[2] else 0
                alarm[trial, channel] = tally[trial, channel, 1] >= needed
    return alarm


@kernel
def _passing_shift(recent: Floats, slots: Ints, excess: Floats, needed: int) -> Floats:
    """Return the `needed`-th largest `recent` excess of each trial's worst channel; NaN if there is none."""
    out = np.full(len(excess), np.nan)
    window = recent.shape[2]
    for trial in range(excess.shape[0]):
        best = -np.inf
        for channel in range(excess.shape[1]):
            if np.isnan(excess[trial, channel]):
                continue
            recent[trial, channel, slots[trial, channel] % window] = excess[trial, channel]
            slots[trial, channel] += 1
            above = 0
            for slot in range(window):
                above += recent[trial, channel, slot] > best
            if above >= needed:
                out[trial] = best = np.partition(recent[trial, channel], window - needed)[window - needed]
    return out
