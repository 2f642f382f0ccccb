"""One DDS participant, and the way to leave the network."""

import contextlib
import os
import signal
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar

import rclpy
from builtin_interfaces.msg import Time
from rclpy import executors
from rclpy.duration import Duration
from rclpy.exceptions import NameValidationException
from rclpy.signals import SignalHandlerOptions

from platoon_wm.errors import InputError
from platoon_wm.ros import qos
from platoon_wm.ros.wire import Sender, wire

try:  # It halves the cost of a message, but Humble and early Jazzy releases lack it.
    from rclpy.experimental import EventsExecutor
except ImportError:
    EventsExecutor = None

LEAVING = 5
"""Seconds that `leave` may take."""


def split_time(seconds: float) -> tuple[int, int]:
    """Return the fields of a stamp, as a `Sender` takes them."""
    return divmod(round(seconds * 1e9), 10**9)


def in_seconds(stamp: tuple[int, int]) -> float:
    """The inverse of `split_time`."""
    return stamp[0] + stamp[1] * 1e-9


def to_stamp(seconds: float) -> Time:
    whole, nanoseconds = split_time(seconds)
    return Time(sec=whole, nanosec=nanoseconds)


def to_seconds(stamp: Time) -> float:
    return float(stamp.sec + stamp.nanosec * 1e-9)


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


class _RoundRobin(executors.SingleThreadedExecutor):
    """Serves every topic that is ready before any has a second turn.

    rclpy starts again from the first topic whenever the timeout differs from the last, so a busy topic would
    starve those after it. A `TimeoutObject` can change unnoticed. The first Humble releases have none.
    """

    def __init__(self, context: Any) -> None:
        super().__init__(context=context)
        self._patience = executors.TimeoutObject(0.0) if hasattr(executors, "TimeoutObject") else None

    def spin_once(self, timeout_sec: float) -> None:
        if self._patience is not None:
            self._patience.timeout = timeout_sec
        super().spin_once(self._patience or timeout_sec)


class Link:
    """An rclpy node in a DDS participant of its own, made under the given environment variables.

    Callbacks run while `lock` is held. rclpy's signal handler stays off, since it would close the context
    before a last command could be sent. `namespace` and absolute topics start at the platoon's `root`.
    """

    unclosed: ClassVar[list["Link"]] = []
    """This process's links. One that is left to the exit handlers can hang there: see `leave`."""

    arguments: ClassVar[Sequence[str]] = ("--disable-external-lib-logs",)  # a log file needs a writable home
    """What rclpy is to see of this process's ROS arguments: remappings, log levels and the like."""

    def __init__(
        self,
        name: str,
        namespace: str,
        lock: Any,
        variables: Mapping[str, str],
        *,
        root: str = "",
        sim_time: bool = False,
        parameter_services: bool = False,
    ) -> None:
        self._lock, self._root, self._sim_time = lock, root, sim_time
        self._context = rclpy.Context()
        overrides = {"start_type_description_service": False, "use_sim_time": sim_time}
        with _variables(variables):
            try:
                rclpy.init(
                    args=["--ros-args", *Link.arguments],
                    context=self._context,
                    signal_handler_options=SignalHandlerOptions.NO,
                )
                # Every further endpoint slows discovery.
                self.node = rclpy.create_node(
                    name,
                    namespace=root + namespace,
                    context=self._context,
                    start_parameter_services=parameter_services,
                    parameter_overrides=[rclpy.Parameter(key, value=on) for key, on in overrides.items()],
                )
            except (RuntimeError, NameValidationException) as error:
                raise InputError(f"ROS 2 cannot start the node ({type(error).__name__}): {error}") from None
        self._executor = (EventsExecutor or _RoundRobin)(context=self._context)
        self._executor.add_node(self.node)
        self._failure: Exception | None = None
        self.heard = 0.0
        """When the last message came, on the monotonic clock."""
        Link.unclosed.append(self)

    def now(self) -> float:
        """Return the time in seconds: that of ``/clock`` with `sim_time`, which is 0 until it is heard."""
        return float(self.node.get_clock().now().nanoseconds) * 1e-9 if self._sim_time else time.time()

    def rooted(self, name: str) -> str:
        """Return the name under which ROS knows one of the graph's topics or services."""
        return self._root + name if name.startswith("/") else name

    def wired(self, name: str, default: str) -> str:
        """Return a relative `name` if the user has remapped it, and otherwise `default`."""
        plain = self.node.resolve_topic_name(name) == self.node.resolve_topic_name(name, only_expand=True)
        return default if plain else name

    def publisher(self, kind: type, topic: str, depth: int = qos.HISTORY) -> Any:
        return self.node.create_publisher(kind, self.rooted(topic), qos.kept(depth))

    def sender(self, kind: type, topic: str) -> Sender:
        """Like `publisher`, for a topic that has a message every step."""
        return Sender(self.publisher(kind, topic))

    def listen(self, kind: type, topic: str, callback: Callable[[Any], None], profile: Any) -> Any:
        """Like `subscribe`, for such a topic. The callback gets named tuples."""
        unpack = wire(kind).unpack

        def unpacked(data: bytes) -> None:
            if (message := unpack(data)) is not None:
                callback(message)

        return self.subscribe(kind, topic, unpacked, profile, raw=True)

    def publishers_of(self, subscription: Any) -> int:
        """Count those that a subscription hears. Humble can only count those on its topic."""
        if hasattr(subscription, "get_publisher_count"):
            return int(subscription.get_publisher_count())
        return int(self.node.count_publishers(subscription.topic_name))

    def subscribe(
        self, kind: type, topic: str, callback: Callable[[Any], None], profile: Any, **more: Any
    ) -> Any:
        """Subscribe to one of the graph's topics."""
        return self.subscribe_foreign(kind, self.rooted(topic), callback, profile, **more)

    def subscribe_foreign(
        self, kind: type, topic: str, callback: Callable[[Any], None], profile: Any, **more: Any
    ) -> Any:
        """Subscribe to another package's topic, whose absolute name no namespace moves."""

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

    def spin_all(self) -> None:
        """Serve what has come, without waiting for more, and for no longer than a tenth of a second."""
        idle, deadline = 0, time.monotonic() + 0.1
        while idle < 2 and self.heard < deadline:  # Humble's executor idles once after each round of topics.
            before = self.heard
            self.spin_once(0.0)
            idle = idle + 1 if self.heard == before else 0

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
