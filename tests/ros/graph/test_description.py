"""The parts of the graph that need no running node."""

import json
import os
import re
import subprocess
import sys

import pytest

from platoon_wm import api, topics
from platoon_wm.errors import InputError, RunError
from platoon_wm.ros.launching.build import activate_messages
from platoon_wm.ros.launching.domain import check_middleware, private_domain, radio_variables, sim_variables
from platoon_wm.ros.launching.graph import NodeSpec, describe, join_namespaces
from platoon_wm.ros.launching.plan import Plan
from platoon_wm.ros.launching.watch import MAX_RESPAWNS, Verdict, Watch
from platoon_wm.scenario import Scenario


def names(**keys):
    return {node.name for node in describe(Scenario(cars=2, **keys))}


def watching(folder, **keys):
    plan = Plan(folder, Scenario(cars=2, **keys), None, {}, [])
    return plan, Watch(plan, describe(plan.scenario))


def test_each_backend_and_computer_gets_its_own_nodes():
    cars = {"/car_1/vehicle", "/car_2/vehicle"}
    assert names() == cars | {"/platoon/supervisor", "/platoon/simulator", "/platoon/attacker"}
    assert names(backend="drivers") == cars | {"/platoon/supervisor", "/car_1/bridge", "/car_2/bridge"}
    assert names(backend="drivers", car=0, attack="replay") == {"/platoon/supervisor", "/platoon/attacker"}
    assert names(backend="drivers", car=2, record="b") == {
        "/car_2/vehicle",
        "/car_2/bridge",
        "/car_2/recorder",
    }


@pytest.mark.parametrize(
    ("outer", "inner", "root"),
    [
        (None, None, ""),
        ("/", "a/", "/a"),
        ("/lab", "a", "/lab/a"),
        ("/lab/a", "a", "/lab/a"),
        ("/ba", "a", "/ba/a"),
        ("/lab", "/a", "/a"),
    ],
)
def test_a_namespace_goes_inside_a_pushed_one_and_counts_once(outer, inner, root):
    assert join_namespaces(outer, inner) == root


@pytest.mark.parametrize(
    ("middleware", "keys", "complaint"),
    [
        ("rmw_zenoh_cpp", {}, "must stay on this computer"),
        ("rmw_cyclonedds_cpp", {"backend": "drivers", "onboard_domain": 100}, "does not read its settings"),
    ],
)
def test_a_dds_that_cannot_be_confined_is_refused_with_the_reason(middleware, keys, complaint, monkeypatch):
    monkeypatch.setenv("RMW_IMPLEMENTATION", middleware)
    with pytest.raises(InputError, match=complaint):
        api.launch("platoon", **keys)
    check_middleware(Scenario(backend="drivers"))


def test_the_description_and_the_runner_import_no_ros():
    code = "import sys, platoon_wm.ros.launching.runner; exit(len({'rclpy', 'launch'} & {*sys.modules}))"
    assert subprocess.call([sys.executable, "-c", code]) == 0


def test_the_supervisor_may_die_only_in_real_time_and_after_the_start(tmp_path):
    plan, watch = watching(tmp_path, clock="realtime")
    with pytest.raises(RunError, match="/platoon/supervisor died with exit status 3"):
        watch.exited(NodeSpec("supervisor"), 3)
    plan.mark_started()
    assert watch.exited(NodeSpec("supervisor"), 3) is Verdict.CARRY_ON
    with pytest.raises(RunError, match="supervisor"):
        watching(tmp_path)[1].exited(NodeSpec("supervisor"), 3)


def test_a_vehicle_that_keeps_dying_is_given_up(tmp_path):
    watch = watching(tmp_path, clock="realtime", respawn=True)[1]
    assert {watch.exited(NodeSpec("vehicle", 1), -9) for _ in range(MAX_RESPAWNS)} == {Verdict.RESPAWN}
    with pytest.raises(RunError, match="killed by signal 9"):
        watch.exited(NodeSpec("vehicle", 1), -9)


def test_a_clean_exit_ends_the_run_well_only_if_the_node_saw_it_through(tmp_path):
    plan, watch = watching(tmp_path)
    with pytest.raises(RunError, match="was told to stop"):
        watch.exited(NodeSpec("simulator"), 0)
    plan.leave_note("/platoon/simulator")
    assert watch.exited(NodeSpec("simulator"), 0) is Verdict.WIND_DOWN


def test_two_runs_never_share_a_domain(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    monkeypatch.delenv("ROS_DOMAIN_ID", raising=False)
    with private_domain(7, tmp_path) as first, private_domain(7, tmp_path) as second:
        assert first["ROS_DOMAIN_ID"] != second["ROS_DOMAIN_ID"]
        assert first["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
        for value, complaint in ((second["ROS_DOMAIN_ID"], "another run"), ("lab", "whole number")):
            monkeypatch.setenv("ROS_DOMAIN_ID", value)
            with pytest.raises(InputError, match=complaint), private_domain(7, tmp_path):
                pass


@pytest.mark.parametrize(
    ("users", "onboard", "transports", "loopback"),
    [
        ({}, False, "UDPv4", False),
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}, False, "UDPv4", True),
        ({"ROS_LOCALHOST_ONLY": "1"}, False, "UDPv4", True),
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}, True, "UDPv4", False),
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": "car2"}, False, "UDPv4", False),
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT"}, False, None, False),
        ({"FASTDDS_BUILTIN_TRANSPORTS": "LARGE_DATA"}, False, None, False),
    ],
)
def test_real_cars_get_udp_and_reach_as_far_as_the_user_asked(
    users, onboard, transports, loopback, tmp_path, monkeypatch
):
    monkeypatch.setattr(os, "environ", users)
    monkeypatch.setattr("platoon_wm.ros.launching.domain.ros_release", lambda: "jazzy")
    variables = radio_variables(5, tmp_path, onboard)
    assert variables.get("FASTDDS_BUILTIN_TRANSPORTS") == transports
    assert (variables.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "SYSTEM_DEFAULT") == loopback
    assert any("127.0.0.1" in profile.read_text() for profile in tmp_path.iterdir()) == loopback


def test_humble_is_kept_on_this_computer_by_its_own_switch_unless_a_profile_does_that(tmp_path, monkeypatch):
    monkeypatch.setattr(
        os, "environ", {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": "a"}
    )
    monkeypatch.setattr("platoon_wm.ros.launching.domain.ros_release", lambda: "humble")
    for variables, switch in (
        (sim_variables(0, 5, tmp_path, realtime=False), "1"),
        (sim_variables(0, 5, tmp_path, realtime=True), ""),
        (radio_variables(5, tmp_path, onboard=True), "1"),
        (radio_variables(5, tmp_path, onboard=False), ""),
    ):
        assert variables["ROS_LOCALHOST_ONLY"] == switch


@pytest.mark.usefixtures("lab")
def test_a_car_with_other_settings_keeps_the_platoon_from_starting():
    activate_messages()
    from platoon_wm_msgs.msg import NodeState

    from platoon_wm.ros.nodes.roll_call import RollCall

    roll = RollCall(["/car_1/vehicle"], {"gap": 0.5})
    assert roll.lacking() == "/car_1/vehicle (not heard yet)"
    for gap, expected in ((0.7, "/car_1/vehicle (its gap is 0.7, but 0.5 here)"), (0.5, "")):
        roll.add(NodeState(name="/car_1/vehicle", phase=NodeState.READY, settings=json.dumps({"gap": gap})))
        assert roll.lacking() == expected


def test_the_manual_lists_every_topic_with_its_type(project_root):
    manual = "".join((project_root / "docs" / page).read_text() for page in ("topics.md", "watching.md"))
    rows = dict(re.findall(r"^\| `(/[\w/]+)` \| `([\w/]+)` \|", manual, re.MULTILINE))
    listed = {topic.replace("car_i", "car_1"): kind for topic, kind in rows.items()}
    own = [
        topics.car_topic(1, name)
        for name in (
            topics.SAMPLE,
            topics.RADAR_SAMPLE,
            topics.COMMAND,
            topics.STATUS,
            topics.BRIDGE_STATE,
            topics.V2V_RECEIVED,
            topics.INTENT_RECEIVED,
        )
    ]
    shared = [name for key, name in vars(topics).items() if key.isupper() and str(name).startswith("/")]
    published = [*own, *(name for name in shared if name != topics.PLATOON)]
    services = {name for key, name in vars(topics).items() if key.endswith("_SERVICE")}
    expected = {
        name: topics.type_of(name).removeprefix("platoon_wm_msgs/msg/") for name in set(published) - services
    }
    assert {topic: kind for topic, kind in listed.items() if kind[0].isupper() or "/" in kind} == expected
    assert all(f"`{service}`" in manual for service in services)
