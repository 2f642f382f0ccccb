"""Real processes: local workers and a Dask cluster, interrupted and killed."""

import json
import os
import signal
import socket
import subprocess
import sys

import numpy as np
import psutil
import pytest

from platoon_wm import api
from platoon_wm.errors import InputError


def parts(folder):
    return sorted(folder.glob("unfinished/part-*.parquet"))


def ended(processes):
    def gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(gone, processes))


@pytest.mark.slow
def test_two_workers_survive_every_interruption_and_give_the_table_of_one(
    grid_file, assert_same, start, wait_for, tmp_path
):
    folder = tmp_path / "out"
    cache = {"PLATOON_WM_CACHE": str(tmp_path / "cache")}

    def resume(progress):
        study = start("platoon_wm", "study", grid_file, "workers:=2", f"out:={folder}", env=cache)
        wait_for(lambda: study.poll() is not None or progress(study))
        assert study.poll() is None, study.stderr.read()
        return study, study.children(recursive=True)

    def workers(study):
        return [child for child in study.children() if "LokyProcess" in " ".join(child.cmdline())]

    study, children = resume(lambda study: parts(folder))
    with pytest.raises(InputError, match="another study is running"):
        api.study(grid_file, out=folder)
    os.killpg(study.pid, signal.SIGINT)  # As a terminal sends Ctrl-C.
    errors = study.communicate(timeout=60)[1]
    assert study.returncode == 130 and "Traceback" not in errors
    wait_for(lambda: ended(children), 30)
    with pytest.raises(InputError, match="has not finished"):
        api.load_study(folder)

    study, children = resume(lambda study: len(workers(study)) == 2)
    workers(study)[0].kill()
    errors = study.communicate(timeout=60)[1]
    assert study.returncode == 1 and "a worker was killed" in errors
    wait_for(lambda: ended(children), 30)

    before = len(parts(folder))
    study, children = resume(lambda study: len(parts(folder)) > before)
    study.kill()
    study.wait()
    wait_for(lambda: ended(children), 30)

    done = parts(folder)
    assert 2 <= len(done) < 8
    done[0].write_bytes(b"cut short")
    study = start("platoon_wm", "study", grid_file, "workers:=2", f"out:={folder}", "--json", env=cache)
    output, errors = study.communicate(timeout=300)
    assert f"resuming: {(len(done) - 1) * 340:,} of 2,720 trials are done" in errors
    assert "leaked" not in errors
    assert len(json.loads(output)["cells"]) == 8 and not (folder / "unfinished").exists()
    assert_same(api.load_study(folder))


NEW_OPTIONS = """\
base: platoon
track: ring.csv
track_columns: x,_,y
duration: 8
attack_start: 4
calibration_runs: 1
threshold_runs: 1
twins: false
trials: 3
grid:
  case:
    - {name: sensors, attack: consistent, attack_shape: wave, attack_size: 0.5, wheel_error: 0.03,
       speed_lag: 0.1, speed_quantum: 0.04, noise_correlation: 0.7, gap_noise_factor: 2}
    - {name: isolate, attack: offset, attack_liars: 1, attack_end: 6, response: isolate, recovery: true}
    - {name: f1tenth, plant: f1tenth, vesc_ramp: 5.4, vesc_dead_band: 0.2, detector: none,
       brake_uncertainty: 0.2, leader_brake_start: 2, leader_brake_start_max: 6}
    - {name: acc, controller: acc, headway: 0.8, manoeuvre: brake}
    - {name: path, controller: path, attack: drop, detector: none, beacon_interval: 0.1}
    - {name: ploeg, controller: ploeg, car_model: full_size, manoeuvre: sinusoid, detector: none}
"""


@pytest.fixture
def cluster(start, wait_for, tmp_path):
    """A client of a Dask scheduler on loopback, its address, and its two workers."""
    distributed = pytest.importorskip("distributed", reason="Dask is not installed")
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    card = tmp_path / "scheduler.json"
    start("distributed.cli.dask_scheduler", *loopback, "--port", 0, "--scheduler-file", card, **quiet)
    wait_for(lambda: card.exists() and card.read_text().endswith("}"))
    address = json.loads(card.read_text())["address"]
    workers = {
        name: start(
            "distributed.cli.dask_worker", address, *loopback, "--no-nanny", "--nthreads", 1, "--name", name,
            "--local-directory", tmp_path / name, env={"PLATOON_WM_CACHE": str(tmp_path / name)}, **quiet,
        )
        for name in ("first", "second")
    }  # fmt: skip
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=300)
        yield client, address, workers


def test_dask_gives_the_same_table_with_every_option(cluster, tmp_path):
    address = cluster[1]
    turn = np.linspace(0, 2 * np.pi, 40)
    np.savetxt("ring.csv", np.column_stack([5 * np.cos(turn), turn, 5 * np.sin(turn)]))
    (tmp_path / "options.yaml").write_text(NEW_OPTIONS)
    alone = api.study("options.yaml", workers=1, out="alone").table()
    assert api.study("options.yaml", scheduler=address, out="apart").table().equals(alone)
    assert len(set(alone["gap_mean"].to_pylist())) == 18 and alone["suspect"].null_count < 18


@pytest.mark.slow
def test_dask_gives_the_same_table_though_a_worker_is_killed(
    cluster, grid_file, assert_same, start, wait_for, tmp_path
):
    client, address, workers = cluster
    folder, cache = tmp_path / "out", {"PLATOON_WM_CACHE": str(tmp_path / "cache")}
    names = client.run(lambda dask_worker: dask_worker.name)
    study = start("platoon_wm", "study", grid_file, f"scheduler:={address}", f"out:={folder}", env=cache)
    wait_for(lambda: study.poll() is not None or parts(folder))
    assert study.poll() is None, study.stderr.read()
    busy = wait_for(lambda: [worker for worker, tasks in client.processing().items() if tasks], 30)
    workers.pop(names[busy[0]]).kill()
    assert len(parts(folder)) < 8
    errors = study.communicate(timeout=300)[1]
    assert study.returncode == 0, errors
    assert_same(api.load_study(folder))
    made = {path.read_bytes() for path in (tmp_path / "cache").rglob("*.npz")}
    received = {path.read_bytes() for name in workers for path in (tmp_path / name).rglob("platoon_wm/*.npz")}
    assert len(made) == 4 and received and received <= made


def test_a_study_runs_without_the_calls_that_windows_lacks(monkeypatch):
    monkeypatch.setitem(sys.modules, "fcntl", None)
    monkeypatch.setitem(sys.modules, "resource", None)
    study = api.study(track="short", duration=0.5, detector="none", trials=2, workers=1)
    assert study.summary["quiet"] == 2 and study.effort["worker_memory_mb"] is None


def test_an_address_without_a_scheduler_is_refused(monkeypatch, tmp_path):
    pytest.importorskip("distributed", reason="Dask is not installed")
    monkeypatch.setattr("platoon_wm.study.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        port = taken.getsockname()[1]
        for address in (f"tcp://127.0.0.1:{port}", f"nonsense://127.0.0.1:{port}"):
            with pytest.raises(InputError, match="no Dask scheduler answers"):
                api.study(scheduler=address)
    assert not list(tmp_path.iterdir())
