"""The paper's four-car results, on seeds 0 to 19."""

import numpy as np
import pytest


@pytest.mark.parametrize(
    ("level", "variance", "mean", "deviation"),
    [(3, 0.25, 0.50, 0.11), (2, 0.25, 0.49, 0.08), (3, 0, 0.50, 0), (2, 0, 0.50, 0), (1, 0, 1.35, None)],
)
def test_clean_gaps_match_table_one(trials, level, variance, mean, deviation):
    result = trials(
        "four_vehicle", 20, level=level, watermark_variance=variance, attack="none", detector="none"
    )
    assert set(result["outcome"]) == {"quiet"}
    assert result["gap_mean"].mean() == pytest.approx(mean, abs=0.05 if level == 1 else 0.02)
    assert deviation is None or result["gap_std"].mean() == pytest.approx(deviation, abs=0.02)
    assert result["lateral_error_max"].max() < 0.10


@pytest.mark.slow
def test_replay_crashes_most_undefended_level_three_runs_and_the_test_finds_it(trials):
    result = trials("four_vehicle", 20, twins=True)
    assert result["potential_crash"].sum() > 10
    assert sum(delay is not None for delay in result["detection_delay"]) >= 19
    assert (result["outcome"] == "crash").sum() <= 1


def test_the_aggressive_attack_crashes_every_undefended_level_two_run_and_the_vote_bounds_the_delay(trials):
    result = trials("four_vehicle", 20, twins=True, level=2, attack="aggressive", duration=110)
    assert result["potential_crash"].all()
    assert np.median([delay for delay in result["detection_delay"] if delay is not None]) == 25 * 0.05


@pytest.mark.parametrize(("cars", "level"), [(2, 3), (2, 2), (50, 3), (50, 2), (50, 1)])
def test_platoons_of_two_to_fifty_cars_keep_their_gaps(trials, cars, level):
    result = trials("platoon", 1, cars=cars, level=level, detector="none", duration=30)
    assert result["gap_min"][0] > 0.2
    assert result["gap_mean"][0] == pytest.approx(1.4 if level == 1 else result["gap_safe"][0], abs=0.1)
