"""What all nodes share: the handshake, orders, timers, and an orderly end."""

import gc
import json
import math
import os
import signal
import threading
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar

from builtin_interfaces.msg import Time
from platoon_wm_msgs.msg import NodeState, Order

from platoon_wm import topics
from platoon_wm.errors import RunError
from platoon_wm.model.clock import STEP
from platoon_wm.ros import qos
from platoon_wm.ros.gate import ROLL_CLEAR, START_WINDOW, Gate
from platoon_wm.ros.launching.graph import NodeSpec, follows_clock
from platoon_wm.ros.launching.plan import PARENT_VARIABLE, Plan
from platoon_wm.ros.link import Link, in_seconds, split_time, to_stamp
from platoon_wm.ros.nodes.order_desk import OrderDesk, make_order
from platoon_wm.ros.onboard import check_loopback, onboard_environment
from platoon_wm.ros.parameters import declare_keys

POLL = 0.1
"""Seconds between looks at signals, the launcher and readiness."""
REMINDER = 10.0
"""Seconds between two messages on what keeps the platoon from starting."""
BRAKING, FULL_SIZE_BRAKING = 2.0, 7.0
"""Seconds from a command of zero to rest."""
PATIENCE = 3.0
"""Seconds for which a node waits for the order to end, once the cars should be at rest."""
_BATCH = 0.02  # s
_ROUNDING = 1e-4  # of a step: a tick of /clock that falls on a step's beginning counts for that step


class Timer:
    """Calls back once, at a time on its `clock`. The callback may set it again."""

    def __init__(self, callback: Callable[[], None], clock: Callable[[], float]) -> None:
        self.callback, self.clock = callback, clock
        self.due = math.inf

    def set(self, delay: float) -> None:
        self.due = self.clock() + delay

    def cancel(self) -> None:
        self.due = math.inf


class GraphNode:
    """A process of the graph. Subclasses make their endpoints in `__init__` and override the hooks.

    `radio` is the platoon's network. `onboard` is the car's private one, if the node asks for it and the
    scenario has one; otherwise it is the same link. No two callbacks or hooks ever run at once.
    `lifelines` are the gate's sources that must be heard, with their timeouts.
    """

    renamed: ClassVar[str | None] = None
    """The name that the command line gives this process's node."""

    bystander: ClassVar[bool] = False
    """Whether a step in lockstep seldom waits for this node, which then serves its messages in batches."""

    def __init__(
        self,
        spec: NodeSpec,
        plan: Plan,
        *,
        onboard: bool = False,
        lifelines: Mapping[str, float] | None = None,
    ) -> None:
        self.spec, self.plan, self.scenario = spec, plan, plan.scenario
        self._lock = threading.RLock()
        plan.wait_for_ports()
        join = partial(Link, root=self.scenario.root, sim_time=self.scenario.use_sim_time)
        name = GraphNode.renamed or spec.role
        self.radio = self.onboard = join(name, spec.namespace, self._lock, {}, parameter_services=True)
        check_loopback()
        declare_keys(self.radio.node, self.scenario.to_dict() | {"car": spec.car or self.scenario.car})
        private = onboard_environment(self.scenario) if onboard else {}
        if private:
            self.onboard = join(f"{name}_onboard", spec.namespace, self._lock, private)
        self.follows_clock = follows_clock(self.scenario)
        """Whether another simulator's ``/clock`` stands in for the wall clock."""
        self.now: Callable[[], float] = self.radio.now if self.follows_clock else time.time
        self._clock_seen = 0.0
        self.log = self.radio.node.get_logger()
        self.phase, self.detail = NodeState.WAITING, ""
        self.start_time: float | None = None
        """The time of step 0, once the order to start has come."""
        self.real = self.scenario.backend == "drivers"
        self.braking = FULL_SIZE_BRAKING if self.scenario.full_size else BRAKING
        car = spec.car if spec.role in ("vehicle", "bridge") else 0
        self._drives = bool(self.real and car)
        window = START_WINDOW if self._drives else math.inf
        self.gate = Gate(car, self.scenario.run_up, self.braking, lifelines, window)
        self._stall, self._stalled_at = 0.0, -math.inf
        self._clock_base = time.time() - time.monotonic()
        self._failed: set[str] = set()
        self._announced: tuple[int, str, int] | None = None
        self._obeyed: set[int] = set()
        self._timers: list[Timer] = []
        self._clock_timers: list[Timer] = []
        self._over = self._finished = False
        self._failure: Exception | None = None
        self._parent = int(os.environ.get(PARENT_VARIABLE, 0))
        # The supervisor speaks for the nodes of its own launch. The others have a terminal to themselves.
        unspoken = spec.role != "supervisor" and (self.scenario.car or not self._parent)
        self._reminder_due = time.monotonic() + REMINDER if unspoken else math.inf
        self._said_ready = False
        self._poll = self.timer(self._on_poll)
        self._poll.set(0.0)
        self.states = self.radio.publisher(NodeState, topics.NODES, depth=8)
        self.orders = OrderDesk(plan, self.radio, self.now, self._obey)

    # Hooks

    def lacking(self) -> str:
        """Say what the node still waits for before it is ready; "" if nothing."""
        return ""

    def on_order(self, order: Any) -> None:
        """Act on the start, on each stop that the gate has taken, and on the end, which finishes the node."""

    def on_silence(self, source: str, since: float) -> None:
        """Make known that one of the `lifelines` is silent. The gate has already begun to stop."""

    def gate_time(self) -> float:
        """Return the time on the clock of `time_of`. In lockstep only a vehicle knows it."""
        return self.now() if self.scenario.realtime else 0.0

    def on_poll(self) -> None:
        """Do what is not urgent, every `POLL` seconds."""

    def close(self) -> None:
        """Say the last words, however the node ends. Publishers still work."""

    # Services to subclasses

    def timer(self, callback: Callable[[], None]) -> Timer:
        """Make a timer that is not yet set. Only a callback of `onboard` or of a timer sets it punctually."""
        self._timers.append(Timer(callback, time.monotonic))
        return self._timers[-1]

    def run_timer(self, callback: Callable[[], None]) -> Timer:
        """Like `timer`, for a time that belongs to the run, and so passes only as ``/clock`` does."""
        if not self.follows_clock:
            return self.timer(callback)
        self._clock_timers.append(Timer(callback, self.now))
        return self._clock_timers[-1]

    def every_step(self, callback: Callable[[int], None]) -> None:
        """Call back as each step of real time begins, from the next on. Missed steps are skipped."""
        start = self.start_time
        assert start is not None, "the steps are not numbered before the order to start"
        following = max(math.ceil((self.now() - start) / STEP), 0)

        def tick() -> None:
            nonlocal following
            step = math.floor((self.now() - start) / STEP + _ROUNDING)
            if step >= following:
                following = step + 1
                callback(step)
            timer.set(start + following * STEP - self.now())

        timer = self.run_timer(tick)
        timer.set(0.0)

    def time_of(self, step: int) -> float:
        """Return the time at which `step` begins: simulated in lockstep, else on the clock of `now`."""
        origin = self.start_time if self.scenario.realtime else 0.0
        return self.now() if origin is None else origin + step * STEP

    def stamp(self, step: int) -> Time:
        return to_stamp(self.time_of(step))

    def stream(self, depth: int = 1) -> Any:
        """Return the profile for subscribing to a topic that has a message every step."""
        return qos.newest(depth) if self.scenario.realtime else qos.kept(max(depth, qos.HISTORY))

    def announce(self, phase: int, detail: str = "", step: int = 0) -> None:
        """Publish the node's state, if it has changed."""
        self.phase, self.detail = phase, detail
        if (phase, detail, step) != self._announced:
            self._announced = (phase, detail, step)
            settings = json.dumps(self.plan.shared | {"token": self.plan.token})
            state = NodeState(name=self.spec.name, phase=phase, detail=detail, step=step, settings=settings)
            state.stamp = to_stamp(self.now())
            self.states.publish(state)

    def order(
        self, kind: int, step: int = 0, reason: str = "", at: float | None = None, **details: Any
    ) -> None:
        """Give an order to the whole platoon, this node included. `at` is START's time of step 0."""
        stamp = split_time(self.now() if at is None else at)
        self.orders.give(make_order(stamp, kind, step, reason), **details)

    def fail(self, reason: str, car: int = 0, since: float | None = None, timeout: float = math.inf) -> None:
        """Stop the platoon for a fault that began at the time `since`, by default now.

        A `car` that has lost control halts at once, and so do those behind it. All others roll clear first.
        Where a `timeout` has run out while this process was itself held up, the reason says so.
        """
        if reason in self._failed or self.obeyed(Order.END):
            return
        self._failed.add(reason)
        computer = f"car {self.spec.car}'s computer" if self.spec.car else "the base station's computer"
        if abs(jump := self._clock_jump()) > STEP:
            reason = f"the clock of {computer} jumped by {jump:+.2f} s"
        elif (stall := self._recent_stall()) > timeout / 2:
            reason = f"{computer} was {stall:.2f} s late, and so {reason}"
        clear = (self.now() if since is None else since) + ROLL_CLEAR - self.time_of(0)
        step = min(max(math.ceil(clear / STEP), 0), 2**32 - 1)
        self.order(Order.EMERGENCY_STOP if car else Order.STOP, step, reason, car=car, fault=True)

    def note_early_end(self) -> None:
        """Count an order to end in mid-run as a fault, so that the run does not read as complete."""
        self.orders.note_fault("an order to end came before the run was over")

    @property
    def stop_reason(self) -> str | None:
        """Why the run is being cut short, once a stop has been ordered."""
        return next(map(self.orders.reason, self.orders.stops), None)

    @property
    def fault(self) -> str | None:
        """The first fault that the run was stopped for."""
        return next((self.orders.reason(stop) for stop in self.orders.stops if stop.fault), None)

    def tick(self) -> None:
        """Bring the gate up to date."""
        for source, since in self.gate.tick(self.gate_time()):
            self.on_silence(source, since)

    def obeyed(self, kind: int) -> bool:
        return kind in self._obeyed

    def drain(self, quiet: float = 0.3, longest: float = 4.0) -> None:
        """In `close`: serve the messages still on their way, until none has come for `quiet` seconds."""
        links, began = {self.radio, self.onboard}, time.monotonic()
        while time.monotonic() < min(max(began, *(link.heard for link in links)) + quiet, began + longest):
            for link in links:
                link.spin_once(0.001)

    def finish(self) -> None:
        """End the process as one that saw the run through."""
        self._over = self._finished = True

    # The main loop

    def run(self) -> bool:
        """Serve callbacks until the end. Return False if a signal cut the run short. The links stay open."""
        gc.freeze()  # a full collection over the imported modules would take longer than a step
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, self._on_signal)
        beside = threading.Thread(target=self._serve_radio) if self.onboard is not self.radio else None
        if beside:
            beside.start()
        try:
            self._serve()
        finally:
            self._over = True
            if beside:
                beside.join()
            self.close()
            self.announce(NodeState.DONE, "" if self._finished else "ended early")
            self._log_orders()
            if self._finished and self.fault:
                self.plan.leave_fault(self.fault)
        if self._failure is not None:
            raise self._failure
        return self._finished

    def _serve(self) -> None:
        batches = self.bystander and not self.scenario.realtime
        while not self._over:
            if self._clock_timers:
                self._serve_clock_timers()
            timer = min(self._timers, key=lambda timer: timer.due)
            wait = timer.due - time.monotonic()
            self.onboard.spin_once(min(max(wait, 0.0), POLL))
            if batches:
                time.sleep(_BATCH)
                self.onboard.spin_all()
            if wait <= 0:
                with self._lock:
                    if (late := time.monotonic() - timer.due) >= 0:  # a callback may have moved it
                        if late > self._recent_stall(pending=False):
                            self._stall, self._stalled_at = late, time.monotonic()
                        timer.cancel()
                        timer.callback()

    def _serve_clock_timers(self) -> None:
        with self._lock:
            for timer in self._clock_timers:
                if timer.due <= self.now() + _ROUNDING * STEP / 2:
                    timer.cancel()
                    timer.callback()

    def _serve_radio(self) -> None:
        try:
            while not self._over:
                self.radio.spin_once(POLL)
        except Exception as error:
            self._failure, self._over = error, True

    def _on_signal(self, number: int, frame: object) -> None:
        self._over = True

    def _on_poll(self) -> None:
        self._poll.set(POLL)
        if self._parent and os.getppid() != self._parent:
            if not self.real or self.start_time is None:
                raise RunError("its launcher has gone")
            self.fail(f"the launcher of {self.spec.name} has gone")
        self.tick()
        if self.start_time is None:
            lacking = self.lacking() if self.now() > 0 else f"a simulator's time on {topics.CLOCK}"
            self.announce(NodeState.WAITING if lacking else NodeState.READY, lacking)
            self.gate.arm(not lacking)
            self._remind(lacking)
        elif self.follows_clock:
            if self.now() < self._clock_seen - STEP:
                raise RunError(f"{topics.CLOCK} went back from {self._clock_seen:.2f} to {self.now():.2f} s")
            self._clock_seen = self.now()
        if self.real:
            self._follow_real_cars()
        self.on_poll()
        self._log_orders()

    def _follow_real_cars(self) -> None:
        """Stop for what has failed on this computer, and end by the clock if no order to end arrives."""
        over = math.inf
        if self.start_time is not None:
            over = self.start_time + self.scenario.duration
            if loss := self.plan.loss():
                self.fail(*loss)
            if abs(self._clock_jump()) > STEP:
                self.fail("its clock jumped", self.spec.car if self._drives else 0)
        if stops := self.orders.stops:
            waited = self.now() - stops[0].at if self.follows_clock else time.monotonic() - stops[0].heard
            over = min(over, self.now() - waited + ROLL_CLEAR + self.scenario.run_up + self.braking)
        if self.now() > over + PATIENCE:
            self._obey(make_order(split_time(self.now()), Order.END, 0, ""), 0)

    def _clock_jump(self) -> float:
        """Seconds by which the wall clock has been set since the start. Slewing moves both clocks alike."""
        if self.follows_clock or self.start_time is None:
            return 0.0
        before, wall, after = time.monotonic(), time.time(), time.monotonic()
        return 0.0 if after - before > STEP / 10 else wall - after - self._clock_base

    def _recent_stall(self, pending: bool = True) -> float:
        """The most by which a timer of this process was late in the last second, or is late now."""
        now = time.monotonic()
        overdue = now - min(timer.due for timer in self._timers) if pending else 0.0
        return max(self._stall if now - self._stalled_at < 1.0 else 0.0, overdue)

    def _log_orders(self) -> None:
        """One node speaks for each terminal."""
        if (
            self.spec.role == "supervisor"
            or (self.spec.role == "vehicle" and self.scenario.car)
            or not self._parent
        ):
            for line in self.orders.news():
                self.log.warning(line)

    def _remind(self, lacking: str) -> None:
        if time.monotonic() >= self._reminder_due and (lacking or not self._said_ready):
            self._reminder_due, self._said_ready = time.monotonic() + REMINDER, not lacking
            self.log.info(
                f"waiting for {lacking}" if lacking else "ready for the supervisor's order to start"
            )

    def _obey(self, order: Any, car: int) -> bool:
        """Put an order that counts to the gate, and return whether it changed anything."""
        gate = self.gate
        self.tick()
        if order.kind in (Order.START, Order.END):
            if self.obeyed(order.kind) or (order.kind == Order.START and not self._take_start(order)):
                return False
        else:
            before = (gate.slow_from, gate.halted_at, gate.mode)
            if order.kind == Order.STOP:
                gate.stop(self.time_of(order.step))
            elif car and self.real:
                gate.lose(car, self.time_of(order.step))
            else:
                gate.halt()
            if self.obeyed(order.kind) and before == (gate.slow_from, gate.halted_at, gate.mode):
                return False
        self._obeyed.add(order.kind)
        if order.kind == Order.END:
            gate.finish()
            self.finish()
        self.on_order(order)
        return True

    def _take_start(self, order: Any) -> bool:
        at = in_seconds(order.stamp)
        if not self._drives:
            self.gate.arm(True)
        if not self.gate.start(at if self.scenario.realtime else 0.0) and self._drives:
            if not self.stop_reason:
                why = (
                    f"it waits for {self.detail}" if self.detail else f"that was {self.now() - at:.1f} s ago"
                )
                self.fail(f"car {self.spec.car} could not obey the order to start: {why}", self.spec.car)
            return False
        self.start_time, self._clock_base = at, time.time() - time.monotonic()
        self.plan.mark_started()
        self.announce(NodeState.RUNNING)
        return True
