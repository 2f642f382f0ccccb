"""Running jobs on this computer."""

import itertools
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from typing import Protocol

import loky
from tqdm import tqdm

from platoon_wm.errors import RunError
from platoon_wm.study.jobs import Done, Job, perform

TICK_SECONDS = 1.0


class Workers(Protocol):
    """Somewhere to run jobs."""

    def run(self, jobs: Iterable[Job], tick: Callable[[], object]) -> Iterator[tuple[Job, Done]]:
        """Yield each job as it ends, taking only a few from `jobs` at a time. Call `tick` while waiting."""

    def close(self) -> None:
        """Abandon the jobs that are left."""


class LocalWorkers:
    """Up to `count` processes, started when there is more than one job; by default one for each core."""

    def __init__(self, count: int | None):
        self._count = count or loky.cpu_count()
        self._pool: loky.ProcessPoolExecutor | None = None
        self._size = 0

    def run(self, jobs: Iterable[Job], tick: Callable[[], object]) -> Iterator[tuple[Job, Done]]:
        """See `Workers`."""
        jobs = iter(jobs)
        first = list(itertools.islice(jobs, self._count))
        jobs = itertools.chain(first, jobs)
        if len(first) <= 1:
            yield from ((job, perform(job)) for job in jobs)
            return
        if self._pool is None or len(first) > self._size:
            self.close()
            self._size = len(first)
            self._pool = loky.ProcessPoolExecutor(self._size, initializer=_follow, initargs=(os.getpid(),))
        pending: dict[Future[Done], Job] = {}
        try:
            while True:
                pending |= {
                    self._submit(job): job for job in itertools.islice(jobs, 2 * self._size - len(pending))
                }
                if not pending:
                    return
                for future in wait(pending, TICK_SECONDS, FIRST_COMPLETED).done:
                    yield pending.pop(future), future.result()
                tick()
        except loky.BrokenProcessPool:
            raise RunError(
                "a worker was killed, perhaps for lack of memory; the same command resumes the study, "
                "and workers:= sets how many there are"
            ) from None

    def _submit(self, job: Job) -> "Future[Done]":
        assert self._pool is not None
        with _interrupts_held():
            future: Future[Done] = self._pool.submit(perform, job)
        return future

    def close(self) -> None:
        """End the processes."""
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
            self._pool = None


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Workers that start in here inherit the mask, so Ctrl-C cannot reach one that is still importing."""
    if not hasattr(signal, "pthread_sigmask"):  # Windows
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _follow(parent: int) -> None:
    """Make a worker end with its parent, even one that was killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    tqdm.set_lock(threading.RLock())  # Its own lock is a named semaphore, which a killed worker leaks.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
