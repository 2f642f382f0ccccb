"""How a radio's messages are lost: more of them with distance, and in bursts.

The curves are those of Sepulcre et al. for 802.11p (arXiv 2104.07923; 60 and 120 vehicles a km), and of
Gonzalez-Martin et al. for C-V2X mode 4 (arXiv 1807.06508; 100 and 300 vehicles a km), both at 10 Hz.

A channel keeps its quality from one message to the next with the probability `MEMORY`. With a share l of lost
messages, a loss is thus followed by another with the probability l + MEMORY (1 - l).
"""

import numpy as np

from platoon_wm.compiled import Floats
from platoon_wm.scenario import Scenario

MEMORY = 0.5
"""An assumption, since the curves do not say: bursts then last two messages on average at short range."""

_DISTANCES = (25.0, 100.0, 200.0, 300.0, 400.0)
_DELIVERED = {
    ("802.11p", "light"): (0.982, 0.963, 0.852, 0.297, 0.019),
    ("802.11p", "dense"): (0.969, 0.937, 0.767, 0.247, 0.015),
    ("cv2x", "light"): (0.986, 0.977, 0.954, 0.888, 0.692),
    ("cv2x", "dense"): (0.972, 0.933, 0.844, 0.653, 0.440),
}


def loss_at(scenario: Scenario, distance: Floats) -> Floats:
    """Return the share of messages lost over `distance` metres. The last slope goes on until all are."""
    delivered = _DELIVERED[scenario.radio, scenario.radio_traffic]
    end = _DISTANCES[-1] + delivered[-1] * (_DISTANCES[-1] - _DISTANCES[-2]) / (delivered[-2] - delivered[-1])
    return 1 - np.interp(distance, (*_DISTANCES, end), (*delivered, 0.0))
