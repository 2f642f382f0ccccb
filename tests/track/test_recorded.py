"""Tracks as labs record them. Every recording here is of one ellipse, with half axes of 8 m and 5 m."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from rosbags.rosbag1 import Writer as Ros1Writer
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore
from scipy.special import ellipe

from platoon_wm.cli.main import main
from platoon_wm.errors import InputError
from platoon_wm.scenario import Scenario, load_scenario
from platoon_wm.track.track_file import load_track

LENGTH = 32 * ellipe(1 - 25 / 64)
ROS2 = get_typestore(Stores.ROS2_HUMBLE)


def ellipse(angle):
    return 8 * np.cos(angle) + 5j * np.sin(angle)


def yaw(angle):
    return np.angle(-8 * np.sin(angle) + 5j * np.cos(angle))


def drive(laps, random, rate=20, noise=0.01, weave=0.0, stops=()):
    """Stand, drive at 1 m/s with a halt at each of `stops` (in laps), and stand: points and speeds."""
    angle, speed, rows = 0.0, 0.0, []
    for goal in 2 * np.pi * np.array([*stops, laps]):
        rows += [(angle, 0.0)] * 4 * rate
        while angle < goal:
            metres = abs(-8 * np.sin(angle) + 5j * np.cos(angle))
            speed = min(speed + 0.5 / rate, 1.0, np.sqrt((goal - angle) * metres) + 0.02)
            angle += speed / rate / metres
            rows.append((angle, speed))
    angle, speed = np.array(rows + [(angle, 0.0)] * 4 * rate).T
    beside = weave * np.sin(1.37 * angle + random.uniform(0, 7)) * 1j * np.exp(1j * yaw(angle))
    scatter = noise * random.normal(size=(len(angle), 2)) @ [1, 1j]
    return ellipse(angle) + beside + scatter, speed + 2 * noise * random.normal(size=len(angle))


def assert_is_the_ellipse(track, within=0.03):
    assert track.closed
    assert track.length == pytest.approx(LENGTH, abs=0.1 + 3 * within)
    line = ellipse(np.linspace(0, 2 * np.pi, 4000))
    assert np.abs((track.x + 1j * track.y)[::20, None] - line).min(axis=1).max() < within
    assert track.curvature.min() > 0 and track.curvature.max() < 0.5  # Its own is 0.08 to 0.32.


@pytest.fixture
def read(tmp_path):
    def load(header, *columns, **keys):
        rows = (",".join(map(str, row)) for row in zip(*np.broadcast_arrays(*columns), strict=True))
        (tmp_path / "lap.csv").write_text("\n".join([header, *rows]) + "\n")
        return load_track(Scenario(track=str(tmp_path / "lap.csv"), **keys))

    return load


@pytest.mark.parametrize(
    ("name", "columns", "has_speeds"),
    [
        ("autoware.csv", None, True),
        ("several_laps.csv", None, False),
        ("standing_start.csv", None, True),
        ("logger.csv", None, True),
        ("plotjuggler.csv", None, True),
        ("topic_echo.csv", None, False),
        ("note_on_two_lines.csv", None, False),
        ("three_columns.csv", "x,y,speed", True),
        ("height_in_the_middle.txt", "x,_,y", False),
    ],
)
def test_each_recorded_file_gives_the_result_in_its_readme(shared_data, capsys, name, columns, has_speeds):
    words = ["inspect", str(shared_data / "recorded" / name), "--json"]
    if columns:
        assert main(words) == 2
        assert "track_columns:=" in capsys.readouterr().err
        words.append(f"track_columns:={columns}")
    assert main(words) == 0
    told = json.loads(capsys.readouterr().out)
    assert (told["closed"], told["length"]) == (True, pytest.approx(41.4, abs=0.1))
    assert told["speed_range"] == (pytest.approx([0.9, 1.2], abs=0.01) if has_speeds else None)
    assert ("km/h" in told["read_as"]) == (name == "autoware.csv")


@pytest.mark.parametrize("seed", range(16))
def test_a_recording_from_rest_to_rest_gives_one_lap_at_the_driving_speed(read, seed):
    random = np.random.default_rng(seed)
    laps = [1.0, 1.04, 1.3, 2.0, 2.97, 5.5][seed % 6]
    rate, noise, weave = (
        random.choice([5, 20, 50]),
        random.choice([0, 0.003, 0.02]),
        0.15 * (laps > 1) * (seed % 2),
    )
    points, speed = drive(laps, random, rate, noise, weave, stops=[0.4][: seed % 3])
    track = read("x,y,speed", points.real, points.imag, speed)
    assert_is_the_ellipse(track, within=0.04 + 2 * weave)
    assert track.speed == pytest.approx(1, abs=0.08)
    assert abs(track.x[0] + 1j * track.y[0] - points[0]) < 0.25


def test_the_way_from_the_pits_and_back_is_no_part_of_the_lap(read):
    angle = np.arange(0, 2.2 * 2 * np.pi, 0.01)
    away = np.clip(0.6 - angle, 0, None) ** 2 + np.clip(angle - angle[-1] + 0.6, 0, None) ** 2
    points = ellipse(angle) * (1 + away)
    track = read("x,y", points.real, points.imag)
    assert_is_the_ellipse(track, within=0.1)
    assert re.search(r"one lap of 2\.\d, from line \d+ to \d+", track.read_as)


def test_a_lap_of_two_different_loops_is_not_cut_after_the_first(read):
    turn = 1 - np.exp(1j * np.linspace(0, 2 * np.pi, 200, endpoint=False))
    for laps in (1, 2):
        points = np.tile(np.concatenate([3 * turn, 6 * turn]), laps)
        assert read("x,y", points.real, points.imag).length == pytest.approx(18 * np.pi, rel=0.002)


def test_a_spiral_and_a_road_with_a_loop_in_it_stay_open(read):
    angle = np.linspace(0, 6 * np.pi, 900)
    turn = 3j - 3j * np.exp(1j * angle[:300])
    road = np.concatenate([np.arange(-12, 0, 0.1), turn, np.arange(0.1, 12, 0.1)])
    for points in ((4 + angle / 6) * np.exp(1j * angle), road):
        assert not read("x,y", points.real, points.imag).closed


ANGLE = np.linspace(0, 2 * np.pi, 120, endpoint=False)
X, Y, YAW, SPEED = ellipse(ANGLE).real, ellipse(ANGLE).imag, yaw(ANGLE), 1.1 + 0.1 * np.sin(ANGLE)
POSE = (X, Y, 0.0, 0.0, 0.0, np.sin(YAW / 2), np.cos(YAW / 2))
STAMP = (1_700_000_000 + np.arange(120), 5000, "map")
AUTOWARE = "x,y,z,yaw,velocity,change_flag"


@pytest.mark.parametrize(
    ("header", "columns", "keys", "has_speeds"),
    [
        ("", (X, Y, YAW), {}, False),
        ("", (X, Y, YAW % (2 * np.pi) + 1e-9, SPEED), {}, True),
        ("", (X, Y, np.degrees(YAW), -SPEED), {}, True),
        ("", (*STAMP, *POSE), {}, False),
        ("", (*STAMP, "base_link", *POSE, *[0.0] * 36, SPEED, *[0.0] * 41), {}, True),
        ("# timestamp tx ty tz qx qy qz qw", (STAMP[0], *POSE), {}, False),
        (
            "Time,pose.pose.position.x,pose.pose.position.y,twist.twist.linear.x",
            (STAMP[0], X, Y, SPEED),
            {},
            True,
        ),
        ("x,y,speed", (X, Y, 0.0), {}, False),
        (f"wp_id,{AUTOWARE},stop_flag", (np.arange(120), X, Y, 0, YAW, 3.6 * SPEED, 0, 0), {}, True),
        (AUTOWARE, (X, Y, 0, np.degrees(YAW), SPEED, 0), {}, True),
        (AUTOWARE, (X, Y, 0, YAW, SPEED, 0), {"track_columns": "x,y,z,yaw,speed_mps"}, True),
        ("", (3.6 * SPEED, 1000 * Y, 7, 100 * X), {"track_columns": "Speed (km/h), y_mm, _, x_cm"}, True),
        (
            "Rechts [mm],Hoch [mm],Tempo [km/h]",
            (1e3 * X, 1e3 * Y, 3.6 * SPEED),
            {"track_columns": "x,y,v"},
            True,
        ),
    ],
)
def test_each_layout_gives_the_same_line_and_speeds(read, header, columns, keys, has_speeds):
    track = read(header, *columns, **keys)
    assert_is_the_ellipse(track)
    assert track.speed == pytest.approx(1.1 + 0.02 * track.y if has_speeds else 1.35, abs=0.01)


def test_an_export_of_several_topics_is_read_by_the_columns_that_the_refusal_offers(read):
    def only(row, values):
        return np.where(np.arange(360) % 3 == row, np.repeat(values, 3).astype(str), "")

    header = (
        "__time,/imu/linear_acceleration/x,/pf/pose/position/x,/pf/pose/position/y,/odom/twist/twist/linear/x"
    )
    columns = (np.arange(360) / 10, only(0, YAW), only(1, X), only(1, Y), only(2, SPEED))
    assert read(header, *columns).speed == pytest.approx(1.1, abs=0.101)
    header, columns = header + ",/odom/pose/pose/position/x", (*columns, only(2, 2 * X))
    with pytest.raises(InputError, match="could be x") as refusal:
        read(header, *columns)
    assert_is_the_ellipse(read(header, *columns, track_columns=str(refusal.value).split(":=")[1]))


@pytest.mark.parametrize(
    ("columns", "names", "message"),
    [
        ((X, Y, SPEED, YAW + 4 * np.pi), None, "unclear what these 4 columns hold"),
        ((X, Y, YAW, ANGLE), None, "unclear what these 4 columns hold"),
        ((X, Y, SPEED), "x,y,sped", "not 'sped'; did you mean"),
        ((X, Y, SPEED), "x,y,x", "names x twice"),
        ((X, Y, SPEED), "x,_,speed", "both x and y"),
        ((X, Y, SPEED), "x,y,_,speed", "names 4 columns, and this row has 3"),
        ((X, Y, np.where(ANGLE > 5, -1, 1)), "x,y,speed", "line 98: a track's speeds must be above 0"),
    ],
)
def test_what_is_in_doubt_is_refused(read, columns, names, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read("", *columns, track_columns=names)


def pose_message(store, kind, frame, point, speed):
    def make(name, *fields):
        return store.types[name if "/" in name else f"geometry_msgs/msg/{name}"](*fields)

    header = make(
        "std_msgs/msg/Header", *[0][: store is not ROS2], make("builtin_interfaces/msg/Time", 0, 0), frame
    )
    pose = make("Pose", make("Point", point.real, point.imag, 0.0), make("Quaternion", 0.0, 0.0, 0.0, 1.0))
    if kind.endswith("PoseStamped"):
        return make(kind, header, pose)
    twist = make("Twist", make("Vector3", speed, 0.0, 0.0), make("Vector3", 0.0, 0.0, 0.0))
    both = (
        make(f"{name}WithCovariance", part, np.zeros(36)) for name, part in (("Pose", pose), ("Twist", twist))
    )
    return make(kind, header, "base_link", *both)


def record(writer, store, topics):
    serialize = store.serialize_cdr if store is ROS2 else store.serialize_ros1
    with writer:
        for topic, (kind, frame, points, speeds) in topics.items():
            connection = writer.add_connection(topic, kind, typestore=store)
            for index, row in enumerate(zip(points, speeds, strict=True)):
                writer.write(
                    connection, index * 10**8, serialize(pose_message(store, kind, frame, *row), kind)
                )


ODOMETRY, STAMPED = "nav_msgs/msg/Odometry", "geometry_msgs/msg/PoseStamped"


def test_a_bag_gives_the_line_of_its_located_pose_and_not_of_dead_reckoning(tmp_path):
    points, speeds = drive(1.6, np.random.default_rng(0), rate=10)
    glitched = points.copy()
    glitched[[200, 300]] = 0, np.nan
    topics = {
        "/odom": (ODOMETRY, "odom", 2 * points, -2 * speeds),
        "/pf/pose": (STAMPED, "map", glitched, speeds),
        "/goal_pose": (STAMPED, "map", points[:2], speeds[:2]),
    }
    record(Writer(tmp_path / "lap", version=8), ROS2, topics)
    scenario = Scenario(track=str(tmp_path / "lap"))
    track = load_track(scenario)
    assert_is_the_ellipse(track)
    assert "/pf/pose" in track.read_as and "2 stray" in track.read_as
    doubled = load_track(scenario.replace(track_topic="odom"))
    assert (doubled.length, np.median(doubled.speed)) == pytest.approx((2 * LENGTH, 2), rel=0.01)
    with pytest.raises(InputError, match="topics: /goal_pose, /odom, /pf/pose"):
        load_track(scenario.replace(track_topic="/scan"))
    record(Writer(tmp_path / "two", version=8), ROS2, dict.fromkeys(["/a", "/b"], topics["/pf/pose"]))
    with pytest.raises(InputError, match="/a, /b could each be the track; choose, as in track_topic:=/a"):
        load_track(Scenario(track=str(tmp_path / "two")))


def test_a_bag_without_poses_is_refused_with_what_it_holds(shared_data):
    with pytest.raises(
        InputError, match="no pose or odometry topic holds a drive; found .*std_msgs/msg/String"
    ):
        load_track(Scenario(track=str(shared_data / "bags" / "talker_sqlite3")))


def test_a_ros_1_bag_is_named_with_a_command_that_converts_it(tmp_path, capsys):
    old = tmp_path / "first lap.bag"
    record(
        Ros1Writer(old), get_typestore(Stores.ROS1_NOETIC), {"/odom": (ODOMETRY, "map", X + 1j * Y, SPEED)}
    )
    for words in (["inspect", str(tmp_path)], ["identify", str(old)], ["simulate", f"track:={old}"]):
        assert main(words) == 2
        told = capsys.readouterr().err
        assert "first lap.bag: this is a ROS 1 bag" in told
    program, *arguments = shlex.split(told.split("convert it with: ")[1])
    subprocess.run([Path(sys.executable).with_name(program), *arguments], check=True)
    assert_is_the_ellipse(load_track(Scenario(track=arguments[-1])))


@pytest.mark.parametrize("text", ["", "\n \n", "# cars: 3\n", "---\n", "{}"])
def test_an_empty_scenario_file_is_refused_and_not_taken_for_the_defaults(tmp_path, text):
    (tmp_path / "empty.yaml").write_text(text)
    (tmp_path / "lab.yaml").write_text("base: empty.yaml")
    for name in ("empty.yaml", "lab.yaml"):
        with pytest.raises(InputError, match="empty.yaml: the file sets no key"):
            load_scenario(tmp_path / name)
