"""The vehicle file: each car's constants, noise, size and controller, as YAML. ``identify`` writes one.

A car takes each value from its own entry under ``cars``, else from ``default``, else from the scenario.
An entry may begin with the values of a shipped vehicle, as in ``base: truck``.
"""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from platoon_wm.compiled import Floats
from platoon_wm.errors import suggestion
from platoon_wm.files.mapping import Document, read_mapping
from platoon_wm.files.text import fault, quote
from platoon_wm.model.clock import STEP, steps_in, time_of
from platoon_wm.model.fleet import MAX_COMMAND_DELAY, Fleet
from platoon_wm.paths import data_dir
from platoon_wm.scenario import KEYS, Scenario
from platoon_wm.scenario.key import Key
from platoon_wm.scenario.keys_car import SHIPPED_VEHICLES
from platoon_wm.scenario.settings import controller_class
from platoon_wm.storage import whole_file

FORMAT_VERSION = 3
"""Version 3 added full-size cars."""
CONSTANTS = tuple(f"c{number}" for number in range(1, 10))
FURTHER = ("brake_ratio", "acceleration_max", "braking_max", "servo_lag")
"""The constants after c9, from version 2 on. 0 stands for none."""
FASTEST_RATE = 50.0
"""In 1/s. One Runge-Kutta step cannot follow a speed loop that is much quicker."""
NOISES = ("gap_noise", "speed_noise", "pose_noise", "heading_noise", "process_noise")

_COLUMNS = CONSTANTS + FURTHER
_BODY = ("mass", "drag_area", "rolling_resistance")
_SMALL_ONLY = (*CONSTANTS, "brake_ratio", "servo_lag", "command_delay", "command_ramp")
_FULL_SIZE_ONLY = ("length", "drive_lag", *_BODY, "controller", "gap", "headway")
_LIMITS = (0.1, 12)  # Of a full-size car's acceleration and braking, in m/s².

Values = dict[str, Any]
"""Numbers, and the name of a controller."""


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
        _number("length", 1, 40, "m"),
        _number("mass", 100, 100_000, "kg"),
        _number("drag_area", 0, 20, "m²"),
        _number("rolling_resistance", 0, 0.1),
        *(
            dataclasses.replace(KEYS[name], optional=False)
            for name in ("drive_lag", "controller", "gap", "headway")
        ),
    )
}
"""What can be said about a car, with the range in which the model still is one."""


@dataclass
class VehicleFile:
    """The values for every car, and those for single cars by their number, counted from 1."""

    default: Values
    cars: dict[int, Values]


def load_fleet(scenario: Scenario) -> Fleet:
    """Return the scenario's fleet with its vehicle file's values. Entries beyond its size are not used."""
    path, default = str(scenario.vehicles), Fleet.of(scenario)
    file = read_vehicle_file(_shipped(path) if path in SHIPPED_VEHICLES else path)
    arrays = {field.name: getattr(default, field.name).copy() for field in dataclasses.fields(default)}
    arrays["constants"] = np.pad(default.constants, ((0, 0), (0, len(_COLUMNS) - default.constants.shape[1])))
    arrays["controller"] = arrays["controller"].astype(object)
    for car in range(scenario.cars):
        values = {**file.default, **file.cars.get(car + 1, {})}
        try:
            _check_size(values, scenario)
            for name, value in (_spacing_policy(values, scenario) | values).items():
                if name in _COLUMNS:
                    arrays["constants"][car, _COLUMNS.index(name)] = value
                elif name in _BODY:
                    arrays["body"][car, _BODY.index(name)] = value
                else:
                    field = "lag" if name == "drive_lag" else name
                    arrays[field][car] = steps_in(value) if name == "command_delay" else value
            _check_constants(arrays["constants"][car])
        except ValueError as error:
            raise fault(path, None, f"car {car + 1} {error}") from None
    if not arrays["constants"][:, len(CONSTANTS) :].any():  # Calibrations know such cars by c1 to c9.
        arrays["constants"] = arrays["constants"][:, : len(CONSTANTS)].copy()
    return Fleet(**arrays | {"controller": arrays["controller"].astype(str)})


def _shipped(name: str) -> Path:
    return data_dir("config") / "vehicles" / f"{name}.yml"


def _check_size(values: Values, scenario: Scenario) -> None:
    """Refuse what describes a car of the other size."""
    other = [name for name in values if name in (_SMALL_ONLY if scenario.full_size else _FULL_SIZE_ONLY)]
    if other and scenario.full_size:
        raise ValueError(f"has {other[0]}, which is for 1/10 cars, and the scenario has full-size ones")
    if other:
        raise ValueError(f"has {other[0]}, which is for full-size cars, as in the scenario highway")
    for name in ("acceleration_max", "braking_max") if scenario.full_size else ():
        if not _LIMITS[0] <= values.get(name, _LIMITS[0]) <= _LIMITS[1]:
            raise ValueError(
                f"has {name} {values[name]:g}, and the range is {_LIMITS[0]} to {_LIMITS[1]} m/s²"
            )


def _spacing_policy(values: Values, scenario: Scenario) -> Values:
    """Return the gap and headway of a controller that is not the scenario's. `gap:=auto` stays so."""
    name = values.get("controller", scenario.controller)
    law = controller_class(name)
    if "headway" in values and not law.headway:
        raise ValueError(f"has a headway, and its controller {name} keeps a fixed gap")
    if name == scenario.controller:
        return {}
    if law.knows_plan:
        raise ValueError(f"has the controller {name}, which needs every car to have it")
    if law.level > 1 and scenario.law.level == 1:
        raise ValueError(
            f"has the controller {name}, which needs the radio that controller:={scenario.controller} turns "
            f"off; give controller:={name}, and name {scenario.controller} for the other cars in this file"
        )
    return {"headway": law.headway} | ({} if scenario.gap is None else {"gap": law.gap})


def _check_constants(c: Floats) -> None:
    if not 0.01 <= (gain := c[0] / c[2]) <= 100:
        raise ValueError(
            f"would turn by c1 / c3 = {gain:.3g} rad per metre and unit of steering; "
            "c1 to c4 share a scale, so give all four on the same one"
        )
    rate = -c[5] * c[_COLUMNS.index("brake_ratio")]
    if rate > 1.001 * FASTEST_RATE or 0 < rate < 0.05:
        raise ValueError(
            f"would brake at -c6 x brake_ratio = {rate:.3g}/s, and the range is 0.05 to {FASTEST_RATE:g}/s"
        )


def read_vehicle_file(path: str | Path) -> VehicleFile:
    """Read and check a vehicle file."""
    document = read_mapping(path)
    for name in document:
        if name not in ("version", "default", "cars"):
            hint = (
                "; put it under 'default:'"
                if name in (*FIELDS, "base")
                else "; expected version, default and cars"
            )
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
    values: Values = {}
    if "base" in section:
        base = Key("base", str, False, None, "", "", None, None, SHIPPED_VEHICLES, False)
        values = read_vehicle_file(_shipped(_convert(path, section, "base", base))).default
    for name in (name for name in section if name != "base"):
        if name not in FIELDS:
            raise fault(path, section.line(name), f"unknown key {quote(name)}{suggestion(name, FIELDS)}")
        values[name] = _convert(path, section, name, FIELDS[name])
    delay = values.get("command_delay", 0.0)
    if abs(delay - time_of(steps_in(delay))) > 1e-6:
        raise fault(path, section.line("command_delay"), f"command_delay must be a multiple of {STEP} s")
    return values


def _convert(path: str | Path, section: Document, name: str, key: Key) -> Any:
    try:
        return key.convert(section[name])
    except ValueError as error:
        raise fault(path, section.line(name), f"{name} {error}") from None
