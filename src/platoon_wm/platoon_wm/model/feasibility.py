"""Before a run: where the cars could not follow the track or its speeds, and what would fix it."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from platoon_wm.compiled import Floats
from platoon_wm.errors import InputError
from platoon_wm.model import plant
from platoon_wm.model.clock import FINE, STEP
from platoon_wm.model.platoon import Platoon
from platoon_wm.model.reference import Reference
from platoon_wm.scenario import KEYS, Scenario
from platoon_wm.scenario.keys_track import BUILT_IN_TRACKS
from platoon_wm.track.built_in import built_in_track
from platoon_wm.track.line import Track
from platoon_wm.track.track_file import load_track, read_track

STEERING_SHARE = 0.9
"""How much of `steering_max` a bend may take; the rest is for lane keeping."""
SPEED_ROOM = 0.5
"""How far the reference's command stays below `command_max`, in deviations of the watermark."""
SPEED_LAG = 0.2
"""How far, in m/s, a car at full throttle or full braking may fall off the reference speed."""

_WIDENINGS = (1.2, 1.5, 2, 3, 5, 10, 30)
_WAVELENGTHS = (2, 3, 5, 8, 12)
_acceleration = plant.acceleration.py_func  # type: ignore[attr-defined]


@dataclass(frozen=True)
class _Problem:
    cause: str
    step: int
    position: float
    fixes: tuple[str, ...] = ()
    is_bend: bool = False


@dataclass(frozen=True)
class _Drive:
    """The leader's place and speed at each step of a lap, or of a run on a speed profile."""

    position: Floats
    speed: Floats

    @staticmethod
    def of(platoon: Platoon) -> "_Drive":
        reference = platoon.reference
        position, speed = reference.position[::FINE], reference.speed[::FINE]
        if not reference.timed:
            return _Drive(position, speed)
        held = np.arange(1, platoon.steps + 2 - len(speed))
        position = np.append(position, position[-1] + held * STEP * speed[-1])
        speed = np.append(speed, np.full(len(held), speed[-1]))
        return _Drive(position[: platoon.steps + 1], speed[: platoon.steps + 1])


def check_feasible(platoon: Platoon) -> None:
    """Raise InputError at the worst place that a car cannot follow, with the keys that would help."""
    problem = _find_problem(platoon)
    if problem is None:
        return
    fixes = problem.fixes
    if problem.is_bend:
        scales = (_two_digits(factor * platoon.scenario.track_scale, round) for factor in _WIDENINGS)
        fixes = _reshaping(platoon, "track_scale", scales) + fixes
        if _is_file(platoon.scenario):
            fixes = _reshaping(platoon, "track_smoothing", _WAVELENGTHS) + fixes
    if (scale := _workable_speed_scale(platoon)) is not None:
        fixes = (f"speed_scale:={scale:g}", *fixes)
    advice = f". Try {', or '.join(fixes)}" if fixes else ""
    raise InputError(f"{_place(platoon, problem)}: {problem.cause}{advice}")


def _find_problem(platoon: Platoon) -> _Problem | None:
    drive = _Drive.of(platoon)
    checks: tuple[Callable[[Platoon, _Drive], _Problem | None], ...] = (
        _too_fast,
        _too_abrupt,
        _too_far,
        _too_tight,
    )
    return next(filter(None, (check(platoon, drive) for check in checks)), None)


def _too_fast(platoon: Platoon, drive: _Drive) -> _Problem | None:
    scenario, step = platoon.scenario, int(drive.speed.argmax())
    speed = np.full((1, scenario.cars), drive.speed[step])
    command = plant.invert_drive(platoon.fleet.response, speed, np.zeros_like(speed))[0].max()
    needed = command + SPEED_ROOM * math.sqrt(scenario.watermark_variance)
    if needed <= scenario.command_max:
        return None
    cause = (
        f"{drive.speed[step]:.3g} m/s needs commands of {needed:.3g} m/s with the watermark, "
        f"and command_max is {scenario.command_max:g}"
    )
    return _Problem(cause, step, drive.position[step], _raised(scenario, "command_max", needed))


def _too_abrupt(platoon: Platoon, drive: _Drive) -> _Problem | None:
    """Follow the reference as closely as the commands allow, through each stretch where they fall short."""
    if not platoon.scenario.law.knows_plan:  # The leader's cruise control takes the time that it needs.
        return None
    top, speed = platoon.scenario.command_max, drive.speed
    wanted = np.diff(speed) / STEP
    fleet = platoon.fleet
    for constants in (*np.unique(fleet.response, axis=0), *np.unique(fleet.constants[fleet.shaped], axis=0)):
        short = (wanted < _acceleration(constants, speed[:-1], 0.0)) | (
            wanted > _acceleration(constants, speed[:-1], top)
        )
        step = 0
        for start in np.flatnonzero(short).tolist():
            if start < step:
                continue
            reached, step = speed[start], start
            while step < len(wanted) and (step == start or reached != speed[step]):
                low, high = (
                    reached + STEP * _acceleration(constants, reached, command) for command in (0.0, top)
                )
                step += 1
                reached = min(max(speed[step], low), max(high, 0.0))
                if abs(reached - speed[step]) > SPEED_LAG:
                    change = "brake" if reached > speed[step] else "speed up"
                    cause = (
                        f"the cars cannot {change} from {speed[start]:.2f} to {speed[step]:.2f} m/s "
                        f"in {(step - start) * STEP:.2f} s"
                    )
                    return _Problem(cause, start, drive.position[start], ("a gentler change of speed there",))
    return None


def _too_far(platoon: Platoon, drive: _Drive) -> _Problem | None:
    beyond = drive.position > platoon.track.length
    if platoon.track.closed or not beyond.any():
        return None
    step = int(beyond.argmax())
    cause = f"the leader runs off the end of the open path, which is {platoon.track.length:.1f} m long"
    return _Problem(
        cause, step, platoon.track.length, (f"duration:={(step - 1) * STEP:.2f}", "a longer track")
    )


def _too_tight(platoon: Platoon, drive: _Drive) -> _Problem | None:
    """Each car takes a bend at the speed that the leader has by then."""
    scenario, track = platoon.scenario, platoon.track
    limit = STEERING_SHARE * scenario.steering_max
    worst, found = limit, None
    for car, constants in enumerate(platoon.fleet.constants):
        extremes = np.array([track.curvature.min(), track.curvature.max()])
        if _steering(constants, np.full(2, drive.speed.max()), extremes).max() <= limit:
            continue
        position = drive.position - platoon.behind_leader()[car]
        position = position % track.length if track.closed else position
        curvature = np.interp(position, track.positions, track.curvature)
        steering = _steering(constants, drive.speed, curvature)
        step = int(steering.argmax())
        if steering[step] > worst:
            worst, found = steering[step], (step, position[step], curvature[step], constants)
    if found is None:
        return None

    step, where, bend, constants = found
    speed = drive.speed[step]
    turn = min(abs(plant.turn_of(constants, speed, side * limit)) for side in (1.0, -1.0))
    cause = (
        f"the bend has a radius of {1 / abs(bend):.2f} m, "
        f"and at {speed:.2f} m/s the cars need {1 / turn:.2f} m"
    )
    return _Problem(
        cause, step, where, _raised(scenario, "steering_max", worst / STEERING_SHARE), is_bend=True
    )


def _steering(constants: Floats, speed: Floats, curvature: Floats) -> Floats:
    """The size of the steering input that one car needs at each speed and curvature."""
    steering = plant.invert_steering(
        constants[None], speed.reshape(-1, 1).copy(), curvature.reshape(-1, 1).copy()
    )
    return np.abs(steering[:, 0, 0])


def _raised(scenario: Scenario, name: str, value: float) -> tuple[str, ...]:
    """The advice to raise a key to `value`, if its range allows that."""
    value = _two_digits(value, math.ceil)
    try:
        scenario.replace(**{name: value})
    except InputError:
        return ()
    return (f"{name}:={value:g}",)


def _two_digits(value: float, rounding: Callable[[float], int]) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return rounding(value / unit) * unit


def _workable_speed_scale(platoon: Platoon) -> float | None:
    """Bisect for the largest `speed_scale` that leaves no problem at all."""
    given = platoon.scenario.speed_scale
    low, high, best = max(given / 100, KEYS["speed_scale"].low or 0.0), given, None
    for _ in range(9):
        scale = max(_two_digits(math.sqrt(low * high), round), low)
        try:
            slowed = _slowed(platoon, scale / given)
        except InputError:  # So slow that a lap is past its limit.
            low = scale
            continue
        if _find_problem(slowed) is None:
            low = best = scale
        else:
            high = scale
    return best


def _reshaping(platoon: Platoon, name: str, values: Iterable[float]) -> tuple[str, ...]:
    """Advise the first value of a track key that works: a corner outlives scaling, a hairpin smoothing."""
    for value in values:
        try:
            scenario = platoon.scenario.replace(**{name: value})
            track = load_track(scenario) if _is_file(scenario) else built_in_track(scenario)
            if _find_problem(_on_track(platoon, track)) is None:
                return (f"{name}:={value:g}",)
        except InputError:
            break
    return ()


def _is_file(scenario: Scenario) -> bool:
    return scenario.track.lower() not in BUILT_IN_TRACKS


def _on_track(platoon: Platoon, track: Track) -> Platoon:
    reference = platoon.reference if platoon.reference.timed else Reference.along(track, platoon.marks[0])
    return replace(platoon, track=track, reference=reference)


def _slowed(platoon: Platoon, factor: float) -> Platoon:
    reference, start = platoon.reference, platoon.marks[0]
    if reference.timed:
        position = start + (reference.position - start) * factor
        return replace(
            platoon, reference=replace(reference, position=position, speed=reference.speed * factor)
        )
    return _on_track(platoon, replace(platoon.track, speed=platoon.track.speed * factor))


def _place(platoon: Platoon, problem: _Problem) -> str:
    scenario, track = platoon.scenario, platoon.track
    position = problem.position % track.length if track.closed else problem.position
    x, y = (np.interp(position, track.positions, axis) for axis in (track.x, track.y))
    place = f"track {scenario.track}"
    if _is_file(scenario):
        place = f"{scenario.track}, near {read_track(scenario).place_at(position)}"
    place += f", {position:.1f} m along (x {x:.1f} m, y {y:.1f} m)"
    if platoon.reference.timed:
        return f"{scenario.speed_profile}, after {problem.step * STEP:.2f} s, on {place}"
    return place
