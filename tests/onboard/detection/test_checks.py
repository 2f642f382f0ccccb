"""Each test of `combined` alone, on made-up readings, against a closed form or SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from platoon_wm.model import spectra
from platoon_wm.model.platoon import build_platoon
from platoon_wm.model.sensors import SensorErrors
from platoon_wm.onboard.detection.base import Evidence, OwnSensors, Setup
from platoon_wm.onboard.detection.checks.delivery import Delivery
from platoon_wm.onboard.detection.checks.drift import Drift
from platoon_wm.onboard.detection.checks.gap_rate import GapRate
from platoon_wm.onboard.detection.checks.intent import Intent
from platoon_wm.onboard.detection.checks.means import TIMES, RunningMeans, mean_variances
from platoon_wm.onboard.detection.checks.platoon_speed import PlatoonSpeed
from platoon_wm.onboard.detection.checks.position import Position
from platoon_wm.onboard.detection.checks.range_rate import RangeRate
from platoon_wm.onboard.detection.checks.spacing import Spacing
from platoon_wm.onboard.detection.checks.word import Word
from platoon_wm.onboard.detection.columns import Messages
from platoon_wm.onboard.detection.manoeuvre import Manoeuvre
from platoon_wm.onboard.v2v.levels import Level
from platoon_wm.scenario import load_scenario

DT, THRESHOLD = 0.05, 18.0


def filtered(values):
    """The four means of (steps, ...) values, on a new last axis."""

    def low_pass(x, time):
        return signal.lfilter([1 - np.exp(-DT / time)], [1, -np.exp(-DT / time)], x, axis=0)

    first = low_pass(values, TIMES[0])
    return np.stack([first, *(low_pass(first, time) for time in TIMES[1:])], axis=-1)


def test_the_score_is_that_of_four_filters_in_every_lane():
    random = np.random.default_rng(0)
    values, variance = random.normal(0.3, 1, (200, 7, 23)).astype("f"), random.uniform(0.01, 1, (23, 4))
    means = RunningMeans(7, variance, np.full(23, 1e9), np.zeros(23), 40)
    scores = [means.advance(y, np.full(y.shape, 0.1, "f")) for y in values]
    expected = (np.maximum(np.abs(filtered(values)) - 0.1, 0) ** 2 / (2 * variance)).max(axis=-1)
    assert np.array(scores) == pytest.approx(expected, rel=1e-3, abs=1e-4)


def test_the_derived_variances_are_those_of_simulated_wander():
    memory, white = np.exp(-DT / 0.5), np.random.default_rng(0).standard_normal((6000, 200))
    rate = np.diff(signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], white, axis=0), axis=0) / DT
    derived = mean_variances(spectra.gauss_markov(0.5, DT) * spectra.DIFFERENCE / DT**2, DT)
    assert derived == pytest.approx(filtered(rate)[1000:].var(axis=(0, 1)), rel=0.05)


@pytest.mark.parametrize(
    ("changes", "passed"),
    [
        ({20: 0.2, 23: -0.2}, 0.0),  # a leap
        ({20: 0.2}, 0.0),  # a step within the allowance
        ({20: 1.0}, 0.75),
        (
            dict.fromkeys(range(10, 100, 10), 0.2),
            1.8 - 0.25 - 0.25 * 4 / 10,
        ),  # stairs: the allowance fades
        (dict.fromkeys(range(10, 110), 0.01), 1.0),
    ],
)
def test_only_what_a_leap_explains_is_forgiven(changes, passed):
    drift = Drift(1, np.array([0.05]), SensorErrors(0.03, 4, 0.25, 0.15, 0, 0, 0, 0, 0))
    y, total, last = np.zeros((1, 1), "f"), 0.0, 0
    for step in range(120):
        drift.value += changes.get(step, 0.0)
        drift.advance(y, np.zeros((1, 1), "f"))
        if np.isfinite(y[0, 0]):
            total, last = total + y[0, 0] * DT * (step - last), step
    assert total == pytest.approx(passed, abs=0.01)


class Bench:
    """Car 3 of a cruising platoon with perfect sensors. `lie` changes what it hears in each step."""

    def __init__(self, kind, scenario, **keys):
        platoon = self.platoon = build_platoon(load_scenario(scenario, {"beacon_interval": DT, **keys}))
        level = self.level = Level(platoon.scenario.level, platoon.scenario.cars, [2])
        setup = Setup(platoon, level, {"threshold": np.full(len(level.channels), THRESHOLD)})
        self.check, self.seen = kind(setup, 1), Manoeuvre(setup, 1)
        self.speed = 1.0 if scenario == "platoon" else 25.0

    def run(self, sender, seconds, lie, own=lambda time, sensors: sensors, settle=20):
        """Return the innovations, bounds and scores on the sender's channel, from the lie's first step on."""
        channel, one = self.level.channels.find(2, sender), np.ones((1, 1))
        n, log, honest = self.check.channels.tolist().index(channel), [], round(settle / DT)
        for step in range(honest + round(seconds / DT)):
            time, shape = (step + 1 - honest) * DT, (1, len(self.level.channels))
            distances = self.platoon.wanted_distances(self.level)[None]
            reading = np.stack([distances, np.full(shape, self.speed)], axis=-1)
            heard, intents = np.full((*shape, 3), self.speed * step * DT), np.zeros((*shape, 2))
            sensors = OwnSensors(self.speed * one, self.speed * one, 0 * one, 0 * one, one < 0, False)
            if time > DT / 2:
                lie(time, reading[0, channel], heard[0, channel], intents[0, channel])
                sensors = own(time, sensors)
            messages = Messages(self.level, 0.0, step, heard, intents, heard[:, :1], None, 0 * one)
            evidence = Evidence(
                one > 0, one.astype(int), self.speed * one, one, 0 * one, reading, 0 * reading
            )
            evidence = replace(evidence, messages=messages, own=sensors)
            self.seen.update(evidence)
            score = self.check.score(evidence, self.seen)
            log.append((self.check.y[0, n], self.check.bound[0, n], score[0, n]))
        self.n = n
        assert np.nanmax(np.array(log)[:honest, 2]) < 1e-3
        return np.array(log, float)[honest:].T


def faster(size):
    def lie(time, reading, heard, intent):
        reading[1] += size

    return lie


def test_gap_rate_is_the_gaps_change_less_the_difference_of_speeds():
    def lie(time, reading, heard, intent):
        reading += 0.1 * time, 0.03

    bench = Bench(GapRate, "platoon")
    y, bound, score = bench.run(3, 3, lie, settle=100)
    assert y[1:] == pytest.approx(0.1 + 0.03, abs=1e-5) and bound.max() < 1e-6
    expected = (filtered(y)[-1] ** 2 / (2 * bench.check.variance[bench.n])).max()
    assert score[-1] == pytest.approx(expected, rel=0.01)


def test_range_rate_is_the_reported_difference_less_the_radars_of_the_same_moment():
    y, _, score = Bench(RangeRate, "highway").run(
        1, 2, faster(0.4), lambda _, own: own._replace(range_rate=own.range_rate + 0.1)
    )
    assert y[:2] == pytest.approx(-0.1) and y[2:] == pytest.approx(0.3) and score[-1] > THRESHOLD


def test_position_is_its_change_less_the_speed():
    def lie(time, reading, heard, intent):
        heard[2] += 0.02 * time

    assert Bench(Position, "platoon").run(0, 1, lie)[0] == pytest.approx(0.02, abs=1e-5)


def test_intent_is_the_step_response_of_the_drive_lag():
    def lie(time, reading, heard, intent):
        intent[1] = -2.0

    y, time = Bench(Intent, "highway").run(1, 2, lie)[0], DT * np.arange(41)
    assert y == pytest.approx(2 * np.diff(time - 0.5 * (1 - np.exp(-time / 0.5))) / DT, abs=1e-4)


@pytest.mark.parametrize("scenario", ["platoon", "highway"])
def test_a_stop_that_the_leader_only_claims_is_found_when_a_true_one_would_have_shown(scenario):
    """A car that seems slow may be held back by its guard, and that bound adds up to two steps."""
    shows = 0.8 + 0.15 * (scenario == "platoon")
    for size, later in ((50, 0.06), (-50, 0.11)):
        _, bound, score = Bench(PlatoonSpeed, scenario).run(0, 2, faster(size))
        assert bound.max() < 0.15 and -0.06 < DT * (np.argmax(score > THRESHOLD) + 1) - shows < later


def test_a_stop_that_the_car_sees_for_itself_is_excused():
    def slower(time, own):
        return own._replace(lead_speed=own.lead_speed - min(time, 1.0))

    def report(time, reading, heard, intent):
        reading[1] -= min(time, 1.0)

    assert Bench(PlatoonSpeed, "platoon").run(0, 4, report, slower)[2].max() < THRESHOLD / 2


def test_spacing_is_the_gap_less_the_wanted_one():
    def lie(time, reading, heard, intent):
        reading[0] -= 0.3

    y, bound, score = Bench(Spacing, "platoon").run(2, 3, lie)
    assert y == pytest.approx(-0.3) and not bound.any() and score[10] < THRESHOLD < score[-1]


def test_an_unconfirmed_word_adds_up_to_an_alarm_also_in_pieces():
    def lie(time, reading, heard, intent):
        intent[0] = round(time / DT) % 20 < 4

    score = Bench(Word, "platoon").run(1, 10, lie)[2]
    assert 4 <= DT * np.argmax(score > THRESHOLD) < 5.3  # 0.95 s of the word, at 0.2 s in each second


def test_delivery_is_a_cusum_of_the_likelihood_ratio():
    def lie(time, reading, heard, intent):
        reading[:] = reading if round(time / DT) % 18 == 0 else np.nan

    score = Bench(Delivery, "platoon").run(0, 1.8, lie)[2]
    assert score[-1] == pytest.approx(34 * np.log(0.9 / 0.5) + 2 * np.log(0.1 / 0.5), rel=1e-4)


@pytest.mark.parametrize("kind", [GapRate, RangeRate, Position, Intent, PlatoonSpeed, Spacing])
def test_nothing_that_the_radio_says_changes_a_bound(kind):
    random = np.random.default_rng(0)

    def lie(time, reading, heard, intent):
        reading[1] += random.normal(0, 5)
        intent[:] = random.random() < 0.5, random.normal(0, 5)

    sender = {GapRate: 3, Spacing: 3, PlatoonSpeed: 0}.get(kind, 1)
    honest, lied = (Bench(kind, "highway").run(sender, 2, told)[1] for told in (faster(0), lie))
    assert np.array_equal(honest, lied)
