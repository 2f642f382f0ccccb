"""Plain lies added to clean evidence, which show how high a detector's score can go."""

from dataclasses import replace

import numpy as np

from platoon_wm.model.clock import steps_in
from platoon_wm.model.layout import READ_DISTANCE, READ_SPEED, REPORT_GAP, REPORT_POSITION, REPORT_SPEED
from platoon_wm.onboard.detection.base import Evidence, Setup

_SHARES = (0.1, -0.1, 0.5, -1.0)
"""The sizes of the lies, as shares of the wanted gap or of the top speed."""
_LIES = [lie for share in _SHARES for lie in ((share, 0.0), (0.0, share), (share, share))]
_SPELL = steps_in(1.5)

PROBE_STEPS = 2 * _SPELL * len(_LIES)
"""Each lie lasts for a spell, after an honest spell."""


def with_a_lie(evidence: Evidence, setup: Setup, step: int) -> Evidence:
    """Return the evidence of a step from 0 to `PROBE_STEPS`, with that step's lie on every radio channel."""
    index, lying = divmod(step // _SPELL, 2)
    if not lying:
        return evidence
    radio, platoon = setup.level.channels.radio, setup.platoon
    distance, speed = np.outer(np.multiply(_LIES[index], (platoon.gap, platoon.top_speed)), radio)
    read, report = np.zeros((len(radio), 2)), np.zeros((len(radio), 3))
    read[:, READ_DISTANCE] = report[:, REPORT_GAP] = report[:, REPORT_POSITION] = distance
    read[:, READ_SPEED] = report[:, REPORT_SPEED] = speed
    messages = evidence.messages and replace(evidence.messages, heard=evidence.messages.heard + report)
    return replace(
        evidence, reading=evidence.reading + read, residual=evidence.residual + read, messages=messages
    )
