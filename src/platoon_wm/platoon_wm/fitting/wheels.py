"""A car's wheel speed, checked against its pose: the reading's scale, its lag, and its correlated noise."""

from dataclasses import dataclass

import numpy as np

from platoon_wm.compiled import Floats
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import HEADING, SPEED, X, Y

_WINDOW = 10  # Steps over which the two speeds are averaged, so that the pose's noise counts little.
_LONGEST_LAG = 6  # steps
_LEAST_READINGS = 100
_ROLLING = 0.3  # m/s
_OUTLIER = 3.5 / 0.6745  # Medians of the size of a normal error.


@dataclass(frozen=True)
class Wheels:
    """reading[k] = `scale` x true speed[k - `lag`]"""

    scale: float = 1.0
    lag: int = 0

    @staticmethod
    def fit(samples: Floats) -> "Wheels":
        """Take the lag with which the reading best follows the pose. `samples` is (steps, 5)."""
        by_pose, best, least = _averaged(pose_speed(samples)), Wheels(), np.inf
        for lag in range(_LONGEST_LAG + 1):
            read = _averaged(Wheels(1.0, lag).corrected(samples)[:, SPEED])
            known = np.isfinite(read) & (by_pose > _ROLLING)
            if known.sum() < _LEAST_READINGS:
                break
            scale = float(np.median(read[known] / by_pose[known]))
            misfit = float(np.mean(_clipped(read[known] - scale * by_pose[known]) ** 2))
            if 0.5 < scale < 2 and misfit < least:
                best, least = Wheels(scale, lag), misfit
        return best

    def corrected(self, samples: Floats) -> Floats:
        """Return the samples with each speed at its true size and step."""
        corrected = samples.copy()
        corrected[:, SPEED] = np.append(samples[self.lag :, SPEED], np.full(self.lag, np.nan)) / self.scale
        return corrected


def pose_speed(samples: Floats) -> Floats:
    """Return each step's forward speed, from the poses before and after it."""
    places = samples[:, X] + 1j * samples[:, Y]
    forward = ((places[2:] - places[:-2]) * np.exp(-1j * samples[1:-1, HEADING])).real
    return np.concatenate([[np.nan], forward / (2 * STEP), [np.nan]])


def split_error(errors: Floats, unconfirmed: Floats, smoothing: int) -> tuple[float, float, float]:
    """Return the variances of the noise and of the motion in a model's speed `errors`, and their error.

    An error is e = u + v, where u is motion that the model missed and v is the reading's noise. The pose
    shows u and not v. With the `unconfirmed` speed q, which is the reading less the pose's speed,

        var(u) = cov(e, e - q),        var(v) = var(e) - var(u),

    however v is correlated in time. u is slow, so e is averaged over `smoothing` steps in the covariance.
    """
    known = np.isfinite(unconfirmed)
    if known.sum() < _LEAST_READINGS:
        return 0.0, 0.0, np.inf
    errors, unconfirmed = (_clipped(part[known] - np.median(part[known])) for part in (errors, unconfirmed))
    products = np.convolve(errors, np.ones(smoothing) / smoothing, "same") * (errors - unconfirmed)
    parts = [part.mean() for part in np.array_split(products, 10)]
    motion = max(float(products.mean()), 0.0)
    return float(np.mean(errors**2)) - motion, motion, float(np.std(parts, ddof=1) / np.sqrt(len(parts)))


def _averaged(speeds: Floats) -> Floats:
    return np.convolve(speeds, np.ones(_WINDOW) / _WINDOW, "valid")


def _clipped(errors: Floats) -> Floats:
    limit = _OUTLIER * np.median(np.abs(errors))
    return np.asarray(np.clip(errors, -limit, limit))
