"""The supervisor's view: who the findings of all cars point to. No car acts on it."""

import numpy as np

from platoon_wm.compiled import Floats
from platoon_wm.onboard.response.trust import FIRM, most_suspects
from platoon_wm.scenario import Scenario


class SuspectVote:
    """Each finder has one vote for each car, of the highest weight that it ever gave."""

    def __init__(self, scenario: Scenario, trials: int):
        self._most = most_suspects(scenario.replace(response="isolate", detector="none"))
        self._votes = np.zeros((trials, scenario.cars, scenario.cars))

    def add(self, findings: Floats) -> None:
        """Count one step's findings, (trials, finder, cars)."""
        others = ~np.eye(findings.shape[1], dtype=bool)
        self._votes = np.fmax(self._votes, np.minimum(findings, FIRM) * others)

    def verdict(self, trial: int) -> tuple[int | None, list[int]]:
        """Return the one suspect, if there is one, and all that remain. Cars count from 1.

        Of neighbours that are accused together, the one with more votes remains, and any accused alone.
        """
        votes = self._votes[trial].sum(axis=0)
        accused = np.flatnonzero(votes)
        if not 0 < len(accused) <= self._most:
            return None, []
        remain = self._votes[trial].max(axis=0) >= FIRM
        for group in np.split(accused, np.flatnonzero(np.diff(accused) > 1) + 1):
            remain[group] |= votes[group] == votes[group].max()
        first = np.flatnonzero(votes == votes.max())
        return int(first[0]) + 1 if len(first) == 1 else None, (np.flatnonzero(remain) + 1).tolist()
