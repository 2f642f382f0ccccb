"""ROS parameter files as scenarios: the keys stand under a node's name and ``ros__parameters``."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from platoon_wm.files.mapping import Document
from platoon_wm.files.text import fault
from platoon_wm.scenario.settings import KEYS
from platoon_wm.topics import ROLES

BASE = "platoon"
"""The scenario that parameters build on, unless the parameter ``scenario`` names another."""
RCLPY_PARAMETERS = ("start_type_description_service", "qos_overrides")
"""What ``ros2 param dump`` lists beside the keys."""

_MARK = "ros__parameters"
_SHARED_WITH_OTHERS = {"use_sim_time", "namespace"}


def as_scenario(document: Document, path: Path) -> Document:
    """Return a parameter file as the scenario file that says the same. Any other is returned as it is."""
    if not any(_sections(document, path)):
        return document
    keys = parameters_in(document, path)
    keys.setdefault("base", BASE)
    return keys


def parameters_in(
    document: Document, path: Path, nodes: Sequence[str] = (), agreeing: bool = True
) -> Document:
    """Collect the parameters for `nodes`, by their full names, or else for any platoon's.

    Nodes that share a scenario need sections `agreeing` with each other; otherwise a later one wins.
    Sections for other nodes are passed over, unless only they can have been meant.
    """
    sections = list(_sections(document, path))
    if not sections:
        raise fault(path, None, f"not a ROS parameter file: its keys must stand under '/**:' and '{_MARK}:'")
    ours = [(section, keys) for section, keys in sections if _is_for(section, nodes)]
    meant = [section for section, keys in sections if not nodes or _looks_like_ours(keys)]
    if meant and not ours:
        whom = nodes[0] if len(nodes) == 1 else "this platoon's nodes"
        cause = f"its parameters are for {meant[0]}, and none for {whom}"
        raise fault(path, None, f"{cause}; put them under '/**:'")
    merged = Document()
    for section, keys in ours:
        for name, value in keys.items():
            names_its_node = name == "car" and agreeing and not section.endswith("*")
            if name.startswith(RCLPY_PARAMETERS) or names_its_node:
                continue
            target = "base" if name == "scenario" else name
            if agreeing and merged.get(target, value) != value:
                cause = f"{name} is {value} here, but {merged[target]} on line {merged.line(target)}"
                raise fault(path, keys.line(name), f"{cause}; the nodes of one launch share their keys")
            merged[target], merged.lines[target] = value, keys.lines[name]
    if agreeing:
        _refuse_keys_of_single_cars(ours, merged.get("cars"), path)
    return merged


def _refuse_keys_of_single_cars(sections: list[tuple[str, Document]], cars: object, path: Path) -> None:
    """One scenario serves every car, so what only some cars' sections say would change the others too."""
    given: dict[str, set[int]] = {}
    for section, keys in sections:
        # `ros2 param dump` lists a node's whole scenario.
        car = 0 if 2 * len(keys) > len(KEYS) else _car_of(section)
        for name in keys:
            given.setdefault(name, set()).add(car)
    everyone = set(range(1, int(str(cars)) + 1)) if str(cars).isdigit() and len(str(cars)) < 4 else {0}
    for section, keys in sections:
        for name in keys:
            if (
                name != "car"
                and name in (*KEYS, "scenario")
                and not (0 in given[name] or given[name] >= everyone)
            ):
                car = _car_of(section)
                raise fault(
                    path,
                    keys.line(name),
                    f"{name} stands under {section}, but here it would change every car. Put it under "
                    f"'/**:', or launch car {car} by itself: vehicle.launch.py car:={car} params_file:=...",
                )


def _car_of(section: str) -> int:
    """The car whose namespace a section names; 0 if none."""
    match = re.search(r"(?:^|/)car_([1-9][0-9]*)(?:/|$)", section.lower())
    return int(match[1]) if match else 0


def addresses(section: str, node: str) -> bool:
    """Whether a section's name, with its wildcards, covers a node. A relative one may be in any namespace."""
    parts = section.lower().split("/")
    parts = ["**", *parts] if parts[0] else parts
    wildcards = {"**": r"(/\w+)*", "*": r"/\w+"}
    pattern = "".join(wildcards.get(part, f"/{re.escape(part)}") for part in parts if part)
    return re.fullmatch(pattern, node.lower()) is not None


def _is_for(section: str, nodes: Sequence[str]) -> bool:
    if nodes:
        return any(addresses(section, node) for node in nodes)
    return section.rpartition("/")[2] in ("*", "**", *ROLES)


def _looks_like_ours(keys: Document) -> bool:
    """Other packages have a `wheelbase` or an `odom_topic` too, so most of the names must be keys."""
    return 2 * len(keys.keys() & ({"scenario", *KEYS} - _SHARED_WITH_OTHERS)) > len(keys)


def _sections(document: Document, path: Path, above: str = "") -> Iterator[tuple[str, Document]]:
    """Yield each node's name and parameters. A namespace may be a level of its own."""
    for name, value in document.items():
        if name == _MARK:
            if not above:
                raise fault(
                    path, document.line(name), f"{_MARK} must be indented under a node's name or '/**:'"
                )
            if not isinstance(value, Document):
                raise fault(path, document.line(name), f"indent the 'key: value' lines under {_MARK}")
            for stray in document.keys() & KEYS.keys():
                raise fault(path, document.line(stray), f"indent {stray} under {_MARK}")
            yield above, value
        elif re.fullmatch("ros_*param(eter)?s?", name):
            raise fault(path, document.line(name), f"write {_MARK}, with two underscores")
        elif isinstance(value, Document):
            yield from _sections(value, path, f"{above.rstrip('/')}/{name.lstrip('/')}" if above else name)
        elif name in KEYS and any(
            isinstance(other, Document) and _MARK in other for other in document.values()
        ):
            raise fault(path, document.line(name), f"indent {name} under {_MARK}")
