import numpy as np
import pytest
from scipy import stats

from platoon_wm import plugins
from platoon_wm.errors import InputError
from platoon_wm.simulation.engine import Simulation, make_network

TIME = np.arange(80) * 0.05
RAMP = np.stack([0.5 + 0.1 * TIME, 1 + 0.2 * TIME, 3 * TIME], axis=-1)
AFTER = np.maximum(TIME - 1, 0)[:, None]


def deliver(platoon, seeds=(0,), reports=RAMP):
    """What each channel delivers, (steps, trials, channels, 3), when every car sends `reports`."""
    network, shape = make_network(platoon, seeds), (len(seeds), platoon.scenario.cars, 1)
    return network, np.array(
        [network.deliver(step, np.tile(report, shape)) for step, report in enumerate(reports)]
    )


def braking():
    time = np.minimum(AFTER[:, 0], 1.2 / 1.5)
    position = 3 + 1.2 * time - 0.75 * time**2
    return np.stack([RAMP[:, 0] + RAMP[:, 2] - position, 1.2 - 1.5 * time, position], axis=-1)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"attack": "aggressive"}, RAMP * [1, 0, 1]),
        ({"attack": "constant", "attack_field": "gap", "attack_size": 3}, RAMP * [0, 1, 1] + [3, 0, 0]),
        ({"attack": "offset"}, RAMP + [0.5, 0, 0.5]),
        (
            {"attack": "offset", "attack_time": 1},
            RAMP + np.where(np.arange(80) // 20 == 2, -0.5, 0.5)[:, None] * [1, 0, 1],
        ),
        ({"attack": "drift"}, RAMP + 0.01 * AFTER * [1, 0, 1]),
        ({"attack": "scaling"}, RAMP * [1.5, 1.5, 1]),
        ({"attack": "frozen"}, np.tile(RAMP[20], (80, 1))),
        ({"attack": "delay", "attack_time": 0.5}, np.roll(RAMP, 10, axis=0)),
        ({"attack": "drop"}, RAMP * np.nan),
        ({"attack": "false_stop"}, braking()),
    ],
)
def test_an_attack_delivers_its_formula_on_its_channel_between_start_and_end(platoon_of, keys, expected):
    _, heard = deliver(platoon_of(attack_start=1, attack_end=3.5, attack_channels="2-1", **keys))
    np.testing.assert_allclose(heard[20:70, 0, 4], expected[20:70], atol=1e-12)
    heard[20:70, 0, 4] = RAMP[20:70]
    np.testing.assert_array_equal(heard[:, 0], np.repeat(RAMP[:, None], 16, axis=1))


def test_noise_has_its_deviation_and_a_flood_mostly_wins_with_stale_reports(platoon_of):
    _, heard = deliver(platoon_of(attack="noise", attack_start=0), range(20))
    assert (heard[:, :, 1] - RAMP[:, None]).std() == pytest.approx(0.3, rel=0.05)
    network, heard = deliver(
        platoon_of(attack="flood", attack_start=0, attack_size=3, attack_time=1), range(50)
    )
    age = np.rint((RAMP[30:, None, 2] - heard[30:, :, 1, 2]) / 0.15)
    assert (age == 0).mean() == pytest.approx(1 / 4, abs=0.03)
    assert (age.max(), network.copies) == (20, 4)


def test_a_lying_car_lies_on_all_its_radio_channels_and_no_other(platoon_of):
    network = make_network(platoon_of(cars=6, level=2, attack="offset", attack_car=3), [0])
    channels, attacked = network.channels, network.attacked[0]
    assert list(zip(channels.receiver[attacked], channels.sender[attacked], strict=True)) == [(1, 2), (3, 2)]


def test_each_trial_draws_its_own_share_of_channels_and_its_onset(platoon_of):
    network = make_network(
        platoon_of(cars=10, attack="offset", attack_fraction=0.3, attack_start_max=200), range(300)
    )
    assert set(network.attacked.sum(axis=1)) == {27}
    assert not network.attacked[:, ~network.channels.radio].any()
    assert network.attacked[:, network.channels.radio].mean(axis=0).min() > 0.2
    assert stats.kstest(network.start * 0.05, stats.uniform(100, 100).cdf).pvalue > 0.01


@pytest.mark.parametrize("burst", [1, 5])
def test_the_radio_loses_its_share_in_bursts_of_the_set_length(platoon_of, burst):
    network, heard = deliver(platoon_of(radio_loss=0.1, radio_burst=burst), range(20), np.ones((1000, 3)))
    lost = np.isnan(heard[..., 1])
    assert not lost[..., ~network.channels.radio].any()
    lost = lost[..., network.channels.radio]
    assert lost.mean() == pytest.approx(0.1, abs=0.005)
    assert lost.sum() / (lost[1:] & ~lost[:-1]).sum() == pytest.approx(1 / 0.9 if burst == 1 else 5, rel=0.02)


def forged_and_true(platoon, steps):
    simulation = Simulation(platoon, None, range(10))
    log = [simulation.advance() for _ in range(steps)]
    return np.array([step.heard for step in log]), np.array([step.sent for step in log])


def test_a_replay_looks_like_clean_driving_but_is_unrelated_to_this_run(platoon_of):
    keys = {
        "detector": "none",
        "attack": "replay",
        "attack_start": 0,
        "duration": 30,
        "attack_channels": "1-4",
        "sensors": "keys",
    }
    heard, sent = forged_and_true(platoon_of(guard=False, gap=0.5, watermark_variance=0.25, **keys), 600)
    forged, true = heard[100:, :, 3, 0].ravel(), sent[100:, :, 3, 0].ravel()
    assert (forged.mean(), forged.std()) == pytest.approx((0.5, 0.104), abs=0.02)
    assert abs(np.corrcoef(forged, true)[0, 1]) < 0.2


@pytest.mark.parametrize("distance", [False, True])
def test_a_replay_changes_the_distance_to_the_leader_only_when_asked(platoon_of, distance):
    keys = {
        "detector": "none",
        "attack": "replay",
        "attack_start": 2,
        "duration": 4,
        "replay_distance": distance,
        "sensors": "keys",
    }
    heard, sent = forged_and_true(platoon_of(level=2, **keys), 60)
    error = heard[40:, :, 2, 2] - sent[40:, :, 0, 2]  # Channel 2 is the leader's to car 2.
    assert (0.03 < error.std() < 0.3) if distance else not error.any()


@pytest.mark.parametrize(
    ("attack", "jumps"), [("replay", True), ("faded_replay", False), ("model_aware", False)]
)
def test_only_the_plain_replay_begins_with_a_jump(platoon_of, attack, jumps):
    # Two wandering ranges would differ by about as much as the jump.
    platoon = platoon_of(detector="none", sensors="ideal", attack=attack, attack_start=5, duration=10)
    heard, sent = forged_and_true(platoon, 200)
    error = np.sqrt(np.nanmean((heard[:, :, 1:4, 0] - sent[:, :, 1:, 0]) ** 2, axis=(1, 2)))
    assert (error[100] > 0.05) == jumps
    assert error[-1] > 0.03


@pytest.mark.parametrize("level", [3, 2])
@pytest.mark.parametrize("attack", plugins.names("attacks", installed=False))
def test_the_guard_alone_lets_no_attack_crash_the_platoon(trials, level, attack):
    keys = {"detector": "none", "mitigation": False, "track": "short", "duration": 25, "attack_start": 3}
    assert trials("platoon", 4, attack=attack, level=level, **keys)["gap_min"].min() > 0.05


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"attack": "offset", "level": 2, "attack_channels": "1-4"}, "car 1 does not hear car 4"),
        ({"attack": "offset", "attack_channels": "2-2"}, "car 2 does not hear car 2"),
        ({"attack": "drop", "attack_size": 2}, "a share"),
        ({"attack_bag": "somewhere"}, "add attack:=replay"),
    ],
)
def test_an_impossible_attack_is_refused(platoon_of, keys, message):
    with pytest.raises(InputError, match=message):
        make_network(platoon_of(**keys), [0])
