"""Reads the command line, runs one subcommand, and turns failures into exit codes."""

import argparse
import json
import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from importlib import import_module

from platoon_wm import __version__
from platoon_wm.cli.commands import COMMANDS, help_for
from platoon_wm.cli.request import Answer, Request
from platoon_wm.errors import InputError, RunError
from platoon_wm.scenario import KEYS


def _parser() -> argparse.ArgumentParser:
    listing = "\n".join(
        f"  {name} {command.usage}\n      {command.purpose}" for name, command in COMMANDS.items()
    )
    parser = argparse.ArgumentParser(
        prog="platoon-wm",
        usage="platoon-wm COMMAND [SCENARIO | PATH] [key:=value ...] [--json]",
        description=f"Dynamic watermarking for vehicle platoons.\n\ncommands:\n{listing}",
        epilog="SCENARIO is a YAML file, or four_vehicle (the default), ten_vehicle or platoon.\n"
        "`platoon-wm COMMAND --help` shows a command's keys and an example.",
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


def _point_to_study(command: str, request: Request) -> None:
    if command in ("simulate", "launch") and (unknown := sorted(request.overrides.keys() - KEYS.own.keys())):
        from platoon_wm.study.design import STUDY_KEYS  # brings in the maths

        for name in (name for name in unknown if name in STUDY_KEYS):
            raise InputError(f"{command} makes one run; {name} belongs to `platoon-wm study`")


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``platoon-wm``. Return 0, 1 for a run that failed, 2 for bad input, or 130 after Ctrl-C."""
    words = list(sys.argv[1:] if argv is None else argv)
    named = next((word for word in words if not word.startswith("-")), None)
    if named is not None and named in COMMANDS and {"-h", "--help"} & set(words):
        print(help_for(named))
        return 0
    arguments = _parser().parse_intermixed_args(words)
    try:
        request = _request(arguments.words)
        request.json = arguments.json
        _point_to_study(arguments.command, request)
        with redirect_stdout(sys.stderr):
            answer: Answer = import_module(f"platoon_wm.cli.{arguments.command}").run(request)
        print(json.dumps(answer.data, allow_nan=False) if arguments.json else answer.text, flush=True)
        return answer.status
    except (InputError, RunError) as error:
        print(f"platoon-wm: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("platoon-wm: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
