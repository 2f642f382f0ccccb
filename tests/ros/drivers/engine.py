"""1/10-scale cars between walls, in MuJoCo. It imports nothing from platoon_wm, and nothing from ROS.

Each car is a chassis on four wheels that grip by friction alone. A servo turns each front wheel, and a
motor with a speed loop and a limited torque drives all four through differentials.
"""

import math

import mujoco
import numpy as np

LENGTH, WIDTH, WHEELBASE, TRACK, RADIUS = 0.5, 0.26, 0.33, 0.22, 0.05
TICK = 0.004
SCAN_HEIGHT, SENSOR_AHEAD = 0.12, 0.15
BEAMS = np.linspace(-2.0, 2.0, 361)
QUIRKS = {
    "odometry": 1.0,
    "motor": 1.0,
    "steering": 1.0,
    "pose_unit": 1.0,
    "pose_yaw": 0.0,
    "pose_behind": 0.0,
    "scan_yaw": 0.0,
    "scan_inverted": False,
}


def _car(car, x, y, heading):
    def wheel(end, side):
        name = f"{car}{end}{side}"
        place = f"{WHEELBASE / 2 * (1 if end == 'f' else -1)} {TRACK / 2 * (1 if side == 'l' else -1)} 0"
        steer = f'<joint name="steer{name}" axis="0 0 1" armature="0.002" damping="0.2"/>' * (end == "f")
        return f"""<body pos="{place}">{steer}<joint name="roll{name}" axis="0 1 0" armature="0.0004"/>
            <geom type="sphere" size="{RADIUS}" mass="0.1" contype="0" conaffinity="1" group="3"/></body>"""

    return f"""<body name="car{car}" pos="{x} {y} {RADIUS}" euler="0 0 {heading}"><freejoint/>
        <inertial pos="0 0 0.025" mass="3.3" diaginertia="0.015 0.04 0.045"/>
        <geom type="box" size="{LENGTH / 2} {WIDTH / 2} 0.07" pos="0 0 0.06" contype="2" conaffinity="2"/>
        {"".join(wheel(end, side) for end in "fr" for side in "lr")}</body>"""


def _wall(x0, y0, x1, y1):
    size, turn = math.hypot(x1 - x0, y1 - y0) / 2, math.atan2(y1 - y0, x1 - x0)
    return f"""<geom type="box" size="{size} 0.01 0.15" pos="{(x0 + x1) / 2} {(y0 + y1) / 2} 0.15"
        euler="0 0 {turn}" contype="2" conaffinity="0"/>"""


def _model(starts, walls):
    cars = range(1, len(starts) + 1)
    shafts = (
        f'<fixed name="shaft{car}">'
        + "".join(
            f'<joint joint="roll{car}{wheel}" coef="{RADIUS / 4}"/>' for wheel in ("fl", "fr", "rl", "rr")
        )
        + "</fixed>"
        for car in cars
    )
    actuators = (
        f'<velocity tendon="shaft{car}" kv="30" forcerange="-34 22"/>'
        + "".join(f'<position joint="steer{car}f{side}" kp="5" forcerange="-0.7 0.7"/>' for side in "lr")
        for car in cars
    )
    return f"""<mujoco><compiler angle="radian"/>
        <option timestep="{TICK}" integrator="implicitfast" cone="elliptic"/>
        <default><geom friction="0.9"/></default>
        <worldbody><geom type="plane" size="0 0 1" contype="1" conaffinity="0" group="3"/>
        {"".join(_wall(*wall) for wall in walls)}
        {"".join(_car(car, *start) for car, start in zip(cars, starts, strict=True))}</worldbody>
        <tendon>{"".join(shafts)}</tendon><actuator>{"".join(actuators)}</actuator></mujoco>"""


class Engine:
    """Cars count from 1. `starts` holds the x, y and heading of their centres, and `walls` segments."""

    def __init__(self, starts, walls):
        self.model = mujoco.MjModel.from_xml_string(_model(starts, walls))
        self.data = mujoco.MjData(self.model)
        self.cars = range(1, len(starts) + 1)
        self.travelled = np.zeros(len(starts))
        self.crashed = False
        self._bodies = [self.model.body(f"car{car}").id for car in self.cars]
        joints = self.model.body_jntadr[self._bodies]
        self._places, self._rates = self.model.jnt_qposadr[joints], self.model.jnt_dofadr[joints]
        mujoco.mj_forward(self.model, self.data)

    def advance_to(self, time):
        """Step to the tick nearest to `time`, counted from the start."""
        ticks = round((time - self.data.time) / TICK)
        while ticks > 0:
            mujoco.mj_step(self.model, self.data, min(ticks, 5))
            self.travelled += min(ticks, 5) * TICK * np.array([self.speed(car) for car in self.cars])
            self.crashed |= bool((self.data.contact.geom > 0).all(axis=1).any())  # geom 0 is the floor
            ticks -= 5

    def drive(self, car, speed, angle):
        """The steering linkage turns the inner wheel further."""
        bend = math.tan(angle) / WHEELBASE
        wheels = (math.atan(WHEELBASE * bend / (1 - side * bend * TRACK / 2)) for side in (1, -1))
        self.data.ctrl[3 * car - 3 : 3 * car] = speed, *wheels

    def pose(self, car, ahead=0.0):
        """Return x, y and heading of the point that is `ahead` of the car's centre."""
        first = self._places[car - 1]
        x, y, _, w, i, j, k = self.data.qpos[first : first + 7].tolist()
        heading = math.atan2(2 * (w * k + i * j), 1 - 2 * (j * j + k * k))
        return x + ahead * math.cos(heading), y + ahead * math.sin(heading), heading

    def speed(self, car):
        first = self._rates[car - 1]
        return math.hypot(*self.data.qvel[first : first + 2].tolist())

    def wheel_speed(self, car):
        """What the motor's encoder makes of the speed."""
        return float(self.data.ten_velocity[car - 1])

    def yaw_rate(self, car):
        return float(self.data.qvel[self._rates[car - 1] + 5])

    def gap(self, car):
        """From bumper to bumper, to the car ahead."""
        return math.dist(self.pose(car, LENGTH / 2)[:2], self.pose(car - 1, -LENGTH / 2)[:2])

    def cast(self, car, ahead, angles, cars_only=False):
        """The range at each angle from the car's heading, seen from `ahead` of its centre."""
        x, y, heading = self.pose(car, ahead)
        rays = np.column_stack([np.cos(heading + angles), np.sin(heading + angles), np.zeros(len(angles))])
        hit, ranges = np.empty(len(angles), np.int32), np.empty(len(angles))
        seen = np.array([1, 0, 0, 0, 0, 0], np.uint8)
        mujoco.mj_multiRay(
            self.model, self.data, np.array([x, y, SCAN_HEIGHT]), rays.ravel(), seen, not cars_only,
            self._bodies[car - 1], hit, ranges, None, len(angles), 5.0,
        )  # fmt: skip
        return np.where(hit >= 0, ranges, np.inf)


class Rig:
    """One car's sensors and motor, with their noise and with the ways in which a lab wires them wrongly.

    Like a VESC's, its odometry has the speed of the wheels and the yaw rate of the commanded steering.
    """

    def __init__(self, engine, car, random, quirks=()):
        self._engine, self._car, self._random = engine, car, random
        self.quirks = QUIRKS | dict(quirks)
        self._bend = 0.0

    def _noise(self, deviation):
        return float(self._random.normal(0.0, deviation))

    def drive(self, speed, angle):
        self._bend = math.tan(angle) / WHEELBASE
        self._engine.drive(self._car, speed * self.quirks["motor"], angle * self.quirks["steering"])

    def odometry(self):
        speed = self._engine.wheel_speed(self._car) * self.quirks["odometry"]
        return speed + self._noise(0.02), speed * self._bend + self._noise(0.02)

    def pose(self):
        x, y, heading = self._engine.pose(self._car, -self.quirks["pose_behind"])
        unit, turned = self.quirks["pose_unit"], self.quirks["pose_yaw"]
        return (
            (x + self._noise(0.005)) / unit,
            (y + self._noise(0.005)) / unit,
            heading + turned + self._noise(0.005),
        )

    def scan(self):
        """The ranges at `BEAMS`, some of them NaN, infinite or dust."""
        angles = self.quirks["scan_yaw"] + (-BEAMS if self.quirks["scan_inverted"] else BEAMS)
        ranges = self._engine.cast(self._car, SENSOR_AHEAD, angles) + self._random.normal(
            0.0, 0.015, len(BEAMS)
        )
        luck = self._random.random(len(BEAMS))
        ranges[luck < 0.05] = np.nan
        ranges[luck > 0.97] = np.inf
        if self._random.random() < 0.2:
            ranges[self._random.integers(len(BEAMS))] = self._random.uniform(0.1, 0.4)
        return ranges

    def beam(self):
        """One wide beam that only cars return, and that now and then jumps."""
        angles = self.quirks["scan_yaw"] + np.linspace(-0.7, 0.7, 41)
        nearest = self._engine.cast(self._car, SENSOR_AHEAD, angles, cars_only=True).min()
        return float(nearest + self._noise(0.008) + 1.4 * (self._random.random() < 0.02))


def walls_along(x, y, heading):
    """Segments 0.7 m to each side of a line."""
    sides = (
        np.column_stack([x - left * np.sin(heading), y + left * np.cos(heading)]) for left in (0.7, -0.7)
    )
    return np.vstack([np.hstack([side[:-1], side[1:]]) for side in sides]).tolist()
