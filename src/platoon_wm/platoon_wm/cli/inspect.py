"""``platoon-wm inspect PATH``: what a file or folder holds, read by the code that would use it.

Each kind imports its reader when it is met, so that looking at a bag does not load the maths.
"""

import os
from pathlib import Path
from typing import Any

from platoon_wm.bags.layout import is_bag
from platoon_wm.cli.request import Answer, Request
from platoon_wm.errors import InputError
from platoon_wm.files.columns import LATITUDE, LONGITUDE, SPEED, TIME, X, Y
from platoon_wm.files.mapping import read_mapping
from platoon_wm.files.table import read_table
from platoon_wm.scenario import Scenario, load_scenario
from platoon_wm.scenario.loading import read_keys
from platoon_wm.storage import archive_kind


def run(request: Request) -> Answer:
    """Describe PATH. Keys such as ``track_scale`` apply as they would in a run."""
    path = Path(
        os.path.expanduser(request.path("a bag, track, speed profile, recording, calibration or result"))
    )
    scenario = load_scenario(None, request.overrides)
    if not os.path.exists(path):
        raise InputError(f"{path}: no such file or folder")
    if scenario.speed_columns is not None:
        return _speed_profile(scenario.replace(speed_profile=path))
    if (
        scenario.track_topic is not None
        or scenario.track_columns is not None
        or path.suffix.lower() == ".gpx"
    ):
        return _track(scenario.replace(track=path.absolute()))
    if is_bag(path) or path.suffix == ".bag":
        return _bag(path)
    if path.is_dir() or path.suffix in (".npz", ".parquet"):
        return _stored(path)
    if path.suffix.lower() in (".yaml", ".yml"):
        return _settings(path)
    from platoon_wm.files.recording_layouts import is_recording
    from platoon_wm.track.speed_file import looks_like_a_profile

    if is_recording(path):
        return _recording(path)
    table = read_table(path, (X, Y, LATITUDE, LONGITUDE, TIME, SPEED))
    is_placed = any(map(X.factor, table.headings)) or table.likely(LATITUDE)
    is_timed = table.likely(TIME) and (table.likely(SPEED) or not table.likely(X))
    if (is_timed and not is_placed) or looks_like_a_profile(table):
        return _speed_profile(scenario.replace(speed_profile=path))
    return _track(scenario.replace(track=path.absolute()))


def _answer(kind: str, data: dict[str, Any], headline: str, *lines: str) -> Answer:
    """Text from a file may hold a terminal's control codes, which are shown instead of sent."""
    shown = (
        "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in line)
        for line in (f"{kind.replace('_', ' ')}: {headline}", *lines)
    )
    return Answer({"kind": kind, **data}, "\n".join(shown))


def _bag(path: Path) -> Answer:
    from platoon_wm.bags.reader import open_bag
    from platoon_wm.simulation.drive import read_events

    with open_bag(path) as bag:
        counts, duration = bag.contents.counts, bag.contents.duration
        platoon, files = read_events(bag), len(bag.files)
    topics = [
        {"name": name, "type": bag.topics.get(name, ""), "messages": count} for name, count in counts.items()
    ]
    data = {
        "messages": sum(counts.values()),
        "duration": duration,
        "storage": bag.storage,
        "files": files,
    }
    width = max(map(len, counts), default=0)
    lines = ["  {messages:>8}  {name:<{width}}  {type}".format(**topic, width=width) for topic in topics]
    if platoon:
        lines.append(
            "run: " + ", ".join(f"{name} {value}" for name, value in platoon.items() if value is not None)
        )
    return _answer(
        "bag",
        {**data, "topics": topics, "run": platoon, "warnings": bag.warnings},
        f"{data['messages']} messages over {duration:.2f} s, "
        f"in {files} {bag.storage} file{'s' * (files > 1)}",
        *lines,
        *(f"warning: {warning}" for warning in bag.warnings),
    )


def _track(scenario: Scenario) -> Answer:
    from platoon_wm.track.track_file import read_track

    file = read_track(scenario)
    curve, speeds = file.curve, file.speeds
    bend = float(abs(curve.curvature).max())
    radius = 1 / bend if bend > 1e-6 else None
    speed_range = None if speeds is None else [float(speeds.min()), float(speeds.max())]
    data = {
        "points": file.rows,
        "length": float(curve.length),
        "closed": bool(curve.closed),
        "read_as": file.read_as,
    }
    return _answer(
        "track",
        {**data, "radius_min": radius, "smoothing_shift": float(curve.shift), "speed_range": speed_range},
        f"{file.rows} points, {curve.length:.1f} m, {'closed' if curve.closed else 'open'}",
        f"  {file.read_as}",
        "  straight" if radius is None else f"  tightest bend has a radius of {radius:.2f} m",
        f"  smoothing moved it by up to {curve.shift:.3f} m",
        "  no speeds" if speed_range is None else "  speeds of {:.2f} to {:.2f} m/s".format(*speed_range),
    )


def _speed_profile(scenario: Scenario) -> Answer:
    from platoon_wm.track.speed_file import read_speed_file

    time, speed, read_as, _ = read_speed_file(scenario)
    distance = float((time[1:] - time[:-1]) @ (speed[1:] + speed[:-1]) / 2)
    data = {
        "points": len(time),
        "duration": float(time[-1]),
        "speed_max": float(speed.max()),
        "length": distance,
        "read_as": read_as,
    }
    text = "{points} points over {duration:g} s and {length:.1f} m, up to {speed_max:.2f} m/s"
    return _answer("speed_profile", data, text.format(**data), f"  {read_as}")


def _recording(path: Path) -> Answer:
    from platoon_wm.files.recording import read_recording
    from platoon_wm.files.recording_quality import WINDOW, quality

    recording = read_recording(path)
    cars = quality(recording)
    data: dict[str, Any] = {
        "cars": recording.cars,
        "rows": len(recording.time),
        "duration": recording.duration,
        "rate": 1 / recording.period,
        "read_as": "; ".join(recording.notes),
        "by_car": cars,
    }
    columns = {
        "car": ("car", "d"),
        "speed_missing": ("no speed", ".0%"),
        "gap_missing": ("no gap", ".0%"),
        "speed_noise": ("speed noise, m/s", ".4f"),
        "gap_noise": ("gap noise, m", ".4f"),
        "disagreement_median": ("disagreement, m/s", ".3f"),
        "disagreement_max": ("at worst", ".3f"),
    }
    rows = (
        "  ".join(
            ("-" if car[name] is None else format(car[name], spec)).rjust(len(title))
            for name, (title, spec) in columns.items()
        )
        for car in cars
    )
    return _answer(
        "recording",
        data,
        "{cars} cars over {duration:.1f} s, {rows} rows at {rate:.3g} Hz".format(**data),
        *(
            f"  {line}"
            for line in (*recording.notes, "  ".join(title for title, _ in columns.values()), *rows)
        ),
        f"  disagreement: the gap's rate less the difference of the speeds, as a median over {WINDOW:g} s",
    )


def _settings(path: Path) -> Answer:
    document = read_mapping(path)
    if "default" in document or isinstance(document.get("cars"), dict):
        from platoon_wm.model.fleet_file import read_vehicle_file

        file = read_vehicle_file(path)
        entries = {"default": file.default, **{f"car {car}": values for car, values in file.cars.items()}}
        lines = (f"  {name}: {_pairs(values)}" for name, values in entries.items() if values)
        return _answer(
            "vehicles", {"default": file.default, "cars": file.cars}, f"{len(file.cars)} cars listed", *lines
        )
    from platoon_wm.study.design import STUDY_KEYS, load_design

    if document.keys() & {"grid", *STUDY_KEYS}:
        design = load_design(path, {})
        data = {"cells": len(design.cells), "trials": design.options.trials}
        return _answer("study_file", data, "{cells} cells of {trials} trials".format(**data))
    scenario, keys = load_scenario(path), read_keys(path)
    shown = {name: "auto" if name == "gap" and value is None else value for name, value in keys.items()}
    gaps, verdict = _gaps(scenario)
    size = f"{scenario.cars} cars at level {scenario.level}"
    return _answer("scenario", {"keys": keys, **gaps}, size, f"  {_pairs(shown)}", f"  {verdict}")


def _gaps(scenario: Scenario) -> tuple[dict[str, float | None], str]:
    """Where to stand the cars, which `gap:=auto` leaves unsaid."""
    from platoon_wm.model.platoon import build_platoon

    try:
        platoon = build_platoon(scenario)
    except InputError as error:
        return {"gap": scenario.gap, "gap_safe": None}, f"it cannot run as it is: {error}"
    gap, safe = platoon.gap, platoon.safe_gap.gap
    return {"gap": gap, "gap_safe": safe}, f"the gap is {gap:g} m; the guard's promise needs {safe:g} m"


def _stored(path: Path) -> Answer:
    from platoon_wm.onboard.detection.calibration import read_header
    from platoon_wm.simulation.run import DATA_FILE, load_run
    from platoon_wm.study.benchmark import load_benchmark
    from platoon_wm.study.dataset import load_dataset
    from platoon_wm.study.folder import kind_at
    from platoon_wm.study.results import is_study, load_study

    if kind_at(path) == "dataset":
        dataset = load_dataset(path)
        return _answer("dataset", dataset.summary, *dataset.describe().split("\n"))
    if kind_at(path) == "benchmark":
        benchmark = load_benchmark(path)
        return _answer("benchmark", benchmark.summary, *benchmark.describe().split("\n"))
    if is_study(path):
        study = load_study(path)
        return _answer("study", study.summary, *study.describe().split("\n"))
    file = path / DATA_FILE if path.is_dir() else path
    if not file.is_file():
        raise InputError(f"{path}: holds neither a bag nor a result")
    if archive_kind(file) != "calibration":
        result = load_run(file)
        return _answer(
            "run", {**result.summary, "scenario": result.scenario.to_dict()}, *result.describe().split("\n")
        )
    header = read_header(file)
    keys = {name: value for name, value in header["fingerprint"].items() if not isinstance(value, list)}
    data = {"keys": keys, "source": header["source"], "release": header.get("release")}
    return _answer("calibration", data, _pairs(keys), f"  source: {_pairs(header['source'])}")


def _pairs(values: dict[str, Any]) -> str:
    return ", ".join(f"{name} {value}" for name, value in values.items())
