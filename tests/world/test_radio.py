"""Radios that lose messages by distance and in bursts."""

import numpy as np
import pytest

from platoon_wm.model.platoon import build_platoon
from platoon_wm.scenario import load_scenario
from platoon_wm.world.radio import Radio

DISTANCES = (25, 100, 200, 300, 400)
PUBLISHED = {
    ("802.11p", "light"): (0.982, 0.963, 0.852, 0.297, 0.019),
    ("802.11p", "dense"): (0.969, 0.937, 0.767, 0.247, 0.015),
    ("cv2x", "light"): (0.986, 0.977, 0.954, 0.888, 0.692),
    ("cv2x", "dense"): (0.972, 0.933, 0.844, 0.653, 0.440),
}


def lost_from_the_leader(messages=1000, seeds=range(20), **keys):
    """(messages, trials, followers), for followers at the `DISTANCES`."""
    radio = Radio(build_platoon(load_scenario("highway", {"cars": 6, **keys})), seeds)
    sent = np.zeros((len(seeds), 6, 3))
    sent[:, 1:, 2] = np.negative(DISTANCES)
    heard = np.array([radio.deliver(step, sent) for step in range(2 * messages)])[::2]
    return np.isnan(heard[:, :, (radio.channels.sender == 0) & radio.channels.radio, 1])


@pytest.mark.parametrize(("radio", "traffic"), PUBLISHED)
def test_delivery_by_distance_is_the_published_curve_and_losses_come_in_bursts(radio, traffic):
    lost = lost_from_the_leader(radio=radio, radio_traffic=traffic)
    assert 1 - lost.mean(axis=(0, 1)) == pytest.approx(PUBLISHED[radio, traffic], abs=0.02)
    near = lost[..., 1]
    assert near[1:][near[:-1]].mean() > 5 * near.mean()


def test_a_trial_loses_the_same_messages_in_any_batch():
    alone, together = (lost_from_the_leader(100, seeds, radio="cv2x") for seeds in ([3], range(5)))
    assert np.array_equal(alone[:, 0], together[:, 3])


def test_a_burst_counts_messages_at_any_rate():
    lost = lost_from_the_leader(radio_loss=0.2, radio_burst=10).reshape(1000, -1)
    edges = np.diff(np.pad(lost, ((1, 1), (0, 0))).astype(int), axis=0).T
    lengths = np.flatnonzero(edges < 0) - np.flatnonzero(edges > 0)
    assert np.median(lengths) == lengths.max() == 10 and lost.mean() == pytest.approx(0.2, abs=0.02)


@pytest.mark.parametrize("controller", ["path", "ploeg"])
@pytest.mark.parametrize("radio", ["802.11p", "cv2x"])
def test_fading_is_no_attack_and_a_replay_or_a_jam_still_is(trials, radio, controller):
    keys = {"radio": radio, "controller": controller, "attack_start": 40, "duration": 50}
    for attack in ("replay", "drop"):
        assert set(trials("highway", 10, attack=attack, **keys)["outcome"]) == {"detection"}


def test_a_car_beyond_the_leaders_range_does_without_it(trials):
    keys = {"radio": "802.11p", "cars": 14, "gap": "auto", "duration": 60}
    rows = trials("highway", 10, **keys)  # The last car is 450 m behind the leader.
    assert set(rows["outcome"]) == {"quiet"} and rows["close_share"].min() == 1
    lie = {"attack": "constant", "attack_channels": "9-1", "attack_start": 10}  # A few messages get so far.
    assert np.array_equal(trials("highway", 10, **keys, **lie)["gap_std"], rows["gap_std"])


def test_the_silence_of_a_leader_within_range_is_found(trials):
    keys = {"radio": "802.11p", "attack": "drop", "attack_channels": "8-1", "attack_start": 5, "duration": 15}
    assert set(trials("highway", 10, **keys)["outcome"]) == {"detection"}
