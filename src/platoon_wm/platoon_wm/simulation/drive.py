"""A platoon's run as a bag recorded it, in arrays indexed by step. NaN marks what is missing.

Messages are placed by the step that they carry, never by the time of recording, so a bag that began
late, lost messages or got them out of order needs nothing special.
"""

import json
from array import array
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from platoon_wm import topics
from platoon_wm.bags.codec import decode
from platoon_wm.bags.reader import Bag, open_bag
from platoon_wm.errors import InputError
from platoon_wm.model.clock import steps_in, time_of
from platoon_wm.simulation.findings import add_entries, note_distrust

MAX_STEPS = 150_000
"""A little more than the longest run. A message with a later step counts as malformed."""
MAX_CARS = 100
MAX_VALUES = 200_000_000
"""The most numbers that are taken from one bag, 1.6 GB of them."""

_EVENTS = (topics.RUN_INFO, topics.SWITCH, topics.ALARM, topics.ATTACK_TRUTH, topics.ORDERS)
_INTENTS = (topics.INTENT, topics.INTENT_RECEIVED)
EVERYTHING = (
    topics.V2V,
    topics.V2V_RECEIVED,
    *_INTENTS,
    topics.SAMPLE,
    topics.RADAR_SAMPLE,
    topics.COMMAND,
    topics.GROUND_TRUTH,
    topics.FINDINGS,
)

STATISTIC = "statistic"
"""One more part: the statistics that the cars computed themselves."""

_TAIL_SECONDS = 3.0  # How long a recording may go on after the cars have stopped.
_LEVEL = "level"
_WIDTH = {topics.V2V: 3, topics.V2V_RECEIVED: 3, topics.SAMPLE: 5, topics.COMMAND: 2, topics.GROUND_TRUTH: 6}
_WIDTH |= {topics.INTENT: 2, topics.INTENT_RECEIVED: 2, topics.RADAR_SAMPLE: 1, _LEVEL: 2, STATISTIC: 1}
_Key = tuple[str, int, int]  # what, the car that it is about, and the car that received it


@dataclass
class Drive:
    """What a bag says about one run. Cars count from 0 in the arrays, and from 1 in the messages."""

    name: str
    """The bag's path, or the paths of the bags that recorded this run."""
    holds: str
    """The bag's topics, for a refusal."""
    warnings: list[str]
    scenario: dict[str, Any] | None = None
    """The keys of the run; None if they were not recorded."""
    alarm: Any = None
    """The earliest Alarm message, from a car or as the switch."""
    switch: Any = None
    """The supervisor's Alarm message."""
    attack: Any = None
    """The AttackTruth message."""
    orders: list[Any] = field(default_factory=list)
    findings: list[Any] = field(default_factory=list)
    """The Findings messages that hold a finding, or a change in whom their car distrusts."""
    relayed: set[int] = field(default_factory=set)
    """The cars whose received V2V was recorded. The others heard what was sent."""
    holes: list[range] = field(default_factory=list)
    """The stretches of steps, within the run, of which a bag holds nothing at all."""
    cars: int = 0
    steps: int = 0
    _rows: dict[_Key, NDArray[np.float64]] = field(default_factory=dict)

    def sent(self) -> NDArray[np.float64]:
        """V2V as sent, [steps, cars, 3]: gap, speed, position."""
        return self._per_car(topics.V2V)

    def received(self, receivers: Iterable[int], senders: Iterable[int]) -> NDArray[np.float64]:
        """V2V as received on the given channels, [steps, channels, 3]."""
        return self._table(
            topics.V2V,
            [
                (topics.V2V_RECEIVED, sender, receiver)
                if receiver in self.relayed
                else (topics.V2V, sender, 0)
                for receiver, sender in zip(receivers, senders, strict=True)
            ],
        )

    def said(self) -> NDArray[np.float64]:
        """The intents as sent, [steps, cars, 2]: braking, acceleration. Without a message they are zero."""
        return np.nan_to_num(self._per_car(topics.INTENT))

    def told(self, receivers: Iterable[int], senders: Iterable[int]) -> NDArray[np.float64]:
        """The intents that came with the reports `received`, [steps, channels, 2]."""
        channels = list(zip(receivers, senders, strict=True))
        relayed = {receiver for what, _, receiver in self._rows if what == topics.INTENT_RECEIVED}
        keys = [
            (topics.INTENT_RECEIVED, sender, receiver)
            if receiver in relayed and receiver != sender
            else (topics.INTENT, sender, 0)
            for receiver, sender in channels
        ]
        told = np.nan_to_num(self._table(topics.INTENT, keys))
        lost = np.isnan(self.received(*zip(*channels, strict=True))[..., 1])
        told[lost & [receiver != sender for receiver, sender in channels]] = np.nan
        return told

    def samples(self) -> NDArray[np.float64]:
        """Each car's own sensors, [steps, cars, 5]: x, y, heading, speed, gap."""
        return self._per_car(topics.SAMPLE)

    def range_rates(self) -> NDArray[np.float64]:
        """What went with the samples, [steps, cars]; all NaN where the range sensors measured no rate."""
        return self._per_car(topics.RADAR_SAMPLE)[..., 0]

    def commands(self) -> NDArray[np.float64]:
        """The applied commands, [steps, cars, 2]: speed, steering."""
        return self._per_car(topics.COMMAND)

    def truth(self) -> NDArray[np.float64]:
        """The simulator's state, [steps, cars, 6]: x, y, heading, speed, gap, lateral error."""
        return self._per_car(topics.GROUND_TRUTH)

    def levels(self) -> NDArray[np.float64]:
        """The level at which each car drove, [steps, cars]."""
        return self._per_car(_LEVEL)[..., 0]

    def guarded(self) -> NDArray[np.bool_]:
        """Where the guard changed a command, [steps, cars]."""
        return self._per_car(_LEVEL)[..., 1] > 0

    def trust(self) -> tuple[NDArray[np.bool_], NDArray[np.float64]]:
        """Whether some other car distrusted each, [steps, cars], and all findings, [finder, cars]."""
        by_step, findings = np.zeros((self.steps, self.cars), bool), np.zeros((self.cars, self.cars))
        now, since = np.zeros(findings.shape, bool), 0
        for message in sorted(self.findings, key=lambda message: message.step):
            by_step[since : message.step], since = now.any(axis=0), message.step
            note_distrust(now, message)
            add_entries(findings, message)
        by_step[since:] = now.any(axis=0)
        return by_step, findings

    def statistics(self, receivers: Iterable[int], senders: Iterable[int]) -> NDArray[np.float64]:
        """The statistic that each channel's receiver computed, [steps, channels]."""
        keys = [(STATISTIC, sender, receiver) for receiver, sender in zip(receivers, senders, strict=True)]
        return self._table(STATISTIC, keys)[..., 0]

    def check_size_and_level(self, cars: int, level: int) -> None:
        """Refuse the recording of another kind of platoon. V2V alone does not tell the level."""
        if self.cars != cars or self.level not in (None, level):
            there = f"{self.cars} car{'s' * (self.cars != 1)}" + (
                f" at level {self.level}" if self.level else ""
            )
            raise InputError(
                f"{self.name}: holds {there}, and this scenario has {cars} cars at level {level}. "
                f"Its topics are {self.holds}"
            )

    @property
    def level(self) -> int | None:
        """The level at which the run began, as far as the bag tells."""
        if self.scenario is not None and self.scenario.get("level") in (1, 2, 3):
            return int(self.scenario["level"])
        known = [rows[:, 1].max() for key, rows in self._rows.items() if key[0] == _LEVEL]
        return int(max(known)) if known else None

    @property
    def first_step(self) -> int:
        """The step by which every recorded stream of V2V has begun."""
        kinds = (topics.V2V, topics.V2V_RECEIVED)
        return int(max((rows[0, 0] for key, rows in self._rows.items() if key[0] in kinds), default=0))

    @property
    def switch_step(self) -> int | None:
        """The first step in which the whole platoon was to be at level 1, or to know of a liar, if ever."""
        if self.switch is not None:
            return int(self.switch.step) + 1
        if self.findings and self.alarm is not None:
            return int(self.alarm.step) + 1
        stop = self.emergency_step  # which takes the cars off the radio too, but is no switch
        levels = self.levels()[: None if stop is None else max(stop - 1, 0)]
        lower = np.flatnonzero((levels < (self.level or 0)).any(axis=1))
        return int(lower[0]) + 1 if lower.size else None  # the car that raises the alarm is a step ahead

    @property
    def attack_step(self) -> int | None:
        """The first attacked step, if the bag holds the truth about an attack and lasts that long."""
        attacked = self.attack is not None and self.attack.attack != "none" and len(self.attack.sender) > 0
        return int(self.attack.start_step) if attacked and self.attack.start_step < self.steps else None

    @property
    def emergency_step(self) -> int | None:
        """The step of an emergency stop, from which the recorded commands no longer reached the motors."""
        stops = [order for order in self.orders if order.kind == order.EMERGENCY_STOP]
        starts = [order for order in self.orders if order.kind == order.START]
        if not stops:
            return None
        keys = self.scenario or {}
        if starts and (keys.get("backend") == "drivers" or keys.get("clock") == "realtime"):
            return max(0, steps_in(min(_seconds(stop.stamp) for stop in stops) - _seconds(starts[0].stamp)))
        return max(0, self.steps - steps_in(_TAIL_SECONDS))

    def stop_step(self, run_up: float) -> int | None:
        """The step at which an ordered, controlled stop began. An order without one ended the run."""
        steps = [order.step for order in self.orders if order.kind == order.STOP]
        return (min(steps) or max(0, self.steps - steps_in(run_up + _TAIL_SECONDS))) if steps else None

    def is_same_run(self, other: "Drive") -> bool:
        """Whether both hold the very same noisy readings of some car, which only one run can give."""
        for key in self._rows.keys() & other._rows.keys():
            if key[0] in (topics.SAMPLE, topics.V2V):
                mine, theirs = self._rows[key], other._rows[key]
                _, here, there = np.intersect1d(mine[:, 0], theirs[:, 0], return_indices=True)
                if len(here) >= 20:
                    return np.array_equal(mine[here], theirs[there], equal_nan=True)
        return False

    def absorb(self, other: "Drive") -> None:
        """Add what another bag of the same run holds."""
        for key, rows in other._rows.items():
            both = np.concatenate([self._rows.get(key, rows[:0]), rows])
            self._rows[key] = both[np.unique(both[:, 0], return_index=True)[1]]
        self.name += f", {other.name}"
        self.warnings += other.warnings
        self.orders += other.orders
        self.holes += other.holes
        self.findings += other.findings
        self.relayed |= other.relayed
        self.scenario, self.attack = self.scenario or other.scenario, self.attack or other.attack
        self.alarm, self.switch = _earliest(self.alarm, other.alarm), _earliest(self.switch, other.switch)
        self.cars, self.steps = max(self.cars, other.cars), max(self.steps, other.steps)

    def _per_car(self, what: str) -> NDArray[np.float64]:
        return self._table(what, [(what, car, 0) for car in range(self.cars)])

    def _table(self, what: str, keys: list[_Key]) -> NDArray[np.float64]:
        if self.steps * len(keys) * _WIDTH[what] > MAX_VALUES:
            raise _too_large(self.name)
        table = np.full((self.steps, len(keys), _WIDTH[what]), np.nan)
        for column, key in enumerate(keys):
            if key in self._rows:
                table[self._rows[key][:, 0].astype(int), column] = self._rows[key][:, 1:]
        return table


def read_drive(path: str | Path, parts: Collection[str] = EVERYTHING) -> Drive:
    """Read a bag's scenario, events and levels, and those `parts` of `EVERYTHING` that are needed."""
    with open_bag(path) as bag:
        return _collect(bag, (*_EVENTS, topics.STATUS, *parts))


def read_events(bag: Bag) -> dict[str, Any] | None:
    """Sum up the run in a bag by its scenario, attack and switch; None if it has no scenario."""
    drive = _collect(bag, _EVENTS)
    if drive.scenario is None:
        return None
    attack = drive.attack if drive.attack is not None and drive.attack.attack != "none" else None
    keys = {name: drive.scenario.get(name) for name in ("cars", "level", "detector", "seed")}
    return {
        **{name: value if isinstance(value, int | str) else None for name, value in keys.items()},
        "attack": attack and attack.attack,
        "attack_start": attack and time_of(attack.start_step),
        "switch_time": drive.switch and time_of(drive.switch.step + 1),
    }


def _collect(bag: Bag, names: Collection[str]) -> Drive:
    collector = _Collector(Drive(str(bag.path), bag.describe(), []), STATISTIC in names)
    wanted, roots = {}, set()
    for topic, message_type in bag.topics.items():
        root, own = topics.split_root(topic)
        car, name = topics.split_car_topic(own) or (0, own)
        if name in names and name != STATISTIC and message_type == topics.type_of(own):
            wanted[topic] = (name, car, message_type)
            roots.add(root or "/")
    if len(roots) > 1:
        raise InputError(
            f"{bag.path}: holds several platoons ({', '.join(sorted(roots))}); record one namespace at a time"
        )
    malformed: Counter[str] = Counter()
    for topic, _, data in bag.messages(wanted) if wanted else ():
        name, car, message_type = wanted[topic]
        try:
            collector.add(name, car, decode(message_type, data))
        except (ValueError, RecursionError):
            malformed[topic] += 1
        if collector.values > MAX_VALUES:
            raise _too_large(str(bag.path))
    bag.warnings += [
        f"{count} malformed messages on {topic} were left out" for topic, count in malformed.items()
    ]
    drive = collector.finish()
    if drive.holes:
        listed = ", ".join(
            f"from {time_of(hole.start):g} to {time_of(hole.stop):g} s" for hole in drive.holes[:5]
        )
        more = f", and {len(drive.holes) - 5} more" * (len(drive.holes) > 5)
        bag.warnings.append(f"has a hole: no topic has a message {listed}{more}")
    drive.warnings = [f"{bag.path}: {warning}" for warning in bag.warnings]
    return drive


def read_drives(paths: Iterable[str | Path], parts: Collection[str] = EVERYTHING) -> list[Drive]:
    """Read several bags. Those of one run, such as each real car's own, become one drive."""
    drives: list[Drive] = []
    for path in paths:
        drive = read_drive(path, parts)
        same = next((other for other in drives if other.is_same_run(drive)), None)
        if same is None:
            drives.append(drive)
        else:
            same.absorb(drive)
    return drives


def _earliest(*alarms: Any) -> Any:
    return min(filter(None, alarms), key=lambda alarm: (alarm.step, alarm.receiver), default=None)


def _seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec / 1e9)


def _too_large(name: str) -> InputError:
    return InputError(f"{name}: holds more than the limit of {MAX_VALUES:,} values; record a shorter run")


class _Collector:
    def __init__(self, drive: Drive, statistics: bool) -> None:
        self._statistics = statistics
        self.values = 0
        self._drive = drive
        self._distrusted: dict[int, list[int]] = {}
        self._rows: defaultdict[_Key, array[float]] = defaultdict(lambda: array("d"))

    def add(self, name: str, car: int, message: Any) -> None:
        drive = self._drive
        if name in (topics.V2V, topics.V2V_RECEIVED):
            entries = zip(message.sender.tolist(), message.gap, message.speed, message.position, strict=True)
            for sender, *report in list(entries):
                self._put(name, message.step, sender, report, receiver=car or 1)
            if car:
                drive.relayed.add(car - 1)
        elif name in _INTENTS:
            said = zip(message.sender.tolist(), message.braking, message.acceleration, strict=True)
            for sender, *intent in list(said):
                self._put(name, message.step, sender, intent, receiver=car or 1)
        elif name == topics.COMMAND:
            self._put(name, message.step, car, [message.speed, message.steering])
            if message.status.level:
                self.add(topics.STATUS, car, message.status)
        elif name == topics.RADAR_SAMPLE:
            self._put(name, message.sample.step, car, [message.range_rate])
            self.add(topics.SAMPLE, car, message.sample)
        elif name in (topics.SAMPLE, topics.STATUS):
            sample = [message.x, message.y, message.heading, message.speed, message.gap]
            self._put(topics.SAMPLE, message.step, car, sample)
            if name == topics.STATUS and message.level in (1, 2, 3):
                self._put(_LEVEL, message.step, car, [message.level, message.guarded])
                if self._statistics:
                    for sender, value in zip(message.sender.tolist(), message.statistic, strict=True):
                        self._put(STATISTIC, message.step, sender, [value], receiver=car)
        elif name == topics.GROUND_TRUTH:
            columns = (
                message.x,
                message.y,
                message.heading,
                message.speed,
                message.gap,
                message.lateral_error,
            )
            for number, state in enumerate(list(zip(*columns, strict=True)), start=1):
                self._put(name, message.step, number, state)
        elif name in (topics.SWITCH, topics.ALARM):
            drive.alarm = _earliest(drive.alarm, message)
            if name == topics.SWITCH:
                drive.switch = _earliest(drive.switch, message)
        elif name == topics.FINDINGS:
            distrusted = message.distrusted.tolist()
            if len(message.weight) or distrusted != self._distrusted.get(message.car, []):
                self._distrusted[message.car] = distrusted
                drive.findings.append(message)
                self.values += 100 + len(distrusted) + len(message.weight)  # its size in memory, roughly
        elif name == topics.ATTACK_TRUTH:
            drive.attack = message
        elif name == topics.ORDERS:
            drive.orders.append(message)
        elif name == topics.RUN_INFO:
            keys = json.loads(message.scenario)
            if not isinstance(keys, dict):
                raise ValueError("not a scenario")
            drive.scenario = keys

    def _put(self, what: str, step: int, car: int, values: Collection[float], receiver: int = 1) -> None:
        if step >= MAX_STEPS or not (1 <= car <= MAX_CARS and 1 <= receiver <= MAX_CARS):
            raise ValueError("out of range")
        self._rows[what, car - 1, receiver - 1].extend([step, *values])
        self.values += len(values)

    def finish(self) -> Drive:
        drive = self._drive
        while self._rows:
            key, flat = self._rows.popitem()
            rows = np.frombuffer(flat).reshape(-1, 1 + _WIDTH[key[0]])
            rows[np.isinf(rows)] = np.nan
            _, first, copy_of = np.unique(rows[:, 0], return_index=True, return_inverse=True)
            if key[0] in (topics.V2V, topics.SAMPLE):
                self._refuse_several_runs(rows, rows[first[copy_of]])
            drive._rows[key] = rows[first]
            drive.steps = max(drive.steps, int(rows[:, 0].max()) + 1)
            if key[0] not in (topics.V2V_RECEIVED, topics.INTENT_RECEIVED, STATISTIC):
                drive.cars = max(drive.cars, key[1] + 1)
        heard = np.unique(np.concatenate([[], *(rows[:, 0] for rows in drive._rows.values())])).astype(int)
        drive.holes = [range(heard[at] + 1, heard[at + 1]) for at in np.flatnonzero(np.diff(heard) > 1)]
        return drive

    def _refuse_several_runs(self, rows: NDArray[np.float64], first_copies: NDArray[np.float64]) -> None:
        """A repeated message is harmless, but two runs give many steps two different contents."""
        contradicted = (np.abs(rows - first_copies) > 0).any(axis=1).sum()
        if contradicted > 20:
            raise InputError(
                f"{self._drive.name}: holds more than one run: {contradicted} steps of one car appear again "
                "with other values; record each run to its own bag"
            )
