"""What the launching process hands to the nodes, and how they tell it the way they ended."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from platoon_wm.scenario import Scenario
from platoon_wm.storage import whole_file

PARENT_VARIABLE = "PLATOON_WM_PARENT"
"""Holds the id of the launching process. A node whose launcher has gone ends too."""


@dataclass(frozen=True)
class Plan:
    """One launch's checked settings, kept in a temporary `folder`.

    `shared` holds what all computers of a platoon must agree on. `outline` is the track as x, y, heading.
    """

    folder: Path
    scenario: Scenario
    calibration: Path | None
    shared: dict[str, Any]
    outline: list[list[float]]

    def save(self) -> None:
        content = {
            "scenario": self.scenario.to_dict(),
            "calibration": self.calibration and str(self.calibration),
            "shared": self.shared,
            "outline": self.outline,
        }
        (self.folder / "plan.json").write_text(json.dumps(content))

    @staticmethod
    def load(folder: Path) -> "Plan":
        content = json.loads((folder / "plan.json").read_text())
        calibration = content["calibration"] and Path(content["calibration"])
        scenario = Scenario.from_dict(content["scenario"])
        return Plan(folder, scenario, calibration, content["shared"], content["outline"])

    @property
    def result(self) -> Path:
        """The folder in which a node leaves the run's data."""
        return self.folder / "result"

    @property
    def started(self) -> bool:
        """Whether the supervisor has ordered the start."""
        return (self.folder / "started").exists()

    def mark_started(self) -> None:
        (self.folder / "started").touch()

    def leave_note(self, node: str, error: str | None = None) -> None:
        """Say that `node` saw the run through, or why it could not."""
        with whole_file(self._note(node)) as partial:
            partial.write_text(error or "")

    def note(self, node: str) -> str | None:
        """Return the node's error, "" if it saw the run through, or None if it left no word."""
        return self._note(node).read_text() if self._note(node).exists() else None

    def _note(self, node: str) -> Path:
        return self.folder / f"{node.strip('/').replace('/', '.')}.note"
