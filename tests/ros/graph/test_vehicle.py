"""One vehicle node by itself, fed by the test."""

import subprocess
import sys

import numpy as np
import pytest

from platoon_wm import topics
from platoon_wm.ros.launching.graph import NodeSpec
from platoon_wm.ros.launching.session import open_session
from platoon_wm.scenario import load_scenario

SAMPLE, COMMAND = (topics.car_topic(1, name) for name in (topics.SAMPLE, topics.COMMAND))
KEYS = {
    "clock": "realtime",
    "cars": 2,
    "track": "short",
    "detector": "none",
    "from_rest": False,
    "drive_type": "twist",
}


@pytest.mark.parametrize(("backend", "repeats"), [("sim", True), ("drivers", False)])
def test_only_a_simulated_car_draws_its_watermark_from_the_seed(lab, make_probe, backend, repeats):
    probe, speeds = make_probe(lab.network), []
    samples, commands = probe.link.publisher(probe.kind(SAMPLE), SAMPLE), probe.heard[COMMAND]
    probe.listen(COMMAND)
    node = NodeSpec("vehicle", 1)
    with open_session(load_scenario("platoon", KEYS | {"backend": backend})) as session:
        x, y, heading, _ = map(float, session.platoon.track.pose_at(np.zeros(())))
        for _ in range(2):
            command = [sys.executable, "-m", "platoon_wm.ros.main", *node.arguments(session.plan)]
            with subprocess.Popen(command, env=lab.environment) as process:
                try:
                    for step in range(8):
                        sample = probe.kind(SAMPLE)(step=step, car=1, x=x, y=y, heading=heading, speed=1.35)
                        sample.gap = np.nan
                        # A car ignores a repeated sample, so it is safe to send until one arrives.
                        probe.until(
                            lambda sample=sample: (
                                samples.publish(sample) or probe.step(COMMAND) == sample.step
                            )
                        )
                finally:
                    process.terminate()
            speeds.append([message.speed for message in commands])
            commands.clear()
    assert len(speeds[0]) == len(speeds[1]) == 8
    assert np.std(speeds[0]) > 0.05
    assert (speeds[0] == speeds[1]) == repeats
