import pytest

from platoon_wm import api
from platoon_wm.fitting.calibrate import calibration_for
from platoon_wm.model.platoon import build_platoon
from platoon_wm.scenario import load_scenario
from platoon_wm.simulation.engine import AttackerTools
from platoon_wm.study.trials import run_trials

BASE = load_scenario("platoon", {"track": "short", "duration": 15, "attack_start": 4, "attack_start_max": 8})
ATTACKS = ["none", "replay", "model_aware", "noise", "frozen", "delay", "flood", "false_stop"]


@pytest.mark.parametrize(
    "keys",
    [{}, {"after_switch": 2}, {"detector": "none", "guard": False, "radio_loss": 0.1, "radio_burst": 3}],
)
def test_sharing_work_between_trials_changes_no_result(keys):
    scenarios = [BASE.replace(attack=attack, attack_fraction=0.5, **keys) for attack in ATTACKS]
    shared = run_trials(scenarios, [4, 5, 6], calibration_for)
    for scenario, rows in zip(scenarios, shared.rows, strict=True):
        alone = api.simulate(scenario, seed=5).summary
        assert {name: rows[1][name] for name in alone} == alone
        twin = api.simulate(scenario, seed=5, detector="none", guard=False, mitigation=False).summary
        assert rows[1]["potential_crash_time"] == twin["crash_time"]


@pytest.mark.parametrize(
    ("detector", "sensors", "shared"),
    [
        ("lti", "keys", True),
        ("none", "keys", True),
        ("combined", "keys", False),
        ("combined", "typical", True),
    ],
)
def test_detectors_share_the_attackers_recording_unless_they_change_the_reports(detector, sensors, shared):
    tools = AttackerTools(ahead=False)
    first, second = (
        tools.recording(build_platoon(BASE.replace(detector=name, sensors=sensors)), [0])
        for name in ("ltv", detector)
    )
    assert (first is second) == shared


def test_only_steps_that_were_computed_are_counted():
    early = BASE.replace(attack_start_max=None, detector="none")
    trials = run_trials(
        [early.replace(attack="drift"), early.replace(attack="noise")], [0, 1], calibration_for, False
    )
    assert trials.vehicle_steps == (80 + 2 * 220) * 2 * 4


@pytest.mark.parametrize(
    ("keys", "outcome"),
    [
        ({}, "quiet"),
        ({"attack": "offset", "attack_start": 20, "attack_start_max": None}, "quiet"),
        ({"attack": "offset"}, "detection"),
        ({"attack": "offset", "detector": "none"}, "missed"),
        ({"attack": "offset", "mitigation": False, "guard": False, "attack_size": 3}, "crash"),
        ({"attack": "offset", "radio_loss": 0.5, "silence_timeout": 0.1, "detector": "none"}, "false_alarm"),
    ],
)
def test_a_trial_has_one_outcome(keys, outcome):
    assert api.simulate(BASE, **keys).summary["outcome"] == outcome


def test_the_switch_holds_from_the_step_after_the_alarm_and_mitigation_off_only_reports():
    run = api.simulate(BASE, attack="aggressive")
    switch = round(run.summary["switch_time"] / 0.05)
    assert (run.level[: switch - 1] == 3).all() and (run.level[switch:] == 1).all()
    assert run.level[switch - 1].tolist() == [3, 1, 3, 3]
    watched = api.simulate(BASE, attack="aggressive", mitigation=False)
    assert (watched.level == 3).all() and watched.summary["switch_time"] is None
    assert watched.summary["alarm_time"] == run.summary["switch_time"]


def test_after_switch_cuts_a_run_short_and_changes_nothing_before():
    whole, cut = (api.simulate(BASE, attack="replay", after_switch=seconds) for seconds in (None, 2))
    assert len(cut.time) == round((whole.summary["switch_time"] + 2) / 0.05) < len(whole.time)
    assert (cut.state == whole.state[: len(cut.time)]).all()


def test_a_run_ends_at_its_crash_and_its_summary_describes_its_arrays():
    run = api.simulate(BASE, attack="offset", attack_size=3, detector="none", guard=False)
    assert run.gaps[:-1].min() > 0 >= run.gaps[-1].min()
    assert run.summary["crash_time"] == pytest.approx(run.time[-1])
    assert (run.summary["gap_mean"], run.summary["gap_std"]) == pytest.approx(
        (run.gaps.mean(), run.gaps.std())
    )


def test_the_search_finds_a_crash_that_the_default_attack_misses_and_it_can_be_repeated():
    scenario = BASE.replace(
        attack="drift", detector="none", guard=False, watermark_variance=0.01, attack_start_max=None
    )
    assert api.simulate(scenario).summary["crash_time"] is None
    worst = api.search(scenario, trials=1, rounds=2)
    assert worst.gap <= 0 and worst.runs == 72
    assert api.simulate(scenario, seed=worst.seed, **worst.keys).summary["gap_min"] == worst.gap


@pytest.mark.slow
def test_the_searchs_worst_cases_crash_nothing_on_the_seeds_that_found_them(project_root, tmp_path):
    study = api.study(
        project_root / "tests" / "study" / "worst_cases.yaml",
        seed=1_000_000,
        trials=2,
        twins=False,
        workers=1,
        out=tmp_path / "study",
        calibration_runs=5,
        threshold_runs=5,
        show="gap_min",
    )
    assert len(study.cells) == 28
    assert min(cell["gap_min"] for cell in study.cells) > 0.05


def test_a_search_chooses_the_moment_of_the_stop_and_it_can_be_repeated():
    stop = {"leader_brake_start": 2, "leader_brake_start_max": 6, "duration": 10, "attack_start": 1}
    scenario = api.load_scenario("platoon", {**stop, "track": "short", "attack": "drop", "detector": "none"})
    worst = api.search(scenario, trials=1, rounds=1, mitigation=False)
    again = api.simulate(scenario, seed=worst.seed, mitigation=False, **worst.keys)
    assert 2 < worst.keys["leader_brake_start"] < 6 and 0 < again.summary["gap_min"] == worst.gap


@pytest.mark.slow
def test_an_adversary_gets_much_further_against_kinematics_alone_than_against_all_evidence():
    keys = {"track": "short", "duration": 30, "attack_start": 5, "trials": 1, "rounds": 4}
    combined, sequential = (
        api.search_unseen("platoon", detector=name, **keys) for name in ("combined", "sequential")
    )
    assert 0.05 < combined.gap_error < 0.6 and sequential.gap_error > 2 * combined.gap_error
    assert combined.signal.shape == (500, 16, 3) and combined.crashes == sequential.crashes == 0
