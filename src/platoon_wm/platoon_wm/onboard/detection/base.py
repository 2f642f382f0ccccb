"""What a detector sees, and what it must provide."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

from numpy.typing import NDArray

from platoon_wm.compiled import Bools, Floats, Ints, Shared
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.detection.columns import Features, Messages
from platoon_wm.onboard.v2v.levels import Level
from platoon_wm.scenario import Scenario

Tables = Mapping[str, NDArray[Any]]
"""What calibration learns. Each array's first axis is the channel; ``"threshold"`` is always there.

A table whose name begins with `SHARED_TABLE` has any shape instead, and every car gets all of it.
"""
SHARED_TABLE = "shared_"


class OwnSensors(NamedTuple):
    """What the cars know without the radio, each (trials, rows)."""

    speed: Floats
    lead_speed: Floats
    lead_acceleration: Floats
    range_rate: Floats | None
    blocked: Bools
    """Whether the car braked in the last step for what its range showed."""
    unsettled: bool
    """Whether the cars are starting or stopping, or have lost track of the platoon."""
    behind_stranger: Bools | None = None
    """Whether the range shows a car that has cut in; None if none does."""
    giving_way: Bools | None = None
    """Whether the gap is open for one, or still closing after it."""


@dataclass(frozen=True)
class Evidence:
    """All that the cars know in one step. A row is a car; a missing or unused entry is NaN."""

    armed: Bools
    """(trials, rows): whether the car listens to the radio and, unless `always_armed`, is up to speed."""
    index: Ints
    """(trials, rows): h_i(n)."""
    speed: Floats
    """(trials, rows): the reference speed; with a controller that knows none, the car's own."""
    alpha: Floats
    """(trials, rows): the linearised drive train."""
    watermark: Floats
    """(trials, rows): the car's own watermark, as it acted during the last step."""
    reading: Floats
    """(trials, channels, 2): each channel's distance and speed, all from `radio_latency` steps ago."""
    residual: Floats
    """(trials, channels, 2): the observer's residual r, or that of another controller's model."""
    whole: Bools | None = None
    """(trials, rows): whether the car takes the platoon to be undivided; None if it is never divided."""
    opened: Bools | None = None
    """(trials, rows, cars): then also, which cars may have an open gap."""
    messages: Messages | None = None
    """The messages as they came."""
    own: OwnSensors | None = None
    """None where the cars run no estimators."""
    due: Bools | None = None
    """(trials, channels): where silence counts; None for everywhere. A recording has holes of its own."""
    patience: Floats | None = None
    """(trials, channels): if the radio fades, the steps that a silence may last; infinite out of range."""

    @property
    def columns(self) -> dict[str, Features]:
        """The data set's columns by name, each (trials, channels), with NaN where no message came."""
        assert self.messages is not None
        return self.messages.columns()


class CleanRuns(Protocol):
    """Attack-free driving, simulated or recorded. A method yields batches, and a batch its steps."""

    @property
    def fitting_steps(self) -> int:
        """How many steps `fitting` yields at the most, over all trials."""

    @property
    def checking_steps(self) -> int:
        """How many steps `checking` yields at the most, over all trials."""

    def fitting(self) -> Iterable[Iterable[Evidence]]:
        """Yield the data to fit to; every call yields the same."""

    def checking(self) -> Iterable[Iterable[Evidence]]:
        """Yield other data, to set thresholds on."""


@dataclass(frozen=True, eq=False)
class Setup(Shared):
    """What a detector is built from. `level` and `tables` cover the channels into the cars that it serves."""

    platoon: Platoon
    level: Level
    tables: Tables

    def having(self, **tables: NDArray[Any]) -> "Setup":
        """Return a copy with more tables."""
        return Setup(self.platoon, self.level, {**self.tables, **tables})


class Detector(ABC):
    """Tests every channel into some cars, for a batch of trials. Most detectors extend `ScoreDetector`."""

    depends_on: ClassVar[tuple[str, ...]] = ()
    """The keys that its calibration depends on, beyond those that shape the platoon's motion."""
    reads: ClassVar[tuple[str, ...]] = ()
    """Further keys of the defence that it reads while it runs."""
    jam_share: ClassVar[float] = 1.0
    """The share of `silence_timeout` that a car waits if it hears none of several senders."""
    learned_reports: ClassVar[bool] = False
    """Whether cars learn their sensors, and report estimates in place of bare readings."""
    always_armed: ClassVar[bool] = False
    """Whether its tests also hold at rest, in the run-up and in the first seconds."""
    names_liar: ClassVar[bool] = False
    """Whether it has `blame`, which isolation and recovery need."""
    needs_observer: ClassVar[bool] = False
    """Whether it tests the residual of the paper's observer, which other controllers lack."""
    keys: ClassVar[Mapping[str, Any]] = {}
    """Keys of its own, each made by `key`. Their values are attributes of the scenario."""

    def __init__(self, setup: Setup, trials: int):
        self.setup = setup
        self.trials = trials

    @classmethod
    def dependencies(cls, scenario: Scenario) -> tuple[str, ...]:
        """Return `depends_on`; override this where the keys that matter vary with the scenario."""
        return cls.depends_on

    @classmethod
    def tests(cls, scenario: Scenario) -> list[str]:
        """Name the tests that run, if it has several."""
        return []

    @classmethod
    def uses(cls, name: str, scenario: Scenario) -> bool:
        """Whether the key `name` makes a difference. A user who sets one that makes none is warned."""
        return name in (*cls.dependencies(scenario), *cls.reads)

    @classmethod
    @abstractmethod
    def calibrate(cls, setup: Setup, clean: CleanRuns) -> Tables:
        """Learn the tables from clean runs of the whole platoon."""

    @abstractmethod
    def update(self, evidence: Evidence) -> tuple[Floats, Bools]:
        """Return the statistic (NaN where nothing was tested) and the alarms, both (trials, channels)."""

    def blame(self, blame: Floats, suspected: Bools, silent: Bools) -> None:
        """Raise `blame` as `onboard.response.trust` describes, and start the tests that fired afresh."""
        raise NotImplementedError
