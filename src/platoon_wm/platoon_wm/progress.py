"""Progress bars, on stderr only."""

import sys
from typing import Any

from tqdm import tqdm


def progress_bar(description: str, total: int, unit: str = "step", show: bool = True) -> "tqdm[Any]":
    """Return a bar that appears once the work has taken a second, and redraws rarely in a log file."""
    terminal = sys.stderr.isatty()
    return tqdm(
        desc=description,
        total=total,
        unit=unit,
        unit_scale=total >= 10_000,
        file=sys.stderr,
        disable=not show,
        delay=1.0,
        mininterval=0.2 if terminal else 10.0,
        maxinterval=60.0,
        leave=not terminal,
    )
