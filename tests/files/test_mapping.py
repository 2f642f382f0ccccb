import os
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from platoon_wm.errors import InputError
from platoon_wm.files.mapping import MAX_BYTES, read_mapping
from platoon_wm.scenario import load_scenario

SCENARIO = "cars: 6\nduration: 2.0\nfalse_alarm_rate: 0.000005\ngap: 0.75\nguard: false\n"
SAVED = {
    "plain": SCENARIO.encode(),
    "bom": SCENARIO.encode("utf-8-sig"),
    "utf-16": SCENARIO.encode("utf-16"),
    "utf-16 without a mark": SCENARIO.encode("utf-16-be"),
    "crlf": SCENARIO.replace("\n", "\r\n").encode(),
    "tabs": SCENARIO.replace(" ", "\t").encode(),
    "no-break spaces": SCENARIO.replace(" ", "\u00a0").encode(),
    "decimal commas": SCENARIO.replace(".", ",").encode(),
    "comments": ("# Für später\n" + SCENARIO.replace("\n", " # °\n")).encode("cp1252"),
    "empty rows": SCENARIO.replace("\n", "\n \n\n").encode(),
    "title": ("My run\n---\n" + SCENARIO).encode(),
    "letter case": SCENARIO.upper().encode(),
    "order": "\n".join(SCENARIO.splitlines()[::-1]).encode(),
    "exponent": SCENARIO.replace("0.000005", "5e-06").encode(),
    "whole number": SCENARIO.replace("2.0", "2").replace("6", "6.0").encode(),
    "json": b'{"cars": 6, "duration": 2, "false_alarm_rate": 5e-06, "gap": "0.75", "guard": false}',
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "my run (2).yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize("way", SAVED)
def test_a_scenario_reads_the_same_however_it_is_saved(saved, way):
    found = load_scenario(saved(SAVED[way]))
    assert (found.cars, found.duration, found.false_alarm_rate, found.gap, found.guard) == (
        6,
        2,
        5e-6,
        0.75,
        False,
    )


def test_nested_keys_know_their_lines(saved):
    document = read_mapping(saved("# grid\nGrid:\n  Level: [3, 2]\n\n  out:\n  name: 'null'\n"))
    assert document == {"grid": {"level": ["3", "2"], "out": None, "name": "null"}}
    assert (document.line("grid"), document["grid"].line("out"), document.line("cars")) == (2, 5, None)


def test_own_keys_win_over_merged_ones(saved):
    assert read_mapping(saved("a: &a {x: 1, y: 2}\nb: {y: 3, <<: *a}"))["b"] == {"x": "1", "y": "3"}


def test_a_tag_builds_no_object(saved):
    assert read_mapping(saved("a: !!python/object/apply:len [text]")) == {"a": ["text"]}


_LAUGHS = "a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(7))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("cars: 4\nseed: 1\nCars: 5", "line 3: the key 'cars' is repeated; it is on line 1 too"),
        ("grid:\n  a: 1\n  a: 2", "line 3: the key 'a' is repeated"),
        ("guard true\ncars: 4", "line 1: 'guard true' is not 'key: value'"),
        ("cars: 4\nseed:=1\nlevel: 2", "line 2: 'seed:=1' is not 'key: value'"),
        ("cars=4", "line 1: 'cars=4' is not 'key: value'"),
        ("- cars", "line 1: expected 'key: value'"),
        ("cars: 4\n---\ncars: 5", "line 3: a second YAML document"),
        ("gap: [0,25, 0,5]", "line 1: commas in this list may be decimal marks"),
        ('track: "C:\\data\\oval.csv"', "single quotes"),
        ("\ntrack: Nürburg.csv".encode("cp1252"), "line 2: 'N\ufffdrburg.csv' is not UTF-8"),
        (b"a: 1\n\x01\x02", "line 2: byte 0x01 is not text"),
        (b"PK\x03\x04", "workbook"),
        ("a: &a [*a]", "names no finished anchor"),
        pytest.param("a: " + "[" * 50_000, "limit of 8 levels", id="nesting"),
        pytest.param(_LAUGHS, "limit of 20,000 values", id="aliases"),
        pytest.param("#" * (MAX_BYTES + 1), "limit of 256 KiB", id="size"),
    ],
)
def test_a_bad_file_is_refused_with_its_line_and_cause(saved, content, message):
    with pytest.raises(InputError, match=re.escape(message)) as refusal:
        read_mapping(saved(content))
    assert str(refusal.value).count("my run (2).yaml") == 1


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="this system has no named pipes")
def test_what_is_not_a_file_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, message in (("pipe", "not a file"), (".", "not a file"), ("absent", "no such file")):
        with pytest.raises(InputError, match=message):
            read_mapping(tmp_path / name)


_PIECES = [
    *"[]{},:-?#&*!|>'\"%\n\t 01.\\",
    "cars: ",
    "gap: ",
    "base: ",
    "\n  ",
    "<<: ",
    "&a ",
    "*a",
    "---\n",
    "\\U9",
]


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.binary(max_size=40) | st.lists(st.sampled_from(_PIECES), max_size=20).map("".join).map(str.encode))
def test_any_bytes_give_a_scenario_or_an_error_that_names_the_file(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "any.yaml"
    path.write_bytes(content)
    try:
        assert load_scenario(path).cars >= 2
    except InputError as error:
        assert str(path) in str(error)


def test_tabs_and_spaces_in_one_block_are_named_as_the_cause(tmp_path):
    (tmp_path / "cars.yaml").write_text("default:\n\tc6: -1.2\n  gap_noise: 0.02\n")
    with pytest.raises(InputError, match="line 3.*indented with tabs and others with spaces"):
        read_mapping(tmp_path / "cars.yaml")
