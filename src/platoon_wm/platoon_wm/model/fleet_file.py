"""The vehicle file: each car's constants, noise and command delay, as YAML. ``identify`` writes it.

A car takes each value from its own entry under ``cars``, else from ``default``, else from the scenario.
"""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

from platoon_wm.errors import suggestion
from platoon_wm.files.mapping import Document, read_mapping
from platoon_wm.files.text import fault, quote
from platoon_wm.model.clock import STEP, steps_in, time_of
from platoon_wm.model.fleet import MAX_COMMAND_DELAY, Fleet
from platoon_wm.scenario import KEYS
from platoon_wm.scenario.key import Key
from platoon_wm.storage import whole_file

FORMAT_VERSION = 2
CONSTANTS = tuple(f"c{number}" for number in range(1, 10))
FURTHER = ("brake_ratio", "acceleration_max", "braking_max", "servo_lag")
"""The constants after c9, from version 2 on. 0 stands for none."""
FASTEST_RATE = 50.0
"""In 1/s. One Runge-Kutta step cannot follow a speed loop that is much quicker."""
NOISES = ("gap_noise", "speed_noise", "pose_noise", "heading_noise", "process_noise")

Values = dict[str, float]


def _number(name: str, low: float, high: float, unit: str = "") -> Key:
    return Key(name, float, False, None, "", unit, low, high, None, False)


FIELDS = {
    key.name: key
    for key in (
        _number("c1", 1e-12, 1.4),
        _number("c2", -0.5, 0.5),
        _number("c3", 1e-12, 100),
        _number("c4", 0, 100),
        _number("c5", -5, 5, "m/s²"),
        _number("c6", -30, -0.05, "1/s"),
        _number("c7", -5, 5, "1/m"),
        _number("c8", -5, 5, "m"),
        _number("c9", -1, 1, "s²/m"),
        _number("brake_ratio", 0, 50),
        _number("acceleration_max", 0, 50, "m/s²"),
        _number("braking_max", 0, 50, "m/s²"),
        _number("servo_lag", 0, 1, "s"),
        *(KEYS[name] for name in NOISES),
        _number("command_delay", 0, time_of(MAX_COMMAND_DELAY), "s"),
        _number("command_ramp", 0, 100, "m/s²"),
    )
}
"""What can be said about a car, with the range in which the model still is one."""


@dataclass
class VehicleFile:
    """The values for every car, and those for single cars by their number, counted from 1."""

    default: Values
    cars: dict[int, Values]


def load_fleet(path: str | Path, default: Fleet) -> Fleet:
    """Return `default` with the file's values. Entries for cars beyond the platoon's size are not used."""
    file = read_vehicle_file(path)
    arrays = {field.name: getattr(default, field.name).copy() for field in dataclasses.fields(default)}
    names = CONSTANTS + FURTHER
    arrays["constants"] = np.pad(default.constants, ((0, 0), (0, len(names) - default.constants.shape[1])))
    for car in range(len(default.constants)):
        for name, value in {**file.default, **file.cars.get(car + 1, {})}.items():
            if name in names:
                arrays["constants"][car, names.index(name)] = value
            else:
                arrays[name][car] = steps_in(value) if name == "command_delay" else value
        gain = arrays["constants"][car, 0] / arrays["constants"][car, 2]
        if not 0.01 <= gain <= 100:
            raise fault(
                path,
                None,
                f"car {car + 1} would turn by c1 / c3 = {gain:.3g} rad per metre and unit of steering; "
                "c1 to c4 share a scale, so give all four on the same one",
            )
        rate = -arrays["constants"][car, 5] * arrays["constants"][car, names.index("brake_ratio")]
        if rate > 1.001 * FASTEST_RATE or 0 < rate < 0.05:
            raise fault(
                path,
                None,
                f"car {car + 1} would brake at -c6 x brake_ratio = {rate:.3g}/s, and the range is 0.05 to "
                f"{FASTEST_RATE:g}/s",
            )
    if not arrays["constants"][:, len(CONSTANTS) :].any():  # Calibrations know such cars by c1 to c9.
        arrays["constants"] = arrays["constants"][:, : len(CONSTANTS)].copy()
    return Fleet(**arrays)


def read_vehicle_file(path: str | Path) -> VehicleFile:
    """Read and check a vehicle file."""
    document = read_mapping(path)
    for name in document:
        if name not in ("version", "default", "cars"):
            hint = "; put it under 'default:'" if name in FIELDS else "; expected version, default and cars"
            raise fault(path, document.line(name), f"unknown key {quote(name)}{hint}")
    if "version" in document:
        version = _convert(path, document, "version", _number("version", 0, 1e6))
        if version not in range(1, FORMAT_VERSION + 1):
            raise fault(
                path,
                document.line("version"),
                f"version is {version:g}, and this release reads 1 to {FORMAT_VERSION}",
            )
    entries = _section(path, document, "cars")
    cars: dict[int, Values] = {}
    for name in entries:
        if not (name.isascii() and name.isdigit() and len(name) <= 3 and int(name) >= 1):
            raise fault(path, entries.line(name), f"{quote(name)} is not a car's number; the leader is 1")
        if int(name) in cars:
            raise fault(path, entries.line(name), f"car {int(name)} is repeated")
        cars[int(name)] = _values(path, _section(path, entries, name))
    file = VehicleFile(_values(path, _section(path, document, "default")), cars)
    if not file.default and not any(cars.values()):
        raise fault(path, None, "describes no car; give values under 'default:' or 'cars:'")
    return file


def write_vehicle_file(path: Path, file: VehicleFile) -> None:
    """Write a vehicle file, whole or not at all."""

    def rounded(values: Mapping[str, float]) -> Values:
        return {name: float(f"{value:.5g}") for name, value in values.items()}

    content = {
        "version": FORMAT_VERSION,
        "default": rounded(file.default),
        "cars": {car: rounded(values) for car, values in sorted(file.cars.items())},
    }
    with whole_file(path) as partial:
        heading = "# For the key `vehicles`. A car that is not under `cars` takes `default`.\n"
        partial.write_text(heading + yaml.safe_dump(content, sort_keys=False), encoding="utf-8")


def _section(path: str | Path, parent: Document, name: str) -> Document:
    section = parent.get(name)
    if section is not None and not isinstance(section, Document):
        raise fault(path, parent.line(name), f"{quote(name)} must be followed by indented 'key: value' lines")
    return section or Document()


def _values(path: str | Path, section: Document) -> Values:
    values = {}
    for name in section:
        if name not in FIELDS:
            raise fault(path, section.line(name), f"unknown key {quote(name)}{suggestion(name, FIELDS)}")
        values[name] = _convert(path, section, name, FIELDS[name])
    delay = values.get("command_delay", 0.0)
    if abs(delay - time_of(steps_in(delay))) > 1e-6:
        raise fault(path, section.line("command_delay"), f"command_delay must be a multiple of {STEP} s")
    return values


def _convert(path: str | Path, section: Document, name: str, key: Key) -> float:
    try:
        return float(key.convert(section[name]))
    except ValueError as error:
        raise fault(path, section.line(name), f"{name} {error}") from None
