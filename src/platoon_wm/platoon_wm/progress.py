"""Progress bars, on stderr only."""

import sys
from typing import Any, TextIO, cast

from tqdm import tqdm


class _Lines:
    """Makes each redraw a whole line. ``ros2 launch`` and other loggers hold text back until a line ends."""

    def write(self, text: str) -> None:
        if text.strip():
            print(text.strip(), file=sys.stderr, flush=True)

    def flush(self) -> None:
        pass


def progress_bar(description: str, total: int, unit: str = "step", show: bool = True) -> "tqdm[Any]":
    """Return a bar that appears once the work has taken a second, and redraws rarely in a log file."""
    terminal = sys.stderr.isatty()
    return tqdm(
        desc=description,
        total=total,
        unit=unit,
        unit_scale=total >= 10_000,
        file=sys.stderr if terminal else cast(TextIO, _Lines()),
        disable=not show,
        delay=1.0,
        mininterval=0.2 if terminal else 10.0,
        maxinterval=60.0,
        leave=not terminal,
    )
