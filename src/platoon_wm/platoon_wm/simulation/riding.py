"""How the ride was: comfort, energy, string stability, and how much of the time the cars followed closely."""

from typing import Any

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, kernel
from platoon_wm.model.clock import FINE, STEP, steps_in, time_of
from platoon_wm.model.layout import SPEED
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.planning.leader import FREQUENCY
from platoon_wm.world.stranger import cut_in_steps

CLOSE = 1.25
"""A car follows closely while it uses the radio and its gap is at most this many times the wanted one."""

START = 10.0
"""Seconds at speed in which estimates and gaps settle. The figures of the ride leave them out."""

_LEAST_SWING = 0.01
"""A leader cruises if its speed swings by less than this share."""

_SPEED, _ACCELERATION, _STEPS, _CLOSE, _COUNT, _ACCELERATIONS, _JERK_COUNT, _JERKS, _WORK, _WAY = range(10)
_AWAY, _RETURNED = range(2)


class Riding:
    """Running sums for each car of a batch of trials."""

    def __init__(self, trials: int, platoon: Platoon):
        self._platoon, self._gap, self._headway = platoon, platoon.gaps, platoon.fleet.headway
        self._position = np.tile(platoon.marks, (trials, 1))
        self._no_resistance: Floats = np.zeros((trials, platoon.scenario.cars, 3))
        self._cut_in = cut_in_steps(platoon.scenario)
        self._cars = np.zeros((trials, platoon.scenario.cars, 10))
        self._cars[..., :_STEPS] = np.nan
        self._platoons = np.zeros((trials, 2), np.int64)
        self._start: int | None = _end_of_start(platoon)
        self._swing_start, self._frequency = _leaders_swing(platoon)
        # The normal equations of speed = a + b cos(wt) + c sin(wt), with the right side as a fourth column.
        self._fit = np.zeros((trials, platoon.scenario.cars, 3, 4) if self._frequency else 0)

    def add(self, step: int, state: Floats, gaps: Floats, level: Ints, going: Bools, divided: Bools) -> None:
        """Count one step of the trials that are `going`. In `divided` ones, some car is distrusted."""
        if self._start is not None and step > self._start:  # A trial that ended sooner keeps its start.
            self._cars[going, :, _COUNT:], self._start = 0.0, None
        platoon, resistance = self._platoon, self._no_resistance
        if platoon.scenario.full_size:
            resistance = platoon.road.resistance(platoon.fleet.body, self._position, state[..., SPEED].copy())
        if step in self._cut_in:
            divided = np.ones(len(going), bool)
        _add(self._cars, self._platoons, step, state, gaps, level, going, divided, self._gap, self._headway)
        _add_work(self._cars, self._position, resistance, going)
        if self._frequency and step >= self._swing_start:
            _fit(self._fit, 2 * np.pi * self._frequency * STEP * step, state, going)

    def swing_ratios(self, trial: int) -> list[float | None]:
        """Return each follower's amplitude of speed over that of the car ahead, at the leader's frequency.

        That is the gain |V_i(jw) / V_(i-1)(jw)|. It is None without a whole period of the leader's swing.
        """
        swings = [np.nan] * self._cars.shape[1]
        for car, sums in enumerate(self._fit[trial] if self._frequency else ()):
            if sums[0, 0] * STEP * self._frequency >= 1:
                swings[car] = float(np.hypot(*np.linalg.lstsq(sums[:, :3], sums[:, 3], rcond=None)[0][1:]))
        pairs = zip(swings, swings[1:], strict=False)
        return [mine / ahead if ahead > 1e-6 and mine >= 0 else None for ahead, mine in pairs]

    def summary(self, trial: int) -> dict[str, Any]:
        """Return a trial's results. Acceleration, jerk and swing are those of the worst car."""
        sums, returned = self._cars[trial].T, int(self._platoons[trial, _RETURNED])
        ratios = self.swing_ratios(trial)
        return {
            "acceleration_rms": float((sums[_ACCELERATIONS] / np.maximum(sums[_COUNT], 1)).max() ** 0.5),
            "jerk_rms": float((sums[_JERKS] / np.maximum(sums[_JERK_COUNT], 1)).max() ** 0.5),
            "energy_per_km": self._energy(sums),
            "swing_ratios": ratios,
            "swing_ratio": max((ratio for ratio in ratios if ratio is not None), default=None),
            "close_share": float((sums[_CLOSE] / np.maximum(sums[_STEPS], 1))[1:].mean()),
            "return_time": time_of(returned) if returned else None,
        }

    def _energy(self, sums: Floats) -> float | None:
        """Return the work of the wheels, in Wh for each km that a car drives. Braking gives nothing back."""
        if not self._platoon.scenario.full_size or sums[_WAY].sum() < 1:
            return None
        return float(sums[_WORK] @ self._platoon.fleet.body[:, 0] / sums[_WAY].sum() / 3.6)


def _end_of_start(platoon: Platoon) -> int:
    """The last step that is left out: no later than a planned braking, or than half of the run."""
    scenario = platoon.scenario
    ends = [START + scenario.run_up * scenario.starts_from_rest, platoon.steps * STEP / 2]
    ends += [scenario.manoeuvre_start] * (scenario.manoeuvre == "brake")
    return steps_in(
        min(ends if scenario.leader_brake_start is None else [*ends, scenario.leader_brake_start])
    )


def _leaders_swing(platoon: Platoon) -> tuple[int, float]:
    """The step from which the leader's swing is measured, and its frequency; 0 if it has none."""
    scenario = platoon.scenario
    first = _end_of_start(platoon)
    if scenario.manoeuvre == "sinusoid":
        begins = steps_in(scenario.manoeuvre_start)
        return max(first, begins + min(steps_in(START), (platoon.steps - begins) // 2)), FREQUENCY
    speed = platoon.reference.speed[::FINE][first : platoon.steps]
    if scenario.speed_profile is None or len(speed) < 4 or np.ptp(speed) <= 2 * _LEAST_SWING * speed.mean():
        return first, 0.0
    # The strongest frequency of a profile's acceleration, if that goes through two periods or more.
    size = 8 * len(speed)
    acceleration = np.diff(speed)
    strongest = int(np.abs(np.fft.rfft(acceleration * np.hanning(len(acceleration)), size)).argmax())
    return first, strongest / (size * STEP) if strongest * len(speed) >= 2 * size else 0.0


@kernel
def _fit(sums: Floats, phase: float, state: Floats, going: Bools) -> None:
    for trial in range(len(sums)):
        for car in range(sums.shape[1] if going[trial] else 0):
            terms = (1.0, np.cos(phase), np.sin(phase), state[trial, car, SPEED])
            for row in range(0 if np.isnan(terms[3]) else 3):
                for column in range(4):
                    sums[trial, car, row, column] += terms[row] * terms[column]


@kernel
def _add_work(cars: Floats, position: Floats, resistance: Floats, going: Bools) -> None:
    """Add max(a + r, 0) times the way, which is the work for each kg."""
    for trial in range(len(cars)):
        for car in range(cars.shape[1] if going[trial] else 0):
            way, force = STEP * cars[trial, car, _SPEED], cars[trial, car, _ACCELERATION]
            for term in range(3):
                force += resistance[trial, car, term]
            if not np.isnan(way + force):
                position[trial, car] += way
                cars[trial, car, _WAY] += way
                cars[trial, car, _WORK] += way * max(force, 0.0)


@kernel
def _add(
    cars: Floats,
    platoons: Ints,
    step: int,
    state: Floats,
    gaps: Floats,
    level: Ints,
    going: Bools,
    divided: Bools,
    gap: Floats,
    headway: Floats,
) -> None:
    for trial in range(len(cars)):
        if not going[trial]:
            continue
        together = not divided[trial]
        for car in range(cars.shape[1]):
            speed = state[trial, car, SPEED]
            acceleration = (speed - cars[trial, car, _SPEED]) / STEP
            jerk = (acceleration - cars[trial, car, _ACCELERATION]) / STEP
            cars[trial, car, _SPEED], cars[trial, car, _ACCELERATION] = speed, acceleration
            if divided[trial] or (car and level[trial, car] == 1):
                platoons[trial, _AWAY] = 1
            close = car == 0 or (
                level[trial, car] > 1 and gaps[trial, car - 1] <= CLOSE * (gap[car] + headway[car] * speed)
            )
            together &= close
            if np.isnan(speed):
                continue
            cars[trial, car, _STEPS] += 1
            cars[trial, car, _CLOSE] += close
            if not np.isnan(acceleration):
                cars[trial, car, _COUNT] += 1
                cars[trial, car, _ACCELERATIONS] += acceleration * acceleration
            if not np.isnan(jerk):
                cars[trial, car, _JERK_COUNT] += 1
                cars[trial, car, _JERKS] += jerk * jerk
        if together and platoons[trial, _AWAY]:
            platoons[trial, _AWAY], platoons[trial, _RETURNED] = 0, step
