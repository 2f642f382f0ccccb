import importlib.util

import pytest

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
