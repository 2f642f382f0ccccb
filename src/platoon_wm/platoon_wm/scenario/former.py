"""Defaults that depend on other keys: on the controller, and on the release that made a calibration."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from platoon_wm.errors import InputError
from platoon_wm.scenario.settings import KEYS, controller_class
from platoon_wm.storage import read_archive

FORMER = {"detector": "sequential", "gap": 0.5, "guard_margin": 0.15, "watermark_variance": 0.25}
"""What `platoon` had in release 0.1.0."""


@dataclass(frozen=True)
class Inherited:
    """A value of `platoon` that no file or command of the user's has replaced."""

    value: Any


def settle(values: Mapping[str, Any]) -> dict[str, Any]:
    """Give each inherited key its value of today, or that of the release which made the named calibration.

    Full-size cars for which no file sets a gap keep their controller's.
    """
    if values.get("car_model") == "full_size" and "gap" not in values:
        values = {**values, "gap": controller_class(values.get("controller", KEYS["controller"].default)).gap}
    inherited = {name: value.value for name, value in values.items() if isinstance(value, Inherited)}
    if (
        inherited
        and values.get("calibration") is not None
        and _is_old(Path(values["calibration"]).expanduser())
    ):
        inherited = {name: FORMER[name] for name in inherited}
    return {**values, **inherited}


def _is_old(calibration: Path) -> bool:
    try:
        return bool(read_archive(calibration, "calibration", 1, prefixes=())[0].get("release") == "0.1.0")
    except InputError:  # Whoever loads it will say what is wrong.
        return False
