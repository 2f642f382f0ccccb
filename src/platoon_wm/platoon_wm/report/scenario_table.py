"""The settings behind a result."""

from collections.abc import Collection

from platoon_wm.report.markup import Markup, section, table, tag
from platoon_wm.scenario import KEYS, Scenario
from platoon_wm.scenario.key import Key


def scenario_section(scenario: Scenario, varied: Collection[str] = ()) -> Markup:
    """The keys that differ from their defaults, and the rest folded away, without a study's `varied` ones."""
    changed: list[tuple[str, str, str]] = []
    rest: list[tuple[str, str, str]] = []
    for name, value in scenario.to_dict().items():
        if name not in varied:
            key = KEYS.get(name) or Key(name, str, True, None, "", "", None, None, None, False)
            row = (
                name,
                f"{as_typed(value)} {key.unit if value is not None else ''}",
                key.help.replace("`", ""),
            )
            (rest if value == key.default else changed).append(row)
    headings = ("Key", "Value", "Meaning")
    folded = tag("details", tag("summary", "Keys at their defaults"), table(headings, rest, "defaults"))
    return section("Scenario", "", table(headings, changed, "scenario"), folded)


def as_typed(value: object) -> str:
    """A key's value as one would type it."""
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)
