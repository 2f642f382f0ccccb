"""From a statistic's values in clean runs to its threshold."""

import logging
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from platoon_wm.compiled import Floats
from platoon_wm.errors import InputError
from platoon_wm.model.clock import steps_in

BLOCK_SECONDS = 5.0
MIN_BLOCKS = 10
_TAIL_SHARE, _MIN_TAIL = 0.1, 8
_MIN_EXCEEDANCES = 3
_CHUNK_VALUES = 2_000_000
_LARGEST = 1e30


def block_peaks(highest: Sequence[Floats], every: int = 1) -> Floats:
    """Return the peak of every whole block in each trial, given (trials,) values by step; NaN is left out.

    A score that has a value only `every` so many steps, as with each message, fills a block with fewer.
    """
    size = steps_in(BLOCK_SECONDS) // every
    tested = [series[~np.isnan(series)] for series in np.transpose(highest)]
    blocks = [series[: len(series) // size * size].reshape(-1, size).max(axis=1) for series in tested]
    return np.concatenate([np.empty(0), *blocks])


def tail_threshold(peaks: Floats, mean_time: float, least_scale: float = 0.0) -> float:
    """Return the level that one of the `peaks`, each of BLOCK_SECONDS, passes once in `mean_time` seconds.

    Peaks over threshold: the highest tenth is taken to be exponential, with its scale one standard error up.
    """
    _check_blocks(peaks)
    count = max(_MIN_TAIL, int(_TAIL_SHARE * len(peaks)))
    highest = np.sort(peaks)[::-1]
    wanted = BLOCK_SECONDS / mean_time * len(peaks)
    if wanted >= count:
        return float(highest[int(wanted)])
    scale = max(float(np.mean(highest[:count] - highest[count])) * (1 + count**-0.5), least_scale)
    return float(highest[count] + scale * np.log(count / wanted))


def check_responds(peaks: Floats, reach: float, name: str) -> None:
    """Refuse a score that is at its highest in every block of clean driving."""
    _check_blocks(peaks)
    if max(reach, peaks.max()) == peaks.min():
        raise InputError(
            f"the detector {name!r} could never raise an alarm: its score reaches {peaks[0]:.6g} in every "
            f"{BLOCK_SECONDS:g} s of clean driving, and no lie took it higher. Is it higher for a lie, and "
            "was it made for these cars?"
        )


def reachable_threshold(peaks: Floats, mean_time: float, reach: float, name: str) -> float:
    """As `tail_threshold`, for a score of unknown tail that lies were seen to take as high as `reach`.

    The score can pass the result. A warning says if the clean runs cannot show that it meets `mean_time`.
    """
    _check_blocks(peaks)
    peaks = np.clip(peaks, -_LARGEST, _LARGEST)
    clean, seen = float(peaks.max()), len(peaks) * BLOCK_SECONDS
    reach = min(max(reach, clean), _LARGEST)
    if reach == peaks.min() != 1:
        _warn(
            f"{name} scores {reach:.6g} in clean runs and under plain lies alike; only more raises an alarm"
        )
        return reach
    check_responds(peaks, reach, name)
    # A probability crowds against 1, so its tail is continued as log odds.
    is_share = peaks.min() >= 0 and reach <= 1
    forth: Callable[[Any], Any] = _log_odds if is_share else np.asarray
    back: Callable[[float], float] = _share if is_share else float
    wanted = _continued(np.sort(forth(peaks))[::-1], mean_time)
    halfway = float(forth(clean) + forth(reach)) / 2
    threshold = max(back(min(wanted, halfway)), clean if mean_time > seen else -np.inf)
    if threshold >= reach:
        threshold = (reach + float(peaks[peaks < reach].max())) / 2
    passed = int((peaks > threshold).sum())
    if mean_time > seen or passed > 2 * seen / mean_time:
        if passed:
            result = f"they passed it once in {seen / passed:.0f} s: lies scored no higher than clean driving"
        elif wanted > halfway:
            result = f"it is held there so that it can fire, since lies scored only {reach:.9g}"
        else:
            result = "it is extrapolated from them"
        _warn(
            f"{seen:.0f} s of clean runs cannot show that {name} meets a false_switch_time of "
            f"{mean_time:.0f} s. They scored up to {clean:.9g}; the threshold is {threshold:.9g}, and "
            f"{result}. More threshold_runs show more, and `benchmark` measures the rate"
        )
    return threshold


def _warn(text: str) -> None:
    logging.getLogger(__name__).warning("warning: %s", text)


def _continued(highest: Floats, mean_time: float) -> float:
    """The exponential tail, or that of the few highest peaks if they lie closer, as near an upper bound."""
    level, wanted = tail_threshold(highest, mean_time), BLOCK_SECONDS / mean_time * len(highest)
    if wanted >= 1:
        return float(highest[min(int(wanted), len(highest) - 1)])
    scale = float(np.mean(highest[:_MIN_TAIL] - highest[_MIN_TAIL])) * (1 + 3 * _MIN_TAIL**-0.5)
    near = float(highest[_MIN_TAIL] + scale * np.log(_MIN_TAIL / wanted))
    return max(min(level, near), float(highest[0]))


def _log_odds(share: Floats | float) -> Floats:
    share = np.clip(share, 1e-30, 1 - 2**-25)  # Single precision has no number between that and 1.
    return np.asarray(np.log(share) - np.log1p(-share))


def _share(log_odds: float) -> float:
    return float(np.exp(-np.logaddexp(0, -log_odds)))


def _check_blocks(peaks: Floats) -> None:
    if len(peaks) < MIN_BLOCKS:
        raise InputError(
            f"too little data for a threshold: {len(peaks) * BLOCK_SECONDS:.0f} s of driving at speed, "
            f"where {MIN_BLOCKS * BLOCK_SECONDS:.0f} s is the least"
        )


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
        check_enough(int(self._count.min()), share)
        self._reduce()
        above = np.minimum(np.rint(share * self._count).astype(int), self._keep - 1)
        return np.asarray(np.sort(self._rows[0], axis=0)[::-1][above, np.arange(len(above))])


def check_enough(steps: int, rate: float) -> None:
    """Refuse a rate that so few steps cannot measure."""
    if steps * rate < _MIN_EXCEEDANCES:
        raise InputError(
            f"too little data for a false_alarm_rate of {rate:g}: it needs {_MIN_EXCEEDANCES / rate:.0f} "
            f"tested steps, and there are {steps}; add threshold_runs or bags, or raise the rate"
        )
