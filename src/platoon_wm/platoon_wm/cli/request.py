"""What a subcommand receives and returns."""

from dataclasses import dataclass, field
from typing import Any

from platoon_wm.errors import InputError, suggestion


@dataclass
class Request:
    """The command line after the subcommand: one optional word, and the ``key:=value`` pairs as typed."""

    target: str | None = None
    overrides: dict[str, str] = field(default_factory=dict)
    json: bool = False
    """Whether the answer is wanted as JSON."""

    def take(self, *names: str) -> dict[str, str]:
        """Remove and return the pairs that belong to the subcommand instead of the scenario."""
        return {name: self.overrides.pop(name) for name in names if name in self.overrides}

    def take_only(self, *names: str) -> dict[str, str]:
        """Like `take`, for a subcommand without a scenario: any other key is refused."""
        for name in self.overrides.keys() - set(names):
            raise InputError(f"unknown key {name!r}{suggestion(name, names)}")
        return self.take(*names)

    def path(self, what: str) -> str:
        """Return the word, for a subcommand that cannot do without one."""
        if self.target is None:
            raise InputError(f"give the path of {what}")
        return self.target


@dataclass
class Answer:
    """A subcommand's result, as JSON and as text for people, and the exit status after it."""

    data: dict[str, Any]
    text: str
    status: int = 0
