"""Keys for the bridge between a car's drivers and its vehicle node."""

from dataclasses import dataclass

from platoon_wm.scenario.key import key


@dataclass(frozen=True)
class DriverKeys:
    """Real cars' drivers"""

    odom_topic: str = key("odom", "Odometry with the car's speed. Relative names are in `/car_N`.")
    pose_topic: str = key("pose", "The car's pose in the track's frame.")
    pose_type: str = key(
        "pose",
        "Its type: PoseStamped, PoseWithCovarianceStamped or Odometry.",
        choices=("pose", "covariance", "odometry"),
    )
    pose_offset: float = key(
        0.0, "How far the pose's point is behind the car's centre.", unit="m", low=-5, high=5
    )
    range_topic: str = key("scan", "The forward sensor that gives the gap. The leader needs none.")
    range_type: str = key("scan", "Its type: LaserScan or Range.", choices=("scan", "range"))
    range_offset: float = key(0.0, "How far that sensor is behind the front bumper.", unit="m", low=0, high=5)
    lane_width: float = key(
        0.4, "Laser returns outside a lane this wide are not the car ahead.", unit="m", low=0.05, high=5
    )
    drive_topic: str = key("drive", "Where the drive commands go.")
    drive_type: str = key(
        "ackermann", "Their type: AckermannDriveStamped or TwistStamped.", choices=("ackermann", "twist")
    )
    wheelbase: float = key(0.33, "Turns a curvature into a steering angle.", unit="m", low=0.02, high=5)
    steering_left: float = key(0.31, "Largest steering angle to the left.", unit="rad", low=0.01, high=1.2)
    steering_right: float = key(0.26, "Largest steering angle to the right.", unit="rad", low=0.01, high=1.2)
    sensor_timeout: float = key(0.3, "Age at which a reading stops the platoon.", unit="s", low=0.05, high=2)
    command_timeout: float = key(
        0.2, "Age at which a command gives way to zero speed.", unit="s", low=0.1, high=2
    )
    onboard_domain: int | None = key(
        None,
        "Keep drivers, samples and commands in this ROS domain, on shared memory and off the network.",
        low=0,
        high=232,
    )
