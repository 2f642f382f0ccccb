"""Simulated 1/10-scale cars behind the topics of real drivers, as a process of its own.

It imports nothing from platoon_wm and knows nothing of steps. Like a real stack, it publishes best-effort at
its own jittered rates, its odometry is dead-reckoned and silent until the first command, its scans hold NaN,
infinite and spurious beams, and it keeps driving at the last command for ever.

    python cars.py SETUP.json LOG.jsonl

SETUP holds `starts` (x, y, heading of each car), `driven` (the cars that have drivers here), `walls`
(segments), `rates`, `seed`, and the message types `pose`, `range` and `drive`. A line such as "2 scan mute"
on stdin gives a sensor a fault: mute, nan or freeze. With `pace`, it is a simulator whose /clock runs at that
multiple of the wall clock, until a line such as "pace 0". Its topics are in `namespace`.
"""

import json
import math
import sys
import threading
import time

import numpy as np
import rclpy
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan, Range

try:
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:
    from rclpy.executors import SingleThreadedExecutor as Executor

LENGTH, WIDTH, WHEELBASE = 0.5, 0.26, 0.33
SENSOR_SETBACK = 0.1
BEAMS = np.linspace(-2.0, 2.0, 361)
# Porter et al., the table of fitted constants: the drive train, and the slip.
C5, C6, C7 = -8.1112e-2, -1.4736, 1.2569e-1
C8, C9 = 7.6459e-2, -1.3991e-2


class Body:
    def __init__(self, x, y, heading):
        self.x, self.y, self.heading = x, y, heading
        self.speed = self.travelled = 0.0
        self.wanted_speed = self.curvature = 0.0
        self.commanded = False

    def advance(self, span):
        pieces = math.ceil(span / 0.005)
        for _ in range(pieces):
            dt, turn = span / pieces, self.speed * self.curvature
            slip, bearing = turn * (C8 + C9 * self.speed**2), self.heading + turn * dt / 2
            self.x += dt * (self.speed * math.cos(bearing) - slip * math.sin(bearing))
            self.y += dt * (self.speed * math.sin(bearing) + slip * math.cos(bearing))
            self.heading += dt * turn
            self.travelled += dt * self.speed
            excess = self.speed - self.wanted_speed
            self.speed = max(self.speed + dt * (C5 + C6 * excess + C7 * excess**2), 0.0)

    def point(self, ahead, left=0.0):
        cos, sin = math.cos(self.heading), math.sin(self.heading)
        return (self.x + ahead * cos - left * sin, self.y + ahead * sin + left * cos)

    def outline(self):
        corners = [self.point(a * LENGTH / 2, b * WIDTH / 2) for a, b in [(1, 1), (-1, 1), (-1, -1), (1, -1)]]
        return [(*corners[k - 1], *corners[k]) for k in range(4)]

    def gap_to(self, ahead):
        """Bumper to bumper; negative once they overlap."""
        (x, y), (x_ahead, y_ahead) = self.point(LENGTH / 2), ahead.point(-LENGTH / 2)
        forward = (x_ahead - x) * math.cos(self.heading) + (y_ahead - y) * math.sin(self.heading)
        return math.copysign(math.hypot(x_ahead - x, y_ahead - y), forward)


def cast(origin, bearings, segments):
    """The distance along each bearing to the first of `segments` (x0, y0, x1, y1)."""
    start, edge = segments[:, :2] - origin, segments[:, 2:] - segments[:, :2]
    cos, sin = np.cos(bearings)[:, None], np.sin(bearings)[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        cross = cos * edge[:, 1] - sin * edge[:, 0]
        distance = (start[:, 0] * edge[:, 1] - start[:, 1] * edge[:, 0]) / cross
        share = (start[:, 0] * sin - start[:, 1] * cos) / cross
    return np.where((distance > 0) & (share >= 0) & (share <= 1), distance, np.inf).min(axis=1)


class Cars:
    def __init__(self, setup, log):
        self.setup, self.log = setup, log
        self.random = np.random.default_rng(setup["seed"])
        self.bodies = {car: Body(*start) for car, start in enumerate(setup["starts"], 1)}
        self.walls = np.reshape(setup["walls"], (-1, 4))
        self.pace = (
            (time.time(), 1.0, setup["pace"]) if setup["pace"] else None
        )  # since when, from where, how fast
        self.now = self.time()
        self.faults, self.last, self.ticked = {}, {}, 0.0
        self.node = rclpy.create_node("drivers", namespace=setup["namespace"], start_parameter_services=False)
        self.kinds = {
            "odom": Odometry,
            "pose": {"pose": PoseStamped, "covariance": PoseWithCovarianceStamped, "odometry": Odometry}[
                setup["pose"]
            ],
            "scan": {"scan": LaserScan, "range": Range}[setup["range"]],
        }
        self.publishers = {
            (car, sensor): self.node.create_publisher(kind, f"car_{car}/{sensor}", qos_profile_sensor_data)
            for car in setup["driven"]
            for sensor, kind in self.kinds.items()
            if (car, sensor) != (1, "scan")
        }
        self.clock = self.pace and self.node.create_publisher(Clock, "/clock", 1)
        drive = TwistStamped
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
        now = max(self.time(), self.now)
        for body in self.bodies.values():
            body.advance(now - self.now)
        self.now = now

    def write(self, **entry):
        print(json.dumps({"time": self.now, **entry}), file=self.log, flush=True)

    def drive(self, car, message):
        self.catch_up()
        body = self.bodies[car]
        if isinstance(message, TwistStamped):
            speed = message.twist.linear.x
            body.curvature = message.twist.angular.z / speed if speed else body.curvature
        else:
            speed = message.drive.speed
            body.curvature = math.tan(message.drive.steering_angle) / WHEELBASE
        body.wanted_speed, body.commanded = speed, True
        self.write(car=car, command=speed, angle=math.atan(body.curvature * WHEELBASE))

    def noise(self, deviation):
        return float(self.random.normal(0.0, deviation))

    def odom(self, body, spoil):
        message = Odometry()
        message.pose.pose.position.x = 1.03 * body.travelled
        message.twist.twist.linear.x = body.speed + self.noise(0.02) + spoil
        message.twist.twist.angular.z = body.speed * body.curvature + self.noise(0.02)
        return message

    def pose(self, body, spoil):
        message = self.kinds["pose"]()
        pose = message.pose if isinstance(message, PoseStamped) else message.pose.pose
        pose.position.x, pose.position.y = body.x + self.noise(0.005) + spoil, body.y + self.noise(0.005)
        half = (body.heading + self.noise(0.005)) / 2
        pose.orientation.z, pose.orientation.w = math.sin(half), math.cos(half)
        return message

    def scan(self, body, spoil):
        origin = body.point(LENGTH / 2 - SENSOR_SETBACK)
        others = [side for other in self.bodies.values() if other is not body for side in other.outline()]
        if self.setup["range"] == "range":
            distance = cast(origin, body.heading + np.linspace(-0.7, 0.7, 41), np.array(others)).min()
            distance += self.noise(0.008) + (1.4 if self.random.random() < 0.02 else 0.0) + spoil
            return Range(min_range=0.02, max_range=4.0, field_of_view=1.4, range=float(distance))
        near = self.walls[np.hypot(*(self.walls[:, :2] - origin).T) < 5.0]
        ranges = cast(origin, body.heading + BEAMS, np.vstack([near, others]))
        ranges += self.random.normal(0.0, 0.015, len(BEAMS)) + spoil
        luck = self.random.random(len(BEAMS))
        ranges[luck < 0.05] = np.nan
        ranges[luck > 0.97] = np.inf
        if self.random.random() < 0.2:  # dust
            ranges[self.random.integers(len(BEAMS))] = self.random.uniform(0.1, 0.4)
        return LaserScan(
            angle_min=float(BEAMS[0]),
            angle_max=float(BEAMS[-1]),
            angle_increment=float(BEAMS[1] - BEAMS[0]),
            range_min=0.06,
            range_max=10.0,
            ranges=ranges.tolist(),
        )

    def publish(self, car, sensor):
        fault, body = self.faults.get((car, sensor)), self.bodies[car]
        if fault == "mute" or (sensor == "odom" and not body.commanded):
            return
        if fault != "freeze":
            self.catch_up()
            message = getattr(self, sensor)(body, math.nan if fault == "nan" else 0.0)
            message.header.stamp.sec, message.header.stamp.nanosec = divmod(int(self.now * 1e9), 10**9)
            self.last[car, sensor] = message
        self.publishers[car, sensor].publish(self.last[car, sensor])

    def report(self):
        self.catch_up()
        bodies = list(self.bodies.values())
        self.write(
            speeds=[body.speed for body in bodies],
            travelled=[body.travelled for body in bodies],
            gaps=[body.gap_to(ahead) for ahead, body in zip(bodies, bodies[1:], strict=False)],
        )

    def listen(self):
        for line in sys.stdin:
            if line.startswith("pace"):
                self.pace = (time.time(), self.time(), float(line.split()[1]))
                continue
            car, sensor, fault = line.split()
            self.faults[int(car), sensor] = fault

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
