"""Labelled data sets."""

import json
import shlex

import numpy as np
import pyarrow.compute as pc
import pytest

from platoon_wm import api
from platoon_wm.cli.main import main
from platoon_wm.errors import InputError
from platoon_wm.extend import FEATURES
from platoon_wm.study import dataset, dataset_rows, messages

SMALL = {"cars": 3, "duration": 8, "attack_start": 4, "trials": 5, "workers": 1, "guard": False}
ATTACKS = ["none", "offset", "noise"]
KEYS = {"attack": ATTACKS, "attack_size": 0.5, "attack_channels": "3-2", **SMALL}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return api.dataset("highway", out=tmp_path_factory.mktemp("data"), **KEYS)


def columns_of(table):
    return {name: table[name].to_numpy() for name in table.column_names}


def test_each_message_has_a_row_with_what_it_said_and_the_truth(data):
    rows = columns_of(data.table().filter(pc.field("attack") == "offset"))
    assert len(rows["time"]) == 5 * 5 * 80  # Trials, channels at level 2, and messages at 10 Hz.
    forged = (rows["time"] >= 4) & (rows["receiver"] == 3) & (rows["sender"] == 2)
    assert (rows["forged"] == forged).all()
    for name, noise in (("gap", 0.1), ("position", 0.05)):
        error = rows[name] - rows[f"true_{name}"]
        assert (error[forged].mean(), error[~forged].mean()) == pytest.approx((0.5, 0), abs=noise)
    run, first = api.simulate("highway", **_one(data, "offset")), rows["seed"] == 0
    steps = np.rint(rows["time"][first] * 20).astype(int)
    assert rows["true_speed"][first] == pytest.approx(run.state[steps, rows["sender"][first] - 1, 3])
    assert rows["own_speed"][first] == pytest.approx(
        run.state[steps, rows["receiver"][first] - 1, 3], abs=0.6
    )
    assert not np.isnan([rows[name] for name in FEATURES]).any()


def _one(data, attack):
    keys = {name: value for name, value in KEYS.items() if name not in ("trials", "workers")}
    return {**keys, "attack": attack, "detector": "none", "mitigation": False}


def test_splits_share_no_trial_or_seed_and_the_test_has_an_attack_of_its_own(data):
    splits = [
        columns_of(data.table(["trial", "seed", "attack"], name)) for name in ("train", "validation", "test")
    ]
    for name in ("trial", "seed"):
        assert sum(len(set(split[name])) for split in splits) == len(set(data.table([name])[name].to_numpy()))
    assert [set(split["attack"]) for split in splits] == [
        {"none", "offset"},
        {"none", "offset"},
        set(ATTACKS),
    ]
    assert [len(split["trial"]) for split in splits] == [s["rows"] for s in data.summary["splits"].values()]


def test_the_cards_command_makes_it_again_in_batches_of_any_size(data, tmp_path, monkeypatch, capsys):
    card = (data.path / "README.md").read_text()
    assert "| `own_speed` | m/s | yes |" in card and "6,000 messages" in card
    for module in (messages, dataset_rows, dataset):
        monkeypatch.setattr(module, "ROWS_AT_ONCE", 150)
    command = next(line for line in card.splitlines() if line.startswith("    platoon-wm"))
    assert main([*shlex.split(command)[1:], "workers:=1", f"out:={tmp_path}", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["rows"] == 6000
    again = api.load_dataset(tmp_path)
    assert again.table().equals(data.table())
    assert (again.windows("test", 4)[0] == data.windows("test", 4)[0]).all()


def test_an_interrupted_data_set_resumes_and_another_is_refused(data, tmp_path, monkeypatch, capsys):
    make = dataset.make_rows

    def failing(labels, job):
        if labels.cell == 3:
            raise KeyboardInterrupt
        return make(labels, job)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(dataset, "make_rows", failing)
        api.dataset("highway", out=tmp_path, **KEYS)
    with pytest.raises(InputError, match="has not finished"):
        api.load_dataset(tmp_path)
    assert api.dataset("highway", out=tmp_path, **KEYS).table().equals(data.table())
    assert "resuming: 2 of 3" in capsys.readouterr().err
    with pytest.raises(InputError, match="holds another dataset"):
        api.dataset("highway", out=tmp_path, held_out="none", **KEYS)
    with pytest.raises(InputError, match="holds a dataset"):
        api.study("highway", out=tmp_path, overwrite=True, detector="none", **SMALL)


def test_a_model_gives_the_same_scores_on_the_data_set_as_in_the_loop(tmp_path):
    runtime, skl2onnx = pytest.importorskip("onnxruntime"), pytest.importorskip("skl2onnx")
    from sklearn.linear_model import Ridge

    keys = {
        "cars": 3,
        "duration": 8,
        "attack": "noise",
        "attack_start": 4,
        "radio_loss": 0.2,
        "radio_latency": 2,
    }
    keys |= {"track": "short", "seed": 3}
    data = api.dataset("platoon", trials=1, out=tmp_path / "data", **keys)
    windows, forged = data.windows(None, 6)
    rows = windows.reshape(len(windows), -1)
    (tmp_path / "m.onnx").write_bytes(
        skl2onnx.to_onnx(Ridge().fit(rows, forged), rows[:1]).SerializeToString()
    )

    keys |= {"detector": "onnx", "model": tmp_path / "m.onnx", "threshold_runs": 2}
    # Cars with a detector use no radio until it is armed, so their drive is that of a data set with it.
    scored = api.dataset("platoon", trials=1, out=tmp_path / "scored", **keys)
    rows = scored.windows(None, 6)[0].reshape(len(rows), -1)
    expected = runtime.InferenceSession(str(tmp_path / "m.onnx")).run(None, {"X": rows})[0][:, 0]
    run, table = api.simulate("platoon", mitigation=False, **keys), columns_of(scored.table())
    channel = 3 * (table["receiver"] - 1) + table["sender"] - 1
    in_the_loop = run.statistic[np.rint(table["time"] * 20).astype(int), channel]
    tested = table["time"] > 2.1
    assert (
        len(set(table["interval"])) > 3 and np.isfinite(run.statistic).sum() == np.isfinite(in_the_loop).sum()
    )
    assert in_the_loop[tested] == pytest.approx(expected[tested], abs=1e-5)
    assert table["score"][tested] == pytest.approx(expected[tested], abs=1e-5)
    assert str(tmp_path) not in "".join(file.read_text() for file in (tmp_path / "scored").glob("*.[jm]*"))


def test_veremis_files_have_its_fields_and_the_same_messages(data, tmp_path):
    api.dataset("highway", out=tmp_path, format="veremi", **KEYS)
    assert len(list(tmp_path.glob("veremi/*/*/*.json"))) == 15 * 3
    found = json.loads((tmp_path / "veremi/offset/Test/veh_9_3.json").read_text())
    rows = columns_of(data.table().filter((pc.field("trial") == 9) & (pc.field("receiver") == 3)))
    state = {"pos", "pos_noise", "spd", "spd_noise", "acl", "acl_noise", "hed", "hed_noise", "driversProfile"}
    assert (set(found[0]["receiver"]), set(found[0]["sender"])) == (state, {*state, "distance_to_road_edge"})
    assert [message["attacker"] for message in found] == rows["forged"].astype(int).tolist()
    assert [message["rcvTime"] for message in found] == pytest.approx(rows["time"] * 1e9)
    assert len({message["messageID"] for message in found}) == len(found)
    # The leader's positions move at its speed, the way that its heading says: clockwise from north.
    leader = [message["sender"] for message in found if message["sender_id"] == "veh_9_1"][::10]
    east, north, _ = np.diff([list(map(float, said["pos"].split(","))) for said in leader], axis=0).T
    assert np.hypot(east, north) == pytest.approx([said["spd"] for said in leader[1:]], abs=1)
    heading = np.exp(1j * np.radians([said["hed"] for said in leader[1:]]))
    assert np.abs(np.angle(heading / (north + 1j * east))).max() < 0.05


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"format": "csv"}, "format must be parquet or veremi"),
        ({"held_out": "drift"}, "'drift' is not among the attacks offset, noise"),
        ({"controller": "acc", "attack": "none", "attack_channels": None}, "no car receives a message"),
        ({"keep": 2}, "belongs to `platoon-wm study`"),
        ({"cars": 40, "duration": 7200}, "the limit is 5,000,000"),
    ],
)
def test_what_cannot_be_a_data_set_is_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        api.dataset("highway", out=tmp_path, **KEYS | keys)


def test_a_model_cannot_be_given_the_truth(data):
    with pytest.raises(InputError, match="cannot see the column 'true_gap'"):
        data.windows("train", 3, columns=["gap", "true_gap"])


def test_each_of_several_recordings_goes_whole_to_one_split(tmp_path):
    time, files = np.arange(0, 12, 0.1), [tmp_path / f"drive_{speed}.csv" for speed in (15, 20, 25)]
    for speed, file in zip((15, 20, 25), files, strict=True):
        rows = np.column_stack(np.broadcast_arrays(time, speed, speed, 30))
        np.savetxt(file, rows, "%.2f", ",", header="time,leader_speed,follower_speed,gap", comments="")
    data = api.dataset(recording=files, attack=ATTACKS, trials=2, workers=1, out=tmp_path / "data")
    for split, speed, attacks in (("train", 15, 2), ("validation", 20, 2), ("test", 25, 3)):
        rows = columns_of(data.table(split=split))
        assert set(rows["true_speed"]) == set(rows["speed"][~rows["forged"]]) == {speed}
        assert set(rows["attack"]) == set(ATTACKS[:attacks]) and rows["forged"].any()
    card = api.benchmark(
        recording=files[0], attack="offset", cars=2, trials=1, duration=5, workers=1, out=tmp_path / "card"
    )
    assert card.summary["recordings"]["drive_15.csv"]["false_switches"] == 0
