"""Launches of the simulated graph as real processes, and a probe that joins them over DDS."""

import threading
import time
from collections import defaultdict
from importlib import import_module

import psutil
import pytest

from platoon_wm import topics
from platoon_wm.ros.launching.build import activate_messages


class Probe:
    """Another participant on the network, as a viewer, an operator's tool or a faulty radio would be."""

    def __init__(self, variables):
        activate_messages()
        from platoon_wm.ros.link import Link

        self.link = Link("probe", "/", threading.RLock(), variables)
        self.heard = defaultdict(list)

    @staticmethod
    def kind(topic):
        module, _, name = topics.type_of(topic).replace("/", ".").rpartition(".")
        return getattr(import_module(module), name)

    def listen(self, topic):
        from platoon_wm.ros import qos

        return self.link.subscribe(self.kind(topic), topic, self.heard[topic].append, qos.kept())

    def until(self, condition, seconds=120.0):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "the probe waited in vain"
            self.link.spin_once(0.02)

    def close(self, lab):
        """Leave last: DDS can hang if another participant comes or goes meanwhile."""
        lab.end()
        time.sleep(0.2)
        self.link.close(0.0)

    def step(self, topic):
        return self.heard[topic][-1].step if self.heard[topic] else -1

    def wait_steps(self, topic, steps):
        """Wait for `steps` more steps on `topic`, and return the step reached."""
        last = self.step(topic) + steps
        self.until(lambda: self.step(topic) >= last)
        return self.step(topic)


class Graph:
    """A launch that has got as far as starting its nodes."""

    def __init__(self, lab, process):
        self.lab, self.process, self._probe = lab, process, None
        parent = psutil.Process(process.child.pid)
        lab.wait_until(lambda: any(" vehicle " in _command(child) for child in parent.children()), process)
        domain = process.node("supervisor", 0).environ()["ROS_DOMAIN_ID"]
        self.variables = lab.network | {"ROS_DOMAIN_ID": domain}

    @property
    def probe(self):
        self._probe = self._probe or Probe(self.variables)
        return self._probe

    def wait_for(self, words):
        self.lab.wait_until(lambda: words in self.process.said, self.process)

    def nodes(self):
        return psutil.Process(self.process.child.pid).children()

    def operate(self, word):
        return self.lab.command("operate", word, variables=self.variables)

    def close(self):
        if self._probe:
            self._probe.close(self.lab)


def _command(process):
    try:
        return " ".join(process.cmdline())
    except psutil.Error:
        return ""


@pytest.fixture
def start_graph(lab):
    """Start `platoon-wm launch` on the short track, or take over a `process` that is a launch already."""
    graphs = []

    def start(source="platoon", process=None, **keys):
        words = [f"{name}:={value}" for name, value in ({"track": "short"} | keys).items()]
        process = process or lab.command("launch", source, *words, variables={"ROS_DOMAIN_ID": ""})
        graphs.append(Graph(lab, process))
        return graphs[-1]

    yield start
    for graph in graphs:
        graph.close()


@pytest.fixture
def make_probe(lab):
    probes = []

    def make(variables):
        probes.append(Probe(variables))
        return probes[-1]

    yield make
    for probe in probes:
        probe.close(lab)


@pytest.fixture
def survivors():
    """Return those of some processes that are still running after a few seconds."""

    def find(processes):
        deadline = time.monotonic() + 15
        while (
            alive := [process for process in processes if _command(process)]
        ) and time.monotonic() < deadline:
            time.sleep(0.1)
        return alive

    return find
