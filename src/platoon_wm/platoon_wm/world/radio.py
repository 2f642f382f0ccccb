"""The honest radio: which messages reach which receivers. An attacker is an `Injector` inside it."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from platoon_wm.compiled import Bools, Floats
from platoon_wm.model.layout import REPORT_SPEED
from platoon_wm.model.platoon import Platoon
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
        self._outage = np.zeros(shape, np.int64)
        self._chance = (
            Stream.of(seeds, Purpose.RADIO, shape[1:], uniform=True) if scenario.radio_loss else None
        )

    def deliver(self, step: int, sent: Floats, position: Floats | None = None) -> Floats:
        """Return what arrives on each channel, (trials, channels, 3), for the reports `sent`. NaN is lost.

        `position`, (trials, cars), is where the cars truly are along the track.
        """
        heard = sent.take(self.channels.sender, axis=1)
        if self._injector is not None:
            self._injector.reports(step, sent, heard)
        self.fade(step, position)
        if step % self._scenario.beacon_steps:
            heard[:, self.channels.radio] = np.nan
        elif self._chance is not None:
            heard[self._lost] = np.nan
        return heard

    def deliver_intents(self, step: int, intents: Floats, heard: Floats) -> Floats:
        """Return the intents that arrive on each channel, (trials, channels, 2), with the reports `heard`."""
        told = intents.take(self.channels.sender, axis=1)
        if self._injector is not None:
            self._injector.intents(step, intents, told)
        told[np.isnan(heard[..., REPORT_SPEED])] = np.nan
        return told

    def fade(self, step: int, position: Floats | None) -> None:
        """Draw this step's losses: one by one, or in bursts that at least one message separates."""
        if self._chance is None:
            return
        chance, share, burst = self._chance.draw(), self._scenario.radio_loss, self._scenario.radio_burst
        if burst == 1:
            self._lost = (chance < share) & self.channels.radio
            return
        begins = ~self._lost & (chance < share / (burst * (1 - share)))
        self._outage = np.where(begins, burst, np.maximum(self._outage - 1, 0))
        self._lost = (self._outage > 0) & self.channels.radio
