"""Findings: what cars tell each other about a lie. A car's finding is a row of weights, one for each car.

Its entry for itself is `FIRM` while its gap is open, and `SHARED` for a lie that it cannot place.
"""

import numpy as np

from platoon_wm.compiled import Floats

FIRM = 1.0
"""The evidence points to this car alone."""
SHARED = 0.5
"""The evidence fits another car too."""


def merged(first: Floats | None, second: Floats | None) -> Floats | None:
    """Return the higher weights of two sets of findings, either of which may be absent."""
    if first is None or second is None:
        return second if first is None else first
    return np.fmax(first, second)
