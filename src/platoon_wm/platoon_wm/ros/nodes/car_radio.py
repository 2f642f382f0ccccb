"""One car's radio: its report and intent go out, and those of the others are gathered for each step."""

from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np
from builtin_interfaces.msg import Time
from platoon_wm_msgs.msg import V2V, Intent

from platoon_wm import topics
from platoon_wm.compiled import Floats
from platoon_wm.model.layout import REPORT_SPEED
from platoon_wm.onboard.v2v.levels import Channels
from platoon_wm.onboard.v2v.reading import LARGEST
from platoon_wm.ros.launching.graph import has_relay
from platoon_wm.ros.nodes.inbox import Inbox, IntentInbox
from platoon_wm.ros.nodes.messages import IntentOutbox, send_rows
from platoon_wm.ros.nodes.node import GraphNode


class CarRadio:
    """Calls `on_news` whenever something has come."""

    def __init__(self, owner: GraphNode, channels: Channels, on_news: Callable[[], None]) -> None:
        scenario, link = owner.scenario, owner.radio
        self._owner, self._on_news, self._by_radio = owner, on_news, np.flatnonzero(channels.radio)
        self._own, self._nothing = [owner.spec.car], np.full((1, len(channels), 3), np.nan)
        self._wanted = -1
        senders, profile = channels.sender[channels.radio].tolist(), owner.stream(8 * scenario.cars)

        self._inbox = Inbox(senders, lost_counts=not scenario.realtime)
        self._reports = link.sender(V2V, link.wired(topics.V2V_SENT, topics.V2V))
        received = topics.V2V_RECEIVED if has_relay(scenario) else topics.V2V
        self._heard = link.listen(V2V, link.wired(topics.V2V_RECEIVED, received), self._on_v2v, profile)

        self._said: deque[Floats] = deque(maxlen=scenario.radio_latency + 1)
        self._outbox: IntentOutbox | None = None
        if scenario.sends_intents:
            sender = link.sender(Intent, link.wired(topics.INTENT_SENT, topics.INTENT))
            self._outbox = IntentOutbox(sender, np.array(self._own) - 1, scenario.realtime)
            # A user's attacker may know nothing of intents, which then go straight from car to car.
            ways = [topics.INTENT_RECEIVED] * has_relay(scenario)
            ways += [topics.INTENT] * (scenario.external_attacker or not ways)
            self._ways = []
            for topic in [link.wired(topics.INTENT_RECEIVED, ways[0]), *ways[1:]]:
                inbox = IntentInbox(senders, scenario.realtime)
                way = link.listen(Intent, topic, partial(self._on_intent, inbox), profile)
                self._ways.append((way, inbox))

    @property
    def connected(self) -> bool:
        """Whether someone hears this car, and it can hear someone."""
        hears = self._owner.radio.publishers_of
        if self._outbox is not None and not hears(self._ways[-1][0]):
            return False
        return bool(hears(self._heard) and self._reports.get_subscription_count())

    def send(self, stamp: Time, step: int, report: Floats, intent: Floats | None) -> None:
        """Send the car's `report` (1, 1, 3) and `intent` (1, 1, 2), and begin to wait for the others'."""
        self._wanted = step - self._owner.scenario.radio_latency
        self._inbox.forget_before(self._wanted)
        if self._outbox is not None and intent is not None:
            self._settle_way()
            self._ways[0][1].forget_before(self._wanted)
            self._said.append(intent)
            self._outbox.send(stamp, step, intent[0])
        send_rows(self._reports, stamp, step, self._own, report[0])

    @property
    def _between_beacons(self) -> bool:
        """Cars report every step, for the recorder, but use only what `beacon_interval` lets through."""
        return self._wanted % self._owner.scenario.beacon_steps > 0

    @property
    def complete(self) -> bool:
        """Whether all has come that this step waits for."""
        if self._wanted < 0 or (self._between_beacons and self._owner.scenario.realtime):
            return True
        reported = not self._inbox.absent(self._wanted)
        return reported and (self._outbox is None or self._ways[0][1].complete(self._wanted))

    def take(self) -> tuple[Floats, Floats | None, int]:
        """Return the reports and intents on the car's channels, and how many reports are missing."""
        heard = self._nothing.copy()
        reports, idle = self._inbox.take(self._wanted), self._between_beacons
        if idle:
            reports[:] = np.nan
        heard[0, self._by_radio] = reports
        lost = [not abs(speed) <= LARGEST for speed in reports[:, REPORT_SPEED].tolist()]
        intents = None
        if self._outbox is not None and self._wanted >= 0:
            told = reports[:, :2] if idle else self._ways[0][1].take(self._wanted)
            told[np.array(lost, bool)[:, None] | ~(np.abs(told) <= LARGEST)] = np.nan
            intents = self._said[0].repeat(heard.shape[1], axis=1)
            intents[0, self._by_radio] = told
        return heard, intents, 0 if idle else sum(lost)

    def _settle_way(self) -> None:
        """In the first step, choose the intents of a user's attacker if it offers any."""
        if len(self._ways) > 1:
            relayed = self._owner.radio.publishers_of(self._ways[0][0])
            del self._ways[1 if relayed else 0]

    def _on_v2v(self, message: V2V) -> None:
        self._inbox.add(message)
        self._on_news()

    def _on_intent(self, inbox: IntentInbox, message: Intent) -> None:
        inbox.add(message)
        self._on_news()
