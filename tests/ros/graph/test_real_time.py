"""Faults in real time, on real processes. Nothing here depends on how many steps are late."""

import math

import numpy as np
import pytest

from platoon_wm import api, topics

pytestmark = pytest.mark.realtime

REAL_TIME = {"clock": "realtime", "cars": 3, "duration": 600}
COMMANDS = [topics.car_topic(car, topics.COMMAND) for car in (1, 2, 3)]
MIDDLE = COMMANDS[1]


def levels(probe):
    return [probe.heard[topic][-1].status.level if probe.heard[topic] else None for topic in COMMANDS]


def between(probe, first, last):
    commands = [command for command in probe.heard[MIDDLE] if first < command.step <= last]
    assert len(commands) >= (last - first) / 2, "control was held up"
    return commands


def test_no_v2v_fault_blocks_or_reaches_a_command_and_silence_brings_level_one(start_graph):
    # With no defence and no watermark, a wild report that got through would saturate the command.
    bare = {"detector": "none", "guard": False, "watermark_variance": 0, "silence_timeout": 3}
    graph = start_graph(**REAL_TIME, **bare)
    probe, topic = graph.probe, topics.car_topic(2, topics.V2V_RECEIVED)
    report, radio = probe.kind(topic), probe.link.publisher(probe.kind(topic), topic)
    for name in (*COMMANDS, topics.SWITCH):
        probe.listen(name)
    probe.until(lambda: probe.step(MIDDLE) > 10 and radio.get_subscription_count())

    def send(step, senders, value, gaps=2):
        numbers = [value] * len(senders)
        radio.publish(report(step=step, sender=senders, gap=numbers[:gaps], speed=numbers, position=numbers))

    began = probe.step(MIDDLE)
    for _ in range(20):
        now = probe.wait_steps(MIDDLE, 1)
        for old in (now, now - 7, now - 1, now - 1):  # late, reordered and repeated
            send(old, [1, 3], 90.0)
        send(now + 2, [1, 3], 90.0, gaps=1)  # misshapen
        send(now + 2, [0, 2, 9], 90.0, gaps=3)  # from no car, or from the receiver itself
        send(2**32 - 1, [1, 3], 90.0)
        send(now + 2, [1, 3], math.nan)
    # These come before the true reports, and so take their place.
    poisoned = probe.step(MIDDLE) + 6
    for ahead, value in enumerate([math.inf, -math.inf, 1e300] * 3, 1):
        send(poisoned + ahead, [1, 3], value)
    ended = probe.wait_steps(MIDDLE, 25)
    assert any(command.status.missing == 2 for command in between(probe, poisoned, poisoned + 9))
    assert any(command.status.missing == 0 for command in between(probe, began, poisoned))

    attacker = graph.process.node("attacker", 0)
    attacker.suspend()  # every report is late
    resumed = probe.wait_steps(MIDDLE, 12)
    attacker.resume()
    recovered = probe.wait_steps(MIDDLE, 20)
    assert any(command.status.missing == 2 for command in between(probe, ended, resumed))
    assert any(command.status.missing == 0 for command in between(probe, resumed, recovered))
    for command in between(probe, began, recovered):
        assert abs(command.speed - command.status.speed) < 1.0
        assert math.isfinite(command.steering)
    assert levels(probe) == [3, 3, 3]

    attacker.suspend()  # every report is lost
    probe.until(lambda: levels(probe) == [1, 1, 1] and probe.heard[topics.SWITCH])
    attacker.resume()
    assert probe.heard[topics.SWITCH][0].cause == "silence"
    probe.wait_steps(MIDDLE, 10)
    assert levels(probe) == [1, 1, 1]


def test_without_the_supervisor_cars_switch_restart_at_level_one_and_obey_an_emergency_stop(
    start_graph, tmp_path
):
    # Only car 3 is cut off, so the others can learn of its alarm from nobody but car 3.
    jammed = {"attack": "drop", "attack_size": 1, "attack_channels": "3-2", "attack_start": 3}
    graph = start_graph(**REAL_TIME, **jammed, detector="none", respawn=True, out=tmp_path / "out")
    probe = graph.probe
    for name in (*COMMANDS, topics.SWITCH):
        probe.listen(name)
    graph.wait_for("the platoon starts")
    probe.wait_steps(MIDDLE, 1)
    graph.process.node("supervisor", 0).kill()
    assert levels(probe)[1] == 3

    probe.until(lambda: levels(probe) == [1, 1, 1])
    assert not probe.heard[topics.SWITCH]
    assert "the cars carry on" in graph.process.said

    # Car 3 takes its alarm with it when it dies, so nothing on the network tells it of the switch.
    graph.process.node("vehicle", 3).kill()
    died = probe.wait_steps(MIDDLE, 3)
    probe.until(lambda: probe.step(COMMANDS[2]) > died + 10)
    reborn = [command.status for command in probe.heard[COMMANDS[2]] if command.step > died]
    assert {status.level for status in reborn} == {1}
    assert reborn[0].alarm_cause == "restart"

    assert graph.operate("emergency-stop").wait() == 0
    summary = graph.process.result()
    assert (summary["alarm_cause"], summary["alarm_receiver"], summary["alarm_sender"]) == ("silence", 3, 2)
    assert (summary["stop_reason"], summary["crash_time"]) == ("the operator's emergency stop", None)
    assert api.load_run(tmp_path / "out").state[-1, :, 3].max() < 0.02


def test_without_the_supervisor_cars_cut_a_liar_out_and_a_restarted_car_is_in_probation(start_graph):
    keys = {
        "response": "isolate",
        "recovery": True,
        "respawn": True,
        "calibration_runs": 4,
        "threshold_runs": 4,
    }
    jammed = {"attack": "drop", "attack_size": 1, "attack_channels": "2-3", "attack_start": 2}
    graph = start_graph(**REAL_TIME, **keys, **jammed, silence_timeout=2)
    probe = graph.probe
    for name in (*COMMANDS, topics.FINDINGS):
        probe.listen(name)
    graph.wait_for("the platoon starts")
    probe.wait_steps(MIDDLE, 1)
    graph.process.node("supervisor", 0).kill()

    def distrusted(car):
        return [list(message.distrusted) for message in probe.heard[topics.FINDINGS] if message.car == car]

    # Only car 2 is cut off from car 3, so the leader can learn of it from nobody but car 2.
    probe.until(lambda: [3] in distrusted(1))
    findings = probe.kind(topics.FINDINGS)
    forger = probe.link.publisher(findings, topics.FINDINGS)
    for finder, accused, weight in (
        ([0], [1], [1.0]),
        ([2], [9], [1.0]),
        ([2], [1], [math.nan]),
        ([2], [1], []),
    ):
        forger.publish(findings(step=2**32 - 1, car=70, finder=finder, accused=accused, weight=weight))
    probe.wait_steps(MIDDLE, 20)
    assert levels(probe)[1] == 2 and distrusted(2)[-1] == [3]

    graph.process.node("vehicle", 2).kill()
    died = probe.wait_steps(COMMANDS[0], 3)
    probe.until(lambda: probe.step(MIDDLE) > died + 10)
    probe.wait_steps(MIDDLE, 10)
    assert {command.status.level for command in probe.heard[MIDDLE] if command.step > died} == {1}
    probe.until(lambda: distrusted(2)[-1] != [3], 10)  # DDS may connect the new node's topics seconds apart.
    assert distrusted(2)[-1] == [1, 3]


def test_every_node_passes_a_stop_on(start_graph):
    graph = start_graph(**REAL_TIME | {"cars": 2}, detector="none")
    probe, order = graph.probe, graph.probe.kind(topics.ORDERS)
    orders = probe.listen(topics.ORDERS)
    graph.wait_for("the platoon starts")
    nodes = len(graph.nodes())
    probe.until(lambda: orders.get_publisher_count() == nodes)
    probe.link.publisher(order, topics.ORDERS).publish(order(kind=order.EMERGENCY_STOP, reason="a test"))
    probe.until(
        lambda: sum(heard.reason == "a test" for heard in probe.heard[topics.ORDERS]) == 1 + nodes, 20
    )
    assert graph.process.result()["stop_reason"] == "a test"


def test_a_lap_that_loses_a_tenth_of_its_reports_has_no_crash(start_graph, tmp_path):
    graph = start_graph(
        clock="realtime",
        duration=21,
        radio_loss=0.1,
        calibration_runs=4,
        threshold_runs=4,
        out=tmp_path / "out",
    )
    probe, status = graph.probe, topics.car_topic(2, topics.STATUS)
    probe.listen(status)
    probe.until(lambda: probe.step(status) >= 400)
    summary = graph.process.result()
    assert (summary["steps"], summary["crash_time"]) == (420, None)
    assert 0 <= summary["late_step_share"] <= 1
    assert sum(message.missing for message in probe.heard[status]) > 0
    run = api.load_run(tmp_path / "out")
    assert np.linalg.norm(np.diff(run.state[:, 0, :2], axis=0), axis=1).sum() > 27
