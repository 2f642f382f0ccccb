"""The highway's simulated radar beside a production one, from comma2k19."""

import numpy as np
import pytest

from platoon_wm.scenario import load_scenario
from platoon_wm.world.ranging import Ranging


def simulated(steps=4000, trials=20):
    """Return the errors of range and rate, (steps, series), without the range's white noise."""
    radar, still = Ranging(load_scenario("highway"), range(trials)), np.zeros((trials, 7))
    ranges, rates = zip(*(radar.read(still, still) for _ in range(steps)), strict=True)
    return np.reshape(ranges, (steps, -1)), np.array(rates)[..., 1:].reshape(steps, -1)


def real_tracks(folder):
    """Yield each track of 20 s or more: its range less the integral of its rate, and that rate."""
    time, rows = (np.load(folder / "radar" / f"radar_{name}.npy") for name in ("t", "value"))
    for number in np.unique(rows[:, 5]):
        t, x = time[rows[:, 5] == number], rows[rows[:, 5] == number]
        cuts = np.flatnonzero((np.diff(t) > 0.2) | (x[1:, 6] > 0)) + 1
        for when, part in zip(np.split(t, cuts), np.split(x, cuts), strict=True):
            if len(when) >= 400:
                off = part[:, 0] - np.append(0, np.cumsum(np.diff(when) * (part[1:, 2] + part[:-1, 2]) / 2))
                when = when - when[0]
                yield off - np.polyval(np.polyfit(when, off, 1), when), part[:, 2]


def test_it_wanders_and_leaps_as_the_real_one_does_and_its_rate_is_no_better(shared_data):
    real, (ranges, rates) = list(real_tracks(shared_data)), simulated()
    calm = np.where(np.abs(ranges) < 0.6, ranges, np.nan)
    correlation = np.nanmean(calm[1:] * calm[:-1]) / np.nanvar(calm)
    assert np.nanstd(calm) == pytest.approx(np.median([off.std() for off, _ in real]), abs=0.02)
    assert correlation == pytest.approx(
        np.median([np.corrcoef(off[1:], off[:-1])[0, 1] for off, _ in real]), abs=0.03
    )
    largest = max(np.abs(off[20:] - off[:-20]).max() for off, _ in real)
    assert 1.5 < largest < np.abs(ranges).max() < 3
    assert rates.std() > max(np.diff(rate, 2).std() / np.sqrt(6) for _, rate in real)


def test_it_is_a_tenth_of_a_second_late_and_its_rate_has_the_stated_noise():
    radar = Ranging(load_scenario("highway", {"sensors": "keys"}), [0])
    read = [radar.read(np.full((1, 7), float(step)), np.zeros((1, 7)))[0][0, 0] for step in range(6)]
    assert read == [0, 0, 0, 1, 2, 3] and simulated(500)[1].std() == pytest.approx(0.12, rel=0.02)
