"""The study engine beside SUMO's CACC platoon, and its growth with trials, duration and cars.

    python benchmarks/engine.py [speed | growth] [--duration SECONDS]

It needs the extra `bench`. Times are CPU time on one core, without imports, compilation and calibration.
Our figures are those of `platoon-wm study`, and count only the vehicle-steps that were really computed.
"""

import argparse
import multiprocessing
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout
from importlib.metadata import version
from pathlib import Path

from platoon_wm.model.clock import STEP

CARS, REPEATS = 10, 3
HEADWAY, STANDSTILL, LENGTH = 0.6, 2.0, 5.0
LEADER_SPEEDS, LEG_SECONDS = (20.0, 24.0, 17.0) * 5, 200.0

SHORT_CALIBRATION = {"calibration_runs": 20, "threshold_runs": 5}
"""The tables have their usual size and cost to use; only their accuracy suffers."""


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

    keys = {"mitigation": False, "twins": False, "workers": 1, **SHORT_CALIBRATION, **keys}
    with tempfile.TemporaryDirectory() as folder:
        moment = {**keys, "trials": 1, "duration": 5, "attack_start": 1}
        api.study("ten_vehicle", **moment, out=Path(folder, "warm"))
        began = time.process_time()
        found = api.study("ten_vehicle", **keys, out=Path(folder, "timed")).effort
        return {**found, "seconds": time.process_time() - began}


def engine_rate(detector, duration):
    found = effort({"level": 3, "detector": detector, "attack": "none", "trials": 100, "duration": duration})
    return found["vehicle_steps"] / found["seconds"]


def speed(duration):
    with tempfile.TemporaryDirectory() as folder:
        files = sumo_files(Path(folder))
        rounds = [
            (alone(sumo_rate, files), engine_rate("none", duration), engine_rate("ltv", duration))
            for _ in range(REPEATS)
        ]
    names = (f"SUMO {version('libsumo')}, CACC", "level 3, no detector", "level 3, `ltv` on 100 channels")
    rates = list(zip(*rounds, strict=True))
    print(
        f"| ten cars | vehicle-steps a second (median of {REPEATS}) | range | times SUMO |\n|---|---|---|---|"
    )
    for name, taken in zip(names, rates, strict=True):
        median, base = statistics.median(taken), statistics.median(rates[0])
        print(f"| {name} | {median:,.0f} | {min(taken):,.0f} to {max(taken):,.0f} | {median / base:.2f} |")


def alone(measure, argument):
    """Measure in a new process: peak memory is then its own, and libsumo meets no other copy of Arrow."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(measure, argument).result()


def growth(duration):
    usual = {"level": 2, "detector": "ltv", "attack": "replay", "attack_start": duration // 2}
    usual |= {"calibration_runs": 4, "threshold_runs": 1}  # For a hundred cars, more would take minutes.
    usual |= {"trials": 100, "duration": duration, "cars": CARS}
    print("| level 2, `ltv`, replay | CPU (s) | times usual | peak memory (MB) |\n|---|---|---|---|")
    first = None
    for name in (None, "trials", "duration", "cars"):
        keys = usual if name is None else {**usual, name: 10 * usual[name]}
        alone(effort, {**keys, "trials": 1, "duration": 1})  # Keeps calibration out of the peak.
        found = alone(effort, keys)
        first = first or found["seconds"]
        size = f"{keys['trials']} trials, {keys['duration']} s, {keys['cars']} cars"
        seconds, memory = found["seconds"], found["worker_memory_mb"]
        print(f"| {size} | {seconds:.1f} | {seconds / first:.1f} | {memory:.0f} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", nargs="?", choices=("speed", "growth"))
    parser.add_argument("--duration", type=int, default=100, help="of a trial; by default one lap, 100 s")
    arguments = parser.parse_args()
    for part in (speed, growth):
        if arguments.part in (None, part.__name__):
            part(arguments.duration)
            print()
