"""What a ROS user expects of any package: parameters, namespaces, TF, nodes that run alone, and their own."""

import os
import time
from pathlib import Path

import numpy as np
import psutil
import yaml

from platoon_wm import api, topics
from platoon_wm.scenario import KEYS, load_scenario

CLIENT = Path(__file__).with_name("client.py")
PAIR = {"cars": 2, "track": "short", "detector": "none"}


def words(keys):
    return [f"{name}:={value}" for name, value in keys.items()]


def test_two_platoons_share_a_domain_and_show_parameters_and_frames(lab, read_bag, tmp_path):
    keys = PAIR | {"start": "operator", "duration": 3600}
    sides = {"left": keys | {"seed": 1, "record": "bag"}, "lab/right": keys | {"seed": 2, "gap": 1}}
    launches = {
        name: lab.command("launch", "platoon", f"namespace:={name}", f"out:={name}", *words(own))
        for name, own in sides.items()
    }
    left, right = launches.values()
    client = lab.start(
        "client", CLIENT, "/lab/right/car_2/vehicle", "left/car_1/base_link", "left/car_2/base_link"
    )
    lab.wait_until(
        lambda: "all nodes are ready" in left.said and "all nodes are ready" in right.said, left, right
    )
    lab.wait_until(lambda: "asked" in client.said, client)
    for node in psutil.Process(left.child.pid).children():
        assert {socket.laddr.ip for socket in node.net_connections()} == {"127.0.0.1"}
    lab.command("operate", "start", "namespace:=left").result()
    found = client.result()
    lab.command("operate", "stop", "namespace:=left").result()
    assert left.result()["stop_reason"] == "the operator's stop"
    assert right.child.poll() is None and "stop" not in right.said and "starts" not in right.said

    assert {"/left/platoon/simulator", "/left/car_2/vehicle", "/lab/right/car_2/vehicle"} < set(
        found["nodes"]
    )
    unmoved = {name for name in found["topics"] if not name.startswith(("/left/", "/lab/right/"))}
    assert unmoved == {"/tf", "/rosout", "/parameter_events"}

    assert found["descriptions"].items() >= {name: key.help for name, key in KEYS.items()}.items()
    assert (found["ranges"]["cars"], found["ranges"]["radio_wait"]) == ([2, 100], [0, 0.04])
    assert found["changed"] == [False, False]
    assert (found["values"]["car"], repr(found["values"]["gap"])) == (2, "1.0")
    dump = tmp_path / "dump.yaml"  # as `ros2 param dump` writes it
    dump.write_text(yaml.dump({"/lab/right/car_2/vehicle": {"ros__parameters": found["values"]}}))
    given = sides["lab/right"] | {"namespace": "lab/right", "out": tmp_path / "lab/right"}
    assert load_scenario(dump) == load_scenario("platoon", given)

    assert set(found["frames"]) == {"left/car_1/base_link", "left/car_2/base_link"}
    state = api.load_run(tmp_path / "left").state
    for parent, seconds, x, y, z, w in found["frames"]["left/car_2/base_link"]:
        true_x, true_y, heading, _ = state[round(seconds / 0.05), 1]
        assert parent == "map" and np.hypot(x - true_x, y - true_y) < 0.1
        assert np.cos(2 * np.arctan2(z, w) - heading) > 0.99
    alone = api.simulate("platoon", **PAIR, seed=1, duration=0.25)
    np.testing.assert_allclose(state[:5], alone.state, atol=1e-9)
    assert read_bag(tmp_path / "bag")[topics.car_topic(2, topics.SAMPLE)][0].step == 0


def test_nodes_that_run_alone_from_a_parameter_file_make_the_run_that_simulate_does(lab, tmp_path):
    (tmp_path / "lab.yaml").write_text(
        "/**:\n  ros__parameters:\n    cars: 2\n    track: short\n    detector: none\n    duration: 3\n"
        "    watermark_variance: 5e-02\n    gap: 1\n    out: result\n"
        "vesc_driver:\n  ros__parameters:\n    port: /dev/vesc\n"
    )
    common = ["--params-file", "lab.yaml", "-p", "seed:=7"]
    shared = [lab.node(role, *common, "-r", "__ns:=/lab") for role in ("simulator", "supervisor", "attacker")]
    cars = [
        lab.node("vehicle", *common, "-p", "namespace:=lab", "-p", "car:=1"),
        lab.node("vehicle", *common, "-r", "__ns:=/lab/car_2", "-r", "__node:=follower"),
    ]
    assert [node.wait() for node in (*shared, *cars)] == [0] * 5, [node.said for node in (*shared, *cars)]
    expected = api.simulate(tmp_path / "lab.yaml", seed=7)
    assert (expected.scenario.watermark_variance, expected.scenario.gap) == (0.05, 1.0)
    np.testing.assert_allclose(api.load_run(tmp_path / "result").state, expected.state, atol=1e-9)
    assert expected.describe() in shared[0].printed


def test_nodes_without_a_supervisor_in_their_terminal_say_what_they_wait_for(lab):
    car = lab.launch(PAIR | {"car": 2})
    alone = lab.node("vehicle", "-r", "__ns:=/sim/car_1", *(f for word in words(PAIR) for f in ("-p", word)))
    lab.wait_until(lambda: "[car_2.bridge]: waiting for " in car.said, car)
    lab.wait_until(lambda: "[car_2.vehicle]: waiting for the base station's heartbeat" in car.said, car)
    lab.wait_until(lambda: "[sim.car_1.vehicle]: waiting for the simulator" in alone.said, alone)
    assert "/car_2/" in car.said.partition("[car_2.bridge]: waiting for ")[2].splitlines()[0]


def test_the_example_node_takes_the_attacker_s_place_and_is_found(lab, project_root):
    keys = {"cars": 3, "track": "short", "duration": 10, "external_attacker": True, "namespace": "mine"}
    keys |= {"calibration_runs": 4, "threshold_runs": 4}
    launch = lab.command("launch", "platoon", *words(keys))
    example = project_root / "examples" / "own_attacker.py"
    lab.start("example", example, "--ros-args", "-p", "cars:=3", "-r", "__ns:=/mine")
    summary = launch.result()
    assert (summary["outcome"], summary["alarm_receiver"]) == ("detection", 1)
    assert summary["attack_start"] == 5 and summary["crash_time"] is None


def test_rviz_is_opened_on_the_layout_in_the_namespace_and_closed_with_the_run(lab, tmp_path):
    program = tmp_path / "bin" / "rviz2"
    program.parent.mkdir()
    program.write_text('#!/bin/sh\necho $$ $ROS_DOMAIN_ID "$@" > asked\nexec sleep 600\n')
    program.chmod(0o755)
    path = {"PATH": f"{program.parent}{os.pathsep}{os.environ['PATH']}"}
    keys = PAIR | {"duration": 1, "relay": False, "rviz": True, "namespace": "left"}
    lab.command("launch", "platoon", *words(keys), variables=path).result()
    process, domain, option, layout, *rest = (tmp_path / "asked").read_text().split()
    assert (domain, option) == (lab.network["ROS_DOMAIN_ID"], "-d")
    assert "Visualization Manager" in yaml.safe_load(Path(layout).read_text())
    assert {"/platoon/markers:=/left/platoon/markers", "/clock:=/left/clock", "use_sim_time:=true"} < set(
        rest
    )
    assert not psutil.pid_exists(int(process))


def test_a_node_whose_dds_has_dropped_the_loopback_profile_refuses_to_run(lab):
    node = lab.node("supervisor", "-p", "cars:=2", variables={"PLATOON_WM_LOOPBACK": "1"})
    assert node.wait() == 1
    assert "did not take the profile" in node.said and "Traceback" not in node.said


def test_a_simulated_platoon_steps_as_a_foreign_clock_ticks_and_ends_when_that_goes_back(start_graph):
    graph = start_graph(**PAIR, clock="realtime", use_sim_time=True, relay=False)
    probe, tick = graph.probe, graph.probe.kind(topics.CLOCK)()
    clock, truth = probe.link.publisher(type(tick), topics.CLOCK), probe.heard[topics.GROUND_TRUTH]
    for topic in (topics.GROUND_TRUTH, topics.ORDERS):
        probe.listen(topic)

    def hold(milliseconds, condition):
        tick.clock.sec, tick.clock.nanosec = divmod(milliseconds * 10**6, 10**9)
        probe.until(lambda: clock.publish(tick) or condition())

    hold(100_000, lambda: probe.heard[topics.ORDERS])
    for step in range(10):  # the start is half a second after the order
        hold(100_500 + 50 * step, lambda step=step: len(truth) > step)
    patience = time.monotonic() + 0.5
    hold(100_950, lambda: time.monotonic() > patience)
    assert [(message.stamp.sec, round(message.stamp.nanosec / 1e6)) for message in truth] == [
        (100, 500 + 50 * step) for step in range(10)
    ]
    hold(1000, lambda: graph.process.child.poll() is not None)
    assert graph.process.wait() == 1 and "/clock went back from 100.95 to 1.00 s" in graph.process.said
