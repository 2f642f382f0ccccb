"""How a node's command line and ROS parameter files become a scenario."""

import re
import shlex

import pytest

from platoon_wm.errors import InputError
from platoon_wm.ros.launching.alone import alone
from platoon_wm.ros.launching.arguments import configure, launch_parameters, split_arguments
from platoon_wm.scenario import load_scenario

FILE = "--params-file p.yaml"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def node(role, line):
    return configure(role, 0, split_arguments(["--ros-args", *shlex.split(line)]))


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("-p car:=2", "/car_2/vehicle"),
        ("-r __ns:=/car_2", "/car_2/vehicle"),
        ("-r __ns:=/lab -p car:=2", "/lab/car_2/vehicle"),
        ("-r __ns:=/lab/car_2 -p namespace:=lab -p car:=2", "/lab/car_2/vehicle"),
        ("-p namespace:=lab -- --ros-args --param vehicle:car:=3 -p other:car:=1", "/lab/car_3/vehicle"),
    ],
)
def test_a_vehicle_knows_its_place_from_parameters_or_its_namespace(line, name):
    spec, scenario = node("vehicle", line)
    assert scenario.root + spec.name == name


def test_later_parameters_win_and_a_node_reads_only_its_own_sections(tmp_path):
    (tmp_path / "p.yaml").write_text(
        "/**: {ros__parameters: {scenario: ten_vehicle, seed: 1, level: 2, calibration: c.npz}}\n"
        "car_2: {bridge: {ros__parameters: {odom_topic: /vicon/two}}}\n"
        "/car_3/*: {ros__parameters: {odom_topic: /vicon/three}}\n"
    )
    scenario = node("bridge", f"-p level:=1 -p car:=2 {FILE} -p seed:=5")[1]
    assert (scenario.cars, scenario.level, scenario.seed, scenario.odom_topic) == (10, 2, 5, "/vicon/two")
    assert scenario.calibration == str(tmp_path / "c.npz")
    with pytest.raises(
        InputError, match="p.yaml, line 3: odom_topic is /vicon/three here, but /vicon/two on"
    ):
        load_scenario("p.yaml")


def test_a_launch_takes_the_sections_of_its_own_platoon_and_car_and_no_foreign_parameter(tmp_path):
    (tmp_path / "p.yaml").write_text(
        "/left/**: {ros__parameters: {cars: 2, odom_topic: a}}\n/right/**: {ros__parameters: {cars: 5}}\n"
        "/left/car_2/bridge: {ros__parameters: {odom_topic: b}}\n"
    )
    (tmp_path / "robot.yaml").write_text("/**: {ros__parameters: {robot_name: x, use_sim_time: true}}")
    (tmp_path / "vesc.yaml").write_text("vesc: {ros__parameters: {wheelbase: 0.25, port: x, gain: 2}}")
    inherited = ["robot.yaml", "vesc.yaml", ("seed", 3), ("colour", "red")]
    assert launch_parameters("p.yaml", inherited, "/right", None) == {
        "use_sim_time": True,
        "seed": 3,
        "cars": 5,
    }
    assert [launch_parameters("p.yaml", [], "/left", car)["odom_topic"] for car in (0, 1, 2)] == [
        "a",
        "a",
        "b",
    ]
    with pytest.raises(InputError, match="unknown key 'robot_name'"):
        launch_parameters("robot.yaml", [], "", None)


def test_a_parameter_file_gives_a_node_and_a_command_the_same_scenario(tmp_path):
    (tmp_path / "p.yaml").write_text("/**:\n  ros__parameters:\n    cars: 3\n    speed_noise: 5e-03\n")
    expected = load_scenario("platoon", {"cars": 3, "speed_noise": 5e-3})
    assert node("supervisor", FILE)[1] == load_scenario("p.yaml") == expected


@pytest.mark.parametrize(
    ("role", "line", "text", "complaint"),
    [
        ("vehicle", "", "", "say which car's vehicle"),
        ("vehicle", "-p car:=9", "", "there are 4 cars"),
        ("vehicle", "-p car:=1 -r __ns:=/car_2", "", "both car 1 and car 2"),
        ("vehicle", "-p car:=1 -p levle:=2", "", "did you mean 'level'"),
        ("vehicle", "-p car:=1 -p namespace:=2fast", "", "must be a ROS name"),
        ("vehicle", "-p car", "", "needs name:=value"),
        ("bridge", "-p car:=1", "", "needs backend:=drivers"),
        ("recorder", "", "", "needs record:=DIR"),
        ("simulator", "--params-file none.yaml", "", "none.yaml"),
        ("simulator", FILE, "cars: 3\n", "not a ROS parameter file"),
        ("simulator", FILE, "simulatr:\n  ros__parameters:\n    cars: 3\n", "for simulatr, and none for"),
        ("simulator", FILE, "/**:\n  ros_parameters:\n    cars: 3\n", "line 2: write ros__parameters"),
        ("simulator", FILE, "/**:\n  ros__parameters:\n    cars: 3\n  level: 2\n", "line 4: indent level"),
        ("simulator", FILE, "/**:\n  ros__parameters:\n    level: 7\n", "line 3: level must be 1 to 3"),
    ],
)
def test_bad_parameters_are_refused_with_the_place_and_the_cause(role, line, text, complaint, tmp_path):
    (tmp_path / "p.yaml").write_text(text)
    with pytest.raises(InputError, match=re.escape(complaint)), alone(*node(role, line)):
        pass
