"""A scenario made concrete: its track, reference and cars, read and checked once."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from platoon_wm.compiled import Floats, Shared
from platoon_wm.errors import InputError
from platoon_wm.model.clock import steps_in
from platoon_wm.model.fleet import Fleet
from platoon_wm.model.reference import Reference
from platoon_wm.scenario import KEYS, Scenario
from platoon_wm.scenario.keys_track import BUILT_IN_TRACKS
from platoon_wm.track.built_in import built_in_track
from platoon_wm.track.line import Track

HEADWAY = 1.0
"""Level 1's T_h, in seconds."""

STANDSTILL_GAP = 0.4
"""The floor under level 1's gap, in metres."""


@dataclass(frozen=True)
class SafeGap:
    """What the guard asks of a run."""

    gap: float
    """In metres."""
    for_noise: float
    """The metres of it that provide for noise."""
    relief: float
    """The most metres of the worst case that the guard leaves out, so as to obey a smaller gap."""
    speeds: tuple[float, ...] = (0.0,)
    waivers: tuple[float, ...] = (0.0,)
    """Those metres at each of the `speeds`."""

    def waiver(self, speed: Floats) -> Floats:
        """Return them at any speed."""
        return np.interp(speed, self.speeds, self.waivers)


@dataclass(frozen=True, eq=False)
class Platoon(Shared):
    """What every car knows before a run. `marks` are the starting positions along the track."""

    scenario: Scenario
    track: Track
    reference: Reference
    fleet: Fleet
    marks: Floats

    @property
    def gap(self) -> float:
        """The wanted gap at levels 3 and 2. In a platoon's scenario, ``gap:=auto`` has become a number."""
        assert self.scenario.gap is not None
        return self.scenario.gap

    @property
    def spacing(self) -> float:
        """The wanted distance from centre to centre at levels 3 and 2."""
        return self.scenario.spacing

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

    def wanted_gap(self, speed: Floats) -> Floats:
        """Return the gap at which a car of this `speed` follows closely."""
        return self.gap + self.scenario.time_gap * speed

    def wanted_distances(self, level: Any) -> Floats:
        """Return the distance that each channel of a `Level` reads in the platoon at rest."""
        return np.asarray(level.wanted_distances(self.gap, self.scenario.car_length))

    def warn_of_small_gap(self) -> bool:
        """Log a warning, and return True, if the guard is on and the gap leaves it too little room."""
        small = self.scenario.guard and self.scenario.keeps_gap and self.gap < self.safe_gap.gap
        if small and self.scenario.recording is None:
            logging.getLogger(__name__).warning(
                "warning: at a gap of %g m an emergency stop may end in contact; the guard needs %g m "
                "to rule that out (gap:=auto)",
                self.gap,
                self.safe_gap.gap,
            )
        return small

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

    platoon = _assemble(scenario.replace(gap=KEYS["gap"].low) if scenario.gap is None else scenario)
    # A track file's speeds depend a little on the platoon's length, so this may take a second round.
    while scenario.gap is None and platoon.gap < platoon.safe_gap.gap:
        platoon = _assemble(scenario.replace(gap=platoon.safe_gap.gap))
    check_feasible(platoon)
    return platoon


def _assemble(scenario: Scenario) -> Platoon:
    # The readers are imported on demand: a node without such files does not pay for them in memory.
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
    return Platoon(scenario, track, reference, fleet, marks)


def _marks(scenario: Scenario, track: Track, speed: float) -> Floats:
    """Put the leader at the start of a closed track, or the last car at the start of an open one."""
    spacing = scenario.spacing
    if not scenario.starts_from_rest:
        spacing += scenario.time_gap * speed
        if not scenario.keeps_gap:
            spacing = scenario.car_length + max(STANDSTILL_GAP, HEADWAY * speed)
    if scenario.cars * spacing + 1 > track.length:
        raise InputError(
            f"{scenario.cars} cars need {scenario.cars * spacing + 1:.1f} m, and the track "
            f"{scenario.track} is {track.length:.1f} m long; use fewer cars or a larger track_scale"
        )
    marks = -spacing * np.arange(scenario.cars, dtype=float)
    return marks if track.closed else marks - marks[-1]
