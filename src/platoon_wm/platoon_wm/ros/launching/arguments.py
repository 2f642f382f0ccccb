"""The ROS arguments of a node's command line, and a launch's parameter files.

Parameters are read here and not by rcl. They decide the node's name and its DDS settings, which rcl needs
first; and rcl takes ``5e-06`` for text, refuses ``2`` for a double, and passes over a misspelt name.
"""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from platoon_wm.errors import InputError
from platoon_wm.files.mapping import Document, read_mapping
from platoon_wm.ros.launching.graph import MAX_LOCAL_CARS, NodeSpec, join_namespaces
from platoon_wm.scenario import KEYS, Scenario, load_scenario
from platoon_wm.scenario.loading import document_keys, find_config, place_of
from platoon_wm.scenario.parameter_file import BASE, RCLPY_PARAMETERS, addresses, parameters_in
from platoon_wm.scenario.settings import convert
from platoon_wm.topics import ROLES

_PARAMETER, _FILE, _REMAP = ("-p", "--param"), "--params-file", ("-r", "--remap")
_CAR_ROLES = ("vehicle", "bridge", "recorder")
_OWN_NAMESPACE = re.compile(r"(.*?)(?:/car_([1-9][0-9]*)|/platoon)?/?")


@dataclass
class RosArguments:
    """`own` is what stands outside ``--ros-args``, and `passed` what rclpy still has to see."""

    own: list[str] = field(default_factory=list)
    passed: list[str] = field(default_factory=list)
    parameters: list[str | Path] = field(default_factory=list)
    """Each ``name:=value`` and parameter file, in order. A later one wins."""
    namespace: str = ""
    name: str | None = None


def split_arguments(words: Sequence[str]) -> RosArguments:
    """Sort a command line. As in ROS, ``--`` ends a run of ROS arguments."""
    found, rest, inside = RosArguments(), iter(words), False
    for word in rest:
        if word == "--ros-args" or (inside and word == "--"):
            inside = word != "--"
        elif not inside:
            found.own.append(word)
        elif word not in (*_PARAMETER, _FILE, *_REMAP):
            found.passed.append(word)
        elif (value := next(rest, None)) is None or (word != _FILE and ":=" not in value):
            raise InputError(f"{word} needs {'a file' if word == _FILE else 'name:=value'} after it")
        elif word not in _REMAP:
            found.parameters.append(Path(value).expanduser() if word == _FILE else value)
        elif value.startswith("__ns:="):
            found.namespace = convert("namespace", value.partition(":=")[2]) or ""
        elif value.startswith(("__node:=", "__name:=")):
            found.name = value.partition(":=")[2]
        else:
            found.passed += [word, value]
    return found


def configure(role: str, car: int | None, arguments: RosArguments) -> tuple[NodeSpec, Scenario]:
    """Work out which node this is, and its scenario.

    A car's number comes from `car`, the parameter ``car``, or a namespace that ends in ``/car_N``.
    """
    place = _OWN_NAMESPACE.fullmatch(join_namespaces(arguments.namespace))
    assert place is not None
    pushed, numbers = place[1], [convert("car", car), place[2] and int(place[2])]
    name = arguments.name or role
    called = f"{place[0]}/{name}"

    def full_name(known: dict[str, Any]) -> str:
        spec = _spec(role, [*numbers, known.get("car")], strict=False)
        if role in ("vehicle", "bridge") and not spec.car:
            return called
        return f"{join_namespaces(pushed, known.get('namespace'))}{spec.namespace}/{name}"

    # Which sections of a file are this node's depends on its name, and that on `car` and `namespace`, which
    # may themselves stand in a file. A launch file addresses a node that it has named by that name.
    words = [given for given in arguments.parameters if isinstance(given, str)]
    names = [full_name(_parameters(words, [f"{place[0]}/{role}", called]))]
    names += [called] if arguments.name else []
    known: dict[str, Any] = {}
    for given in arguments.parameters:
        with contextlib.suppress(InputError):  # the second reading reports what is still wrong
            known |= _parameters([given], names)
    keys = _parameters(arguments.parameters, list(dict.fromkeys([full_name(known), *names])))
    spec = _spec(role, [*numbers, keys.get("car")], strict=True)
    source = keys.pop("scenario", BASE)
    scenario = load_scenario(source, keys)
    if spec.car > scenario.cars:
        raise InputError(f"car is {spec.car}, but there are {scenario.cars} cars")
    computer = None if scenario.backend == "sim" else spec.car or (0 if scenario.car == 0 else None)
    return spec, scenario.replace(car=computer, namespace=join_namespaces(pushed, scenario.namespace))


def _spec(role: str, numbers: list[Any], strict: bool) -> NodeSpec:
    cars = sorted({number for number in numbers if number})
    if len(cars) > 1:
        raise InputError(f"this node cannot be both car {cars[0]} and car {cars[1]}")
    if role not in _CAR_ROLES:
        if cars:
            raise InputError(f"the {role} serves the whole platoon, and cannot be car {cars[0]}'s")
    elif strict and not cars and role != "recorder":
        raise InputError(f"say which car's {role} this is: --ros-args -p car:=2, or -r __ns:=/car_2")
    return NodeSpec(role, cars[0] if cars else 0)


def _parameters(parameters: Sequence[str | Path], names: Sequence[str]) -> dict[str, Any]:
    """Collect the `parameters` for a node that goes by any of the `names`."""
    keys: dict[str, Any] = {}
    for given in parameters:
        if isinstance(given, Path):
            keys |= _file_keys(given, names, agreeing=False)
            continue
        target, _, value = given.partition(":=")
        whom, _, name = target.lower().rpartition(":")
        if len(value) > 1 and value[0] == value[-1] and value[0] in "'\"":
            value = value[1:-1]
        if any(addresses(whom or "/**", node) for node in names) and not name.startswith(RCLPY_PARAMETERS):
            keys[name] = value if name == "scenario" else convert(name, value)
    return keys


def launch_parameters(file: str, inherited: Sequence[Any], root: str, car: int | None) -> dict[str, Any]:
    """Return the keys in a launch's parameter `file`, over those that an including file gives every node.

    The latter are files and pairs of name and value, and may hold other packages' parameters.
    """
    cars = [car] if car else range(1, MAX_LOCAL_CARS + 1) if car is None else []
    nodes = [root + NodeSpec(role, number).name for number in cars for role in _CAR_ROLES]
    nodes += [] if car else [root + NodeSpec(role).name for role in ROLES]
    keys: dict[str, Any] = {}
    for source in [*inherited, *filter(None, [file])]:
        if not isinstance(source, tuple):
            keys |= _file_keys(Path(source).expanduser(), nodes, agreeing=not car, strict=source is file)
        elif source[0] in (*KEYS, "scenario"):
            keys[source[0]] = source[1]
    return keys


def _file_keys(path: Path, nodes: Sequence[str], agreeing: bool, strict: bool = True) -> dict[str, Any]:
    """Read what a parameter file says to `nodes`. Its ``scenario`` stays a parameter, as a path."""
    document = read_mapping(path)
    flat = not any(isinstance(value, Document) for value in document.values())
    if flat and document.keys() & {"base", *KEYS}:
        raise InputError(
            f"{path}: not a ROS parameter file; give it as scenario:={path}, "
            "or put its keys under '/**:' and 'ros__parameters:'"
        )
    found, keys = parameters_in(document, path, nodes, agreeing), {}
    if "base" in found:
        place = place_of(found, "base", path)
        try:
            keys["scenario"] = str(find_config(str(found.pop("base")), path.parent))
        except InputError as error:
            raise InputError(f"{place}scenario {error}") from None
    if found:
        keys |= document_keys(found, path, others=() if strict else found.keys() - KEYS.keys())
    return keys
