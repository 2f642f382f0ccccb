"""Tracks and speed profiles as people bring them. A refusal's advice must lead to the result."""

import json
import re

import numpy as np
import pytest
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore
from scipy.special import ellipe

from platoon_wm import api
from platoon_wm.cli.main import main
from platoon_wm.errors import InputError
from platoon_wm.files.moments import seconds_of
from platoon_wm.scenario import Scenario
from platoon_wm.track.speed_file import load_speed_profile
from platoon_wm.track.track_file import load_track

ANGLE = np.arange(200) * np.pi / 100
ELLIPSE = 300 * np.cos(ANGLE) + 200j * np.sin(ANGLE)
LENGTH = 1200 * ellipe(1 - 4 / 9)
TOWN = {"speed_max": 13.41, "length": 536}


def degrees(points, latitude, longitude):
    """Metres east and north to degrees, by the two radii of curvature of WGS 84."""
    w = np.sqrt(1 - 0.00669438 * np.sin(np.radians(latitude)) ** 2)
    north, east = 6378137 * (1 - 0.00669438) / w**3, 6378137 / w * np.cos(np.radians(latitude))
    longitudes = longitude + np.degrees(points.real / east)
    return latitude + np.degrees(points.imag / north), (longitudes + 180) % 360 - 180


@pytest.fixture
def saved(tmp_path):
    def save(header, *columns):
        rows = (",".join(map(str, row)) for row in zip(*np.broadcast_arrays(*columns), strict=True))
        (tmp_path / "file.csv").write_text("\n".join([header, *rows]) + "\n")
        return str(tmp_path / "file.csv")

    return save


@pytest.fixture
def inspect(capsys):
    def run(path, asks=False):
        words = ["inspect", str(path), "--json"]
        if asks:
            assert main(words) == 2
            words.append(re.search(r"\w+_columns:=[\w,]*\w", capsys.readouterr().err)[0])
        assert main(words) == 0
        return json.loads(capsys.readouterr().out)

    return run


@pytest.mark.parametrize(
    ("name", "asks", "expected"),
    [
        ("bare_kmh.csv", True, {"speed_max": 10}),
        ("epa_title.txt", False, TOWN),
        ("epa_title_quoted.txt", False, TOWN),
        ("dyno.csv", False, TOWN),
        ("dated_log.csv", False, TOWN),
        ("fcd.csv", False, {"speed_max": 12}),
        ("lap_and_a_bit.csv", False, {"closed": True, "radius_min": 80, "length": 160 * np.pi}),
        ("camera_frame.txt", False, {"closed": True, "length": 63.5}),
        ("lat_lon.csv", False, {"closed": True, "length": LENGTH, "radius_min": 200**2 / 300}),
        ("loop.gpx", False, {"closed": True, "length": LENGTH, "radius_min": 200**2 / 300}),
    ],
)
def test_each_saved_file_gives_the_result_in_its_readme(shared_data, inspect, name, asks, expected):
    told = inspect(shared_data / "saved" / name, asks)
    assert {name: told[name] for name in expected} == pytest.approx(expected, rel=0.01)


def test_cars_keep_their_lane_on_a_track_in_utm_coordinates(saved):
    keys = {
        "track": saved("x,y", 500_000 + ELLIPSE.real, 9_000_000 + ELLIPSE.imag),
        "cars": 3,
        "duration": 30,
    }
    summary = api.simulate("highway", **keys).summary
    assert summary["outcome"] == "quiet" and summary["lateral_error_max"] < 0.1


def test_a_log_in_which_a_fix_steps_back_is_still_its_arc(shared_data):
    track = load_track(Scenario(track=str(shared_data / "saved" / "step_back.csv")))
    assert np.hypot(track.x - 500_000, track.y - 4_000_000) == pytest.approx(80, abs=0.005)
    assert np.median(track.curvature) == pytest.approx(1 / 80, rel=0.01) and track.curvature.max() < 1 / 65


@pytest.mark.parametrize(("back", "fixes"), [(0.4, 1), (1.0, 1), (2.5, 4), (1.0, None)])
def test_steps_back_are_left_out(saved, back, fixes):
    along = 0.35 * np.arange(300)
    along[150:][:fixes] -= back
    track = load_track(Scenario(track=saved("x,y", 80 * np.cos(along / 80), 80 * np.sin(along / 80))))
    assert track.length == pytest.approx(along[-1], rel=1e-3)
    assert (
        np.hypot(track.x, track.y) == pytest.approx(80, abs=0.01) and np.abs(track.curvature).max() < 1 / 20
    )


@pytest.mark.parametrize(("laps", "drift"), [(1.03, 0.3), (1.1, -0.8), (1.2, 1.0), (1.5, 0.5)])
def test_laps_that_do_not_quite_meet_are_joined_without_a_kink(saved, laps, drift):
    turns = np.arange(0, laps, 1 / 300)
    points = (80 + drift * turns) * np.exp(2j * np.pi * turns)
    track = load_track(Scenario(track=saved("x,y", points.real, points.imag)))
    assert track.closed and track.curvature == pytest.approx(1 / 80, rel=0.1)


@pytest.mark.parametrize("dropped", ["change_flag", "yaw"])
def test_autowares_waypoints_with_a_column_less_ask_for_the_unit(saved, inspect, dropped):
    columns = {"x": ELLIPSE.real, "y": ELLIPSE.imag, "z": 0, "yaw": 1.5, "velocity": 3.6, "change_flag": 0}
    del columns[dropped]
    assert inspect(saved(",".join(columns), *columns.values()), asks=True)["speed_range"] == pytest.approx(
        [1, 1]
    )


@pytest.mark.parametrize(("latitude", "longitude"), [(48.1, 11.5), (-33.9, 151.2), (69.6, 180.0), (0.0, 0.0)])
@pytest.mark.parametrize("header", ["Latitude (deg),Longitude (deg)", "gps_lat,gps_lng", ""])
def test_latitude_and_longitude_give_metres_anywhere(saved, inspect, latitude, longitude, header):
    path = saved(header, *degrees(ELLIPSE, latitude, longitude))
    if not header and longitude in (0, 180):  # Bare degrees are known by lying close together, far from 0.
        assert load_track(Scenario(track=path, track_columns="lat,lon")).length == pytest.approx(
            LENGTH, rel=1e-3
        )
    else:
        assert inspect(path, asks=not header)["length"] == pytest.approx(LENGTH, rel=1e-3)


def test_a_gpx_route_and_a_bag_of_fixes_keep_east_and_north(tmp_path):
    places = list(zip(*degrees(ELLIPSE, 48.1, 11.5), strict=True))
    points = "".join(f'<rtept lon="{lon}" lat="{lat}"/>' for lat, lon in places)
    (tmp_path / "a.GPX").write_text(
        f'<gpx xmlns="http://www.topografix.com/GPX/1/1"><rte>{points}</rte></gpx>'
    )
    store, kind = get_typestore(Stores.ROS2_HUMBLE), "sensor_msgs/msg/NavSatFix"
    types = store.types
    header = types["std_msgs/msg/Header"](types["builtin_interfaces/msg/Time"](0, 0), "gps")
    with Writer(tmp_path / "bag", version=8) as bag:
        topic = bag.add_connection("/fix", kind, typestore=store)
        for index, (lat, lon) in enumerate([(1.0, 1.0), *places]):
            status = types["sensor_msgs/msg/NavSatStatus"](0 if index else -1, 1)
            fix = types[kind](header, status, lat, lon, 0.0, np.zeros(9), 0)
            bag.write(topic, index, store.serialize_cdr(fix, kind))
    for name in ("a.GPX", "bag"):
        track = load_track(Scenario(track=str(tmp_path / name)))
        assert np.hypot(track.x / 300 + 1, track.y / 200) == pytest.approx(1, abs=1e-3)
        assert track.curvature.min() > 0


@pytest.mark.parametrize(
    "text", ["", "<gpx><trk>", "<gpx/>", '<gpx><wpt lat="x" lon="1"/></gpx>', "1,2\n3,4"]
)
def test_a_broken_gpx_file_is_refused_by_name(tmp_path, text):
    (tmp_path / "a.gpx").write_text(text)
    with pytest.raises(InputError, match="a.gpx: "):
        load_track(Scenario(track=str(tmp_path / "a.gpx")))


def test_the_height_is_y_only_where_z_cannot_be(saved, inspect):
    x, y, hill = ELLIPSE.real, ELLIPSE.imag, 10 * np.sin(2 * ANGLE)
    kitti = (1, 0, 0, x, 0, 1, 0, hill, 0, 0, 1, y)
    for header, *columns in (("x,y,z", x, hill, y), ("x,y,z", x, y, hill), ("", *kitti)):
        assert inspect(saved(header, *columns))["length"] == pytest.approx(LENGTH, rel=1e-3)
    assert inspect(saved("x,y,z", 30 * ANGLE, 0, 3 * ANGLE))["length"] == pytest.approx(30 * ANGLE[-1])


@pytest.mark.parametrize(
    ("header", "columns", "asks"),
    [
        ("time,speed", ([0, 10, 20], [0, 72, 72]), True),
        ("time,speed", ([0, 10_000, 20_000], [0, 20, 20]), True),
        ("time,speed", (43831 + np.array([0, 10, 20]) / 86400, [0, 20, 20]), True),
        ("a,b,c", ([0, 10, 20], 7, [0, 72, 72]), None),
        ("Time,Target_Spd (km/h),Dyno_Spd (km/h)", ([0, 10, 20], [0, 72, 72], 0), True),
        ("Time,Engine_Spd,wheelSpeed (km/h)", ([0, 10, 20], 900, [0, 72, 72]), False),
        ("time,speed", (["23:59:50", "00:00:00", "00:00:10"], [0, 20, 20]), False),
        ("time,vehicle_id,speed", ([0, 0, 10, 10, 20], list("ababa"), [0, 3, 20, 3, 20]), False),
        ("", ([0, 5, 10, 15, 20], [0, 10, 20, 20, 20]), False),
    ],
)
def test_a_profile_is_read_or_its_advice_leads_there(saved, inspect, header, columns, asks):
    path = saved(header, *columns)
    if asks is None:
        with pytest.raises(InputError, match="speed_columns:=time,_,speed_kmh"):
            load_speed_profile(Scenario(speed_profile=path))
        time, speed = load_speed_profile(Scenario(speed_profile=path, speed_columns="time,_,speed_kmh"))
        assert (time[-1], speed[-1]) == pytest.approx((20, 20))
    else:
        told = inspect(path, asks)
        assert (told["duration"], told["length"]) == pytest.approx((20, 300))


def test_a_stated_unit_or_a_scale_is_not_questioned(saved):
    for header, keys, top in (
        ("time,speed (m/s)", {}, 54),
        ("", {"speed_columns": "time,speed_mps"}, 54),
        ("", {"speed_scale": 1 / 3.6}, 15),
    ):
        speed = load_speed_profile(Scenario(speed_profile=saved(header, [0, 30], [0, 54]), **keys))[1]
        assert speed[-1] == pytest.approx(top)


@pytest.mark.parametrize(
    "texts",
    [
        ("2024-02-29T23:59:59.5Z", "2024-03-01T01:00:01+01:00"),
        ("01/05/2024 11:59:59.5 PM", "01/06/2024 12:00:01 AM"),
        ("01.05.24 23:59:59,5", "02.05.24 00:00:01"),
        ("00:58.5", "01:00.0"),
    ],
)
def test_dates_and_clocks_give_the_time_between_them(texts):
    assert seconds_of(texts).tolist() == [0, 1.5]
