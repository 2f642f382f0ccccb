"""The cars of engine.py behind the topics of real drivers, as a process of its own.

It imports nothing from platoon_wm and knows nothing of steps. Like a real stack, it publishes best-effort at
its own jittered rates, its odometry is dead-reckoned and silent until the first command, and it keeps driving
at the last command for ever. A twist of zero speed straightens the wheels.

    python cars.py SETUP.json LOG.jsonl

SETUP holds `starts` (x, y, heading of each car), `driven` (the cars that have drivers here), `walls`
(segments), `rates`, `seed`, the message types `pose`, `range` and `drive`, and each car's `quirks`: those
of engine.py, `tf` (true, or the namespace) to publish the scanner's mounting, `clock` for the offset of its
stamps, `scans` for a leader with a scanner, `backwards` for an odometry whose TF runs backwards, and `amcl`
for a pose message every 20 cm beside TF. A line such as "2 scan mute" on stdin gives a sensor a fault:
mute, nan, freeze (its last message again), stick (its last values under new stamps) or jump; sound mends it.
After "2 drivers die" that car publishes and hears nothing, and does as a VESC does: it holds its speed for a
second, and coasts. With `pace`, it is a simulator whose /clock runs at that multiple of the wall clock, until
a line such as "pace 0". Its topics are in `namespace`.
"""

import json
import math
import sys
import threading
import time
from collections import defaultdict, deque

import numpy as np
import rclpy
from engine import BEAMS, SENSOR_AHEAD, WHEELBASE, Engine, Rig
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TransformStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan, Range
from tf2_msgs.msg import TFMessage

try:
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:
    from rclpy.executors import SingleThreadedExecutor as Executor

HOLD, COASTING = 1.0, 0.5  # s, m/s²


def transform(parent, child, x, y, yaw, inverted=False):
    link = TransformStamped(child_frame_id=child)
    link.header.frame_id = parent
    link.transform.translation.x, link.transform.translation.y = float(x), float(y)
    turn, half = link.transform.rotation, (math.cos(yaw / 2), math.sin(yaw / 2))
    turn.x, turn.y, turn.w, turn.z = (*half, 0.0, 0.0) if inverted else (0.0, 0.0, *half)
    return link


class Cars:
    def __init__(self, setup, log):
        self.setup, self.log = setup, log
        self.random = np.random.default_rng(setup["seed"])
        self.engine = Engine(setup["starts"], setup["walls"])
        quirks = {car: setup["quirks"].get(str(car), {}) for car in self.engine.cars}
        self.rigs = {car: Rig(self.engine, car, self.random, quirks[car]) for car in quirks}
        self.commanded, self.dead = defaultdict(lambda: deque(maxlen=20)), {}
        self.pace = (
            (time.time(), 1.0, setup["pace"]) if setup["pace"] else None
        )  # since when, from where, how fast
        self.began = self.now = self.time()
        self.faults, self.last, self.ticked = {}, {}, 0.0
        self.node = rclpy.create_node("drivers", namespace=setup["namespace"], start_parameter_services=False)
        self.kinds = {
            "odom": Odometry,
            "pose": {
                "pose": PoseStamped,
                "covariance": PoseWithCovarianceStamped,
                "odometry": Odometry,
                "tf": TFMessage,
            }[setup["pose"]],
            "scan": {"scan": LaserScan, "range": Range}[setup["range"]],
        } | ({"range_rate": TwistStamped} if "range_rate" in setup["rates"] else {})
        tf = next((own["tf"] for own in quirks.values() if isinstance(own.get("tf"), str)), "") + "/tf"
        self.publishers = {
            (car, sensor): self.node.create_publisher(
                kind, tf if kind is TFMessage else f"car_{car}/{sensor}", qos_profile_sensor_data
            )
            for car in setup["driven"]
            for sensor, kind in self.kinds.items()
            if car > 1 or sensor in ("odom", "pose") or (sensor == "scan" and quirks[1].get("scans"))
        }
        self.corrections = {
            car: [self.node.create_publisher(PoseWithCovarianceStamped, f"car_{car}/pose", 1), -math.inf]
            for car in setup["driven"]
            if quirks[car].get("amcl")
        }
        mounts = [self.mount(car) for car in setup["driven"] if quirks[car].get("tf")]
        if mounts:
            latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            self.static = self.node.create_publisher(TFMessage, f"{tf}_static", latched)
            self.static.publish(TFMessage(transforms=mounts))
        self.clock = self.pace and self.node.create_publisher(Clock, "/clock", 1)
        drive = Twist if setup["drive"] == "plain_twist" else TwistStamped
        if setup["drive"] == "ackermann":
            from ackermann_msgs.msg import AckermannDriveStamped as drive
        for car in setup["driven"]:
            self.node.create_subscription(
                drive, f"car_{car}/drive", lambda m, car=car: self.drive(car, m), 10
            )

    def time(self):
        wall, start, pace = self.pace or (0.0, 0.0, 1.0)
        return start + pace * (time.time() - wall)

    def tick(self):
        message = Clock()
        message.clock.sec, message.clock.nanosec = divmod(int(self.time() * 1e9), 10**9)
        self.clock.publish(message)
        self.ticked = time.time()

    def catch_up(self):
        self.now = max(self.time(), self.now)
        self.engine.advance_to(self.now - self.began)

    def write(self, **entry):
        print(json.dumps({"time": self.now, **entry}), file=self.log, flush=True)

    def drive(self, car, message):
        if car in self.dead:
            return
        self.catch_up()
        if self.setup["drive"] == "ackermann":
            speed, angle = message.drive.speed, message.drive.steering_angle
        else:
            twist = getattr(message, "twist", message)
            speed = twist.linear.x
            angle = math.atan(twist.angular.z / speed * WHEELBASE) if speed else 0.0
        self.rigs[car].drive(speed, angle)
        self.commanded[car].append((speed, angle))
        self.write(car=car, command=round(speed, 3), angle=angle)  # A motor knows no finer speed.

    def mount(self, car):
        quirks = self.rigs[car].quirks
        place = (SENSOR_AHEAD + quirks["pose_behind"], 0, quirks["scan_yaw"], quirks["scan_inverted"])
        return transform(f"car_{car}/base_link", f"car_{car}/laser", *place)

    def odom(self, car, spoil):
        message, (speed, yaw_rate) = (
            Odometry(child_frame_id=f"car_{car}/base_link"),
            self.rigs[car].odometry(),
        )
        message.pose.pose.position.x = 1.03 * self.engine.travelled[car - 1]
        message.twist.twist.linear.x, message.twist.twist.angular.z = speed + spoil, yaw_rate
        return message

    def pose(self, car, spoil):
        message, (x, y, heading) = self.kinds["pose"](), self.rigs[car].pose()
        if isinstance(message, TFMessage):  # As from a localiser, whose odometry frame is off by this much.
            odom = f"car_{car}/odom"
            if self.rigs[car].quirks.get("backwards"):  # The localiser makes up for it.
                message.transforms = [
                    transform("map", odom, 2 * x, 2 * y, 0),
                    transform(odom, f"car_{car}/base_link", -x, -y, heading),
                ]
                return message
            self.correct(car, x, y, heading)
            message.transforms = [
                transform("map", odom, 3, -2, math.pi / 2),
                transform(odom, f"car_{car}/base_link", y + 2, 3 - x + spoil, heading - math.pi / 2),
            ]
            return message
        pose = message.pose if isinstance(message, PoseStamped) else message.pose.pose
        pose.position.x, pose.position.y = x + spoil, y
        pose.orientation.z, pose.orientation.w = math.sin(heading / 2), math.cos(heading / 2)
        return message

    def correct(self, car, x, y, heading):
        if car in self.corrections and self.engine.travelled[car - 1] > self.corrections[car][1] + 0.2:
            message = PoseWithCovarianceStamped()
            message.header.stamp.sec, message.header.stamp.nanosec = divmod(int(self.now * 1e9), 10**9)
            pose = message.pose.pose
            pose.position.x, pose.position.y = x, y
            pose.orientation.z, pose.orientation.w = math.sin(heading / 2), math.cos(heading / 2)
            if self.corrections[car][0].get_subscription_count():
                self.corrections[car][0].publish(message)
                self.corrections[car][1] = self.engine.travelled[car - 1]

    def scan(self, car, spoil):
        if self.setup["range"] == "range":
            message = Range(
                min_range=0.02, max_range=4.0, field_of_view=1.4, range=self.rigs[car].beam() + spoil
            )
        else:
            message = LaserScan(
                angle_min=float(BEAMS[0]),
                angle_max=float(BEAMS[-1]),
                angle_increment=float(BEAMS[1] - BEAMS[0]),
                range_min=0.06,
                range_max=10.0,
                ranges=(self.rigs[car].scan() + spoil).tolist(),
            )
        message.header.frame_id = f"car_{car}/laser"
        return message

    def range_rate(self, car, spoil):
        message, opening = TwistStamped(), self.engine.speed(car - 1) - self.engine.speed(car)
        message.twist.linear.x = opening + float(self.random.normal(0.0, 0.03)) + spoil
        return message

    def publish(self, car, sensor):
        fault = self.faults.get((car, sensor))
        if fault == "mute" or car in self.dead or (sensor == "odom" and car not in self.commanded):
            return
        if fault != "freeze":
            self.catch_up()
            spoil = {"nan": math.nan, "jump": 0.5}.get(fault, 0.0)
            message = self.last[car, sensor] if fault == "stick" else getattr(self, sensor)(car, spoil)
            stamp = self.now + self.rigs[car].quirks.get("clock", 0) * (sensor != "odom")
            for part in getattr(message, "transforms", [message]):
                part.header.stamp.sec, part.header.stamp.nanosec = divmod(int(stamp * 1e9), 10**9)
            self.last[car, sensor] = message
        self.publishers[car, sensor].publish(self.last[car, sensor])

    def report(self):
        self.catch_up()
        engine = self.engine
        for car, since in list(self.dead.items()):
            # The worst case: its last command may by chance have been one that the guard had lowered.
            speed, angle = max(self.commanded[car])[0], self.commanded[car][-1][1]
            self.rigs[car].drive(max(speed - COASTING * max(self.now - since - HOLD, 0.0), 0.0), angle)
        self.write(
            speeds=[round(engine.speed(car), 3) for car in engine.cars],
            travelled=engine.travelled.tolist(),
            gaps=[engine.gap(car) for car in engine.cars[1:]],
            crashed=engine.crashed,
        )

    def listen(self):
        for line in sys.stdin:
            if line.startswith("pace"):
                self.pace = (time.time(), self.time(), float(line.split()[1]))
                continue
            car, sensor, fault = line.split()
            self.faults[int(car), sensor] = fault
            if sensor == "drivers":
                self.dead[int(car)] = self.time()

    def run(self):
        listener = threading.Thread(target=self.listen, daemon=True)
        listener.start()
        executor = Executor()
        executor.add_node(self.node)
        due = {source: self.now + self.random.uniform(0, 0.04) for source in [*self.publishers, None]}
        while listener.is_alive():  # so that it never outlives its test
            source = min(due, key=due.get)
            executor.spin_once(min(max(due[source] - self.time(), 0.0), 0.01))
            if self.clock and time.time() > self.ticked + 0.01:
                self.tick()
            if self.time() >= due[source]:
                period = 1 / self.setup["rates"][source[1]] if source else 0.05
                due[source] = self.time() + period * self.random.uniform(0.7, 1.3)
                self.publish(*source) if source else self.report()
        executor.shutdown()
        self.node.destroy_node()


if __name__ == "__main__":
    rclpy.init()
    with open(sys.argv[1]) as setup, open(sys.argv[2], "w") as log:
        Cars(json.load(setup), log).run()
    rclpy.try_shutdown()
