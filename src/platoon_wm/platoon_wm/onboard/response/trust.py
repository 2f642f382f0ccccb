"""Whom each car distrusts, and for how long.

Findings only add distrust; time on a clean test takes it away.
"""

import numpy as np

from platoon_wm.compiled import Bools, Floats
from platoon_wm.model.clock import steps_in
from platoon_wm.onboard.response.mode import Mode
from platoon_wm.onboard.v2v.findings import FIRM as FIRM
from platoon_wm.onboard.v2v.findings import SHARED as SHARED
from platoon_wm.onboard.v2v.levels import Level
from platoon_wm.scenario import Scenario

PROBATION = 15.0
"""Seconds of clean testing that end a first distrust. Each relapse doubles them."""
REPEAT = 1.0
"""Seconds after which a finding that still holds is sent again."""
_OPEN = 4.0  # Seconds for which the word of an open gap holds.
_MOST_DOUBLINGS = 20


def most_suspects(scenario: Scenario) -> int:
    """Return how many cars are a small set. With more suspects, nobody is trusted."""
    return min(4, max(2, scenario.cars // 2)) if scenario.response == "isolate" else 0


class Trust:
    """The view of some cars, (trials, rows), of all `cars`. One more column stands for an unknown liar."""

    def __init__(self, scenario: Scenario, level: Level, trials: int):
        self._scenario, self._level = scenario, level
        shape = (trials, len(level.cars), scenario.cars)
        self._probation, self._relapses = np.zeros((2, *shape[:2], scenario.cars + 1), np.int64)
        self._open, self._unsaid = np.zeros((2, *shape), np.int64)
        self._said = np.zeros(shape)
        self._self = level.cars[:, None] == np.arange(scenario.cars)
        self._rows = np.arange(len(level.cars))
        self._calm = True
        self._settle()

    def hear(self, findings: Floats) -> None:
        """Take in the findings of one step, (trials, finder, cars), whoever made them."""
        own = np.diagonal(findings, axis1=1, axis2=2)
        accused = ((findings > 0) & ~np.eye(len(own[0]), dtype=bool)).any(axis=1, keepdims=True)
        self._open = np.where((own >= FIRM)[:, None], steps_in(_OPEN), self._open)
        self._accuse(np.asarray(accused), np.asarray(((own > 0) & (own < FIRM)).any(axis=1, keepdims=True)))

    def restart(self) -> None:
        """Begin in probation, as a car does that has lost its memory."""
        self._accuse(np.ones(self._open.shape, bool), np.zeros(self._open.shape[:2], bool))

    def update(self, blame: Floats | None, tested: Bools, apart: Bools) -> Floats | None:
        """Take in the cars' own `blame`, (trials, rows, cars), and return the findings to send, if any."""
        if self._calm and blame is None and not apart.any():
            return None
        blame = np.zeros(self._said.shape) if blame is None else blame
        if self._scenario.recovery:
            self._probation = np.maximum(self._probation - tested[..., None], 0)
        self._open, self._unsaid = np.maximum(self._open - 1, 0), np.maximum(self._unsaid - 1, 0)
        self._accuse((blame > 0) & ~self._self, blame[:, self._self] > 0)
        found = np.where(self._self & apart[..., None], FIRM, blame)
        fresh = found > self._said * (self._unsaid > 0)
        self._said = np.where(fresh, found, self._said)
        self._unsaid = np.where(fresh, steps_in(REPEAT), self._unsaid)
        self._open = np.where(self._self & apart[..., None], steps_in(_OPEN), self._open)
        return found * fresh if fresh.any() else None

    def _accuse(self, cars: Bools, unknown: Bools) -> None:
        accused = np.zeros(self._probation.shape, bool)
        accused[..., :-1], accused[..., -1] = cars, unknown
        if accused.any():
            self._relapses = np.minimum(self._relapses + (accused & (self._probation == 0)), _MOST_DOUBLINGS)
            self._probation = np.where(accused, steps_in(PROBATION) << self._relapses >> 1, self._probation)
        self._settle()

    def _settle(self) -> None:
        scenario, level = self._scenario, self._level
        self.suspected: Bools = self._probation[..., :-1] > 0
        """(trials, rows, cars): who is in probation. A car knows when it is itself."""
        doubt = self._probation[..., -1] > 0
        nobody = self.suspected.sum(axis=2) > most_suspects(scenario)
        nobody |= doubt & (scenario.response == "all")
        self.distrusted: Bools = (self.suspected | nobody[..., None]) & ~self._self
        """(trials, rows, cars): whom a car does not use."""
        self.opened: Bools = (self._open > 0) | nobody[..., None]
        """(trials, rows, cars): whose gap may be any."""
        self.opened[..., 1:] |= self.suspected[..., :-1]
        connected = ~nobody & ~(self.distrusted[:, self._rows, level.cars - 1] & (level.cars > 0))
        whole = ~(doubt | self.suspected.any(axis=2) | self.opened.any(axis=2))
        self.mode = Mode(~nobody | scenario.recovery, connected, whole)
        self._calm = bool(whole.all())
