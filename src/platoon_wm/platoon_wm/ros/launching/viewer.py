"""The command that opens RViz on a platoon."""

import shutil

from platoon_wm import topics
from platoon_wm.errors import InputError
from platoon_wm.paths import data_dir
from platoon_wm.scenario import Scenario


def rviz_command(scenario: Scenario) -> list[str] | None:
    """Return the command, or None unless the scenario asks for RViz."""
    if not scenario.rviz:
        return None
    program = shutil.which("rviz2")
    if program is None:
        raise InputError(
            "rviz is true, but there is no rviz2 on the PATH. Source a ROS 2 installation that has it "
            "(sudo apt install ros-$ROS_DISTRO-rviz2), or record a bag and open that in Foxglove"
        )
    moved = [topics.TRACK, topics.MARKERS] + ([] if scenario.realtime else [topics.CLOCK])
    command = [program, "-d", str(data_dir("config") / "platoon.rviz"), "--ros-args"]
    command += ["-p", f"use_sim_time:={str(scenario.use_sim_time or not scenario.realtime).lower()}"]
    for topic in moved if scenario.root else []:
        command += ["-r", f"{topic}:={scenario.root}{topic}"]
    return command
