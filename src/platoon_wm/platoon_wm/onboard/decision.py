"""The result of one step on board."""

from dataclasses import dataclass

from platoon_wm.compiled import Bools, Floats, Ints
from platoon_wm.onboard.detection.base import Evidence
from platoon_wm.onboard.detection.monitor import Alarm


@dataclass(frozen=True)
class Decision:
    """What the cars make of one step. A row is one of the cars that the `Vehicles` stand for."""

    command: Floats
    """(trials, rows, 2), as applied: after watermark, guard and limits."""
    level: Ints
    """(trials, rows): the level that gave the command; 2 in a divided platoon."""
    guarded: Bools
    """(trials, rows): whether the guard changed the command."""
    statistic: Floats
    """(trials, channels); NaN where nothing was tested."""
    alarms: list[tuple[int, Alarm]]
    """(trial, alarm) for each car that raises its first alarm."""
    evidence: Evidence | None
    """What the detector saw; None once no car listens to the radio."""
    finished: bool
    """Whether a controlled stop is complete."""
    findings: Floats | None = None
    """(trials, rows, cars): what each car tells all others, if any does; see `onboard.response.trust`."""
    distrusted: Bools | None = None
    """(trials, rows, cars): whom each car does not use; None with the paper's response."""
