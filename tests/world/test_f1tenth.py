import numpy as np
import pytest
from scipy.integrate import solve_ivp
from vehiclemodels.parameters_vehicle2 import parameters_vehicle2
from vehiclemodels.vehicle_dynamics_st import vehicle_dynamics_st

from platoon_wm import api
from platoon_wm.errors import InputError
from platoon_wm.world.plants.f1tenth import Chassis, F1tenth

STRAIGHT = 1.9555e-7 / 1.6615e-5


def steering_for(angle, speed):
    """The paper's steering input that turns a car of 0.3302 m by that wheel angle."""
    return (np.arctan(np.tan(angle) / 0.3302 * (3.619e-6 + 4.382e-7 * speed**2)) + 1.9555e-7) / 1.6615e-5


def commonroad():
    """CommonRoad's model has one cornering stiffness for both axles."""
    car = parameters_vehicle2()
    car.m, car.I_z, car.a, car.b, car.h_s = 3.74, 0.04712, 0.15875, 0.17145, 0.074
    car.tire.p_dy1, car.tire.p_ky1 = 1.0489, -1.0489 * 5.0
    car.steering.min, car.steering.max, car.steering.v_min, car.steering.v_max = -0.4189, 0.4189, -3.2, 3.2
    car.longitudinal.a_max, car.longitudinal.v_switch, car.longitudinal.v_max = 9.51, 7.319, 20
    return car


def cars_at(platoon, speed, chassis=None):
    plant = F1tenth(platoon, 1, chassis)
    plant.settle(np.full((1, 2), speed), np.zeros((1, 2)), np.ones(1, bool))
    return plant, np.tile([0.0, 0.0, 0.0, speed], (1, 2, 1))


@pytest.mark.parametrize("speed", [1.35, 3.0, 5.0])
def test_a_wild_drive_follows_commonroads_single_track_model(platoon_of, speed):
    random, car = np.random.default_rng(0), commonroad()
    plant, state = cars_at(platoon_of(cars=2), speed, Chassis(front_stiffness=5.0, rear_stiffness=5.0))
    theirs, orders = np.array([0, 0, 0, speed, 0, 0, 0.0]), [0.0, 0.0]
    for _ in range(40):
        wanted, angle = speed + random.uniform(-0.7, 1.5), random.uniform(-0.3, 0.6) / speed
        plant.advance(state, np.tile([wanted, steering_for(angle, state[0, 0, 3])], (1, 2, 1)))
        orders += [angle] * 5
        for order in orders[-7:-2]:  # The simulator's loops at 100 Hz; CommonRoad applies the limits.
            lack = wanted - theirs[3]
            inputs = [(min(order, 0.4189) - theirs[2]) / 0.01, lack * (4.755 if lack > 0 else 19.02)]
            theirs = solve_ivp(
                lambda _, x, u: vehicle_dynamics_st(x, u, car), (0, 0.01), theirs, args=(inputs,), rtol=1e-8
            ).y[:, -1]
        assert state[0, 0] == pytest.approx(theirs[[0, 1, 4, 3]], abs=5e-4)


def test_it_understeers_as_its_two_cornering_stiffnesses_say(platoon_of):
    plant, state = cars_at(platoon_of(cars=2), 4.0)
    for _ in range(60):
        heading = state[0, 0, 2]
        plant.advance(state, np.tile([4.0, steering_for(0.1, 4.0)], (1, 2, 1)))
    gradient = (1 / 4.718 - 1 / 5.4562) / (1.0489 * 9.81)
    assert (state[0, 0, 2] - heading) / 0.05 == pytest.approx(4 * 0.1 / (0.3302 + gradient * 16), rel=1e-6)


def test_a_vesc_ramps_its_set_speed_and_brakes_below_its_dead_band(platoon_of):
    plant, state = cars_at(platoon_of(cars=2, vesc_ramp=2, vesc_dead_band=0.2), 3.0)
    speeds = []
    for _ in range(60):
        plant.advance(state, np.array([[[0.19, STRAIGHT], [0.21, STRAIGHT]]]))
        speeds.append(state[0, :, 3].copy())
    assert speeds[10] - speeds[20] == pytest.approx(1.0, abs=1e-4)
    assert speeds[-1].tolist() == [0, pytest.approx(0.21)]


def test_the_papers_plant_has_no_vesc():
    with pytest.raises(InputError, match="need plant:=f1tenth"):
        api.simulate(vesc_ramp=5.4, detector="none", attack="none")


def test_braking_at_the_limit_on_unequal_cars_is_not_taken_for_a_lie(trials, tmp_path):
    """The cars know the simulator's speed loop and limits, but not their own share of them."""
    cars = tmp_path / "cars.yaml"
    cars.write_text(
        "version: 2\ndefault: {c5: 0, c6: -4.9, c7: 0, brake_ratio: 4.4, acceleration_max: 9.5,"
        " braking_max: 9.5, servo_lag: 0.05}\n"
    )
    stop = {"duration": 16, "leader_brake_start": 10, "leader_brake_start_max": 14}
    runs = trials("platoon", 100, plant="f1tenth", vehicles=str(cars), speed=3, drivetrain_spread=0.1, **stop)
    assert set(runs["outcome"]) == {"quiet"}
