"""Runs a job in a child process, which takes the memory that the job needed with it."""

import multiprocessing
import signal
from collections.abc import Callable
from multiprocessing.connection import Connection

from platoon_wm.errors import InputError, RunError


def run_apart(job: Callable[[], None]) -> None:
    """Return once `job` has. Its InputError or RunError is raised here."""
    outcomes, sender = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.get_context("fork").Process(target=_serve, args=(job, sender))
    child.start()
    sender.close()
    try:
        failure = outcomes.recv()
    except EOFError:
        failure = RunError("the process that prepares the launch has died")
    except KeyboardInterrupt:
        child.terminate()
        raise
    finally:
        child.join()
        outcomes.close()
    if failure is not None:
        raise failure


def _serve(job: Callable[[], None], outcomes: Connection) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it leaves no partial file
    try:
        job()
        outcomes.send(None)
    except (InputError, RunError) as error:
        outcomes.send(error)
    except KeyboardInterrupt:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
