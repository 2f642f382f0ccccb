"""An adversary that knows the detector, and shapes a free signal on each channel to do the most harm unseen.

It tries its signals on the very detector and calibration that it will meet, and knows all but the watermarks.
An evolution strategy keeps the best signal and varies it. Some variations add to one field of some channels,
and some move part of the platoon, as some receivers hear it, in all fields together.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from platoon_wm.attacks.base import Attack, Context
from platoon_wm.attacks.consistent import as_if_moved
from platoon_wm.attacks.network import Network
from platoon_wm.compiled import Floats
from platoon_wm.errors import InputError
from platoon_wm.fitting.calibrate import calibration_for
from platoon_wm.model.clock import STEP, steps_in
from platoon_wm.model.platoon import Platoon, build_platoon
from platoon_wm.onboard.detection.calibration import Calibration
from platoon_wm.onboard.v2v.levels import channels_of
from platoon_wm.progress import progress_bar
from platoon_wm.scenario import Scenario
from platoon_wm.simulation.engine import AttackerTools, Simulation

KNOTS, POPULATION, JUDGING_TRIALS = 9, 24, 40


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


class _Shaped(Attack):
    """Adds each trial's signal: straight between its knots, with a motion's speed added up to its way."""

    listens = False

    def __init__(self, context: Context, free: Floats, motion: Floats):
        super().__init__(context)
        self._free, self._motion, self._way = free, motion, np.zeros(motion.shape[:-1])
        self._span = context.platoon.steps - int(context.start.min())
        self._speed: Floats = self._way
        self._push: Floats = self._way

    def signal(self, step: int) -> Floats:
        knot, part = divmod((step - int(self.context.start.min())) / self._span * KNOTS, 1)
        weights = np.zeros(KNOTS + 1)
        weights[int(knot) : int(knot) + 2] = 1 - part, part
        last, self._speed = self._speed, self._motion @ weights[1:]
        self._way, self._push = self._way + STEP * (last + self._speed) / 2, (self._speed - last) / STEP
        return np.asarray(
            self._free @ weights[1:] + as_if_moved(self.context.channels, self._way, self._speed)
        )

    def forge_accelerations(self, step: int, wanted: Floats) -> Floats:
        channels = self.context.channels
        return np.asarray(wanted[:, channels.sender] + self._push[:, channels.receiver, channels.sender])

    def forge(self, step: int, sent: Floats) -> Floats:
        return sent[:, self.context.channels.sender] + self.signal(step)


def find_unseen_harm(scenario: Scenario, trials: int, rounds: int) -> UnseenHarm:
    """Shape a signal for `rounds` generations, each on `trials` fresh seeds, and judge it on others."""
    if scenario.level == 1:
        raise InputError("a search needs a level that uses the radio")
    platoon = build_platoon(scenario.replace(attack="offset", attack_field="all", attack_start_max=None))
    if steps_in(scenario.attack_start) >= platoon.steps:
        raise InputError(f"the run ends before the attack begins at {scenario.attack_start:g} s")
    calibration, random = calibration_for(platoon), np.random.default_rng(scenario.seed)
    channels = len(channels_of(scenario.level, scenario.cars))
    best: tuple[Floats, Floats] = (
        np.zeros((channels, 3, KNOTS)),
        np.zeros((scenario.cars, scenario.cars, KNOTS)),
    )
    with progress_bar(f"against {scenario.detector}", rounds, "round") as bar:
        for generation in range(rounds):
            tried = [best, *(_vary(best, platoon, random) for _ in range(POPULATION - 1))]
            free, motion = (np.repeat(part, trials, axis=0) for part in zip(*tried, strict=True))
            seeds = [scenario.seed + generation * trials + k for k in range(trials)] * POPULATION
            harm = _harm(platoon, calibration, seeds, free, motion)[0].reshape(POPULATION, trials)
            best = tried[int(harm.mean(axis=1).argmax())]
            bar.update()
    seeds = [scenario.seed + rounds * trials + k for k in range(JUDGING_TRIALS)]
    free, motion = (np.repeat(part[None], JUDGING_TRIALS, axis=0) for part in best)
    harm, unseen, crashed = _harm(platoon, calibration, seeds, free, motion)
    attack = _network(platoon, seeds[:1], free[:1], motion[:1])[1]
    signal = np.array(
        [attack.signal(step)[0] for step in range(steps_in(scenario.attack_start), platoon.steps)]
    )
    return UnseenHarm(
        scenario.detector, float(np.median(harm)), float(harm.max()), float(unseen.mean()),
        int(crashed.sum()), JUDGING_TRIALS, signal,
    )  # fmt: skip


def _vary(
    parent: tuple[Floats, Floats], platoon: Platoon, random: np.random.Generator
) -> tuple[Floats, Floats]:
    scenario = platoon.scenario
    factor = random.choice([0.0, 0.7, 1.0, 1.0, 1.0, 1.4])
    free, motion = (factor * part for part in parent)
    if factor in (0.7, 1.4):
        return free, motion
    first, last = np.sort(random.integers(0, KNOTS + 1, 2))
    times = np.arange(KNOTS)
    shape = random.choice(
        [
            np.ones(KNOTS),
            (times + 1) / KNOTS,
            1.0 * (times >= first),
            1.0 * (times >= first) * (times <= last),
        ]
    )
    size = random.choice([-1, 1]) * platoon.gap * 10 ** random.uniform(-2.3, 0.5) * shape
    cars, split = np.arange(scenario.cars), random.integers(1, scenario.cars)
    told = random.choice([cars >= 0, cars != split, cars < split, cars > split, cars == random.choice(cars)])
    if random.random() < 0.3:
        channels = channels_of(scenario.level, scenario.cars)
        senders = random.choice([cars >= 0, cars == 0, cars == split])
        free[told[channels.receiver] & senders[channels.sender], random.integers(3)] += size
    else:
        part = 1.0 * random.choice([cars >= split, cars == split, cars == 0])
        moved = part - part[:, None]
        if random.random() < 0.5:  # Leave each receiver's own range without a contradiction.
            moved[moved[cars, np.maximum(cars - 1, 0)] != 0] = 0
        motion[told] += moved[told, :, None] * size / 10
    return free, motion


def _network(platoon: Platoon, seeds: Sequence[int], free: Floats, motion: Floats) -> tuple[Network, _Shaped]:
    network = Network(platoon, seeds, AttackerTools())
    assert network.attack is not None
    network.attack = attack = _Shaped(network.attack.context, free, motion)
    return network, attack


def _harm(
    platoon: Platoon, calibration: Calibration | None, seeds: Sequence[int], free: Floats, motion: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return each trial's largest gap error before an alarm, whether none came, and whether it crashed."""
    distinct, twin = np.unique(seeds, return_inverse=True)
    attacked = Simulation(
        platoon, calibration, seeds, _network(platoon, seeds, free, motion)[0], thrifty=True
    )
    clean = Simulation(
        platoon,
        None,
        distinct.tolist(),
        _network(platoon, distinct.tolist(), 0 * free[: len(distinct)], 0 * motion[: len(distinct)])[0],
    )
    harm, going, crashed = np.zeros(len(seeds)), np.ones(len(seeds), bool), np.zeros(len(seeds), bool)
    while attacked.step < platoon.steps and going.any():
        gaps = attacked.advance().gaps
        error = np.abs(gaps - clean.advance().gaps[twin]).max(axis=1)
        harm = np.where(going, np.maximum(harm, error), harm)
        crashed |= going & (gaps.min(axis=1) <= 0)
        going &= ~crashed
        going[list(attacked.alarms)] = False
    return harm, (going | crashed) * 1.0, crashed * 1.0
