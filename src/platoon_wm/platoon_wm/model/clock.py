"""The control step, and the finer step of the reference."""

STEP = 0.05
"""Seconds between two commands."""

FINE = 10
"""High-resolution indices per step."""


def steps_in(seconds: float) -> int:
    """Return the nearest whole number of steps."""
    return round(seconds / STEP)


def time_of(step: int) -> float:
    """Return the time of a step, free of binary rounding's tail of digits."""
    return round(int(step) * STEP, 6)
