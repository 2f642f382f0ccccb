"""A platoon of any size, with the best defence.

ros2 launch platoon_wm platoon.launch.py cars:=6 attack:=replay
ros2 launch platoon_wm platoon.launch.py backend:=drivers car:=0   # the base station of real cars
"""

from platoon_wm.cli.launch_file import describe_launch


def generate_launch_description():
    return describe_launch(__file__, "platoon")
