"""The paper's four-car experiment: a replay attack on level 3, found by the watermark test.

ros2 launch platoon_wm four_vehicle.launch.py mitigation:=false
"""

from platoon_wm.cli.launch_file import describe_launch


def generate_launch_description():
    return describe_launch(__file__, "four_vehicle")
