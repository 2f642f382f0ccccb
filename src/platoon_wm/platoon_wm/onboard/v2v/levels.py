"""Levels 3, 2 and 1 as data for one observer: who hears whom, and the paper's N, K, L, U and W.

A car's estimate holds distances between pairs of cars (its `spans`), then the speeds of some cars (its
`members`), all as deviations from the reference. That list is N. M is never stored: the observer's
predict-and-correct step equals M = (N A + L C) N^+ + N B K.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, Shared
from platoon_wm.model.layout import READ_DISTANCE, READ_SPEED

# The entries of -L: what a distance adds to itself, a speed to itself, and a speed to a distance it bounds.
_DISTANCE_GAIN, _SPEED_GAIN, _CROSS_GAIN = 0.5, 0.1, 0.05
_RANGE_TO_SPEED_GAIN = 1.2  # Level 1 learns the speed ahead from its range alone.
_MAX_CORRECTED = 4
FADE = 0.5
"""The factor by which each further car of distance lowers a gain of level 3."""


@dataclass(frozen=True, eq=False)
class Channels(Shared):
    """The paper's H, sorted by receiver. It includes each car's channel to itself, its own sensors."""

    receiver: Ints
    sender: Ints

    def __len__(self) -> int:
        return len(self.sender)

    @cached_property
    def radio(self) -> Bools:
        """Which channels cross the radio."""
        return np.asarray(self.receiver != self.sender)

    def find(self, receiver: int, sender: int) -> int | None:
        """Return the index of a channel, with cars counted from 0, or None if the level lacks it."""
        found = np.flatnonzero((self.receiver == receiver) & (self.sender == sender))
        return int(found[0]) if len(found) else None


def senders_of(level: int, cars: int, car: int) -> list[int]:
    """Return H_i."""
    near = {3: range(cars), 2: (0, car - 1, car, car + 1), 1: (car,)}[level]
    return sorted({sender for sender in near if 0 <= sender < cars})


def channels_of(level: int, cars: int, receivers: Sequence[int] | None = None) -> Channels:
    """Return the channels into `receivers`; by default, into every car."""
    chosen = range(cars) if receivers is None else receivers
    pairs = [(car, sender) for car in chosen for sender in senders_of(level, cars, car)]
    return Channels(*np.array(pairs, np.int64).T.copy())


@dataclass
class _Design:
    """One car at one level. Spans are (front, rear); `measured` maps a sender to the span it reports."""

    spans: list[tuple[int, int]]
    members: list[int]
    measured: dict[int, int]
    gains: dict[int, Sequence[float]]
    extra: dict[int, list[tuple[int, float]]] = field(default_factory=dict)


def _level_three(cars: int, car: int) -> _Design:
    """Every car hears and models every other. The gains halve with each car of distance."""
    spans = [(ahead, ahead + 1) for ahead in range(cars - 1)]
    gains: dict[int, Sequence[float]] = {}
    for i in range(cars):
        on_gaps = [0.5 * FADE ** (i - 1 - k) if k < i else -0.5 * FADE ** (k - i) for k in range(cars - 1)]
        gains[i] = on_gaps + [0.1 * FADE ** (i - k) if k < i else -0.1 * FADE ** (k - i) for k in range(cars)]
    return _Design(spans, list(range(cars)), {rear: k for k, (_, rear) in enumerate(spans)}, gains)


def _level_two(cars: int, car: int) -> _Design:
    """Follow the leader and the car ahead. The observer divides these gains by -1.2 alpha."""
    members = senders_of(2, cars, car)
    pairs = [(0, car), (car - 1, car), (car, car + 1)]
    spans = list(dict.fromkeys(pair for pair in pairs if 0 <= pair[0] < pair[1] < cars))
    measured = {rear: spans.index((front, rear)) for front, rear in pairs[1:] if (front, rear) in spans}
    gain = np.zeros(len(spans) + len(members))
    gain[len(spans) + members.index(car)] = -2.92
    if car > 0:
        measured[0] = 0
        for front, on_distance, on_speed in ((0, 0.72, 1.32), (car - 1, 0.6, 1.6)):
            gain[spans.index((front, car))] += on_distance
            gain[len(spans) + members.index(front)] += on_speed
    return _Design(spans, members, measured, {car: list(gain)})


def _level_one(cars: int, car: int) -> _Design:
    """Adaptive cruise control. The car ahead is expected to hold its speed, whatever the reference."""
    if car == 0:
        return _Design([], [0], {}, {0: [-1.0]})
    gains: dict[int, Sequence[float]] = {car - 1: [0.0, 1.0, 0.0], car: [1.0, 1.2, -1.2]}
    return _Design([(car - 1, car)], [car - 1, car], {car: 0}, gains, {0: [(1, _RANGE_TO_SPEED_GAIN)]})


def _corrections(design: _Design, sender: int) -> Iterator[tuple[int, int, list[tuple[int, float]]]]:
    """Yield each entry of a channel's reading, the state that it measures (U), and its column of -L."""
    if sender in design.measured:
        span = design.measured[sender]
        shared_by = list(design.measured.values()).count(span)
        yield READ_DISTANCE, span, [(span, _DISTANCE_GAIN / shared_by), *design.extra.get(span, [])]
    state = len(design.spans) + design.members.index(sender)
    bounded = [
        (k, _CROSS_GAIN if sender == span[0] else -_CROSS_GAIN)
        for k, span in enumerate(design.spans)
        if sender in span
    ]
    yield READ_SPEED, state, [(state, _SPEED_GAIN), *bounded]


class Level(Shared):
    """The designs of some `cars` of a platoon of `size`, packed into arrays. A row is one of those cars."""

    def __init__(self, number: int, size: int, cars: Sequence[int] | None = None):
        self.number = number
        self.cars = np.array(range(size) if cars is None else cars, np.int64)
        self.channels = channels_of(number, size, cars)
        make = {3: _level_three, 2: _level_two, 1: _level_one}[number]
        shared = make(size, 0) if number == 3 else None
        designs = [shared or make(size, int(car)) for car in self.cars]
        rows, channels = len(designs), len(self.channels)
        self.counts = np.array([(len(d.spans), len(d.members)) for d in designs], np.int64)
        """(rows, 2): how many spans and members."""
        spans, members = self.counts.max(axis=0)
        self.spans = np.zeros((rows, max(spans, 1), 2), np.int64)
        """(rows, spans, 2): the front and rear of each span, as indices of members."""
        self.own = np.array(
            [d.members.index(car) for d, car in zip(designs, self.cars, strict=True)], np.int64
        )
        """(rows,): the car's own index among its members."""
        self.gain = np.zeros((rows, members, spans + members))
        """(rows, members, states): K of each member as far as this car models it."""
        self.row = np.searchsorted(self.cars, self.channels.receiver)
        """(channels,): the receiver's row."""
        self.reads = np.full((channels, 2), -1, np.int64)
        """(channels, 2): the state that each entry of a reading measures, or -1."""
        self.between = np.full((channels, 2), -1, np.int64)
        """(channels, 2): the front and rear car of the channel's distance, or -1."""
        self.corrects = np.zeros((channels, 2, _MAX_CORRECTED), np.int64)
        self.correction = np.zeros((channels, 2, _MAX_CORRECTED))
        """(channels, 2, 4): -L as a list; `corrects` holds the states."""
        for row, design in enumerate(designs):
            for k, span in enumerate(design.spans):
                self.spans[row, k] = [design.members.index(end) for end in span]
            for member, gain in design.gains.items():
                self.gain[row, design.members.index(member), : len(gain)] = gain
        for channel, sender in enumerate(self.channels.sender):
            self._pack(channel, designs[self.row[channel]], int(sender))

    def _pack(self, channel: int, design: _Design, sender: int) -> None:
        for entry, state, column in _corrections(design, sender):
            self.reads[channel, entry] = state
            self.corrects[channel, entry, : len(column)] = [target for target, _ in column]
            self.correction[channel, entry, : len(column)] = [gain for _, gain in column]
            if entry == READ_DISTANCE:
                self.between[channel] = design.spans[state]

    @cached_property
    def from_position(self) -> Bools:
        """Which channels give their distance as the leader's position, from which a car takes its own."""
        return np.asarray((self.channels.sender == 0) & (self.reads[:, READ_DISTANCE] >= 0))

    def channel_from(self, senders: Ints) -> Ints:
        """Return each row's channel from its one of `senders`, or its own if it does not hear that."""
        found = (self.channels.find(car, sender) for car, sender in zip(self.cars, senders, strict=True))
        own = np.flatnonzero(~self.channels.radio)
        return np.array([mine if k is None else k for k, mine in zip(found, own, strict=True)], np.int64)

    def wanted_distances(self, gap: float, car_length: float) -> Floats:
        """Return each channel's distance on the reference: a gap, or from centre to centre for a position."""
        return np.where(self.from_position, self.channels.receiver * (gap + car_length), gap)
