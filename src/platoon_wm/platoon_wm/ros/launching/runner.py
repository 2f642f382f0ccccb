"""Starts the graph's processes and sees them end, where ``ros2 launch`` is not at hand."""

import contextlib
import math
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING

from platoon_wm.ros.launching.graph import NodeSpec
from platoon_wm.ros.launching.session import Session, open_session
from platoon_wm.ros.launching.watch import GRACE, Verdict
from platoon_wm.scenario import Scenario

if TYPE_CHECKING:
    from platoon_wm.simulation.run import Run

_Processes = dict[NodeSpec, "subprocess.Popen[bytes]"]


def launch(scenario: Scenario, check: Callable[[Scenario], None] = lambda scenario: None) -> "Run | None":
    """Run the scenario as a ROS 2 graph. However this returns or raises, no process is left.

    The result is None where the run's data stay on another computer, as with the key ``car``.
    `check` is that of `open_session`.
    """
    with _terminating_as_interrupt(), open_session(scenario, check) as session:
        processes: _Processes = {}
        viewer = []
        try:
            if session.viewer:
                viewer.append(_spawn(session.viewer, session.variables))
            for node in session.nodes:
                processes[node] = _start(session, node)
            _follow(session, processes)
        finally:
            _end([*processes.values(), *viewer])
        return session.result()


def _start(session: Session, node: NodeSpec) -> "subprocess.Popen[bytes]":
    command = [sys.executable, "-m", "platoon_wm.ros.main", *node.arguments(session.plan)]
    command += ["--ros-args", "--disable-external-lib-logs"]
    return _spawn(command, session.environment(node))


def _spawn(command: list[str], environment: Mapping[str, str]) -> "subprocess.Popen[bytes]":
    # Descriptor 2 is stderr: stdout is kept for the result.
    return subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL, stdout=2)


def _follow(session: Session, processes: _Processes) -> None:
    deadline = math.inf
    while processes and time.monotonic() < deadline:
        time.sleep(0.05)
        for node, process in list(processes.items()):
            if process.poll() is None:
                continue
            del processes[node]
            verdict = session.watch.exited(node, process.returncode)
            if verdict is Verdict.RESPAWN:
                processes[node] = _start(session, node)
            elif verdict is Verdict.WIND_DOWN:
                deadline = time.monotonic() + session.watch.linger


def _end(processes: "list[subprocess.Popen[bytes]]") -> None:
    """Interrupt what still runs, so that cars stop and the bag is closed, and kill what does not end."""
    for process in processes:
        process.send_signal(signal.SIGINT)
        process.send_signal(signal.SIGCONT)
    deadline = time.monotonic() + GRACE
    for process in processes:
        while process.poll() is None:
            with contextlib.suppress(KeyboardInterrupt):  # a second Ctrl-C must not cost the bag
                time.sleep(0.02)
                if time.monotonic() > deadline:
                    process.kill()


@contextlib.contextmanager
def _terminating_as_interrupt() -> Iterator[None]:
    """Make SIGTERM and a closed terminal end the run as Ctrl-C does, unless the caller handles them."""
    main = threading.current_thread() is threading.main_thread()
    taken = [n for n in (signal.SIGTERM, signal.SIGHUP) if main and signal.getsignal(n) is signal.SIG_DFL]
    for number in taken:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
