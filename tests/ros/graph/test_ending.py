"""How a launch is refused, started, stopped and cut short."""

import numpy as np
import pytest

from platoon_wm import api, topics
from platoon_wm.cli.main import main
from platoon_wm.ros.launching import runner

ENDLESS = {"cars": 2, "duration": 3600, "detector": "none"}
TRUTH = topics.GROUND_TRUTH


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["levle:=3"], "did you mean 'level'"),
        (["cars:=1"], "must be 2 to 100"),
        (["cars:=61"], "at most 60 cars"),
        (["car:=2"], "needs backend:=drivers"),
        (["respawn:=true"], "needs clock:=realtime"),
        (["relay:=false"], "leaves out the node"),
        (["external_attacker:=true"], "give attack:=none"),
        (["namespace:=my lab"], "must be a ROS name"),
        (["record:=notes"], "notes.txt"),
        (["out:=notes"], "already exists"),
        (["track:=nowhere.csv"], "nowhere.csv"),
        (["attack_bag:=nowhere"], "nowhere"),
        (["attack:=none", "calibration:=notes/notes.txt"], "is not a platoon_wm calibration"),
    ],
)
@pytest.mark.usefixtures("lab")
def test_bad_input_is_refused_before_any_node_starts(words, complaint, tmp_path, monkeypatch, capsys):
    (tmp_path / "notes").mkdir()
    for name in ("notes.txt", "summary.json"):
        (tmp_path / "notes" / name).write_text("mine")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(runner, "_start", lambda *_: pytest.fail("a node was started"))
    assert main(["launch", *words]) == 2
    assert complaint in capsys.readouterr().err
    assert (tmp_path / "notes" / "summary.json").read_text() == "mine"


def test_ctrl_c_closes_the_bag_and_leaves_no_process(start_graph, read_bag, survivors, tmp_path):
    graph = start_graph(record=tmp_path / "bag", **ENDLESS)
    graph.probe.listen(TRUTH)
    seen = graph.probe.wait_steps(TRUTH, 50)
    nodes = graph.nodes()
    graph.process.press_ctrl_c()

    assert graph.process.wait() == 130
    assert "interrupted" in graph.process.said
    assert "Traceback" not in graph.process.said
    assert (len(nodes), survivors(nodes)) == (6, [])
    steps = [message.step for message in read_bag(tmp_path / "bag")[TRUTH]]
    assert steps == list(range(len(steps)))
    assert steps[-1] >= seen


def test_a_dead_node_ends_the_run_with_its_name(start_graph, survivors):
    graph = start_graph(**ENDLESS)
    graph.wait_for("the platoon starts")
    nodes = graph.nodes()
    graph.process.node("vehicle", 2).kill()
    assert graph.process.wait() == 1
    assert "/car_2/vehicle was killed by signal 9" in graph.process.said
    assert "Traceback" not in graph.process.said
    assert not survivors(nodes)


def test_a_node_that_never_answers_ends_the_run_with_its_name(start_graph, survivors):
    graph = start_graph(node_timeout=1, **ENDLESS)
    nodes = graph.nodes()
    graph.process.node("attacker", 0).suspend()
    assert graph.process.wait() == 1
    assert "still waiting for" in graph.process.said
    assert "/platoon/attacker (not heard yet)" in graph.process.said
    assert not survivors(nodes)


def test_a_node_that_hangs_in_mid_run_ends_the_run(start_graph, survivors):
    graph = start_graph(node_timeout=25, **ENDLESS)
    graph.wait_for("the platoon starts")
    nodes = graph.nodes()
    graph.process.node("vehicle", 2).suspend()
    assert graph.process.wait() == 1
    assert "car 2; a node hangs" in graph.process.said
    assert not survivors(nodes)


def test_the_nodes_end_when_their_launcher_is_killed(lab, start_graph, survivors):
    # In the domain that the test holds, since the orphans outlive their launcher's lock.
    keys = ENDLESS | {"track": "short", "namespace": "orphans"}
    graph = start_graph(process=lab.command("launch", "platoon", *(f"{k}:={v}" for k, v in keys.items())))
    graph.wait_for("the platoon starts")
    nodes = graph.nodes()
    graph.process.child.kill()
    assert (len(nodes), survivors(nodes)) == (5, [])


def test_the_operator_starts_the_platoon_and_stops_it_gently(start_graph, tmp_path):
    graph = start_graph(start="operator", out=tmp_path / "out", **ENDLESS)
    probe = graph.probe
    probe.listen(TRUTH)
    graph.wait_for("all nodes are ready")
    probe.link.spin_once(0.3)
    assert probe.step(TRUTH) == -1

    assert graph.operate("start").result()["answer"] == "the platoon starts"
    probe.wait_steps(TRUTH, 20)
    assert graph.operate("stop").wait() == 0
    summary = graph.process.result()
    assert (summary["stop_reason"], summary["crash_time"]) == ("the operator's stop", None)
    speed = api.load_run(tmp_path / "out").state[:, :, 3].mean(axis=1)
    assert speed[-1] < 0.02
    slowing = np.flatnonzero(speed > 0.1)[-1] - np.flatnonzero(speed > 1.0)[-1]
    assert slowing * 0.05 > 1.5
