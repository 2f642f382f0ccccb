import math

import pytest

from platoon_wm.errors import InputError
from platoon_wm.model.platoon import build_platoon
from platoon_wm.ros.drivers.actuation import Actuator
from platoon_wm.ros.launching.preparation import check_drivers
from platoon_wm.scenario import Scenario


def test_the_paper_s_steering_for_a_one_metre_radius_becomes_that_wheel_angle():
    actuator = Actuator(Scenario(steering_left=0.5))
    steering = (math.atan(3.619e-6 + 4.382e-7 * 1.35**2) + 1.9555e-7) / 1.6615e-5
    actuator.take(1.0, 1.4, steering, 1.35)
    assert actuator.output(1.0) == pytest.approx((1.4, math.atan(0.33 / 1.0)))


@pytest.mark.parametrize(
    ("command", "limited"),
    [((9.0, 0.6), (2.0, 0.31)), ((-1.0, -0.6), (0.0, -0.26)), ((1.0, 1e5), (1.0, 0.31))],
)
def test_speed_and_each_side_s_steering_are_limited(command, limited):
    actuator = Actuator(Scenario(command_max=2))
    actuator.take(1.0, *command, 1.0)
    assert actuator.output(1.0) == limited


@pytest.mark.parametrize(
    "command", [(2.0, math.nan, 0.0), (2.0, 1.0, math.inf), (1.0, 2.0, 0.0), (0.9, 2.0, 0.0)]
)
def test_a_command_that_is_not_finite_or_not_new_is_dropped(command):
    actuator = Actuator(Scenario())
    actuator.take(1.0, 1.5, 0.1, 1.0)
    assert not actuator.take(*command, 1.0)
    assert actuator.output(1.0)[0] == 1.5


def test_an_old_command_gives_way_to_zero_speed_and_keeps_its_steering():
    actuator = Actuator(Scenario())
    assert actuator.output(1.0) == (0.0, 0.0)
    assert not actuator.lapsed(1.0)
    actuator.take(1.0, 1.5, 0.1, 1.0)
    speed, angle = actuator.output(1.19)
    assert (speed, actuator.output(1.21)) == (1.5, (0.0, angle))
    assert actuator.lapsed(1.21)


def test_a_clock_that_is_set_back_does_not_keep_a_command_alive():
    actuator = Actuator(Scenario())
    actuator.take(100.0, 1.5, 0.1, 1.0)
    assert actuator.output(90.0)[0] == 0.0


def test_no_command_moves_a_halted_car():
    actuator = Actuator(Scenario())
    actuator.halted = True
    actuator.take(1.0, 1.5, 0.1, 1.0)
    assert actuator.output(1.0)[0] == 0.0


def test_a_bend_past_the_steering_limit_is_refused_with_its_place():
    scenario = Scenario(backend="drivers", drive_type="twist", track="short")
    check_drivers(build_platoon(scenario))
    with pytest.raises(InputError, match=r"bend at [\d.]+ m .* steering_left is 0.05"):
        check_drivers(build_platoon(scenario.replace(steering_left=0.05)))
