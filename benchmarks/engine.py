"""The engine beside SUMO's CACC platoon, and its growth with size.

    python benchmarks/engine.py [table | speed | first | growth | bound | profile]

`table`, the default, prints the table of docs/performance.md, with the rows of graph.py. It needs the extras
`bench` and `ros`. Times are CPU time on one core, without imports, compilation and calibration. They count
only the vehicle-steps that were really computed.
"""

import argparse
import cProfile
import multiprocessing
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout
from pathlib import Path

from platoon_wm.model.clock import STEP

CARS, REPEATS = 10, 3
HEADWAY, STANDSTILL, LENGTH = 0.6, 2.0, 5.0
LEADER_SPEEDS, LEG_SECONDS = (20.0, 24.0, 17.0) * 2, 200.0

ENGINES = {
    "`highway`, no detector, guard or watermark": {
        "base": "highway", "detector": "none", "guard": False, "watermark_variance": 0,
    },
    "`highway` with the whole defence": {"base": "highway"},
    "`platoon` with the whole defence, level 3": {"base": "platoon"},
}  # fmt: skip
SINGLE = {"a single defended run": {"base": "platoon", "trials": 1, "duration": 100}}
CLEAN = {"cars": CARS, "attack": "none", "trials": 1200, "duration": 30}


def sumo_files(folder):
    """Write a straight one-lane road, and ten CACC cars in line on it."""
    import sumo

    road = LEG_SECONDS * sum(LEADER_SPEEDS) + 2000
    (folder / "n.xml").write_text(f'<nodes><node id="a" x="0" y="0"/><node id="b" x="{road}" y="0"/></nodes>')
    (folder / "e.xml").write_text('<edges><edge id="road" from="a" to="b" speed="40"/></edges>')
    netconvert = Path(sumo.SUMO_HOME, "bin", "netconvert")
    arguments = ["-n", "n.xml", "-e", "e.xml", "-o", "net.xml", "--xml-validation", "never"]
    subprocess.run([netconvert, *arguments], cwd=folder, check=True, capture_output=True)
    spacing = LENGTH + STANDSTILL + HEADWAY * LEADER_SPEEDS[0]
    cars = "".join(
        f'<vehicle id="{car}" type="cacc" route="r" depart="0" departPos="{500 - car * spacing}" '
        f'departSpeed="{LEADER_SPEEDS[0]}" insertionChecks="none"/>'
        for car in range(CARS)
    )
    (folder / "cars.xml").write_text(
        f'<routes><vType id="cacc" carFollowModel="CACC" tau="{HEADWAY}" minGap="{STANDSTILL}" '
        f'length="{LENGTH}" speedDev="0"/><route id="r" edges="road"/>{cars}</routes>'
    )
    return ["-n", str(folder / "net.xml"), "-r", str(folder / "cars.xml")]


def check_platooning(vehicle, speed):
    """Fail unless every follower holds the leader's speed and its time gap, in a cooperative mode."""
    if vehicle.getIDCount() != CARS:
        raise SystemExit(f"SUMO has {vehicle.getIDCount()} cars on the road, not {CARS}")
    for car in map(str, range(1, CARS)):
        ahead, gap = vehicle.getLeader(car, 200)
        mode = vehicle.getParameter(car, "caccVehicleMode")
        following = ahead == str(int(car) - 1) and abs(vehicle.getSpeed(car) - speed) < 0.2
        if not (following and mode.startswith("CACC") and abs(gap / speed - HEADWAY) < 0.05):
            raise SystemExit(f"SUMO's car {car} is not platooning: mode {mode}, time gap {gap / speed:.2f} s")


def sumo_rate(files):
    """SUMO at its fastest: no output, and hundreds of seconds for each call from Python."""
    with redirect_stdout(sys.stderr):
        import libsumo

    quiet = ["--no-step-log", "--duration-log.disable", "--xml-validation", "never"]
    libsumo.start(["sumo", *files, "--step-length", str(STEP), *quiet])
    try:
        libsumo.simulationStep()
        first, seconds = libsumo.simulation.getTime(), 0.0
        for speed in LEADER_SPEEDS:
            libsumo.vehicle.slowDown("0", speed, 10)
            libsumo.vehicle.setMaxSpeed("0", speed)
            began = time.process_time()
            libsumo.simulationStep(libsumo.simulation.getTime() + LEG_SECONDS)
            seconds += time.process_time() - began
            check_platooning(libsumo.vehicle, speed)
        return CARS * (libsumo.simulation.getTime() - first) / STEP / seconds
    finally:
        libsumo.close()


def effort(keys):
    """Run a study on one core, after a moment of it that loads the kernels and makes the calibration."""
    from platoon_wm import api

    keys = {"mitigation": False, "twins": False, "workers": 1, **keys}
    base = keys.pop("base")
    with tempfile.TemporaryDirectory() as folder:
        api.study(base, **{**keys, "trials": 1, "duration": 5, "attack_start": 1}, out=Path(folder, "warm"))
        began = time.process_time()
        found = api.study(base, **keys, out=Path(folder, "timed")).effort
        return {**found, "seconds": time.process_time() - began}


def engine_rate(keys):
    found = effort({**CLEAN, **keys})
    return found["vehicle_steps"] / found["seconds"]


def alone(measure, argument):
    """Measure in a new process: peak memory is then its own, and libsumo meets no other copy of Arrow."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(measure, argument).result()


def speed(_):
    """SUMO runs before and after each of ours, since a shared computer's speed drifts."""
    ratios = {name: [] for name in ENGINES | SINGLE}
    with tempfile.TemporaryDirectory() as folder:
        files = sumo_files(Path(folder))
        sumo = [alone(sumo_rate, files)]
        for _ in range(REPEATS):
            for name, keys in (ENGINES | SINGLE).items():
                ours = engine_rate(keys)
                sumo.append(alone(sumo_rate, files))
                ratios[name].append(ours / statistics.mean(sumo[-2:]))
    yield "SUMO, vehicle-steps a second", f"{round(statistics.median(sumo), -4):,.0f}"
    for name, taken in ratios.items():
        yield f"{name}, times SUMO", f"{statistics.median(taken):.2g}"


def first(_):
    """From empty caches: set up as `./run` does, and then time the same command twice, by the wall clock."""
    with tempfile.TemporaryDirectory() as folder:
        variables = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/numba", "PLATOON_WM_CACHE": f"{folder}/cache"}

        def seconds(*words):
            began = time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", *words], cwd=folder, env=variables, capture_output=True, check=True
            )
            return time.perf_counter() - began

        yield "compiling at set-up, seconds", f"{seconds('platoon_wm.cli.warm_up'):.0f}"
        runs = [seconds("platoon_wm", "simulate", "platoon") for _ in range(2)]
    yield "a first `simulate platoon`, over a later one", f"{runs[0] / runs[1]:.1f}"


def growth(_):
    usual = {"base": "highway", "attack": "constant", "attack_start": 15}
    usual |= {"trials": 100, "duration": 30, "cars": CARS}

    def measured(keys):
        alone(effort, {**keys, "trials": 1, "duration": 1})  # Keeps calibration out of the peak.
        return alone(effort, keys)

    for name in ("cars", "trials", "duration"):
        before, found, after = (measured(keys) for keys in (usual, {**usual, name: 10 * usual[name]}, usual))
        for what, entry in (("time", "seconds"), ("memory", "worker_memory_mb")):
            ratio = 2 * found[entry] / (before[entry] + after[entry])
            yield f"ten times the {name} at level 2, times the {what}", f"{ratio:.1f}"


def kernel_rate(keys):
    """Return the vehicle-steps a second if only the compiled kernels took time, and Python and NumPy none."""
    engine_rate({**keys, "trials": 1})
    with cProfile.Profile() as profiler:  # Numba reports each call of a kernel to it.
        steps = effort({**CLEAN, **keys})["vehicle_steps"]
    ours = [module for name, module in sys.modules.items() if name.startswith("platoon_wm.")]
    kernels = {f.py_func.__code__ for module in ours for f in vars(module).values() if hasattr(f, "py_func")}
    return steps / sum(entry.inlinetime for entry in profiler.getstats() if entry.code in kernels)


def bound(_):
    """The most that could be won without changing a kernel."""
    with tempfile.TemporaryDirectory() as folder:
        files = sumo_files(Path(folder))
        for name, keys in (ENGINES | SINGLE).items():
            ratios = [kernel_rate(keys) / alone(sumo_rate, files) for _ in range(REPEATS)]
            yield f"{name}, its kernels alone, times SUMO", f"{statistics.median(ratios):.2g}"


def profile(_):
    """Sample the stack, and count each sample for the innermost file of ours."""
    for name, keys in ENGINES.items():
        files = Counter()

        def count(_, frame, files=files):
            while frame and (
                f"platoon_wm{os.sep}" not in (path := frame.f_code.co_filename) or "compiled" in path
            ):
                frame = frame.f_back
            files[frame.f_code.co_filename.rpartition(f"platoon_wm{os.sep}")[2] if frame else ""] += 1

        engine_rate({**keys, "trials": 1})
        signal.signal(signal.SIGPROF, count)
        signal.setitimer(signal.ITIMER_PROF, 0.002, 0.002)
        rate = engine_rate(keys)
        signal.setitimer(signal.ITIMER_PROF, 0)
        yield f"{name}, nanoseconds a vehicle-step", f"{1e9 / rate:.0f}"
        for file, samples in files.most_common(12):
            yield f"{name}, in {file}", f"{samples / files.total():.0%}"


def table(arguments):
    import graph

    for part in (speed, first, growth):
        yield from part(arguments)
    yield from graph.rows()


if __name__ == "__main__":
    parts = {part.__name__: part for part in (table, speed, first, growth, bound, profile)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", nargs="?", choices=parts, default="table")
    arguments = parser.parse_args()
    print("| Measure | Value |\n|---|---|")
    for measure, value in parts[arguments.part](arguments):
        print(f"| {measure} | {value} |", flush=True)
