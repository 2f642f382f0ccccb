"""What a follower knows of each car that it hears, when it does not know the leader's plan."""

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, in_place, kernel, records
from platoon_wm.model import full_size
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import INTENT_ACCELERATION, READ_DISTANCE, READ_SPEED
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.v2v.levels import Level

_HARDEST = full_size.BRAKING
_MISSED = 4  # Messages in a row after which a car does without the sender.


class Peers:
    """Each channel's last wanted acceleration, and its speed, carried on by that between messages."""

    def __init__(self, platoon: Platoon, level: Level, trials: int):
        scenario, channels = platoon.scenario, level.channels
        shape = (trials, len(channels))
        self._channels = records(
            radio=channels.radio, row=level.row, own=level.channel_from(level.cars)[level.row],
            far=level.from_position, at_rest=platoon.wanted_distances(level),
            headway=platoon.wanted_headways(level), fastest=1.25 * scenario.command_max,
        )  # fmt: skip
        self._lag, self._latency = platoon.fleet.lag[channels.sender], STEP * scenario.radio_latency
        self._drive = full_size.DriveTrain.of(platoon.fleet, channels.sender, trials)
        self._oldest = _MISSED * scenario.beacon_steps
        self._speed, self._age = np.full(shape, np.nan), np.full(shape, np.inf)
        self._wanted, self._unsaid = np.zeros(shape), np.full((*shape, 2), np.nan)

    def of(
        self, channels: Ints, usable: Bools, speed: Floats, wanted: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Return what each car knows of the sender on one of its `channels`, each (trials, rows).

        That is its speed now, the acceleration that it wants, and v + tau a by the end of this step. For a
        channel that is not `usable`, or was not heard of late, they are `speed`, `wanted` and infinity.
        """
        return _of(
            channels, usable, speed, wanted, self._speed, self._wanted, self._drive.acceleration, self._age,
            self._lag, self._latency, self._oldest,
        )  # fmt: skip

    def listen(self, reading: Floats, intents: Floats | None, own: Floats) -> Floats:
        """Take in a step's readings, intents and `own` wanted acceleration.

        Return the residuals: the wanted distance and the predicted speed, less those that were read.
        """
        _take_intents(self._channels, self._wanted, self._unsaid if intents is None else intents, own)
        change = self._drive.advance(self._wanted, np.fmax(self._speed, 0.0))
        return _take_reading(self._channels, self._speed, self._age, change, reading)


@in_place
def _take_intents(channels: np.ndarray, wanted: Floats, intents: Floats, own: Floats) -> None:
    for trial in range(len(wanted)):
        for n in range(len(channels)):
            said = intents[trial, n, INTENT_ACCELERATION]
            if not channels[n].radio:
                wanted[trial, n] = own[trial, channels[n].row]
            elif not np.isnan(said):
                wanted[trial, n] = min(max(said, -_HARDEST), _HARDEST)


@kernel
def _take_reading(
    channels: np.ndarray, speeds: Floats, age: Floats, change: Floats, reading: Floats
) -> Floats:
    residual = np.empty(reading.shape)
    for trial in range(len(speeds)):
        for n in range(len(channels)):
            predicted, said = speeds[trial, n] + change[trial, n], reading[trial, n, READ_SPEED]
            residual[trial, n, READ_SPEED], fastest = predicted - said, channels[n].fastest
            speeds[trial, n] = predicted if np.isnan(said) else min(max(said, -fastest), fastest)
            age[trial, n] = age[trial, n] + 1 if np.isnan(said) else 0
        for n in range(len(channels)):
            c = channels[n]
            mean = (speeds[trial, n] + speeds[trial, c.own]) / 2 if c.far else speeds[trial, n]
            residual[trial, n, READ_DISTANCE] = (
                c.at_rest + c.headway * mean - reading[trial, n, READ_DISTANCE]
            )
    return residual


@kernel
def _of(
    channels: Ints, usable: Bools, speed: Floats, wanted: Floats, speeds: Floats, wants: Floats,
    accelerations: Floats, age: Floats, lag: Floats, latency: float, oldest: int,
) -> tuple[Floats, Floats, Floats]:  # fmt: skip
    speed, wanted, settling = speed.copy(), wanted.copy(), np.full(speed.shape, np.inf)
    for trial in range(len(speed)):
        for row in range(len(channels)):
            n = channels[row]
            if usable[trial, row] and age[trial, n] <= oldest:
                now = speed[trial, row] = speeds[trial, n] + latency * accelerations[trial, n]
                wanted[trial, row] = wants[trial, n]
                settling[trial, row] = now + lag[n] * accelerations[trial, n] + STEP * wants[trial, n]
    return speed, wanted, settling
