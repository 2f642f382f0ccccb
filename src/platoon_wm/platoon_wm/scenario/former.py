"""Defaults that depend on other keys: on the controller, and on the release that made a calibration.

A calibration fits only the scenario that it was made for. So a file that builds on `platoon` or `highway`,
and names a calibration of an earlier release, gets that release's `platoon` or `highway`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from platoon_wm.errors import InputError
from platoon_wm.scenario.settings import KEYS, controller_class
from platoon_wm.storage import read_archive

_PLATOON = {"cars": 4, "level": 3, "guard": True, "attack": "none"}
FORMER: dict[str, dict[str, dict[str, Any]]] = {
    "platoon": {
        "0.1.0": _PLATOON | {"detector": "sequential", "gap": 0.5, "guard_margin": 0.15},
        "0.2.0": _PLATOON
        | {"detector": "combined", "gap": None, "guard_margin": 0.03, "watermark_variance": 0.1},
    },
    "highway": {
        "0.2.0": {
            "cars": 8, "car_model": "full_size", "car_length": 4.0, "controller": "path", "track": "ring",
            "speed": 100 / 3.6, "command_max": 40.0, "run_up": 30.0, "beacon_interval": 0.1,
            "gap_noise": 0.1, "speed_noise": 0.05, "pose_noise": 0.05, "heading_noise": 0.002,
            "detector": "combined", "guard": True, "guard_margin": 1.0, "watermark_variance": 0.5,
            "attack": "none",
        },
    },
}  # fmt: skip
"""The keys of each shipped scenario that has changed, by release."""


@dataclass(frozen=True)
class Inherited:
    """A value of the shipped scenario `source` that no file or command of the user's has replaced."""

    value: Any
    source: str


def settle(values: Mapping[str, Any]) -> dict[str, Any]:
    """Give each inherited key its value of today, or that of the release which made the named calibration.

    Full-size cars for which no file sets a gap keep their controller's.
    """
    given = {name: value for name, value in values.items() if not isinstance(value, Inherited)}
    source = next((value.source for value in values.values() if isinstance(value, Inherited)), "")
    header = _header(given.get("calibration"))
    if former := FORMER.get(source, {}).get(str(header.get("release"))):
        settled = former | given
    else:
        settled = {name: v.value if isinstance(v, Inherited) else v for name, v in values.items()}
    if settled.get("car_model") == "full_size" and "gap" not in settled:
        settled["gap"] = controller_class(settled.get("controller", KEYS["controller"].default)).gap
    if header.get("release") == "0.2.0" and settled.get("gap", 0) is None:
        # That release's guard gave `gap:=auto` another value.
        settled["gap"] = header["fingerprint"].get("gap")
    return settled


def _header(calibration: str | None) -> dict[str, Any]:
    """Return the file's header, or nothing if it is unusable. Whoever loads it will say what is wrong."""
    if calibration is None:
        return {}
    try:
        header = read_archive(Path(calibration).expanduser(), "calibration", 2, prefixes=())[0]
    except InputError:
        return {}
    return header if isinstance(header.get("fingerprint"), dict) else {}
