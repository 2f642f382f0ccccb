"""Attacks, detectors, controllers and plants by name: ours, and the entry points of installed packages."""

from collections.abc import Iterator
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal

from platoon_wm.errors import InputError

Kind = Literal["attacks", "detectors", "controllers", "plants"]

CHOSEN_BY: dict[str, Kind] = {
    "controller": "controllers",
    "detector": "detectors",
    "attack": "attacks",
    "plant": "plants",
}
"""The key that picks a component of each kind."""

_BUILT_IN: dict[Kind, dict[str, str]] = {
    "attacks": {
        "replay": "attacks.replay:Replay",
        "faded_replay": "attacks.replay:FadedReplay",
        "aggressive": "attacks.values:Aggressive",
        "constant": "attacks.values:Constant",
        "offset": "attacks.values:Offset",
        "drift": "attacks.values:Drift",
        "scaling": "attacks.values:Scaling",
        "noise": "attacks.values:Noise",
        "frozen": "attacks.timing:Frozen",
        "delay": "attacks.timing:Delay",
        "drop": "attacks.timing:Drop",
        "flood": "attacks.timing:Flood",
        "false_stop": "attacks.false_stop:FalseStop",
        "ghost": "attacks.ghost:Ghost",
        "feint": "attacks.ghost:Feint",
        "consistent": "attacks.consistent:Consistent",
        "model_aware": "attacks.model_aware:ModelAware",
        "turncoat": "attacks.insiders:Turncoat",
        "two_liars": "attacks.insiders:TwoLiars",
        "accuser": "attacks.insiders:Accuser",
    },
    "detectors": {
        "combined": "onboard.detection.combined:Combined",
        "ltv": "onboard.detection.wishart:TimeVarying",
        "lti": "onboard.detection.wishart:TimeInvariant",
        "sequential": "onboard.detection.sequential:Sequential",
        "plausibility": "onboard.detection.plausibility:Plausibility",
        "onnx": "onboard.detection.onnx:Onnx",
    },
    "controllers": {
        "paper": "onboard.controllers.paper:Paper",
        "acc": "onboard.controllers.acc:Acc",
        "path": "onboard.controllers.path:Path",
        "ploeg": "onboard.controllers.ploeg:Ploeg",
    },
    "plants": {"paper": "world.plants.own_model:OwnModel", "f1tenth": "world.plants.f1tenth:F1tenth"},
}


@cache
def _offered(kind: Kind) -> dict[str, EntryPoint]:
    return {point.name.lower(): point for point in entry_points(group=f"platoon_wm.{kind}")}


def names(kind: Kind, installed: bool = True) -> list[str]:
    """List our names of this kind and, unless `installed` is false, those of other packages."""
    return list(dict.fromkeys([*_BUILT_IN[kind], *(_offered(kind) if installed else ())]))


def load(kind: Kind, name: str) -> Any:
    """Import the class behind `name`. Only installed code is reachable: a file cannot name a module."""
    if name in _BUILT_IN[kind]:
        return EntryPoint(name, f"platoon_wm.{_BUILT_IN[kind][name]}", kind).load()
    if name not in _offered(kind):
        raise InputError(f"no installed package offers {name!r} in the entry point group platoon_wm.{kind}")
    point = _offered(kind)[name]
    try:
        return point.load()
    except (ImportError, AttributeError) as error:
        raise InputError(f"{name!r} is registered as {point.value}, which fails to load: {error}") from error


def loadable(kind: Kind, installed: bool = True) -> Iterator[tuple[str, Any]]:
    """Yield each name with its class. A broken plug-in is passed over: it is reported when it is chosen."""
    for name in names(kind, installed):
        try:
            yield name, load(kind, name)
        except Exception:
            continue


def known_as(key: str, alias: str) -> str | None:
    """Return the value of `key` whose class lists `alias` among its `aliases`."""
    classes = loadable(CHOSEN_BY[key]) if key in CHOSEN_BY else ()
    return next((name for name, kind in classes if alias in getattr(kind, "aliases", ())), None)
