"""Keeps the names of earlier releases importable. An old module name gives the module that replaced it."""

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
    "control.chain": "onboard.controllers.predecessor",
    "control.controllers.acc": "onboard.controllers.acc",
    "control.controllers.base": "onboard.controllers.base",
    "control.controllers.following": "onboard.controllers.following",
    "control.controllers.paper": "onboard.controllers.paper",
    "control.controllers.path": "onboard.controllers.path",
    "control.controllers.ploeg": "onboard.controllers.ploeg",
    "control.cruise": "onboard.planning.leader",
    "control.drive": "onboard.actuation.command_gate",
    "control.fallback": "onboard.controllers.fallback",
    "control.guard": "onboard.safety.guard",
    "control.hearing": "onboard.v2v.receiver",
    "control.lane_keeping": "onboard.controllers.lane_keeping",
    "control.levels": "onboard.v2v.levels",
    "control.navigation": "onboard.estimation.navigation",
    "control.observer": "onboard.controllers.observer",
    "control.odometry": "onboard.estimation.ego_filter",
    "control.others": "onboard.v2v.peers",
    "control.pace": "onboard.planning.run_up",
    "control.pedals": "onboard.actuation.pedals",
    "control.radar": "onboard.estimation.lead_tracker",
    "control.reading": "onboard.v2v.reading",
    "control.senses": "onboard.estimation.estimator",
    "control.throttle": "onboard.actuation.throttle",
    "control.watermark": "onboard.controllers.watermark",
    "detection.base": "onboard.detection.base",
    "detection.blame": "onboard.detection.blame",
    "detection.calibration": "onboard.detection.calibration",
    "detection.combined": "onboard.detection.combined",
    "detection.council": "simulation.suspects",
    "detection.ensembles": "onboard.detection.ensembles",
    "detection.links": "onboard.detection.links",
    "detection.monitor": "onboard.detection.monitor",
    "detection.plausibility": "onboard.detection.plausibility",
    "detection.propagation": "onboard.detection.propagation",
    "detection.response": "onboard.response.base",
    "detection.score": "onboard.detection.score",
    "detection.sequential": "onboard.detection.sequential",
    "detection.thresholds": "onboard.detection.thresholds",
    "detection.trust": "onboard.response.trust",
    "detection.window": "onboard.detection.window",
    "detection.wishart": "onboard.detection.wishart",
    "model.bend_speed": "track.bend_speed",
    "model.built_in_tracks": "track.built_in",
    "model.headroom": "onboard.safety.braking_envelope",
    "model.identification": "fitting.identification",
    "model.noise": "onboard.estimation.noise",
    "model.predictor": "fitting.predictor",
    "model.safe_gap": "onboard.safety.safe_gap",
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
    "vehicle": "onboard.vehicle",
}

RENAMED = {
    "control.chain": {"Chain": "PredecessorFollowing"},
    "control.drive": {"Drive": "CommandGate"},
    "control.hearing": {"Hearing": "Receiver"},
    "control.odometry": {"Odometer": "EgoFilter"},
    "control.others": {"Others": "Peers"},
    "control.pace": {"Pace": "RunUp"},
    "control.radar": {"Radar": "LeadTracker"},
    "control.senses": {"Senses": "Estimator"},
    "detection.council": {"Council": "SuspectVote"},
    "model.headroom": {"Headroom": "BrakingEnvelope"},
}
"""By old module: the old and the new name of each class."""

_EMPTIED = ("control", "control.controllers", "detection")


class MovedModules:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        """Claim the old names."""
        package, _, module = name.partition(".")
        if package != __package__ or not (module in MOVED or module in _EMPTIED):
            return None
        return ModuleSpec(name, self, is_package=module in _EMPTIED)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave that to Python."""

    def exec_module(self, module: ModuleType) -> None:
        """Put the new module in the old one's place."""
        old = module.__name__.partition(".")[2]
        if old in MOVED:
            new = sys.modules[module.__name__] = import_module(f"{__package__}.{MOVED[old]}")
            for before, now in RENAMED.get(old, {}).items():
                setattr(new, before, getattr(new, now))
