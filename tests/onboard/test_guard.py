import json
import logging

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from platoon_wm import api
from platoon_wm.model import plant
from platoon_wm.model.braking import Braking, lingering
from platoon_wm.model.plant import PAPER_CONSTANTS
from platoon_wm.model.platoon import build_platoon
from platoon_wm.onboard.estimation.estimator import Estimator
from platoon_wm.onboard.safety.guard import Guard
from platoon_wm.onboard.vehicle import Vehicles
from platoon_wm.scenario import load_scenario
from platoon_wm.simulation.engine import Simulation
from platoon_wm.world.world import World

STEADY_RANGE = {"sensors": "ideal", "range_tolerance": 0}
TEN = {"cars": 10, "detector": "none", "mitigation": False}


def braking_path(c, speed, times):
    def motion(_, state):
        return [max(state[1], 0), (c[4] + c[5] * state[1] + c[6] * state[1] ** 2) * (state[1] > 0)]

    return solve_ivp(motion, (0, times[-1]), [0, speed], t_eval=times, rtol=1e-7, max_step=0.01).y[0]


@pytest.mark.parametrize(("mine", "theirs"), [(1.0, 1.0), (3.0, 0.5)])
def test_the_overrun_is_the_worst_moment_of_a_stop_and_not_its_end(mine, theirs):
    constants = np.array([PAPER_CONSTANTS, PAPER_CONSTANTS])
    constants[:, 4:7] *= [[theirs], [mine]]
    table, times = Braking.of(constants, np.array([1]), 0.0, 6.4).overrun[0], np.linspace(0, 6, 1201)
    closing = braking_path(constants[1], 3.0, times) - braking_path(constants[0], 1.0, times)
    assert table[30, 10] == pytest.approx(closing.max(), abs=0.003)
    assert (closing.max() > closing[-1] + 0.3) == (mine > theirs)


@pytest.mark.parametrize("noise", [0.005, 0.02, 0.05])
def test_noise_carries_a_stopping_car_no_farther_than_lingering_says(noise):
    """Random walks from rest under the paper's brakes, against the tail exp(-3² / 2) of three deviations."""
    random, (c5, c6, c7) = np.random.default_rng(0), PAPER_CONSTANTS[4:7]
    speed, (place, farthest) = np.full(100_000, noise), np.zeros((2, 100_000))
    while (moving := np.flatnonzero(speed > 0)).size:
        v, (along, faster) = speed[moving], noise * random.standard_normal((2, moving.size))
        place[moving] += 0.05 * v + along / np.sqrt(2)
        speed[moving], farthest = v + 0.05 * (c5 + c6 * v + c7 * v**2) + faster, np.maximum(farthest, place)
    allowed = lingering(tuple(PAPER_CONSTANTS), noise, 0.0, 5.0, 3.0)
    assert np.mean(farthest > allowed) < np.exp(-4.5) < np.mean(farthest > allowed / 3)


def test_a_car_that_creeps_up_to_a_parked_one_under_process_noise_does_not_touch_it(trials):
    stop = {"leader_brake_start": 2, "leader_brake_duration": 60, "duration": 60}
    assert (
        trials("platoon", 100, **TEN, **stop, attack="drop", attack_start=0, process_noise=0.02)[
            "gap_min"
        ].min()
        > 0
    )


def chase(platoon, trials=300, steps=400, missed=0.0, wild=0.0):
    """Car 2 asks for anything, on the worst drive train allowed, behind a car that stops dead on the best."""
    random, share = np.random.default_rng(0), platoon.scenario.brake_uncertainty
    true = platoon.fleet.constants.copy()
    true[:, 4:7] *= 1 + share * np.array([[1, 1, -1], [-1, -1, 1]])
    estimator, fleet = Estimator(platoon, trials, [1], learned=False), platoon.fleet
    guard = Guard(platoon, estimator, trials, [1])
    speed, place = np.zeros((trials, 2)), np.tile(platoon.marks, (trials, 1))
    command, on_the_way, least = np.zeros((trials, 2)), [np.zeros(trials)] * fleet.command_delay[1], np.inf
    for step in range(steps):
        gap = place[:, 0] - place[:, 1] - platoon.scenario.car_length
        least = min(least, gap.min())
        x, y, heading, _ = platoon.track.pose_at(place[:, 1:].copy())
        sample = np.stack([x, y, heading, speed[:, 1:], gap[:, None]], axis=-1)
        noise = [fleet.pose_noise[1], fleet.pose_noise[1], 0, fleet.speed_noise[1], fleet.gap_noise[1]]
        sample += noise * random.standard_normal(sample.shape)
        sample[random.random(trials) < missed, 0, 4] = np.nan
        sample[random.random(trials) < wild, 0, 4] += 1.4
        estimator.take(step, sample)
        change = random.random((trials, 2)) < [0.03, 0.2]
        command = np.where(change, random.choice([0, 3], (trials, 2), p=[0.3, 0.7]) + [0, 1.0], command)
        forged = random.random((trials, 1)) < 0.02
        given = guard.filter(command[:, 1:].copy(), forged, np.ones((trials, 1)))[0]
        guard.issue(given)
        on_the_way.append(given[:, 0])
        acting = np.column_stack([command[:, 0], on_the_way.pop(0)])
        estimator.predict(acting[:, 1:].copy(), np.full((trials, 1), -1.47))
        gained = plant.speed_change(true, speed, acting)
        place, speed = place + 0.05 * (speed + gained / 2), speed + gained
    return least


@pytest.mark.parametrize(
    ("keys", "trouble"),
    [
        ({}, {}),
        ({"gap_noise": 0.03, "brake_uncertainty": 0.2}, {}),
        ({}, {"missed": 0.75}),
        ({}, {"missed": 0.2, "wild": 0.05}),
        ({"vehicles": "command_delay: 0.1"}, {}),
        ({"vehicles": "c5: -0.3\n    c6: -4\n    c7: 0"}, {}),
    ],
)
def test_the_gap_stays_positive_behind_the_worst_car_ahead(platoon_of, tmp_path, keys, trouble):
    if "vehicles" in keys:
        (tmp_path / "cars.yaml").write_text(f"version: 1\ncars:\n  2:\n    {keys['vehicles']}\n")
        keys = {"vehicles": tmp_path / "cars.yaml"}
    assert 0 < chase(platoon_of(cars=2, track="loop", from_rest=True, **keys), **trouble) < 0.25


def test_that_chase_ends_in_contact_if_the_gap_is_too_small_for_the_promise(platoon_of):
    assert chase(platoon_of(cars=2, track="loop", from_rest=True, gap=0.3)) < 0


@pytest.mark.parametrize("level", [3, 2])
@pytest.mark.parametrize(("sensors", "most"), [(STEADY_RANGE, 0.03), ({}, 0.04)])
def test_the_guard_acts_on_few_clean_steps(trials, level, sensors, most):
    """The default range leaps about once a minute, and the guard brakes for each leap."""
    assert 0 < trials("platoon", 10, **TEN, **sensors, level=level, duration=100)["guard_share"].mean() < most


@pytest.mark.parametrize("level", [3, 2])
def test_an_unannounced_emergency_stop_needs_the_guard_and_causes_no_switch(trials, level):
    keys = {
        "level": level,
        "track": "short",
        "leader_brake_start": 8,
        "leader_brake_duration": 6,
        "duration": 25,
    }
    result = trials("platoon", 20, twins=True, **keys)
    assert result["potential_crash"].all()
    assert set(result["outcome"]) == {"quiet"}


def test_level_one_stops_behind_a_stopped_car_without_the_guard(trials):
    keys = {"level": 1, "guard": False, "leader_brake_start": 5, "leader_brake_duration": 20, "duration": 20}
    assert trials("platoon", 10, **keys)["gap_min"].min() > 0.1


@pytest.mark.parametrize("lie", [1000.0, -1000.0])
def test_the_radio_moves_a_command_by_no_more_than_the_authority(platoon_of, lie):
    commands = []
    for authority, heard in ((0.05, np.nan), (0.4, lie)):
        platoon = platoon_of(
            detector="none", mitigation=False, watermark_variance=0, guard_authority=authority, gap=3
        )
        cars, sample = Vehicles(platoon, None, [0]), World(platoon, [0]).sample()
        for step in range(3):
            cars.sense(step, sample)
            decision = cars.act(np.full_like(cars.nothing_heard, heard))
        commands.append(decision.command[0, :, 0])
    assert np.abs(commands[1] - commands[0]).max() == pytest.approx(0.4, abs=0.05)


@pytest.mark.parametrize("level", [3, 2, 1])
def test_unequal_cars_on_faulty_sensors_survive_a_stop_that_the_radio_keeps_quiet(trials, level):
    faults = {"wheel_error": 0.03, "speed_lag": 0.13, "speed_quantum": 0.041, "noise_correlation": 0.7}
    stop = {
        "leader_brake_start": 3,
        "leader_brake_start_max": 10,
        "leader_brake_duration": 20,
        "duration": 20,
    }
    silent = {"attack": "drop", "attack_start": 0} if level > 1 else {}
    keys = {**TEN, **faults, **stop, **silent, "drivetrain_spread": 0.1, "speed": 3, "gap_noise": 0.03}
    assert trials("platoon", 30, level=level, **keys)["gap_min"].min() > 0


def test_the_word_of_a_braking_leader_stops_the_last_car_within_two_steps(platoon_of):
    simulation = Simulation(platoon_of(detector="none", leader_brake_start=1), None, range(50))
    commands = np.array([simulation.advance().decision.command[..., 0] for _ in range(22)])
    assert not commands[20, :, 0].any() and np.median(commands[20, :, 3]) > 0.5
    # A car with room to spare waits. The range's wander and the watermarks give that to about one in ten.
    waits, gaps = commands[21, :, 1:] > 0, simulation.world.gaps
    assert waits.mean() < 0.2 and gaps[waits].mean() > gaps[~waits].mean()


def test_a_leader_stops_short_of_what_its_range_shows(platoon_of):
    platoon = platoon_of(detector="none", track="loop")
    world, cars = World(platoon, [0]), Vehicles(platoon, None, [0])
    for step in range(200):
        sample = world.sample()
        sample[0, 0, 4] = left = 5 - world.position[0, 0]
        world.advance(cars.act(cars.sense(step, sample)[:, cars.channels.sender]).command)
    assert 0.03 < left < 0.2 and world.state[0, 0, 3] < 0.15


def test_the_automatic_gap_grows_with_all_that_makes_a_stop_harder(platoon_of):
    usual = platoon_of(track="loop").gap
    harder = [{"speed": 2}, {"gap_noise": 0.03}, {"brake_uncertainty": 0.2}, {"watermark_variance": 0.25}]
    assert usual <= 0.95 and all(platoon_of(track="loop", **keys).gap > usual for keys in harder)
    assert platoon_of(track="loop", brake_uncertainty=0, watermark_variance=0.025, **STEADY_RANGE).gap <= 0.65


def test_a_smaller_gap_is_obeyed_with_a_warning_that_names_the_safe_one(caplog):
    with caplog.at_level(logging.WARNING):
        auto = api.simulate("platoon", detector="none", duration=1).summary
        assert not caplog.text
        given = api.simulate("platoon", detector="none", duration=60, gap=0.5).summary
    assert given["gap_mean"] == pytest.approx(0.5, abs=0.04) and given["gap_safe"] == auto["gap_safe"]
    assert f"needs {auto['gap_safe']:g} m" in caplog.text


@pytest.mark.parametrize("start", [0, 28])
def test_a_fall_back_opens_the_gaps_without_the_guard_or_a_stop(platoon_of, start):
    simulation = Simulation(platoon_of(detector="none", cars=10, track="loop"), None, range(5))
    for _ in range(20 * start):
        simulation.advance()
    simulation.vehicles.degrade()
    steps = [simulation.advance() for _ in range(800)]
    assert min(step.state[..., 3].min() for step in steps) > 0.5
    assert np.mean([step.decision.guarded for step in steps[20:]]) < 0.002
    assert steps[-1].gaps.mean() == pytest.approx(steps[-1].state[..., 3].mean(), abs=0.2)


def test_a_car_that_runs_faster_than_it_is_told_still_stops_at_a_zero_command(platoon_of, trials, tmp_path):
    """`identify` gives such a car c5 > 0. Carried down to rest, that would make it creep on for ever."""
    gaps = []
    for c5 in (0, 0.3):
        file = tmp_path / f"{c5}.yaml"
        file.write_text(json.dumps({"version": 3, "default": {"c5": c5, "c6": -4.3, "c7": 0}}))
        gaps.append(platoon_of(vehicles=file).gap)
    assert gaps[1] == pytest.approx(gaps[0], abs=0.02)
    stop = {"leader_brake_start": 3, "leader_brake_duration": 60, "duration": 40, "detector": "none"}
    assert trials("platoon", 20, vehicles=file, attack="drop", attack_start=0, **stop)["gap_min"].min() > 0


@pytest.mark.parametrize(("lag", "most"), [(0.5, 32), (0.2, 24)])
def test_the_highways_safe_gap(lag, most):
    assert build_platoon(load_scenario("highway", {"drive_lag": lag})).safe_gap.gap <= most


def draw_case(seed, folder):
    """Draw keys and unequal cars from their ranges."""
    random = np.random.default_rng(seed)

    def spread(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    share = random.uniform(0, 0.3)
    keys = {
        "cars": 3, "gap": None, "detector": "none", "mitigation": bool(random.integers(2)), "track": "ring",
        "brake_uncertainty": share, "drivetrain_spread": share * random.random(), "fleet_seed": seed,
        "process_noise": spread(1e-4, 0.05), "speed_noise": spread(1e-3, 0.5),
        "guard_margin": spread(0.01, 2),
        "range_lag": 0.05 * random.integers(0, 11) * random.integers(2), "gap_noise": spread(1e-3, 0.5),
        "range_rate_noise": random.choice([None, spread(0.01, 1)]), "watermark_variance": spread(0.01, 1),
        "attack": random.choice(["drop", "constant", "replay"]), "attack_mute": True, "attack_start": 2,
        "leader_brake_start": 2, "leader_brake_start_max": 6, "leader_brake_duration": 60, "duration": 25,
    }  # fmt: skip
    if seed % 2:
        name, keys["speed"], keys["controller"] = (
            "highway",
            random.uniform(5, 35),
            random.choice(["path", "ploeg"]),
        )
        cars = [
            {
                "drive_lag": spread(0.05, 2),
                "braking_max": random.uniform(3, 10),
                "length": random.uniform(3, 18),
            }
            for _ in range(3)
        ]
    else:
        name, keys["speed"], keys["level"] = "platoon", random.uniform(0.3, 4), int(random.integers(2, 4))
        if keys["speed"] < 0.6:  # A lap of the ring would pass the limit of two hours.
            keys["track"] = "loop"
        cars = [
            {"c5": 0, "c6": -spread(0.7, 8), "c7": 0, "command_delay": 0.05 * int(random.integers(0, 5))}
            | ({"command_ramp": spread(1, 20)} if random.random() < 0.5 else {})
            for _ in range(3)
        ]
    (folder / "cars.yaml").write_text(json.dumps({"version": 3, "cars": dict(enumerate(cars, 1))}))
    return name, {**keys, "vehicles": folder / "cars.yaml"}


@pytest.mark.parametrize("seed", range(40))
def test_at_the_safe_gap_no_drawn_platoon_touches_in_a_stop_without_the_radios_help(trials, tmp_path, seed):
    name, keys = draw_case(seed, tmp_path)
    assert trials(name, 10, **keys)["gap_min"].min() > 0
