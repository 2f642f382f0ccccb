"""Keys for the bridge between a car's drivers and its vehicle node."""

from dataclasses import dataclass

from platoon_wm.scenario.key import key


@dataclass(frozen=True)
class DriverKeys:
    """Real cars' drivers"""

    odom_topic: str = key(
        "odom",
        "Odometry with the car's speed. Relative names are in `/car_N`. In each topic and frame, "
        "`{car}` is the car's number, and commas separate one name for each car.",
    )
    odom_scale: float = key(1.0, "Factor on the odometry's speed; -1 reverses it.", low=-1000, high=1000)
    yaw_rate_scale: float = key(1.0, "Factor on the odometry's yaw rate.", low=-1000, high=1000)
    pose_topic: str = key(
        "pose", "The car's pose in the track's frame. While it is silent, TF gives the pose."
    )
    pose_type: str = key(
        "pose",
        "Its type: PoseStamped, PoseWithCovarianceStamped or Odometry; or TF alone.",
        choices=("pose", "covariance", "odometry", "tf"),
    )
    pose_scale: float = key(1.0, "Factor that turns the pose into metres.", low=1e-6, high=1e6)
    pose_yaw: float = key(0.0, "Angle to add to the pose's heading.", unit="rad", low=-6.3, high=6.3)
    pose_offset: float = key(
        0.0, "How far the pose's point, `base_frame`, is behind the car's centre.", unit="m", low=-5, high=5
    )
    track_frame: str | None = key(
        None, "The track's TF frame; by default that of the pose's topic, or `map`."
    )
    base_frame: str | None = key(None, "The car's TF frame; by default the odometry's, or `base_link`.")
    range_topic: str = key("scan", "The sensor that gives the gap. The leader may do without: `none`.")
    range_type: str = key("scan", "Its type: LaserScan or Range.", choices=("scan", "range"))
    range_scale: float = key(1.0, "Factor that turns its ranges into metres.", low=1e-6, high=1e6)
    range_offset: float | None = key(
        None, "How far it is behind the front bumper; by default from TF, or 0.", unit="m", low=0, high=5
    )
    range_yaw: float | None = key(
        None,
        "Where its angle 0 points, to the left of ahead; by default from TF, or 0.",
        unit="rad",
        low=-6.3,
        high=6.3,
    )
    range_inverted: bool | None = key(None, "Whether it is upside down; by default from TF, or false.")
    range_rate_topic: str = key(
        "range_rate",
        "With `range_rate_noise`: a TwistStamped whose `linear.x` is how fast the gap grows.",
    )
    range_rate_scale: float = key(1.0, "Factor on that rate; -1 for a closing speed.", low=-1000, high=1000)
    foreign_stamps: bool = key(
        False,
        "Sensors stamp by clocks of their own. A clock that is ahead, or over 5 s behind, needs no key.",
    )
    lane_width: float = key(
        0.4, "Laser returns outside a lane this wide are not the car ahead.", unit="m", low=0.05, high=5
    )
    drive_topic: str = key("drive", "Where the drive commands go.")
    drive_type: str = key(
        "ackermann",
        "Their type: AckermannDriveStamped, TwistStamped or Twist.",
        choices=("ackermann", "twist", "plain_twist"),
    )
    drive_scale: float = key(1.0, "Factor on the commanded speed; -1 reverses it.", low=-10, high=10)
    steering_scale: float = key(
        1.0, "Factor on the steering angle; -1 swaps left and right.", low=-10, high=10
    )
    wheelbase: float = key(0.33, "Turns a curvature into a steering angle.", unit="m", low=0.02, high=5)
    steering_left: float = key(0.31, "Largest steering angle to the left.", unit="rad", low=0.01, high=1.2)
    steering_right: float = key(0.26, "Largest steering angle to the right.", unit="rad", low=0.01, high=1.2)
    sensor_timeout: float = key(0.3, "Age at which a reading stops the platoon.", unit="s", low=0.05, high=2)
    command_timeout: float = key(
        0.2, "Age at which a command gives way to zero speed.", unit="s", low=0.1, high=2
    )
    heartbeat: bool = key(
        True, "A car drives only while it hears the base station. With false, while it hears every other car."
    )
    lost_timeout: float = key(
        2.0,
        "The platoon stops when the heartbeat, or a car, is not heard for so long.",
        unit="s",
        low=1,
        high=60,
    )
    onboard_domain: int | None = key(
        None,
        "Keep drivers, samples and commands in this ROS domain, on shared memory and off the network.",
        low=0,
        high=232,
    )
