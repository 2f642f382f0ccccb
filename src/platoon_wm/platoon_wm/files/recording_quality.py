"""How noisy a recording is, and how well its gaps and speeds agree."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from platoon_wm.compiled import Floats
from platoon_wm.files.recording import Recording

WINDOW = 5.0
"""Seconds over which the disagreement is a median."""

_QUANTILE, _NORMAL_QUANTILE = 0.9, 1.6449
"""Of the size of a normal variable. The median would be 0 for a sensor that mostly repeats its last value."""


def quality(recording: Recording) -> list[dict[str, Any]]:
    """For each car: the share of missing readings, their noise and their disagreement, or None if unknown."""
    period = max(recording.period, recording.duration / (10 * len(recording.time)))
    grid, cars = recording.sampled(period), []
    for car in range(recording.cars):
        apart = np.abs(disagreement(grid, car)) if car else np.empty(0)
        cars.append(
            {
                "car": car + 1,
                "speed_missing": float(np.isnan(grid.speeds[:, car]).mean()),
                "gap_missing": float(np.isnan(grid.gaps[:, car]).mean()) if car else None,
                "speed_noise": noise(recording.speeds[:, car]),
                "gap_noise": noise(recording.gaps[:, car]),
                "disagreement_median": float(np.median(apart)) if len(apart) else None,
                "disagreement_max": float(apart.max()) if len(apart) else None,
            }
        )
    return cars


def noise(readings: Floats) -> float | None:
    """The deviation s of white noise on a smooth signal, whose third differences have the variance 20 s².

    An error that lasts over many readings does not show here, but in `disagreement`.
    """
    differences = np.diff(readings[np.isfinite(readings)], 3)
    if not len(differences):
        return None
    return float(np.quantile(np.abs(differences), _QUANTILE) / _NORMAL_QUANTILE / np.sqrt(20))


def disagreement(grid: Recording, car: int) -> Floats:
    """The median of d(gap)/dt - (v_ahead - v) over each `WINDOW` that is at least half full, in m/s."""
    if len(grid.time) < 2:
        return np.empty(0)
    dt = float(grid.time[1])
    closing = grid.speeds[:, car - 1] - grid.speeds[:, car]
    innovation = np.diff(grid.gaps[:, car]) / dt - (closing[1:] + closing[:-1]) / 2
    size = min(max(round(WINDOW / dt), 1), len(innovation))
    windows = sliding_window_view(innovation, size)[:: max(size // 10, 1)]
    windows = windows[np.isfinite(windows).mean(axis=1) >= 0.5]
    return np.nanmedian(windows, axis=1) if len(windows) else np.empty(0)
