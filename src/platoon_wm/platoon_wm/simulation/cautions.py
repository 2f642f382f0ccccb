"""Before a run: what the guard cannot promise, and where the cars will not do as the scenario says."""

import logging
from collections.abc import Iterator

import numpy as np

from platoon_wm.model.clock import FINE, STEP, steps_in, time_of
from platoon_wm.model.platoon import Platoon
from platoon_wm.model.road import GRAVITY
from platoon_wm.onboard.planning.leader import profile_speeds, top_speed
from platoon_wm.simulation.feasible_driving import nearest_speeds, sway
from platoon_wm.world.stranger import ROOM

OFF_PROFILE = 1.0
"""The error in m/s from which the leader counts as not following its profile."""
LIED_TO_GAP = 12.0
"""The gap in metres from which `search crash:=true` finds no crash on the highway; see docs/guard.md."""
_LEAST_DAMPING = 0.5  # The share of an offset from the lane that may be left after a quarter of a minute.


def warn_of(platoon: Platoon, said: set[str] | None = None) -> None:
    """Log each caution. A study logs one of each kind: `said` collects the kinds."""
    said = set() if said is None else said
    if platoon.scenario.recording is not None:
        return
    for check in (_small_gap, _unstated_motor, _unequal_brakes, _unstable_steering, _off_profile, _no_room):
        for text in () if check.__name__ in said else check(platoon):
            logging.getLogger(__name__).warning("warning: %s", text)
            said.add(check.__name__)


def _small_gap(platoon: Platoon) -> Iterator[str]:
    if platoon.scenario.guard and platoon.scenario.keeps_gap and platoon.safe_gap.relief > 0:
        lacking = (platoon.safe_gap.gaps - platoon.gaps)[1:]
        car = 1 + int(lacking.argmax())
        whose = f" ahead of car {car + 1}" if np.ptp(lacking) else ""
        yield (
            f"at a gap of {platoon.gaps[car]:g} m{whose} an emergency stop may end in contact; the guard "
            f"needs {platoon.safe_gap.gaps[car]:g} m to rule that out (gap:=auto)"
        )
        if platoon.scenario.full_size and platoon.scenario.level > 1 and _cruising_gap(platoon) < LIED_TO_GAP:
            yield f"under a gap of {LIED_TO_GAP:g} m, lies to all cars may crash a cruising platoon too"


def _cruising_gap(platoon: Platoon) -> float:
    return float((platoon.gaps + platoon.fleet.headway * top_speed(platoon))[1:].min())


def _unstated_motor(platoon: Platoon) -> Iterator[str]:
    scenario, stated = platoon.scenario, platoon.fleet.command_ramp
    if scenario.guard and scenario.vesc_ramp is not None:
        unknown = (stated == 0) | ((1 - scenario.brake_uncertainty) * stated > scenario.vesc_ramp)
        if unknown[1:].any():
            yield (
                f"vesc_ramp is {scenario.vesc_ramp:g} m/s², and car {2 + int(unknown[1:].argmax())} does not "
                "know that it brakes so late, so the guard's promise does not hold; put "
                f"'command_ramp: {scenario.vesc_ramp:g}' into the vehicle file, or run `platoon-wm identify`"
            )
    if scenario.vesc_dead_band > 0:
        yield (
            f"vesc_dead_band turns commands under {scenario.vesc_dead_band:g} m/s into braking, which no "
            "vehicle file can state; the cars cannot hold a lower speed, and may raise alarms near it"
        )


def _unequal_brakes(platoon: Platoon) -> Iterator[str]:
    scenario = platoon.scenario
    if not scenario.guard:
        return
    if scenario.drivetrain_spread > scenario.brake_uncertainty:
        yield (
            f"drivetrain_spread ({scenario.drivetrain_spread:g}) is above brake_uncertainty "
            f"({scenario.brake_uncertainty:g}), so the guard's promise does not hold; give "
            f"brake_uncertainty:={scenario.drivetrain_spread:g}"
        )
    elif scenario.full_size:
        steepest = float(np.abs(platoon.road.grade).max())
        needed = scenario.drivetrain_spread + GRAVITY * steepest / platoon.fleet.braking_max.min()
        if needed > scenario.brake_uncertainty:
            yield (
                f"a grade of {steepest:.1%} changes braking by more than brake_uncertainty allows, so "
                f"the guard promises nothing there; give brake_uncertainty:={np.ceil(100 * needed) / 100:g}"
            )


def _unstable_steering(platoon: Platoon) -> Iterator[str]:
    delays = platoon.fleet.command_delay
    if not delays.any():
        return
    speeds = top_speed(platoon) * np.linspace(0.1, 1, 10)
    unstable = sway(platoon, speeds) > _LEAST_DAMPING
    if unstable.any():
        slowest, car = np.argwhere(unstable)[0]
        yield (
            f"with a command_delay of {time_of(delays[car]):g} s the steering of car {car + 1} is unstable "
            f"at {speeds[slowest]:.2g} m/s; it may leave its lane, where the guard promises nothing. Drive "
            "more slowly, or state its servo_lag, so that it steers more gently"
        )


def _off_profile(platoon: Platoon) -> Iterator[str]:
    wanted = profile_speeds(platoon)
    if not len(wanted) or platoon.scenario.law.knows_plan:  # The paper's cars refuse such a profile.
        return
    off = np.nan_to_num(nearest_speeds(platoon, len(wanted)) - wanted)
    beyond, worst = np.abs(off) > OFF_PROFILE, int(np.abs(off).argmax())
    if beyond.any():
        yield (
            f"the leader cannot follow {platoon.scenario.speed_profile}: it is more than {OFF_PROFILE:g} m/s "
            f"off for {STEP * beyond.sum():.1f} s, first at {time_of(int(beyond.argmax())):g} s; at "
            f"{time_of(worst):g} s it is {abs(off[worst]):.1f} m/s too {'fast' if off[worst] > 0 else 'slow'}"
        )


def _no_room(platoon: Platoon) -> Iterator[str]:
    scenario = platoon.scenario
    if scenario.cut_in_start is None or not scenario.keeps_gap:
        return
    car, index = (
        scenario.cut_in_car - 1,
        min(FINE * steps_in(scenario.cut_in_start), len(platoon.reference) - 1),
    )
    gap = platoon.gaps[car] + platoon.fleet.headway[car] * platoon.reference.speed[index]
    if gap < ROOM * scenario.car_length:
        yield (
            f"a car needs {ROOM * scenario.car_length:g} m to cut in, and car {car + 1} keeps {gap:.3g} m; "
            "it enters only if the gap opens. Try controller:=ploeg, or a larger gap"
        )
