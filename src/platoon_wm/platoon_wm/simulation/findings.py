"""Findings as messages carry them, and back. Cars count from 0 in the arrays, and from 1 in the messages."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def entries_of(findings: NDArray[Any] | None, first: int = 0) -> dict[str, NDArray[Any]]:
    """Return a message's fields for `findings`, (finders, cars), whose top row is that of the car `first`."""
    findings = np.zeros((0, 0)) if findings is None else findings
    finder, accused = np.nonzero(findings > 0)
    return {
        "finder": (finder + first + 1).astype(np.uint16),
        "accused": (accused + 1).astype(np.uint16),
        "weight": findings[finder, accused].astype(float),
    }


def add_entries(findings: NDArray[np.floating[Any]], message: Any) -> bool:
    """Raise `findings`, (cars, cars), to a message's weights. Return whether it held any that make sense."""
    cars, found = len(findings), False
    if len(message.finder) == len(message.accused) == len(message.weight):
        for finder, accused, weight in zip(message.finder, message.accused, message.weight, strict=True):
            if 1 <= finder <= cars and 1 <= accused <= cars and weight > 0:
                findings[finder - 1, accused - 1] = max(findings[finder - 1, accused - 1], min(weight, 1.0))
                found = True
    return found


def note_distrust(distrusted: NDArray[np.bool_], message: Any) -> None:
    """Put whom a message's car distrusts into its row of `distrusted`, (cars, cars)."""
    if 1 <= message.car <= len(distrusted):
        distrusted[message.car - 1] = False
        distrusted[
            message.car - 1, [car - 1 for car in message.distrusted if 1 <= car <= len(distrusted)]
        ] = True
