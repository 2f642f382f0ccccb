"""A scenario made concrete: its track, reference and cars, read and checked once."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from platoon_wm.compiled import Floats, Shared
from platoon_wm.errors import InputError
from platoon_wm.model.clock import steps_in
from platoon_wm.model.fleet import Fleet
from platoon_wm.model.reference import Reference
from platoon_wm.model.road import Road
from platoon_wm.scenario import KEYS, Scenario
from platoon_wm.scenario.keys_track import BUILT_IN_TRACKS
from platoon_wm.track.built_in import built_in_track
from platoon_wm.track.line import Track

HEADWAY = 1.0
"""Level 1's T_h, in seconds."""

STANDSTILL_GAP = 0.4
"""The floor under level 1's gap, in metres."""


@dataclass(frozen=True, eq=False)
class SafeGap(Shared):
    """What the guard asks of a run."""

    gap: float
    """In metres: the widest of the `gaps`."""
    for_noise: float
    """The metres of it that provide for noise."""
    relief: float
    """The most metres of the worst case that the guard leaves out, so as to obey a smaller gap."""
    gaps: Floats
    """(cars,): the gap that each car needs. The leader has its follower's."""
    speeds: Floats
    waivers: Floats
    """(cars, speeds): the metres that are left out at each of the `speeds`, which rise."""


@dataclass(frozen=True, eq=False)
class Platoon(Shared):
    """What every car knows before a run. `marks` are the starting positions along the track."""

    scenario: Scenario
    track: Track
    reference: Reference
    fleet: Fleet
    marks: Floats
    road: Road

    @cached_property
    def gaps(self) -> Floats:
        """(cars,): the gap that each car wants at rest, at levels 3 and 2. The leader's is not used.

        In a platoon's scenario ``gap:=auto`` has become a number, unless the pairs need different gaps.
        """
        return _wanted_gaps(self.scenario, self.fleet)

    @property
    def gap(self) -> float:
        """The widest of them. Those of 1/10 cars are all the same."""
        return float(self.gaps[1:].max())

    @property
    def spacing(self) -> float:
        """The wanted distance from centre to centre of equal cars, at levels 3 and 2."""
        return self.scenario.car_length + self.gap

    @cached_property
    def top_speed(self) -> float:
        """The reference's highest speed."""
        return float(self.reference.speed.max())

    @cached_property
    def safe_gap(self) -> SafeGap:
        """The smallest gap at which the guard keeps its promise."""
        needed: SafeGap = self.scenario.law.safe_gap(self)
        return needed

    @cached_property
    def on_board(self) -> "Platoon":
        """The platoon as a car knows it: the keys that describe the truth are back at their defaults."""
        return replace(self, scenario=self.scenario.without_truth())

    def behind_leader(self, speed: float = 0.0) -> Floats:
        """Return the wanted distance from the leader's centre to that of each car, at a common `speed`."""
        gaps = self.gaps + self.fleet.headway * speed
        return _added_up(self.fleet.bodies_between + gaps[1:])

    def wanted_distances(self, level: Any) -> Floats:
        """Return the distance that each channel of a `Level` reads in the platoon at rest."""
        behind, rear = self.behind_leader()[level.channels.receiver], level.between[:, 1]
        return np.where(level.from_position, behind, self.gaps[rear])

    def wanted_headways(self, level: Any) -> Floats:
        """Return the seconds of speed by which each of those distances grows."""
        behind = _added_up(self.fleet.headway[1:])[level.channels.receiver]
        return np.where(level.from_position, behind, self.fleet.headway[level.between[:, 1]])

    @property
    def steps(self) -> int:
        """The run's length: `duration`, or less if an open path ends sooner."""
        seconds = self.scenario.duration
        if not self.track.closed and not self.reference.timed and self.scenario.recording is None:
            seconds = min(seconds, self.reference.seconds + 2 * self.scenario.run_up)
        return max(1, steps_in(seconds))


def build_platoon(scenario: Scenario) -> Platoon:
    """Read the scenario's files, and refuse a platoon that cannot drive what they describe."""
    from platoon_wm.model.feasibility import check_feasible

    fleet = Fleet.of(scenario)
    if scenario.vehicles is not None:
        # The readers are imported on demand: a node without such files does not pay for them in memory.
        from platoon_wm.model.fleet_file import load_fleet

        fleet = load_fleet(scenario)
    platoon = _assemble(scenario, fleet) if scenario.gap is not None else _at_safe_gaps(scenario, fleet)
    check_feasible(platoon)
    return platoon


def _at_safe_gaps(scenario: Scenario, fleet: Fleet) -> Platoon:
    """Resolve ``gap:=auto`` for each car whose gap the vehicle file leaves open."""
    platoon, automatic = _assemble(scenario.replace(gap=KEYS["gap"].low), fleet), fleet.gap == 0
    # A track file's speeds depend a little on the platoon's length, so this may take a second round.
    while (automatic & (platoon.gaps < (needed := platoon.safe_gap.gaps))).any():
        if np.ptp(needed) == 0:
            platoon = _assemble(scenario.replace(gap=platoon.safe_gap.gap), fleet)
        else:
            platoon = _assemble(scenario, replace(fleet, gap=np.where(automatic, needed, fleet.gap)))
    return platoon


def _assemble(scenario: Scenario, fleet: Fleet) -> Platoon:
    if scenario.track.lower() in BUILT_IN_TRACKS:
        track = built_in_track(scenario)
    else:
        from platoon_wm.track.track_file import load_track

        track = load_track(scenario if scenario.gap else scenario.replace(gap=fleet.gap.mean()))
    profile = None
    if scenario.speed_profile is not None:
        from platoon_wm.track.speed_file import read_speed_file

        profile = read_speed_file(scenario)
    marks = _marks(scenario, fleet, track, float((track if profile is None else profile).speed[0]))
    if profile is None:
        reference = Reference.along(track, marks[0])
    else:
        reference = Reference.in_time(profile.time, profile.speed, track, marks[0])
    road = Road.along(track)
    if profile is not None and profile.grade is not None:
        road = Road.under(reference, profile.time, profile.grade)
    return Platoon(scenario, track, reference, fleet, marks, road)


def _added_up(values: Floats) -> Floats:
    """Return 0 and the partial sums. Those of equal values are exact multiples."""
    if np.ptp(values) == 0:
        return values[0] * np.arange(len(values) + 1, dtype=float)
    return np.append(0.0, np.cumsum(values))


def _wanted_gaps(scenario: Scenario, fleet: Fleet) -> Floats:
    return np.where(fleet.gap > 0, fleet.gap, scenario.gap or 0.0)


def _marks(scenario: Scenario, fleet: Fleet, track: Track, speed: float) -> Floats:
    """Put the leader at the start of a closed track, or the last car at the start of an open one."""
    spacings: Floats = fleet.bodies_between + _wanted_gaps(scenario, fleet)[1:]
    if not scenario.starts_from_rest:
        spacings += fleet.headway[1:] * speed
        if not scenario.keeps_gap:
            spacings = fleet.bodies_between + max(STANDSTILL_GAP, HEADWAY * speed)
    if (needed := spacings.sum() + spacings[0] + 1) > track.length:
        raise InputError(
            f"{scenario.cars} cars need {needed:.1f} m, and the track "
            f"{scenario.track} is {track.length:.1f} m long; use fewer cars or a larger track_scale"
        )
    marks = -_added_up(spacings)
    return marks if track.closed else marks - marks[-1]
