"""ROS parameter files that name a scenario, and those that a user's own launch file writes."""

import pytest

from platoon_wm.errors import InputError
from platoon_wm.paths import data_dir
from platoon_wm.ros.launching.arguments import configure, launch_parameters, split_arguments
from platoon_wm.scenario import load_scenario

SCENARIOS = ["platoon", "four_vehicle", "ten_vehicle", "highway", "f1tenth", "f1tenth_gym"]


@pytest.fixture
def parameter_file(tmp_path):
    def write(scenario):
        (tmp_path / "lab.yaml").write_text(
            f"/**:\n  ros__parameters:\n    scenario: {scenario}\n    cars: 3\n"
        )
        return str(tmp_path / "lab.yaml")

    return write


def supervisor(*words):
    return configure("supervisor", 0, split_arguments(["--ros-args", *words]))[1]


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_a_file_that_names_a_scenario_gives_a_node_what_it_gives_a_command(parameter_file, scenario):
    file = parameter_file(scenario)
    assert supervisor("--params-file", file) == load_scenario(file) == load_scenario(scenario, {"cars": 3})


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_a_launch_takes_the_scenario_that_a_file_names(parameter_file, scenario):
    file = parameter_file(scenario)
    keys = launch_parameters(file, [], "", 2)
    assert load_scenario(keys.pop("scenario"), keys) == load_scenario(file)


def test_other_parameters_change_a_file_s_scenario_wherever_they_stand(parameter_file):
    file = parameter_file("four_vehicle")
    assert supervisor("-p", "level:=2", "--params-file", file).level == 2
    assert supervisor("--params-file", file, "-p", "scenario:=highway") == load_scenario(
        "highway", {"cars": 3}
    )


def test_a_scenario_is_found_beside_the_parameter_file(parameter_file, tmp_path):
    file = parameter_file("mine.yaml")
    with pytest.raises(InputError, match=r"lab\.yaml, line 3: scenario .*mine\.yaml: no such file"):
        supervisor("--params-file", file)
    (tmp_path / "mine.yaml").write_text("base: platoon\nseed: 7\n")
    assert supervisor("--params-file", file).seed == 7
    assert launch_parameters(file, [], "", None)["scenario"] == str(tmp_path / "mine.yaml")


def test_a_scenario_file_in_a_parameter_file_s_place_is_pointed_to_its_own_argument():
    with pytest.raises(InputError, match=r"give it as scenario:=.*f1tenth\.yaml"):
        launch_parameters(str(data_dir("config") / "f1tenth.yaml"), [], "", 2)


@pytest.mark.parametrize(
    ("section", "remaps", "name"),
    [
        ("/**", [], "/car_2/bridge"),
        ("/**", ["__ns:=/lab"], "/lab/car_2/bridge"),
        ("/lab/bridge", ["__ns:=/lab", "__node:=bridge"], "/lab/car_2/bridge"),
    ],
)
def test_a_car_whose_number_stands_in_a_file_reads_its_own_sections(tmp_path, section, remaps, name):
    """launch_ros turns ``parameters=[{"car": 2}]`` into such a file."""
    texts = [
        "/**: {ros__parameters: {backend: drivers}}\n/platoon/*: {ros__parameters: {seed: 9}}",
        f"{name}: {{ros__parameters: {{odom_topic: two}}}}",
        f"{section}: {{ros__parameters: {{car: 2}}}}",
    ]
    words = ["--ros-args", *(word for remap in remaps for word in ("-r", remap))]
    for number, text in enumerate(texts):
        (tmp_path / f"{number}.yaml").write_text(text)
        words += ["--params-file", str(tmp_path / f"{number}.yaml")]
    spec, scenario = configure("bridge", 0, split_arguments(words))
    assert (scenario.root + spec.name, scenario.odom_topic, scenario.seed) == (name, "two", 0)


def test_a_node_whose_namespace_stands_in_a_file_reads_that_platoon_s_sections(tmp_path):
    (tmp_path / "p.yaml").write_text(
        "/**: {ros__parameters: {namespace: left}}\n"
        "/left/**: {ros__parameters: {cars: 2}}\n/right/**: {ros__parameters: {cars: 5}}\n"
    )
    assert supervisor("--params-file", str(tmp_path / "p.yaml")).cars == 2


ONE_CAR = (
    "/**: {ros__parameters: {cars: 3, backend: drivers}}\n%s: {ros__parameters: {steering_scale: -1.0}}\n"
)


@pytest.mark.parametrize("section", ["/car_2/bridge", "/car_2/**", "car_2/vehicle", "/**/car_2/*"])
def test_a_section_for_one_car_changes_only_that_car_or_is_refused(tmp_path, section):
    file = tmp_path / "p.yaml"
    file.write_text(ONE_CAR % section)
    for whole_platoon in (lambda: load_scenario(file), lambda: launch_parameters(str(file), [], "", None)):
        with pytest.raises(InputError, match=r"p\.yaml, line 2: steering_scale .* would change every car"):
            whole_platoon()
    scales = [launch_parameters(str(file), [], "", car).get("steering_scale") for car in range(4)]
    assert scales == [None, None, -1, None]


def test_sections_that_give_every_car_the_same_value_are_taken(tmp_path):
    sections = "".join(f"/car_{car}/bridge: {{ros__parameters: {{odom_scale: -1}}}}\n" for car in (1, 2))
    (tmp_path / "p.yaml").write_text("/**: {ros__parameters: {cars: 2}}\n" + sections)
    assert load_scenario(tmp_path / "p.yaml").odom_scale == -1


@pytest.mark.parametrize("name", ["one_car_params.yaml", "one_car_bridge.yaml"])
def test_saved_files_with_a_section_for_one_car_are_refused_as_a_scenario(shared_data, name):
    with pytest.raises(InputError, match="would change every car"):
        load_scenario(shared_data / "saved" / name)
