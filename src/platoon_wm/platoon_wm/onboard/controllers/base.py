"""What a controller must provide. Most extend `following.Follower`, which needs one method."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from platoon_wm.compiled import Bools, Floats
from platoon_wm.errors import InputError
from platoon_wm.model.platoon import Platoon, SafeGap
from platoon_wm.onboard.actuation.pedals import Pedal
from platoon_wm.onboard.estimation.estimator import Estimator
from platoon_wm.onboard.estimation.navigation import Target
from platoon_wm.onboard.response.mode import Mode as Mode
from platoon_wm.onboard.safety.safe_gap import safe_gap
from platoon_wm.onboard.v2v.levels import Level
from platoon_wm.scenario.settings import controller_class


class Controller(ABC):
    """Gives some cars their commands, before the watermark and the guard, in a batch of trials."""

    level: ClassVar[int] = 2
    """Whom it hears: every car (3), the leader and its neighbours (2), or nobody (1)."""
    gap: ClassVar[float] = 2.0
    """The default of `gap` on full-size cars."""
    headway: ClassVar[float] = 0.0
    """The default of `headway`; 0 for a fixed gap."""

    knows_plan: ClassVar[bool] = False
    """Whether every car knows the leader's speeds beforehand, and commands a speed about them. If not, a car
    commands an acceleration, and tells it to the others."""
    obeys_word: ClassVar[bool] = False
    """Whether it brakes on another car's word "I brake hard". One that hears accelerations has no need to."""
    uses_leader: ClassVar[bool] = True
    """Whether it steers by the leader's reports. If not, a car does not hold them against the car ahead."""
    settling: ClassVar[float] = 6.0
    """Seconds in which the platoon's slowest mode dies down by a factor of e."""
    aliases: ClassVar[tuple[str, ...]] = ()
    """Other names that the field has for it. A user who types one is pointed here."""
    keys: ClassVar[Mapping[str, Any]] = {}
    """Keys of its own, each made by `key`. Their values are attributes of the scenario."""

    pedal: Pedal
    """Takes its commands to the motor."""
    intended: Floats | None = None
    """The acceleration that each car tells the others, if it tells one."""
    brakes_hard: Bools | bool = False
    """Which cars tell the others so, whatever the cause."""
    ahead_settles: Floats | float = float("inf")
    """The settling speed v + tau a of the car ahead by its own word; infinite where that is not used."""
    usable: Bools | bool = True
    """(trials, channels): those that it may steer by. A car steers by no channel that it is not testing."""
    behind_stranger: Bools | None = None
    """Which cars see for themselves that they follow a car that has cut in; None if there is none."""
    giving_way: Bools | None = None
    """Those, and the ones that are still closing up after that, or after they were outrun."""

    def __init__(self, platoon: Platoon, design: Level, estimator: Estimator, trials: int):
        self.platoon, self.design, self.estimator = platoon, design, estimator
        self.senses = estimator  # Its name in release 0.2.0.

    @staticmethod
    def of(platoon: Platoon, design: Level, estimator: Estimator, trials: int) -> "Controller":
        """Make the scenario's controller for the cars of `design`."""
        kind = platoon.scenario.law
        if not issubclass(kind, Controller):
            raise InputError(
                f"the controller {platoon.scenario.controller!r} is not a subclass of Controller"
            )
        made: Controller = kind(platoon, design, estimator, trials)
        return made

    @classmethod
    def safe_gap(cls, platoon: Platoon) -> SafeGap:
        """Return the gap that the guard needs under this controller."""
        return safe_gap(platoon)

    @property
    @abstractmethod
    def closeness(self) -> Floats:
        """1 where a car wants the platoon's gap, and down to 0 where it has opened its fall-back's."""

    @property
    @abstractmethod
    def apart(self) -> Bools:
        """Which cars follow alone, or are still closing up."""

    @abstractmethod
    def listen(
        self, newest: Floats, aligned: Floats, intents: Floats | None, target: Target, mode: Mode
    ) -> Floats:
        """Take in a step's readings, and return how far the controller's model is from them.

        All are (trials, channels, 2). Own sensors are of this step in `newest`, and as old as the radio's
        messages in `aligned`.
        """

    @abstractmethod
    def command(self, own: Floats, target: Target, mode: Mode) -> tuple[Floats, Bools]:
        """Return each car's command, and where `guard_authority` cut the radio's part of it."""

    @abstractmethod
    def mark(self, plain: Floats, watermark: Floats) -> Floats:
        """Return the command with the paper's e, a speed, in it."""

    @abstractmethod
    def advance(self, own: Floats, target: Target, given: Floats, acting: Floats, mode: Mode) -> None:
        """End a step in which the motor was `given` a command, and an earlier one may be `acting`."""

    def course(self, target: Target) -> tuple[Floats, Bools]:
        """Return the speed that each car expects of itself, and whether it may move."""
        return target.speed, target.moving

    def imprint(self, target: Target, added: Floats) -> tuple[Floats, Floats]:
        """Return a rate alpha and an input, whose first-order response the watermark adds to the speed."""
        return target.alpha, added


def steers_by_leader(platoon: Platoon) -> Bools:
    """Return which cars use the leader's reports.

    The leader's speed is no longer theirs behind a car that keeps a time gap, or that is slower to follow.
    """
    fleet = platoon.fleet
    uses = np.array([controller_class(name).uses_leader for name in fleet.controller.tolist()])
    mixed = len(set(fleet.controller.tolist())) > 1
    trails = (mixed & (fleet.headway > 0)) | (fleet.lag > fleet.lag[0])
    for limit in (fleet.acceleration_max, fleet.braking_max) if platoon.scenario.full_size else ():
        trails |= limit < limit[0]
    return np.asarray(uses & np.append([True, True], np.cumsum(trails[1:-1]) == 0))
