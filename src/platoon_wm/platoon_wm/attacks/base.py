"""What an attack knows, and what it must provide."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Protocol

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, Shared
from platoon_wm.model.clock import STEP
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.v2v.levels import Channels
from platoon_wm.scenario import Scenario


class Shadow(Protocol):
    """A platoon that the attacker simulates, with noise and watermarks of its own."""

    intents: Floats | None
    """What its cars said beside their last reports."""

    def step(self, position: Floats, speed: Floats, follow: Bools, lie: Floats) -> Floats:
        """Put the trials that `follow` in the given state, run one step, and return the true reports.

        Its cars hear those reports plus `lie`, (trials, 1, 3), so it reacts as the attacked platoon will.
        """


class Recording(Protocol):
    """Reports by step, each (trials or 1, cars, 3). Where cars send a wanted acceleration, it is a fourth."""

    def __len__(self) -> int: ...

    def __getitem__(self, step: int, /) -> Floats: ...


class Tools(Protocol):
    """What an attacker can prepare from public knowledge."""

    def recording(self, platoon: Platoon, seeds: Sequence[int]) -> Recording:
        """Return the reports of `attack_bag`, or of other clean runs."""

    def shadow(self, platoon: Platoon, seeds: Sequence[int]) -> Shadow:
        """Start a simulation of the platoon."""


@dataclass(frozen=True, eq=False)
class Context(Shared):
    """One attack in a batch of trials. `start`, `size` and `time` are (trials, 1, 1), to broadcast."""

    platoon: Platoon
    channels: Channels
    seeds: Sequence[int]
    start: Ints
    size: Floats
    time: Floats
    tools: Tools
    variants: Sequence[Scenario] = ()

    @property
    def scenarios(self) -> Sequence[Scenario]:
        """Each trial's scenario. In a search they differ in the attack's keys."""
        return self.variants or [self.platoon.scenario] * len(self.seeds)

    def elapsed(self, step: int) -> Floats:
        """Return the seconds since each trial's attack began: 0 in its first step, and before."""
        return np.maximum(step - self.start, 0) * STEP


class Attack(ABC):
    """Forges reports. The network picks the channels, fields and steps in which the forgery is delivered."""

    fields: ClassVar[tuple[str, ...]] = ("gap", "speed", "position", "acceleration")
    """What it falsifies, unless `attack_field` says otherwise."""
    size: ClassVar[float] = 0.0
    """The default of `attack_size`."""
    scales_with: ClassVar[Literal["length", "speed", "braking"] | None] = None
    """On full-size cars, the default size and its range grow as this does from the paper's cars."""
    liars: ClassVar[int | None] = None
    """The default of `attack_liars`."""
    time: ClassVar[float] = np.inf
    """The default of `attack_time`."""
    size_range: ClassVar[tuple[float, float] | None] = None
    time_range: ClassVar[tuple[float, float] | None] = None
    """Where the search looks for the worst size and time; None if the attack has no such parameter."""
    listens: ClassVar[bool] = True
    """Whether `forge` must see the steps before the start. False saves time if it keeps no state."""
    copies = 1
    """How often the attacker node sends each attacked message."""
    keys: ClassVar[Mapping[str, Any]] = {}
    """Keys of its own, each made by `key`. Their values are attributes of the scenario."""

    reads: ClassVar[tuple[str, ...]] = ()
    """Which of `attack_shape`, `attack_split`, `attack_bag` and `replay_distance` it reads."""

    def __init__(self, context: Context):
        self.context = context

    @classmethod
    def uses(cls, name: str) -> bool:
        """Whether the key `name` makes a difference. A user who sets one that makes none is warned."""
        has_size, has_time = cls.size or cls.size_range, cls.time < np.inf or cls.time_range
        return bool({"attack_size": has_size, "attack_time": has_time}.get(name, name in cls.reads))

    @staticmethod
    def targets(channels: Channels) -> Bools:
        """Return the channels to attack when the scenario names none."""
        return channels.radio

    @abstractmethod
    def forge(self, step: int, sent: Floats) -> Floats:
        """Return false reports, by sender like `sent` (trials, cars, 3) or by channel. NaN drops one."""

    def forge_intents(self, step: int, intents: Floats) -> Floats:
        """Return what the senders seem to add to their reports: by sender like `intents`, or by channel."""
        return intents

    def forge_accelerations(self, step: int, wanted: Floats) -> Floats | None:
        """Return false wanted accelerations, by sender like `wanted` (trials, cars) or by channel.

        With None, a second instance of the attack treats them as it treats speeds.
        """
        return None

    def forge_findings(self, step: int) -> Floats | None:
        """Return findings, (trials, finder, cars), that all cars hear beside the true ones."""
        return None
