"""A detector's tables, the fingerprint of what they depend on, and their file."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from platoon_wm import __version__, plugins
from platoon_wm.compiled import Floats, Shared
from platoon_wm.errors import InputError
from platoon_wm.model.fleet import Fleet
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.detection.base import SHARED_TABLE, CleanRuns, Detector, Setup, Tables
from platoon_wm.onboard.v2v.levels import Level, channels_of
from platoon_wm.scenario import KEYS, Scenario
from platoon_wm.storage import digest_of, read_archive, write_archive

FORMAT_VERSION = 2
"""Version 2 added the tables that all cars share."""

_MOTION_KEYS = (
    "detector", "cars", "level", "gap", "car_length", "watermark_variance", "command_max", "steering_max",
    "steering_dither", "drivetrain_spread", "radio_loss", "radio_burst", "radio_latency", "guard",
    "brake_uncertainty", "controller", "headway", "beacon_interval", "car_model", "drive_lag",
    "sensors", "range_rate_noise", "range_lag", "radio", "radio_traffic",
)  # fmt: skip
_RECORDED_KEYS = ("detector", "cars", "level", "beacon_interval", "car_model")
_SKETCH_POINTS = 64


@dataclass(frozen=True, eq=False)
class Calibration(Shared):
    """Tables for the channels into `cars`, which count from 0. `source` says where the data came from."""

    fingerprint: dict[str, Any]
    source: dict[str, Any]
    cars: tuple[int, ...]
    tables: Tables

    @property
    def threshold(self) -> Floats:
        """Each channel's threshold."""
        return self.tables["threshold"]

    @staticmethod
    def _is_shared(name: str) -> bool:
        return name.startswith(SHARED_TABLE)

    def _receivers(self) -> Any:
        return channels_of(self.fingerprint["level"], self.fingerprint["cars"], self.cars).receiver

    def tables_for(self, cars: Sequence[int]) -> Tables:
        """Return the part of the tables that serves `cars`."""
        if tuple(cars) == self.cars:
            return self.tables
        chosen = np.isin(self._receivers(), cars)
        return {
            name: table if self._is_shared(name) else table[chosen] for name, table in self.tables.items()
        }

    def save(self, path: Path) -> None:
        """Write the file. Each car's tables stand apart, so that a node reads only its own."""
        receivers = self._receivers()
        arrays = {
            f"car_{car + 1}/{name}": table[slice(*np.searchsorted(receivers, [car, car + 1]))]
            for car in self.cars
            for name, table in self.tables.items()
            if not self._is_shared(name)
        } | {name: table for name, table in self.tables.items() if self._is_shared(name)}
        header = {"release": __version__, "fingerprint": self.fingerprint, "source": self.source}
        write_archive(Path(path), "calibration", FORMAT_VERSION, header, arrays)


def needs_calibration(scenario: Scenario) -> bool:
    """Whether the scenario runs a detector at all."""
    return scenario.detector != "none" and scenario.level > 1


def detector_class(scenario: Scenario) -> type[Detector]:
    """Return the class of the scenario's detector."""
    found = plugins.load("detectors", scenario.detector)
    if not (isinstance(found, type) and issubclass(found, Detector)):
        raise InputError(f"the detector {scenario.detector!r} is not a subclass of platoon_wm's Detector")
    return found


def has_learned_reports(scenario: Scenario) -> bool:
    """Whether the cars report their estimates: with typical sensors, or if the detector wants that."""
    wanted = needs_calibration(scenario) and detector_class(scenario).learned_reports
    return wanted or scenario.sensors == "typical"


def fingerprint_of(platoon: Platoon) -> dict[str, Any]:
    """Describe all that a calibration depends on. Files count by their content, never by their name."""
    scenario, track, reference = platoon.scenario, platoon.track, platoon.reference
    names = [*_MOTION_KEYS, *detector_class(scenario).dependencies(scenario)]
    names += ["guard_margin", "guard_authority"] * scenario.guard + ["fleet_seed"] * (
        scenario.drivetrain_spread > 0
    )
    names += [name for name, _ in scenario.options if name in platoon.on_board.scenario.component_keys]
    fleet = {item.name: getattr(platoon.fleet, item.name).ravel() for item in fields(platoon.fleet)}
    usual = Fleet.of(scenario)
    for name in list(fleet)[list(fleet).index("command_ramp") :]:  # The first release knew none of these.
        if np.array_equal(fleet[name], getattr(usual, name).ravel()):
            del fleet[name]
    controllers = {"controllers": " ".join(fleet.pop("controller"))} if "controller" in fleet else {}
    return {
        **{name: _setting(scenario, name) for name in names},
        **controllers,
        "track": [float(track.closed), track.length, *_sketch(track.curvature)],
        "speeds": [float(reference.timed), reference.seconds, *_sketch(reference.speed)],
        "vehicle model and noise": np.concatenate([*fleet.values()]).tolist(),
    }


def _setting(scenario: Scenario, name: str) -> Any:
    value = getattr(scenario, name)
    is_file = name in KEYS and KEYS[name].path and value is not None
    return f"a file with the SHA-256 {digest_of(Path(value).expanduser())[:16]}" if is_file else value


def _sketch(values: Floats) -> list[float]:
    """Reduce a long array to means, which unlike a hash survive another computer's rounding."""
    return [float(part.mean()) for part in np.array_split(values, min(_SKETCH_POINTS, len(values)))]


def cache_name(platoon: Platoon) -> str:
    """Return the file name of the scenario's simulated calibration."""
    scenario = platoon.scenario
    runs = [
        scenario.slow_range_error,
        scenario.calibration_runs,
        scenario.threshold_runs,
        scenario.calibration_seed,
    ]
    digest = hashlib.sha256(json.dumps([fingerprint_of(platoon), runs, __version__]).encode()).hexdigest()
    return f"{scenario.detector}-{scenario.cars}-cars-level-{scenario.level}-{digest[:16]}.npz"


def fit_calibration(platoon: Platoon, clean: CleanRuns, source: dict[str, Any]) -> Calibration:
    """Calibrate the scenario's detector on `clean`."""
    scenario = platoon.scenario
    if not needs_calibration(scenario):
        raise InputError("there is nothing to calibrate at level 1 or with detector:=none")
    level = Level(scenario.level, scenario.cars)
    tables = detector_class(scenario).calibrate(Setup(platoon.on_board, level, {}), clean)
    for name in {"threshold", *tables}:
        if not name.startswith(SHARED_TABLE) and np.shape(tables.get(name, ()))[:1] != (len(level.channels),):
            raise InputError(
                f"the detector {scenario.detector!r} must return a table {name!r} with a row per channel; "
                f"one that all channels share has a name that begins with {SHARED_TABLE!r}"
            )
    tables = {name: np.ascontiguousarray(table) for name, table in tables.items()}
    fingerprint = fingerprint_of(platoon)
    if scenario.recording is not None:  # No simulated motion went into it.
        kept = (*_RECORDED_KEYS, *detector_class(scenario).dependencies(scenario))
        fingerprint = {name: fingerprint[name] for name in kept} | {"recorded": True}
        pooled = all(name == "threshold" or name.startswith(SHARED_TABLE) for name in tables)
        fingerprint["any_cars"] = pooled and np.ptp(tables["threshold"]).item() == 0
    return Calibration(fingerprint, source, tuple(range(scenario.cars)), tables)


def read_header(path: Path) -> dict[str, Any]:
    """Return a calibration file's format, release, fingerprint and source."""
    header = read_archive(Path(path), "calibration", FORMAT_VERSION, prefixes=())[0]
    if not all(isinstance(header.get(name), dict) for name in ("fingerprint", "source")):
        raise InputError(f"{path}: is damaged: its header lacks the fingerprint")
    return header


def check_fit(fingerprint: dict[str, Any], platoon: Platoon, name: object) -> None:
    """Refuse a calibration that was made for another scenario, and say how they differ."""
    differences, settings = [], platoon.scenario.to_dict()
    asked = {key: settings.get(key) for key in fingerprint} | fingerprint_of(platoon)
    if fingerprint.get("recorded"):
        free = ("recorded", "any_cars", *["cars"] * fingerprint["any_cars"])
        asked = {key: asked[key] for key in fingerprint if key not in free}
    for key, wanted in asked.items():
        # A key that the file does not name had its default, or did not matter, when the file was made.
        stored = fingerprint.get(key, KEYS[key].default if key in KEYS else None)
        if not isinstance(wanted, list):
            if stored != wanted:
                differences.append(f"{key} is {stored} there and {wanted} here")
        elif np.shape(stored or ()) != np.shape(wanted) or not np.allclose(
            stored or (), wanted, rtol=1e-5, atol=1e-9
        ):
            differences.append(f"other {key}")
    if differences:
        raise InputError(
            f"{name}: the calibration does not fit this scenario: {'; '.join(differences)}. "
            "Make one for it with `platoon-wm calibrate`"
        )


def _restated(path: Path, header: dict[str, Any], platoon: Platoon) -> Calibration:
    """Turn a calibration of release 0.2.0's `combined` into one of today's."""
    from platoon_wm.onboard.detection.former import restated_tables

    cars, measured = tuple(range(platoon.scenario.cars)), None
    if header["source"].get("kind") == "bags":
        names = tuple(f"car_{car + 1}/kinematic_deviation" for car in cars)
        arrays = read_archive(Path(path), "calibration", FORMAT_VERSION, names)[1]
        if len(arrays) != len(cars):
            raise InputError(f"{path}: is damaged: its tables are incomplete")
        measured = np.concatenate([arrays[name] for name in names])
    return Calibration(header["fingerprint"], header["source"], cars, restated_tables(platoon, measured))


def load_calibration(path: Path, platoon: Platoon, cars: Sequence[int] | None = None) -> Calibration:
    """Read the tables of `cars` (by default, of all), if the file fits the platoon."""
    header = read_header(path)
    check_fit(header["fingerprint"], platoon, path)
    chosen = tuple(range(platoon.scenario.cars) if cars is None else cars)
    if header.get("release") == "0.2.0" and platoon.scenario.detector == "combined":
        whole = _restated(path, header, platoon)
        return replace(whole, cars=chosen, tables=whole.tables_for(chosen))
    any_cars = header["fingerprint"].get("any_cars")
    prefixes = tuple(f"car_{car + 1}/" for car in ((0,) if any_cars else chosen))
    arrays = read_archive(Path(path), "calibration", FORMAT_VERSION, (*prefixes, SHARED_TABLE))[1]
    shared = {name: arrays.pop(name) for name in list(arrays) if name.startswith(SHARED_TABLE)}
    channels = len(channels_of(platoon.scenario.level, platoon.scenario.cars, chosen))
    try:
        names = {"threshold", *(name.partition("/")[2] for name in arrays)}
        tables = {name: np.concatenate([arrays.pop(prefix + name) for prefix in prefixes]) for name in names}
        if any_cars:
            header["fingerprint"]["cars"] = platoon.scenario.cars
            tables["threshold"] = np.resize(tables["threshold"], channels)
        if any(len(table) != channels for table in tables.values()):
            raise ValueError("a table does not have a row per channel")
    except (KeyError, ValueError) as error:
        raise InputError(f"{path}: is damaged: its tables are incomplete ({error})") from error
    return Calibration(header["fingerprint"], header["source"], chosen, tables | shared)
