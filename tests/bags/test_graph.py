"""Bags of the real ROS 2 graph."""

import importlib.util
import json
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest

from platoon_wm import api
from platoon_wm.bags.codec import decode
from platoon_wm.bags.reader import open_bag
from platoon_wm.report.from_bag import run_from_bag
from platoon_wm.ros.launching.build import ensure_messages
from platoon_wm.ros.launching.domain import private_domain
from platoon_wm.simulation.drive import read_drive

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("rclpy"), reason="rclpy is not installed")


def launch(folder, keys, environment=None):
    words = [f"{name}:={value}" for name, value in keys.items()]
    command = [sys.executable, "-m", "platoon_wm", "launch", "platoon", *words, "--json"]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def contents(path):
    """Every message as text, but for the two topics that hold the wall clock and the bag's own name."""
    with open_bag(path) as bag:
        return bag.topics, sorted(
            (topic, when, repr(decode(bag.topics[topic], data)))
            for topic, when, data in bag.messages(
                bag.topics.keys() - {"/platoon/orders", "/platoon/run_info"}
            )
        )


@pytest.mark.parametrize(
    "case",
    [
        pytest.param({"attack": "replay"}, marks=pytest.mark.slow),
        {"attack": "accuser", "response": "isolate", "beacon_interval": 0.1},
    ],
    ids=str,
)
def test_simulate_writes_the_bag_that_the_graph_writes(tmp_path, quick, case):
    keys = {**quick, "duration": 10, "attack_start": 4, "record_view": False}
    keys |= {"radio_latency": 1, "radio_loss": 0.1, **case}
    api.simulate("platoon", **keys, record=tmp_path / "engine")
    live = launch(tmp_path, {**keys, "record": "graph"})
    (types, messages), (our_types, ours) = contents(tmp_path / "graph"), contents(tmp_path / "engine")
    assert types == our_types
    for theirs, mine in zip(messages, ours, strict=True):
        # Of several alarms in one step, any may reach the supervisor first.
        if theirs[0] == "/platoon/switch":
            assert theirs[:2] == mine[:2] and ("/platoon/alarm", *theirs[1:]) in ours
        else:
            assert theirs == mine
    assert run_from_bag(tmp_path / "graph").summary["alarm_time"] == live["alarm_time"] is not None


@pytest.mark.realtime
def test_a_bag_from_ros2_bag_record_is_replayed_and_found(tmp_path, quick):
    if not (shutil.which("ros2") and importlib.util.find_spec("ros2bag")):
        pytest.skip("`ros2 bag` is not installed")
    keys = {**quick, "duration": 12, "detector": "none", "clock": "realtime", "silence_timeout": 10}
    with private_domain(8, tmp_path) as variables:  # only to find a free one, which the launch then holds
        environment = {**ensure_messages(), **variables}
    with (tmp_path / "log").open("w") as log:
        command = ["ros2", "bag", "record", "-o", "plain", "--topics", "/platoon/v2v"]
        recorder = subprocess.Popen(
            command, cwd=tmp_path, env=environment, stdin=subprocess.DEVNULL, stderr=log
        )
        try:
            launch(tmp_path, keys, environment)
        finally:
            recorder.send_signal(signal.SIGINT)
            recorder.wait(60)
    drive = read_drive(tmp_path / "plain")
    assert drive.scenario is None and np.isfinite(drive.sent()[..., 1]).sum() > 400
    attack = {"attack": "replay", "attack_start": 10, "attack_bag": tmp_path / "plain"}
    assert api.simulate("platoon", **quick, **attack, seed=1, duration=20).summary["outcome"] == "detection"
