"""Keeps each car's reports as one other car heard them, for `Run.reported`.

The attacker node knows them without a further message. Where there is none, the simulator listens in.
"""

from functools import partial

import numpy as np
from platoon_wm_msgs.msg import V2V

from platoon_wm import topics
from platoon_wm.compiled import Bools, Floats
from platoon_wm.onboard.v2v.levels import channels_of
from platoon_wm.ros.launching.graph import has_relay
from platoon_wm.ros.nodes.node import GraphNode
from platoon_wm.simulation.run import reporting_channels
from platoon_wm.storage import whole_file


class ReportLog:
    """Logs so many `steps`, on an `attacked` channel where a car has one."""

    def __init__(self, owner: GraphNode, steps: int, attacked: Bools | None = None) -> None:
        self._owner, self._channels = owner, channels_of(owner.scenario.level, owner.scenario.cars)
        none = np.zeros(len(self._channels), bool)
        self._chosen = reporting_channels(self._channels, none if attacked is None else attacked)
        self._heard = np.full((steps, len(self._chosen), 3), np.nan)

    def add(self, step: int, heard: Floats) -> None:
        """Take in what every channel carried in a step, (channels, 3)."""
        if step < len(self._heard):
            self._heard[step] = heard[self._chosen]

    def listen(self) -> None:
        """Take the reports from the topics on which the cars hear them."""
        owner, relayed = self._owner, has_relay(self._owner.scenario)
        senders: dict[str, set[int]] = {}
        for sender, receiver in enumerate(self._channels.receiver[self._chosen].tolist(), start=1):
            topic = topics.car_topic(receiver + 1, topics.V2V_RECEIVED) if relayed else topics.V2V
            senders.setdefault(topic, set()).add(sender)
        for topic, wanted in senders.items():
            owner.radio.listen(V2V, topic, partial(self._on_v2v, wanted), owner.stream(8 * len(self._chosen)))

    def _on_v2v(self, wanted: set[int], message: V2V) -> None:
        if message.step < len(self._heard) and message.step % self._owner.scenario.beacon_steps == 0:
            entries = zip(message.sender, message.gap, message.speed, message.position, strict=False)
            for sender, *report in entries:
                if sender in wanted:
                    self._heard[message.step, sender - 1] = report

    def save(self) -> None:
        """Leave the reports for the launcher."""
        with whole_file(self._owner.plan.reports) as partial_file, partial_file.open("wb") as file:
            np.savez(file, chosen=self._chosen, heard=self._heard)
