"""The node between one car's drivers and its vehicle node: readings to samples, commands to the motors."""

import math
from typing import Any

from platoon_wm_msgs.msg import BridgeState, Command, Order, SensorAges

from platoon_wm import topics
from platoon_wm.model.clock import STEP
from platoon_wm.model.platoon import build_platoon
from platoon_wm.ros import qos
from platoon_wm.ros.drivers.actuation import Actuator
from platoon_wm.ros.drivers.agreement import DRIVING
from platoon_wm.ros.drivers.inputs import Inputs
from platoon_wm.ros.drivers.motor import Motor
from platoon_wm.ros.drivers.sensing import Sensors
from platoon_wm.ros.drivers.watchdog import Watchdog
from platoon_wm.ros.gate import Mode
from platoon_wm.ros.launching.graph import NodeSpec
from platoon_wm.ros.launching.plan import Plan
from platoon_wm.ros.link import split_time, to_seconds
from platoon_wm.ros.nodes.node import GraphNode
from platoon_wm.ros.nodes.samples import SampleOutbox
from platoon_wm.ros.onboard import check_private, onboard_environment
from platoon_wm.ros.wire import wire

_REPEAT = 1.5 * STEP  # s: drivers' multiplexers fall silent, without stopping, when commands pause
_ROLLING, _LONGEST_ROLL = 0.1, 2.0  # m/s, and seconds after the last speed that was commanded


class Bridge(GraphNode):
    """Publishes a sample at the beginning of each step, and drives each command as soon as it comes.

    The speed is zero without a recent command, and whenever the gate says so.
    """

    def __init__(self, spec: NodeSpec, plan: Plan) -> None:
        self._watchdog = Watchdog(spec, plan.scenario)
        super().__init__(spec, plan, onboard=True)
        scenario = self.scenario
        if onboard_environment(scenario):
            check_private()
        self._sensors = Sensors(scenario, build_platoon(scenario).track, leader=spec.car == 1)
        self._actuator = Actuator(scenario)
        self._sampling = self._warned = False
        self._step, self._driven = -1, -math.inf

        # With an onboard network both links are on it, so that the vehicle node never holds the lock of the
        # port that the drivers write to (see `watchdog`).
        link = self.onboard
        self._samples = SampleOutbox(self.radio, scenario)
        self._state = self.radio.sender(BridgeState, topics.BRIDGE_STATE)
        self._commands = self.radio.subscribe(Command, topics.COMMAND, self._on_command, qos.newest())
        self._motor = Motor(link, scenario, spec.car)
        self._inputs = Inputs(link, scenario, spec.car, self._sensors)
        # Some drivers publish no odometry before their first command, so zero speed goes out from now on.
        self._repeat = self.timer(self._send)
        self._repeat.set(0.0)

    # Sensors

    def _describe(self, stale: dict[str, str]) -> str:
        return "; ".join(f"{self._inputs.describe(sensor)} ({cause})" for sensor, cause in stale.items())

    def lacking(self) -> str:
        stale = self._sensors.stale(self.now())
        # From the wrong place the car ahead cannot be seen, so the place comes first.
        if "pose" not in stale and (misplaced := self._sensors.misplacement(self.now())):
            return f"a place on the track: {misplaced}"
        if missing := self._motor.lacking() or self._describe(stale):
            return missing
        if not (self._samples.heard and self.radio.publishers_of(self._commands)):
            return "its vehicle node"
        return "" if self._watchdog.ready else "its watchdog"

    def _on_step(self, step: int) -> None:
        if step > self._step + 1 > 0:
            self._sensors.take()  # what came before a pause is not a reading of this step
        self._step = step
        if not self._sampling:
            self._sampling = True
            self._inputs.settle()
            self._sensors.compare(DRIVING)
            self._sensors.screen()
        if stale := self._sensors.stale(self.now()):
            timeout = self.scenario.sensor_timeout
            self._fail(f"lost {self._describe(stale)}", timeout)
            if "pose" in stale:  # With a pose, the vehicle node goes on steering while the car stops.
                return
        elif finding := self._sensors.disagreement():
            self._fail(f"has sensors that disagree: {finding}")
        begun = self.time_of(step)
        pose, (speed, gap, rate) = self._sensors.pose(begun), self._sensors.take()
        sample = (split_time(begun), step, self.spec.car, pose.x, pose.y, pose.heading, speed, gap, False)
        self._samples.send(sample, rate)

    # Motors

    def _on_command(self, command: Command) -> None:
        if self._sampling and command.car == self.spec.car and command.step <= self._step:
            begun = to_seconds(self.stamp(command.step))
            if self._actuator.take(begun, command.speed, command.steering, self._sensors.speed):
                now = self.now()
                self._watchdog.feed(now, begun + self.scenario.command_timeout - now, self._actuator.angle)
                self._send()

    def _send(self) -> None:
        now = self.now()
        self._repeat.set(_REPEAT)
        self.tick()
        self._actuator.halted = not self.gate.may_drive
        speed, angle = self._actuator.output(now)
        if speed > 0:
            self._driven = now
        rolling = abs(self._sensors.speed) > _ROLLING and 0 <= now - self._driven < _LONGEST_ROLL
        self._motor.send(speed, angle, rolling and not self._actuator.lapsed(now))
        self._sensors.order(speed, angle)
        if self._actuator.lapsed(now):
            timeout = self.scenario.command_timeout
            self._fail(f"had no command from its vehicle node for {timeout:g} s", timeout)

    def _fail(self, what: str, timeout: float = math.inf) -> None:
        """Halt this car, which has lost control, and tell the others: they could not know."""
        if self.gate.may_drive and self.now() < self.time_of(0) + self.scenario.duration:
            since = self.now() - (timeout if timeout < math.inf else 0.0)
            self.gate.lose(self.spec.car)
            self._send()  # before anything that the network could hold up
            self.log.error(f"Emergency stop: car {self.spec.car} {what}")
            self.fail(f"car {self.spec.car} {what}", self.spec.car, since, timeout)

    def on_poll(self) -> None:
        ages = wire(SensorAges).make(**self._sensors.ages(self.now()))
        self._state.send(token=self.plan.token, waits_for=self.detail, ages=ages)
        if self.gate.mode >= Mode.DRIVING and not self._warned:  # by now a latched link has arrived
            self._warned = True
            if assumed := self._inputs.assumed_mounting():
                self.log.warning(assumed)
        if self.gate.may_drive and not self._watchdog.alive:
            self.fail(f"car {self.spec.car} lost its watchdog")

    def on_order(self, order: Any) -> None:
        if order.kind == Order.START:
            self.every_step(self._on_step)
        else:
            self._send()

    def close(self) -> None:
        self._fail("had its bridge shut down")
        self._motor.send_last(self._actuator.angle)
