"""The detector over a bag, and calibration from bags."""

import numpy as np
import pytest

from platoon_wm import api
from platoon_wm.errors import InputError
from platoon_wm.model.platoon import build_platoon
from platoon_wm.report.from_bag import run_from_bag
from platoon_wm.simulation.engine import Simulation
from platoon_wm.simulation.simulate import log_run

ATTACKED = {"attack": "replay", "attack_start": 15, "attack_fraction": 0.5}
SETTLED = {**ATTACKED, "attack_start": 55, "duration": 60, "mitigation": False}
"""The slowest mean forgets a start, or a hole, in about 36 s. With no switch, a later alarm shows."""
PLAIN = {"sensors": "keys", "range_tolerance": 0, "watermark_variance": 0.1}
"""`sequential` rests on the watermark alone, and allows for white noise only."""


@pytest.mark.parametrize(
    "keys",
    [
        ATTACKED,
        {**ATTACKED, "detector": "ltv", "guard": False, "level": 2, "attack": "aggressive"},
        {
            "attack": "offset",
            "attack_car": 3,
            "attack_start": 5,
            "attack_end": 7,
            "response": "isolate",
            "recovery": True,
        },
        {"from_rest": True, "radio_latency": 1, "radio_loss": 0.1},
    ],
)
def test_the_detector_offline_repeats_what_it_did_in_the_cars(record, keys):
    bag, live = record(**keys)
    offline = run_from_bag(bag)
    assert np.isfinite(live.statistic).any() and (live.summary["alarm_time"] is None) == (
        "attack" not in keys
    )
    np.testing.assert_allclose(offline.statistic, live.statistic, rtol=1e-5, atol=1e-6)
    assert offline.summary == {**live.summary, "offline": True, "warnings": []}
    np.testing.assert_array_equal(offline.attacked, live.attacked)


@pytest.mark.parametrize(("detector", "keys"), [("sequential", PLAIN), ("combined", {})])
def test_another_detector_finds_an_attack_that_no_car_tested_for(record, detector, keys):
    bag, _ = record(**ATTACKED, **keys, detector="none")
    summary = run_from_bag(bag, {"detector": detector}).summary
    assert 0 < summary["detection_delay"] < 2 and summary["switch_time"] is None


@pytest.mark.parametrize(("drove", "judges"), [("none", "combined"), ("combined", "sequential")])
def test_cars_that_sent_other_reports_are_judged_as_if_they_had_run_the_detector(record, drove, judges):
    """`combined` has the cars send estimates, and the others bare readings. The seed gives the same noise."""
    live = record(detector=judges)[1]
    offline = run_from_bag(record(detector=drove)[0], {"detector": judges})
    assert offline.summary["alarm_time"] is None
    assert np.nanmean(offline.statistic) == pytest.approx(np.nanmean(live.statistic), rel=0.1)


def test_a_late_bag_without_scenario_or_truth_is_judged_by_a_named_scenario(record, rewrite, quick):
    def judged(bag):
        late = rewrite(
            bag, lambda topic, m: [m] * (topic.startswith("/car_") and m.step >= 100 + 9 * int(topic[5]))
        )
        return run_from_bag(late, {"scenario": "platoon", **quick}).summary

    bag, live = record(**SETTLED)
    assert judged(bag)["alarm_time"] == pytest.approx(live.summary["alarm_time"], abs=0.11)
    bag, live = record(**ATTACKED)
    summary = judged(bag)
    assert summary["switch_time"] == live.summary["switch_time"] and summary["lateral_error_max"] < 0.1


def own_bag(car):
    """What a real car's own recorder hears."""
    private = ("sample", "command")
    return lambda topic, m: (
        [m] * ("truth" not in topic and (not topic.endswith(private) or f"_{car}/" in topic))
    )


def test_the_cars_own_bags_of_one_run_are_joined(record, rewrite):
    bag, live = record(**ATTACKED)
    joined = run_from_bag(",".join(str(rewrite(bag, own_bag(car))) for car in (1, 2, 3, 4)))
    assert joined.summary["offline"] and joined.summary["alarm_time"] == live.summary["alarm_time"]
    with pytest.raises(InputError, match="different runs"):
        run_from_bag(f"{bag},{record(seed=7)[0]}")


def test_without_commands_the_recorded_verdict_is_shown_and_said_to_be(record, rewrite):
    bag, live = record(**ATTACKED)
    run = run_from_bag(rewrite(bag, own_bag(2)))
    assert not run.summary["offline"] and "no commands of car 1, 3, 4" in run.summary["warnings"][0]
    assert run.summary["alarm_time"] == live.summary["alarm_time"]
    np.testing.assert_array_equal(run.statistic, live.statistic)


def test_a_bag_of_something_else_is_refused_with_what_it_holds(shared_data):
    talker = shared_data / "bags/talker_sqlite3"
    for use in (run_from_bag, lambda bag: api.calibrate("platoon", [bag])):
        with pytest.raises(InputError, match="std_msgs/msg/String"):
            use(talker)


NOISY = {"detector": "none", "gap_noise_factor": 3.5, "guard": False, "duration": 60}


@pytest.mark.parametrize("detector", [pytest.param("sequential", marks=pytest.mark.slow), "combined"])
def test_bags_calibrate_cars_that_are_noisier_than_their_model(record, quick, caplog, detector):
    """The cars believe in 1 cm of range noise, and have 3.5 cm."""
    sensors = PLAIN if detector == "sequential" else {}
    quick = {**quick, **sensors, "detector": detector, "guard": False}

    def drive(calibration, **keys):
        scenario = api.load_scenario("platoon", {**NOISY, **quick, **keys})
        return log_run(Simulation(build_platoon(scenario), calibration, [5])).summary

    bags = [record(**NOISY, **sensors, seed=seed)[0] for seed in (1, 2)]
    calibration = api.calibrate("platoon", bags, **quick)
    assert calibration.source["seconds"] == 120 and "little data" in caplog.text
    assert drive(api.calibrate("platoon", **quick))["outcome"] == "false_alarm"
    assert drive(calibration)["alarm_time"] is None
    replayed = drive(calibration, attack="replay", attack_start=30)
    assert replayed["outcome"] == "detection"
    # The 3 s are the default detector's. `sequential` sees a replay at once only if it begins with a jump
    # beyond the noise, which depends on the seed. Otherwise the watermark must add up, here for 16 s.
    assert replayed["detection_delay"] < (3 if detector == "combined" else 25)


def test_the_papers_detector_calibrates_from_bags_and_sets_thresholds_on_other_data(record, quick):
    bags = [record(**NOISY, seed=seed)[0] for seed in (1, 2)]
    other = record(**NOISY, seed=3)[0]
    first, second = (
        api.calibrate("platoon", [bags[0], last], **quick, detector="ltv", guard=False)
        for last in (bags[1], other)
    )
    np.testing.assert_array_equal(first.tables["normaliser"], second.tables["normaliser"])
    assert (first.threshold != second.threshold).all()


@pytest.mark.parametrize(
    ("recorded", "wanted", "cause"),
    [
        ({}, {}, "too little data.*hold 25 s"),
        ({}, {"detector": "ltv"}, "too little data.*hold 25 s"),
        (ATTACKED, {}, "not a clean drive: the attack 'replay' begins at 15 s"),
        ({"record_commands": False}, {}, "no commands of car 1, 2, 3, 4"),
        ({}, {"watermark_variance": 0.25}, "watermark_variance is [0-9.]+ there and 0.25 here"),
        ({}, {"track": "loop"}, "another track"),
        ({}, {"speed": 1.0}, "other speeds"),
        ({}, {"cars": 3}, "holds 4 cars"),
    ],
)
def test_bags_that_cannot_calibrate_are_refused_with_the_cause(record, quick, recorded, wanted, cause):
    with pytest.raises(InputError, match=cause):
        api.calibrate("platoon", [record(**recorded)[0]], **{**quick, **wanted})


def test_an_attack_shows_even_without_its_ground_truth(record, rewrite, quick):
    bag = rewrite(record(**ATTACKED, detector="none")[0], lambda topic, m: [m] * ("truth" not in topic))
    with pytest.raises(InputError, match="1200 V2V reports arrived with other content"):
        api.calibrate("platoon", [bag], **quick)


def test_a_bag_given_twice_counts_once(record, quick):
    with pytest.raises(InputError, match="hold 25 s"):
        api.calibrate("platoon", [record()[0]] * 2, **quick)


@pytest.mark.parametrize(
    ("lost", "ragged"), [(range(200, 260), 0), (range(200, 203), 0), (range(150, 300), 2)]
)
def test_a_hole_in_a_bag_is_named_and_raises_no_alarm(record, rewrite, quick, caplog, lost, ragged):
    def holed(topic, message):
        return [message] * (getattr(message, "step", 0) + ragged * ("command" in topic) not in lost)

    bag = rewrite(record()[0], holed)
    summary = run_from_bag(bag).summary
    assert summary["alarm_time"] is None and summary["outcome"] == "quiet"
    named = f"has a hole: no topic has a message from {lost.start / 20:g} to "
    assert named in summary["warnings"][0]
    api.simulate("platoon", **quick, duration=3, attack="replay", attack_start=1, attack_bag=bag)
    assert named in caplog.text


@pytest.mark.parametrize(("keys", "later"), [(SETTLED, 0.11), ({**ATTACKED, "mitigation": False}, 1.5)])
def test_an_attack_after_a_hole_is_still_found(record, rewrite, keys, later):
    """Eight seconds after the hole, the bounds are still as wide as eight seconds into a run."""
    bag, live = record(**keys)
    holed = rewrite(bag, lambda topic, m: [m] * (getattr(m, "step", 0) not in range(100, 140)))
    assert -0.11 < run_from_bag(holed).summary["alarm_time"] - live.summary["alarm_time"] < later


def test_a_highway_bag_gives_its_range_rates_to_the_detector_and_a_hole_in_it_raises_no_alarm(
    rewrite, tmp_path
):
    def step_of(message):
        return getattr(getattr(message, "sample", message), "step", 0)

    bag, keys = tmp_path / "bag", {"cars": 3, "duration": 20, "manoeuvre": "sinusoid", "manoeuvre_start": 1}
    live = api.simulate("highway", **keys, record=bag)
    np.testing.assert_allclose(run_from_bag(bag).statistic, live.statistic, rtol=1e-5, atol=1e-6)
    holed = run_from_bag(rewrite(bag, lambda topic, m: [m] * (step_of(m) not in range(150, 190))))
    assert holed.summary["outcome"] == "quiet" and "has a hole" in holed.summary["warnings"][0]
    assert np.isfinite(holed.statistic[-1]).any()
    plain = run_from_bag(rewrite(bag, lambda topic, m: [m] * ("radar" not in topic))).summary
    assert not plain["offline"] and "no radar_sample of car 2, 3" in plain["warnings"][0]
