"""The ROS 2 graph: lockstep speed and memory, first-use calibration, and many cars in real time.

    python benchmarks/graph.py [targets | lockstep | realtime | size]

It needs the extras `ros` and `bench`, Linux, and an otherwise idle machine. `size` takes about 6 GB.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import psutil

from platoon_wm import api
from platoon_wm.fitting.calibrate import calibration_path
from platoon_wm.model.clock import STEP
from platoon_wm.model.platoon import build_platoon


class Observer(threading.Thread):
    """Watches this process's nodes: the peak resident memory of each role, and when the platoon started.

    Resident memory counts shared libraries in full, in every node.
    """

    def __init__(self):
        super().__init__(daemon=True)
        self.peak, self.started, self.over = {}, None, threading.Event()

    def run(self):
        nodes = {}
        while not self.over.wait(0.1):
            if self.started is None:
                nodes = self._find_nodes()
            for pid, role in nodes.items():
                try:
                    peak = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
                except OSError:
                    continue
                self.peak[role] = max(self.peak.get(role, 0), int(peak[1]) * 1024 / 1e6 if peak else 0)

    def _find_nodes(self):
        nodes = {}
        for child in psutil.Process().children():
            try:
                words = child.cmdline()
            except psutil.Error:
                continue
            if "--plan" in words:
                nodes[child.pid] = words[words.index("--car") - 1]
                if Path(words[words.index("--plan") + 1], "started").exists():
                    self.started = self.started or time.monotonic()
        return nodes


def observed(source, **keys):
    """Launch. Return the run, the seconds until the start and from there to the last exit, and the memory."""
    observer, began = Observer(), time.monotonic()
    observer.start()
    run = api.launch(source, **keys)
    ended = time.monotonic()
    observer.over.set()
    return run, observer.started - began, ended - observer.started, observer.peak


def row(name, source, **keys):
    run, starting, driving, peak = observed(source, **keys)
    memory = ", ".join(f"{role} {size:.0f}" for role, size in sorted(peak.items()))
    speed_up = run.summary["steps"] * STEP / driving
    print(f"| {name} | {starting:.1f} | {driving:.1f} | {speed_up:.1f} | {memory} |", flush=True)


def header():
    print("| run | start-up (s) | driving (s) | times real time | peak resident memory (MB) |")
    print("|---|---|---|---|---|")


def first_use():
    """Time the calibration with an empty cache, in a process that has compiled or loaded no kernel yet."""
    began = time.monotonic()
    calibration_path(build_platoon(api.load_scenario("four_vehicle")), progress=False)
    print(f"{time.monotonic() - began:.1f}", end="")


def lockstep():
    api.launch("four_vehicle", duration=1)  # builds, compiles and calibrates
    api.simulate("ten_vehicle", duration=1)
    header()
    row("four_vehicle", "four_vehicle")
    row("four_vehicle, no attack", "four_vehicle", attack="none")
    with tempfile.TemporaryDirectory() as folder:
        row("four_vehicle, recorded", "four_vehicle", record=Path(folder, "bag"))
        row("ten_vehicle, no attack, 100 s", "ten_vehicle", attack="none", duration=100)
        print()
        cold = {"NUMBA_CACHE_DIR": str(Path(folder, "numba"))}
        for name, variables in (("compiled before", {}), ("compiled on the way", cold)):
            empty = os.environ | variables | {"PLATOON_WM_CACHE": tempfile.mkdtemp(dir=folder)}
            seconds = subprocess.check_output([sys.executable, __file__, "first_use"], env=empty, text=True)
            print(f"First-use calibration of four_vehicle, kernels {name}: {seconds} s", flush=True)


def late_share(cars):
    """Drive `platoon` at level 3 and 20 Hz for a minute. A switch would spare work, so there is none."""
    keys = {"cars": cars, "level": 3, "clock": "realtime", "duration": 60, "mitigation": False}
    return api.launch("platoon", **keys).summary["late_step_share"]


def realtime():
    print("| cars at level 3 | late steps |")
    print("|---|---|")
    for cars in (10, 13, 16, 20):
        print(f"| {cars} | {late_share(cars):.2%} |", flush=True)


def lockstep_speed(source="four_vehicle", **keys):
    """Return how many times faster than real time a scenario's graph runs in lockstep.

    The time counts from the order to start until the last node has ended and the result is loaded.
    """
    api.launch(source, duration=1)  # builds, compiles and calibrates
    run, _, driving, _ = observed(source, **keys)
    return run.summary["steps"] * STEP / driving


def rows():
    """Yield the graph's lines of the table in docs/performance.md: a measure, and its value."""
    yield "four cars in lockstep, times real time", f"{lockstep_speed():.1f}"
    with tempfile.TemporaryDirectory() as folder:
        run, _, driving, peak = observed("four_vehicle", record=Path(folder, "bag"))
    yield (
        "four cars in lockstep and recorded, times real time",
        f"{run.summary['steps'] * STEP / driving:.1f}",
    )
    yield "memory of a vehicle node", f"{peak['vehicle']:.0f} MB"
    yield "late steps of 16 cars at level 3 and 20 Hz", f"{late_share(16):.2%}"


def targets():
    print("| measure | value |")
    print("|---|---|")
    for measure, value in rows():
        print(f"| {measure} | {value} |", flush=True)


def size():
    header()
    for cars in (2, 20, 50):
        keys = {"cars": cars, "level": 2, "duration": 20}
        api.simulate("platoon", **keys)  # calibrates
        row(f"platoon, {cars} cars at level 2, 20 s", "platoon", **keys)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (targets, lockstep, realtime, size, first_use)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", nargs="?", choices=parts, default="targets")
    parts[parser.parse_args().part]()
