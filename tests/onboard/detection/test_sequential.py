import numpy as np
import pytest
from scipy import stats

from platoon_wm.errors import InputError
from platoon_wm.fitting.calibrate import calibration_for
from platoon_wm.onboard.detection.base import Setup
from platoon_wm.onboard.detection.sequential import Sequential
from platoon_wm.onboard.detection.thresholds import BLOCK_SECONDS, tail_threshold
from platoon_wm.onboard.v2v.levels import Level
from platoon_wm.simulation.engine import Simulation

WHITE = {"sensors": "keys", "range_tolerance": 0}  # This detector takes all errors to be white.
PAPER_SIZE = {"gap": 0.5, "watermark_variance": 0.25, **WHITE}
SHORT = {"track": "short", "duration": 20, "attack_start": 8, "detector": "sequential", **PAPER_SIZE}


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"level": 2},
        {"radio_loss": 0.1, "radio_latency": 1, "drivetrain_spread": 0.1},
        {"leader_brake_start": 10},
    ],
)
def test_innovations_are_white_and_standard_without_any_calibration(platoon_of, keys):
    platoon = platoon_of(detector="none", **WHITE, **keys)
    detector = Sequential(Setup(platoon, Level(platoon.scenario.level, 4), {}), 30)
    simulation = Simulation(platoon, None, range(30))
    z = np.array([detector.whiten(simulation.advance().decision.evidence)[..., 0] for _ in range(400)])
    assert np.nanmean(z) == pytest.approx(0, abs=0.03)
    assert np.nanstd(z) == pytest.approx(1, abs=0.04)
    assert abs(np.nanmean(z[1:] * z[:-1])) < 0.05
    assert np.nanmean(np.abs(z) > 3) < 1.5 * 2 * stats.norm.sf(3)


def test_the_threshold_extrapolates_an_exponential_tail():
    peaks = stats.expon(loc=5, scale=2).rvs(20_000, random_state=0)
    exact = stats.expon(loc=5, scale=2).isf
    assert tail_threshold(peaks, 1e6) == pytest.approx(exact(BLOCK_SECONDS / 1e6), rel=0.05)
    assert tail_threshold(peaks, 20) == pytest.approx(exact(BLOCK_SECONDS / 20), rel=0.02)
    with pytest.raises(InputError, match="too little data"):
        tail_threshold(peaks[:5], 1e6)


@pytest.mark.parametrize(
    "detector", ["sequential", "plausibility", pytest.param("ltv", marks=pytest.mark.slow)]
)
def test_false_switches_come_no_oftener_than_asked_and_not_ten_times_rarer(trials, detector):
    keys = {"detector": detector, "false_switch_time": 120, "match_false_switches": True, **PAPER_SIZE}
    result = trials("platoon", 1000, track="short", duration=60, **keys)
    switches = [time for time in result["switch_time"] if time is not None]
    driven = sum(switches) + 60 * (1000 - len(switches))
    assert 120 < driven / len(switches) < 1200


@pytest.mark.parametrize("level", [3, 2])
@pytest.mark.parametrize("attack", ["replay", "aggressive"])
def test_the_papers_attacks_are_found_within_three_tenths_of_a_second(trials, level, attack):
    result = trials("platoon", 20, **SHORT, level=level, attack=attack)
    assert set(result["outcome"]) == {"detection"}
    assert np.median(result["detection_delay"]) <= 0.3


@pytest.mark.parametrize("field", ["gap", "speed"])
@pytest.mark.parametrize("channel", ["1-3", "4-3", "2-3"])
def test_the_alarm_names_the_attacked_channel(trials, channel, field):
    result = trials("platoon", 20, **SHORT, attack="offset", attack_channels=channel, attack_field=field)
    assert set(result["outcome"]) == {"detection"}
    assert result["named_attacked_channel"].mean() >= 0.9


def test_one_wild_reading_raises_no_alarm(trials):
    result = trials("platoon", 20, **SHORT, attack="offset", attack_size=1.4, attack_end=8.05)
    assert set(result["outcome"]) == {"missed"}


def test_a_model_aware_attack_is_missed_without_the_watermark_and_found_with_a_tenth(trials):
    keys = {"attack": "model_aware", "attack_start": 8, "duration": 30, "guard": False, "track": "short"}
    keys |= {"detector": "sequential", "gap": 0.5, **WHITE}
    assert set(trials("platoon", 10, **keys, watermark_variance=0)["outcome"]) == {"missed"}
    assert set(trials("platoon", 10, **keys, watermark_variance=0.025)["outcome"]) == {"detection"}


def test_a_replayed_gap_behind_lacks_the_cars_own_watermark(platoon_of):
    correlations = []
    for attack in ("none", "replay"):
        platoon = platoon_of(
            attack=attack,
            attack_start=0,
            attack_channels="2-3",
            mitigation=False,
            duration=15,
            detector="sequential",
            watermark_variance=0.1,
            **WHITE,
        )
        level = Level(3, 4)
        detector = Sequential(Setup(platoon, level, calibration_for(platoon, False).tables), 20)
        simulation = Simulation(platoon, None, range(20))
        white = np.array([detector.whiten(simulation.advance().decision.evidence) for _ in range(300)])
        correlations.append(np.corrcoef(white[60:, :, level.channels.find(1, 2)].reshape(-1, 2).T)[0, 1])
    assert abs(correlations[0]) < 0.05 and correlations[1] > 0.4


@pytest.mark.parametrize("level", [3, 2])
@pytest.mark.parametrize(
    "trouble",
    [
        {"radio_loss": 0.1, "radio_latency": 1, "drivetrain_spread": 0.1},
        {"radio_loss": 0.1, "radio_burst": 5},
    ],
)
def test_honest_trouble_causes_neither_switch_nor_crash(trials, level, trouble):
    assert set(trials("platoon", 20, track="short", duration=40, level=level, **trouble)["outcome"]) == {
        "quiet"
    }


def test_plausibility_checks_find_a_jump_at_once_and_miss_a_smooth_forgery(trials):
    keys = {**SHORT, "detector": "plausibility"}
    assert set(trials("platoon", 10, **keys, attack="aggressive")["detection_delay"]) == {0.05}
    assert set(trials("platoon", 10, **keys, attack="drift", attack_size=0.005)["outcome"]) == {"missed"}
