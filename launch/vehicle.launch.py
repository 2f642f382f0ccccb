"""One real car, on its own computer: its bridge and its vehicle node. Its drivers are started separately.

ros2 launch platoon_wm vehicle.launch.py car:=2 scenario:=lab.yaml
"""

from platoon_wm.cli.launch_file import describe_launch


def generate_launch_description():
    return describe_launch(__file__, "platoon", preset={"backend": "drivers"}, required=("car",))
