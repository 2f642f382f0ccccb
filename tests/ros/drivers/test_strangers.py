"""An ordinary node publishes on the platoon's topics. docs/threat-model.md names these tests."""

import json
import re
import time

import pytest

from platoon_wm import api, topics
from platoon_wm.bags.reader import open_bag
from platoon_wm.ros.signing import write_key

KEYS = {"cars": 2, "detector": "none", "run_up": 1, "duration": 120, "watermark_variance": 0, "speed": 0.6}
KEYS |= {"start": "operator", "record_view": False}
SIGNED = (topics.SIGNED_ORDERS, topics.HEARTBEAT, topics.CAR_STATES)
FOR_VIEWERS = (topics.TRUST, topics.RUN_INFO, topics.GROUND_TRUTH, topics.TRACK, topics.MARKERS)
FOR_VIEWERS += (topics.DIAGNOSTICS, topics.STEP_FINDINGS, topics.ATTACK_TRUTH, topics.CLOCK)


def stamp(message, ahead=0.0):
    message.stamp.sec, message.stamp.nanosec = divmod(int((time.time() + ahead) * 1e9), 10**9)
    return message


def call(probe, service):
    from std_srvs.srv import Trigger

    client = probe.link.node.create_client(Trigger, service)
    probe.until(client.service_is_ready)
    while not (answer := client.call_async(Trigger.Request())).done():
        probe.idle(1.0)  # the way back may not be discovered yet
        if answer.done():
            break
    return answer.result()


def await_refusal(probe, reason):
    """Ask for the start until it is refused for this reason. Others come first, during discovery."""

    def refused():
        answer = call(probe, topics.START_SERVICE)
        assert not answer.success
        return reason in answer.message

    probe.until(refused)


def answer_for(probe, nodes, car):
    """Say that both nodes of a car are ready, with the settings and the token of the base station."""

    def bases():
        return [state for state in probe.heard[topics.NODES] if state.name.endswith("/supervisor")]

    probe.until(bases)
    state = probe.kind(topics.NODES)
    for role in ("vehicle", "bridge"):
        nodes.publish(state(name=f"/car_{car}/{role}", phase=state.READY, settings=bases()[0].settings))


@pytest.mark.realtime
def test_with_a_key_a_stranger_can_only_stop_the_platoon_or_bring_it_to_level_one(lab, make_probe):
    key, other = lab.folder / "lab.key", lab.folder / "other.key"
    write_key(key)
    write_key(other)
    keys, probe = KEYS | {"order_key": key}, make_probe(lab.network)
    for topic in (*SIGNED, topics.NODES):
        probe.listen(topic)
    cars, launch = lab.cars(keys), lab.launch(keys | {"record": lab.folder / "bag"})
    order, signed = probe.kind(topics.ORDERS), probe.kind(topics.SIGNED_ORDERS)
    orders, signed_orders = probe.publisher(topics.ORDERS, 6), probe.publisher(topics.SIGNED_ORDERS, 6)
    probe.until(lambda: "all nodes are ready" in launch.said)

    # Every way to start, without the key.
    roll = [probe.heard[topics.HEARTBEAT][-1].token]
    orders.publish(stamp(order(kind=order.START), 0.5))
    signed_orders.publish(signed(order=stamp(order(kind=order.START), 0.5), roll=roll, signature="0" * 64))
    assert not call(probe, topics.START_SERVICE).success
    wrong = lab.command("operate", "start", f"order_key:={other}")
    assert wrong.wait() == 1 and "not the platoon's order key" in wrong.said
    assert cars.truth("travelled").max() < 0.05 and "ignored an order to start" in launch.said
    lab.command("operate", "start", f"order_key:={key}").result()
    probe.until(lambda: cars.all_faster_than(0.4))

    # Every way to end the run, or to blame a car.
    orders.publish(order(kind=order.END))
    signed_orders.publish(signed(order=order(kind=order.END), roll=roll))
    states, nodes = probe.publisher(topics.CAR_STATES), probe.publisher(topics.NODES)
    statuses = [probe.publisher(topics.car_topic(car, topics.STATUS)) for car in (1, 2)]
    for topic in FOR_VIEWERS:
        probe.link.publisher(probe.kind(topic), topic).publish(probe.kind(topic)())
    for number in range(20):
        probe.idle(0.05)
        for car, publisher in enumerate(statuses, 1):
            state = next(state for state in reversed(probe.heard[topics.CAR_STATES]) if state.car == car)
            state.status.step, state.status.gap, state.finished = state.status.step + 2, 9.0, number > 10
            publisher.publish(state.status)
            states.publish(stamp(state))
            nodes.publish(probe.kind(topics.NODES)(name=f"/car_{car}/vehicle", phase=3))
    probe.idle(1.0)
    assert cars.still_faster_than(0.4) and "stopping" not in launch.said

    probe.deliver(topics.ALARM, 3, probe.kind(topics.ALARM)(receiver=2, sender=1, cause="combined"))
    probe.idle(0.5)
    rows = lab.command("operate", "status", f"order_key:={key}").result()["cars"]
    assert [(row["mode"], row["level"], row["last_alarm"]) for row in rows] == [("driving", 1, None)] * 2
    assert call(probe, topics.STOP_SERVICE).success
    summary = launch.result()
    assert summary["stop_reasons"] == ["the operator's stop (unsigned)"] and "stop (unsigned)" in launch.said
    assert (summary["alarm_cause"], summary["switch_cause"], summary["outcome"]) == (
        "forged",
        "forged",
        "alarm",
    )
    assert "false alarm" not in api.load_run(summary["out"]).describe() and summary["gap_mean"] < 2

    digits = key.read_text().split()[-1]
    with open_bag(lab.folder / "bag") as bag:
        written = b"".join(message.data for message in bag.messages())
    written += b"".join(file.read_bytes() for file in lab.folder.glob("result_*/*"))
    written += (launch.said + repr([heard[-1] for heard in probe.heard.values()])).encode()
    assert digits.encode() not in written and bytes.fromhex(digits) not in written

    # The next day: what was recorded starts nothing, and keeps no car going.
    recorded = {topic: list(probe.heard[topic]) for topic in SIGNED}
    for publisher in (orders, nodes):  # What they have sent is latched, and would hold up the roll call.
        probe.link.node.destroy_publisher(publisher)
    cars.process.end()
    cars, launch = lab.cars(keys), lab.launch(keys)
    probe.until(lambda: "all nodes are ready" in launch.said)
    for message in recorded[topics.SIGNED_ORDERS]:
        signed_orders.publish(message)
    probe.idle(1.5)
    assert cars.truth("travelled").max() < 0.05 and launch.child.poll() is None
    lab.command("operate", "start", f"order_key:={key}").result()
    probe.until(lambda: cars.all_faster_than(0.5))
    probe.idle(0.7)
    beats, last = probe.publisher(topics.HEARTBEAT, 2), probe.heard[topics.HEARTBEAT][-1]
    launch.node("supervisor", 0).suspend()
    then = time.time()
    for old in recorded[topics.HEARTBEAT][-35:]:
        for beat in (old, last, stamp(type(last)(token=last.token, signature=last.signature))):
            beats.publish(beat)
        probe.idle(0.1)
    assert all(cars.slows_from(car, then) - then < 3 for car in (1, 2))
    launch.node("supervisor", 0).resume()
    assert "has not heard the base station" in json.dumps(launch.result(status=1)["stop_reasons"])


@pytest.mark.realtime
def test_without_a_key_no_car_starts_before_the_roll_call_and_an_early_end_is_a_fault(lab, make_probe):
    probe = make_probe(lab.network)
    cars, first = lab.cars(KEYS), lab.launch(KEYS | {"car": 1})
    order = probe.kind(topics.ORDERS)
    orders = probe.publisher(topics.ORDERS, 2)
    probe.until(lambda: len(cars.commands(1)) > 20)
    orders.publish(stamp(order(kind=order.START), 0.5))
    probe.idle(1.5)
    assert not cars.commands(1)[:, 1].any(), "it drove without a base station"

    base = lab.launch(KEYS | {"car": 0})
    probe.listen(topics.NODES)
    probe.listen(topics.SIGNED_ORDERS)
    nodes = probe.publisher(topics.NODES, 2)
    probe.until(lambda: "an order to start came" in base.said)
    answer_for(probe, nodes, 2)
    await_refusal(probe, "car 2 (it does not answer the heartbeat")

    lab.launch(KEYS | {"car": 2})
    probe.until(lambda: "all nodes are ready" in base.said)
    orders.publish(order(kind=order.START))
    probe.until(lambda: cars.all_faster_than(0.4) or "stopping" in base.said)
    assert "stopping" not in base.said
    # Each vehicle and bridge passes the start on, to a node that has not found the base station yet.
    probe.until(lambda: len(probe.heard[topics.SIGNED_ORDERS]) == 5)
    probe.deliver(topics.SWITCH, 3, probe.kind(topics.SWITCH)(step=2**32 - 1, receiver=77))
    probe.idle(0.5)
    orders.publish(order(kind=order.END))
    then, summary = time.time(), base.result(status=1)
    assert (summary["fault"], summary["outcome"]) == (
        "an order to end came before the run was over",
        "unknown",
    )
    assert (summary["switch_cause"], summary["alarm_receiver"]) == ("forged", None)
    assert all(cars.zero_since(car) - then < 1.2 for car in (1, 2)) and first.wait() == 1


@pytest.mark.realtime
def test_a_stranger_cannot_answer_the_roll_call_for_a_bridge(lab, make_probe):
    probe, cars = make_probe(lab.network), lab.cars(KEYS)
    cars.process.tell("2 scan mute")
    base, *_ = [lab.launch(KEYS | {"car": car}) for car in range(3)]
    probe.listen(topics.NODES)
    nodes = probe.publisher(topics.NODES, 2)
    await_refusal(probe, "/car_2/bridge (waits for LaserScan")

    def forged_in_vain():
        answer_for(probe, nodes, 2)
        answer = call(probe, topics.START_SERVICE)
        assert not answer.success
        return "car 2 (it is not armed: LaserScan on /car_2/scan" in answer.message

    probe.until(forged_in_vain)

    # Nor can it leave a car out of the order to start, by giving another token in its name.
    cars.process.tell("2 scan sound")
    probe.until(lambda: "all nodes are ready" in base.said)
    answer_for(probe, nodes, 2)
    probe.idle(0.5)
    assert call(probe, topics.START_SERVICE).success
    probe.until(lambda: cars.all_faster_than(0.4))
    assert "stopping" not in base.said


@pytest.mark.realtime
def test_without_an_onboard_domain_a_stranger_drives_a_car_but_not_through_its_gate(lab, make_probe):
    probe, command = make_probe(lab.network), topics.car_topic(1, topics.COMMAND)
    cars, launch = lab.cars(KEYS), lab.launch(KEYS | {"response": "isolate"})
    commands, sample = probe.publisher(command), topics.car_topic(1, topics.SAMPLE)
    probe.listen(sample)
    probe.until(lambda: "all nodes are ready" in launch.said)

    def forge(seconds):
        """Answer each sample before the vehicle node does."""
        until = time.time() + seconds
        while time.time() < until:
            commands.publish(probe.kind(command)(car=1, step=max(probe.step(sample), 0), speed=0.77))
            probe.link.spin_once(0.002)

    forge(0.5)
    assert not cars.commands(1)[:, 1].any()
    bridge = topics.car_topic(1, topics.BRIDGE_STATE)
    states = probe.publisher(bridge)
    probe.listen(topics.CAR_STATES)

    def misled():
        states.publish(probe.kind(bridge)(waits_for="a stranger"))
        return any(state.detail == "a stranger" for state in probe.heard[topics.CAR_STATES])

    probe.until(misled)
    probe.until(lambda: call(probe, topics.START_SERVICE).success)
    probe.until(lambda: cars.all_faster_than(0.4))
    findings = probe.kind(topics.FINDINGS)(car=2, finder=[2], accused=[1], weight=[1.0])
    probe.deliver(topics.FINDINGS, 3, findings)
    forge(1.0)
    assert 0.77 in cars.commands(1)[:, 1] and "stopping" not in launch.said
    samples = probe.publisher(sample, 2)  # The probe listens too.
    while "stopping" not in launch.said:  # Samples go by best effort, so one may be lost.
        assert launch.child.poll() is None
        samples.publish(probe.kind(sample)(car=1, step=4_000_000_000))
        probe.idle(0.1)
    probe.idle(0.3)
    then = time.time()
    forge(0.5)
    summary = launch.result(status=1)
    assert cars.zero_since(1) < then and "car 1 " in summary["fault"] and summary["alarm_cause"] == "forged"


def test_the_threat_model_has_a_line_and_a_test_for_every_topic_and_service(project_root):
    rows = re.findall(
        r"^\| (`[^|]+) \|.*\| `(test_\w+)` \|$", (project_root / "docs/threat-model.md").read_text(), re.M
    )
    listed = {name for names, _ in rows for name in re.findall(r"`([^`]+)`", names)}
    ours = {value for name, value in vars(topics).items() if name.isupper() and isinstance(value, str)}
    ours -= {topics.PLATOON, topics.FRAME, topics.V2V_SENT, topics.INTENT_SENT, topics._OURS}
    assert {name if name.startswith("/") else f"/car_i/{name}" for name in ours} <= listed
    source = "".join(file.read_text() for file in (project_root / "tests").rglob("test_*.py"))
    assert not [test for _, test in rows if f"def {test}" not in source]
