"""A search over an attack's parameters for the smallest gap before the switch."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution

from platoon_wm.attacks.network import Network
from platoon_wm.attacks.plan import attack_class, size_factor
from platoon_wm.compiled import Floats
from platoon_wm.errors import InputError
from platoon_wm.fitting.calibrate import calibration_for
from platoon_wm.model.clock import steps_in
from platoon_wm.model.platoon import build_platoon
from platoon_wm.progress import progress_bar
from platoon_wm.scenario import KEYS, Scenario
from platoon_wm.simulation.engine import AttackerTools
from platoon_wm.study.trials import batch_size, run_networks

POPULATION = 24

_FIELDS = (None, "gap", "speed", "position", "all")
_SHAPES = KEYS["attack_shape"].allowed()
_AXES = 7


@dataclass(frozen=True)
class WorstCase:
    """The attack's `keys` and the `seed` that gave the smallest `gap` before the switch, in metres."""

    keys: dict[str, Any]
    seed: int
    gap: float
    crashes: int
    """How many of all the `runs` crashed, before or after a switch."""
    runs: int


def candidate_keys(scenario: Scenario, point: Floats, factor: float = 1.0) -> dict[str, Any]:
    """Map a point of the unit cube to attack keys. Keys that the scenario sets itself stay as they are.

    Where the leader brakes at a random moment, the search chooses that too. Sizes grow by `factor`.
    """
    kind = attack_class(scenario)
    size, time, field, share, car, shape, moment = np.clip(point, 0, 1 - 1e-9).tolist()
    keys: dict[str, Any] = {"attack": scenario.attack}
    if kind.size_range is not None and scenario.attack_size is None:
        low, high = kind.size_range
        # The cube spends more of the search near the middle of a range that spans zero, where attacks hide.
        spread = (1 + (2 * size - 1) ** 3) / 2 if low < 0 < high else size
        keys["attack_size"] = float(f"{factor * (low + spread * (high - low)):.3g}")
    if kind.time_range is not None and scenario.attack_time is None:
        low, high = kind.time_range
        keys["attack_time"] = round(low * (high / low) ** time, 2)
    fields = _FIELDS + ("acceleration",) * (not scenario.law.knows_plan)
    if scenario.attack_field is None and (chosen := fields[int(field * len(fields))]):
        keys["attack_field"] = chosen
    if (
        not (scenario.attack_channels or scenario.attack_car or scenario.attack_liars)
        and scenario.attack_fraction == 1
    ):
        keys["attack_fraction"] = round(min(0.05 + 1.2 * share, 1.0), 2)
        if car >= 0.5:
            keys["attack_car"] = 1 + int((2 * car - 1) * scenario.cars)
    if kind.uses("attack_shape") and scenario.attack_shape == _SHAPES[0]:
        keys["attack_shape"] = _SHAPES[int(shape * len(_SHAPES))]
    first, last = scenario.leader_brake_start, scenario.leader_brake_start_max
    if first is not None and last is not None:
        keys["leader_brake_start"] = keys["leader_brake_start_max"] = round(
            first + moment * (last - first), 2
        )
    return keys


def find_worst_case(scenario: Scenario, trials: int, rounds: int) -> WorstCase:
    """Run differential evolution for `rounds` generations; each candidate meets `trials` seeds."""
    if scenario.attack == "none" or scenario.level == 1:
        raise InputError("a search needs an attack, and a level that uses the radio")
    platoon = build_platoon(scenario)
    if steps_in(scenario.attack_start) >= platoon.steps:
        raise InputError(f"the run ends before the attack begins at {scenario.attack_start:g} s")
    calibration, tools = calibration_for(platoon), AttackerTools(ahead=False)
    tried: list[tuple[float, int, dict[str, Any], bool]] = []
    size = batch_size(scenario)

    def smallest_gaps(points: Floats) -> Floats:
        runs = [
            (candidate_keys(scenario, point, size_factor(platoon)), scenario.seed + k)
            for point in points.T
            for k in range(trials)
        ]
        for batch in (runs[first : first + size] for first in range(0, len(runs), size)):
            seeds = [seed for _, seed in batch]
            variants = [scenario.replace(**keys) for keys, _ in batch]
            network = Network(platoon, seeds, tools, variants)
            for (keys, seed), row in zip(
                batch, run_networks(platoon, calibration, seeds, [network], variants).rows[0], strict=True
            ):
                gap = row["gap_min_before_switch"]
                tried.append((math.inf if gap is None else gap, seed, keys, row["crash_time"] is not None))
            bar.update(len(batch))
        return np.reshape([gap for gap, *_ in tried[-len(runs) :]], (-1, trials)).min(axis=1)

    random = np.random.default_rng(scenario.seed)
    with progress_bar(f"searching {scenario.attack}", (rounds + 1) * POPULATION * trials, "run") as bar:
        differential_evolution(
            smallest_gaps, [(0, 1)] * _AXES, init=random.random((POPULATION, _AXES)), maxiter=rounds,
            seed=random, tol=0, polish=False, vectorized=True, updating="deferred",
        )  # fmt: skip
    gap, seed, keys, _ = min(tried, key=lambda run: run[0])
    return WorstCase(keys, seed, gap, sum(crashed for *_, crashed in tried), len(tried))
