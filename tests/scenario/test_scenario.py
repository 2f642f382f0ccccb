import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from platoon_wm.errors import InputError
from platoon_wm.scenario import KEYS, Scenario, load_scenario


def test_the_papers_scenarios_keep_its_method_and_the_others_get_the_best_defence():
    for name in ("four_vehicle", "ten_vehicle", None):
        assert (load_scenario(name).detector, load_scenario(name).guard) == ("ltv", False)
    for scenario in (load_scenario("platoon"), load_scenario(None, {"backend": "drivers"})):
        assert (scenario.detector, scenario.guard, scenario.attack) == ("combined", True, "none")


def test_a_scenario_without_a_base_keeps_the_defaults_of_the_first_release():
    bare = Scenario()
    assert (bare.detector, bare.gap, bare.guard_margin, bare.watermark_variance) == (
        "sequential",
        0.5,
        0.15,
        0.25,
    )


@pytest.mark.parametrize(
    ("name", "typed", "value"),
    [
        ("cars", "6.0", 6), ("duration", "2", 2.0), ("false_alarm_rate", "5e-06", 5e-6), ("gap", "0,6", 0.6),
        ("guard", "True", True), ("Detector", "LTI", "lti"), ("attack_end", "none", None),
        ("attack", None, "none"),
    ],
)  # fmt: skip
def test_values_are_read_as_people_type_them(name, typed, value):
    read = getattr(load_scenario("platoon", {name: typed}), name.lower())
    assert read == value and type(read) is type(value)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"watermark_varience": 1}, "did you mean 'watermark_variance'"),
        ({"cars": 1}, "cars must be 2 to 100, not 1"),
        ({"cars": 2.5}, "whole number"),
        ({"duration": "nan"}, "duration must be"),
        ({"duration": ""}, "needs a value"),
        ({"attack": "repaly"}, "did you mean 'replay'"),
        ({"guard": "maybe"}, "true or false"),
        ({"seed": [1, 2]}, "one value"),
        ({"attack_end": 50}, "must be after the start"),
        ({"attack_channels": "2>1"}, "receiver-sender"),
        ({"vote_count": 41}, "cannot exceed"),
        ({"backend": "drivers", "clock": "lockstep"}, "needs clock:=realtime"),
    ],
)
def test_a_bad_key_is_refused_with_its_cause(keys, message):
    with pytest.raises(InputError, match=message):
        load_scenario("platoon", keys)


def test_a_file_builds_on_its_base_and_its_paths_are_relative_to_itself(tmp_path):
    (tmp_path / "my lab.yaml").write_text("base: ten_vehicle\ntrack: tracks/hall one.csv\nlevel: 2\n")
    scenario = load_scenario(tmp_path / "my lab.yaml", {"level": 1})
    assert (scenario.cars, scenario.vote_count, scenario.attack, scenario.level) == (10, 18, "replay", 1)
    assert scenario.track == str(tmp_path / "tracks" / "hall one.csv")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cars: 4\nlevle: 2\n", "line 2: unknown key 'levle'; did you mean 'level'"),
        ("\n\ncars: 400\n", "line 3: cars must be"),
        ("version: 2\n", "line 1: version is 2"),
        ("base: bad.yaml\n", "is there a loop"),
        ("base: missing\n", "line 1: base .*no such file"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(tmp_path, text, message):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(InputError, match=f"bad.yaml.*{message}"):
        load_scenario(tmp_path / "bad.yaml")


def test_a_stored_scenario_opens_without_the_package_that_held_its_attack():
    assert Scenario.from_stored({"attack": "theirs", "cars": 3}).attack == "theirs"


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(sorted(KEYS)),
    st.text(max_size=8) | st.floats() | st.integers() | st.booleans() | st.none(),
)
def test_any_value_gives_a_scenario_that_survives_storing_or_a_clear_error(name, value):
    try:
        scenario = Scenario.from_dict({name: value})
    except InputError as error:
        assert name in str(error) or "attack" in str(error) or "vote" in str(error)
    else:
        assert Scenario.from_dict(scenario.to_dict()) == scenario
