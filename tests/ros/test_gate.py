"""A car's modes, under any sequence of orders, losses and faults."""

import math
import random

import pytest

from platoon_wm.ros.gate import ROLL_CLEAR, Gate, Mode

RAMP, BRAKING, TIMEOUT = 3.0, 2.0, 2.0
WILD = [math.nan, math.inf, -math.inf, 0.0, -1.0, 1e300, -1e300, 4e9 * 0.05]


def driving(car=2):
    gate = Gate(car, RAMP, BRAKING, {"base": TIMEOUT})
    gate.tick(100.0)
    gate.arm(True)
    assert gate.start(100.5)
    gate.tick(101.0)
    gate.hear("base", 101.0)
    return gate


@pytest.mark.parametrize("seed", range(20))
def test_a_car_is_at_rest_within_a_stated_time_of_the_first_reason_to_stop_whatever_else_comes(seed):
    """The test keeps its own account of the deadline, from the events alone."""
    dice, drove = random.Random(seed), 0
    for _ in range(200):
        car, now = dice.randint(1, 4), dice.uniform(0, 2e9)
        gate, deadline, heard, started, ready = (
            Gate(car, RAMP, BRAKING, {"base": TIMEOUT}),
            math.inf,
            0,
            False,
            False,
        )
        gate.tick(now)
        calm = dice.randrange(80)  # events before the first that stops the car
        for number in range(150):
            value = dice.choice(WILD) if dice.random() < 0.3 else now + dice.uniform(-1.5, 1.5) ** 5
            harmless = ["time", "time", "hear", "hear", "arm", "start"]
            event = dice.choice(
                harmless + ["stop", "halt", "lose", "clock"] * (number > calm and number % 9 == 0)
            )
            if event == "time":
                now += dice.expovariate(3)
                if started and now - heard > TIMEOUT:
                    deadline = min(deadline, max(now, heard + ROLL_CLEAR) + RAMP)
                gate.tick(now)
            elif event == "hear":
                gate.hear(dice.choice(["base", "base", "a stranger"]), value)
                heard = max(heard, min(value, now)) if not math.isnan(value) else heard
            elif event == "arm":
                gate.arm(ready := dice.random() < 0.8)
            elif event == "start" and gate.start(value):
                assert ready and not started and deadline == math.inf and abs(value - now) <= 1
                started, heard = True, value
            elif event == "stop":
                gate.stop(value)
                deadline = min(deadline, now + ROLL_CLEAR + RAMP)
            elif event == "halt":
                gate.halt()
                deadline = min(deadline, now)
            elif event == "lose":
                gate.lose(lost := dice.choice([0, 1, 2, 3, 4, 65535]), value)
                deadline = min(deadline, now if lost <= car else now + ROLL_CLEAR + RAMP)
            elif event == "clock" and started:
                gate.tick(dice.choice([math.nan, math.inf, -math.inf, now - 3600]))
                deadline = min(deadline, now)
            drove += gate.may_drive
            assert not gate.may_drive or (started and now < deadline + 1e-6)
            if deadline < math.inf:
                assert gate.mode >= Mode.STOPPING
            if now > deadline + BRAKING + 1e-6:
                assert gate.mode in (Mode.STOPPED, Mode.FAULT)
    assert drove > 3000


def test_the_modes_follow_a_run():
    gate = Gate(1, RAMP, BRAKING)
    gate.tick(10.0)
    modes = [gate.mode]
    for event in (lambda: gate.arm(True), lambda: gate.start(10.5), gate.stop, lambda: gate.tick(15.1)):
        event()
        modes.append(gate.mode)
    assert modes == [Mode.WAITING, Mode.ARMED, Mode.DRIVING, Mode.STOPPING, Mode.STOPPED]


def test_the_earliest_stop_wins_in_either_order():
    for times in ([102.0, 101.25], [101.25, 102.0], [2e8, 101.25]):
        gate = driving()
        for at in times:
            gate.stop(at)
        assert gate.slow_from == 101.25


def test_those_behind_a_lost_car_halt_and_those_ahead_roll_clear():
    gates = [driving(car) for car in (1, 2, 3)]
    for gate in gates:
        gate.lose(2, 102.5)
    assert [gate.mode for gate in gates] == [Mode.STOPPING, Mode.FAULT, Mode.STOPPING]
    assert [gate.may_drive for gate in gates] == [True, False, False]
    assert gates[0].slow_from == 102.5


def test_a_car_that_has_not_moved_yet_does_not_set_off_to_roll_clear():
    gate = Gate(1, RAMP, BRAKING)
    gate.tick(10.0)
    gate.arm(True)
    gate.start(10.5)
    gate.lose(2, 12.0)
    assert not gate.may_drive


def test_a_copy_of_an_old_heartbeat_keeps_no_car_going_and_a_new_one_cancels_no_stop():
    gate = driving()
    gate.tick(102.9)
    gate.hear("base", 101.0)
    assert gate.tick(103.1) == [("base", 101.0)]
    gate.hear("base", 103.1)
    assert gate.tick(103.2) == [] and gate.mode is Mode.STOPPING
