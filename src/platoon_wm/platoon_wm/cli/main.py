"""Reads the command line, runs one subcommand, and turns failures into exit codes."""

import argparse
import json
import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from importlib import import_module

from platoon_wm import __version__
from platoon_wm.cli.request import Answer, Request
from platoon_wm.errors import InputError, RunError

_SCENARIO = "[SCENARIO] [key:=value ...]"
COMMANDS = {
    "launch": (_SCENARIO, "run the ROS 2 graph"),
    "simulate": (_SCENARIO, "the same run in one process, without ROS"),
    "study": ("[STUDY] [key:=value ...]", "many trials; also takes trials:=, workers:= and scheduler:="),
    "search": (
        _SCENARIO,
        "search an attack's parameters for the smallest gap; also takes trials:=, rounds:=",
    ),
    "calibrate": (
        _SCENARIO,
        "calibrate the detector from simulation, or from bags:=A,B; out:= names the file",
    ),
    "identify": ("BAG [key:=value ...]", "fit the vehicle model to a recorded drive"),
    "operate": ("start|stop|emergency-stop", "send an order to the cars of a running graph"),
    "inspect": ("PATH", "say what a bag, track, calibration or result holds"),
    "report": ("PATH [key:=value ...]", "write one HTML page for a run, a study or a bag"),
    "keys": ("", "list every key with its default, range and meaning"),
}


def _parser() -> argparse.ArgumentParser:
    listing = "\n".join(f"  {name} {usage}\n      {purpose}" for name, (usage, purpose) in COMMANDS.items())
    parser = argparse.ArgumentParser(
        prog="platoon-wm",
        usage="platoon-wm COMMAND [SCENARIO | PATH] [key:=value ...] [--json]",
        description=f"Dynamic watermarking for vehicle platoons.\n\ncommands:\n{listing}",
        epilog="SCENARIO is a YAML file, or four_vehicle (the default), ten_vehicle or platoon.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("command", choices=COMMANDS, metavar="COMMAND", help=argparse.SUPPRESS)
    parser.add_argument("words", nargs="*", default=[], help=argparse.SUPPRESS)
    parser.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
    parser.add_argument("--version", action="version", version=f"platoon_wm {__version__}")
    return parser


def _request(words: Sequence[str]) -> Request:
    request = Request()
    for word in words:
        name, assigned, value = word.partition(":=")
        name = name.strip().lower()
        if assigned and name in request.overrides:
            raise InputError(f"{name} is given twice")
        if assigned:
            request.overrides[name] = value
        elif "=" in word and not os.path.exists(word):
            raise InputError(f"{word!r}: write a key as {word.replace('=', ':=', 1)}")
        elif request.target is None:
            request.target = word
        else:
            raise InputError(f"{word!r} is not key:=value, and {request.target!r} was already given")
    return request


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``platoon-wm``. Return 0, 1 for a run that failed, 2 for bad input, or 130 after Ctrl-C."""
    arguments = _parser().parse_intermixed_args(argv)
    try:
        request = _request(arguments.words)
        with redirect_stdout(sys.stderr):
            answer: Answer = import_module(f"platoon_wm.cli.{arguments.command}").run(request)
        print(json.dumps(answer.data, allow_nan=False) if arguments.json else answer.text, flush=True)
    except (InputError, RunError) as error:
        print(f"platoon-wm: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("platoon-wm: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
