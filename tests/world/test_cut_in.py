"""A car without a radio enters the platoon, and leaves it."""

import numpy as np
import pytest

from platoon_wm import api
from platoon_wm.errors import InputError
from platoon_wm.fitting.calibrate import calibration_for
from platoon_wm.model.platoon import build_platoon
from platoon_wm.simulation.engine import Simulation
from platoon_wm.world.stranger import stranger_pose

KEYS = {"controller": "ploeg", "cars": 4, "cut_in_start": 10, "cut_in_duration": 25}


def test_the_follower_opens_its_gap_and_closes_up_afterwards():
    run = api.simulate("highway", cut_in_car=3, duration=90, **KEYS)
    gap, close = dict(zip(run.time.round(2), run.gaps[:, 1], strict=True)), 2 + 0.5 * 27.8
    assert gap[10] == pytest.approx((close - 4) / 2, abs=0.3)
    assert gap[34.95] > 27.8 and gap[35] > gap[34.95] + 4 and gap[89.95] == pytest.approx(close, abs=0.7)
    assert run.summary["outcome"] == "quiet" and run.level.min() == 2
    pose = stranger_pose(run.scenario, run.lengths, run.state, run.gaps)
    there = np.isfinite(pose[:, 0])
    assert run.time[there][[0, -1]] == pytest.approx([10, 34.95])
    assert np.hypot(*(pose[there, :2] - run.state[there, 2, :2]).T) == pytest.approx(run.gaps[there, 1] + 4)


@pytest.mark.parametrize("car", [2, 3, 4])
@pytest.mark.parametrize(
    "more", [{}, {"response": "isolate"}, {"radio": "cv2x", "radio_latency": 2}], ids=str
)
def test_a_cut_in_brings_no_crash_and_accuses_nobody(trials, car, more):
    rows = trials("highway", 10, cut_in_car=car, duration=95, **KEYS, **more)
    assert set(rows["outcome"]) == {"quiet"} and not any(len(named) for named in rows["suspects"])
    assert ((rows["return_time"] > 35) & (rows["return_time"] < 35 + 60)).all()


@pytest.mark.parametrize(
    "attack",
    [{"attack": "replay"}, *({"attack": name, "attack_channels": "3-2"} for name in ("replay", "drop"))],
    ids=str,
)
def test_an_attack_during_a_cut_in_is_found_also_on_the_hidden_cars_channel(trials, attack):
    rows = trials("highway", 10, cut_in_car=3, attack_start=15, duration=34, **KEYS, **attack)
    assert set(rows["outcome"]) == {"detection"}


@pytest.mark.parametrize("field", ["gap", "position", "all"])
def test_neither_a_lie_nor_a_leap_of_the_radar_passes_as_a_cut_in(field):
    keys = {"attack": "offset", "attack_field": field, "attack_size": -10, "attack_start": 100}
    platoon = build_platoon(
        api.load_scenario("highway", {"controller": "ploeg", "mitigation": False, **keys})
    )
    simulation = Simulation(platoon, calibration_for(platoon), range(10))
    for _ in range(2100):  # Each range leaps about twice in this time.
        assert simulation.advance().decision.evidence.own.behind_stranger is None
    assert len(simulation.alarms) == 10


def test_a_gap_that_is_as_wide_as_the_fall_backs_closes_again_too():
    keys = KEYS | {
        "controller": "path",
        "cars": 2,
        "detector": "none",
    }  # It would take the overshoot for a lie.
    run = api.simulate("highway", **keys, gap=40, duration=90)
    assert run.summary["outcome"] == "quiet" and run.gaps[:, 0].max() > 60
    assert run.gaps[-1, 0] == pytest.approx(40, abs=1)


def test_a_gap_without_room_is_warned_of_and_nobody_enters(caplog):
    run = api.simulate("highway", cut_in_start=2, duration=6)
    assert "needs 8 m to cut in, and car 2 keeps 5 m" in caplog.text and run.gaps.min() > 4


@pytest.mark.parametrize(
    ("base", "keys", "cause"), [("highway", {"cut_in_car": 9}, "there are 8 cars"), ("platoon", {}, "ploeg")]
)
def test_an_impossible_cut_in_is_refused(base, keys, cause):
    with pytest.raises(InputError, match=cause):
        api.load_scenario(base, {"cut_in_start": 5, **keys})
