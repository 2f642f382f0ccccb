"""The supervisor's half of the readiness handshake: who has answered, and with which settings."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from platoon_wm_msgs.msg import NodeState

_LISTED = 4


class RollCall:
    """The last state of each of the `expected` nodes, and of any recorder that speaks up."""

    def __init__(self, expected: Iterable[str], shared: Mapping[str, Any]) -> None:
        self.states: dict[str, NodeState | None] = dict.fromkeys(expected)
        self._shared = shared

    def add(self, state: NodeState) -> None:
        if state.name in self.states:
            self.states[state.name] = state

    def expect(self, name: str) -> None:
        self.states.setdefault(name, None)

    def lacking(self) -> str:
        """Say which nodes keep the platoon from starting, and why; "" if none."""
        reasons = [f"{name} ({why})" for name, state in self.states.items() if (why := self._obstacle(state))]
        more = f" and {len(reasons) - _LISTED} more" if len(reasons) > _LISTED else ""
        return ", ".join(reasons[:_LISTED]) + more

    def tokens(self) -> list[int]:
        """Return the token of each launch that has answered."""
        found = (_settings(state).get("token") for state in self.states.values() if state is not None)
        return sorted({token for token in found if isinstance(token, int) and 0 < token < 2**64})

    def all_in(self, phase: int, role: str) -> bool:
        states = (state for name, state in self.states.items() if name.endswith(f"/{role}"))
        return all(state is not None and state.phase == phase for state in states)

    def _obstacle(self, state: NodeState | None) -> str:
        if state is None:
            return "not heard yet"
        if state.phase == NodeState.WAITING:
            return f"waits for {state.detail[:300]}"
        if state.phase != NodeState.READY:
            return "already under way" if state.phase == NodeState.RUNNING else "has ended"
        if not (theirs := _settings(state)):
            return "its settings cannot be read"
        for name, ours in self._shared.items():
            if theirs.get(name, ours) != ours:
                return f"its {name} is {theirs[name]}, but {ours} here"
        return ""


def _settings(state: NodeState) -> dict[str, Any]:
    try:
        return dict(json.loads(state.settings))
    except (ValueError, TypeError, RecursionError):
        return {}
