"""Measures the figures of docs/bags.md and docs/identify.md."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from platoon_wm import api
from platoon_wm.bags.writer import BagWriter
from platoon_wm.fitting.identify import identify
from platoon_wm.model.fleet_file import CONSTANTS, VehicleFile, write_vehicle_file
from platoon_wm.model.plant import PAPER_CONSTANTS, turn_of
from platoon_wm.model.platoon import build_platoon
from platoon_wm.simulation.engine import Simulation
from platoon_wm.simulation.record import Recording
from platoon_wm.simulation.simulate import log_run
from platoon_wm.world.world import World

_INSPECT = """
import sys
from platoon_wm.cli.main import main
main(["inspect", sys.argv[1]])
print(open("/proc/self/status").read())
"""


def _simulation(scenario: api.Scenario, true_cars: Path, seeds: list[int], calibration=None) -> Simulation:
    """Cars that believe the scenario, and really are those of another vehicle file."""
    simulation = Simulation(build_platoon(scenario), calibration, seeds)
    simulation.world = World(build_platoon(scenario.replace(vehicles=true_cars)), seeds)
    return simulation


def identification(folder: Path, drives: int = 10) -> None:
    """Each constant of each car is 20% up or down at random, and its commands are up to 0.1 s late."""
    errors, delays, found, alarms = [], [], [], []
    true_file, found_file = folder / "true.yaml", folder / "found.yaml"
    for seed in range(drives):
        rng = np.random.default_rng(seed)
        true, delay = PAPER_CONSTANTS * rng.choice([0.8, 1.2], (4, 9)), 0.05 * rng.integers(0, 3, 4)
        cars = {
            k + 1: {**dict(zip(CONSTANTS, true[k], strict=True)), "command_delay": delay[k]} for k in range(4)
        }
        write_vehicle_file(true_file, VehicleFile({}, cars))
        scenario = api.load_scenario("identify", {"seed": seed, "record": folder / f"bag{seed}"})
        simulation = _simulation(scenario, true_file, [seed])
        with Recording(simulation.platoon, simulation.network) as recording:
            log_run(simulation, recording.add, progress=False)
        result = identify([scenario.record])
        for car, fit in result.cars.items():
            fitted, real = np.array([fit.values[name] for name in CONSTANTS]), true[car - 1]
            turns = [
                turn_of(fitted, v, s) / turn_of(real, v, s)
                for v in (1.0, 1.35, 1.7)
                for s in (-0.2, 0.1, 0.3)
            ]
            errors.append([abs(real[5] / fitted[5] - 1), np.abs(np.subtract(turns, 1)).max()])
            delays.append(abs(fit.values["command_delay"] - delay[car - 1]) < 1e-9)
        write_vehicle_file(found_file, result.vehicle_file())
        keys = {
            "track": "short",
            "vehicles": found_file,
            "attack": "replay",
            "attack_start": 30,
            "duration": 60,
        }
        scenario = api.load_scenario("platoon", keys)
        summary = log_run(
            _simulation(scenario, true_file, [100 + seed], api.calibrate(scenario)), progress=False
        ).summary
        found.append(summary["outcome"] == "detection")
        alarms.append(summary["detection_delay"] or np.nan)
    for name, column in zip(("speed time constant", "yaw rate"), np.transpose(errors), strict=True):
        print(f"{name}: median error {np.median(column):.1%}, largest {column.max():.1%}")
    print(f"command delay: exact for {sum(delays)} of {len(delays)} cars")
    print(f"replay: found in {sum(found)} of {drives} runs, within {np.nanmax(alarms):.2f} s")


def calibration(folder: Path, trials: int = 40) -> None:
    """Calibrate on one bag, then count the false switches in clean runs of 300 s on other seeds."""
    for seconds in (120, 600, None):
        bags = [] if seconds is None else [folder / f"bag{seconds}"]
        for bag in bags:
            api.simulate(
                "platoon", track="short", detector="none", duration=seconds, seed=1000 + seconds, record=bag
            )
        source = f"a bag of {seconds} s" if bags else "simulation"
        for detector in ("combined", "sequential", "ltv"):
            scenario = api.load_scenario("platoon", {"track": "short", "detector": detector})
            tables = api.calibrate(scenario, bags)
            simulation = Simulation(build_platoon(scenario.replace(mitigation=False)), tables, range(trials))
            over = tested = 0
            for _ in range(simulation.platoon.steps):
                statistic = simulation.advance().decision.statistic
                over, tested = (
                    over + (statistic > tables.threshold).sum(),
                    tested + np.isfinite(statistic).sum(),
                )
            print(
                f"{detector}, {source}: false alarm in {len(simulation.alarms)} of {trials} runs, "
                f"{over / tested:.2%} of steps over the threshold"
            )


def memory(folder: Path) -> None:
    """The peak memory of `inspect` on bags of 1 MB messages."""
    for storage in ("mcap", "sqlite3"):
        for megabytes in (10, 1000):
            with BagWriter(folder / "bag", storage, overwrite=True) as bag:
                bag.add_topic("/camera", "std_msgs/msg/ByteMultiArray")
                for number in range(megabytes):
                    bag.write("/camera", number, bytes(10**6))
            command = [sys.executable, "-c", _INSPECT, str(folder / "bag")]
            status = subprocess.run(command, capture_output=True, text=True, check=True).stdout
            peak = int(status.partition("VmHWM:")[2].split()[0])
            print(f"{storage}, {megabytes} MB: inspect peaks at {peak / 1024:.0f} MB")


if __name__ == "__main__":
    parts = {"identify": identification, "calibrate": calibration, "memory": memory}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    with tempfile.TemporaryDirectory() as scratch:
        parts[parser.parse_args().part](Path(scratch))
