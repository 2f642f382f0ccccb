"""Another simulator's /clock drives the bridge and the cars."""

import time

import numpy as np
import pytest

pytestmark = pytest.mark.realtime

KEYS = {
    "watermark_variance": 0,
    "cars": 2,
    "detector": "none",
    "run_up": 1,
    "duration": 5,
    "use_sim_time": True,
    "namespace": "gym",
}


def test_cars_keep_to_a_slow_clock_and_wait_while_it_pauses(lab, read_bag):
    launch = lab.launch(KEYS | {"record": lab.folder / "bag", "record_view": False})
    cars = lab.cars(KEYS, pace=0.7)
    lab.wait_until(lambda: cars.all_faster_than(0.8), launch, cars.process)
    cars.process.tell("pace 0")
    time.sleep(2.5)  # longer than any timeout, were it on the wall clock
    paused = cars.truth("time")[-1]
    cars.process.tell("pace 1")

    summary = launch.result()
    assert "stop_reason" not in summary and (summary["steps"], summary["alarm_time"]) == (100, None)
    times, speeds, _ = cars.commands(1).T
    assert speeds[np.abs(times - paused) < 0.2].min() > 0, "the bridge or its watchdog gave up"
    samples = read_bag(lab.folder / "bag")["/car_2/sample"]
    stamps = [sample.stamp.sec + 1e-9 * sample.stamp.nanosec - 0.05 * sample.step for sample in samples]
    assert np.ptp(stamps) < 1e-6 and stamps[0] == pytest.approx(times[speeds > 0][0], abs=0.3)
