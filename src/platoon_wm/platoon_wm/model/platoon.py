"""A scenario made concrete: its track, reference and cars, read and checked once."""

from dataclasses import dataclass

import numpy as np

from platoon_wm.compiled import Floats, Shared
from platoon_wm.errors import InputError
from platoon_wm.model.clock import steps_in
from platoon_wm.model.fleet import Fleet
from platoon_wm.model.reference import Reference
from platoon_wm.scenario import Scenario
from platoon_wm.scenario.keys_track import BUILT_IN_TRACKS
from platoon_wm.track.built_in import built_in_track
from platoon_wm.track.line import Track

HEADWAY = 1.0
"""Level 1's T_h, in seconds."""

STANDSTILL_GAP = 0.4
"""The floor under level 1's gap, in metres."""


@dataclass(frozen=True, eq=False)
class Platoon(Shared):
    """What every car knows before a run. `marks` are the starting positions along the track."""

    scenario: Scenario
    track: Track
    reference: Reference
    fleet: Fleet
    marks: Floats

    @property
    def spacing(self) -> float:
        """The wanted distance from centre to centre at levels 3 and 2."""
        return self.scenario.gap + self.scenario.car_length

    @property
    def steps(self) -> int:
        """The run's length: `duration`, or less if an open path ends sooner."""
        seconds = self.scenario.duration
        if not self.track.closed and not self.reference.timed:
            seconds = min(seconds, self.reference.seconds + 2 * self.scenario.run_up)
        return max(1, steps_in(seconds))


def build_platoon(scenario: Scenario) -> Platoon:
    """Read the scenario's files, and refuse a platoon that cannot drive what they describe."""
    # The readers are imported on demand: a node without such files does not pay for them in memory.
    from platoon_wm.model.feasibility import check_feasible

    if scenario.track.lower() in BUILT_IN_TRACKS:
        track = built_in_track(scenario)
    else:
        from platoon_wm.track.track_file import load_track

        track = load_track(scenario)
    fleet = Fleet.of(scenario)
    if scenario.vehicles is not None:
        from platoon_wm.model.fleet_file import load_fleet

        fleet = load_fleet(scenario.vehicles, fleet)
    profile = None
    if scenario.speed_profile is not None:
        from platoon_wm.track.speed_file import load_speed_profile

        profile = load_speed_profile(scenario)
    marks = _marks(scenario, track, float((track.speed if profile is None else profile[1])[0]))
    if profile is None:
        reference = Reference.along(track, marks[0])
    else:
        reference = Reference.in_time(*profile, track, marks[0])
    platoon = Platoon(scenario, track, reference, fleet, marks)
    check_feasible(platoon)
    return platoon


def _marks(scenario: Scenario, track: Track, speed: float) -> Floats:
    """Put the leader at the start of a closed track, or the last car at the start of an open one."""
    moving_alone = scenario.level == 1 and not scenario.starts_from_rest
    spacing = scenario.car_length + (max(STANDSTILL_GAP, HEADWAY * speed) if moving_alone else scenario.gap)
    if scenario.cars * spacing + 1 > track.length:
        raise InputError(
            f"{scenario.cars} cars need {scenario.cars * spacing + 1:.1f} m, and the track "
            f"{scenario.track} is {track.length:.1f} m long; use fewer cars or a larger track_scale"
        )
    marks = -spacing * np.arange(scenario.cars, dtype=float)
    return marks if track.closed else marks - marks[-1]
