"""Launches of the simulated graph as real processes."""

import time

import psutil
import pytest


class Graph:
    """A launch that has got as far as starting its nodes."""

    def __init__(self, lab, process, make_probe):
        self.lab, self.process, self._probe, self._make_probe = lab, process, None, make_probe
        parent = psutil.Process(process.child.pid)
        lab.wait_until(lambda: any(" vehicle " in _command(child) for child in parent.children()), process)
        domain = process.node("supervisor", 0).environ()["ROS_DOMAIN_ID"]
        self.variables = lab.network | {"ROS_DOMAIN_ID": domain}

    @property
    def probe(self):
        self._probe = self._probe or self._make_probe(self.variables)
        return self._probe

    def wait_for(self, words):
        self.lab.wait_until(lambda: words in self.process.said, self.process)

    def nodes(self):
        return psutil.Process(self.process.child.pid).children()

    def operate(self, word):
        return self.lab.command("operate", word, variables=self.variables)


def _command(process):
    try:
        return " ".join(process.cmdline())
    except psutil.Error:
        return ""


@pytest.fixture
def start_graph(lab, make_probe):
    """Start `platoon-wm launch` on the short track, or take over a `process` that is a launch already."""

    def start(source="platoon", process=None, **keys):
        words = [f"{name}:={value}" for name, value in ({"track": "short"} | keys).items()]
        process = process or lab.command("launch", source, *words, variables={"ROS_DOMAIN_ID": ""})
        return Graph(lab, process, make_probe)

    return start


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
