"""An adversary that knows the defence, and shapes a free signal on every field, word and loss.

It tries its lies on the very guard and detector that it will meet, and knows all but the watermarks. An
evolution strategy keeps the best few lies and varies them. Its aim is either the largest gap error before an
alarm, or a crash.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from platoon_wm.attacks.network import Network
from platoon_wm.compiled import Bools, Floats
from platoon_wm.errors import InputError
from platoon_wm.fitting.calibrate import calibration_for
from platoon_wm.model.clock import steps_in
from platoon_wm.model.platoon import build_platoon
from platoon_wm.progress import progress_bar
from platoon_wm.scenario import Scenario
from platoon_wm.simulation.engine import AttackerTools, Simulation
from platoon_wm.study.free_lies import ACCELERATION, Lie, Lies, Shaped

POPULATION, PARENTS, JUDGING_TRIALS, CRASH_TRIALS = 48, 4, 40, 200


@dataclass(frozen=True)
class UnseenHarm:
    """What the best signal does on seeds that it was not shaped on. Errors are against the unattacked run."""

    detector: str
    gap_error: float
    """The largest error of a gap before the alarm, in metres: the median over the trials."""
    gap_error_max: float
    unseen: float
    """The share of the trials without any alarm."""
    crashes: int
    trials: int
    signal: Floats
    """(steps, channels, 3): what it adds to each report, from the attack's first step."""


@dataclass(frozen=True)
class NearestCrash:
    """What the lie that came nearest to a crash does on seeds that it was not shaped on."""

    gap: float
    """The smallest gap of any trial, before or after an alarm, in metres."""
    crashes: int
    trials: int
    victims: list[int]
    """The cars that it lies to, counted from 1."""
    signal: Floats
    """(steps, channels, 6): see `free_lies.Lies.signal`."""


class _Outcome(NamedTuple):
    """By trial."""

    unseen_error: Floats
    least_gap: Floats
    alarmed: Bools
    crashed_unseen: Bools


class _Arena:
    def __init__(self, scenario: Scenario, victims: int | None, to_crash: bool):
        if scenario.level == 1:
            raise InputError("a search needs a level that uses the radio")
        self.platoon = build_platoon(
            scenario.replace(attack="offset", attack_field="all", attack_start_max=None)
        )
        if steps_in(scenario.attack_start) >= self.platoon.steps:
            raise InputError(f"the run ends before the attack begins at {scenario.attack_start:g} s")
        self._calibration, self._to_crash = calibration_for(self.platoon), to_crash
        self.lies = Lies(self.platoon, victims, np.random.default_rng(scenario.seed), to_crash)

    def evolve(self, harm: Callable[[_Outcome], Floats], trials: int, rounds: int) -> Lie:
        """Return the most harmful lie after `rounds` generations, each on `trials` fresh seeds."""
        parents: list[Lie] = [()]
        with progress_bar("shaping a lie", rounds, "round") as bar:
            for generation in range(rounds):
                born = [self.lies.vary(parents[k % len(parents)]) for k in range(POPULATION - len(parents))]
                tried = [*parents, *born]
                score = harm(self.run(tried, generation * trials, trials)).reshape(-1, trials).mean(axis=1)
                parents = [tried[k] for k in np.argsort(-score, kind="stable")[:PARENTS]]
                bar.update()
        return parents[0]

    def run(self, lies: Sequence[Lie], first: int, trials: int) -> _Outcome:
        """Run each lie on so many `trials`, from the scenario's seed plus `first` on."""
        platoon = self.platoon
        distinct = [platoon.scenario.seed + first + k for k in range(trials)]
        seeds, signals = distinct * len(lies), [self.lies.signal(lie) for lie in lies]
        network = Network(platoon, seeds, AttackerTools())
        assert network.attack is not None
        network.attack = Shaped(network.attack.context, signals, np.repeat(range(len(lies)), trials).tolist())
        attacked = Simulation(platoon, self._calibration, seeds, network, thrifty=True)
        honest = Network(
            platoon, distinct, AttackerTools(), [platoon.scenario.replace(attack_fraction=0)] * trials
        )
        twin = None if self._to_crash else Simulation(platoon, None, distinct, honest)
        error, least = np.zeros(len(seeds)), np.full(len(seeds), np.inf)
        alarmed, crashed = np.zeros((2, len(seeds)), bool)
        while attacked.step < platoon.steps and (twin is None or not (alarmed | crashed).all()):
            gaps, unseen = attacked.advance().gaps, ~(alarmed | crashed)
            least = np.where(least > 0, np.minimum(least, gaps.min(axis=1)), least)
            if twin is not None:
                off = np.abs(gaps - np.tile(twin.advance().gaps, (len(lies), 1))).max(axis=1)
                error = np.where(unseen, np.maximum(error, off), error)
            crashed |= unseen & (least <= 0)
            alarmed[list(attacked.alarms)] = True
        return _Outcome(error, least, alarmed & ~crashed, crashed)


def find_unseen_harm(scenario: Scenario, trials: int, rounds: int) -> UnseenHarm:
    """Shape a lie for the largest gap error before an alarm, and judge it on other seeds."""
    arena = _Arena(scenario, None, to_crash=False)
    lie = arena.evolve(lambda outcome: outcome.unseen_error, trials, rounds)
    error, _, alarmed, crashed = arena.run([lie], rounds * trials, JUDGING_TRIALS)
    return UnseenHarm(
        scenario.detector, float(np.median(error)), float(error.max()), float(1 - alarmed.mean()),
        int(crashed.sum()), JUDGING_TRIALS, arena.lies.signal(lie)[..., :ACCELERATION].astype(float),
    )  # fmt: skip


def find_nearest_crash(
    scenario: Scenario, trials: int, rounds: int, victims: int | None = None
) -> NearestCrash:
    """Shape a lie to at most so many `victims` for the smallest gap, and judge it on other seeds."""
    arena = _Arena(scenario, victims, to_crash=True)
    lie = arena.evolve(lambda outcome: -outcome.least_gap, trials, rounds)
    least = arena.run([lie], rounds * trials, CRASH_TRIALS).least_gap
    told = sorted({int(car) + 1 for move in lie for car in np.flatnonzero(move.receivers)})
    return NearestCrash(
        float(least.min()), int((least <= 0).sum()), CRASH_TRIALS, told, arena.lies.signal(lie)
    )
