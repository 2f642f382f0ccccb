"""The room that is sure to remain if the car ahead brakes as hard as it can, and this car then does too.

    room = least gap - margin - closing - 5 sigma

`closing` is the most that the gap shrinks on the way to rest. sigma is the deviation of gap less closing: an
error in a speed counts by the time T that its car takes to stop, and process noise adds up during the stop.
The margin includes what that noise adds by keeping a slow car from coming to rest.
docs/guard.md has the argument.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from platoon_wm.compiled import Bools, Floats, in_place, inlined, records
from platoon_wm.model.braking import Braking, lingering, speed_range
from platoon_wm.model.clock import STEP
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.estimation.lead_tracker import (
    COVARIANCE,
    DOUBTED,
    ERROR_BOUND,
    GAP,
    GAP_LAG,
    GAP_VARIANCE,
    SPEED,
    SPEED_LAG,
    SPEED_VARIANCE,
    LeadTracker,
)  # fmt: skip


class Reach(NamedTuple):
    """The most that a command leads to before full braking can take over. Each is (trials, rows)."""

    time: Floats
    travel: Floats
    speed: Floats


class BrakingEnvelope:
    """For some `cars`, behind what their `lead` tracker sees."""

    def __init__(self, platoon: Platoon, lead: LeadTracker, cars: Sequence[int]):
        scenario, fleet, rows = platoon.scenario, platoon.fleet, np.array(cars)
        self._lead, top = lead, speed_range(scenario, platoon.top_speed)
        braking = self.braking = Braking.of(fleet.constants, rows, scenario.brake_uncertainty, top)
        process = fleet.process_noise[rows] ** 2 + fleet.process_noise[np.maximum(rows - 1, 0)] ** 2
        lingers = np.array([
            lingering(tuple(c), noise, scenario.brake_uncertainty, top, ERROR_BOUND)
            for c, noise in zip(fleet.constants, fleet.process_noise, strict=True)
        ])  # fmt: skip
        margin = scenario.guard_margin + np.maximum(lingers[rows], lingers[np.maximum(rows - 1, 0)])
        # With a rate, the speed ahead is the car's own plus that rate, so an error of its own is `common`.
        self._cars = records(
            pair=braking.pair, follows=rows > 0, process_variance=process, margin=margin,
            per_speed=1 / braking.spacing, common=float(lead.has_rate),
        )  # fmt: skip
        self._tables = np.stack([braking.ahead, braking.own, braking.drift], axis=-1)

    def room(
        self,
        reach: Reach,
        deviation: Floats,
        waived: Floats,
        bound: float = ERROR_BOUND,
        skip: Bools | None = None,
    ) -> Floats:
        """Return the room in metres. `deviation` is that of the car's own speed, and `waived` is left out.

        The cars to `skip` get 0.
        """
        out, skip = np.zeros(deviation.shape), np.zeros(deviation.shape, bool) if skip is None else skip
        _room(
            out, skip, self._lead.track, *reach, deviation, waived, bound, self._cars, self._tables,
            self.braking.overrun,
        )  # fmt: skip
        return out


@inlined
def _place(speed: float, per_speed: float, points: int) -> tuple[int, float]:
    place = max(speed, 0.0) * per_speed
    row = int(min(place, points - 2))
    return row, place - row


@inlined
def _look_up(tables: Floats, pair: int, column: int, per_speed: float, speed: float) -> float:
    row, part = _place(speed, per_speed, tables.shape[1])
    return max((1 - part) * tables[pair, row, column] + part * tables[pair, row + 1, column], 1e-3)


@in_place
def _room(
    out: Floats, skip: Bools, tracks: Floats, times: Floats, travels: Floats, speeds: Floats,
    deviations: Floats, waived: Floats, bound: float, constants: np.ndarray, tables: Floats, overrun: Floats,
) -> None:  # fmt: skip
    for trial in range(out.shape[0]):
        for car in range(out.shape[1]):
            if skip[trial, car]:
                continue
            c = constants[car]
            pair, mine, ahead = c.pair, speeds[trial, car], tracks[trial, car, SPEED]
            if tracks[trial, car, DOUBTED] > 0 or np.isnan(tracks[trial, car, GAP] + ahead + mine):
                out[trial, car] = -np.inf if c.follows else np.inf
                continue
            braking = _look_up(tables, pair, 0, c.per_speed, ahead) * c.follows
            gap = tracks[trial, car, GAP] - braking * tracks[trial, car, GAP_LAG]
            ahead = max(ahead - braking * tracks[trial, car, SPEED_LAG], 0.0)
            theirs = ahead / max(braking, 1e-3)
            own = travels[trial, car] / max(mine, 0.1) + mine / _look_up(tables, pair, 1, c.per_speed, mine)
            variance = tracks[trial, car, GAP_VARIANCE] + 2 * theirs * tracks[trial, car, COVARIANCE]
            variance += theirs**2 * tracks[trial, car, SPEED_VARIANCE]
            variance += (deviations[trial, car] * (own - c.common * theirs)) ** 2
            variance += c.process_variance * _look_up(tables, pair, 2, c.per_speed, max(mine, ahead))
            closing, left = travels[trial, car], times[trial, car]
            while left > 1e-9 and ahead > 0:
                braking = _look_up(tables, pair, 0, c.per_speed, ahead)
                time = min(min(left, STEP), ahead / braking)
                closing -= time * (ahead - braking * time / 2)
                ahead, left = ahead - braking * time, left - STEP
            i, a = _place(mine, c.per_speed, overrun.shape[1])
            j, b = _place(ahead, c.per_speed, overrun.shape[2])
            closing += (1 - a) * ((1 - b) * overrun[pair, i, j] + b * overrun[pair, i, j + 1])
            closing += a * ((1 - b) * overrun[pair, i + 1, j] + b * overrun[pair, i + 1, j + 1])
            needed = max(closing, 0.0) + bound * np.sqrt(max(variance, 0.0))
            out[trial, car] = gap - c.margin - max(needed - waived[trial, car], 0.0)
