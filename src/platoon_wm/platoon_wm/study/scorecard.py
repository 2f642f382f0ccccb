"""From scores to a scorecard: ROC, AUC, precision, recall, F1 and rates, each with its interval.

The messages of one trial are far from independent, so intervals come from a bootstrap over trials.
"""

from typing import Any

import numpy as np
from scipy.special import gammaincinv

from platoon_wm.compiled import Bools, Floats, Ints
from platoon_wm.study.summary import CONFIDENCE

_RESAMPLES = 1000
_MAX_GROUPS = 50
"""More trials than this are resampled in groups."""
_TAILS = ((1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2)
_ROC_RATES = np.unique(np.concatenate([np.logspace(-5, -1, 17), np.linspace(0, 1, 21)]))


def message_measures(score: Floats, forged: Bools, trial: Ints, threshold: float) -> dict[str, Any]:
    """Return the measures of one attack's messages. One is flagged if its score is above `threshold`.

    AUC = P(a forged message outscores an honest one), with a tie as a half. What has no meaning is None.
    """
    group = np.unique(trial, return_inverse=True)[1] % _MAX_GROUPS
    groups, flagged = int(group.max(initial=0)) + 1, score > threshold
    # The first row of weights counts each trial once, and so gives the measure itself.
    weights = np.vstack([np.ones(groups), _resampled(groups)])
    lies, honest, hits, alarms = (
        weights @ np.bincount(group[chosen], minlength=groups)
        for chosen in (forged, ~forged, forged & flagged, flagged)
    )
    wins = np.einsum("ri,ij,rj->r", weights, _wins(score, forged, group, groups), weights)
    with np.errstate(invalid="ignore"):
        measures = {
            "auc": wins / (lies * honest),
            "precision": np.where(lies > 0, hits / np.maximum(alarms, 1), np.nan),
            "recall": hits / lies,
            "f1": np.where(lies > 0, 2 * hits / (lies + alarms), np.nan),
        }
    result: dict[str, Any] = {"messages": len(score), "forged": int(forged.sum())}
    for name, values in measures.items():
        result |= _with_interval(name, values[0], values[1:])
    return {**result, "roc": _roc(score[forged], score[~forged])}


def delay_measures(delays: Floats) -> dict[str, Any]:
    """Return the number of detections and their median delay, given each one's delay."""
    if not len(delays):
        return {"detections": 0, **_with_interval("delay_median", np.nan, delays)}
    drawn = np.random.default_rng(0).choice(delays, (_RESAMPLES, len(delays)))
    return {
        "detections": len(delays),
        **_with_interval("delay_median", float(np.median(delays)), np.median(drawn, axis=1)),
    }


def hourly(count: int, hours: float) -> dict[str, Any]:
    """Return the rate of false switches, with its exact (Garwood) interval for a Poisson count."""
    low, high = gammaincinv(count, _TAILS[0]) if count else 0.0, gammaincinv(count + 1, _TAILS[1])
    return {
        "false_switches": count,
        "hours": hours,
        "false_switches_per_hour": count / hours,
        "false_switches_per_hour_interval": [float(low / hours), float(high / hours)],
    }


def matched_threshold(peaks: Floats, hours: float, rate: float) -> float:
    """Return the lowest score that clean runs of `hours` each, with these `peaks`, pass at most at `rate`."""
    allowed = round(len(peaks) * -np.expm1(-rate * hours))
    return float(np.sort(peaks)[::-1][min(allowed, len(peaks) - 1)])


def _resampled(groups: int) -> Floats:
    return np.random.default_rng(0).multinomial(groups, np.full(groups, 1 / groups), _RESAMPLES).astype(float)


def _wins(score: Floats, forged: Bools, group: Ints, groups: int) -> Floats:
    """[i, j]: in how many pairs a forged message of group i outscores an honest one of group j."""
    order = np.argsort(score[forged])
    lies, owner, wins = score[forged][order], group[forged][order], np.zeros((groups, groups))
    for other in range(groups):
        honest = np.sort(score[~forged & (group == other)])
        beaten = (np.searchsorted(honest, lies, "left") + np.searchsorted(honest, lies, "right")) / 2
        wins[:, other] = np.bincount(owner, beaten, groups)
    return wins


def _with_interval(name: str, value: float, resampled: Floats) -> dict[str, Any]:
    if np.isnan(value):
        return {name: None, f"{name}_interval": None}
    return {name: float(value), f"{name}_interval": np.nanquantile(resampled, _TAILS).tolist()}


def _roc(lies: Floats, honest: Floats) -> dict[str, list[float]] | None:
    """Points of the exact curve: both ends of the step at each of some rates on either axis."""
    if not len(lies) or not len(honest):
        return None
    lies, honest = np.sort(lies), np.sort(honest)
    levels = [np.quantile(scores, 1 - _ROC_RATES, method="lower") for scores in (lies, honest)]
    rates = [
        [1 - np.searchsorted(scores, np.concatenate(levels), side) / len(scores) for scores in (honest, lies)]
        for side in ("left", "right")
    ]
    false, true = np.unique(np.round(np.hstack(rates), 7), axis=1).tolist()
    return {"false_positive_rate": false, "true_positive_rate": true}
