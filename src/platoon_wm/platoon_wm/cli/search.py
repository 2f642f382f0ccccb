"""``platoon-wm search``: the worst case of each attack, or the most that a detector misses."""

from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

from platoon_wm import api, plugins
from platoon_wm.cli.request import Answer, Request
from platoon_wm.errors import InputError
from platoon_wm.scenario import Scenario, load_scenario
from platoon_wm.scenario.key import key, keys_of


@dataclass(frozen=True)
class _SearchKeys:
    trials: int = key(2, "Seeds for each candidate.", low=1, high=100)
    rounds: int = key(8, "Generations.", low=1, high=1000)
    unseen: bool = key(False, "Shape a free signal against each detector, in place of trying the attacks.")
    crash: bool = key(False, "Shape a free signal for the smallest gap, before or after an alarm.")
    victims: int | None = key(None, "With `crash`: the most cars that are lied to.", low=1, high=100)


def run(request: Request) -> Answer:
    """Search the scenario's attack; with none, every attack."""
    keys, settings = keys_of(_SearchKeys), {}
    for name, value in request.take(*keys).items():
        try:
            settings[name] = keys[name].convert(value)
        except ValueError as error:
            raise InputError(f"{name} {error}") from None
    scenario = load_scenario(request.target or "search", request.overrides)
    crash, unseen = settings.pop("crash", False), settings.pop("unseen", False)
    if (crash and unseen) or ("victims" in settings and not crash):
        raise InputError("give unseen:=true or crash:=true; victims goes with the latter")
    if crash:
        found = api.search_crash(scenario, **settings)
        cars = ", ".join(map(str, found.victims)) or "none"
        text = f"smallest gap {found.gap:.2f} m; {found.crashes} of {found.trials} trials crash"
        text += f"; cars lied to: {cars}"
        return Answer({name: value for name, value in asdict(found).items() if name != "signal"}, text)
    if unseen:
        chosen = "detector" in {name.lower() for name in request.overrides}
        return _unseen(scenario, [scenario.detector] if chosen else _detectors(scenario), settings)
    attacks = plugins.names("attacks") if scenario.attack == "none" else [scenario.attack]
    cases = [api.search(scenario, attack=attack, **settings) for attack in attacks]
    cases.sort(key=lambda case: case.gap)
    lines = ["smallest gap   crashes   keys that repeat it with `simulate`"]
    for case in cases:
        words = " ".join(f"{name}:={value}" for name, value in {**case.keys, "seed": case.seed}.items())
        lines.append(f"{case.gap:10.3f} m {case.crashes:4}/{case.runs:<6} {words}")
    return Answer({"cases": [asdict(case) for case in cases]}, "\n".join(lines))


def _detectors(scenario: Scenario) -> list[str]:
    """List those that can run in the scenario as it is."""
    fitting = []
    for name in plugins.names("detectors"):
        with suppress(InputError):
            # Asking what it depends on refuses one that lacks a file, such as `onnx` without its model.
            plugins.load("detectors", name).dependencies(scenario.replace(detector=name))
            fitting.append(name)
    return fitting


def _unseen(scenario: Scenario, detectors: list[str], settings: dict[str, Any]) -> Answer:
    results = [api.search_unseen(scenario, detector=name, **settings) for name in detectors]
    lines = ["detector       gap error unseen (median, largest)   never found   crashes"]
    for r in sorted(results, key=lambda result: result.gap_error):
        errors = f"{r.gap_error:16.2f} m {r.gap_error_max:7.2f} m"
        lines.append(f"{r.detector:14} {errors} {r.unseen:19.0%} {r.crashes:6}/{r.trials}")
    rows = [{name: value for name, value in asdict(result).items() if name != "signal"} for result in results]
    return Answer({"detectors": rows}, "\n".join(lines))
