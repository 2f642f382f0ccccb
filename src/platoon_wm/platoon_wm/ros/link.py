"""One DDS participant, and the way to leave the network."""

import contextlib
import os
import signal
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar

import rclpy
from rclpy.duration import Duration
from rclpy.signals import SignalHandlerOptions

from platoon_wm.ros import qos

try:  # It halves the cost of a message, but early Jazzy releases lack it.
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:
    from rclpy.executors import SingleThreadedExecutor as Executor

LEAVING = 5
"""Seconds that `leave` may take."""


@contextlib.contextmanager
def _variables(changes: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in changes}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


class Link:
    """An rclpy node in a DDS participant of its own, made under the given environment variables.

    Callbacks run while `lock` is held. rclpy's signal handler stays off, since it would close the context
    before a last command could be sent.
    """

    unclosed: ClassVar[list["Link"]] = []
    """This process's links. One that is left to the exit handlers can hang there: see `leave`."""

    def __init__(self, name: str, namespace: str, lock: Any, variables: Mapping[str, str]) -> None:
        self._lock = lock
        self._context = rclpy.Context()
        with _variables(variables):
            rclpy.init(context=self._context, signal_handler_options=SignalHandlerOptions.NO)
            # Settings are fixed at start-up, and every further endpoint slows discovery.
            self.node = rclpy.create_node(
                name,
                namespace=namespace,
                context=self._context,
                cli_args=["--ros-args", "-r", f"__node:={name}"],  # launch gives one name to a whole process
                start_parameter_services=False,
                parameter_overrides=[rclpy.Parameter("start_type_description_service", value=False)],
            )
        self._executor = Executor(context=self._context)
        self._executor.add_node(self.node)
        self._failure: Exception | None = None
        self.heard = 0.0
        """When the last message came, on the monotonic clock."""
        Link.unclosed.append(self)

    def publisher(self, kind: type, topic: str, depth: int = qos.HISTORY) -> Any:
        return self.node.create_publisher(kind, topic, qos.kept(depth))

    def subscribe(
        self, kind: type, topic: str, callback: Callable[[Any], None], profile: Any, **more: Any
    ) -> Any:
        def guarded(message: Any) -> None:
            self.heard = time.monotonic()
            try:
                with self._lock:
                    callback(message)
            except Exception as error:  # raised again by `spin_once`, without the executor's own report
                self._failure = self._failure or error

        return self.node.create_subscription(kind, topic, guarded, profile, **more)

    def spin_once(self, timeout: float) -> None:
        self._executor.spin_once(timeout)
        if self._failure is not None:
            failure, self._failure = self._failure, None
            raise failure

    def close(self, patience: float = 1.0) -> None:
        """Give the last messages `patience` seconds to be acknowledged, and leave the network."""
        Link.unclosed.remove(self)
        deadline = time.monotonic() + patience
        for publisher in self.node.publishers:
            publisher.wait_for_all_acked(Duration(seconds=max(deadline - time.monotonic(), 0.0)))
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()


def leave(patience: float = 1.0) -> None:
    """Close every link as the last act of a process, which is killed if that hangs.

    Fast DDS 2.14 spins for ever, holding the GIL, if a participant is destroyed during a discovery callback.
    """
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(LEAVING)
    for link in list(Link.unclosed):
        link.close(patience)
    signal.alarm(0)
