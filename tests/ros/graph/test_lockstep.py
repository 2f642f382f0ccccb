"""The graph in lockstep, on real processes and real DDS."""

import json
from dataclasses import fields

import numpy as np
import pytest

from platoon_wm import __version__, api, topics
from platoon_wm.report.from_bag import run_from_bag
from platoon_wm.ros.launching import domain
from platoon_wm.simulation.drive import read_drive
from platoon_wm.simulation.run import Run

QUICK = {"calibration_runs": 4, "threshold_runs": 4}
ATTACKED = {"track": "short", "duration": 10, "attack_start": 5}


def assert_same_run(launched, simulated):
    assert launched.summary.keys() == simulated.summary.keys()
    for name, value in simulated.summary.items():
        assert launched.summary[name] == pytest.approx(value, abs=1e-9), name
    for name in (field.name for field in fields(Run)[2:]):
        ours, theirs = (getattr(run, name).astype(float) for run in (launched, simulated))
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-9, err_msg=name)


@pytest.mark.parametrize(
    ("source", "keys"),
    [
        ("four_vehicle", {"level": 3, "duration": 30, "seed": 1}),
        pytest.param(
            "platoon",
            {"level": 2, "attack": "aggressive", "radio_loss": 0.1, "radio_latency": 1, "seed": 2, **QUICK},
            marks=pytest.mark.slow,
        ),
    ],
    ids=["level 3, the paper's test", "level 2, a lossy and slow radio"],
)
def test_launch_equals_simulate_and_switches_on_the_same_step(start_graph, tmp_path, source, keys):
    keys = ATTACKED | keys
    summary = start_graph(source, out=tmp_path / "out", **keys).process.result()
    launched = api.load_run(tmp_path / "out")

    assert_same_run(launched, api.simulate(source, **keys))
    assert summary["outcome"] == "detection"
    assert (tmp_path / "out" / "run.png").read_bytes().startswith(b"\x89PNG")
    alarm = round(summary["switch_time"] / 0.05) - 1
    assert (launched.level[alarm - 1] == keys["level"]).all()
    assert launched.level[alarm, summary["alarm_receiver"] - 1] == 1
    assert launched.level[alarm].max() == keys["level"]
    assert (launched.level[alarm + 1 :] == 1).all()


def test_a_false_braking_word_stops_the_cars_as_in_the_engine(start_graph, read_bag, tmp_path):
    keys = {"track": "short", "cars": 3, "duration": 6, "detector": "none", "radio_latency": 1}
    keys |= {"attack": "false_stop", "attack_start": 1, "attack_end": 1.5, "leader_brake_start": 4}
    start_graph(out=tmp_path / "out", record=tmp_path / "bag", record_view=False, **keys).process.result()
    launched, bag = api.load_run(tmp_path / "out"), read_bag(tmp_path / "bag")
    assert_same_run(launched, api.simulate("platoon", **keys))
    said = [m.step for m in bag[topics.INTENT] if m.sender[0] == 1 and m.braking[0]]
    told = [m.step for m in bag["/car_3/intent_received"] if m.braking[0]]
    assert said[0] == 81 and told == [*range(20, 30), *said]
    # A car obeys the word only until its own range shows that it falls back.
    assert launched.guarded[21, 2] and not launched.guarded[21:31, 2].all() and launched.guarded[82, 2]


@pytest.mark.usefixtures("lab")
def test_cars_that_hear_each_other_directly_drive_the_same_run(monkeypatch):
    monkeypatch.setattr(domain, "CROWD", 0)  # and over the transport of a large graph
    keys = {
        "track": "short",
        "cars": 2,
        "duration": 10,
        "relay": False,
        "detector": "none",
        "from_rest": True,
        "leader_brake_start": 6,
    }
    assert_same_run(api.launch("platoon", **keys), api.simulate("platoon", **keys))


def test_the_highway_is_the_same_in_the_graph_and_its_bag_replays(start_graph, tmp_path):
    keys = {"track": "ring", "cars": 3, "controller": "ploeg", "manoeuvre": "sinusoid", "manoeuvre_start": 1}
    keys |= QUICK | {"duration": 15}
    api.simulate("highway", **keys, seed=1, record=tmp_path / "clean")
    keys |= {"attack": "replay", "attack_start": 5, "attack_bag": tmp_path / "clean"}
    summary = start_graph("highway", out=tmp_path / "out", record=tmp_path / "bag", **keys).process.result()
    launched, drive = api.load_run(tmp_path / "out"), read_drive(tmp_path / "bag")
    assert_same_run(launched, api.simulate("highway", **keys))
    assert summary["outcome"] == "detection"
    replayed = read_drive(tmp_path / "clean").said()[100:120:2, 1, 1]
    assert drive.told([2], [1])[100:120:2, 0, 1].tolist() == replayed.tolist() and replayed.all()
    assert run_from_bag(tmp_path / "bag").summary["alarm_time"] == summary["alarm_time"]


def test_a_truck_a_hill_a_fading_radio_and_a_cut_in_run_as_in_the_engine(start_graph, read_bag, tmp_path):
    cars, profile = tmp_path / "cars.yaml", tmp_path / "hill.csv"
    cars.write_text("version: 3\ndefault: {base: car}\ncars:\n  2: {base: truck}\n  4: {controller: path}\n")
    profile.write_text("time,speed,grade\n0,25,0\n5,25,0.03\n20,23,0.03\n30,23,0\n")
    keys = {"track": "ring", "cars": 4, "controller": "ploeg", "gap": "auto", "duration": 20, "seed": 1}
    keys |= {"vehicles": cars, "speed_profile": profile, "radio": "802.11p", "radio_traffic": "dense"}
    keys |= {"cut_in_start": 4, "cut_in_car": 3, "cut_in_duration": 8}
    summary = start_graph("highway", out=tmp_path / "out", record=tmp_path / "bag", **keys).process.result()
    launched, bag = api.load_run(tmp_path / "out"), read_bag(tmp_path / "bag")
    assert_same_run(launched, api.simulate("highway", **keys))
    assert summary["outcome"] == "quiet" and summary["energy_per_km"] > 0
    assert any(status.missing for status in bag["/car_4/status"])
    assert launched.gaps[100, 1] < launched.gaps[70, 1] / 2
    offline = run_from_bag(tmp_path / "bag")
    np.testing.assert_allclose(offline.statistic, launched.statistic, rtol=1e-5, atol=1e-6)

    frames = [{(m.ns, m.id): m for m in frame.markers if m.action == m.ADD} for frame in bag[topics.MARKERS]]
    assert [frames[0]["cars", car].scale.x for car in (2, 3)] == [16.5, 4]
    shown = [0.2 * number for number, frame in enumerate(frames) if ("stranger", 3) in frame]
    assert len(shown) == 40 and shown[0] == pytest.approx(4.2)  # The radar is 0.1 s late.
    stranger, follower = (frames[25][name, 3].pose.position for name in ("stranger", "cars"))
    distance = np.hypot(stranger.x - follower.x, stranger.y - follower.y)
    assert distance == pytest.approx(launched.gaps[100, 1] + 4, abs=0.7)


def test_a_liar_is_cut_out_and_let_back_in_as_in_the_engine(start_graph, read_bag, tmp_path):
    keys = {"track": "short", "response": "isolate", "recovery": True, "duration": 30, **QUICK}
    keys |= {"attack": "offset", "attack_car": 2, "attack_start": 4, "attack_end": 6}
    summary = start_graph(out=tmp_path / "out", record=tmp_path / "bag", **keys).process.result()
    launched, bag = api.load_run(tmp_path / "out"), read_bag(tmp_path / "bag")
    assert_same_run(launched, api.simulate("platoon", **keys))
    assert summary["suspect"] == 2 and launched.distrusted[120, 1] and not launched.distrusted[:, 3].any()
    assert not launched.distrusted[-1].any() and topics.SWITCH not in bag

    pairs = [set(zip(trust.receiver, trust.sender, strict=True)) for trust in bag[topics.TRUST]]
    assert any(pair >= {(1, 2), (3, 2), (4, 2)} for pair in pairs) and pairs[0] == pairs[-1] == set()
    assert bag[topics.TRUST][-1].suspect == 2
    discs = [
        [marker.id for marker in frame.markers if marker.ns == "distrust" and marker.action == marker.ADD]
        for frame in bag[topics.MARKERS]
    ]
    assert (discs[0], discs[50], discs[-1]) == ([], (launched.distrusted[200].nonzero()[0] + 1).tolist(), [])

    offline = run_from_bag(tmp_path / "bag")
    np.testing.assert_array_equal(offline.distrusted, launched.distrusted)
    for name in ("suspect", "alarm_time", "switch_time", "return_time"):
        assert offline.summary[name] == summary[name], name


def test_a_crash_ends_the_run_and_is_a_result(start_graph):
    keys = ATTACKED | {"level": 2, "cars": 3, "attack": "aggressive", "mitigation": False, "guard": False}
    keys |= QUICK | {"duration": 15}
    summary = start_graph(**keys).process.result()
    assert summary["crash_time"] == api.simulate("platoon", **keys).summary["crash_time"]
    assert 5 < summary["crash_time"] < 15
    assert summary["alarm_time"] is not None
    assert summary["switch_time"] is None


def test_a_recorded_run_is_whole_and_its_replay_is_found(start_graph, read_bag, tmp_path):
    keys, steps = {"cars": 3, "duration": 25, **QUICK}, 500
    clean = start_graph(seed=3, record=tmp_path / "clean bag", record_commands=False, **keys).process.result()
    bag = read_bag(tmp_path / "clean bag")
    assert clean["alarm_time"] is None
    for topic in ("/car_1/sample", "/car_2/v2v_received", "/car_3/status", "/platoon/ground_truth"):
        assert [message.step for message in bag[topic]] == list(range(steps)), topic
    sent = sorted((message.step, *message.sender) for message in bag["/platoon/v2v"])
    assert sent == [(step, car) for step in range(steps) for car in (1, 2, 3)]
    assert not any(topic.endswith("command") for topic in bag)
    (info,) = bag["/platoon/run_info"]
    assert (info.version, json.loads(info.scenario)["seed"]) == (__version__, 3)

    keys |= {"seed": 4, "attack": "replay", "attack_start": 5, "attack_bag": tmp_path / "clean bag"}
    attacked = start_graph(record=tmp_path / "attacked", record_format="sqlite3", **keys).process.result()
    assert (attacked["outcome"], attacked["crash_time"]) == ("detection", None)
    replayed = read_bag(tmp_path / "attacked")
    (truth,), (switch,) = replayed["/platoon/attack_truth"], replayed["/platoon/switch"]
    assert (truth.attack, truth.start_step) == ("replay", 100)
    assert set(zip(truth.receiver, truth.sender, strict=True)) == {
        (i, j) for i in (1, 2, 3) for j in (1, 2, 3) if i != j
    }
    assert (switch.step + 1) * 0.05 == pytest.approx(attacked["switch_time"])
    assert len(replayed["/car_2/command"]) == steps
    # Only the content gives the replay away: car 1 hears the gap that car 2 had in the other run.
    heard = replayed["/car_1/v2v_received"][101]
    assert (heard.step, heard.stamp.sec, heard.sender[0]) == (101, 5, 2)
    assert heard.gap[0] == pytest.approx(bag["/car_2/sample"][101].gap)
    assert heard.gap[0] != pytest.approx(replayed["/car_2/sample"][101].gap)

    undefended = api.simulate("platoon", track="short", mitigation=False, guard=False, **keys).summary
    assert undefended["gap_std"] > 1.2 * clean["gap_std"]
    assert_the_view_shows_the_run(replayed, attacked)


def assert_the_view_shows_the_run(bag, summary):
    (track,) = bag[topics.TRACK]
    line = np.array([(pose.pose.position.x, pose.pose.position.y) for pose in track.poses])
    assert np.linalg.norm(np.diff(line, axis=0), axis=1).sum() == pytest.approx(27, abs=0.5)
    first, last = ({(m.ns, m.id): m for m in bag[topics.MARKERS][k].markers} for k in (0, -1))
    assert len(bag[topics.MARKERS]) == summary["steps"] // 4
    assert {marker.header.frame_id for marker in last.values()} == {track.header.frame_id} == {"map"}
    truth, body = bag[topics.GROUND_TRUTH][0], first["cars", 2].pose.position
    assert (body.x, body.y) == pytest.approx((truth.x[1], truth.y[1]), abs=0.05)
    near, far = first["gaps", 2].points
    assert np.hypot(far.x - near.x, far.y - near.y) == pytest.approx(truth.gap[1], abs=0.05)
    assert "L3" in first["labels", 2].text
    assert "L1" in last["labels", 2].text
    assert first["cars", 2].color != last["cars", 2].color
    assert not any(group == "alarms" for group, _ in first)
    assert ("alarms", summary["alarm_receiver"]) in last
    before, after = bag[topics.DIAGNOSTICS][0].status, bag[topics.DIAGNOSTICS][-1].status
    assert [status.level for status in before] == [0, 0, 0]
    assert min(status.level for status in after) >= 1
    channel = f"({summary['alarm_receiver']}, {summary['alarm_sender']})"
    assert channel in after[summary["alarm_receiver"] - 1].message
