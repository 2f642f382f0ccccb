"""What a follower knows of each car that it hears, when it does not know the leader's plan."""

import numpy as np

from platoon_wm.compiled import Bools, Floats
from platoon_wm.model import full_size
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import INTENT_ACCELERATION, READ_DISTANCE, READ_SPEED
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.v2v.levels import Level

_MISSED = 4  # Messages in a row after which a car does without the sender.


class Peers:
    """Each channel's last `wanted` acceleration, and its speed, carried on by that between messages."""

    def __init__(self, platoon: Platoon, level: Level, trials: int):
        scenario, channels = platoon.scenario, level.channels
        self._scenario, self._level, shape = scenario, level, (trials, len(channels))
        self._own = level.channel_from(level.cars)[level.row]
        self._at_rest, self._headway = platoon.wanted_distances(level), platoon.wanted_headways(level)
        self._lag = platoon.fleet.lag[channels.sender]
        self._drive = full_size.DriveTrain.of(platoon.fleet, channels.sender, trials)
        self._fastest = 1.25 * scenario.command_max
        self._speed: Floats = np.full(shape, np.nan)
        self._age = np.full(shape, np.inf)
        self.wanted: Floats = np.zeros(shape)

    @property
    def speed(self) -> Floats:
        """(trials, channels), now."""
        return self._speed + STEP * self._scenario.radio_latency * self._drive.acceleration

    @property
    def settling_speed(self) -> Floats:
        """v + tau a, by the end of this step."""
        return self.speed + self._lag * self._drive.acceleration + STEP * self.wanted

    @property
    def fresh(self) -> Bools:
        """Which channels have been heard of late."""
        return np.asarray(self._age <= _MISSED * self._scenario.beacon_steps)

    def listen(self, reading: Floats, intents: Floats | None, own: Floats) -> Floats:
        """Take in a step's readings, intents and `own` wanted acceleration.

        Return the residuals: the wanted distance and the predicted speed, less those that were read.
        """
        if intents is not None:
            said = np.clip(intents[..., INTENT_ACCELERATION], -full_size.BRAKING, full_size.BRAKING)
            self.wanted = np.where(np.isnan(said), self.wanted, said)
        self.wanted[:, ~self._level.channels.radio] = own
        predicted = self._speed + self._drive.advance(self.wanted, np.fmax(self._speed, 0.0))
        speed = np.clip(reading[..., READ_SPEED], -self._fastest, self._fastest)
        missing = np.isnan(speed)
        self._speed, self._age = np.where(missing, predicted, speed), np.where(missing, self._age + 1, 0)
        mean = np.where(self._level.from_position, (self._speed + self._speed[:, self._own]) / 2, self._speed)
        residual = np.empty(reading.shape)
        residual[..., READ_DISTANCE] = self._at_rest + self._headway * mean
        residual[..., READ_SPEED] = predicted
        return residual - reading
