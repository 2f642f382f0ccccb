"""A cell's statistics, gathered from its trials in bounded memory."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.special import betaincinv

from platoon_wm.simulation.metrics import OUTCOMES
from platoon_wm.study.trials import Row

CONFIDENCE = 0.95

RATES = {
    "detections": "detection_rate",
    "false_alarms": "false_alarm_rate",
    "potential_crashes": "potential_crash_rate",
    "actual_crashes": "actual_crash_rate",
    "unseen_crashes": "unseen_crash_rate",
    "missed": "missed_rate",
}
"""Each count, and the name of its share of the trials."""
_MEANS = (
    "length_mean",
    "close_share",
    "acceleration_rms",
    "jerk_rms",
    "swing_ratio",
    "energy_per_km",
    "profile_error_max",
    "liar_cut_off",
    "liar_named",
)


def rate_interval(count: int, total: int) -> list[float]:
    """Return the exact (Clopper-Pearson) confidence interval of the rate `count` / `total`."""
    tail = (1 - CONFIDENCE) / 2
    low = betaincinv(count, total - count + 1, tail) if count > 0 else 0.0
    high = betaincinv(count + 1, total - count, 1 - tail) if count < total else 1.0
    return [float(low), float(high)]


def is_detection(row: Row) -> bool:
    """Whether a trial's first alarm came after its attack began, whatever followed."""
    if row["outcome"] == "crash":
        return row.get("alarm_time") is not None and row["detection_delay"] is not None
    return bool(row["outcome"] == "detection")


class Verdicts:
    """Counts alarms and crashes apart. Delays are whole steps, so counting each gives the exact median.

    Each trial is in one of `detections`, `false_alarms`, `missed`, `quiet` and `unseen_crashes`.
    """

    COLUMNS = ("outcome", "alarm_time", "detection_delay", "named_attacked_channel", "potential_crash")

    def __init__(self) -> None:
        self._outcomes: Counter[str] = Counter()
        self._delays: Counter[float] = Counter()
        self._twins: Counter[bool | None] = Counter()
        self._named = self._unseen = 0

    def add(self, row: Row) -> None:
        """Count one more trial."""
        self._outcomes[row["outcome"]] += 1
        self._twins[row.get("potential_crash")] += 1
        self._unseen += row["outcome"] == "crash" and row.get("alarm_time") is None
        if is_detection(row):
            self._delays[row["detection_delay"]] += 1
            self._named += bool(row["named_attacked_channel"])

    def result(self) -> dict[str, Any]:
        """Return the counts, their rates and the delays, as a cell's JSON has them."""
        outcomes, trials, detections = self._outcomes, self._outcomes.total(), self._delays.total()
        counts = {
            "detections": detections,
            "false_alarms": trials - detections - outcomes["missed"] - outcomes["quiet"] - self._unseen,
            "potential_crashes": None if self._twins[None] else self._twins[True],
            "actual_crashes": outcomes["crash"],
            "unseen_crashes": self._unseen,
            "missed": outcomes["missed"],
        }
        rates: dict[str, Any] = {}
        for name, count in counts.items():
            rates[RATES[name]] = None if count is None else count / trials
            rates[f"{RATES[name]}_interval"] = None if count is None else rate_interval(count, trials)
        return {
            "trials": trials,
            **counts,
            "quiet": outcomes["quiet"],
            "timely_detections": outcomes["detection"],
            "outcomes": {name: outcomes[name] for name in OUTCOMES},
            **rates,
            **self._delay_statistics(),
            "named_share": self._named / detections if detections else None,
        }

    def _delay_statistics(self) -> dict[str, float | None]:
        total = self._delays.total()
        if not total:
            return dict.fromkeys(("delay_mean", "delay_median", "delay_std", "delay_max"))
        delays, counts = np.array(sorted(self._delays.items())).T
        mean = math.fsum(delays * (counts / total))
        middle = np.searchsorted(np.cumsum(counts), [(total + 1) // 2, total // 2 + 1])
        return {
            "delay_mean": mean,
            "delay_median": float(delays[middle].mean()),
            "delay_std": math.sqrt(math.fsum(counts * (delays - mean) ** 2) / max(total - 1, 1)),
            "delay_max": float(delays[-1]),
        }


class CellSummary:
    """Running counts and sums."""

    def __init__(self) -> None:
        self._verdicts = Verdicts()
        self._steps = 0
        self._gaps = self._squares = self._guarded = self._lateral = 0.0
        self._worst = (math.inf, 0)
        self._safe: float | None = None
        self._means = {name: [0.0, 0] for name in _MEANS}
        self._returns: Counter[float] = Counter()

    def add(self, rows: Iterable[Row]) -> None:
        """Count more trials."""
        for row in rows:
            steps = row["steps"]
            self._verdicts.add(row)
            for name, total in self._means.items():
                if row.get(name) is not None:
                    total[:] = total[0] + row[name], total[1] + 1
            self._returns[row.get("return_time") or math.inf] += 1
            self._steps += steps
            self._safe = row["gap_safe"]
            self._gaps += steps * row["gap_mean"]
            self._squares += steps * (row["gap_std"] ** 2 + row["gap_mean"] ** 2)
            self._guarded += steps * row["guard_share"]
            self._lateral = max(self._lateral, row["lateral_error_max"])
            self._worst = min(self._worst, (row["gap_min"], row["seed"]))

    def result(self) -> dict[str, Any]:
        """Return the cell's JSON. Gaps are pooled over every step; delays are those of the detections."""
        mean = self._gaps / self._steps
        return {
            **self._verdicts.result(),
            "gap_mean": mean,
            "gap_std": math.sqrt(max(self._squares / self._steps - mean**2, 0.0)),
            "gap_min": self._worst[0],
            "gap_safe": self._safe,
            **{name: total / count if count else None for name, (total, count) in self._means.items()},
            "returns": self._returns.total() - self._returns[math.inf],
            "return_median": self._returned_by(0.5),
            "return_late": self._returned_by(0.95),
            "worst_seed": self._worst[1],
            "lateral_error_max": self._lateral,
            "guard_share": self._guarded / self._steps,
        }

    def _returned_by(self, share: float) -> float | None:
        times, counts = np.array(sorted(self._returns.items())).T
        time = float(times[np.searchsorted(np.cumsum(counts), share * counts.sum())])
        return time if math.isfinite(time) else None
