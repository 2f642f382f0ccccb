"""The command that opens RViz on a platoon."""

import shutil
from pathlib import Path

import yaml

from platoon_wm import topics
from platoon_wm.errors import InputError
from platoon_wm.paths import data_dir
from platoon_wm.scenario import Scenario


def find_rviz() -> str:
    program = shutil.which("rviz2")
    if program is None:
        raise InputError(
            "rviz is true, but there is no rviz2 on the PATH. Source a ROS 2 installation that has it "
            "(sudo apt install ros-$ROS_DISTRO-rviz2), or record a bag and open that in Foxglove"
        )
    return program


def rviz_command(scenario: Scenario, folder: Path) -> list[str] | None:
    """Return the command, or None unless the scenario asks for RViz."""
    if not scenario.rviz:
        return None
    program = find_rviz()
    moved = [topics.TRACK, topics.MARKERS] + ([] if scenario.realtime else [topics.CLOCK])
    command = [program, "-d", str(_layout(scenario, folder)), "--ros-args"]
    command += ["-p", f"use_sim_time:={str(scenario.use_sim_time or not scenario.realtime).lower()}"]
    for topic in moved if scenario.root else []:
        command += ["-r", f"{topic}:={scenario.root}{topic}"]
    return command


def _layout(scenario: Scenario, folder: Path) -> Path:
    """The shipped layout. Full-size cars would leave its view at once, so a copy follows the middle one."""
    shipped = data_dir("config") / "platoon.rviz"
    if not scenario.full_size:
        return shipped
    layout, middle = yaml.safe_load(shipped.read_text()), (scenario.cars + 1) // 2
    view = {"Scale": 4, "Target Frame": topics.car_frame(scenario.root, middle)}
    layout["Visualization Manager"]["Views"]["Current"] |= view
    (folder / shipped.name).write_text(yaml.safe_dump(layout))
    return folder / shipped.name
