"""Files that a release wrote still open. Each folder holds one release's files; they never change."""

from pathlib import Path

import numpy as np
import pytest

from platoon_wm import api
from platoon_wm.model.platoon import build_platoon
from platoon_wm.report.from_bag import run_from_bag
from platoon_wm.simulation.drive import read_drive
from platoon_wm.study.design import load_design

FIRST = Path(__file__).parent / "0.1.0"
SECOND = FIRST.with_name("0.2.0")
THIRD = FIRST.with_name("0.3.0")
SCENARIO = FIRST / "scenario.yaml"


def test_a_stored_run_opens_whole_and_gives_a_report(tmp_path):
    run = api.load_run(FIRST / "run")
    stored = api.load_scenario(
        SCENARIO, {"out": "run", "record": "bag", "calibration": FIRST / "sequential.npz"}
    )
    assert run.scenario == stored.replace(calibration=None, range_offset=0.0)  # its default then
    assert (run.state.shape, run.statistic.shape, run.summary["switch_time"]) == ((80, 2, 4), (80, 4), 3.15)
    assert api.report(FIRST / "run", tmp_path).is_file()


def test_a_stored_study_opens_whole():
    study = api.load_study(FIRST / "study")
    assert study.cells[0]["detections"] == 2
    assert study.table(["seed", "outcome"]).to_pydict() == {"seed": [0, 1], "outcome": ["detection"] * 2}


@pytest.mark.parametrize(
    "keys", [{"detector": "sequential"}, {"detector": "ltv", "table_stride": 1000, "window": 5}]
)
def test_a_stored_calibration_still_fits_its_scenario_and_finds_the_attack(keys):
    run = api.simulate(SCENARIO, calibration=FIRST / f"{keys['detector']}.npz", duration=8, **keys)
    assert run.summary["outcome"] == "detection"


def test_a_stored_scenario_keeps_its_old_defaults_with_its_calibration_and_only_then():
    old = api.simulate(SCENARIO, calibration=FIRST / "sequential.npz", attack="none", duration=300)
    assert (old.scenario.detector, old.scenario.gap, old.scenario.watermark_variance) == (
        "sequential",
        0.5,
        0.25,
    )
    assert old.summary["outcome"] == "quiet" and old.summary["gap_mean"] == pytest.approx(0.52, abs=0.04)
    assert (api.load_scenario(SCENARIO).detector, api.load_scenario(SCENARIO).gap) == ("combined", None)


def test_a_stored_bag_gives_its_run_again_and_can_be_replayed():
    calibration = {"calibration": FIRST / "sequential.npz"}
    assert run_from_bag(FIRST / "bag", calibration).summary["alarm_time"] == 3.15
    replayed = api.simulate(
        SCENARIO, seed=1, attack="replay", attack_bag=FIRST / "bag", duration=8, **calibration
    )
    assert replayed.summary["outcome"] == "detection"


def test_a_stored_vehicle_file_gives_each_car_its_values():
    fleet = build_platoon(api.load_scenario(SCENARIO, {"vehicles": FIRST / "vehicles.yaml"})).fleet
    assert (fleet.constants[:, 5].tolist(), fleet.command_delay.tolist()) == ([-1.2, -1.1], [0, 2])


def test_a_run_and_a_bag_of_the_second_release_keep_who_was_distrusted(tmp_path):
    run, drive = api.load_run(SECOND / "run"), read_drive(SECOND / "bag")
    assert (run.summary["suspect"], run.distrusted[-1].tolist()) == (3, [False, False, True])
    assert (drive.trust()[0] == run.distrusted).all() and drive.said()[1:, :, 1].any()
    again = run_from_bag(SECOND / "bag", {"calibration": SECOND / "combined.npz"}).summary
    assert (again["suspect"], again["alarm_time"]) == (3, run.summary["alarm_time"])
    assert api.report(SECOND / "run", tmp_path).is_file()


def test_a_calibration_of_the_second_release_still_fits_its_scenario():
    run = api.simulate(SECOND / "scenario.yaml", calibration=SECOND / "combined.npz", seed=1)
    assert (run.summary["outcome"], run.summary["suspect"]) == ("detection", 3)


@pytest.mark.parametrize(("release", "later"), [(FIRST, False), (SECOND, True)])
def test_a_stored_study_gives_a_report_with_the_measures_that_it_has(release, later, tmp_path):
    page = api.report(release / "study", tmp_path).read_text()
    assert "It found 2 of 2 attacks" in page and ("Platooning kept" in page) == later


def test_a_calibration_from_bags_of_the_second_release_still_suits_its_rough_range_sensor():
    """The range has 3.5 times the noise of its key."""
    lab = SECOND / "lab" / "rough.yaml"
    scenario = api.load_scenario(lab)
    assert (scenario.gap, scenario.watermark_variance, scenario.sensors) == (0.8, 0.1, "keys")
    assert api.simulate(lab).summary["outcome"] == "quiet"
    assert api.simulate(scenario, calibration=None).summary["outcome"] == "false_alarm"
    assert api.simulate(lab, duration=30, attack="replay", attack_start=12).summary["outcome"] == "detection"


def test_a_study_file_keeps_an_axis_whose_name_has_since_become_a_key():
    design = load_design(SECOND / "study.yaml", {"sensors": "four faults"})
    assert {(cell.grid["sensors"], cell.scenario.wheel_error) for cell in design.cells} == {
        ("four faults", 0.03)
    }
    assert len(load_design(SECOND / "study.yaml", {}).cells) == 32


def test_a_run_and_a_bag_of_the_third_release_keep_reports_and_range_rates(tmp_path):
    run, drive = api.load_run(THIRD / "run"), read_drive(THIRD / "bag")
    np.testing.assert_allclose(run.reported[::2, 1], drive.received([0], [1])[::2, 0, :2], rtol=1e-6)
    closing = run.state[:-2, 0, 3] - run.state[:-2, 1, 3]  # The radar is two steps late.
    assert np.std(drive.range_rates()[2:, 1] - closing) == pytest.approx(0.12, rel=0.3)
    assert run_from_bag(THIRD / "bag").summary["alarm_time"] == run.summary["alarm_time"] == 1.05
    assert api.report(THIRD / "run", tmp_path).is_file()


def test_the_other_files_of_the_third_release_open(tmp_path):
    scenario = api.load_scenario(THIRD / "scenario.yaml", {"vehicles": THIRD / "vehicles.yaml"})
    fleet = build_platoon(scenario).fleet
    assert (fleet.length.tolist(), fleet.lag[1]) == ([4, 16.5], 0.7)
    keys = {"cars": 2, "track": "short", "detector": "combined", "attack": "offset", "attack_start": 5}
    run = api.simulate("four_vehicle", **keys, duration=10, calibration=THIRD / "combined.npz")
    assert run.summary["outcome"] == "detection"
    assert set(api.load_dataset(THIRD / "dataset").table(["forged"])["forged"].to_pylist()) == {False, True}
    assert api.load_benchmark(THIRD / "benchmark").detectors[0]["attacks"].keys() == {"offset"}
    assert api.report(THIRD / "benchmark", tmp_path).is_file()


def test_a_vehicle_file_of_the_third_release_describes_full_size_cars():
    keys = {"cars": 4, "vehicles": FIRST.with_name("0.3.0") / "trucks.yaml"}
    platoon = build_platoon(api.load_scenario("highway", keys))
    fleet = platoon.fleet
    assert (fleet.length.tolist(), fleet.braking_max.tolist()) == ([4.5, 4.5, 16.5, 4.5], [9, 9, 5, 9])
    assert (platoon.gaps[1:].tolist(), fleet.headway[1:].tolist()) == ([2, 40, 5], [0.7, 0, 0])
