"""The scenario: every key's value, checked."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from platoon_wm import plugins
from platoon_wm.errors import InputError, suggestion
from platoon_wm.scenario.key import keys_of
from platoon_wm.scenario.keys_attack import AttackKeys, parse_channels
from platoon_wm.scenario.keys_car import PLANT_KEYS, CarKeys
from platoon_wm.scenario.keys_defence import CalibrationKeys, DefenceKeys
from platoon_wm.scenario.keys_drivers import DriverKeys
from platoon_wm.scenario.keys_graph import GraphKeys
from platoon_wm.scenario.keys_platoon import FaultKeys, PlatoonKeys, TroubleKeys
from platoon_wm.scenario.keys_run import RunKeys
from platoon_wm.scenario.keys_track import TrackKeys
from platoon_wm.scenario.recorded import with_recording
from platoon_wm.scenario.registry import Keys, component_groups


@dataclass(frozen=True, kw_only=True)
class Scenario(
    DriverKeys,
    GraphKeys,
    RunKeys,
    FaultKeys,
    TroubleKeys,
    CarKeys,
    AttackKeys,
    CalibrationKeys,
    DefenceKeys,
    TrackKeys,
    PlatoonKeys,
):
    """All settings of a run. Build one with `load_scenario`, or with keywords."""

    options: tuple[tuple[str, Any], ...] = ()
    """The components' keys that differ from their defaults. Each is an attribute too."""

    def __post_init__(self) -> None:
        for name in KEYS.own:
            object.__setattr__(self, name, convert(name, getattr(self, name)))
        options = {name: convert(name, value) for name, value in self.options}
        changed = sorted(item for item in options.items() if item[1] != KEYS[item[0]].default)
        object.__setattr__(self, "options", tuple(changed))
        self._check_attack()
        self._check_controller()
        self._check_car()
        self._check_cut_in()
        self._check_recording()
        first, last = self.leader_brake_start, self.leader_brake_start_max
        if last is not None and (first is None or last < first):
            raise InputError(f"leader_brake_start_max ({last:g} s) needs a leader_brake_start before it")
        if self.vote_count > self.vote_window:
            raise InputError(f"vote_count ({self.vote_count}) cannot exceed vote_window ({self.vote_window})")
        if not self.latches and self.detector != "none" and not self.component("detector").names_liar:
            raise InputError(
                f"response:=isolate and recovery:=true need detector:=combined: {self.detector} cannot "
                "name a liar, or go on testing in a divided platoon"
            )
        if self.backend == "drivers" and self.clock == "lockstep":
            raise InputError("backend:=drivers needs clock:=realtime: real cars do not wait")
        if self.backend == "drivers" and self.after_switch is not None:
            raise InputError(
                "after_switch is for simulated runs; real cars stop with `platoon-wm operate stop`"
            )
        if self.radio_burst > 1 and self.radio_loss > self.radio_burst / (self.radio_burst + 1):
            raise InputError(f"bursts of {self.radio_burst} cannot lose a share of {self.radio_loss}")

    def _check_controller(self) -> None:
        law = self.law
        if law.knows_plan:
            if self.manoeuvre != "cruise" or self.headway is not None or self.full_size:
                raise InputError(
                    "the paper's controller drives 1/10 cars at a fixed gap, on speeds that all know; "
                    "manoeuvre, headway and car_model:=full_size need controller:=acc, path or ploeg"
                )
            return
        object.__setattr__(self, "level", min(self.level, law.level))
        if self.headway is not None and not law.headway:
            raise InputError(f"the controller {self.controller} keeps a fixed gap; set gap, not headway")
        if self.level > 1 and getattr(self.component("detector"), "needs_observer", False):
            raise InputError(
                f"the detector {self.detector} tests the residual of the paper's observer, which the "
                f"controller {self.controller} lacks; use detector:=combined"
            )

    def _check_car(self) -> None:
        for name in ("beacon_interval", "range_lag"):
            if abs(math.remainder(getattr(self, name), 0.05)) > 1e-6:
                raise InputError(f"{name} must be a multiple of 0.05 s, not {getattr(self, name):g}")
        if self.silence_timeout <= self.beacon_interval:
            raise InputError("silence_timeout must be longer than beacon_interval")
        if not self.full_size:
            for name, most in (("speed", 5), ("command_max", 5.8)):
                if getattr(self, name) > most:
                    raise InputError(
                        f"{name} must be 0.1 to {most} m/s on 1/10 cars, not {getattr(self, name):g}; "
                        "the scenario highway has full-size ones"
                    )
        elif self.backend == "drivers" or not self.component("plant").full_size:
            raise InputError("backend:=drivers and this plant are for 1/10 cars, not car_model:=full_size")

    def _check_recording(self) -> None:
        if self.recording is None:
            return
        if self.realtime or self.external_attacker or self.record is not None or self.attack_bag is not None:
            raise InputError("a recording has no nodes and no bags: use simulate, study or report with it")
        if self.level == 1:
            raise InputError("at level 1 no car listens, so a recording has nothing to test")
        if getattr(self.component("detector"), "needs_observer", False):
            raise InputError(
                f"the detector {self.detector} needs a watermark, which a recording lacks; "
                "use detector:=combined"
            )

    def _check_cut_in(self) -> None:
        if self.cut_in_start is None:
            return
        if self.cut_in_car > self.cars:
            raise InputError(f"cut_in_car is {self.cut_in_car}, but there are {self.cars} cars")
        if self.law.knows_plan or self.backend == "drivers":
            raise InputError("a cut-in needs simulated cars with controller:=acc, path or ploeg")

    def _check_attack(self) -> None:
        latest = self.attack_start if self.attack_start_max is None else self.attack_start_max
        if latest < self.attack_start:
            raise InputError(
                f"attack_start_max ({latest:g} s) is before attack_start ({self.attack_start:g} s)"
            )
        if self.attack_end is not None and self.attack_end <= latest:
            raise InputError(f"attack_end ({self.attack_end:g} s) must be after the start ({latest:g} s)")
        for name in ("attack_car", "attack_split", "attack_liars"):
            if (getattr(self, name) or 0) > self.cars:
                raise InputError(f"{name} is {getattr(self, name)}, but there are {self.cars} cars")
        if self.attack_liars is not None and (self.attack_car or self.attack_channels):
            raise InputError(
                "attack_liars draws the cars; give neither attack_car nor attack_channels with it"
            )
        if self.attack_field == "acceleration" and self.law.knows_plan:
            raise InputError("attack_field:=acceleration needs a controller that sends one: path or ploeg")
        if self.attack_channels is not None:
            if self.attack_car is not None:
                raise InputError("give attack_channels or attack_car, not both")
            try:
                parse_channels(self.attack_channels)
            except ValueError as error:
                raise InputError(f"attack_channels {error}") from None

    if not TYPE_CHECKING:  # A type checker would take any misspelt name for a component's key.

        def __getattr__(self, name: str) -> Any:
            if name.startswith("_") or name not in KEYS:
                raise AttributeError(name)
            return self.option(name, KEYS[name].default)

    def option(self, name: str, otherwise: Any) -> Any:
        """Return the value of a component's key if it is set, and else `otherwise`."""
        return dict(self.options).get(name, otherwise)

    def component(self, chooser: str) -> Any:
        """Return the class that a key such as `detector` picks; None if no installed one has its name."""
        name, kind = getattr(self, chooser), plugins.CHOSEN_BY[chooser]
        return plugins.load(kind, name) if name in plugins.names(kind) else None

    @cached_property
    def law(self) -> Any:
        """The controller's class. In a stored result, `ploeg` stands in for one that is not installed."""
        return controller_class(self.controller if self.component("controller") else _STAND_INS["controller"])

    @cached_property
    def component_keys(self) -> list[str]:
        """The keys that the chosen components declare, with those of the controller's fall-back."""
        chosen = {getattr(self, chooser): self.component(chooser) for chooser in ("detector", "attack")}
        kinds = [*chosen.items(), (self.plant, self.component("plant")), (self.controller, self.law)]
        if fallback := getattr(self.law, "fallback", None):
            kinds.append((fallback, controller_class(fallback)))
        for name, kind in kinds:
            KEYS.refuse_taken(kind, name)
        return list(dict.fromkeys(word for _, kind in kinds for word in getattr(kind, "keys", ())))

    def without_truth(self) -> "Scenario":
        """Return what a car may know: the keys of the attack and the truth have their defaults."""
        hidden = {name: KEYS[name].default for name in _TRUTH}
        for chooser in ("attack", "plant"):
            hidden |= {name: KEYS[name].default for name in getattr(self.component(chooser), "keys", ())}
        return self.replace(**hidden)

    @property
    def full_size(self) -> bool:
        """Whether the cars are full-size, and so commanded in acceleration."""
        return self.car_model == "full_size"

    @property
    def latches(self) -> bool:
        """Whether the first alarm is the end of it, as in the paper. If not, the cars exchange findings."""
        return not self.mitigation or (self.response == "all" and not self.recovery)

    @property
    def keeps_gap(self) -> bool:
        """Whether the cars start at `gap`, and not at the wider one of their fall-back."""
        return self.level > 1 or self.law.level == 1

    @property
    def beacon_steps(self) -> int:
        """The steps from one message to the next."""
        return round(self.beacon_interval / 0.05)

    @property
    def time_gap(self) -> float:
        """The `headway` that applies: the wanted gap is `gap` and this many seconds of the car's speed."""
        if self.controller not in KEYS["controller"].allowed():
            return self.headway or 0.0
        return self.headway or float(self.law.headway)

    @property
    def realtime(self) -> bool:
        """Whether the graph runs on the wall clock."""
        return self.clock == "realtime" or self.backend == "drivers"

    @property
    def sends_intents(self) -> bool:
        """Whether cars send an intent beside each report."""
        return (self.guard or not self.law.knows_plan) and self.level > 1

    @property
    def starts_from_rest(self) -> bool:
        """Whether the cars run up from rest and stop at the end."""
        return self.backend == "drivers" if self.from_rest is None else self.from_rest

    @property
    def slow_range_error(self) -> float:
        """The `range_tolerance` that applies."""
        return 0.03 * (self.backend == "drivers") if self.range_tolerance is None else self.range_tolerance

    @property
    def spacing(self) -> float:
        """The wanted distance from centre to centre. An open `gap` counts as two car lengths."""
        return self.car_length + (2 * self.car_length if self.gap is None else self.gap)

    def replace(self, **changes: object) -> "Scenario":
        """Return a copy with some keys changed."""
        values = {**self.to_dict(), **changes}
        if changes.get("recording") is not None and self.recording is None:
            values = with_recording({name: convert(name, value) for name, value in values.items()}, changes)
        return Scenario.from_dict(values)

    def to_dict(self) -> dict[str, Any]:
        """Return every key's value, ready for JSON."""
        ours = (name for keys in component_groups(installed=False).values() for name in keys)
        names = (*KEYS.own, *ours, *self.component_keys)
        return {name: getattr(self, name) for name in names} | dict(self.options)

    @staticmethod
    def from_dict(values: Mapping[str, Any]) -> "Scenario":
        """Build a scenario; missing keys take their defaults, and unknown ones are refused."""
        own = {name: value for name, value in values.items() if name in KEYS.own}
        return Scenario(**own, options=tuple(item for item in values.items() if item[0] not in own))

    @staticmethod
    def from_stored(values: Mapping[str, Any]) -> "Scenario":
        """Rebuild the scenario of a stored result, even if its plug-ins are not installed here."""
        foreign = {
            name: values[name]
            for name in _STAND_INS
            if isinstance(values.get(name), str) and values[name] not in KEYS[name].allowed()
        }
        absent = {name: value for name, value in values.items() if foreign and name not in KEYS}
        known = {name: value for name, value in values.items() if name not in absent}
        scenario = Scenario.from_dict(known | {name: _STAND_INS[name] for name in foreign})
        object.__setattr__(scenario, "options", (*scenario.options, *absent.items()))
        for name, value in foreign.items():
            object.__setattr__(scenario, name, value)
        return scenario


KEYS = Keys(keys_of(Scenario))
"""Every key, by name."""

_STAND_INS = {"attack": "none", "detector": "none", "controller": "ploeg", "plant": "paper"}
_TRUTH = (
    *keys_of(AttackKeys), *keys_of(FaultKeys), *PLANT_KEYS, "seed", "fleet_seed", "drivetrain_spread",
    "leader_brake_start", "leader_brake_start_max", "leader_brake_duration",
    "cut_in_start", "cut_in_car", "cut_in_duration",
)  # fmt: skip

GROUPS: tuple[type, ...] = Scenario.__bases__[::-1]
"""The keys by subject; each class's docstring is its title."""


def controller_class(name: str) -> Any:
    """Return the class of a controller, whose `level`, `gap` and `headway` shape a scenario."""
    found = plugins.load("controllers", name)
    if not (isinstance(found, type) and all(hasattr(found, item) for item in ("level", "gap", "knows_plan"))):
        raise InputError(f"the controller {name!r} is not a subclass of platoon_wm's Controller")
    return found


def convert(name: str, value: object, place: str = "") -> Any:
    """Check one key and return its value in the key's type. `place` goes in front of any message."""
    if name not in KEYS:
        raise InputError(f"{place}unknown key {name!r}{suggestion(name, KEYS)}")
    try:
        return KEYS[name].convert(value)
    except ValueError as error:
        raise InputError(f"{place}{name} {error}") from None
