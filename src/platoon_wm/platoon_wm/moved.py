"""Keeps the module names of release 0.1.0 importable. An old name gives the very module that replaced it."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "bags.drive": "simulation.drive",
    "bags.identify": "fitting.identify",
    "bags.offline": "fitting.offline",
    "bags.record": "simulation.record",
    "bags.replay": "simulation.replay",
    "model.bend_speed": "track.bend_speed",
    "model.built_in_tracks": "track.built_in",
    "model.identification": "fitting.identification",
    "model.predictor": "fitting.predictor",
    "model.smoothing": "track.smoothing",
    "model.speed_file": "track.speed_file",
    "model.track": "track.line",
    "model.track_file": "track.track_file",
    "model.world": "world.world",
    "ros.actuation": "ros.drivers.actuation",
    "ros.attacker": "ros.nodes.attacker",
    "ros.bridge": "ros.drivers.bridge",
    "ros.build": "ros.launching.build",
    "ros.domain": "ros.launching.domain",
    "ros.drive_log": "ros.nodes.drive_log",
    "ros.graph": "ros.launching.graph",
    "ros.inbox": "ros.nodes.inbox",
    "ros.logbook": "ros.nodes.logbook",
    "ros.messages": "ros.nodes.messages",
    "ros.motor": "ros.drivers.motor",
    "ros.node": "ros.nodes.node",
    "ros.plan": "ros.launching.plan",
    "ros.recorder": "ros.nodes.recorder",
    "ros.roll_call": "ros.nodes.roll_call",
    "ros.runner": "ros.launching.runner",
    "ros.sensing": "ros.drivers.sensing",
    "ros.session": "ros.launching.session",
    "ros.simulator": "ros.nodes.simulator",
    "ros.supervisor": "ros.nodes.supervisor",
    "ros.vehicle": "ros.nodes.vehicle",
    "ros.view": "ros.nodes.view",
    "ros.watch": "ros.launching.watch",
    "ros.watchdog": "ros.drivers.watchdog",
    "study.calibrate": "fitting.calibrate",
    "study.calibrate_bags": "fitting.calibrate_bags",
    "study.engine": "simulation.engine",
    "study.from_bag": "report.from_bag",
    "study.metrics": "simulation.metrics",
    "study.run": "simulation.run",
    "study.simulate": "simulation.simulate",
}


class MovedModules:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        """Claim the old names."""
        package, _, module = name.partition(".")
        return ModuleSpec(name, self) if package == __package__ and module in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave that to Python."""

    def exec_module(self, module: ModuleType) -> None:
        """Put the new module in the old one's place."""
        sys.modules[module.__name__] = import_module(
            f"{__package__}.{MOVED[module.__name__.partition('.')[2]]}"
        )
