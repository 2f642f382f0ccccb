"""Who takes part in a benchmark, and on which scenarios."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path

from platoon_wm import plugins
from platoon_wm.errors import InputError
from platoon_wm.scenario import Scenario
from platoon_wm.scenario.keys_defence import CalibrationKeys, DefenceKeys
from platoon_wm.scenario.loading import Source
from platoon_wm.scenario.settings import convert
from platoon_wm.study import suite
from platoon_wm.study.design import STUDY_KEYS, Cell, Design, listed, load_design

MAX_TRIALS, MAX_ENTRANTS = 1000, 16

_OF_THE_WHOLE = ("trials", "workers", "scheduler", "out", "overwrite")
_OF_THE_DEFENCE = {item.name for group in (DefenceKeys, CalibrationKeys) for item in fields(group)}
_STANDARD = {"detector", "model", "calibration", "recording", *_OF_THE_WHOLE[1:]}
"""Keys that leave the suite as it is."""


@dataclass(frozen=True)
class Entrant:
    """One detector, with its scenario for clean runs, for each attack and for each recording."""

    name: str
    cars: str
    """The name of the scenario that all these build on."""
    clean: Scenario
    attacks: dict[str, Scenario]
    recordings: dict[str, Scenario]

    @property
    def scenarios(self) -> list[Scenario]:
        return [self.clean, *self.attacks.values(), *self.recordings.values()]


@dataclass(frozen=True)
class Plan:
    """`design` has a cell for each scenario of each entrant. `changes` are the keys that alter the suite."""

    design: Design
    entrants: list[Entrant]
    changes: list[str]


def plan_of(source: Scenario | Source, overrides: Mapping[str, object]) -> Plan:
    """Read the keys. `detector`, `model`, `attack` and `recording` may be lists."""
    keys = dict(overrides)
    if "recordings" in keys:
        keys["recording"] = keys.pop("recordings")
    changes = sorted(keys.keys() - _STANDARD)
    detectors, models, attacks, recordings = (
        _values(name, keys.pop(name, None)) for name in ("detector", "model", "attack", "recording")
    )
    for name, value in keys.items():
        if name in STUDY_KEYS and name not in _OF_THE_WHOLE:
            raise InputError(f"{name} belongs to `platoon-wm study`; a benchmark has no use for it")
        if listed(value) is not None:
            raise InputError(f"{name} takes one value; only detector, model, attack and recording take lists")
    if "none" in attacks:
        raise InputError("a benchmark has clean runs of its own; leave none out of attack")
    keys = {"trials": suite.TRIALS, "duration": suite.DURATION, "seed": suite.SEED, **keys}
    base = load_design(source, keys)
    if base.axes:
        raise InputError(f"{source}: has a grid; a benchmark takes a scenario")
    scenario = base.cells[0].scenario
    detectors = detectors or (["onnx"] if models else [scenario.detector])
    if models and "onnx" not in detectors:
        raise InputError("model needs detector:=onnx")
    entrants = []
    for detector in detectors:
        for model in models if detector == "onnx" and models else [""]:
            name = Path(model).stem if model and len(models) > 1 else detector
            chosen = {"detector": detector} | ({"model": model} if model else {})
            entrants.append(
                _entrant(name, source, keys, chosen, attacks or list(suite.ATTACKS), recordings, scenario)
            )
    if len({entrant.name for entrant in entrants}) < len(entrants):
        raise InputError("two detectors would have the same name; rename a model's file")
    if len(entrants) > MAX_ENTRANTS or base.options.trials > MAX_TRIALS:
        raise InputError(f"a benchmark takes up to {MAX_ENTRANTS} detectors and {MAX_TRIALS:,} trials")
    cells = [
        Cell({"detector": entrant.name}, scenario) for entrant in entrants for scenario in entrant.scenarios
    ]
    return Plan(Design(base.name, base.options, [], cells, base.out, base.overwrite), entrants, changes)


def _values(name: str, value: object) -> list[str]:
    """One value, a list, or several with commas between them."""
    values = listed(value)
    if values is None:
        values = [] if value is None else [value] if os.path.exists(str(value)) else str(value).split(",")
    return [item for item in dict.fromkeys(convert(name, item) for item in values) if item is not None]


def _entrant(
    name: str,
    source: Scenario | Source,
    keys: dict[str, object],
    chosen: Mapping[str, object],
    attacks: list[str],
    recordings: list[str],
    base: Scenario,
) -> Entrant:
    detector = str(chosen["detector"])
    if detector != "none" and plugins.load("detectors", detector).needs_observer and not base.law.knows_plan:
        kept = {*_OF_THE_DEFENCE, "duration", "seed", "attack_start", "attack_start_max"}
        source, recordings = suite.PAPERS_SCENARIO, []
        keys = {word: value for word, value in keys.items() if word in kept}
    if detector != base.detector and "calibration" not in keys:
        keys = {**keys, "calibration": None}
    onset = {} if "attack_start" in keys else suite.onset_keys(base.duration)
    design = load_design(source, {**onset, **keys, **chosen, "attack": ["none", *attacks]})
    calm, *attacked = (cell.scenario for cell in design.cells)
    duration = min(suite.CLEAN_DURATION * calm.duration, 7200)
    return Entrant(
        name,
        design.name,
        calm.replace(duration=duration, seed=calm.seed + MAX_TRIALS),
        dict(zip(attacks, attacked, strict=True)),
        {path: calm.replace(recording=os.path.abspath(os.path.expanduser(path))) for path in recordings},
    )
