"""Study files and their keys."""

import pytest

from platoon_wm import api
from platoon_wm.attacks.plan import onset
from platoon_wm.errors import InputError
from platoon_wm.paths import data_dir
from platoon_wm.study import batches
from platoon_wm.study.campaign import check_design
from platoon_wm.study.design import load_design
from platoon_wm.study.folder import identity_of

SHIPPED = sorted(path.stem for path in (data_dir("config") / "studies").glob("*.yaml"))


def written(tmp_path, text):
    path = tmp_path / "study.yaml"
    path.write_text(text)
    return path


def test_a_grid_is_the_product_of_its_axes_with_the_last_fastest(grid_file):
    design = load_design(grid_file, {})
    found = [(cell.scenario.gap, cell.scenario.level, cell.scenario.attack) for cell in design.cells]
    assert found == [(g, n, a) for g in (0.5, 0.3) for n in (3, 2) for a in ("replay", "aggressive")]
    assert [cell.scenario.attack_fraction for cell in design.cells[:2]] == [0.5, 1.0]
    assert design.cells[2].grid == {"gap": 0.5, "level": 2, "case": "replay on half"}


def test_overrides_narrow_an_axis_or_make_a_new_one(grid_file):
    design = load_design(grid_file, {"Level": "2", "gap": 0.4, "case": "replay on half", "window": "[8, 12]"})
    common = {"gap": 0.4, "level": 2, "case": "replay on half"}
    assert [cell.grid for cell in design.cells] == [{**common, "window": 8}, {**common, "window": 12}]


def test_a_plain_scenario_is_one_cell():
    (cell,) = load_design("ten_vehicle", {"trials": "3"}).cells
    assert (cell.grid, cell.scenario) == ({}, api.load_scenario("ten_vehicle"))


def test_a_path_on_an_axis_is_relative_to_the_study_file(tmp_path, monkeypatch):
    path = written(tmp_path, "grid: {track: [short, my track.csv]}")
    monkeypatch.chdir("/")
    tracks = [cell.scenario.track for cell in load_design(path, {}).cells]
    assert tracks == ["short", str(tmp_path / "my track.csv")]


@pytest.mark.parametrize("name", SHIPPED)
def test_every_shipped_study_passes_its_checks(name):
    design = load_design(name, {})
    assert len(check_design(design)) == len(design.cells) > 1


def test_the_ten_car_study_has_the_papers_settings():
    design = load_design("ten_car_tables", {})
    assert (design.options.trials, len(design.cells)) == (2000, 12)
    paper = {"cars": 10, "calibration_runs": 100, "threshold_runs": 500, "false_alarm_rate": 0.001}
    paper |= {
        "vote_count": 18,
        "vote_window": 40,
        "attack_start": 100,
        "attack_start_max": 200,
        "guard": False,
    }
    assert all(cell.scenario.to_dict().items() >= paper.items() for cell in design.cells)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("trails: 5", "line 1: unknown key 'trails'; did you mean 'trials'"),
        ("version: 2", "line 1: version is 2"),
        ("trials: 0", "line 1: trials must be 1 to 1000000"),
        ("trials: 1e9", "line 1: trials must be 1 to 1000000"),
        ("trials: 1e6\ngrid: {cars: [2, 3, 4, 5], level: [1, 2, 3]}", "12,000,000 trials in all"),
        (f"grid: {{seed: {list(range(40))}, fleet_seed: {list(range(40))}}}", "1,600 cells"),
        ("keep: 100\ngrid: {level: [1, 2, 3]}", "300 runs to keep"),
        ("seed: 4294967295\ntrials: 2", "seed \\+ trials"),
        ("grid: [level]", "line 1: grid must hold lines"),
        ("grid:\n  levle: [3]", "line 2: unknown key 'levle'; did you mean 'level'"),
        ("grid:\n  level: [3, 4]", "line 2: level must be 1 to 3"),
        ("grid:\n  level: []", "line 2: the axis level has no values"),
        ("grid:\n  level: [2, 2.0]", "line 2: the axis level has 2 twice"),
        ("grid:\n  level: [[2]]", "line 2: level takes one value"),
        ("grid:\n  trials: [1, 2]", "line 2: trials belongs to the whole study"),
        ("grid:\n  out: [a, b]", "line 2: out belongs to the whole study"),
        ("grid:\n  case: [{attack: drop}]", "line 2: each set needs a name"),
        ("grid:\n  attack: [{name: a}]", "line 2: an axis of key sets needs one word of its own"),
        ("grid:\n  case:\n  - name: a\n    atack: drop", "line 4: unknown key 'atack'"),
        ("grid: {level: [2], case: [{name: a, level: 3}]}", "both set level"),
        ("scheduler: tcp://127.0.0.1:1", "line 1: a file cannot choose the scheduler"),
        ("attack_car: 4\ngrid: {cars: [4, 3]}", "in the cell with cars 3: attack_car is 4"),
        ("track: short\ngrid: {cars: [4, 40]}", "in the cell with cars 40: 40 cars need"),
        ("attack: drop\nattack_channels: 2-4\ngrid: {level: [3, 2]}", "level 2: attack_channels"),
        ("grid: {track: [short, absent.csv]}", "absent.csv"),
        ("calibration: absent.npz", "absent.npz"),
        ("attack: replay\nattack_bag: absent", "absent"),
        ("clock: realtime", "neither a wall clock"),
        ("record: bag", "writes no bag"),
        ("show: [delay]", "show takes .* not 'delay'"),
        ("rows: level", "rows takes measure, not 'level'"),
        ("rows: measure\ncolumns: measure", "both rows and columns"),
        ("channel: 3-4", "add keep"),
        ("channel: 3\nkeep: 1", "channel must be receiver-sender"),
        ("channel: 3-9\nkeep: 1", "car 3 does not hear car 9"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_study_is_refused_before_anything_is_written(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        api.study(written(tmp_path, text))
    assert [path.name for path in tmp_path.iterdir()] == ["study.yaml"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"attack": "drop"}, "already set by the axis 'case'"),
        ({"case": "other"}, "case must be one of replay on half"),
        ({"workers": 2, "scheduler": "127.0.0.1:1"}, "workers or scheduler"),
        ({"workers": 0}, "workers must be 1 to 256"),
        ({"seed": range(10**12)}, "limit is 1,000"),
    ],
)
def test_overrides_that_cannot_apply_are_refused(grid_file, keys, message):
    with pytest.raises(InputError, match=message):
        api.study(grid_file, **keys)


def test_a_studys_identity_follows_file_contents_and_ignores_how_it_is_run(tmp_path):
    profile = tmp_path / "speeds.csv"

    def identity(speed, **keys):
        profile.write_text(f"time,speed\n0,1\n30,{speed}\n")
        return identity_of(load_design(None, {"speed_profile": profile, **keys}))

    assert identity(1) == identity(1, workers=2, csv=True, out="elsewhere", show="gap_min")
    assert len({identity(1), identity(1.2), identity(1, trials=7), identity(1, seed=1)}) == 4


def test_cells_that_differ_only_in_attack_and_defence_share_their_batches():
    groups = batches.groups_of(load_design("ten_car_tables", {}))
    assert list(map(set, groups)) == [set(range(6)), set(range(6, 12))]


def test_batches_hold_each_seed_once_and_gather_near_onsets():
    design = load_design("ten_car_tables", {"trials": batches.BLOCK + 30, "seed": 5})
    whole, rest = batches.blocks_of(design, (0, 1))
    assert sorted(seed for batch in whole + rest for seed in batch.seeds) == list(
        range(5, batches.BLOCK + 35)
    )
    onsets = [onset(design.cells[0].scenario, seed) for batch in whole for seed in batch.seeds]
    assert len(whole) > 1 and onsets == sorted(onsets)
