"""How well and how badly each car can brake, given that its model is only right to within a share."""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from platoon_wm.compiled import Floats, Ints, Shared
from platoon_wm.model import plant
from platoon_wm.model.clock import STEP
from platoon_wm.scenario import Scenario

_POINTS, _FINER, _MOMENTS = 65, 16, 200
_DRIVE_TRAIN = slice(4, 7)  # c5 to c7


@dataclass(frozen=True, eq=False)
class Braking(Shared):
    """Tables over speeds from 0 in steps of `spacing`. `pair` gives each car's row in them."""

    spacing: float
    pair: Ints
    command: Floats
    """(pairs, speeds): the command with which the car brakes hardest."""
    ahead: Floats
    """(pairs, speeds): the strongest deceleration of the car ahead."""
    own: Floats
    """(pairs, speeds): the weakest deceleration of this car."""
    drift: Floats
    """(pairs, speeds): the variance of its distance to rest, for a process noise of 1."""
    overrun: Floats
    """(pairs, own speed, speed ahead): the most that the gap shrinks, at any moment, while both brake to
    rest: this car as badly as it may, and the car ahead as well as it may."""

    @staticmethod
    def of(constants: Floats, cars: Ints, uncertainty: float, top_speed: float) -> "Braking":
        """Make the tables of some `cars`, given every car's `constants`."""
        rows = [
            (tuple(constants[min(car, len(constants) - 1)]), tuple(constants[max(car - 1, 0)]))
            for car in cars
        ]
        pairs = list(dict.fromkeys(rows))
        tables = zip(*(_tables(*pair, uncertainty, top_speed) for pair in pairs), strict=True)
        return Braking(
            top_speed / (_POINTS - 1), np.array([pairs.index(row) for row in rows]), *map(np.array, tables)
        )


def speed_range(scenario: Scenario, top_speed: float) -> float:
    """Return a speed that no car reaches, given the reference's highest."""
    return 1.25 * max(top_speed, scenario.command_max)


def decelerations(c: Floats, speeds: Floats, uncertainty: float) -> tuple[Floats, Floats]:
    """Return the weakest and the strongest full braking of a car whose model is `c`.

    The braking as a whole, or each term of the drive train by itself, may be off by the share `uncertainty`.
    """
    command, believed = plant.hardest_braking(c, speeds)
    weakest, strongest = (1 - uncertainty) * believed, (1 + uncertainty) * believed
    for signs in itertools.product((-1, 1), repeat=3):
        other = c.copy()
        other[_DRIVE_TRAIN] *= 1 + uncertainty * np.array(signs)
        other[plant.ACCELERATION_MAX : plant.SERVO_LAG] *= 1 + uncertainty * signs[1]
        weakest = np.minimum(weakest, -plant.acceleration.py_func(other, speeds, command))  # type: ignore[attr-defined]
        strongest = np.maximum(strongest, plant.hardest_braking(other, speeds)[1])
    return np.maximum(weakest, 1e-3), np.maximum(strongest, 1e-3)


@lru_cache(maxsize=256)
def lingering(
    c: tuple[float, ...], noise: float, uncertainty: float, top_speed: float, bound: float
) -> float:
    """Return how far a process `noise` can carry a car that brakes fully and has all but stopped.

    The speed is a random walk of intensity q² = noise² / STEP against the braking b, so the time to rest has
    an exponential tail, which no variance covers. As rarely as `bound` deviations, the walk reaches the speed
    v at which the integral of b over the speed is (bound q)² / 4. With b as its mean up to v, the likeliest
    such walks cover 1.5 v² / b, and last long enough for the noise on the place to add √2 v.
    """
    speeds = np.append(0, np.geomspace(1e-6, top_speed, _MOMENTS))
    weakest = decelerations(np.array(c), (speeds[1:] + speeds[:-1]) / 2, uncertainty)[0]
    work = (bound * noise) ** 2 / STEP / 4
    speed = float(np.interp(work, np.append(0, np.cumsum(weakest * np.diff(speeds))), speeds))
    return 1.5 * speed**3 / work + math.sqrt(2) * speed if work else 0.0


@lru_cache(maxsize=256)
def _tables(
    own: tuple[float, ...], ahead: tuple[float, ...], uncertainty: float, top_speed: float
) -> tuple[Floats, ...]:
    fine = np.linspace(0, top_speed, (_POINTS - 1) * _FINER + 1)
    middles, speeds = (fine[1:] + fine[:-1]) / 2, fine[::_FINER]
    weakest = decelerations(np.array(own), middles, uncertainty)[0]
    mine = _to_rest(fine, weakest)
    # Each step adds 1/2 to the variance of the place, and 1 to that of the speed, which counts by v / b.
    drift = np.append(0, np.cumsum(np.diff(mine[0]) / STEP * (0.5 + (middles / weakest) ** 2)))
    theirs = _to_rest(fine, decelerations(np.array(ahead), middles, uncertainty)[1])
    moments = mine[0][-1] * np.linspace(0, 1, _MOMENTS) ** 2
    closing = _travel(*mine, moments)[:, None] - _travel(*theirs, moments)
    return (
        plant.hardest_braking(np.array(own), speeds)[0],
        decelerations(np.array(ahead), speeds, uncertainty)[1],
        decelerations(np.array(own), speeds, uncertainty)[0],
        drift[::_FINER],
        closing.max(axis=2),
    )


def _to_rest(speeds: Floats, deceleration: Floats) -> tuple[Floats, Floats]:
    """Return the time and the distance to rest from each speed, given the deceleration between them."""
    times = np.diff(speeds) / deceleration
    return np.append(0, np.cumsum(times)), np.append(0, np.cumsum(times * (speeds[1:] + speeds[:-1]) / 2))


def _travel(time: Floats, distance: Floats, moments: Floats) -> Floats:
    """Return (speeds, moments): how far a braking car has come."""
    return distance[::_FINER, None] - np.interp(time[::_FINER, None] - moments, time, distance)
