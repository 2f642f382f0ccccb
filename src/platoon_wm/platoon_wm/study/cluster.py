"""Running jobs on a Dask cluster, whose workers need not see this computer's files."""

import itertools
import logging
import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from platoon_wm import __version__
from platoon_wm.errors import InputError, RunError
from platoon_wm.storage import digest_of, whole_file
from platoon_wm.study.design import files_of
from platoon_wm.study.jobs import Done, Job, perform
from platoon_wm.study.workers import TICK_SECONDS

CONNECT_SECONDS = 10.0
PATIENCE_SECONDS = 600.0
"""How long a study waits while the cluster has no worker."""


@dataclass(frozen=True)
class Lacking:
    """A worker's answer when it has no copy yet of some files."""

    worker: str
    paths: list[str]


class Cluster:
    """A job names its files by content. A worker asks for those that it lacks, so any may join or die."""

    def __init__(self, address: str):
        try:
            import distributed
        except ImportError:
            raise InputError("scheduler:= needs Dask: pip install 'platoon-wm[dask]'") from None
        try:
            self._client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"scheduler: no Dask scheduler answers at {address} ({error})") from None
        self._dask, self._address = distributed, address
        self._names: dict[str, str] = {}
        self._ended = threading.Event()
        self._idle_since: float | None = None

    def run(self, jobs: Iterable[Job], tick: Callable[[], object]) -> Iterator[tuple[Job, Done]]:
        """See `Workers`."""
        jobs = iter(jobs)
        pending: dict[Any, Job] = {}
        try:
            while True:
                room = max(2 * self._threads() - len(pending), 0)
                pending |= {self._submit(job): job for job in itertools.islice(jobs, room)}
                if not pending:
                    return
                self._ended.wait(TICK_SECONDS)
                self._ended.clear()
                for future in [future for future in pending if future.done()]:
                    try:
                        answer = future.result(timeout=CONNECT_SECONDS)
                    except self._dask.TimeoutError:  # Its worker died with the result; Dask runs it again.
                        continue
                    job = pending.pop(future)
                    if isinstance(answer, Lacking):
                        self._send(answer)
                        pending[self._submit(job, answer.worker)] = job
                    else:
                        yield job, answer
                tick()
        except (InputError, RunError):
            raise
        except Exception as error:  # Dask passes on whatever its connections and its workers raise.
            raise RunError(
                f"the cluster at {self._address} failed ({type(error).__name__}: {error}); each worker needs "
                f"platoon_wm {__version__}, and the same command resumes the study"
            ) from error

    def _threads(self) -> int:
        threads = sum(self._client.nthreads().values())
        if threads:
            self._idle_since = None
        elif self._idle_since is None:
            self._idle_since = time.monotonic()
            print(f"waiting for a worker to join {self._address}", file=sys.stderr)
        elif time.monotonic() - self._idle_since > PATIENCE_SECONDS:
            raise RunError(f"{self._address} has had no worker for {PATIENCE_SECONDS:.0f} s")
        return max(int(threads), 1)

    def _submit(self, job: Job, worker: str | None = None) -> Any:
        paths = {path for scenario in job.scenarios for path in files_of(scenario).values()}
        for path in filter(os.path.isfile, paths - self._names.keys()):
            self._names[path] = digest_of(Path(path)) + "".join(Path(path).suffixes)
        names = {path: self._names[path] for path in paths & self._names.keys()}
        wish = {} if worker is None else {"workers": [worker], "allow_other_workers": True}
        future = self._client.submit(_perform_there, job, names, __version__, pure=False, **wish)
        future.add_done_callback(lambda _: self._ended.set())
        return future

    def _send(self, lacking: Lacking) -> None:
        for path in lacking.paths:
            content = Path(path).read_bytes()
            try:
                self._client.run(_keep, self._names[path], content, workers=[lacking.worker])
            except (OSError, KeyError):
                if lacking.worker in self._client.nthreads():
                    raise

    def close(self) -> None:
        """Leave the cluster, which drops the jobs that have not begun."""
        before = logging.root.manager.disable
        logging.disable(logging.ERROR)  # Dask logs a traceback if it is still looking for a lost scheduler.
        try:
            self._client.close()
        finally:
            logging.disable(before)


def _store(worker: Any) -> Path:
    return Path(worker.local_directory) / "platoon_wm"


def _keep(name: str, content: bytes, dask_worker: Any) -> None:
    with whole_file(_store(dask_worker) / name) as partial:
        partial.write_bytes(content)


def _perform_there(job: Job, names: dict[str, str], release: str) -> Done | Lacking:
    from distributed import get_worker

    worker = get_worker()
    if release != __version__:
        raise RunError(f"the worker {worker.address} has platoon_wm {__version__}, and this is {release}")
    copies = {path: _store(worker) / name for path, name in names.items()}
    if missing := [path for path, copy in copies.items() if not copy.is_file()]:
        return Lacking(worker.address, missing)
    scenarios = tuple(
        scenario.replace(**{name: copies.get(path, path) for name, path in files_of(scenario).items()})
        for scenario in job.scenarios
    )
    return perform(replace(job, scenarios=scenarios))
