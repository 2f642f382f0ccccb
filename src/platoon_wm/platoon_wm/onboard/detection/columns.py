"""Received messages as columns of numbers. The data set, ONNX models and Python plug-ins all read these."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from platoon_wm.compiled import Bools, Floats
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import (
    INTENT_ACCELERATION,
    INTENT_BRAKING,
    REPORT_GAP,
    REPORT_POSITION,
    REPORT_SPEED,
)
from platoon_wm.onboard.v2v.levels import Level
from platoon_wm.onboard.v2v.reading import LARGEST

Features = NDArray[np.float32]

COLUMNS = {
    "gap": ("m", "The sender's gap to the car ahead of it, as the message says"),
    "speed": ("m/s", "The sender's speed, as the message says"),
    "position": ("m", "The sender's position along the track, as the message says"),
    "acceleration": ("m/s²", "The acceleration that the sender says it wants"),
    "braking": ("", "1 if the sender says that it brakes hard"),
    "distance": ("m", "`position` less `own_position`, the short way round a closed track"),
    "places_ahead": (
        "",
        "1 if the sender is the car ahead of the receiver, -1 for the car behind, and so on",
    ),
    "own_gap": ("m", "The receiver's gap by its own range sensor, when the message was sent"),
    "own_speed": ("m/s", "The receiver's speed by its own sensor, then"),
    "own_position": ("m", "The receiver's position by its own sensors, then"),
    "own_acceleration": ("m/s²", "The acceleration that the receiver wants"),
    "own_watermark": ("m/s", "The receiver's watermark, as it acted during the last step"),
    "interval": ("s", "The time since the last message from this sender; 0 for the first"),
}
"""Each column's unit and meaning, in the order of a model's input. A value that is not known is 0."""

FEATURES = tuple(COLUMNS)
MAX_WINDOW = 1000


@dataclass(frozen=True, eq=False)
class Messages:
    """What arrived in one step, and what the receivers knew. Nothing is computed until it is asked for."""

    level: Level
    lap: float
    """The length of a closed track, or 0."""
    step: int
    heard: Floats
    intents: Floats | None
    own: Floats
    """(trials, rows, 3): the cars' own reports, from the step in which the messages were sent."""
    wanted: Floats | None
    watermark: Floats

    @cached_property
    def received(self) -> Bools:
        """(trials, channels): where a message came over the radio."""
        return np.asarray(self.level.channels.radio & (np.abs(self.heard[..., REPORT_SPEED]) <= LARGEST))

    @cached_property
    def values(self) -> Features:
        """(trials, channels, columns): all `FEATURES` but the last, which needs a memory."""
        level, heard, own = self.level, self.heard, self.own[:, self.level.row]
        distance = heard[..., REPORT_POSITION] - own[..., REPORT_POSITION]
        if self.lap:
            with np.errstate(invalid="ignore"):
                distance -= self.lap * np.floor(distance / self.lap + 0.5)
        columns: dict[str, Any] = {
            "gap": heard[..., REPORT_GAP],
            "speed": heard[..., REPORT_SPEED],
            "position": heard[..., REPORT_POSITION],
            "acceleration": 0.0 if self.intents is None else self.intents[..., INTENT_ACCELERATION],
            "braking": 0.0 if self.intents is None else self.intents[..., INTENT_BRAKING] > 0,
            "distance": distance,
            "places_ahead": level.channels.receiver - level.channels.sender,
            "own_gap": own[..., REPORT_GAP],
            "own_speed": own[..., REPORT_SPEED],
            "own_position": own[..., REPORT_POSITION],
            "own_acceleration": 0.0 if self.wanted is None else self.wanted[:, level.row],
            "own_watermark": self.watermark[:, level.row],
        }
        values = np.empty((*distance.shape, len(columns)))
        for index, name in enumerate(FEATURES[:-1]):
            values[..., index] = columns[name]
        return np.where(np.abs(values) <= LARGEST, values, 0.0).astype(np.float32)

    def columns(self) -> dict[str, Features]:
        """Return `values` by name, each (trials, channels), with NaN where no message came."""
        values = np.where(self.received[..., None], self.values, np.float32(np.nan))
        return {name: values[..., index] for index, name in enumerate(FEATURES[:-1])}


class Windows:
    """The last `size` messages of each channel, oldest first. The first one stands in for earlier ones."""

    def __init__(self, trials: int, channels: int, size: int):
        self._kept = np.zeros((trials, channels, size, len(FEATURES)), np.float32)
        self._last = np.full((trials, channels), -1)

    def add(self, messages: Messages) -> Features:
        """Take in a step. Return (messages, size, columns): a window for each one `received`, in order."""
        came = messages.received
        if not came.any():
            return self._kept[came]
        last = self._last[came]
        interval = np.where(last < 0, 0.0, (messages.step - last) * STEP).astype(np.float32)
        newest = np.column_stack([messages.values[came], interval])[:, None]
        windows = np.concatenate([self._kept[came, 1:], newest], axis=1)
        windows[last < 0] = newest[last < 0]
        self._kept[came], self._last[came] = windows, messages.step
        return windows


def window_rows(channel: NDArray[np.integer[Any]], size: int) -> NDArray[np.intp]:
    """Return (rows, size): the rows of a table that make each row's window, as `Windows` would give it.

    `channel` numbers the channel of each row. The rows of one channel must be in order of time.
    """
    order = np.argsort(channel, kind="stable")
    first = np.searchsorted(channel[order], channel[order])
    rows = np.empty((len(order), size), np.intp)
    rows[order] = order[np.maximum(np.arange(len(order))[:, None] + np.arange(1 - size, 1), first[:, None])]
    return rows
