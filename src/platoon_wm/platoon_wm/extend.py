"""All that a plug-in needs, in one import. docs/extending.md shows each kind."""

from platoon_wm.attacks.base import Attack, Context
from platoon_wm.compiled import Bools, Floats, Ints
from platoon_wm.model.clock import STEP, steps_in
from platoon_wm.model.layout import (
    GAP,
    HEADING,
    INTENT_ACCELERATION,
    INTENT_BRAKING,
    READ_DISTANCE,
    READ_SPEED,
    REPORT_GAP,
    REPORT_POSITION,
    REPORT_SPEED,
    SPEED,
    STEERING,
    THROTTLE,
    X,
    Y,
)
from platoon_wm.model.platoon import Platoon
from platoon_wm.model.randomness import Purpose, Stream
from platoon_wm.onboard.controllers.base import Controller
from platoon_wm.onboard.controllers.following import Follower, View
from platoon_wm.onboard.detection.base import CleanRuns, Detector, Evidence, Setup, Tables
from platoon_wm.onboard.detection.columns import FEATURES
from platoon_wm.onboard.detection.learned import MessageDetector
from platoon_wm.onboard.detection.score import ScoreDetector, moments
from platoon_wm.onboard.estimation.estimator import Estimator
from platoon_wm.onboard.estimation.navigation import Target
from platoon_wm.onboard.response.mode import Mode
from platoon_wm.onboard.v2v.findings import FIRM, SHARED
from platoon_wm.onboard.v2v.levels import Channels, Level
from platoon_wm.scenario.key import key, unless
from platoon_wm.world.plants.base import Plant

__all__ = [
    "Attack", "Context", "Channels", "Purpose", "Stream", "FIRM", "SHARED",
    "Detector", "ScoreDetector", "Evidence", "Setup", "Tables", "CleanRuns", "Level", "moments",
    "MessageDetector", "FEATURES",
    "Controller", "Follower", "View", "Estimator", "Target", "Mode",
    "Plant", "Platoon", "key", "unless", "STEP", "steps_in", "Bools", "Floats", "Ints",
    "X", "Y", "HEADING", "SPEED", "GAP", "THROTTLE", "STEERING", "READ_DISTANCE", "READ_SPEED",
    "REPORT_GAP", "REPORT_SPEED", "REPORT_POSITION", "INTENT_BRAKING", "INTENT_ACCELERATION",
]  # fmt: skip
