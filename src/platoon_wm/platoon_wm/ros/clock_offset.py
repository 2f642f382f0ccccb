"""How far another computer's clock is from this one's, by NTP's exchange of four times (RFC 5905)."""

import math
from collections import deque

_KEPT, _FEWEST = 20, 3  # exchanges


class ClockOffset:
    """Of the last exchanges, the one with the shortest round trip counts: it has waited in no queue."""

    def __init__(self) -> None:
        self._exchanges: deque[tuple[float, float]] = deque(maxlen=_KEPT)

    def add(self, asked: float, heard: float, answered: float, returned: float) -> None:
        """`asked` and `returned` are on this computer's clock, and the two between on the other's."""
        round_trip = (returned - asked) - (answered - heard)
        offset = ((heard - asked) + (answered - returned)) / 2
        if round_trip >= 0 and math.isfinite(round_trip + offset):
            self._exchanges.append((round_trip, offset))

    @property
    def offset(self) -> float:
        """Seconds by which the other clock is ahead; NaN until that is known."""
        return min(self._exchanges)[1] if len(self._exchanges) >= _FEWEST else math.nan

    def exceeds(self, tolerance: float) -> bool:
        """Whether the offset is beyond `tolerance`, however the round trip divides between the two ways."""
        return bool(self._exchanges) and abs(self.offset) - min(self._exchanges)[0] / 2 > tolerance
