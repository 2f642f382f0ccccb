import logging
import os
import signal
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
BACKGROUND = 15  # niceness

os.environ.pop("ROS_DOMAIN_ID", None)  # real cars may be in it; each test takes a free domain
# A background job ignores Ctrl-C, and so would its children.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """With several workers, the first gets all real-time tests, and the others get whole files."""
    items.sort(key=lambda item: not item.get_closest_marker("realtime"))
    if "PYTEST_XDIST_WORKER" in os.environ:
        for item in items:
            file = f"{item.path.parent.name}.{item.path.stem}"
            item.add_marker(
                pytest.mark.xdist_group("realtime" if item.get_closest_marker("realtime") else file)
            )


def pytest_runtest_setup(item):
    """Other tests, and the processes that they start, get only the time that real-time tests leave."""
    if "PYTEST_XDIST_WORKER" in os.environ and os.name == "posix" and not item.get_closest_marker("realtime"):
        os.nice(max(BACKGROUND - os.nice(0), 0))


@pytest.fixture(autouse=True)
def plain_loggers():
    """Importing ROS's `launch` makes every later logger keep its records from `caplog`."""
    logging.setLoggerClass(logging.Logger)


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
        ragged = ("crash_cars", "suspects")
        return {
            key: np.array([row[key] for row in rows], object if key in ragged else None) for key in rows[0]
        }

    return run


@pytest.fixture(scope="session")
def platoon_of():
    """Build the scenario `platoon` on the short track, with some keys changed."""
    from platoon_wm.model.platoon import build_platoon
    from platoon_wm.scenario import load_scenario

    return lambda **keys: build_platoon(load_scenario("platoon", {"track": "short", **keys}))
