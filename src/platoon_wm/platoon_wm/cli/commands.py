"""The subcommands, and the help of each. A subcommand is also the module of its name, with a `run`."""

import shutil
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field

from platoon_wm.scenario import KEYS

_SCENARIO = "[SCENARIO] [key:=value ...]"
_PLATOON = "cars level duration seed track gap detector guard"
_ATTACK = "attack attack_start attack_bag mitigation"
_COLUMN = 22


@dataclass(frozen=True)
class Command:
    """`keys` are the scenario's keys that matter most to it, and `own` the meanings of those of its own."""

    usage: str
    purpose: str
    example: str
    keys: str = ""
    own: Mapping[str, str] = field(default_factory=dict)


COMMANDS = {
    "launch": Command(
        _SCENARIO,
        "run the ROS 2 graph",
        "platoon cars:=3 attack:=replay clock:=realtime record:=my_bag",
        f"{_PLATOON} {_ATTACK} clock backend car namespace use_sim_time rviz external_attacker record out",
    ),
    "simulate": Command(
        _SCENARIO,
        "the same run in one process, without ROS",
        "platoon duration:=60 attack:=replay attack_start:=20",
        f"{_PLATOON} {_ATTACK} radio_loss record out overwrite",
    ),
    "study": Command(
        "[STUDY] [key:=value ...]",
        "many trials of a study file or a scenario; a key with a list of values is an axis of the grid",
        "platoon duration:=60 attack_start:=20 'attack:=[replay,drift]' trials:=50",
        f"{_PLATOON} {_ATTACK} out overwrite",
    ),
    "dataset": Command(
        "[STUDY] [key:=value ...]",
        "write every received message of a study, labelled, to train a detector; by default on highway",
        "highway 'attack:=[none,replay,drift]' trials:=20 out:=my_data",
        "cars duration seed attack attack_start attack_start_max radio_loss out overwrite",
        {
            "format": "parquet (the default), or veremi for VeReMi NextGen's layout.",
            "held_out": "Attacks that only the test split has, or none; by default every fourth.",
            "trials": "Trials in each cell; by default 10.",
            "detector": "Add this detector's score to each message; by default none runs.",
            "workers": "Local processes; by default one for each core.",
            "scheduler": "Address of a Dask scheduler.",
        },
    ),
    "benchmark": Command(
        _SCENARIO,
        "score detectors on a fixed suite of attacks; by default on highway",
        "'detector:=[combined,onnx]' model:=my.onnx out:=my_scorecard",
        "out overwrite",
        {
            "detector": "One detector, or a list.",
            "model": "The file of detector:=onnx, or a list.",
            "recording": "Recorded platoons on which to count false switches.",
            "attack": "Attacks in place of the suite's.",
            "trials": "Trials of each attack, in place of the suite's 30.",
            "workers": "Local processes; by default one for each core.",
            "scheduler": "Address of a Dask scheduler.",
        },
    ),
    "search": Command(
        _SCENARIO,
        "search an attack's parameters for the smallest gap; without an attack, each in turn",
        "attack:=drift trials:=2 rounds:=8",
        "attack attack_start cars level detector guard",
        {
            "trials": "Seeds for each candidate.",
            "rounds": "Generations.",
            "unseen": "Shape a free signal against each detector, in place of trying the attacks.",
        },
    ),
    "calibrate": Command(
        _SCENARIO,
        "calibrate the detector from simulation or from bags",
        "platoon cars:=3 bags:=first,second out:=lab.npz",
        "detector cars level track vehicles false_switch_time calibration_runs threshold_runs overwrite",
        {
            "bags": "Clean bags, with commas between them; without any, runs are simulated.",
            "out": "The file to write; by default calibration.npz, or the cache when simulated.",
        },
    ),
    "identify": Command(
        "BAG[,BAG...] [key:=value ...]",
        "fit the vehicle model to a recorded drive",
        "my_bag out:=vehicles.yaml",
        own={"out": "The vehicle file to write; by default vehicles.yaml.", "overwrite": "Replace it."},
    ),
    "check": Command(
        "SCENARIO car:=N [key:=value ...]",
        "try one real car's drivers before it drives",
        "lab.yaml car:=2 creep:=true",
        "car odom_topic odom_scale pose_topic pose_type pose_scale range_topic range_yaw range_inverted "
        "drive_topic drive_type steering_scale",
        own={"creep": "Whether the car may drive a metre. By default a terminal asks, and else it may not."},
    ),
    "operate": Command(
        "start|stop|emergency-stop|button|status [key:=value ...]",
        "send an order to the cars of a running graph, in $ROS_DOMAIN_ID; "
        "button keeps an emergency stop ready for one key press, and status shows each car live",
        "stop namespace:=left",
        own={
            "namespace": "The namespace that the platoon was launched in.",
            "order_key": "The platoon's key. A platoon that has one does not start without it.",
        },
    ),
    "keygen": Command(
        "out:=FILE",
        "make the key that signs the orders of a lab's platoon",
        "out:=lab.key",
        own={"out": "The file to write.", "overwrite": "Replace it."},
    ),
    "inspect": Command(
        "PATH [key:=value ...]",
        "say what a bag, track, recording, calibration or result holds",
        "my_track.csv track_scale:=0.1",
        "track_columns track_topic track_scale track_closed track_smoothing speed_columns",
    ),
    "report": Command(
        "PATH [key:=value ...]",
        "write one HTML page for a run, a study, a benchmark or a bag, or its figures and tables as files; "
        "keys set the detector that is run over a bag",
        "results/my_run out:=my_run.html",
        "detector calibration",
        {
            "format": "html (the default); pdf, svg or png for figures; tex or csv for tables; or a list.",
            "out": "The page, a folder, or one figure or table by its name, as in roc.pdf.",
            "overwrite": "Replace it.",
        },
    ),
    "keys": Command("", "list every key with its default, range and meaning", "--json"),
}


def help_for(name: str) -> str:
    """Return the text of ``platoon-wm NAME --help``."""
    command = COMMANDS[name]
    meanings = dict(command.own)
    if name == "study":
        from platoon_wm.study.design import STUDY_KEYS  # brings in the maths

        meanings |= {key.name: key.described() for key in STUDY_KEYS.values()}
    meanings |= {key: KEYS[key].described() for key in command.keys.split()}
    width = max(min(shutil.get_terminal_size().columns, 110), 2 * _COLUMN)
    rows = [
        textwrap.fill(
            text, width, initial_indent=f"  {key}:= ".ljust(_COLUMN), subsequent_indent=" " * _COLUMN
        )
        for key, text in meanings.items()
    ]
    if command.keys:
        rows.append("`platoon-wm keys` lists the others, and the defaults.")
    parts = [
        " ".join(f"usage: platoon-wm {name} {command.usage} [--json]".split()),
        textwrap.fill(f"{command.purpose[0].upper()}{command.purpose[1:]}.", width),
        "\n".join(["keys:", *rows]) if rows else "",
        f"example:\n  platoon-wm {name} {command.example}",
    ]
    return "\n\n".join(filter(None, parts))
