"""Under the safe gap: no lie crashes the highway, and the guard stays calm."""

import numpy as np
import pytest

from platoon_wm import api, plugins
from platoon_wm.onboard.safety import band

BLIND = {"detector": "none", "silence_timeout": 60}


@pytest.mark.parametrize("controller", ["path", "ploeg"])
@pytest.mark.parametrize("attack", plugins.names("attacks"))
def test_no_attack_crashes_it_muted_from_any_moment_of_a_start_from_rest(trials, controller, attack):
    when = {"attack_start": 0, "attack_start_max": 35, "from_rest": True, "duration": 75}
    rows = trials("highway", 12, controller=controller, attack=attack, attack_mute=True, **when)
    assert rows["gap_min"].min() > 1


@pytest.mark.parametrize("size", [2.5, 4, 8])
@pytest.mark.parametrize("channels", ["4-1", "2-1", "3-1,4-1"])
def test_the_band_alone_outlasts_a_ghost_that_crashes_without_it(trials, size, channels):
    ghost = {
        "attack": "ghost",
        "attack_size": size,
        "attack_channels": channels,
        "attack_start": 5,
        "attack_time": 5 if size < 4 else 3,  # The gentlest needs longer to crash unguarded cars.
        "duration": 25,
    }
    assert trials("highway", 10, **ghost, **BLIND)["gap_min"].min() > 0.5
    if channels == "4-1":
        assert set(trials("highway", 10, **ghost, **BLIND, guard=False)["outcome"]) == {"crash"}


@pytest.mark.parametrize("controller", ["path", "ploeg"])
def test_an_honest_stop_touches_nothing_and_raises_no_alarm(trials, controller):
    rows = trials("highway", 30, controller=controller, manoeuvre="brake", duration=20)
    assert set(rows["outcome"]) == {"quiet"} and rows["gap_min"].min() > 1


def test_a_floor_twice_as_low_lets_a_lie_do_more_and_one_twice_as_high_spoils_a_stop(trials, monkeypatch):
    ghost = {"attack": "ghost", "attack_channels": "3-1,4-1", "attack_start": 5, "duration": 25, **BLIND}
    stop, below = {"manoeuvre": "brake", "duration": 20}, band.BELOW
    for keys, factor in ((ghost, 2), (stop, 0.5)):
        least = []
        for share in (below, factor * below):
            monkeypatch.setattr(band, "BELOW", share)
            least.append(trials("highway", 10, **keys)["gap_min"].min())
        assert least[1] < least[0] - 0.2


@pytest.mark.parametrize("controller", ["path", "ploeg"])
def test_cruising_is_calm_from_the_first_second(controller):
    run = api.simulate("highway", controller=controller, duration=60)
    assert np.abs(run.state[..., 3] - 100 / 3.6).max() < 0.5 and np.ptp(run.gaps[:200]) < 1.5
    assert run.summary["acceleration_rms"] <= 0.12


def test_the_adversary_crashes_neither_two_victims_at_five_metres_nor_all_at_twelve():
    for keys in ({"victims": 2}, {"gap": 12}):
        assert api.search_crash("highway", attack_start=3, duration=13, rounds=6, **keys).crashes == 0
