"""Times as loggers write them: `2024-05-01T08:00:13.5Z`, `01/05/2024 8:00:13 AM`, `08:00:13` or `00:13.5`."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np
from numpy.typing import NDArray

_DAY = 86_400.0
_MOMENT = re.compile(
    r"(?:(?P<date>\d{1,4}[-/.]\d\d?[-/.]\d{1,4}),?[T _]+)?"
    r"(?P<clock>\d{1,3}:[0-5]\d(?::[0-6]\d)?(?:[.,]\d{1,12})?)"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|GMT)?(?P<zone>[+-]\d\d(?::?\d\d)?)?",
    re.ASCII | re.IGNORECASE,
)


def is_moment(text: str) -> bool:
    """Whether `text` is a time of day, with or without a date."""
    return ":" in text and _MOMENT.fullmatch(text) is not None


def seconds_of(texts: Sequence[str]) -> NDArray[np.float64]:
    """The seconds from the first moment to each, with NaN for a text that is none.

    Only differences matter, so `01/05/2024` is read in whichever order makes the log shorter. A clock without
    a date may pass midnight.
    """
    moments = [_MOMENT.fullmatch(text) for text in texts]
    clock = np.array([_clock(moment) if moment else np.nan for moment in moments])
    known = np.isfinite(clock)
    dates = [moment["date"] if moment else None for moment in moments]
    if not any(dates):
        clock[known] = np.unwrap(clock[known], period=_DAY)
        return clock - clock[known][:1].sum()
    readings = []
    for day_first in (True, False):
        days = {text: _day(text, day_first) for text in set(dates)}
        readings.append(np.array([days[text] for text in dates]))
    day = min(readings, key=lambda days: (np.isnan(days).sum(), np.nansum(np.abs(np.diff(days)))))
    first = int(np.isfinite(day).argmax())
    return (day - day[first]) * _DAY + (clock - clock[first])


def _clock(moment: re.Match[str]) -> float:
    parts = [float(part.replace(",", ".")) for part in moment["clock"].split(":")]
    if len(parts) == 2:  # After a date these are hours and minutes; alone, minutes and seconds.
        parts = [*parts, 0.0] if moment["date"] or moment["half"] else [0.0, *parts]
    hours, minutes, seconds = parts
    if moment["half"]:
        hours = hours % 12 + 12 * (moment["half"].upper() == "PM")
    zone = (moment["zone"] or "+00").replace(":", "")
    offset = int(zone[0] + "1") * (60 * int(zone[1:3]) + int(zone[3:] or 0))
    return 3600 * hours + 60 * (minutes - offset) + seconds


def _day(text: str | None, day_first: bool) -> float:
    if text is None:
        return np.nan
    first, second, third = map(int, re.split("[-/.]", text))
    try:
        if text[:3].isdigit():
            return date(first, second, third).toordinal()
        day, month = (first, second) if day_first else (second, first)
        return date(third + 2000 * (third < 100), month, day).toordinal()
    except ValueError:
        return np.nan
