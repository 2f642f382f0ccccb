"""How a study's trials are cut into batches, so that each shares as much work as it can."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from platoon_wm.attacks.plan import onset
from platoon_wm.scenario import Scenario
from platoon_wm.scenario.keys_attack import AttackKeys
from platoon_wm.simulation.engine import defaults_of, undefended
from platoon_wm.study.design import Design
from platoon_wm.study.trials import batch_size

BLOCK = 2000
"""Trials of a cell that are planned, and later read, at a time."""

_CELLS_PER_GROUP = 24


@dataclass(frozen=True)
class Batch:
    """Some seeds for all the cells of a group. `name` stands for exactly these."""

    seeds: tuple[int, ...]
    name: str


def bare(scenario: Scenario) -> Scenario:
    """Return the scenario without attack and defence: what is left decides how the cars drive."""
    return undefended(scenario).replace(**defaults_of(AttackKeys))


def groups_of(design: Design) -> list[tuple[int, ...]]:
    """Group the indices of cells that differ only in attack and defence: they share trunks and twins."""
    families: dict[Scenario, dict[Scenario, list[int]]] = defaultdict(lambda: defaultdict(list))
    for index, cell in enumerate(design.cells):
        families[bare(cell.scenario)][undefended(cell.scenario)].append(index)
    groups = []
    for by_attack in families.values():
        members = [index for indices in by_attack.values() for index in indices]
        size = math.ceil(len(members) / math.ceil(len(members) / _CELLS_PER_GROUP))
        groups += [tuple(members[first : first + size]) for first in range(0, len(members), size)]
    return groups


def blocks_of(design: Design, group: tuple[int, ...]) -> Iterator[list[Batch]]:
    """Yield the batches of each block of trials. Near onsets go together, for a long shared trunk."""
    scenarios = [design.cells[index].scenario for index in group]
    drawn = next((s for s in scenarios if s.attack != "none" and s.attack_start_max is not None), None)
    first, trials = scenarios[0].seed, design.options.trials
    for start in range(0, trials, BLOCK):
        seeds = list(range(first + start, first + min(start + BLOCK, trials)))
        if drawn is not None:
            seeds = [seed for _, seed in sorted((onset(drawn, seed), seed) for seed in seeds)]
        size = math.ceil(len(seeds) / math.ceil(len(seeds) / batch_size(scenarios[0], len(seeds))))
        pieces = [tuple(seeds[at : at + size]) for at in range(0, len(seeds), size)]
        yield [
            Batch(piece, hashlib.sha256(repr((group, piece)).encode()).hexdigest()[:16]) for piece in pieces
        ]
