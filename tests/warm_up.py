"""Builds the messages and compiles the kernels once, which the tests' workers would each begin to do."""

import importlib.util
from concurrent.futures import ThreadPoolExecutor

from platoon_wm import api
from platoon_wm.ros.launching import build

QUICK = {"track": "short", "duration": 3, "attack_start": 1, "calibration_runs": 4, "threshold_runs": 4}

if __name__ == "__main__":
    with ThreadPoolExecutor() as pool:
        if importlib.util.find_spec("rclpy"):
            pool.submit(build.ensure_messages)  # A failure shows in the tests that need them.
        api.simulate("platoon", attack="replay", response="isolate", **QUICK)
        api.simulate("four_vehicle", **QUICK)
