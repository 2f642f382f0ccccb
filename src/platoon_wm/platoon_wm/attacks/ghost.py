"""Lies about braking whose position, speed and wanted acceleration all agree."""

import numpy as np

from platoon_wm.attacks.base import Attack, Context
from platoon_wm.attacks.consistent import as_if_moved
from platoon_wm.compiled import Bools, Floats
from platoon_wm.errors import InputError
from platoon_wm.model.clock import STEP
from platoon_wm.model.full_size import DriveTrain
from platoon_wm.model.layout import INTENT_BRAKING, REPORT_SPEED
from platoon_wm.onboard.v2v.levels import Channels


class Phantom:
    """A motion that is added to the true one: an acceleration, which acts through the drive lag."""

    def __init__(self, lag: float | Floats, shape: tuple[int, ...]):
        self._drive = DriveTrain(lag, shape, -np.inf, np.inf)
        self.way: Floats = np.zeros(shape)
        self.speed: Floats = np.zeros(shape)
        self.wanted: Floats = np.zeros(shape)

    def advance(self, wanted: Floats, true_speed: Floats | float = np.inf) -> None:
        """Go on by a step. The sum of the true and the added speed stops at zero."""
        change = self._drive.advance(wanted, np.maximum(true_speed + self.speed, 0.0))
        self.way, self.speed = self.way + STEP * (self.speed + change / 2), self.speed + change
        self.wanted = wanted * (true_speed + self.speed > 0)


class Ghost(Attack):
    """One car, by default the fourth, hears the leader brake at `size` m/s² for `time` s, and say so."""

    size, size_range, scales_with = 1.6, (0.01, 2.0), "braking"
    time, time_range = 3.0, (0.1, 30.0)
    listens = False

    def __init__(self, context: Context):
        super().__init__(context)
        if np.any(context.size <= 0):
            raise InputError("attack_size of the attack ghost is a deceleration, above 0")
        lag = context.platoon.fleet.lag
        self._phantom = Phantom(lag, (len(context.seeds), len(lag)))

    @staticmethod
    def targets(channels: Channels) -> Bools:
        return np.asarray((channels.receiver == min(3, channels.receiver.max())) & (channels.sender == 0))

    def forge(self, step: int, sent: Floats) -> Floats:
        context, phantom = self.context, self._phantom
        braking = (step > context.start) & (context.elapsed(step) <= context.time)
        phantom.advance(-(context.size * braking)[..., 0], np.nan_to_num(sent[..., REPORT_SPEED]))
        return sent + np.stack([-phantom.way, phantom.speed, phantom.way], axis=-1)

    def forge_intents(self, step: int, intents: Floats) -> Floats:
        forged = intents.copy()
        forged[..., INTENT_BRAKING] = np.maximum(forged[..., INTENT_BRAKING], self._phantom.wanted < 0)
        return forged

    def forge_accelerations(self, step: int, wanted: Floats) -> Floats:
        return wanted + self._phantom.wanted


class Feint(Attack):
    """The last car is drawn off its place at `size` m/s, while the others hear it stay.

    To hide that, it hears the leader brake hard for a moment every `time` seconds, and then recover.
    """

    size, size_range, scales_with = 0.03, (-0.5, 0.5), "length"
    time, time_range = 3.0, (1.0, 30.0)
    listens = False
    dip = 0.3
    """Seconds of each pretended braking, at 2 m/s² on small cars and at 8 on full-size ones."""

    def __init__(self, context: Context):
        super().__init__(context)
        scenario, lag = context.platoon.scenario, context.platoon.fleet.lag[0]
        last = 1.0 * (np.arange(scenario.cars) == scenario.cars - 1)
        self._moves = context.size * (last[:, None] - last)
        self._dips = last[:, None] * (np.arange(scenario.cars) == 0)
        self._braking, self._phantom = 8.0 if scenario.full_size else 2.0, Phantom(lag, context.size.shape)

    def forge(self, step: int, sent: Floats) -> Floats:
        context, phantom = self.context, self._phantom
        time = context.elapsed(step)
        phase = (time + 1e-9) % context.time / self.dip if self.dip else np.inf
        phantom.advance(
            self._braking * (step > context.start) * ((phase >= 1) * (phase < 3) / 2 - (phase < 1))
        )
        way, speed = self._moves * time + self._dips * phantom.way, self._moves + self._dips * phantom.speed
        return sent[:, context.channels.sender] + as_if_moved(context.channels, way, speed)

    def forge_intents(self, step: int, intents: Floats) -> Floats:
        forged = intents[:, self.context.channels.sender]
        forged[..., INTENT_BRAKING] = np.maximum(forged[..., INTENT_BRAKING], self._pretended() < 0)
        return forged

    def forge_accelerations(self, step: int, wanted: Floats) -> Floats:
        return wanted[:, self.context.channels.sender] + self._pretended()

    def _pretended(self) -> Floats:
        channels = self.context.channels
        return np.asarray(self._phantom.wanted[..., 0] * self._dips[channels.receiver, channels.sender])
