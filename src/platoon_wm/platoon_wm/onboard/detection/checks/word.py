"""The word "I brake hard" is followed by braking that the car sees for itself.

The car ahead hears the same word, or says it, so it slows down too. The time D for which a word was heard
adds up, and fades slowly. It is cleared whenever the car ahead is seen to be slow. The score is

    h t / t_seen,

where h is the threshold, t the time since D passed two steps, and t_seen what a true stop takes to show.
"""

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, in_place, indices
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import INTENT_BRAKING
from platoon_wm.onboard.detection.base import Evidence, Setup
from platoon_wm.onboard.detection.checks.base import Check
from platoon_wm.onboard.detection.manoeuvre import Manoeuvre

_BRIEF = 2.5 * STEP  # Less braking than this is lost in the watermark.
_FADING = 30.0  # s


class Word(Check):
    """For the channels from ahead, where the controller brakes on the word."""

    name = "word"

    def __init__(self, setup: Setup, trials: int):
        scenario, channels = setup.platoon.scenario, setup.level.channels
        obeyed = scenario.law.obeys_word and scenario.guard
        super().__init__(setup, trials, (channels.sender < channels.receiver) & obeyed)
        self._places, self._heard = indices(self.channels, self.rows), np.zeros(self.y.shape)
        self._between = (channels.receiver - 1 - channels.sender)[self.channels]
        late = STEP * (setup.platoon.fleet.command_delay.max() + self.errors.range_delay) + self.period
        self._rise = np.minimum(self.threshold, 1e9) * STEP / (Manoeuvre.time_to_show(self._between) + late)

    def compare(self, evidence: Evidence, seen: Manoeuvre) -> None:
        """Advance D, and the score."""
        assert evidence.messages is not None
        if (intents := evidence.messages.intents) is not None:
            _advance(self.y, self._heard, intents, seen.slow, evidence.armed, self._places, self._rise)
        if evidence.whole is not None:  # In a divided platoon the car ahead may not listen to the sender.
            self.restart(~evidence.whole[:, self.rows] & (self._between > 0))

    def restart(self, where: Bools) -> None:
        """See `Check`."""
        self.y[where] = self._heard[where] = 0.0


@in_place
def _advance(
    scores: Floats, heard: Floats, intents: Floats, slow: Bools, armed: Bools, places: Ints, rise: Floats
) -> None:
    for trial in range(len(scores)):
        for n in range(len(places)):
            channel, row, before = places[n, 0], places[n, 1], scores[trial, n]
            said = intents[trial, channel, INTENT_BRAKING] > 0
            doubted = armed[trial, row] & ~slow[trial, row]
            total = heard[trial, n] = (heard[trial, n] * (1 - STEP / _FADING) + STEP * said) * doubted
            score = (before if before > 0 else 0.0) + rise[n] if total > _BRIEF else 0.0
            scores[trial, n] = score if armed[trial, row] else np.nan
