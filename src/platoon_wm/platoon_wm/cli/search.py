"""``platoon-wm search``: the worst case of one attack, or of each in the catalogue."""

from dataclasses import asdict, dataclass

from platoon_wm import api, plugins
from platoon_wm.cli.request import Answer, Request
from platoon_wm.errors import InputError
from platoon_wm.scenario import load_scenario
from platoon_wm.scenario.key import key, keys_of


@dataclass(frozen=True)
class _SearchKeys:
    trials: int = key(2, "Seeds for each candidate.", low=1, high=100)
    rounds: int = key(8, "Generations.", low=1, high=1000)


def run(request: Request) -> Answer:
    """Search the scenario's attack; with none, every attack."""
    keys, settings = keys_of(_SearchKeys), {}
    for name, value in request.take(*keys).items():
        try:
            settings[name] = keys[name].convert(value)
        except ValueError as error:
            raise InputError(f"{name} {error}") from None
    scenario = load_scenario(request.target or "search", request.overrides)
    attacks = plugins.names("attacks") if scenario.attack == "none" else [scenario.attack]
    cases = [api.search(scenario, attack=attack, **settings) for attack in attacks]
    cases.sort(key=lambda case: case.gap)
    lines = ["smallest gap   crashes   keys that repeat it with `simulate`"]
    for case in cases:
        words = " ".join(f"{name}:={value}" for name, value in {**case.keys, "seed": case.seed}.items())
        lines.append(f"{case.gap:10.3f} m {case.crashes:4}/{case.runs:<6} {words}")
    return Answer({"cases": [asdict(case) for case in cases]}, "\n".join(lines))
