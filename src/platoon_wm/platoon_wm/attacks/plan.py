"""When an attack runs in each trial, and on which channels and fields."""

import numpy as np

from platoon_wm import plugins
from platoon_wm.attacks.base import Attack
from platoon_wm.compiled import Bools
from platoon_wm.errors import InputError
from platoon_wm.model.clock import steps_in
from platoon_wm.model.platoon import Platoon
from platoon_wm.model.randomness import Purpose, generator
from platoon_wm.onboard.v2v.levels import Channels, channels_of
from platoon_wm.scenario import KEYS, Scenario
from platoon_wm.scenario.keys_attack import parse_channels

NEVER = 2**31 - 1
"""The step of what does not happen."""

_HARDER_BRAKING = 5.0  # A full-size car's over the paper's at its usual speed.
_FIELDS = ("gap", "speed", "position", "acceleration")  # In a report's order, and then the intent's.


def attack_class(scenario: Scenario) -> type[Attack]:
    """Return the class of the scenario's attack."""
    found = plugins.load("attacks", scenario.attack)
    if not (isinstance(found, type) and issubclass(found, Attack)):
        raise InputError(f"the attack {scenario.attack!r} is not a subclass of platoon_wm's Attack")
    return found


def onset(scenario: Scenario, seed: int) -> int:
    """Return the first attacked step of a trial."""
    if scenario.attack == "none":
        return NEVER
    latest = scenario.attack_start if scenario.attack_start_max is None else scenario.attack_start_max
    return steps_in(generator(seed, Purpose.ATTACK_PLAN, 0).uniform(scenario.attack_start, latest))


def liars(scenario: Scenario, seed: int) -> list[int]:
    """Return a trial's lying cars, counted from 0; none if the attack is on channels and not by cars."""
    if scenario.attack == "none" or scenario.attack_channels is not None:
        return []
    count = scenario.attack_liars or attack_class(scenario).liars or 0
    drawn = generator(seed, Purpose.ATTACK_PLAN, 3).permutation(scenario.cars).tolist()
    if scenario.attack_car is None:
        return list(drawn[:count])
    return [scenario.attack_car - 1, *(car for car in drawn if car != scenario.attack_car - 1)][
        : max(count, 1)
    ]


def size_factor(platoon: Platoon) -> float:
    """Return what the attack's default size, and the range of a search, are multiplied by."""
    scenario, kind = platoon.scenario, attack_class(platoon.scenario).scales_with
    if kind is None or not scenario.full_size:
        return 1.0
    length, speed = (getattr(scenario, name) / KEYS[name].default for name in ("car_length", "speed"))
    return float({"length": length, "speed": speed, "braking": _HARDER_BRAKING}[kind])


def eligible_channels(scenario: Scenario, channels: Channels, seed: int = 0) -> Bools:
    """Return the channels from which `attack_fraction` draws."""
    if lying := liars(scenario, seed):
        return np.asarray(channels.radio & np.isin(channels.sender, lying))
    if scenario.attack_channels is None:
        return attack_class(scenario).targets(channels) & channels.radio
    chosen = np.zeros(len(channels), bool)
    for receiver, sender in parse_channels(scenario.attack_channels):
        channel = channels.find(receiver - 1, sender - 1)
        if channel is None or receiver == sender:
            raise InputError(
                f"attack_channels: car {receiver} does not hear car {sender} by radio, "
                f"with {scenario.cars} cars at level {scenario.level}"
            )
        chosen[channel] = True
    return chosen


def attacked_channels(scenario: Scenario, channels: Channels, seed: int) -> Bools:
    """Draw a trial's channels: the share `attack_fraction` of the eligible ones, and one at the least."""
    eligible = np.flatnonzero(eligible_channels(scenario, channels, seed))
    count = max(round(scenario.attack_fraction * len(eligible)), int(scenario.attack_fraction > 0))
    chosen = np.zeros(len(channels), bool)
    chosen[generator(seed, Purpose.ATTACK_PLAN, 1).permutation(eligible)[:count]] = True
    return chosen


def attacked_fields(scenario: Scenario) -> list[bool]:
    """Return, for each entry of a report and for the wanted acceleration, whether it is falsified."""
    chosen = attack_class(scenario).fields if scenario.attack_field is None else (scenario.attack_field,)
    return ["all" in chosen or name in chosen for name in _FIELDS]


def check_plan(scenario: Scenario) -> None:
    """Refuse attack keys that contradict each other or the platoon."""
    if scenario.attack != "none":
        eligible_channels(scenario, channels_of(scenario.level, scenario.cars))
    if scenario.attack_bag is not None and scenario.attack == "none":
        raise InputError("attack_bag is set, but attack is none; add attack:=replay")
