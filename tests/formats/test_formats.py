"""Files that a release wrote still open. Each folder holds one release's files; they never change."""

from pathlib import Path

import pytest

from platoon_wm import api
from platoon_wm.model.platoon import build_platoon
from platoon_wm.report.from_bag import run_from_bag
from platoon_wm.simulation.drive import read_drive

FIRST = Path(__file__).parent / "0.1.0"
SECOND = FIRST.with_name("0.2.0")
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
