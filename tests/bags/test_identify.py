import json
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from scipy.integrate import solve_ivp

from platoon_wm import api
from platoon_wm.cli.main import main
from platoon_wm.errors import InputError
from platoon_wm.fitting.identification import Response, fit_car
from platoon_wm.fitting.identified_gap import explain_gap
from platoon_wm.fitting.identify import _dullness
from platoon_wm.model.fleet_file import VehicleFile, read_vehicle_file, write_vehicle_file
from platoon_wm.model.platoon import build_platoon
from platoon_wm.simulation.drive import read_drive
from platoon_wm.simulation.engine import Simulation
from platoon_wm.simulation.record import Recording
from platoon_wm.simulation.simulate import log_run
from platoon_wm.world.world import World

PAPER = [1.6615e-5, -1.9555e-7, 3.619e-6, 4.382e-7, -8.1112e-2, -1.4736, 1.2569e-1, 7.6459e-2, -1.3991e-2]
NAMES = [f"c{number}" for number in range(1, 10)]
OFF = np.array(PAPER) * [1.2, 0.8, 0.8, 1.2, 1.2, 0.8, 1.2, 0.8, 1.2]
OTHER_WAY = np.array(PAPER) * [0.8, 1.2, 1.2, 0.8, 0.8, 1.2, 0.8, 1.2, 0.8]


def rates(c, state, command):
    """The paper's equation (1), apart from the code under test."""
    _, _, heading, speed = state
    yaw = np.tan(c[0] * command[1] + c[1]) * speed / (c[2] + c[3] * speed**2)
    velocity = (speed + 1j * yaw * (c[7] + c[8] * speed**2)) * np.exp(1j * heading)
    return np.array(
        [
            velocity.real,
            velocity.imag,
            yaw,
            c[4] + c[5] * (speed - command[0]) + c[6] * (speed - command[0]) ** 2,
        ]
    )


def step_response(c, command):
    """How the speed changes in the three seconds after a new command."""
    times = np.linspace(0, 3, 31)
    return (
        solve_ivp(lambda _, s: rates(c, s, (command, 0)), (0, 3), [0, 0, 0, 1.35], t_eval=times, rtol=1e-8).y[
            3
        ]
        - 1.35
    )


def assert_responses_within_5_percent(values, true):
    found = [values[name] for name in NAMES]
    assert found[5] == pytest.approx(true[5], rel=0.05)
    for command in (0.6, 2.2):
        wanted = step_response(true, command)
        assert np.abs(step_response(found, command) - wanted).max() < 0.05 * np.abs(wanted).max()
    for speed in (1.0, 1.35, 1.7):
        for steering in (-0.2, 0.1, 0.3):
            yaw_rates = [rates(c, (0, 0, 0, speed), (0, steering))[2] for c in (found, true)]
            assert yaw_rates[0] == pytest.approx(yaw_rates[1], rel=0.05)


def drive(scenario, true_file, calibration=None):
    """Run cars that believe `scenario`, in a world where they are those of `true_file`."""
    platoon = build_platoon(scenario)
    simulation = Simulation(platoon, calibration, [scenario.seed])
    simulation.world = World(build_platoon(scenario.replace(vehicles=true_file)), [scenario.seed])
    if scenario.record is None:
        return log_run(simulation)
    with Recording(platoon, simulation.network) as recording:
        return log_run(simulation, recording.add)


@pytest.mark.slow
def test_cars_that_are_20_percent_off_are_identified_then_calibrate_and_find_a_replay(
    tmp_path, capsys, quick
):
    cars = {1: (OFF, 0.0), 2: (OTHER_WAY, 0.1), 3: (OFF, 0.05)}
    true_file, found_file = tmp_path / "true.yaml", tmp_path / "found.yaml"
    entries = {
        car: {**dict(zip(NAMES, c.tolist(), strict=True)), "command_delay": delay}
        for car, (c, delay) in cars.items()
    }
    true_file.write_text(
        yaml.safe_dump({"default": {"speed_noise": 0.025, "gap_noise": 0.015}, "cars": entries})
    )
    collecting = drive(api.load_scenario("identify", {"cars": 3, "record": tmp_path / "bag"}), true_file)
    assert collecting.summary["crash_time"] is None

    assert main(["identify", str(tmp_path / "bag"), f"out:={found_file}", "--json"]) == 0
    answer, found = json.loads(capsys.readouterr().out), read_vehicle_file(found_file)
    for fit, (car, (true, delay)) in zip(answer["cars"], cars.items(), strict=True):
        values = found.cars[car]
        assert_responses_within_5_percent(values, true)
        assert values["command_delay"] == delay
        assert [values["speed_noise"], values["pose_noise"], values["heading_noise"]] == pytest.approx(
            [np.hypot(0.025, 0.041 / 12**0.5), 0.01, 0.01], rel=0.1
        )  # The speed comes in steps of 0.041 m/s, which add to its noise.
        assert fit["held_out"]["speed"] < 0.03 < fit["held_out_paper"]["speed"]
        assert fit["held_out"]["heading"] < 0.02 < fit["held_out_paper"]["heading"]
    assert found.default["gap_noise"] == pytest.approx(0.015, rel=0.1) and answer["warnings"] == []
    assert answer["gap_safe"]["command delay"] > answer["gap_safe"]["drive train and brakes"]
    assert main(["identify", str(tmp_path / "bag"), f"out:={found_file}"]) == 2
    assert "overwrite:=true" in capsys.readouterr().err

    keys = {
        "cars": 3,
        "vehicles": found_file,
        "attack": "replay",
        "attack_start": 30,
        "duration": 45,
        "seed": 1,
    }
    scenario = api.load_scenario("platoon", {**quick, **keys})
    summary = drive(scenario, true_file, api.calibrate(scenario)).summary
    assert summary["outcome"] == "detection" and summary["detection_delay"] < 2


@pytest.mark.slow
def test_a_dull_drive_is_called_so_and_writes_nothing(record, tmp_path, capsys):
    bag, _ = record(cars=2, detector="none", track="loop", watermark_variance=0)
    assert main(["identify", str(bag), f"out:={tmp_path / 'cars.yaml'}"]) == 2
    assert "too dull" in capsys.readouterr().err and not (tmp_path / "cars.yaml").exists()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"record_commands": False}, "holds no /car_N/command"),
        ({"duration": 3, "detector": "none"}, "too little data on car 1"),
    ],
)
def test_a_bag_that_cannot_tell_is_refused(record, tmp_path, capsys, keys, cause):
    assert main(["identify", str(record(**keys)[0]), f"out:={tmp_path / 'cars.yaml'}"]) == 2
    assert cause in capsys.readouterr().err


def open_loop(true, delay, steps=1600, hold=4):
    """A drive by the midpoint rule, with a heading that wraps as a localiser's does."""
    rng = np.random.default_rng(0)
    commands = [1.35, 0.1] + np.repeat(rng.normal(size=(steps // hold, 2)), hold, axis=0) * [0.5, 0.08]
    states = [np.array([0, 0, 0, 1.3])]
    for half in range(2 * steps - 1):
        command, state = commands[int(max(half / 2 - delay, 0))], states[-1]
        states.append(state + 0.025 * rates(true, state + 0.0125 * rates(true, state, command), command))
    samples = np.column_stack([states[::2], np.full(steps, np.nan)]) + rng.normal(size=(steps, 5)) * [
        0.01,
        0.01,
        0.01,
        0.03,
        0,
    ]
    samples[:, 2] = np.angle(np.exp(1j * samples[:, 2]))
    return samples, commands


def test_lost_messages_wild_readings_and_a_long_delay_do_not_spoil_the_fit():
    samples, commands = open_loop(OFF, delay=6)
    samples[::11], samples[500:560], commands[500:560] = np.nan, np.nan, np.nan
    samples[[200, 700, 900], 3] = [0.0, 3.0, np.inf]
    fit = fit_car(samples, commands)
    assert_responses_within_5_percent(fit.values, OFF)
    assert fit.values["command_delay"] == 0.3 and "gap_noise" not in fit.values
    assert fit.values["speed_noise"] == pytest.approx(0.03, rel=0.15)


def test_the_held_out_part_has_no_say_in_the_fit():
    samples, commands = open_loop(OFF, delay=0)
    changed = samples.copy()
    changed[1300:, 3] *= 1.3
    fit, other = fit_car(samples, commands), fit_car(changed, commands)
    assert fit.values == other.values and other.held_out["speed"] > 3 * fit.held_out["speed"]


def test_a_car_that_ignores_its_commands_is_not_known_and_a_parked_one_is_refused():
    samples, commands = open_loop(OFF, delay=0)
    fit = fit_car(samples, commands[::-1])
    assert not fit.time_constant.known and not fit.steering_gain.known
    with pytest.raises(InputError, match="moved for 0 s"):
        fit_car(0 * samples, commands)


def test_the_noise_of_a_slow_range_sensor_is_found():
    samples, commands = open_loop(OFF, delay=0)
    rng = np.random.default_rng(1)
    samples[::4, 4] = 1 + 0.2 * np.sin(np.arange(400) / 10) + rng.normal(0, 0.02, 400)
    assert fit_car(samples, commands).values["gap_noise"] == pytest.approx(0.02, rel=0.15)


def test_a_delay_of_half_a_step_does_not_bias_the_responses():
    fit = fit_car(*open_loop(OTHER_WAY, delay=1.5, hold=1))
    assert_responses_within_5_percent(fit.values, OTHER_WAY)
    assert fit.values["command_delay"] in (0.05, 0.1) and fit.held_out["heading"] < 0.012


def test_a_motor_controllers_ramp_is_found_and_limits_the_braking(tmp_path):
    """The simulated car has a time constant of 1 / 4.755 s behind its ramp."""
    keys = {"cars": 2, "plant": "f1tenth", "vesc_ramp": 5.4, "vesc_dead_band": 0.195, "duration": 60}
    api.simulate("identify", **keys, record=tmp_path / "bag")
    recorded = read_drive(tmp_path / "bag")
    fit = fit_car(recorded.samples()[:, 0], recorded.commands()[:, 0])
    assert fit.ramp == pytest.approx(5.4, rel=0.1) and fit.values["braking_max"] <= fit.ramp
    assert fit.values["command_ramp"] == fit.ramp and "process_noise" not in fit.values
    assert fit.time_constant.known and fit.time_constant.value == pytest.approx(0.21, rel=0.2)


def quick_car_with_late_steps(share, steps=1800):
    """A speed loop with limited torque. In a late step the last command stays for all or most of the step."""
    rng = np.random.default_rng(2)
    commands = [1.35, 0.1] + rng.normal(size=(steps, 2)) * [0.7, 0.08]
    commands[:, 0] = commands[:, 0].clip(0.1)
    late = np.where(rng.random(steps) < share, rng.integers(6, 11, steps), 0)
    state, states = np.array([0, 0, 0, 1.3]), []
    for step in range(steps):
        states.append(state)
        for tenth in range(10):
            command = commands[max(step - (tenth < late[step]), 0)]
            change = rates(PAPER, state, command)
            change[3] = np.clip(10 * (command[0] - state[3]), -9.5, 9.5)
            state = state + 0.005 * change
    noise = rng.normal(size=(steps, 4)) * [0.005, 0.005, 0.005, 0.02]
    return np.column_stack([states + noise, np.full(steps, np.nan)]), commands


@pytest.mark.parametrize("share", [0.03, 0.1])
def test_the_noise_figures_hold_with_late_steps(share):
    fit = fit_car(*quick_car_with_late_steps(share))
    assert 0.4 * share < fit.disturbed < 1.5 * share
    found = [fit.values[name] for name in ("speed_noise", "pose_noise", "heading_noise")]
    assert found == pytest.approx([0.02, 0.005, 0.005], rel=0.15)


def test_a_refusal_never_rounds_what_is_known_to_what_is_needed():
    fit = SimpleNamespace(time_constant=Response(0.2, 0.0535, 0.1066), steering_gain=Response(1.0, 0.02501))
    assert [line.partition("known to ")[2] for line in _dullness(1, fit)] == [
        "10.7%, and 10.6% or better is needed",
        "5.1%, and 5.0% or better is needed",
    ]


def test_the_safe_gap_is_put_down_to_its_causes(tmp_path):
    slow = VehicleFile({"command_delay": 0.2, "c6": PAPER[5]}, {1: {}, 2: {}, 3: {}})
    steps = dict(explain_gap(slow))
    assert steps["drive train and brakes"] == steps["the paper's car"]
    assert steps["sensor noise"] == steps["command delay"] > steps["the paper's car"] + 0.15
    write_vehicle_file(tmp_path / "cars.yaml", slow)
    lab = api.load_scenario("platoon", {"cars": 3, "backend": "drivers", "vehicles": tmp_path / "cars.yaml"})
    assert steps["sensor noise"] == build_platoon(lab).safe_gap.gap
