"""What a controller must provide. Most extend `following.Follower`, which needs one method."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from platoon_wm.compiled import Bools, Floats
from platoon_wm.control.levels import Level
from platoon_wm.control.navigation import Target
from platoon_wm.control.pedals import Pedal
from platoon_wm.control.senses import Senses
from platoon_wm.errors import InputError
from platoon_wm.model.platoon import Platoon
from platoon_wm.scenario.settings import controller_class


@dataclass(frozen=True)
class Mode:
    """How far each car relies on the radio, (trials, rows). Each implies the one before."""

    listening: Bools
    """It tests what it hears, and adds its watermark."""
    connected: Bools
    """It follows closely, on the reports of the car ahead."""
    whole: Bools
    """It uses every car that it hears."""


class Controller(ABC):
    """Gives some cars their commands, before the watermark and the guard, in a batch of trials."""

    level: ClassVar[int] = 2
    """Whom it hears: every car (3), the leader and its neighbours (2), or nobody (1)."""
    gap: ClassVar[float] = 2.0
    """The default of `gap` on full-size cars."""
    headway: ClassVar[float] = 0.0
    """The default of `headway`; 0 for a fixed gap."""

    pedal: Pedal
    """Takes its commands to the motor."""
    intended: Floats | None = None
    """The acceleration that each car tells the others, if it tells one."""
    brakes_hard: Bools | bool = False
    """Which cars tell the others so, whatever the cause."""

    def __init__(self, platoon: Platoon, design: Level, senses: Senses, trials: int):
        self.platoon, self.design, self.senses = platoon, design, senses

    @staticmethod
    def of(platoon: Platoon, design: Level, senses: Senses, trials: int) -> "Controller":
        """Make the scenario's controller for the cars of `design`."""
        kind = controller_class(platoon.scenario.controller)
        if not issubclass(kind, Controller):
            raise InputError(
                f"the controller {platoon.scenario.controller!r} is not a subclass of Controller"
            )
        made: Controller = kind(platoon, design, senses, trials)
        return made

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
