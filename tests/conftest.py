import os
import signal
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]

os.environ.pop("ROS_DOMAIN_ID", None)  # real cars may be in it; each test takes a free domain
# A background job ignores Ctrl-C, and so would its children.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.get_closest_marker("realtime") is not None)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """With several workers, a real-time test has the computer to itself. This file serves as the lock."""
    if "PYTEST_XDIST_WORKER" not in os.environ or os.name != "posix":
        return (yield)
    import fcntl

    with open(__file__) as lock:
        fcntl.flock(lock, fcntl.LOCK_EX if item.get_closest_marker("realtime") else fcntl.LOCK_SH)
        try:
            return (yield)
        finally:
            fcntl.flock(lock, fcntl.LOCK_UN)  # a forked child may still hold the descriptor


@pytest.fixture(scope="session")
def project_root():
    return ROOT


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public tracks and bags beside the checkout, or at $PLATOON_WM_DATA."""
    folder = Path(os.environ.get("PLATOON_WM_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"the public tracks and bags are not at {folder}")
    return folder


@pytest.fixture(scope="session")
def trials():
    """Run seeds 0 to count - 1 of a shipped scenario, and return each result's values by name."""
    import numpy as np

    from platoon_wm.fitting.calibrate import calibration_for
    from platoon_wm.scenario import load_scenario
    from platoon_wm.study.trials import run_trials

    def run(name, count, twins=False, **keys):
        scenario = load_scenario(name, keys)
        rows = run_trials(
            [scenario], range(count), lambda platoon: calibration_for(platoon, False), twins
        ).rows[0]
        return {key: np.array([row[key] for row in rows]) for key in rows[0]}

    return run


@pytest.fixture(scope="session")
def platoon_of():
    """Build the scenario `platoon` on the short track, with some keys changed."""
    from platoon_wm.model.platoon import build_platoon
    from platoon_wm.scenario import load_scenario

    return lambda **keys: build_platoon(load_scenario("platoon", {"track": "short", **keys}))
