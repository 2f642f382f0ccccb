"""Each way of saving a table, through the readers of tracks and of speed profiles."""

import random
import re

import numpy as np
import pytest

from platoon_wm.errors import InputError
from platoon_wm.files.columns import SPEED, TIME, X, Y
from platoon_wm.files.table import MAX_BYTES, MAX_ROWS, read_table
from platoon_wm.scenario import Scenario
from platoon_wm.track.speed_file import load_speed_profile
from platoon_wm.track.track_file import load_track

ANGLE = np.arange(16) * np.pi / 8
TRACK = "x,y,speed\n" + "".join(f"{5 * np.cos(a):.4f},{3 * np.sin(a):.4f},{1 + a / 9:.2f}\n" for a in ANGLE)
PROFILE = "time,speed\n0.0,0.000005\n1.5,0.75\n2.0,1.125\n1000.0,2.0\n"


def rows(text, change):
    return "".join(change(line) + "\n" for line in text.splitlines())


def under_header(text, line):
    return text.replace("\n", f"\n{line}\n", 1)


WAYS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "code page": lambda text: ("# Nürburg\n" + text).encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "semicolons": lambda text: text.replace(",", ";"),
    "separator line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", "   "),
    "padding": lambda text: rows(text, lambda line: f" {line.replace(',', ' , ')} "),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "decimal commas between tabs": lambda text: text.replace(",", "\t").replace(".", ","),
    "decimal commas between spaces": lambda text: text.replace(",", " ").replace(".", ","),
    "decimal commas in quotes": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text).replace(".", ","),
    "comments": lambda text: "# x, y and time, speed\n" + under_header(text, "// 1, 2, 3") + "% end\n",
    "comments after values": lambda text: rows(text, lambda line: line + " # 1, 2"),
    "header in a comment": lambda text: "# made in 2024\n# " + text,
    "empty rows": lambda text: "\n" + text.replace("\n", "\n\n,,\n \n"),
    "title": lambda text: "Lab run 3, 2024, 12\n\n" + text,
    "letter case": str.upper,
    "column order": lambda text: rows(text, lambda line: ",".join(line.split(",")[::-1])),
    "further columns": lambda text: rows(text, lambda line: f'{line},"a, b",,'),
    "cells with line breaks": lambda text: rows(text, lambda line: f'{line},"a ""b""\n\n# 1,2","c\nd"'),
    "row of totals": lambda text: text + ("Total,8.5,84\n" if text[0] == "x" else "Total,84\n"),
    "index column": lambda text: "".join(f"{n or ''},{line}\n" for n, line in enumerate(text.splitlines())),
    "exponents": lambda text: re.sub(r"\d+\.\d+", lambda number: f"{float(number[0]):.9e}", text),
    "whole numbers": lambda text: re.sub(r"\.0+\b", "", text),
    "units": lambda text: text.replace("speed", "Speed [m/s]").replace("x,y", "x_m,Y (m)"),
    "units twice": lambda text: text.replace("speed", "vx_mps (m/s)").replace("x,y", "x_m (m),y_m m"),
    "row of units": lambda text: under_header(text, "m,m,m/s" if text[0] == "x" else "s,m/s"),
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "my file (2).csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return str(path)

    return save


@pytest.mark.parametrize("way", WAYS)
def test_a_speed_profile_reads_the_same_however_it_is_saved(saved, way):
    time, speed = load_speed_profile(Scenario(speed_profile=saved(WAYS[way](PROFILE))))
    assert time.tolist() == [0, 1.5, 2, 1000]
    assert speed.tolist() == [5e-06, 0.75, 1.125, 2]


@pytest.mark.parametrize("way", WAYS)
def test_a_track_reads_the_same_however_it_is_saved(saved, way):
    plain = load_track(Scenario(track=saved(TRACK)))
    other = load_track(Scenario(track=saved(WAYS[way](TRACK))))
    assert np.array_equal([other.x, other.y, other.speed], [plain.x, plain.y, plain.speed])


@pytest.mark.parametrize(
    ("header", "factors"),
    [
        ("t (ms),speed (km/h)", (0.001, 1 / 3.6)),
        ('"Test Time, secs","Target Speed, mph"', (1, 0.44704)),
        ("time_seconds,speed_meters_per_second", (1, 1)),
        ("time,speed\nmin,km/h", (60, 1 / 3.6)),
    ],
)
def test_units_in_a_heading_are_converted(saved, header, factors):
    time, speed = load_speed_profile(Scenario(speed_profile=saved(f"{header}\n0,0\n10,10\n")))
    assert (time[1] / 10, speed[1] / 10) == pytest.approx(factors)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no rows"),
        ("time,speed\n", "line 1: expected rows of two or more numbers"),
        ("time,speed\n0,1\n", "line 2: a speed profile needs at least two rows"),
        ("time;speed\n0;1,250\n1;2,500\n", "line 2: column 'speed': '1,250' is ambiguous"),
        ("time;speed\n0,5;1.5\n1.250;2\n", "line 3: column 'time': '1.250' is ambiguous"),
        (
            "time,speed\n0,0,1,5\n1,0,2,5\n",
            "line 2: '0,0,1,5' has 4 values where 2 are expected; with decimal",
        ),
        ("time,speed\n0,1\n1,2,5\n2,2\n", "line 3: '1,2,5' has 3 values"),
        ("time,speed\n0,1\n1,2\n2", "line 4: '2' has 1 values"),
        ("time,speed\n0,1\n,2\n2,2\n", "line 3: column 'time': the value is missing"),
        ("time,speed\n0,fast\n1,2\n2,2\n", "line 2: column 'speed': 'fast' is not a number"),
        ("0,fast\n1,2\n2,2\n", "line 1: column 2: 'fast' is not a number"),
        ("time,speed\n0,1\n1,nan\n2,2\n", "line 3: column 'speed': 'nan' is not a number"),
        ("time,speed\n0,1\n#N/A,1\n2,2\n", "line 3: column 'time': '#N/A' is not a number"),
        ("time,speed,v\n0,1,1\n1,2,2\n", "line 1: both 'speed' and 'v' could be speed"),
        ("time,speed (knots)\n0,1\n1,2\n", "line 1: 'speed (knots)' looks like speed in an unknown unit"),
        ("a,b\n0,1\n1,2\n", "line 1: no column is named time"),
        ("0,1,2\n1,2,3\n", "line 1: it is unclear what these 3 columns hold"),
        ("0,1\n1,2\n1,2\n", "line 3: the time is not later"),
        ("0,1\n1,-2\n", "line 2: the speed is negative"),
        pytest.param("1,2\n" * (MAX_ROWS + 2), "limit of 100,000 rows", id="rows"),
        pytest.param("1," * 20_000, "limit of 32,768 characters", id="line"),
        pytest.param(" " * (MAX_BYTES + 1), "limit of 32,768 KiB", id="size"),
    ],
)
def test_a_bad_table_is_refused_with_its_line_and_cause(saved, content, message):
    with pytest.raises(InputError, match=re.escape(message)) as refusal:
        load_speed_profile(Scenario(speed_profile=saved(content)))
    assert "my file (2).csv" in str(refusal.value)


@pytest.mark.parametrize("seed", range(20))
def test_random_numbers_survive_a_random_mix_of_ways(saved, seed):
    chance = random.Random(seed)
    values = [[round(chance.uniform(-2000, 2000), chance.choice([0, 2, 5])) for _ in "xy"] for _ in range(30)]
    text = "x,y\n" + "".join(f"{x:.5f},{y:.5f}\n" for x, y in values)
    for ways in (
        ("exponents", "whole numbers", "letter case", "column order"),
        ("title", "empty rows", "header in a comment", "comments"),
        ("semicolons", "tabs", "decimal commas", "padding"),
        ("crlf", "cr", "no last line end"),
        ("bom", "utf-16", "utf-16 without a mark"),
    ):
        text = WAYS[chance.choice(ways)](text)
    table = read_table(saved(text), (X, Y, TIME, SPEED))
    assert table.numbers([table.require(X), table.require(Y)]).tolist() == values


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_file_gives_finite_numbers_or_an_error_that_names_it(saved, seed):
    chance = random.Random(seed)
    pieces = [*',;\t "#\n-.09e\0\u00e9', "1e308", "1e-320", "999", "nan", ""]
    outcomes = set()
    for _ in range(100):
        is_track = chance.random() < 0.6
        text = list(TRACK[: chance.randint(20, 500)] if is_track else PROFILE)
        for _ in range(chance.randint(1, 4)):
            text[chance.randrange(len(text))] = chance.choice(pieces)
        path = saved("".join(text))
        try:
            if is_track:
                track = load_track(Scenario(track=path))
                assert np.isfinite([track.x, track.y, track.curvature, track.speed]).all()
            else:
                assert np.isfinite(load_speed_profile(Scenario(speed_profile=path))).all()
            outcomes.add("read")
        except InputError as error:
            assert path in str(error)
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}
