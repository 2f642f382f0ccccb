"""From a statistic's values in clean runs to its threshold."""

from collections.abc import Sequence

import numpy as np

from platoon_wm.compiled import Floats
from platoon_wm.errors import InputError
from platoon_wm.model.clock import steps_in

BLOCK_SECONDS = 5.0
MIN_BLOCKS = 10
_TAIL_SHARE, _MIN_TAIL = 0.1, 8
_MIN_EXCEEDANCES = 3
_CHUNK_VALUES = 2_000_000


def block_peaks(highest: Sequence[Floats]) -> Floats:
    """Return the peak of every whole block in each trial, given (trials,) values by step; NaN is left out."""
    size = steps_in(BLOCK_SECONDS)
    tested = [series[~np.isnan(series)] for series in np.transpose(highest)]
    blocks = [series[: len(series) // size * size].reshape(-1, size).max(axis=1) for series in tested]
    return np.concatenate([np.empty(0), *blocks])


def tail_threshold(peaks: Floats, mean_time: float, least_scale: float = 0.0) -> float:
    """Return the level that one of the `peaks`, each of BLOCK_SECONDS, passes once in `mean_time` seconds.

    Peaks over threshold: the highest tenth is taken to be exponential, with its scale one standard error up.
    """
    if len(peaks) < MIN_BLOCKS:
        raise InputError(
            f"too little data for a threshold: {len(peaks) * BLOCK_SECONDS:.0f} s of driving at speed, "
            f"where {MIN_BLOCKS * BLOCK_SECONDS:.0f} s is the least"
        )
    count = max(_MIN_TAIL, int(_TAIL_SHARE * len(peaks)))
    highest = np.sort(peaks)[::-1]
    wanted = BLOCK_SECONDS / mean_time * len(peaks)
    if wanted >= count:
        return float(highest[int(wanted)])
    scale = max(float(np.mean(highest[:count] - highest[count])) * (1 + count**-0.5), least_scale)
    return float(highest[count] + scale * np.log(count / wanted))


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
