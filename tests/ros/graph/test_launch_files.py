"""The files in launch/, under the real `ros2 launch`, from a workspace that colcon built."""

import importlib.util
import json
import os
import shutil
import subprocess
import sys
from functools import partial

import pytest

from platoon_wm import api
from platoon_wm.ros.launching.build import ensure_messages
from platoon_wm.scenario import KEYS

ROS2 = shutil.which("ros2")
pytestmark = pytest.mark.skipif(
    not (ROS2 and importlib.util.find_spec("launch_ros")), reason="ros2 launch is not installed"
)
ENDLESS = ("platoon.launch.py", "cars:=2", "track:=short", "duration:=3600", "detector:=none")


@pytest.fixture(scope="module")
def workspace(project_root, tmp_path_factory):
    """The variables that add the built package to the environment."""
    folder, environment = tmp_path_factory.mktemp("workspace"), ensure_messages()
    for name in ("src", "launch", "config"):
        shutil.copytree(project_root / name, folder / name, symlinks=True)
    (folder / "src" / "platoon_wm_msgs" / "COLCON_IGNORE").touch()
    build = [sys.executable, "-m", "colcon", "build", "--merge-install"]
    subprocess.run(build, cwd=folder, env=environment, check=True, capture_output=True)
    modules = next((folder / "install").glob("**/*-packages"))
    return {
        "PYTHONPATH": os.pathsep.join([str(modules), environment.get("PYTHONPATH", "")]),
        "AMENT_PREFIX_PATH": os.pathsep.join([str(folder / "install"), environment["AMENT_PREFIX_PATH"]]),
        "ROS_LOG_DIR": str(folder / "log"),
        "ROS_DOMAIN_ID": "",
        "PYTHONUNBUFFERED": "1",
    }


@pytest.fixture
def ros2(lab, workspace):
    # A shell sends all output to one stream. As in ./run, `ros2` gets the Python that has our dependencies.
    merged = ["sh", "-c", 'exec "$@" >&2', "sh"]
    return lambda *words, variables=workspace: lab.start(
        "ros2", ROS2, *words, host=merged, variables=variables
    )


@pytest.fixture
def ros2_launch(ros2):
    return partial(ros2, "launch", "platoon_wm")


def test_the_four_vehicle_file_makes_the_run_that_simulate_does(ros2_launch, tmp_path):
    keys = {"track": "short", "duration": 30, "attack_start": 5, "seed": 1}
    process = ros2_launch(
        "four_vehicle.launch.py", f"out:={tmp_path}/my run", *(f"{k}:={v}" for k, v in keys.items())
    )
    assert process.wait() == 0, process.said
    summary, expected = json.loads((tmp_path / "my run" / "summary.json").read_text()), api.simulate(**keys)
    for name, value in expected.summary.items():
        assert summary[name] == pytest.approx(value, abs=1e-9), name
    assert expected.describe() in process.said
    assert "ERROR" not in process.said


def test_a_scenario_file_is_not_overridden_by_the_declared_defaults(ros2_launch, tmp_path):
    (tmp_path / "mine.yaml").write_text("cars: 2\ntrack: short\nduration: 1\ndetector: none\n")
    process = ros2_launch("ten_vehicle.launch.py", "scenario:=mine.yaml", "level:=2")
    assert process.wait() == 0, process.said
    assert "2 cars from level 2, 1 s" in process.said


def test_a_parameter_file_s_scenario_replaces_the_launch_file_s(ros2_launch, tmp_path):
    (tmp_path / "lab.yaml").write_text(
        "/**: {ros__parameters: {scenario: four_vehicle, cars: 2, duration: 1, attack: none, detector: none}}"
    )
    process = ros2_launch("platoon.launch.py", "params_file:=lab.yaml", "out:=result")
    assert process.wait() == 0, process.said
    assert api.load_run(tmp_path / "result").scenario.gap == api.load_scenario("four_vehicle").gap


INCLUDING = """
<launch>
  <group>
    <push_ros_namespace namespace="left"/>
    <set_parameter name="seed" value="5"/>
    <include file="$(find-pkg-share platoon_wm)/launch/ten_vehicle.launch.py">
      <arg name="params_file" value="short.yaml"/><arg name="out" value="left"/><arg name="cars" value="2"/>
    </include>
  </group>
  <include file="$(find-pkg-share platoon_wm)/launch/platoon.launch.py">
    <arg name="namespace" value="right"/><arg name="params_file" value="short.yaml"/>
    <arg name="out" value="right"/><arg name="duration" value="30"/>
  </include>
</launch>
"""


def test_another_launch_file_includes_two_platoons_under_their_namespaces(lab, workspace, ros2, tmp_path):
    pytest.importorskip("launch_xml")
    (tmp_path / "both.launch.xml").write_text(INCLUDING)
    (tmp_path / "short.yaml").write_text(
        "/**: {ros__parameters: {track: short, duration: 1, detector: none}}"
    )
    process = ros2("launch", "both.launch.xml", variables=workspace | lab.network)
    assert process.wait() == 0 and "ERROR" not in process.said, process.said
    left, right = api.load_run(tmp_path / "left"), api.load_run(tmp_path / "right")
    assert (left.scenario.root, left.scenario.seed, left.state.shape[:2]) == ("/left", 5, (20, 2))
    assert (right.scenario.root, right.state.shape[:2]) == ("/right", (600, 4))
    assert "[left.platoon.supervisor]: the platoon starts" in process.said


OWN = """
from launch import LaunchDescription
from launch_ros.actions import Node, PushRosNamespace

def node(role, name, **own):
    return Node(package="platoon_wm", executable=role, name=name, parameters=["lab.yaml", {"seed": 3} | own])

def generate_launch_description():
    shared = [node("simulator", None), node("supervisor", "boss")]
    cars = [node("vehicle", None, car=1), node("vehicle", "vehicle", car=2)]
    return LaunchDescription([PushRosNamespace("lab"), *shared, *cars])
"""


def test_a_user_s_launch_file_starts_the_nodes_itself(lab, workspace, ros2, tmp_path):
    keys = {"scenario": "platoon", "cars": 2, "track": "short", "duration": 1, "detector": "none"}
    keys |= {"relay": False, "node_timeout": 60, "out": "result"}
    (tmp_path / "lab.yaml").write_text(json.dumps({"/**": {"ros__parameters": keys}}))
    (tmp_path / "own.launch.py").write_text(OWN)
    process = ros2("launch", "own.launch.py", variables=workspace | lab.network)
    assert process.wait() == 0 and "ERROR" not in process.said, process.said
    run = api.load_run(tmp_path / "result")
    assert (run.scenario.root, run.scenario.seed, run.state.shape[:2]) == ("/lab", 3, (20, 2))


def test_ros2_run_starts_a_vehicle_whose_parameters_ros2_param_dumps(lab, workspace, ros2, tmp_path):
    variables = workspace | lab.network
    keys = ["-p", "car:=2", "-p", "track:=short", "-p", "detector:=none", "-p", "speed_noise:=5e-03"]
    node = ros2("run", "platoon_wm", "vehicle", "--ros-args", *keys, variables=variables)

    def ask(*words):
        return ros2("param", *words, "--no-daemon", "--spin-time", "2", variables=variables)

    lab.wait_until(lambda: ask("get", "/car_2/vehicle", "cars").wait() == 0, node)
    dump, change = ask("dump", "/car_2/vehicle"), ask("set", "/car_2/vehicle", "level", "1")
    assert dump.wait() == 0, dump.said
    (tmp_path / "dump.yaml").write_text(dump.said)
    assert api.load_scenario(tmp_path / "dump.yaml").speed_noise == 0.005
    change.wait()
    assert "read-only" in change.said


@pytest.mark.parametrize("name", ["four_vehicle", "ten_vehicle", "platoon", "vehicle"])
def test_every_key_is_a_described_argument(ros2_launch, name):
    process = ros2_launch(f"{name}.launch.py", "--show-args")
    assert process.wait() == 0, process.said
    for key in (key for key in KEYS.values() if key.common):
        assert f"'{key.name}':\n        {key.help}" in process.said


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["platoon.launch.py", "levle:=3"], "did you mean 'level'"),
        (["platoon.launch.py", "level:=4"], "level must be 1 to 3"),
        (["vehicle.launch.py"], "missing required argument 'car'"),
    ],
)
def test_a_bad_argument_starts_no_node(ros2_launch, words, complaint):
    process = ros2_launch(*words)
    assert process.wait() == 1
    assert complaint in process.said
    assert "process started" not in process.said


@pytest.mark.realtime
def test_each_car_and_the_base_station_have_a_launch_of_their_own(lab, workspace, ros2_launch, tmp_path):
    workspace = workspace | {"ROS_DOMAIN_ID": lab.environment["ROS_DOMAIN_ID"]}
    keys = {"cars": 2, "detector": "none", "run_up": 1, "duration": 8}
    (tmp_path / "lab.yaml").write_text(json.dumps({"base": "platoon"} | lab.keys | keys))
    cars, station = lab.cars(keys), lab.launch(keys | {"car": 0})
    launches = [
        ros2_launch("vehicle.launch.py", "scenario:=lab.yaml", f"car:={car}", variables=workspace)
        for car in (1, 2)
    ]
    summary = station.result()
    assert "stop_reason" not in summary and summary["alarm_time"] is None
    assert [launch.wait() for launch in launches] == [0, 0]
    assert cars.truth("travelled")[-1].min() > 4 and cars.truth("speeds")[-1].max() < 0.05


@pytest.mark.parametrize("ending", ["ctrl-c", "dead node"])
def test_an_early_end_leaves_no_process(ros2_launch, start_graph, survivors, ending):
    graph = start_graph(process=ros2_launch(*ENDLESS))
    graph.wait_for("the platoon starts")
    nodes = graph.nodes()
    if ending == "ctrl-c":
        graph.process.press_ctrl_c()
        graph.process.wait()
        assert "interrupted: all nodes have ended" in graph.process.said
    else:
        graph.process.node("attacker", 0).kill()
        assert graph.process.wait() == 1
        assert "/platoon/attacker was killed by signal 9" in graph.process.said
    assert "Traceback" not in graph.process.said
    assert (len(nodes), survivors(nodes)) == (5, [])
