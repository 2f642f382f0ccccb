"""What every response to an alarm provides. `switch` is the paper's, and `isolation` the finer one."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints
from platoon_wm.onboard.detection.base import Evidence
from platoon_wm.onboard.detection.monitor import Alarm, Monitor
from platoon_wm.onboard.response.mode import Mode
from platoon_wm.onboard.v2v.levels import Level
from platoon_wm.scenario import Scenario


@dataclass(frozen=True)
class Verdict:
    """What the tests say in one step; see `onboard.vehicle.Decision`."""

    statistic: Floats
    alarms: list[tuple[int, Alarm]]
    findings: Floats | None = None


class Response(ABC):
    """Chooses the `mode` and `level` of some cars, (trials, rows). A change makes new arrays."""

    def __init__(self, scenario: Scenario, design: Level, monitor: Monitor, trials: int):
        self._scenario, self._design, self.monitor = scenario, design, monitor
        self._in_play = np.full((trials, len(design.cars)), scenario.level > 1)
        self._choose()

    @abstractmethod
    def judge(self, step: int, evidence: Evidence | None, apart: Bools, may_alarm: bool) -> Verdict:
        """Test the evidence, and choose each car's mode. `apart` cars have an open gap."""

    @abstractmethod
    def hear(self, findings: Floats | None, alarmed: Sequence[int]) -> None:
        """Take in what all cars said in a step: `findings`, and the trials in which one raised an alarm."""

    @abstractmethod
    def restart(self) -> None:
        """Trust nobody, as a car that joins a moving platoon."""

    @property
    def distrusted(self) -> Bools | None:
        """(trials, rows, cars): whom each car does not use; None if it uses all or none."""
        return None

    @property
    def trusted_channels(self) -> Bools | bool:
        """(trials, channels)"""
        distrusted, design = self.distrusted, self._design
        return distrusted is None or ~distrusted[:, design.row, design.channels.sender]

    def degrade(self, trials: Sequence[int] | None = None) -> None:
        """Bring every car of `trials` (by default all) to level 1 for good."""
        self._in_play[slice(None) if trials is None else list(trials)] = False
        self._choose()

    def _narrow(self, playing: Bools) -> Mode:
        """Return the mode, given which cars are not at level 1 for good."""
        return Mode(playing, playing, playing)

    def _choose(self) -> None:
        mode = self.mode = self._narrow(self._in_play.copy())
        self.level: Ints = np.where(mode.whole, self._scenario.level, 1 + mode.connected).astype(np.int8)
        self.listening = bool(mode.listening.any())
