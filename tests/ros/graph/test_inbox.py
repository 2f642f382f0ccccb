import math
from types import SimpleNamespace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from platoon_wm.ros.nodes.inbox import AHEAD, Inbox, IntentInbox


def report(step, sender, speed, **changes):
    fields = {"sender": [sender], "gap": [0.5], "speed": [speed], "position": [7.0]}
    return SimpleNamespace(step=step, **fields | changes)


def test_the_first_report_of_a_sender_and_step_counts():
    inbox = Inbox([0, 2], lost_counts=False)
    for message in (report(1, 3, 1.1), report(0, 3, 1.0), report(0, 3, 9.0)):
        inbox.add(message)
    assert inbox.absent(0) == {1}
    np.testing.assert_array_equal(inbox.take(0), [[np.nan] * 3, [0.5, 1.0, 7.0]])
    assert inbox.take(1)[1, 1] == 1.1


def test_late_early_misshapen_and_foreign_reports_are_dropped():
    inbox = Inbox([0], lost_counts=True)
    inbox.take(4)
    for message in (
        report(4, 1, 1.0),
        report(5 + AHEAD, 1, 1.0),
        report(5, 1, 1.0, gap=[]),
        report(5, 2, 1.0),
    ):
        inbox.add(message)
    assert not any(inbox.begun(step) for step in (4, 5, 5 + AHEAD))


def test_a_lost_report_ends_the_wait_only_in_lockstep():
    lockstep, real_time = Inbox([0], lost_counts=True), Inbox([0], lost_counts=False)
    for inbox in (lockstep, real_time):
        inbox.add(report(0, 1, math.nan))
    assert (lockstep.absent(0), real_time.absent(0)) == (set(), {1})
    real_time.add(report(0, 1, 1.0))
    assert real_time.take(0)[0, 1] == 1.0


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 5), st.integers(1, 3)), max_size=40))
def test_order_and_repeats_do_not_change_what_is_taken(arrivals):
    inbox, expected = Inbox([0, 1, 2], lost_counts=False), np.full((6, 3), np.nan)
    for step, sender in arrivals:
        inbox.add(report(step, sender, 10.0 * step + sender))
        expected[step, sender - 1] = 10.0 * step + sender
    np.testing.assert_array_equal([inbox.take(step)[:, 1] for step in range(6)], expected)


def test_in_real_time_an_intent_is_awaited_only_from_a_car_that_had_one():
    def intent(step, braking):
        return SimpleNamespace(step=step, sender=[1], braking=[braking], acceleration=[0.0])

    assert not IntentInbox([0], sparse=False).complete(0)
    inbox = IntentInbox([0], sparse=True)
    assert inbox.complete(0) and inbox.take(0).tolist() == [[0, 0]]
    inbox.add(intent(0, 1.0))  # too late, but a reason to wait next time
    assert not inbox.complete(1)
    inbox.add(intent(1, 1.0))
    assert inbox.complete(1) and inbox.take(1).tolist() == [[1, 0]]
    assert np.isnan(inbox.take(2)).all()  # awaited in vain, and only once
    assert inbox.complete(3)
