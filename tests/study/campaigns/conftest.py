import os
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

from platoon_wm import api

GRID = """\
base: four_vehicle
track: short
cars: 3
duration: 12
attack_start: 4
attack_start_max: 7
calibration_runs: 10
threshold_runs: 5
vote_count: 12
seed: 7
trials: 340  # two batches
grid:
  gap: [0.5, 0.3]
  level: [3, 2]
  case:
    - {name: replay on half, attack: replay, attack_fraction: 0.5}
    - {name: "=brake|hard", attack: aggressive}
"""


@pytest.fixture(scope="session")
def own_cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.fixture(autouse=True)
def apart(own_cache, tmp_path, monkeypatch):
    monkeypatch.setenv("PLATOON_WM_CACHE", str(own_cache))
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def grid_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("a study") / "grid.yaml"
    path.write_text(GRID)
    return path


@pytest.fixture(scope="session")
def reference(grid_file, own_cache):
    """The grid, run by one worker."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PLATOON_WM_CACHE", str(own_cache))
        return api.study(grid_file, workers=1, out=grid_file.parent / "reference", csv=True)


@pytest.fixture
def assert_same(reference):
    def timeless(study):
        return [{**cell, "vehicle_steps_per_s": None} for cell in study.cells]

    def check(study):
        assert study.table().equals(reference.table())
        assert timeless(study) == timeless(reference)

    return check


@pytest.fixture
def start():
    """Start ``python -m ...`` in a process group of its own; whatever is left of it ends with the test."""
    started = []

    def begin(*words, env=None, **streams):
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **streams}
        command = [sys.executable, "-m", *map(str, words)]
        environment = {**os.environ, **(env or {})}
        started.append(psutil.Popen(command, env=environment, text=True, preexec_fn=os.setpgrp, **streams))
        return started[-1]

    yield begin
    for process in started:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, 9)
        process.wait()


@pytest.fixture
def wait_for():
    def wait(condition, seconds=300):
        deadline = time.monotonic() + seconds
        while not (found := condition()):
            assert time.monotonic() < deadline, "waited in vain"
            time.sleep(0.02)
        return found

    return wait
