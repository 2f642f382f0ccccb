"""The supervisor's account of who trusts whom."""

import numpy as np
from platoon_wm_msgs.msg import Findings, Trust

from platoon_wm import topics
from platoon_wm.ros.nodes.exchange import listen_to_findings
from platoon_wm.ros.nodes.node import GraphNode
from platoon_wm.simulation.findings import add_entries, note_distrust
from platoon_wm.simulation.suspects import SuspectVote


class TrustBoard:
    """Gathers the cars' findings. `distrusted` is (receiver, sender)."""

    def __init__(self, owner: GraphNode) -> None:
        self._owner, self._council = owner, SuspectVote(owner.scenario, 1)
        self.distrusted = np.zeros((owner.scenario.cars,) * 2, bool)
        self._findings = np.zeros(self.distrusted.shape)
        self._step, self._shown = 0, Trust()
        self._publisher = owner.radio.publisher(Trust, topics.TRUST, depth=1)
        self._publisher.publish(Trust(stamp=owner.stamp(0)))
        listen_to_findings(owner, self._on_findings)

    def _on_findings(self, message: Findings) -> None:
        if message.step != self._step and not self._owner.scenario.realtime:
            self.publish()  # in lockstep, a poll's time can hold many steps
        self._step = message.step
        add_entries(self._findings, message)
        note_distrust(self.distrusted, message)

    def publish(self) -> None:
        """Publish the account, if it has changed."""
        self._council.add(self._findings[None])
        (suspect, suspects), (receiver, sender) = self._council.verdict(0), np.nonzero(self.distrusted)
        trust = Trust(receiver=(receiver + 1).tolist(), sender=(sender + 1).tolist())
        trust.suspect, trust.suspects = suspect or 0, suspects
        trust.stamp, trust.step = self._shown.stamp, self._shown.step
        if trust == self._shown:
            return
        if trust.suspect and trust.suspect != self._shown.suspect:
            self._owner.log.warning(f"the findings point to car {trust.suspect}")
        trust.stamp, trust.step = self._owner.stamp(self._step), self._step
        self._shown = trust
        self._publisher.publish(trust)
