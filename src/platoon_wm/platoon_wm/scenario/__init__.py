"""Every key, declared once with its type, unit, range and help."""

from platoon_wm.scenario.loading import load_scenario
from platoon_wm.scenario.settings import KEYS, Scenario

__all__ = ["KEYS", "Scenario", "load_scenario"]
