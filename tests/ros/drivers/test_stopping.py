"""Processes die under a moving platoon. Each car and the base station have a launch of their own."""

import json
import os
import time

import numpy as np
import psutil
import pytest

from platoon_wm import api, topics
from platoon_wm.ros.onboard import onboard_environment

pytestmark = pytest.mark.realtime

# Without a watermark or bends, a command is steady enough to show when its car begins to stop.
KEYS = {"cars": 2, "detector": "none", "run_up": 2, "duration": 120, "watermark_variance": 0, "speed": 1.0}
KEYS |= {"track": "ring", "track_scale": 0.01}
STEADY = 3  # Seconds until the run-up's overshoot has died down. Its end would pass for the start of a stop.

SKEW = """
import os, time
true = time.time
time.time = lambda: true() + float(open(os.environ["SKEW_FILE"]).read() or 0)
"""


def under_way(lab, keys):
    cars = lab.cars(keys)
    launches = [lab.launch(keys | {"car": car}) for car in range(keys["cars"] + 1)]
    lab.wait_until(lambda: cars.all_faster_than(0.8), cars.process, *launches)
    time.sleep(STEADY)
    return cars, launches


def victim(launches, name):
    role, car = name.split()
    launch = launches[int(car)]
    if role == "launcher":
        return psutil.Process(launch.child.pid)
    return launch.node("bridge", car).children()[0] if role == "watchdog" else launch.node(role, car)


def wait_for_rest(lab, cars):
    lab.wait_until(lambda: cars.truth("speeds")[-10:].max() < 0.05, cars.process)


def test_when_a_car_s_drivers_die_the_leader_rolls_clear_and_the_summary_claims_nothing(lab):
    keys = KEYS | {"cars": 3, "speed": 1.3}
    cars, launch = lab.cars(keys), lab.launch(keys)
    lab.wait_until(lambda: cars.all_faster_than(1.1), cars.process, launch)
    time.sleep(STEADY)
    then, before = time.time(), cars.truth("travelled")[-1]
    cars.process.tell("2 drivers die")
    summary = launch.result(status=1)
    wait_for_rest(lab, cars)
    assert cars.zero_since(3) - then < 1.2 and 1.5 < cars.slows_from(1, then) - then < 3
    rolled = cars.truth("travelled")[-1] - before
    assert rolled[1] > 2.5 and cars.truth("gaps").min() > 0.3
    assert summary["fault"].startswith("car 2 lost ")  # Whichever sensor spoke longest ago is missed first.
    assert (summary["outcome"], summary["lost_cars"]) == ("unknown", [2])
    described = api.load_run(summary["out"]).describe()
    assert "no crash" not in described and "the data of car 2 ended in motion" in described


@pytest.mark.parametrize(
    ("first", "second", "keys", "said"),
    [
        ("supervisor 0", "vehicle 2", {"onboard_domain": 101}, "car 1 has not heard the base station"),
        ("vehicle 2", None, {"respawn": True}, "car 2 "),
        ("launcher 1", "launcher 0", {}, "has gone"),
    ],
)
def test_after_a_kill_every_car_begins_to_stop_within_three_seconds(lab, first, second, keys, said):
    keys = KEYS | keys
    cars = lab.cars(keys, variables=onboard_environment(lab.platoon(keys).scenario))
    launches = [lab.launch(keys | {"car": car}) for car in range(3)]
    lab.wait_until(lambda: cars.all_faster_than(0.8), cars.process, *launches)
    time.sleep(STEADY)
    victims, then = [victim(launches, name) for name in (first, second) if name], time.time()
    for process in victims:
        process.kill()
        time.sleep(2.2 * (first == "supervisor 0") or 0.3)
    wait_for_rest(lab, cars)
    assert all(cars.slows_from(car, then) - then < 3 for car in (1, 2))
    assert not cars.truth("crashed").any()
    assert all(launch.wait() != 0 for launch in launches)
    assert said in launches[1].said and "starting it again" not in launches[2].said


def test_a_car_without_bridge_and_watchdog_coasts_and_finds_the_leader_gone(lab):
    cars, launches = under_way(lab, KEYS)
    victims, then = [victim(launches, name) for name in ("watchdog 2", "bridge 2")], time.time()
    for process in victims:
        process.kill()
    cars.process.tell("2 drivers die")  # as its motor controller does when the commands cease
    summary = launches[0].result(status=1)
    wait_for_rest(lab, cars)
    assert 1.5 < cars.slows_from(1, then) - then < 3 and cars.truth("gaps").min() > 0.3
    assert "car_2" in summary["fault"].replace("car 2", "car_2") and summary["lost_cars"] == [2]


def test_with_the_heartbeat_waived_cars_outlive_the_base_station_and_watch_each_other(lab):
    cars, launches = under_way(lab, KEYS | {"heartbeat": False})
    victim(launches, "supervisor 0").kill()
    lab.wait_until(lambda: "the base station is not heard" in launches[1].said, launches[1])
    time.sleep(1)
    assert cars.still_faster_than(0.8)
    # The whole of car 2's computer goes, so nothing on it can say so.
    computer, then = psutil.Process(launches[2].child.pid), time.time()
    for process in [computer, *computer.children(recursive=True)]:
        process.kill()
    cars.process.tell("2 drivers die")
    assert launches[1].wait() == 1 and "car 1 has not heard car 2 for 2 s" in launches[1].said
    wait_for_rest(lab, cars)
    assert cars.slows_from(1, then) - then < 3 and cars.truth("gaps").min() > 0.3


def test_a_stop_for_the_far_future_stops_the_cars_and_hides_no_later_stop(lab, make_probe):
    keys = KEYS | {"run_up": 4}
    cars, launch, probe = lab.cars(keys), lab.launch(keys), make_probe(lab.network)
    orders, order = probe.publisher(topics.ORDERS, listeners=5), probe.kind(topics.ORDERS)
    lab.wait_until(lambda: cars.all_faster_than(0.9), launch)
    orders.publish(order(kind=order.STOP, step=4_000_000_000, reason="a stray order"))
    time.sleep(0.2)
    then = time.time()
    orders.publish(order(kind=order.STOP, reason="the operator's stop"))
    summary = launch.result()
    assert summary["stop_reasons"] == ["a stray order", "the operator's stop"]
    assert all(cars.zero_since(car) - then < 4.3 for car in (1, 2))  # the stray one alone would take 5.8 s
    assert (summary["outcome"], summary["lost_cars"]) == ("quiet", []) and launch.said.count("order_key") == 1


def test_a_skewed_clock_fails_the_roll_call_shows_in_the_status_and_a_jump_is_named(lab):
    (lab.folder / "sitecustomize.py").write_text(SKEW)
    skew = lab.folder / "skew"
    skew.write_text("0.3")
    path = os.pathsep.join([str(lab.folder), lab.environment["PYTHONPATH"]])
    cars = lab.cars(KEYS, quirks={2: {"clock": 3600}})
    base, leader = (lab.launch(KEYS | {"car": car}) for car in (0, 1))
    lab.launch(KEYS | {"car": 2}, variables={"PYTHONPATH": path, "SKEW_FILE": str(skew)})
    lab.wait_until(lambda: "ahead of the base station's" in base.said, base)
    assert (
        "car 2 (its clock is 0.30" in base.said.replace("0.29", "0.30")
        and cars.truth("travelled").max() < 0.05
    )
    rows = lab.command("operate", "status").result()["cars"]
    assert [row["mode"] for row in rows] == ["armed", "armed"]
    assert [row["clock_offset"] for row in rows] == pytest.approx([0, 0.3], abs=0.01)
    assert psutil.Process(leader.child.pid).memory_info().rss < 80e6, "an idle launcher holds the maths"
    assert 0 <= rows[0]["sensor_ages"]["pose"] < 0.3 and rows[0]["sensor_ages"]["range"] is None

    skew.write_text("0")
    lab.wait_until(lambda: cars.all_faster_than(0.8), base)
    skew.write_text("0.3")
    assert base.result(status=1)["fault"] == "the clock of car 2's computer jumped by +0.30 s"


def test_a_computer_that_is_held_up_is_named_and_no_sensor_is_blamed_first(lab):
    cars, launches = under_way(lab, KEYS)
    nodes = [victim(launches, name) for name in ("bridge 2", "vehicle 2")]
    for node in nodes:
        node.suspend()
    time.sleep(0.9)
    for node in nodes:
        node.resume()
    summary = launches[0].result(status=1)
    assert summary["fault"].startswith("car 2's computer was 0.") and np.argmax(summary["late_shares"]) == 1
    assert not cars.truth("crashed").any() and json.dumps(summary).count("range_yaw") == 0
