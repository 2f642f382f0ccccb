"""ACC, PATH and Ploeg under the watermark, the detector and the guard."""

import numpy as np
import pytest
from scipy import signal

from platoon_wm import api
from platoon_wm.errors import InputError
from platoon_wm.model.clock import STEP
from platoon_wm.model.full_size import DriveTrain
from platoon_wm.model.layout import INTENT_ACCELERATION, SPEED, THROTTLE
from platoon_wm.model.platoon import build_platoon
from platoon_wm.onboard.safety.braking_envelope import ERROR_BOUND
from platoon_wm.scenario import load_scenario
from platoon_wm.simulation.engine import Simulation

QUICK = {"cars": 4, "calibration_runs": 20, "threshold_runs": 4, "track_scale": 0.25}


def test_the_drive_train_is_a_first_order_lag():
    commands, drive, speeds = np.random.default_rng(0).uniform(-3, 2, 100), DriveTrain(0.5, (1,)), [30.0]
    for command in commands[:-1]:
        speeds.append(speeds[-1] + drive.advance(np.array([command]), np.array(speeds[-1:]))[0])
    expected = signal.lsim(([1], [0.5, 1, 0]), commands, STEP * np.arange(100), interp=False)[1]
    assert speeds == pytest.approx(30 + expected, abs=1e-9)


def test_accs_swing_ratio_is_its_transfer_function():
    run = api.simulate(
        "highway", controller="acc", manoeuvre="sinusoid", manoeuvre_start=0, duration=100, cars=2,
        gap_noise=1e-4, speed_noise=1e-4, process_noise=0, guard=False,
        sensors="ideal", range_rate_noise=1e-4,
    )  # fmt: skip
    s, h, lag, rate = 0.4j * np.pi, 1.2, 0.5, 0.1
    # Rajamani's. A held command is half a step late, and the car predicts its range rate for that time.
    half = np.exp(s * STEP / 2)
    expected = abs((s * half + rate) / (h * s**2 * (lag * s + 1) * half + (half + rate * h) * s + rate))
    assert run.summary["swing_ratios"] == pytest.approx([expected], abs=0.01)
    acceleration = np.diff(run.state[run.time >= 10, 0, SPEED]) / STEP
    assert run.summary["acceleration_rms"] == pytest.approx(np.sqrt(np.mean(acceleration**2)))
    assert run.summary["jerk_rms"] == pytest.approx(
        np.sqrt(np.mean((np.diff(acceleration) / STEP) ** 2)), rel=0.01
    )


@pytest.mark.parametrize("controller", ["path", "ploeg"])
def test_the_watermark_is_comfortable_and_the_sent_acceleration_hides_it(controller):
    def drive(**keys):
        platoon = build_platoon(
            load_scenario("highway", {"controller": controller, "detector": "none", **keys})
        )
        simulation = Simulation(platoon, None, range(4))
        steps = [simulation.advance() for _ in range(800)][200:]
        wheels = np.diff([step.state[..., SPEED] for step in steps], axis=0) / STEP
        return steps, np.sqrt(np.mean(wheels**2, axis=(0, 1)))

    (steps, marked), (_, plain) = drive(), drive(watermark_variance=0)
    assert (marked > 1.5 * plain).all() and marked.max() <= 0.16  # Production ACC cars at their calmest.
    commands = np.array([step.decision.command[..., THROTTLE] for step in steps])
    said = np.array([step.said[..., INTENT_ACCELERATION] for step in steps])
    watermark = commands[:-1] - said[1:]  # A car tells its last step's command.
    for told in (said[:-1], said[1:]):
        assert abs(np.corrcoef(told.ravel(), watermark.ravel())[0, 1]) < 0.2


@pytest.mark.parametrize("controller", ["path", "ploeg"])
@pytest.mark.parametrize(("attack", "delay", "duration"), [("replay", 3, 40), ("model_aware", 30, 150)])
def test_a_forged_platoon_is_found_and_the_cars_open_to_acc(trials, controller, attack, delay, duration):
    rows = trials(
        "highway", 8, controller=controller, attack=attack, attack_start=5, duration=duration, **QUICK
    )
    assert set(rows["outcome"]) == {"detection"} and np.median(rows["detection_delay"]) <= delay
    assert rows["gap_mean"].min() > 20


def test_a_false_acceleration_crashes_path_unless_it_is_defended(trials):
    keys = {"attack": "offset", "attack_field": "acceleration", "attack_size": 0.7, "attack_start": 5}
    rows = trials("highway", 8, twins=True, duration=25, **keys, **QUICK)
    assert rows["potential_crash"].all() and set(rows["outcome"]) == {"detection"}


@pytest.mark.parametrize(
    "keys",
    [
        {"manoeuvre": "sinusoid"},
        {"manoeuvre": "brake"},
        {"from_rest": True, "duration": 80},
        {"wheel_error": 0.03, "speed_lag": 0.13, "speed_quantum": 0.041, "noise_correlation": 0.7},
    ],
    ids=lambda keys: str(next(iter(keys.items()))),
)
def test_honest_driving_is_no_attack(trials, keys):
    assert set(trials("highway", 10, **{"duration": 40, **QUICK, **keys})["outcome"]) == {"quiet"}


@pytest.mark.parametrize("controller", ["acc", "path", "ploeg"])
@pytest.mark.parametrize("base", ["highway", "platoon"])
def test_at_the_safe_gap_the_guard_alone_survives_a_stop_under_a_lie(trials, base, controller):
    rows = trials(
        base, 20, controller=controller, gap="auto", detector="none", mitigation=False, drivetrain_spread=0.1,
        attack="constant", attack_field="all", attack_start=0, leader_brake_start=5,
        leader_brake_start_max=20, leader_brake_duration=60, duration=35,
    )  # fmt: skip
    assert rows["gap_min"].min() > 0


def test_a_car_that_brakes_after_a_steady_drive_knows_its_speed_within_the_guards_bound():
    keys = {"controller": "acc", "manoeuvre": "brake", "speed_noise": 1e-3, "process_noise": 0}
    simulation = Simulation(build_platoon(load_scenario("highway", keys)), None, range(4))
    for _ in range(160):
        truth = simulation.advance().state[..., SPEED]
        ego = simulation.vehicles._estimator.ego
        assert (truth - ego.speed < ERROR_BOUND * ego.deviation).all()


def test_a_drive_cycle_is_driven_unscaled(shared_data):
    cycle = shared_data / "speed" / "udds.csv"
    run = api.simulate("highway", speed_profile=cycle, duration=260, detector="none", cars=3)
    assert run.summary["crash_time"] is None
    assert run.state[:, -1, SPEED].max() == pytest.approx(56.7 * 0.44704, abs=0.6)  # its peak, in mph


@pytest.mark.parametrize(
    ("base", "keys", "cause"),
    [
        ("highway", {"detector": "ltv"}, "paper's observer"),
        ("highway", {"controller": "paper"}, "need controller:=acc"),
        ("highway", {"headway": 1}, "fixed gap"),
        ("highway", {"plant": "f1tenth"}, "for 1/10 cars"),
        ("highway", {"beacon_interval": 0.12}, "multiple of 0.05"),
        ("platoon", {"manoeuvre": "brake"}, "need controller:=acc"),
        ("platoon", {"speed": 20}, "highway has full-size"),
        ("platoon", {"attack_field": "acceleration"}, "sends one"),
        ("platoon", {"response": "isolate", "detector": "ltv"}, "need detector:=combined"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(base, keys, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario(base, keys)
