"""The operator's stops and leaving the network, against bare participants on Fast DDS's shared memory."""

import signal

import pytest

from platoon_wm import topics

NODE = """
import sys, threading
from platoon_wm_msgs.msg import Order
from platoon_wm.ros.link import Link
link = Link("doomed", "/", threading.RLock(), {})
link.publisher(Order, "/platoon/orders").publish(Order(kind=Order.START))
sys.stdin.read()
"""
OPERATOR = """
import sys
from platoon_wm.ros import orders
orders.PATIENCE = float(sys.argv[1])
print("loaded", file=sys.stderr, flush=True)
sys.stdin.read()
orders.give_order("emergency-stop")
"""
STUCK = """
from platoon_wm.ros import link
class Stuck:
    def close(self, patience): sum(range(10**15))  # holds the GIL, as DDS does
link.Link.unclosed.append(Stuck())
link.LEAVING = 1
link.leave()
"""
REFUSING = """
import pathlib, sys, psutil
from platoon_wm.errors import RunError
from platoon_wm.ros.nodes import node
from platoon_wm.ros.launching import plan
from platoon_wm.ros import main
from platoon_wm.scenario import Scenario
class Refusing(node.GraphNode):
    def __init__(self, spec, plan):
        super().__init__(spec, plan)
        raise RunError(len(psutil.Process().net_connections()))
plan.Plan(pathlib.Path(), Scenario(), None, {}, []).save()
main.ROLES["recorder"], sys.argv[1:] = "__main__:Refusing", ["recorder", "--plan", "."]
print([main.main(), len(psutil.Process().net_connections())])
"""

pytestmark = pytest.mark.realtime


def test_an_emergency_stop_arrives_when_it_is_given_right_after_a_node_was_killed(lab, make_probe):
    """The operator's first participant then takes over the dead node's port, and nobody can answer it."""
    probe = make_probe(lab.network)
    probe.listen(topics.ORDERS)
    doomed, operator = lab.start("doomed", "-c", NODE), lab.start("operator", "-c", OPERATOR, 10)
    heard = probe.heard[topics.ORDERS]
    probe.until(lambda: heard and "loaded" in operator.said)
    doomed.child.kill()
    doomed.wait()
    assert operator.wait() == 0, operator.said
    probe.until(lambda: heard[-1].reason == "the operator's emergency stop", seconds=5)


def test_a_process_that_hangs_while_it_leaves_the_network_is_ended(lab):
    assert lab.start("stuck", "-c", STUCK).wait() == -signal.SIGALRM


def test_a_node_that_refuses_to_start_leaves_the_network_before_it_exits(lab):
    """A participant that is left to the exit handlers can hang there, with no time limit."""
    status, sockets_after = lab.start("refusing", "-c", REFUSING).result()
    sockets_before = int((lab.folder / "platoon.recorder.note").read_text())
    assert (status, sockets_after) == (1, 0) and sockets_before > 0


def test_an_emergency_stop_that_nobody_hears_is_an_error(lab):
    operator = lab.start("operator", "-c", OPERATOR, 1)
    assert operator.wait() == 1
    assert "no node listens to orders in ROS_DOMAIN_ID=" in operator.said
