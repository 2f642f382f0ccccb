"""What a car makes of the radio in one step."""

from collections import deque

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, in_place
from platoon_wm.model.layout import INTENT_BRAKING, REPORT_POSITION
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.detection.columns import Messages
from platoon_wm.onboard.v2v.levels import Level
from platoon_wm.onboard.v2v.reading import read


class Receiver:
    """Keeps the cars' own reports for as long as those of the others take to arrive."""

    def __init__(self, platoon: Platoon, level: Level, trials: int):
        self._level = level
        self._wanted = platoon.wanted_distances(level)
        self._lap = platoon.track.length if platoon.track.closed else 0.0
        self._ahead = level.channels.sender < level.channels.receiver
        self._holds = platoon.scenario.beacon_steps
        self._words = np.zeros((trials, len(level.channels)), np.int16)  # Steps for which each still holds.
        self.own: deque[Floats] = deque(maxlen=platoon.scenario.radio_latency + 1)

    def read(self, heard: Floats) -> tuple[Floats, Floats]:
        """Return the reading with the car's own newest report, and the one with all from the same step."""
        then = self.own[0]
        position = np.ascontiguousarray(then[..., REPORT_POSITION])
        newest = read(self._level, heard, self.own[-1], position, self._wanted, self._lap)
        return newest, newest if len(self.own) == 1 else read(
            self._level, heard, then, position, self._wanted, self._lap
        )

    def messages(
        self, step: int, heard: Floats, intents: Floats | None, wanted: Floats | None, watermark: Floats
    ) -> Messages:
        """Return what came, beside the cars' own reports, `wanted` accelerations and watermarks."""
        return Messages(self._level, self._lap, step, heard, intents, self.own[0], wanted, watermark.copy())

    def warned(self, intents: Floats | None, trusted: Bools | bool) -> Bools:
        """Return which cars hear on a `trusted` channel that one ahead brakes hard.

        A word holds until the next message is due.
        """
        warned = np.zeros(self.own[-1].shape[:2], bool)
        if intents is not None and _hold_words(self._words, intents, self._holds):
            trial, channel = np.nonzero((self._words > 0) & self._ahead & trusted)
            warned[trial, self._level.row[channel]] = True
        return warned


@in_place
def _hold_words(words: Ints, intents: Floats, holds: int) -> bool:
    """Count down each channel's word, or renew it. Return whether any holds."""
    found = False
    for trial, channel in np.ndindex(words.shape):
        left = (
            holds if intents[trial, channel, INTENT_BRAKING] > 0 else max(int(words[trial, channel]) - 1, 0)
        )
        words[trial, channel], found = left, found | (left > 0)
    return found
