import functools
import importlib.util
import itertools

import pytest

from platoon_wm import api
from platoon_wm.bags.codec import decode, encode
from platoon_wm.bags.reader import open_bag
from platoon_wm.bags.writer import BagWriter

LIBRARIES = [
    "portable",
    pytest.param(
        "rosbag2_py",
        marks=pytest.mark.skipif(
            not importlib.util.find_spec("rosbag2_py"), reason="rosbag2_py is not installed"
        ),
    ),
]


@pytest.fixture(params=LIBRARIES)
def reading(request):
    """The library that reads."""
    return request.param


@pytest.fixture(params=LIBRARIES)
def writing(request):
    """The library that writes."""
    return request.param


@pytest.fixture(params=["mcap", "sqlite3"])
def storage(request):
    return request.param


@pytest.fixture(scope="session")
def quick():
    """Keys for short runs and calibrations."""
    return {"track": "short", "calibration_runs": 4, "threshold_runs": 4}


@pytest.fixture(scope="session")
def record(tmp_path_factory, quick):
    """Simulate the scenario `platoon` into a bag, once for each set of keys. Returns the bag and the run."""

    @functools.cache
    def make(**keys):
        bag = tmp_path_factory.mktemp("run") / "bag"
        return bag, api.simulate("platoon", **{**quick, "duration": 25, **keys}, record=bag)

    return make


@pytest.fixture
def rewrite(tmp_path):
    """Copy a bag through ``change(topic, message)``, which returns the messages to write in its place."""
    names = itertools.count()

    def copy(source, change):
        target = tmp_path / f"copy{next(names)}"
        with open_bag(source) as bag, BagWriter(target) as writer:
            for topic, time, data in bag.messages():
                for message in change(topic, decode(bag.topics[topic], data)):
                    writer.add_topic(topic, bag.topics[topic])
                    writer.write(topic, time, message if isinstance(message, bytes) else encode(message))
        return target

    return copy
