"""The word "I brake hard" is followed by braking that the car sees for itself.

The car ahead hears the same word, or says it, so it slows down too. The time D for which a word was heard
adds up, and fades slowly. It is cleared whenever the car ahead is seen to be slow. The score is

    h D / t_seen,

where h is the threshold, and t_seen what a true stop takes to show.
"""

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, in_place, indices
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import INTENT_BRAKING
from platoon_wm.onboard.detection.base import Evidence, Setup
from platoon_wm.onboard.detection.checks.base import Check
from platoon_wm.onboard.detection.manoeuvre import Manoeuvre

_FADING = 30.0  # s


class Word(Check):
    """For the channels from ahead, where the controller brakes on the word."""

    name = "word"

    def __init__(self, setup: Setup, trials: int):
        scenario, channels = setup.platoon.scenario, setup.level.channels
        obeyed = scenario.law.obeys_word and scenario.guard
        super().__init__(setup, trials, (channels.sender < channels.receiver) & obeyed)
        self._places = indices(self.channels, self.rows)
        self._between = (channels.receiver - 1 - channels.sender)[self.channels]
        late = STEP * (setup.platoon.fleet.command_delay.max() + self.errors.range_delay + 2)
        self._rise = (
            np.minimum(self.threshold, 1e9) * self.period / (Manoeuvre.time_to_show(self._between) + late)
        )

    def compare(self, evidence: Evidence, seen: Manoeuvre) -> None:
        """See `Check`."""
        assert evidence.messages is not None
        if (intents := evidence.messages.intents) is not None:
            _advance(self.y, intents, seen.slow, evidence.armed, self._places, self._rise)
        if evidence.whole is not None:  # In a divided platoon the car ahead may not listen to the sender.
            self.restart(~evidence.whole[:, self.rows] & (self._between > 0))


@in_place
def _advance(scores: Floats, intents: Floats, slow: Bools, armed: Bools, places: Ints, rise: Floats) -> None:
    for trial in range(len(scores)):
        for n in range(len(places)):
            channel, row, before = places[n, 0], places[n, 1], scores[trial, n]
            score = before * (1 - STEP / _FADING) if before > 1e-6 else 0.0
            score += rise[n] * (intents[trial, channel, INTENT_BRAKING] > 0)
            scores[trial, n] = (0.0 if slow[trial, row] else score) if armed[trial, row] else np.nan
