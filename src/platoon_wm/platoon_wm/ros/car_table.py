"""The table of ``platoon-wm operate status``. Nothing here needs ROS."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from platoon_wm.model.clock import time_of
from platoon_wm.ros.gate import Mode

SILENT_AFTER = 1.0
"""Seconds without its state after which a car is shown as silent."""
_HEADINGS = ("car", "mode", "level", "gap", "odom", "pose", "range", "clock", "late", "last alarm", "note")
_MODES = {int(mode): mode.name.lower() for mode in Mode}


def car_row(state: Any, silence: float, clock_offset: float) -> dict[str, Any]:
    """Return a CarState that came `silence` seconds ago, ready for JSON. Times are in seconds."""
    status, alarm = state.status, state.alarm
    return {
        "car": state.car,
        "mode": "silent" if silence > SILENT_AFTER else _MODES.get(state.mode, "unknown"),
        "level": status.level if status.car else None,
        "gap": _number(status.gap) if status.car else None,
        "sensor_ages": {name: _number(age) for name, age in state.ages._asdict().items()},
        "clock_offset": _number(clock_offset),
        "lateness": _number(state.lateness),
        "last_alarm": {
            "time": time_of(alarm.step + 1),
            "cause": _plain(alarm.cause),
            "sender": alarm.sender or None,
        }
        if alarm.receiver
        else None,
        "note": f"not heard for {silence:.0f} s" if silence > SILENT_AFTER else _plain(state.detail),
    }


def absent_row(car: int) -> dict[str, Any]:
    """Return the row of a car that the base station expects, and that has never been heard."""
    unknown = dict.fromkeys(("level", "gap", "clock_offset", "lateness", "last_alarm"))
    ages = dict.fromkeys(("odom", "pose", "range"))
    return {"car": car, "mode": "silent", **unknown, "sensor_ages": ages, "note": "not heard yet"}


def table(rows: Sequence[Mapping[str, Any]]) -> str:
    """Lay the rows out for a terminal."""
    lines = [_HEADINGS, *map(_cells, rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def _cells(row: Mapping[str, Any]) -> tuple[str, ...]:
    times = (*row["sensor_ages"].values(), row["clock_offset"], row["lateness"])
    alarm = row["last_alarm"]
    about = f" on car {alarm['sender']}" if alarm and alarm["sender"] else ""
    return (
        str(row["car"]),
        row["mode"],
        str(row["level"] or "-"),
        "-" if row["gap"] is None else f"{row['gap']:.2f} m",
        *("-" if seconds is None else f"{1000 * seconds:.0f} ms" for seconds in times),
        f"{alarm['cause']}{about} at {alarm['time']:g} s" if alarm else "-",
        row["note"],
    )


def _number(value: float) -> float | None:
    return value if abs(value) < 1e12 and math.isfinite(value) else None


def _plain(text: str) -> str:
    """Anyone can send these texts, and a terminal obeys control characters."""
    return "".join(filter(str.isprintable, text[:300]))
