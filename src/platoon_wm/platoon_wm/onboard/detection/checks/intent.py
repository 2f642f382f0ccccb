"""A sender's speed follows the acceleration u that it says it wants, through its drive lag tau.

    y = dv/dt - u / (tau s + 1)

Noise: the sender's watermark, which u leaves out, and its speed's error. Bound: the share by which a drive
train may be off, and the uncertain timing of a message, both of the acceleration that the car itself sees.
As much of that as a brief full braking between two messages can give is excused whole.
"""

import numpy as np

from platoon_wm.compiled import Floats, Ints, in_place, indices
from platoon_wm.model import spectra, wander
from platoon_wm.model.clock import STEP
from platoon_wm.model.full_size import BRAKING
from platoon_wm.model.layout import INTENT_ACCELERATION, READ_SPEED
from platoon_wm.onboard.controllers.base import steers_by_leader
from platoon_wm.onboard.detection.base import Evidence, Setup
from platoon_wm.onboard.detection.checks.base import Check
from platoon_wm.onboard.detection.checks.gap_rate import speed_error_spectrum
from platoon_wm.onboard.detection.manoeuvre import Manoeuvre
from platoon_wm.onboard.v2v.reading import LARGEST

_LASTING = 0.6  # s: by then the car's own sensors have seen a true stop begin.
_SETTLING = 1.0  # Seconds in which a car works off an error of its reported speed.
_LONGEST = 30  # Steps of silence across which u can still be guessed.
_SPEED, _WANTED, _ACCELERATION, _STEPS = range(4)


class Intent(Check):
    """For the car ahead, and at a fixed gap for the leader: the senders whose braking a car soon sees."""

    name = "intent"

    def __init__(self, setup: Setup, trials: int):
        scenario, fleet, channels = setup.platoon.scenario, setup.platoon.fleet, setup.level.channels
        leader = (channels.sender == 0) & channels.radio & (fleet.headway[channels.receiver] == 0)
        leader &= steers_by_leader(setup.platoon)[channels.receiver]
        super().__init__(
            setup,
            trials,
            (leader | (channels.sender == channels.receiver - 1)) & (not scenario.law.knows_plan),
        )
        senders, period = channels.sender[self.channels], self.period
        speed = wander.speed_spectrum(scenario, period, lag=fleet.lag.min()) + fleet.speed_noise[
            senders, None
        ] ** 2 * speed_error_spectrum(setup, period)
        self.expect(
            speed * spectra.DIFFERENCE / period**2,
            _LASTING,
            start=2 * self.errors.scale * setup.platoon.top_speed,
        )
        self._places = indices(self.channels, self.rows)
        self._state = np.zeros((trials, len(senders), 4))
        self._state[..., _SPEED] = np.nan
        self._lag = np.maximum(fleet.lag[senders], 1e-3)
        self._kept = np.exp(-STEP * np.arange(_LONGEST + 1) / self._lag[:, None])
        self._share = scenario.brake_uncertainty + (period + STEP * fleet.command_delay[senders]) / 0.5
        self._unheard = (
            BRAKING
            * period
            / np.maximum(self._lag, period)
            * (senders == channels.receiver[self.channels] - 1)
        )
        self._unsaid = np.full((trials, len(channels), 2), np.nan)

    def compare(self, evidence: Evidence, seen: Manoeuvre) -> None:
        """See `Check`."""
        assert evidence.messages is not None
        intents = self._unsaid if evidence.messages.intents is None else evidence.messages.intents
        _compare(
            self.y, self.bound, self._state, evidence.reading, intents, seen.acceleration,
            seen.speed_error,
            self._places, self._lag, self._kept, self._share, self._unheard,
        )  # fmt: skip


@in_place
def _compare(
    y: Floats, bound: Floats, states: Floats, reading: Floats, intents: Floats, seen: Floats,
    error: Floats, places: Ints, lag: Floats, kept: Floats, share: Floats, unheard: Floats,
) -> None:  # fmt: skip
    for trial in range(len(y)):
        for n in range(len(places)):
            x, channel, row = states[trial, n], places[n, 0], places[n, 1]
            speed, said = reading[trial, channel, READ_SPEED], intents[trial, channel, INTENT_ACCELERATION]
            y[trial, n], bound[trial, n] = (
                np.nan,
                share[n] * seen[trial, row] + min(seen[trial, row], unheard[n]),
            )
            bound[trial, n] += error[trial, row] / _SETTLING
            if np.isnan(x[_SPEED]):  # The test begins with the first reading.
                bound[trial, n] = np.nan
            steps = x[_STEPS] = x[_STEPS] + 1
            if np.isnan(speed):
                continue
            said = said if abs(said) <= LARGEST else x[_WANTED]
            wanted = x[_WANTED] + (said - x[_WANTED]) * (steps + 1) / (2 * steps)  # The mean since the last.
            after = wanted + (x[_ACCELERATION] - wanted) * kept[n, min(int(steps), _LONGEST)]
            expected = x[_SPEED] + STEP * steps * wanted - lag[n] * (after - x[_ACCELERATION])
            if expected < min(x[_SPEED], 0.0):  # Brakes hold a car at rest.
                expected, after = min(x[_SPEED], 0.0), 0.0
            # A silence too long to bridge counts as y = 0, as in `Drift`.
            y[trial, n] = (speed - expected) / (STEP * steps) * (steps <= _LONGEST)
            x[_SPEED], x[_WANTED], x[_ACCELERATION], x[_STEPS] = speed, said, after, 0.0
