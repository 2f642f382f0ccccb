"""Detectors that score each message from a window of its channel's columns, as a trained model does."""

from abc import abstractmethod

import numpy as np

from platoon_wm.compiled import Floats
from platoon_wm.onboard.detection.base import Evidence, Setup
from platoon_wm.onboard.detection.columns import Features, Windows
from platoon_wm.onboard.detection.score import ScoreDetector


class MessageDetector(ScoreDetector):
    """Subclasses set `window` and write `score_windows`. The same weights serve all channels."""

    scores_messages = True
    window = 1
    """How many messages a window holds."""

    def __init__(self, setup: Setup, trials: int):
        super().__init__(setup, trials)
        self._windows = Windows(trials, len(setup.level.channels), self.window)

    @abstractmethod
    def score_windows(self, windows: Features) -> Floats:
        """Return (messages,) for (messages, window, columns). Higher is more suspicious."""

    def score(self, evidence: Evidence) -> Floats:
        """Score the channels on which a message came."""
        assert evidence.messages is not None
        came, windows = evidence.messages.received, self._windows.add(evidence.messages)
        score = np.full(came.shape, np.nan)
        if len(windows):
            score[came] = self.score_windows(windows)
        return np.where(evidence.armed[:, self.setup.level.row], score, np.nan)
