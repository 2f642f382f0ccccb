"""The names of one car's topics and frames, which may differ from car to car."""

import re

from platoon_wm.errors import InputError
from platoon_wm.scenario.settings import Scenario

_TOPICS = ("odom_topic", "pose_topic", "range_topic", "drive_topic")
_TOPIC = re.compile(r"(~/|/)?(?!\d)\w+(/(?!\d)\w+)*", re.ASCII)


def name_for(scenario: Scenario, key: str, car: int) -> str:
    """Return the value of a key for a car, counted from 1; "" if it has none."""
    names = [name.strip() for name in (getattr(scenario, key) or "").split(",")]
    if 1 < len(names) < scenario.cars:
        raise InputError(
            f"{key} has {len(names)} names, and there are {scenario.cars} cars; give one, or one each"
        )
    name = names[car - 1 if len(names) > 1 else 0].replace("{car}", str(car))
    return "" if name.lower() == "none" else name


def check_names(scenario: Scenario) -> None:
    """Refuse names that ROS would, and keys that would leave a car without a sensor or a motor."""
    for car in [scenario.car] if scenario.car else range(1, scenario.cars + 1):
        name_for(scenario, "base_frame", car)
        for key in (*_TOPICS, *["range_rate_topic"] * (scenario.range_rate_noise is not None and car > 1)):
            name = name_for(scenario, key, car)
            may_lack = (key, car) == ("range_topic", 1) or (key, scenario.pose_type) == ("pose_topic", "tf")
            if not (
                _TOPIC.fullmatch(name.replace("{node}", "n").replace("{ns}", "/n")) or may_lack and not name
            ):
                raise InputError(
                    f"{key} is {name or 'none'!r} for car {car}, which is not the name of a topic"
                )
    for key in ("odom_scale", "drive_scale", "steering_scale", "range_rate_scale"):
        if getattr(scenario, key) == 0:
            raise InputError(f"{key} must not be 0")
