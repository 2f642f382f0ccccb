"""What a follower makes of the other cars, when it does not know the leader's plan.

It can still expect two things: that a sender's speed follows the acceleration that it says it wants, and that
distances stay near the wanted ones. Each holds only roughly while the platoon changes speed, so the part of a
residual that such a change could explain is left out.
"""

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, inlined, kernel
from platoon_wm.model import full_size
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import INTENT_ACCELERATION, READ_DISTANCE, READ_SPEED
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.v2v.levels import Level

_LINKED = 2.0  # Seconds over which wanted accelerations are added up.
_RECOVERY = 15.0  # Seconds in which an upset of the gaps dies down by a factor of e.
_AT_FIRST = 0.08  # The upset at the start, over the speed, while the cars learn their sensors.
_JOLT = 2.0  # The most upset, in m/s, that the guard's short braking stands for.
_SLACK = 3.0  # Metres by which a gap may stray for each m/s of a recent change of speed.
_SPEED, _WANTED, _AGE, _MODEL, _PEAK, _USUAL, _UPSET, _SLIP = range(8)


class Peers:
    """`speed` and `wanted` are each channel's speed, carried on between messages, and acceleration.

    With the guard, no word of another car speeds this one up by more than a cruise control would.
    """

    def __init__(self, platoon: Platoon, level: Level, trials: int):
        scenario, fleet, channels = platoon.scenario, platoon.fleet, level.channels
        self._scenario, self._level = scenario, level
        self._own = level.channel_from(level.cars)[level.row]
        self._hops = np.where(level.from_position, channels.receiver, 1).astype(float)
        self._at_rest = level.wanted_distances(platoon.gap, scenario.car_length)
        self._state = np.zeros((trials, len(channels), 8))
        self._state[..., [_SPEED, _MODEL, _USUAL]] = np.nan
        self._state[..., _UPSET], self._steps = _AT_FIRST * platoon.top_speed, 0
        self._drive = full_size.DriveTrain(scenario.drive_lag * scenario.full_size, self._state.shape[:2])
        self._timing = STEP * (scenario.beacon_steps + fleet.command_delay[channels.sender])
        self._most = full_size.COMFORTABLE if scenario.guard else full_size.ACCELERATION
        self._calm = 0.8 * scenario.watermark_variance**0.5 + 2 * fleet.speed_noise[channels.sender]
        self._fastest, self._crawl = 1.25 * scenario.command_max, platoon.top_speed / 10
        self._hardest = full_size.BRAKING if scenario.full_size else -fleet.response[0, 5] * platoon.top_speed

    @property
    def speed(self) -> Floats:
        """(trials, channels)"""
        late = STEP * self._scenario.radio_latency
        return self._state[..., _SPEED] + late * self._drive.acceleration

    @property
    def wanted(self) -> Floats:
        """(trials, channels)"""
        return np.minimum(self._state[..., _WANTED], self._most)

    def listen(self, reading: Floats, intents: Floats | None, own: Floats) -> Floats:
        """Take in a step's readings, intents and `own` wanted acceleration, and return the residuals."""
        state, scenario = self._state, self._scenario
        if intents is not None:
            said = np.clip(intents[..., INTENT_ACCELERATION], -full_size.BRAKING, full_size.BRAKING)
            np.copyto(state[..., _WANTED], said, where=~np.isnan(said))
        state[:, ~self._level.channels.radio, _WANTED], self._steps = own, self._steps + 1
        if self._steps * STEP < _LINKED:
            state[..., _MODEL] = np.nan
        change = self._drive.advance(state[..., _WANTED], np.fmax(state[..., _SPEED], 0.0))
        return _expect(
            state, reading, change, self._own, self._level.channels.radio, self._level.from_position,
            self._hops, self._at_rest, scenario.time_gap, self._timing, self._calm, scenario.beacon_steps,
            self._fastest, self._crawl, self._hardest, scenario.brake_uncertainty,
        )  # fmt: skip


@inlined
def _beyond(value: float, allowed: float) -> float:
    return np.sign(value) * max(abs(value) - allowed, 0.0) if value == value else np.nan


@kernel
def _expect(
    states: Floats,
    reading: Floats,
    change: Floats,
    own: Ints,
    radio: Bools,
    from_position: Bools,
    hops: Floats,
    at_rest: Floats,
    headway: float,
    timing: Floats,
    calm: Floats,
    interval: int,
    fastest: float,
    crawl: float,
    hardest: float,
    uncertainty: float,
) -> Floats:
    out = np.full(reading.shape, np.nan)
    for trial in range(reading.shape[0]):
        for channel in range(reading.shape[1]):
            state, speed = states[trial, channel], reading[trial, channel, READ_SPEED]
            state[_AGE] += 1
            state[_SPEED] += change[trial, channel]
            state[_MODEL] = (
                max(state[_MODEL] + change[trial, channel], 0.0) if state[_MODEL] == state[_MODEL] else speed
            )
            # The timing of a word is known to a message, and a lost one may have said anything.
            size, unheard = abs(change[trial, channel]), min(max(state[_AGE] - interval, 0) * STEP, _LINKED)
            state[_PEAK] = max(
                state[_PEAK] * (1 - STEP / _LINKED), timing[channel] * size / STEP, hardest * unheard
            )
            state[_SLIP] += uncertainty * size - state[_SLIP] * STEP / _LINKED
            if state[_WANTED] < -full_size.COMFORTABLE and state[_UPSET] < _JOLT:
                state[_UPSET] -= 3 * STEP * state[_WANTED]
            if np.isnan(speed):
                continue
            speed, elapsed = min(max(speed, -fastest), fastest), min(STEP * state[_AGE], _LINKED)
            state[_SPEED], state[_AGE] = speed, 0.0
            miss = state[_MODEL] - speed
            state[_MODEL] -= miss * elapsed / _LINKED
            if radio[channel]:
                out[trial, channel, READ_SPEED] = _beyond(miss, state[_PEAK] + state[_SLIP])
            state[_USUAL] = speed if np.isnan(state[_USUAL]) else state[_USUAL]
            state[_USUAL] += (speed - state[_USUAL]) * elapsed / _RECOVERY
            state[_UPSET] *= 1 - elapsed / _RECOVERY * (speed > crawl)
            state[_UPSET] = max(state[_UPSET], abs(speed - state[_USUAL]) - calm[channel])
        for channel in range(reading.shape[1]):
            theirs, mine = states[trial, channel], states[trial, own[channel]]
            speed = (theirs[_SPEED] + mine[_SPEED]) / 2 if from_position[channel] else theirs[_SPEED]
            miss = at_rest[channel] + hops[channel] * headway * speed - reading[trial, channel, READ_DISTANCE]
            upset = max(theirs[_UPSET], mine[_UPSET])
            out[trial, channel, READ_DISTANCE] = _beyond(miss, _SLACK * hops[channel] * upset)
    return out
