"""Which senders are within the radio's range, and for how long an honest one may stay silent.

A car reckons a sender's distance from its own gap and speed and the platoon's known lengths, never from what
it hears or fails to hear. It allows 3 s of travel for gaps that it cannot see. At that distance the radio
loses the share l of messages, and a burst goes on with the probability q. So of N messages, bursts of

    n = 1 + ln(N l) / ln(1 / q)

come once. N is what the whole platoon gets in `false_switch_time`. A sender with l over 1/2 is out of range:
the car neither uses its messages nor misses them. A neighbour never is, since its silence must count.
"""

import numpy as np

from platoon_wm.compiled import Bools, Floats, in_place
from platoon_wm.model.layout import REPORT_GAP, REPORT_SPEED
from platoon_wm.model.platoon import Platoon
from platoon_wm.model.radio_range import MEMORY, loss_at
from platoon_wm.onboard.v2v.levels import Level, channels_of
from platoon_wm.scenario import Scenario

MOST_LOSS = 0.5
_UNSEEN = 3.0  # s: a stranger between two cars, with the gaps ahead of it and behind it.
_RETURN = 0.9  # The share of the range at which a sender is back, so that noise does not toggle it.
_DISTANCES = 5.0 * np.arange(200)


class Coverage:
    """`patience` holds the steps of silence that raise an alarm, (trials, channels)."""

    def __init__(self, platoon: Platoon, level: Level, trials: int):
        scenario, (receiver, sender) = platoon.scenario, (level.channels.receiver, level.channels.sender)
        loss = loss_at(scenario, _DISTANCES)
        capped = np.minimum(loss, MOST_LOSS)
        messages = scenario.false_switch_time / scenario.beacon_interval
        messages *= channels_of(scenario.level, scenario.cars).radio.sum()
        longest = 1 + np.log(messages * capped) / -np.log(capped + MEMORY * (1 - capped))
        self._table = scenario.beacon_steps * (
            np.ceil(longest) + scenario.radio_burst * (scenario.radio_loss > 0)
        )
        self._table += scenario.radio_latency
        self._reach = float(_DISTANCES[loss <= MOST_LOSS].max())
        at_rest, per_speed = platoon.behind_leader(), platoon.behind_leader(1.0) - platoon.behind_leader()
        self._channels = np.column_stack(
            [
                level.row, np.abs(receiver - sender), np.abs(at_rest[receiver] - at_rest[sender]),
                np.abs(per_speed[receiver] - per_speed[sender]), platoon.gaps[receiver],
                platoon.fleet.headway[receiver],
            ]
        )  # fmt: skip
        self.patience: Floats = np.full((trials, len(sender)), self._table[-1])
        self.in_range: Bools = np.zeros((trials, len(sender)), bool) | (self._channels[:, 1] <= 1)

    @staticmethod
    def matters(scenario: Scenario) -> bool:
        """Whether the radio has a range at all."""
        return scenario.radio != "ideal"

    def within_range(
        self, own: Floats, heard: Floats, intents: Floats | None
    ) -> tuple[Floats, Floats | None]:
        """Take in the cars' `own` reports. Return the messages, without those of senders out of range."""
        _update(self.patience, self.in_range, own, self._channels, self._table, self._reach)
        if self.in_range.all():
            return heard, intents
        far = ~self.in_range[..., None]
        return np.where(far, np.nan, heard), None if intents is None else np.where(far, np.nan, intents)


@in_place
def _update(
    patience: Floats, in_range: Bools, own: Floats, channels: Floats, table: Floats, reach: float
) -> None:
    for trial in range(patience.shape[0]):
        for n in range(patience.shape[1]):
            row, hops = int(channels[n, 0]), channels[n, 1]
            speed, gap = own[trial, row, REPORT_SPEED], own[trial, row, REPORT_GAP]
            if np.isnan(speed):
                continue
            # If its own gap is wider than wanted, as after an alarm, the others may be as well.
            wider = gap - channels[n, 4] - channels[n, 5] * speed
            distance = channels[n, 2] + (channels[n, 3] + _UNSEEN) * max(speed, 0.0)
            distance += hops * wider if wider > 0 else 0.0
            in_range[trial, n] = hops <= 1 or distance <= reach * (1.0 if in_range[trial, n] else _RETURN)
            place = int(min(distance / _DISTANCES[1] + 1, len(table) - 1))
            patience[trial, n] = table[place] if in_range[trial, n] else np.inf
