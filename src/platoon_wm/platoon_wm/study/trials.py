"""Many trials of many scenarios, with the work that they have in common done once."""

import copy
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from platoon_wm.attacks.network import Network
from platoon_wm.model.clock import steps_in
from platoon_wm.model.platoon import Platoon, build_platoon
from platoon_wm.onboard.detection.calibration import Calibration
from platoon_wm.onboard.v2v.levels import channels_of
from platoon_wm.scenario import Scenario
from platoon_wm.scenario.keys_attack import AttackKeys
from platoon_wm.simulation.engine import AttackerTools, Simulation, defaults_of, undefended, with_scenario
from platoon_wm.simulation.metrics import Tally
from platoon_wm.world.surprises import Obstacle

Row = dict[str, Any]

_CARS_PER_BATCH, _CHANNELS_PER_BATCH, _RECORDED_REPORTS = 1000, 10_000, 25_000_000


@dataclass
class Trials:
    """`rows[scenario][trial]` extends a run's summary. `vehicle_steps` counts what was really computed."""

    rows: list[list[Row]]
    vehicle_steps: int


def batch_size(scenario: Scenario, trials: int = 0) -> int:
    """Return how many trials to run at once: enough to hide Python's overhead, in bounded memory.

    Of many `trials` a batch takes up to three times as many, while that leaves four batches to share out.
    """
    by_channels = _CHANNELS_PER_BATCH // len(channels_of(scenario.level, scenario.cars))
    by_recording = _RECORDED_REPORTS // (scenario.cars * steps_in(scenario.duration))
    usual = min(_CARS_PER_BATCH // scenario.cars, by_channels)
    return max(1, min(max(usual, trials // 4), 3 * usual, by_recording))


def run_trials(
    scenarios: Sequence[Scenario],
    seeds: Sequence[int],
    calibration_of: Callable[[Platoon], Calibration | None],
    twins: bool = True,
) -> Trials:
    """Run each scenario with each seed. A row depends on its scenario and seed alone.

    Scenarios that differ only in the attack share the run up to its first onset, so seeds with near onsets
    belong in one call. With `twins`, a row also tells whether the undefended run with its noise crashes.
    """
    wanted = list(dict.fromkeys([*scenarios, *(undefended(scenario) for scenario in scenarios if twins)]))
    families: dict[Scenario, list[Scenario]] = defaultdict(list)
    for scenario in wanted:
        families[scenario.replace(**defaults_of(AttackKeys))].append(scenario)
    results: dict[Scenario, list[Row]] = {}
    tools, computed = AttackerTools(ahead=False), 0
    for peaceful in sorted(families, key=lambda scenario: repr(undefended(scenario))):
        platoon = build_platoon(peaceful)
        members = families[peaceful]
        networks = [Network(with_scenario(platoon, member), seeds, tools) for member in members]
        family = run_networks(platoon, calibration_of(platoon), seeds, networks)
        results.update(zip(members, family.rows, strict=True))
        computed += family.vehicle_steps
    rows = [[dict(row) for row in results[scenario]] for scenario in scenarios]
    for scenario, cell in zip(scenarios if twins else (), rows, strict=False):
        for row, twin in zip(cell, results[undefended(scenario)], strict=True):
            row.update(
                potential_crash=twin["crash_time"] is not None, potential_crash_time=twin["crash_time"]
            )
    return Trials(rows, computed)


def run_networks(
    platoon: Platoon,
    calibration: Calibration | None,
    seeds: Sequence[int],
    networks: Sequence[Network],
    variants: Sequence[Scenario] | None = None,
) -> Trials:
    """Run one platoon under each network, with a single run for the steps before any attack.

    With `variants`, each trial's leader brakes as its own scenario says.
    """
    trunk, tally = (
        Simulation(platoon, calibration, seeds, networks[0], thrifty=True),
        Tally(len(seeds), platoon),
    )
    if variants is not None:
        trunk.world.obstacle = Obstacle(variants, seeds)
    fork = min(platoon.steps, *(int(network.start.min()) for network in networks))
    _run(trunk, tally, fork, networks[1:])
    steps, rows = trunk.step, []
    for network in networks:
        branch, sums = copy.deepcopy((trunk, tally), {id(trunk.network): network})
        _run(branch, sums, platoon.steps, ())
        steps += branch.step - trunk.step
        rows.append([_row(branch, sums, trial, seed) for trial, seed in enumerate(seeds)])
    return Trials(rows, steps * len(seeds) * platoon.scenario.cars)


def _run(simulation: Simulation, tally: Tally, until: int, listeners: Sequence[Network]) -> None:
    while simulation.step < until and not tally.ended:
        said = simulation.vehicles.intents() if listeners else None
        step = simulation.advance()
        decision = step.decision
        out = None if decision.distrusted is None else np.asarray(decision.distrusted.any(axis=1))
        tally.add(step.step, step.state, step.gaps, step.lateral_error, decision.level, decision.guarded, out)
        for network in listeners:
            network.overhear(step.step, step.sent)
            if said is not None:
                network.overhear_intents(step.step, said)


def _row(simulation: Simulation, tally: Tally, trial: int, seed: int) -> Row:
    network, alarm = simulation.network, simulation.alarms.get(trial)
    start = int(network.start[trial]) if network.attacked[trial].any() else None
    suspect, suspects = simulation.suspects.verdict(trial)
    row = {"seed": int(seed), **tally.summary(trial, alarm, start), "suspect": suspect, "suspects": suspects}
    liars = np.unique(network.channels.sender[network.attacked[trial]])
    judged = row["detection_delay"] is not None and not simulation.platoon.scenario.latches
    row["liar_cut_off"] = bool(tally.cut_off[trial, liars].all()) if judged else None
    named_all = suspects == (liars + 1).tolist() or (len(liars) == 1 and suspect == liars[0] + 1)
    row["liar_named"] = bool(named_all) if judged else None
    named = (
        None
        if alarm is None or row["detection_delay"] is None
        else network.channels.find(alarm.receiver, alarm.sender)
    )
    return {**row, "named_attacked_channel": None if named is None else bool(network.attacked[trial, named])}
