"""Recorded platoons. The made-up one has three cars with sines for speeds, so its gaps have a closed form."""

import csv
import json
import re

import numpy as np
import pytest

from platoon_wm.cli.main import main
from platoon_wm.errors import InputError
from platoon_wm.files.recording import read_recording
from platoon_wm.files.recording_quality import quality

TIME = np.arange(600) / 10


def platoon(time):
    phase = 0.3 * time[:, None] - np.arange(3)
    position = 15 * time[:, None] - 10 * np.cos(phase)
    return 15 + 3 * np.sin(phase), 30 - np.diff(position, axis=1, prepend=np.nan)


SPEEDS, GAPS = platoon(TIME)
WIDE = np.column_stack([TIME, SPEEDS, GAPS[:, 1:]])


@pytest.fixture
def saved(tmp_path):
    def save(header, rows, separator=","):
        lines = (separator.join(str(value).replace("nan", "") for value in row) for row in rows)
        (tmp_path / "drive.csv").write_text("\n".join([header, *lines]) + "\n")
        return tmp_path / "drive.csv"

    return save


def assert_is_the_platoon(recording, speeds=SPEEDS, gaps=GAPS):
    np.testing.assert_allclose(recording.time, TIME, atol=1e-6)
    np.testing.assert_allclose(recording.speeds, speeds)
    np.testing.assert_allclose(recording.gaps, gaps)


@pytest.mark.parametrize(
    "header",
    [
        "time,speed1,speed2,speed3,gap2,gap3",
        "time,speed1,speed2,speed3,gap1,gap2",
        "t,v0,v1,v2,d1,d2",
        "t,v1,v2,v3,gap0,gap1",
        "Time (s),Speed 1 (m/s),Speed 2 (m/s),Speed 3 (m/s),Gap 1-2 (m),Gap 2-3 (m)",
        "time,v_1,v_2,v_3,gap12,gap23",
        "time,car_1_speed,car_2_speed,car_3_speed,car_2_range,car_3_range",
        "time,leader_speed,speed1,speed2,gap1,gap2",
        "# time speed1 speed2 speed3 gap2 gap3",
        "Date,8,10,2019\nVehicle_order,A,B,C,\nNumber_of_vehicles,3\nTime,Speed1,Speed2,Speed3,IVS1,IVS2",
    ],
)
def test_each_way_of_numbering_the_columns_gives_the_same_platoon(saved, header):
    assert_is_the_platoon(read_recording(saved(header, WIDE + [450, 0, 0, 0, 0, 0])))


def test_units_dates_and_rows_in_any_order_are_read(saved):
    rows = [[f"2024-05-01 08:00:{row[0]:04.1f}", *3.6 * row[1:4], *row[4:] / 0.3048] for row in WIDE]
    np.random.default_rng(0).shuffle(rows)
    recording = read_recording(saved("time;v1;v2;v3;gap2;gap3\n;km/h;km/h;km/h;ft;ft", rows + rows[:5], ";"))
    assert_is_the_platoon(recording)
    assert "in order of time" in recording.notes[-1]


def test_a_row_for_each_car_gives_the_same_platoon(saved):
    rows = [
        (t, f"car_{car + 1}", SPEEDS[k, car], GAPS[k, car]) for car in (2, 0, 1) for k, t in enumerate(TIME)
    ]
    assert_is_the_platoon(read_recording(saved("time,vehicle_id,speed,gap", rows)))


def test_two_cars_may_be_named_by_their_roles(saved):
    recording = read_recording(saved("time,leader_speed,follower_speed,gap", WIDE[:, [0, 1, 2, 4]]))
    assert_is_the_platoon(recording, SPEEDS[:, :2], GAPS[:, :2])


def test_missing_values_a_missing_car_and_no_target_are_nan(saved):
    rows, speeds, gaps = WIDE.astype(object), SPEEDS.copy(), GAPS.copy()
    rows[:300, 5], rows[310, 4], rows[320, 1], rows[330, 3] = np.nan, 0, "NaN", "#N/A"
    gaps[:300, 2] = gaps[310, 1] = speeds[320, 0] = speeds[330, 2] = speeds[:, 1] = np.nan
    path = saved("time,speed1,speed3,gap2,gap3", np.delete(rows, 2, axis=1))
    assert_is_the_platoon(read_recording(path), speeds, gaps)


def test_a_grid_follows_each_column_at_its_own_rate_and_leaves_holes_empty(saved):
    rows = WIDE.copy()
    rows[np.arange(600) % 2 == 1, 4] = rows[100, 1] = np.nan
    grid = read_recording(saved("time,v1,v2,v3,gap2,gap3", np.delete(rows, range(200, 230), 0))).sampled(0.05)
    speeds, gaps = platoon(np.arange(1199) / 20)
    speeds[199:202, 0] = speeds[399:460] = gaps[399:460, 2] = gaps[397:460, 1] = gaps[-2:, 1] = np.nan
    np.testing.assert_allclose(grid.speeds, speeds, atol=1e-3)
    np.testing.assert_allclose(grid.gaps, gaps, atol=1e-2)


def test_noise_and_a_false_speed_are_measured(saved):
    rows = (
        WIDE
        + np.random.default_rng(0).normal(size=WIDE.shape) * [0, 0.05, 0, 0, 0.002, 0]
        + [0, 0, 0, 0.4, 0, 0]
    )
    leader, second, third = quality(read_recording(saved("time,v1,v2,v3,gap2,gap3", rows)))
    assert (leader["speed_noise"], second["gap_noise"]) == pytest.approx((0.05, 0.002), rel=0.15)
    assert second["disagreement_max"] < 0.04 and leader["disagreement_max"] is None
    assert third["disagreement_median"] == pytest.approx(0.4, abs=1e-3)


@pytest.mark.parametrize(
    ("header", "factors", "message"),
    [
        (
            "time,v1,v2,v3,gap2,gap3",
            [1, 3.6, 3.6, 3.6, 1, 1],
            "line 1: the gaps change as if the speeds were in km/h",
        ),
        ("time,v1,v2,v3,gap2,gap3", [1, 2.237, 2.237, 2.237, 1, 1], "as if the speeds were in mph"),
        ("time,v1,v2,v3,gap2,gap3", [1000, 1, 1, 1, 1, 1], "as in 'time (ms)'"),
        ("time,v1,v2,v3,gap2,gap3", [1, 1, 1, 1, 0, 0], "no car has two gaps"),
        ("time,v1,v2,v3,gap2,gap3", [1, 1, 99, 1, 1, 1], "line 2: a speed of"),
        ("time,v1,v2,v3,a,b", 1, "no column holds a gap"),
        ("time,v1,v2,speed2,gap2,gap3", 1, "both 'v2' and 'speed2'"),
        ("time,v1,v2,speed3 (knots),gap2,gap3", 1, "unknown unit"),
        ("time,v1,v2,v900,gap2,gap3", 1, "a platoon of 900"),
        ("", 1, "write a header such as"),
    ],
)
def test_what_no_platoon_does_is_refused_with_the_cause(saved, header, factors, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_recording(saved(header, WIDE * factors))


@pytest.mark.parametrize(
    ("name", "cars"), [("astazero", 5), ("zalazone_7", 6), ("zalazone_14", 10), ("zalazone_16", 7)]
)
def test_openacc_is_read_as_a_csv_reader_reads_it(shared_data, name, cars):
    path = shared_data / "platoons" / f"{name}.csv"
    lines = path.read_text().splitlines()
    rows = list(csv.DictReader(lines[5 * name.startswith("zala") :]))
    recording = read_recording(path)
    assert recording.cars == cars and recording.period == 0.1
    for values, column in ((recording.speeds[:, -1], f"Speed{cars}"), (recording.gaps[:, 2], "IVS2")):
        np.testing.assert_array_equal(values, [float(row[column] or "nan") for row in rows])


def test_inspect_says_how_well_a_real_platoon_agrees_with_itself(shared_data, capsys):
    assert main(["inspect", str(shared_data / "platoons" / "astazero.csv"), "--json"]) == 0
    told = json.loads(capsys.readouterr().out)
    assert (told["kind"], told["cars"], round(told["duration"])) == ("recording", 5, 1984)
    assert all(0 < car["disagreement_max"] < 0.12 for car in told["by_car"][1:])
