"""What the launching process hands to the nodes, and how they tell it the way they ended."""

import json
import secrets
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from platoon_wm.errors import InputError
from platoon_wm.scenario import Scenario
from platoon_wm.storage import whole_file

PARENT_VARIABLE = "PLATOON_WM_PARENT"
"""Holds the id of the launching process. A node whose launcher has gone ends too."""

PORT_RELEASE = 5.0
"""Seconds from a node's death until its successor may join the network.

Fast DDS takes 2 to 4 s to notice that a shared-memory port's owner was killed. A participant that takes the
port over before then never hears those who used it (eProsima/Fast-DDS, issue 5053 and pull request 4728).
"""


@dataclass(frozen=True)
class Plan:
    """One launch's checked settings, kept in a temporary `folder`.

    `shared` holds what all computers of a platoon must agree on. `outline` is the track as x, y, heading.
    The random `token` tells this launch from every other, so that no recorded order applies to it.
    """

    folder: Path
    scenario: Scenario
    calibration: Path | None
    shared: dict[str, Any]
    outline: list[list[float]]
    token: int = field(default_factory=lambda: secrets.randbelow(2**63) + 1)
    lengths: list[float] = field(default_factory=list)
    """Of each car, for viewers."""

    def save(self) -> None:
        content = {
            "scenario": self.scenario.to_dict(),
            "calibration": self.calibration and str(self.calibration),
            "shared": self.shared,
            "outline": self.outline,
            "token": self.token,
            "lengths": self.lengths,
        }
        (self.folder / "plan.json").write_text(json.dumps(content))

    @staticmethod
    def load(folder: Path) -> "Plan":
        try:
            content = json.loads((folder / "plan.json").read_text())
        except (OSError, ValueError):
            raise InputError(
                f"{folder}: holds no launcher's plan; leave out --plan to use parameters"
            ) from None
        calibration = content["calibration"] and Path(content["calibration"])
        scenario = Scenario.from_dict(content["scenario"])
        return Plan(
            folder,
            scenario,
            calibration,
            *(content[name] for name in ("shared", "outline", "token", "lengths")),
        )

    @property
    def result(self) -> Path:
        """The folder in which a node leaves the run's data."""
        return self.folder / "result"

    @property
    def reports(self) -> Path:
        """The file in which a node leaves the reports that the cars heard."""
        return self.folder / "reports.npz"

    @property
    def started(self) -> bool:
        """Whether a node of this launch has had the order to start."""
        return (self.folder / "started").exists()

    def mark_started(self) -> None:
        (self.folder / "started").touch()

    def mark_death(self) -> None:
        (self.folder / "death").touch()

    def report_loss(self, reason: str, car: int) -> None:
        """Have the other nodes stop the platoon. `car` is the one that can no longer drive, or 0."""
        if not (self.folder / "loss").exists():
            with whole_file(self.folder / "loss") as partial:
                partial.write_text(json.dumps([reason, car]))

    def loss(self) -> tuple[str, int] | None:
        """Return what `report_loss` was first given."""
        if not (self.folder / "loss").exists():
            return None
        reason, car = json.loads((self.folder / "loss").read_text())
        return reason, car

    def leave_fault(self, reason: str) -> None:
        """Say that a fault ended the run."""
        with whole_file(self.folder / "fault") as partial:
            partial.write_text(reason)

    def fault(self) -> str | None:
        return (self.folder / "fault").read_text() if (self.folder / "fault").exists() else None

    def wait_for_ports(self) -> None:
        """Sleep until `PORT_RELEASE` has passed since the last death of a node."""
        if (self.folder / "death").exists():
            since = time.time() - (self.folder / "death").stat().st_mtime
            time.sleep(min(max(PORT_RELEASE - since, 0.0), PORT_RELEASE))

    def leave_note(self, node: str, error: str | None = None) -> None:
        """Say that `node` saw the run through, or why it could not."""
        with whole_file(self._note(node)) as partial:
            partial.write_text(error or "")

    def note(self, node: str) -> str | None:
        """Return the node's error, "" if it saw the run through, or None if it left no word."""
        return self._note(node).read_text() if self._note(node).exists() else None

    def _note(self, node: str) -> Path:
        return self.folder / f"{node.strip('/').replace('/', '.')}.note"
