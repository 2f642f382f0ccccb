"""Isolating a liar, and letting it back."""

import numpy as np
import pytest

from platoon_wm import api
from platoon_wm.model.clock import steps_in
from platoon_wm.onboard.response.trust import FIRM, PROBATION, SHARED, Trust
from platoon_wm.onboard.v2v.levels import Level
from platoon_wm.scenario import load_scenario
from platoon_wm.simulation.suspects import SuspectVote

SIX = {"cars": 6, "track": "short", "calibration_runs": 20, "threshold_runs": 5, "response": "isolate"}
SCENARIO = load_scenario("platoon", {**SIX, "recovery": True})
YES, NO = np.ones((1, 1), bool), np.zeros((1, 1), bool)


def finding(finder, **weights):
    findings = np.zeros((1, 6, 6))
    for car, weight in weights.items():
        findings[0, finder, int(car[1:])] = weight
    return findings


def steps_to_trust(trust, tested=YES, meanwhile=lambda: None):
    for step in range(1, 3000):
        meanwhile()
        trust.update(None, tested, NO)
        if not trust.distrusted[0, 0, 2]:
            return step
    return None


def test_each_relapse_doubles_the_probation():
    trust = Trust(SCENARIO, Level(3, 6, [3]), 1)
    for times in (1, 2, 4):
        trust.hear(finding(5, c2=FIRM))
        assert not trust.mode.connected.any() and trust.mode.listening.all()
        assert steps_to_trust(trust) == times * steps_in(PROBATION)


def test_no_finding_shortens_a_probation_and_untested_time_does_not_count():
    trust, random = Trust(SCENARIO, Level(3, 6, [3]), 1), np.random.default_rng(0)
    trust.restart()
    assert trust.distrusted.sum() == 5 and steps_to_trust(trust, NO) is None

    def forge():
        findings = random.choice([0, 0, -1, SHARED, FIRM, np.nan, 1e9], (1, 6, 6))
        trust.hear(findings * np.eye(6) * (random.random() < 0.1))

    assert steps_to_trust(trust, meanwhile=forge) == steps_in(PROBATION)


def test_the_council_names_both_of_two_that_cannot_be_told_apart():
    council = SuspectVote(SCENARIO, 1)
    council.add(finding(0, c2=SHARED, c3=SHARED))
    assert council.verdict(0) == (None, [3, 4])
    council.add(finding(2, c3=FIRM))
    assert council.verdict(0) == (4, [4])
    for _ in range(9):  # Saying it again is no further vote.
        council.add(finding(3, c2=FIRM))
    assert council.verdict(0) == (None, [3, 4])


@pytest.mark.parametrize("level", [3, 2])
@pytest.mark.parametrize("attack", ["replay", "constant", "consistent", "drop", "false_stop", "two_liars"])
def test_a_liar_anywhere_is_cut_off_and_named(trials, level, attack):
    liars = {} if attack == "two_liars" else {"attack_liars": 1}
    rows = trials("platoon", 12, level=level, attack=attack, attack_start=3, duration=25, **liars, **SIX)
    assert set(rows["outcome"]) == {"detection"} and rows["liar_cut_off"].all()
    assert attack == "two_liars" or rows["liar_named"].all()


@pytest.mark.parametrize("controller", ["paper", "path"])
def test_only_the_car_behind_opens_its_gap_and_it_closes_up_again(controller):
    run = api.simulate(
        "platoon", controller=controller, recovery=True, attack="constant", attack_car=3, attack_start=3,
        attack_end=20, duration=70, **SIX,
    )  # fmt: skip
    during, wanted = slice(steps_in(15), steps_in(30)), run.scenario.gap
    assert run.summary["suspect"] == 3 and run.distrusted[during].all(axis=0).tolist() == [0, 0, 1, 0, 0, 0]
    assert (run.level[during] == [2, 2, 2, 1, 2, 2]).all()
    gaps = run.gaps[during].mean(axis=0)
    assert gaps[2] > 1.25 * wanted and np.delete(gaps, 2) == pytest.approx(wanted, abs=0.15)
    assert 20 + PROBATION <= run.summary["return_time"] <= 60 and (run.level[-1] == run.scenario.level).all()
    assert run.gaps[-100:].mean(axis=0) == pytest.approx(wanted, abs=0.2)


@pytest.mark.parametrize("response", ["isolate", "all"])
def test_a_lasting_replay_keeps_everyone_at_level_one(response):
    keys = {**SIX, "response": response, "recovery": True}
    run = api.simulate("platoon", attack="replay", attack_start=3, duration=70, **keys)
    assert (run.level[steps_in(6) :] == 1).all()
    assert run.summary["return_time"] is None and run.summary["suspect"] is None


def test_a_lie_on_one_far_channel_is_blamed_on_the_two_that_it_fits():
    run = api.simulate(
        "platoon",
        attack="offset",
        attack_field="gap",
        attack_size=1,
        attack_channels="1-5",
        attack_start=3,
        duration=3.5,
        **SIX,
    )
    assert (run.summary["suspect"], run.summary["suspects"]) == (None, [4, 5])


@pytest.mark.parametrize("attack", ["turncoat", "two_liars", "accuser"])
def test_insiders_crash_nothing_even_with_a_stop(trials, attack):
    stop = {"leader_brake_start": 3, "leader_brake_start_max": 45, "drivetrain_spread": 0}
    rows = trials("platoon", 20, attack=attack, attack_start=3, duration=55, recovery=True, **stop, **SIX)
    assert rows["gap_min"].min() > 0


def test_a_trial_does_not_depend_on_its_batch(trials):
    keys = {**SIX, "recovery": True, "attack": "accuser", "attack_start": 3, "attack_end": 6, "duration": 40}
    alone = api.simulate("platoon", seed=2, **keys).summary
    rows = trials("platoon", 4, **keys)
    assert [rows[name][2] for name in ("gap_mean", "return_time")] == [
        alone["gap_mean"],
        alone["return_time"],
    ]
