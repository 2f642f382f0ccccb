"""The paper's ten-car experiment.

ros2 launch platoon_wm ten_vehicle.launch.py level:=2 attack:=aggressive
"""

from platoon_wm.cli.launch_file import describe_launch


def generate_launch_description():
    return describe_launch(__file__, "ten_vehicle")
