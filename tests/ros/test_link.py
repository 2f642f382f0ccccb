"""What a link promises, whichever executor the release has."""

import time

import pytest

from platoon_wm import topics

pytestmark = pytest.mark.realtime


def test_spin_all_serves_a_whole_backlog(lab, make_probe):
    probe = make_probe(lab.network)
    probe.listen(topics.ORDERS)
    publisher = probe.publisher(topics.ORDERS)
    for step in range(5):
        publisher.publish(publisher.msg_type(step=step))
    time.sleep(0.5)
    probe.link.spin_all()
    assert [order.step for order in probe.heard[topics.ORDERS]] == list(range(5))


def test_a_busy_topic_does_not_starve_a_later_one_while_the_timeout_changes(lab, make_probe):
    probe = make_probe(lab.network)
    probe.listen(topics.ALARM)
    probe.listen(topics.ORDERS)
    busy, quiet = probe.publisher(topics.ALARM), probe.publisher(topics.ORDERS)
    for publisher in [quiet] + [busy] * 20:
        publisher.publish(publisher.msg_type())
    time.sleep(0.5)
    for turn in range(10):
        probe.link.spin_once(0.01 + turn / 1000)
    assert probe.heard[topics.ORDERS]
