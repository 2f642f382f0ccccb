"""What one real car's processes take of its computer. `pytest -s` prints the table of docs/real-cars.md."""

import time

import psutil
import pytest

pytestmark = pytest.mark.realtime

KEYS = {"cars": 2, "run_up": 2, "duration": 120}
SECONDS = 10.0


def test_a_driving_car_needs_no_more_than_the_manual_says(lab):
    cars = lab.cars(KEYS)
    launches = [lab.launch(KEYS | {"car": car}) for car in range(3)]
    lab.wait_until(lambda: cars.all_faster_than(1.0), cars.process, *launches)
    own, bridge = launches[2], launches[2].node("bridge", 2)
    processes = {
        "launcher": psutil.Process(own.child.pid),
        "vehicle": own.node("vehicle", 2),
        "bridge": bridge,
        "watchdog": bridge.children()[0],
    }
    for process in processes.values():
        process.cpu_percent()
    time.sleep(SECONDS)
    load = {name: process.cpu_percent() for name, process in processes.items()}
    memory = {name: process.memory_full_info() for name, process in processes.items()}
    assert cars.still_faster_than(0.5)
    for name, held in memory.items():
        print(f"| {name} | {held.rss / 1e6:.0f} | {held.uss / 1e6:.0f} | {load[name]:.1f}% |")
    assert memory["launcher"].rss < 217e6 / 2
    assert sum(held.rss for held in memory.values()) < 700e6 and sum(load.values()) < 50
