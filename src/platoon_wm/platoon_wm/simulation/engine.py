"""The graph's loop on arrays: the same world, vehicles and network, for a batch of trials."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import cast

import numpy as np

from platoon_wm.attacks.base import Recording
from platoon_wm.attacks.network import Network
from platoon_wm.compiled import Bools, Floats
from platoon_wm.model.layout import INTENT_ACCELERATION, REPORT_SPEED
from platoon_wm.model.platoon import Platoon
from platoon_wm.model.randomness import Role, reserved_seed
from platoon_wm.onboard.detection.calibration import Calibration, has_learned_reports
from platoon_wm.onboard.detection.monitor import Alarm
from platoon_wm.onboard.listeners import Listeners
from platoon_wm.onboard.v2v.findings import merged
from platoon_wm.onboard.vehicle import Decision, Vehicles
from platoon_wm.scenario import Scenario
from platoon_wm.scenario.keys_attack import AttackKeys
from platoon_wm.scenario.keys_defence import CalibrationKeys, DefenceKeys
from platoon_wm.scenario.keys_platoon import TroubleKeys
from platoon_wm.simulation.suspects import SuspectVote
from platoon_wm.world.recorded import Driving, RecordedWorld
from platoon_wm.world.world import World


@dataclass(frozen=True)
class Step:
    """The truth at the start of a step, and all said and decided in it. The first axis is the trial."""

    step: int
    state: Floats
    gaps: Floats
    lateral_error: Floats
    sample: Floats
    sent: Floats
    heard: Floats
    """What the network delivered of `sent`; the cars use it `radio_latency` steps later."""
    decision: Decision
    said: Floats | None = None
    told: Floats | None = None
    """The intents that went with `sent`, and those that came with `heard`."""
    forged: Floats | None = None
    """The findings that the attacker added to the decision's."""
    range_rate: Floats | None = None
    """(trials, cars): what went with `sample`, if the range sensors measure it."""


class Simulation:
    """One trial for each seed. `alarms` holds each trial's first, as the supervisor would see it.

    With `thrifty`, the network rests once no car listens to it. `world` takes the simulated one's place.
    """

    def __init__(
        self,
        platoon: Platoon,
        calibration: Calibration | None,
        seeds: Sequence[int],
        network: Network | None = None,
        thrifty: bool = False,
        world: World | None = None,
    ):
        self.platoon = platoon
        if platoon.scenario.recording is None:
            self.world, self.vehicles = world or World(platoon, seeds), Vehicles(platoon, calibration, seeds)
        else:  # These two have all of the others that a run needs.
            self.world = cast(World, RecordedWorld(platoon, len(seeds)))
            self.vehicles = cast(Vehicles, Listeners(platoon, calibration, len(seeds)))
        self.network = network or make_network(platoon, seeds)
        self.alarms: dict[int, Alarm] = {}
        self.suspects = SuspectVote(platoon.scenario, len(seeds))
        self.step = 0
        self._thrifty = thrifty
        latency = platoon.scenario.radio_latency
        self._in_flight: deque[Floats] = deque(
            [self.vehicles.nothing_heard] * (latency + 1), maxlen=latency + 1
        )
        self._intents: deque[Floats | None] = deque([None] * (latency + 1), maxlen=latency + 1)

    @property
    def council(self) -> SuspectVote:
        """The name of `suspects` in release 0.2.0."""
        return self.suspects

    def advance(self) -> Step:
        """Run one step."""
        world, vehicles, step = self.world, self.vehicles, self.step
        sample = world.sample()
        sent = vehicles.sense(step, sample, world.range_rate)
        resting = self._thrifty and not vehicles.listening
        self._in_flight.append(vehicles.nothing_heard if resting else self.network.deliver(step, sent))
        said = None if resting else vehicles.intents()
        if said is not None:
            self._intents.append(self.network.deliver_intents(step, said, self._in_flight[-1]))
        decision = vehicles.act(self._in_flight[0], intents=self._intents[0])
        for trial, alarm in decision.alarms:
            self.alarms[trial] = min(alarm, self.alarms.get(trial, alarm))
        forged = self.network.injector.findings(step)
        findings = merged(decision.findings, forged)
        vehicles.hear(findings, [trial for trial, _ in decision.alarms])
        if findings is not None and decision.distrusted is not None:
            self.suspects.add(findings)
        record = Step(
            step, world.state, world.gaps, world.lateral_error, sample, sent, self._in_flight[-1], decision,
            said, self._intents[-1], forged, world.range_rate,
        )  # fmt: skip
        world.advance(decision.command)
        self.step += 1
        return record


def defaults_of(*groups: type) -> dict[str, object]:
    """Return the default of each key in some groups of keys."""
    return {item.name: item.default for group in groups for item in fields(group)}


def undefended(scenario: Scenario) -> Scenario:
    """Return the scenario without detector, switch or guard, and with the same gap."""
    bare = {"detector": "none", "mitigation": False, "guard": False, "guard_margin": scenario.guard_margin}
    bare["range_tolerance"] = scenario.range_tolerance
    return scenario.replace(**{**defaults_of(DefenceKeys, CalibrationKeys), **bare})


def with_scenario(platoon: Platoon, scenario: Scenario) -> Platoon:
    """Give a platoon another scenario, which must have the same track, speeds and cars."""
    return replace(platoon, scenario=scenario.replace(gap=scenario.gap or platoon.scenario.gap))


class AttackerTools:
    """The attacker's own clean runs. It keeps the last recording, which attacks on the same trials share.

    A node records `ahead` of the run, so that no step has to wait; a study only as far as it is replayed.
    """

    def __init__(self, ahead: bool = True) -> None:
        self._ahead = ahead
        self._kept: dict[object, Recording] = {}

    def recording(self, platoon: Platoon, seeds: Sequence[int]) -> Recording:
        """Return the reports of `attack_bag`, or else of a separate clean run for each trial."""
        if platoon.scenario.recording is not None:  # Its other half takes a separate run's place.
            reports = Driving(platoon).reports
            return _held(np.roll(reports, len(reports) // 2, axis=0))
        bag, clean = platoon.scenario.attack_bag, _clean(platoon)
        key = (bag, clean.scenario, tuple(seeds))
        if key not in self._kept:
            self._kept.clear()
            self._kept[key] = (
                _CleanRecording(clean, seeds, self._ahead) if bag is None else self._read(bag, platoon)
            )
        return self._kept[key]

    @staticmethod
    def _read(bag: str, platoon: Platoon) -> Floats:
        from platoon_wm.simulation.replay import load_recording

        return _held(load_recording(bag, platoon))

    def shadow(self, platoon: Platoon, seeds: Sequence[int]) -> "_Shadow":
        """Start the attacker's simulation of the platoon."""
        return _Shadow(_clean(platoon), seeds)


def _held(reports: Floats) -> Floats:
    """Fill each hole in (steps, cars, entries) with the last report, and give it an axis for one trial."""
    present = np.isfinite(reports[..., REPORT_SPEED])
    steps = np.arange(len(reports))[:, None]
    held = np.maximum.accumulate(np.where(present, steps, present.argmax(axis=0)), axis=0)
    return np.take_along_axis(reports, held[..., None], axis=0)[:, None]


class _CleanRecording:
    def __init__(self, clean: Platoon, seeds: Sequence[int], ahead: bool):
        self._run = _attackers_run(clean, seeds)
        entries = 3 + (not clean.scenario.law.knows_plan and clean.scenario.level > 1)
        self._reports = np.empty((clean.steps, len(seeds), clean.scenario.cars, entries), np.float32)
        self._record(clean.steps if ahead else 0)

    def __len__(self) -> int:
        return len(self._reports)

    def __getitem__(self, step: int) -> Floats:
        self._record(step + 1)
        return np.asarray(self._reports[step])

    def _record(self, until: int) -> None:
        for step in range(self._run.step, until):
            if self._reports.shape[3] > 3 and (said := self._run.vehicles.intents()) is not None:
                self._reports[step, ..., 3] = said[..., INTENT_ACCELERATION]
            self._reports[step, ..., :3] = self._run.advance().sent


class _Shadow(Network):
    """A clean run that is its own network, so that its cars can hear the attacker's lie."""

    def __init__(self, clean: Platoon, seeds: Sequence[int]):
        super().__init__(clean, seeds, AttackerTools())
        self._run = _attackers_run(clean, seeds)
        self._run.network = self
        self._lie: Floats = np.zeros(3)
        self.intents: Floats | None = None

    def deliver(self, step: int, sent: Floats) -> Floats:
        return super().deliver(step, sent + self._lie)

    def step(self, position: Floats, speed: Floats, follow: Bools, lie: Floats) -> Floats:
        if follow.any():
            self._run.world.place(position, speed, follow)
        self._lie, self.intents = lie, self._run.vehicles.intents()
        return self._run.advance().sent


def _clean(platoon: Platoon) -> Platoon:
    """The attacker's copy of the platoon. It names the detector only if that changes how cars report."""
    calm = defaults_of(AttackKeys, TroubleKeys) | {"recording": None}
    if has_learned_reports(platoon.scenario) != has_learned_reports(undefended(platoon.scenario)):
        calm["detector"] = platoon.scenario.detector
    return with_scenario(platoon, undefended(platoon.scenario).replace(**calm))


def _attackers_run(clean: Platoon, seeds: Sequence[int]) -> Simulation:
    return Simulation(clean, None, [reserved_seed(Role.ATTACKER, seed) for seed in seeds])


def make_network(platoon: Platoon, seeds: Sequence[int]) -> Network:
    """Make the scenario's attacker and radio."""
    return Network(platoon, seeds, AttackerTools())
