"""Warns of keys that the user set and that have no effect, by the reasons declared with each key."""

import logging
from collections.abc import Iterable, Sequence

from platoon_wm.scenario.settings import KEYS, Scenario


def warn_of_idle_keys(names: Iterable[str], scenarios: Sequence[Scenario]) -> None:
    """Log each of `names` that has no effect in any of the `scenarios`. Those of one reason share a line."""
    by_reason: dict[str, list[str]] = {}
    for name in dict.fromkeys(name.lower() for name in names):
        given = [scenario for scenario in scenarios if name in KEYS and getattr(scenario, name) is not None]
        reasons = [KEYS[name].why_idle(scenario) for scenario in given]
        if reasons and all(reasons):
            by_reason.setdefault(str(reasons[0]), []).append(name)
    for reason, idle in by_reason.items():
        verb = "has" if len(idle) == 1 else "have"
        logging.getLogger(__name__).warning("warning: %s %s no effect: %s", ", ".join(idle), verb, reason)
