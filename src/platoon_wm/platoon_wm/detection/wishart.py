"""The paper's test: a Wishart likelihood over a window, a threshold per channel, and a vote."""

import math

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, kernel
from platoon_wm.detection.base import CleanRuns, Detector, Evidence, Setup, Tables
from platoon_wm.detection.ensembles import fit_decorrelator, fit_normaliser
from platoon_wm.detection.propagation import watermark_delays
from platoon_wm.detection.window import Window
from platoon_wm.errors import InputError
from platoon_wm.model.plant import invert_drive

_MIN_EXCEEDANCES = 3
_CHUNK_VALUES = 2_000_000


class TimeVarying(Detector):
    """V and G follow the car's receding index h_i(n)."""

    depends_on = ("window", "false_alarm_rate", "table_stride")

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
        _check_enough(clean.checking_steps, scenario.false_alarm_rate)
        alpha = invert_drive(setup.platoon.fleet.constants, np.ones((1, 1)), np.zeros((1, 1)))[1].item()
        delay = watermark_delays(level, alpha) + scenario.radio_latency * level.channels.radio
        setup = setup.having(**cls.fit(setup.having(delay=delay), clean))
        tail = UpperTail(len(delay), math.ceil(scenario.false_alarm_rate * clean.checking_steps) + 1)
        for batch in clean.checking():
            detector = None
            for evidence in batch:
                detector = detector or cls(setup, len(evidence.armed))
                tail.add(detector.statistic(evidence))
        return {**setup.tables, "threshold": tail.quantile(scenario.false_alarm_rate)}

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

    depends_on = ("window", "false_alarm_rate")  # type: ignore[assignment]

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


class UpperTail:
    """Keeps the `keep` highest values of each channel, for an exact quantile in bounded memory."""

    def __init__(self, channels: int, keep: int):
        self._keep = keep
        self._rows: list[Floats] = [np.full((keep, channels), -np.inf)]
        self._waiting = 0
        self._count = np.zeros(channels, np.int64)

    def add(self, values: Floats) -> None:
        """Take in (samples, channels); NaN does not count."""
        self._count += np.count_nonzero(values == values, axis=0)
        self._rows.append(np.fmax(values, -np.inf))
        self._waiting += values.size
        if self._waiting > max(_CHUNK_VALUES, self._rows[0].size):
            self._reduce()

    def _reduce(self) -> None:
        by_channel = np.concatenate(self._rows).T.copy()
        by_channel.partition(-self._keep, axis=1)
        self._rows, self._waiting = [by_channel[:, -self._keep :].T.copy()], 0

    def quantile(self, share: float) -> Floats:
        """Return, for each channel, the value that a `share` of its values exceed."""
        _check_enough(int(self._count.min()), share)
        self._reduce()
        above = np.minimum(np.rint(share * self._count).astype(int), self._keep - 1)
        return np.asarray(np.sort(self._rows[0], axis=0)[::-1][above, np.arange(len(above))])


def _check_enough(steps: int, rate: float) -> None:
    if steps * rate < _MIN_EXCEEDANCES:
        raise InputError(
            f"too little data for a false_alarm_rate of {rate:g}: thresholds need {_MIN_EXCEEDANCES / rate:.0f} "
            f"tested steps, and there are {steps}; add threshold_runs or bags, or raise the rate"
        )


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
