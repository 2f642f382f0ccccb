"""The honest radio: which messages reach which receivers. An attacker is an `Injector` inside it."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, in_place, kernel
from platoon_wm.model.layout import REPORT_POSITION, REPORT_SPEED
from platoon_wm.model.platoon import Platoon
from platoon_wm.model.radio_range import MEMORY, loss_at
from platoon_wm.model.randomness import Purpose, Stream
from platoon_wm.onboard.v2v.levels import channels_of


class Injector(Protocol):
    """Changes messages on their way. It is called in every step, so that it can listen before it strikes."""

    def reports(self, step: int, sent: Floats, carried: Floats) -> None:
        """Overwrite, in place, what the channels carry, (trials, channels, 3), of the reports `sent`."""

    def intents(self, step: int, said: Floats, carried: Floats) -> None:
        """Do the same for the intents, (trials, channels, 2)."""


class Radio:
    """Treats each channel of each trial on its own."""

    def __init__(self, platoon: Platoon, seeds: Sequence[int], injector: Injector | None = None):
        scenario = self._scenario = platoon.scenario
        self.channels, self._injector = channels_of(scenario.level, scenario.cars), injector
        shape = (len(seeds), len(self.channels))
        self._lost: Bools = np.zeros(shape, bool)
        self._every = np.tile(self.channels.radio, (len(seeds), 1))
        self._outage = np.zeros(shape, np.int64)
        self._chance = (
            Stream.of(seeds, Purpose.RADIO, shape[1:], uniform=True) if scenario.radio_loss else None
        )
        fades = scenario.radio != "ideal"
        self._fading = Stream.of(seeds, Purpose.FADING, (2, shape[1]), uniform=True) if fades else None
        self._quality: Floats = np.full(shape, -1.0)
        self._position: Floats = np.tile(platoon.marks, (len(seeds), 1))

    def deliver(self, step: int, sent: Floats) -> Floats:
        """Return what arrives on each channel, (trials, channels, 3), for the reports `sent`. NaN is lost."""
        heard = _by_channel(sent, self.channels.sender)
        if self._injector is not None:
            self._injector.reports(step, sent, heard)
        self.fade(step, sent)
        if step % self._scenario.beacon_steps:
            _lose(heard, self._every)
        elif self._chance is not None or self._fading is not None:
            _lose(heard, self._lost)
        return heard

    def deliver_intents(self, step: int, intents: Floats, heard: Floats) -> Floats:
        """Return the intents that arrive on each channel, (trials, channels, 2), with the reports `heard`."""
        told = _by_channel(intents, self.channels.sender)
        if self._injector is not None:
            self._injector.intents(step, intents, told)
        _lose_with(told, heard)
        return told

    def fade(self, step: int, sent: Floats) -> None:
        """Draw the losses of a step in which messages are `sent`."""
        if step % self._scenario.beacon_steps:
            return
        if self._chance is not None:
            self._lost = self._lost_by_chance(self._chance.draw()) & self.channels.radio
        if self._fading is not None:
            by_distance = self._lost_by_distance(self._fading.draw(), sent) & self.channels.radio
            self._lost = by_distance if self._chance is None else self._lost | by_distance

    def _lost_by_chance(self, chance: Floats) -> Bools:
        """`radio_loss`: one by one, or in bursts that at least one message separates."""
        share, burst = self._scenario.radio_loss, self._scenario.radio_burst
        if burst == 1:
            return chance < share
        begins = (self._outage == 0) & (chance < share / (burst * (1 - share)))
        self._outage = np.where(begins, burst, np.maximum(self._outage - 1, 0))
        return self._outage > 0

    def _lost_by_distance(self, chances: Floats, sent: Floats) -> Bools:
        """A channel's quality is uniform from 0 to 1, and a message is lost if that is under the loss.

        Distances are along the road, between the positions that the cars honestly send.
        """
        self._quality = np.where(
            (chances[:, 0] < MEMORY) & (self._quality >= 0), self._quality, chances[:, 1]
        )
        self._position = np.where(
            np.isnan(sent[..., REPORT_POSITION]), self._position, sent[..., REPORT_POSITION]
        )
        distance = np.abs(self._position[:, self.channels.sender] - self._position[:, self.channels.receiver])
        return self._quality < loss_at(self._scenario, distance)


@kernel
def _by_channel(messages: Floats, senders: Ints) -> Floats:
    carried = np.empty((len(messages), len(senders), messages.shape[2]))
    for trial in range(len(messages)):
        for channel in range(len(senders)):
            sender = np.uint32(senders[channel])
            for entry in range(3):  # A loop of fixed length is unrolled.
                if entry < messages.shape[2]:
                    carried[trial, channel, entry] = messages[trial, sender, entry]
    return carried


@in_place
def _lose_with(intents: Floats, reports: Floats) -> None:
    for trial, channel in np.ndindex(intents.shape[:2]):
        if np.isnan(reports[trial, channel, REPORT_SPEED]):
            intents[trial, channel, 0] = intents[trial, channel, 1] = np.nan


@in_place
def _lose(carried: Floats, lost: Bools) -> None:
    for trial in range(len(carried)):
        for channel in range(carried.shape[1]):
            if lost[trial, channel]:
                for entry in range(3):
                    carried[trial, channel, entry] = np.nan
