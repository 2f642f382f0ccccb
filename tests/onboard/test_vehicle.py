import numpy as np
import pytest

from platoon_wm.fitting.calibrate import calibration_for
from platoon_wm.onboard.vehicle import Vehicles
from platoon_wm.simulation.engine import Simulation
from platoon_wm.world.world import World


def drive(platoon, steps, tamper=lambda step, heard: heard, seeds=(0,)):
    """Yield each step's decision, with `tamper` in place of the radio."""
    world, cars = World(platoon, [0]), Vehicles(platoon, calibration_for(platoon, False), seeds)
    for step in steps:
        sent = cars.sense(step, world.sample())
        decision = cars.act(tamper(step, sent[:, cars.channels.sender]))
        world.advance(decision.command)
        yield decision


def commands(*arguments, **keywords):
    return np.array([decision.command for decision in drive(*arguments, **keywords)])


def test_level_one_ignores_the_radio(platoon_of):
    platoon = platoon_of(level=1)
    np.testing.assert_array_equal(
        commands(platoon, range(50)), commands(platoon, range(50), lambda _, heard: heard + 9)
    )


@pytest.mark.parametrize("level", [3, 2])
@pytest.mark.parametrize("detector", ["ltv", "sequential", "plausibility"])
def test_no_radio_content_takes_a_command_out_of_its_limits(platoon_of, level, detector):
    random = np.random.default_rng(0)
    poison = [np.nan, np.inf, -np.inf, 1e300, -9e5, 9e5, 0.0]

    def tamper(step, heard):
        return np.where(
            (random.random(heard.shape) < 0.3) & (step > 60), random.choice(poison, heard.shape), heard
        )

    result = commands(
        platoon_of(level=level, detector=detector, guard=False, mitigation=False), range(200), tamper
    )
    assert ((result[..., 0] >= 0) & (result[..., 0] <= 5) & (np.abs(result[..., 1]) <= 0.6)).all()


def test_a_silent_channel_brings_its_receiver_to_level_one_after_the_timeout(platoon_of):
    def tamper(step, heard):
        heard[0, 2 * 4 + 0] = np.nan if step >= 30 else heard[0, 2 * 4 + 0]
        return heard

    decisions = list(drive(platoon_of(detector="none"), range(60), tamper))
    alarms = [alarm for decision in decisions for _, alarm in decision.alarms]
    assert [(a.step, a.receiver, a.sender, a.cause) for a in alarms] == [(49, 2, 0, "silence")]
    assert decisions[48].level.tolist() == [[3, 3, 3, 3]]
    assert decisions[49].level.tolist() == decisions[59].level.tolist() == [[3, 3, 1, 3]]


@pytest.mark.parametrize(("level", "detector"), [(3, "ltv"), (2, "sequential")])
def test_a_car_on_its_own_decides_as_it_does_in_the_batch(platoon_of, level, detector):
    platoon = platoon_of(level=level, detector=detector, guard=detector == "sequential")
    calibration = calibration_for(platoon, False)
    batch, alone = Simulation(platoon, calibration, [3, 7]), Vehicles(platoon, calibration, [7], cars=[2])
    mine = batch.vehicles.channels.receiver == 2
    for _ in range(100):
        step = batch.advance()
        alone.sense(step.step, step.sample[1:, 2:3])
        decision = alone.act(step.heard[1:, mine])
        np.testing.assert_allclose(decision.command[0, 0], step.decision.command[1, 2], atol=1e-12)
        np.testing.assert_allclose(decision.statistic[0], step.decision.statistic[1, mine], atol=1e-4)
    assert np.isfinite(decision.statistic).any()


def test_watermarks_are_white_private_and_of_the_wanted_variance(platoon_of):
    simulation = Simulation(
        platoon_of(detector="none", guard=False, speed=2, watermark_variance=0.25), None, range(10)
    )
    marks = np.array([simulation.advance().decision.evidence.watermark for _ in range(600)])[1:]
    assert marks.var(axis=(0, 1)) == pytest.approx([0.25] * 4, rel=0.06)
    assert np.abs(np.corrcoef(marks.reshape(-1, 4).T) - np.eye(4)).max() < 0.05
    assert abs(np.mean(marks[1:] * marks[:-1])) < 0.01


def test_without_a_seed_no_two_watermarks_are_alike(platoon_of):
    platoon = platoon_of(detector="none")
    assert not np.allclose(commands(platoon, range(3), seeds=None), commands(platoon, range(3), seeds=None))


def test_a_car_that_misses_steps_raises_no_alarm(platoon_of):
    platoon = platoon_of()
    calibration = calibration_for(platoon, False)
    whole, late = Simulation(platoon, calibration, [0]), Vehicles(platoon, calibration, [0], cars=[1])
    tested = 0
    for _ in range(600):
        step = whole.advance()
        if step.step % 17 >= 2:
            late.sense(step.step, step.sample[:, 1:2])
            decision = late.act(step.heard[:, 4:8], applied=step.decision.command[:, 1:2])
            assert not decision.alarms
            tested += np.isfinite(decision.statistic).any()
    assert tested > 400


@pytest.mark.parametrize("level", [3, 2, 1])
def test_cars_go_from_rest_to_rest_and_test_only_at_speed(platoon_of, level):
    platoon = platoon_of(level=level, from_rest=True, duration=30, detector="sequential", sensors="keys")
    simulation = Simulation(platoon, calibration_for(platoon, False), range(5))
    steps = [simulation.advance() for _ in range(platoon.steps)]
    speeds = np.array([step.state[..., 3] for step in steps])
    assert speeds[0].max() == 0 and speeds[-1].max() < 0.01 and speeds[300].min() > 0.6
    assert min(step.gaps.min() for step in steps) > 0.1
    assert not simulation.alarms
    assert [step.decision.finished for step in steps[-2:]] == [False, True]
    tested = [step.step for step in steps if np.isfinite(step.decision.statistic).any()]
    assert (tested == []) if level == 1 else (tested[0] >= 140 and tested[-1] < 460)
