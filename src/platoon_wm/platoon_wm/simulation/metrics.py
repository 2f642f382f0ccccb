"""What is measured of a trial, in a run and in a study alike."""

from typing import Any

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, in_place
from platoon_wm.model.clock import steps_in, time_of
from platoon_wm.model.layout import SPEED
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.detection.monitor import Alarm
from platoon_wm.onboard.planning.leader import profile_speeds
from platoon_wm.simulation.riding import Riding

OUTCOMES = ("crash", "false_alarm", "detection", "missed", "quiet")
"""A trial has the first of these that applies. It is quiet if there was neither attack nor alarm."""

_STEPS, _GAPS, _SUM, _SQUARES, _LEAST, _LEAST_CONNECTED, _LATERAL, _GUARDED = range(8)
_END, _SWITCHED, _OVER, _CRASH_CAR, _IMPACT, _OFF, _OFF_STEP = range(8, 15)


class Tally:
    """Running sums for a batch of trials. A trial ends when a gap reaches zero, or by `after_switch`."""

    def __init__(self, trials: int, platoon: Platoon):
        scenario, self._platoon = platoon.scenario, platoon
        lasts = scenario.after_switch is None or scenario.level == 1 or scenario.recovery
        self._after_switch = np.inf if lasts else float(steps_in(scenario.after_switch or 0))
        self._sums = np.zeros((trials, 15))
        self._sums[:, [_LEAST, _LEAST_CONNECTED]] = np.inf
        self.crash_step = np.full(trials, -1)
        self._undivided: Bools = np.zeros(trials, bool)
        self._profile = profile_speeds(platoon)
        self.riding = Riding(trials, platoon)
        self.cut_off: Bools = np.zeros((trials, scenario.cars), bool)
        """Which cars some other has distrusted."""

    def add(
        self,
        step: int,
        state: Floats,
        gaps: Floats,
        lateral_error: Floats,
        level: Ints,
        guarded: Bools,
        distrusted: Bools | None = None,
    ) -> None:
        """Count one step; each array is (trials, cars, ...), with one gap fewer. NaN is left out."""
        going, divided = self.going, self._undivided
        if distrusted is not None:
            self.cut_off |= distrusted & going[:, None]
            divided = np.asarray(distrusted.any(axis=1))
        self.riding.add(step, state, gaps, level, going, divided)
        if step < len(self._profile):
            _add_leader(self._sums, step, state, self._profile[step])
        lateral_error = np.ascontiguousarray(lateral_error)
        _add(
            self._sums, self.crash_step, step, state, gaps, lateral_error, level, guarded, self._after_switch
        )

    @property
    def going(self) -> Bools:
        """Which trials have not ended."""
        return np.asarray(self._sums[:, _OVER] == 0)

    @property
    def ended(self) -> bool:
        """Whether no trial is left."""
        return bool(self._sums[:, _OVER].all())

    def summary(self, trial: int, alarm: Alarm | None, attack_start: int | None) -> dict[str, Any]:
        """Return a trial's results, ready for JSON. Times are in seconds, and cars count from 1.

        An alarm in step n has the whole platoon at level 1 from step n + 1: that is its time.
        """
        scenario = self._platoon.scenario
        sums, crash = self._sums[trial].tolist(), int(self.crash_step[trial])
        if alarm is not None and 0 <= crash < alarm.step:
            alarm = None
        if attack_start is not None and attack_start >= sums[_END]:
            attack_start = None
        found = alarm is not None and attack_start is not None and alarm.step >= attack_start
        applies = (crash >= 0, alarm is not None and not found, found, attack_start is not None, True)
        switch = alarm if scenario.mitigation else None
        mean = sums[_SUM] / sums[_GAPS] if sums[_GAPS] else None
        return {
            "steps": int(sums[_STEPS]),
            "outcome": OUTCOMES[applies.index(True)],
            "gap_mean": mean,
            "gap_std": None if mean is None else max(sums[_SQUARES] / sums[_GAPS] - mean**2, 0.0) ** 0.5,
            "gap_min": _finite(sums[_LEAST]),
            "gap_min_before_switch": _finite(sums[_LEAST_CONNECTED]),
            "gap_safe": self._platoon.safe_gap.gap,
            "length_mean": None
            if mean is None
            else (scenario.cars - 1) * mean + float(self._platoon.fleet.length.sum()),
            **self.riding.summary(trial),
            "profile_error_max": sums[_OFF] if len(self._profile) else None,
            "profile_error_time": time_of(sums[_OFF_STEP]) if len(self._profile) else None,
            "lateral_error_max": sums[_LATERAL],
            "guard_share": sums[_GUARDED] / max(sums[_STEPS] * (scenario.cars - 1), 1),
            "crash_time": time_of(crash) if crash >= 0 else None,
            "crash_cars": [int(sums[_CRASH_CAR]), int(sums[_CRASH_CAR]) + 1] if crash >= 0 else None,
            "impact_speed": _finite(sums[_IMPACT]) if crash >= 0 else None,
            "attack_start": None if attack_start is None else time_of(attack_start),
            "alarm_time": alarm and time_of(alarm.step + 1),
            "alarm_cause": alarm and alarm.cause,
            "alarm_receiver": alarm and alarm.receiver + 1,
            "alarm_sender": alarm.sender + 1 if alarm and alarm.sender >= 0 else None,
            "switch_time": switch and time_of(switch.step + 1),
            "switch_cause": switch and switch.cause,
            "detection_delay": time_of(alarm.step + 1 - attack_start)
            if alarm and attack_start is not None and found
            else None,
        }


def _finite(value: float) -> float | None:
    return value if np.isfinite(value) else None


@in_place
def _add_leader(sums: Floats, step: int, state: Floats, wanted: float) -> None:
    for trial in range(len(sums)):
        off = abs(state[trial, 0, SPEED] - wanted)
        if off > sums[trial, _OFF] and not sums[trial, _OVER]:
            sums[trial, _OFF], sums[trial, _OFF_STEP] = off, step


@in_place
def _add(
    sums: Floats,
    crash_step: Ints,
    step: int,
    state: Floats,
    gaps: Floats,
    lateral_error: Floats,
    level: Ints,
    guarded: Bools,
    after_switch: float,
) -> None:
    for trial in range(len(sums)):
        row = sums[trial]
        if row[_OVER]:
            continue
        row[_STEPS] += 1
        row[_END] = step + 1
        highest = 1
        for car in range(lateral_error.shape[1]):
            highest = max(highest, level[trial, car])
            if abs(lateral_error[trial, car]) > row[_LATERAL]:
                row[_LATERAL] = abs(lateral_error[trial, car])
            if car == 0 or np.isnan(gaps[trial, car - 1]):
                continue
            gap = gaps[trial, car - 1]
            row[_GAPS] += 1
            row[_SUM] += gap
            row[_SQUARES] += gap * gap
            row[_GUARDED] += guarded[trial, car]
            if gap <= 0 and gap < row[_LEAST]:  # Of two contacts in one step, the deeper came first.
                crash_step[trial], row[_CRASH_CAR] = step, car
                row[_IMPACT] = state[trial, car, SPEED] - state[trial, car - 1, SPEED]
            row[_LEAST] = min(row[_LEAST], gap)
            if level[trial, car] > 1:
                row[_LEAST_CONNECTED] = min(row[_LEAST_CONNECTED], gap)
        row[_SWITCHED] += highest == 1
        row[_OVER] = crash_step[trial] >= 0 or row[_SWITCHED] >= after_switch
