import random

import numpy as np
import pytest

from platoon_wm.errors import InputError
from platoon_wm.model.fleet_file import VehicleFile, load_fleet, read_vehicle_file, write_vehicle_file
from platoon_wm.scenario import Scenario

TEXT = """version: 1
default:
  c6: -2
  gap_noise: 0.02
cars:
  2:
    c6: -1.25
    c2: 5e-08
    command_delay: 0.15
  9:
    c6: -3
"""


def load(tmp_path, data):
    (tmp_path / "my cars.yaml").write_bytes(data if isinstance(data, bytes) else data.encode())
    return load_fleet(Scenario(cars=3, speed_noise=0.05, vehicles=tmp_path / "my cars.yaml"))


@pytest.mark.parametrize(
    "data",
    [
        TEXT,
        TEXT.encode("utf-16"),
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n"),
        TEXT.upper(),
        TEXT.replace(".", ","),
    ],
    ids=["plain", "utf-16", "bom", "crlf", "capitals", "decimal commas"],
)
def test_a_car_takes_its_own_value_then_the_default_then_the_scenarios(tmp_path, data):
    fleet = load(tmp_path, data)
    assert fleet.constants[:, 5].tolist() == [-2, -1.25, -2]
    assert fleet.constants[:, 1].tolist() == [-1.9555e-7, 5e-8, -1.9555e-7]
    assert fleet.command_delay.tolist() == [0, 3, 0]
    assert (fleet.gap_noise.tolist(), fleet.speed_noise.tolist()) == ([0.02] * 3, [0.05] * 3)


def test_a_written_file_reads_back(tmp_path):
    file = VehicleFile({"c1": 2e-05, "command_delay": 0.35}, {3: {"c9": -0.012345}})
    write_vehicle_file(tmp_path / "cars.yaml", file)
    assert read_vehicle_file(tmp_path / "cars.yaml") == file


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version: 1", "version: 4", "line 1: version is 4"),
        ("c6: -2", "c6: 2", "line 3: c6 must be -30 to -0.05"),
        ("c6: -2", "c6: .nan", "line 3: c6 must be a number"),
        ("c6: -2", "c1: 1", "share a scale"),
        ("gap_noise", "gap_nose", "line 4: unknown key 'gap_nose'; did you mean 'gap_noise'"),
        ("0.15", "0.12", "line 9: command_delay must be a multiple of 0.05 s"),
        ("0.15", "3", "line 9: command_delay must be 0 to 0.5 s"),
        ("  9:", "  0:", "line 10: '0' is not a car's number"),
        ("  9:", "  02:", "line 10: car 2 is repeated"),
        ("version: 1", "c5: 0", "put it under 'default:'"),
        (TEXT, "cars: 4", "must be followed by indented"),
        (TEXT, "", "describes no car"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, TEXT.replace(old, new))


def test_any_slip_of_the_hand_gives_a_fleet_or_a_clear_error(tmp_path):
    rng, loaded = random.Random(0), 0
    for _ in range(400):
        letters = list(TEXT)
        for _ in range(rng.randint(1, 3)):
            letters[rng.randrange(len(letters))] = rng.choice(["", *"0129e-.,:[]{}&*#~ \n²"])
        try:
            assert np.isfinite(load(tmp_path, "".join(letters)).constants).all()
            loaded += 1
        except InputError as error:
            assert "my cars.yaml" in str(error)
    assert loaded > 10


def test_a_file_of_version_2_gives_the_further_constants(project_root):
    fleet = load_fleet(Scenario(cars=5, vehicles=project_root / "tests/formats/0.2.0/vehicles.yaml"))
    assert fleet.constants[:, 9:] == pytest.approx(np.tile([4.3, 9.5, 9.5, 0.05], (5, 1)), rel=0.1)


def test_cars_without_further_constants_keep_the_nine_that_calibrations_know(tmp_path):
    fleet = load(tmp_path, "version: 2\ndefault: {c6: -2, brake_ratio: 0, servo_lag: 0}")
    assert fleet.constants.shape == (3, 9) and np.array_equal(fleet.response, fleet.constants)
    with pytest.raises(InputError, match="car 1 would brake at -c6 x brake_ratio = 80/s"):
        load(tmp_path, "default: {c6: -20, brake_ratio: 4}")
