import contextlib
import importlib.util
import json
import os
import signal
import subprocess
import sys
import threading
import time
from collections import defaultdict
from importlib import import_module
from pathlib import Path

import numpy as np
import psutil
import pytest

from platoon_wm import topics
from platoon_wm.bags.codec import decode
from platoon_wm.bags.reader import open_bag
from platoon_wm.model.platoon import build_platoon
from platoon_wm.ros.launching.build import activate_messages, ensure_messages
from platoon_wm.ros.launching.domain import localhost_variables, private_domain
from platoon_wm.scenario import load_scenario

DRIVERS = Path(__file__).parent / "drivers"
PATIENCE = 180.0  # s; a first launch also calibrates and compiles

# The noise is that of engine.py. The timeouts are generous, since all the cars share one busy computer.
KEYS = {
    "backend": "drivers",
    "start": "ready",
    "track": "short",
    "drive_type": "twist",
    "range_offset": 0.1,
    "speed_noise": 0.02,
    "gap_noise": 0.005,
    "pose_noise": 0.005,
    "heading_noise": 0.005,
    "sensor_timeout": 0.5,
    "command_timeout": 0.5,
}


def load_engine():
    pytest.importorskip("mujoco")
    spec = importlib.util.spec_from_file_location("engine", DRIVERS / "engine.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture(scope="session")
def engine():
    return load_engine()


class Process:
    """A child in a process group of its own, as a terminal would start it."""

    def __init__(self, command, environment, stem):
        self.name, self._out, self._err = stem.name, stem.with_suffix(".out"), stem.with_suffix(".err")
        with self._out.open("w") as out, self._err.open("w") as err:
            self.child = subprocess.Popen(
                list(map(str, command)),
                env=environment,
                cwd=stem.parent,
                stdin=subprocess.PIPE,
                stdout=out,
                stderr=err,
                preexec_fn=os.setpgrp,  # in a session of its own, Linux would ignore its niceness
            )

    @property
    def said(self):
        return self._err.read_text()

    @property
    def printed(self):
        return self._out.read_text()

    def tell(self, line):
        self.child.stdin.write(f"{line}\n".encode())
        self.child.stdin.flush()

    def wait(self):
        self.child.stdin.close()
        return self.child.wait(PATIENCE)

    def result(self, status=0):
        assert self.wait() == status, self.said
        return json.loads(self._out.read_text())

    def node(self, role, car):
        words = f" {role} --car {car} "
        children = psutil.Process(self.child.pid).children()
        return next(child for child in children if words in " ".join(child.cmdline()))

    def press_ctrl_c(self):
        os.killpg(self.child.pid, signal.SIGINT)

    def end(self):
        self.child.stdin.close()
        if self.child.poll() is None:
            self.press_ctrl_c()  # a killed DDS participant leaves its shared memory behind
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.child.wait(10)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.child.pid, signal.SIGKILL)
        self.child.wait()


class Cars:
    """The process of cars.py, and what it has logged: the truth, and the commands that reached it."""

    def __init__(self, process, log):
        self.process, self._log = process, log

    def _entries(self):
        lines = self._log.read_text().split("\n")[:-1] if self._log.exists() else []
        return [json.loads(line) for line in lines]

    def truth(self, name):
        return np.array([entry[name] for entry in self._entries() if "speeds" in entry])

    def commands(self, car):
        """Rows of time, speed and wheel angle."""
        own = (entry for entry in self._entries() if entry.get("car") == car)
        return np.array([(entry["time"], entry["command"], entry["angle"]) for entry in own]).reshape(-1, 3)

    def all_faster_than(self, speed):
        speeds = self.truth("speeds")
        return len(speeds) > 0 and speeds[-1].min() > speed

    def still_faster_than(self, speed):
        """Whether all kept that speed for most of the last second. A guard may brake its car for a step."""
        return np.median(self.truth("speeds")[-20:], axis=0).min() > speed

    def slows_from(self, car, after):
        """The time from which the car's command stayed under 90% of what it was at the time `after`."""
        times, speeds, _ = self.commands(car).T
        fast = speeds >= 0.9 * np.median(speeds[(times > after - 0.5) & (times < after)])
        assert not fast[-1], f"car {car} was left driving"
        return times[np.flatnonzero(fast)[-1] + 1]

    def zero_since(self, car):
        """The time of the zero command after which the car got no other speed."""
        times, speeds, _ = self.commands(car).T
        assert speeds[-1] == 0, f"car {car} was left driving"
        return times[np.flatnonzero(speeds)[-1] + 1]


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

    def publisher(self, topic, listeners=1):
        """Return a publisher, once so many nodes hear it."""
        publisher = self.link.publisher(self.kind(topic), topic)
        self.until(lambda: publisher.get_subscription_count() >= listeners)
        return publisher

    def deliver(self, topic, listeners, message):
        """Publish, and wait until so many nodes have it: they may find a new publisher a second late."""
        from rclpy.duration import Duration

        publisher = self.publisher(topic, listeners)
        publisher.publish(message)
        assert publisher.wait_for_all_acked(Duration(seconds=30))

    def idle(self, seconds):
        deadline = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > deadline)

    def step(self, topic):
        return self.heard[topic][-1].step if self.heard[topic] else -1

    def wait_steps(self, topic, steps):
        """Wait for `steps` more steps on `topic`, and return the step reached."""
        last = self.step(topic) + steps
        self.until(lambda: self.step(topic) >= last)
        return self.step(topic)


class Lab:
    """Starts drivers and launches in one DDS domain of their own, and ends them all afterwards."""

    keys = KEYS

    def __init__(self, folder, network):
        self.folder, self.network = folder, network
        self.environment = ensure_messages() | network | {"OPENBLAS_NUM_THREADS": "1"}
        self.processes = []

    def start(self, name, *arguments, host=(), variables=None):
        """Run Python with `arguments`. `host` is a command prefix that enters another computer."""
        stem = self.folder / f"{len(self.processes)}_{name}"
        environment = self.environment | (variables or {})
        self.processes.append(Process([*host, sys.executable, *arguments], environment, stem))
        return self.processes[-1]

    def command(self, *words, **options):
        return self.start(words[0], "-m", "platoon_wm", *words, "--json", **options)

    def node(self, role, *words, **options):
        """Run one node by itself, as `ros2 run` does."""
        return self.start(role, "-m", "platoon_wm.ros.main", role, "--ros-args", *words, **options)

    def launch(self, keys, source="platoon", **options):
        out = {"out": self.folder / f"result_{len(self.processes)}"}
        words = [f"{name}:={value}" for name, value in (KEYS | out | keys).items()]
        return self.command("launch", source, *words, **options)

    def check(self, keys, source="platoon", **options):
        return self.command(
            "check", source, *(f"{name}:={value}" for name, value in (KEYS | keys).items()), **options
        )

    def platoon(self, keys):
        return build_platoon(load_scenario("platoon", KEYS | keys))

    def cars(self, keys, seed=0, driven=None, range_rate=27, pace=None, quirks=None, walls=None, **options):
        """Put cars a little off their marks, between walls along the track unless others are given."""
        walls_along = load_engine().walls_along
        platoon = self.platoon(keys)
        scenario, track, random = platoon.scenario, platoon.track, np.random.default_rng(seed)
        starts = np.column_stack(track.pose_at(platoon.marks)[:3])
        starts += random.uniform(-0.06, 0.06, starts.shape)
        x, y, heading, _ = track.pose_at(np.linspace(0, track.length, round(track.length / 0.5)))
        setup = {
            "starts": starts.tolist(),
            "driven": driven or list(range(1, scenario.cars + 1)),
            "walls": walls_along(x, y, heading) if walls is None else walls,
            "rates": {"odom": 50, "pose": 33, "scan": range_rate}
            | ({"range_rate": 30} if scenario.range_rate_noise else {}),
            "seed": seed,
            "pace": pace,
            "quirks": quirks or {},
            "namespace": scenario.root,
            "pose": scenario.pose_type,
            "range": scenario.range_type,
            "drive": scenario.drive_type,
        }
        file = self.folder / f"cars_{len(self.processes)}.json"
        file.write_text(json.dumps(setup))
        log = file.with_suffix(".jsonl")
        return Cars(self.start("cars", DRIVERS / "cars.py", file, log, **options), log)

    def end(self):
        """End every process. pytest shows what they said if the test has failed."""
        while self.processes:
            process = self.processes.pop()
            print(f"--- {process.name}\n{process.said[-3000:]}")
            process.end()

    def wait_until(self, condition, *alive):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            for process in alive:
                assert process.child.poll() is None, process.said
            assert time.monotonic() < deadline, "\n".join(process.said for process in self.processes)
            time.sleep(0.1)


@pytest.fixture
def lab(tmp_path):
    if not importlib.util.find_spec("rclpy"):
        pytest.skip("rclpy is not installed")
    with private_domain(0, tmp_path) as domain:
        lab = Lab(tmp_path, {"ROS_DOMAIN_ID": domain["ROS_DOMAIN_ID"]} | localhost_variables())
        yield lab
        lab.end()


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
def read_bag():
    """Return a whole bag's messages by topic, and fail if it was not closed properly."""

    def read(folder):
        assert (folder / "metadata.yaml").is_file()
        bag, messages = open_bag(folder), defaultdict(list)
        for topic, _, data in bag.messages(list(bag.topics)):
            messages[topic].append(decode(bag.topics[topic], data))
        assert not bag.warnings
        return messages

    return read
