"""From what the radio delivers to what a level reads: the only way in for V2V content."""

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, inlined, kernel
from platoon_wm.model.layout import READ_DISTANCE, READ_SPEED, REPORT_GAP, REPORT_POSITION, REPORT_SPEED
from platoon_wm.onboard.v2v.levels import Level

LARGEST = 1e6
"""Content beyond this, like content that is not finite, counts as not received."""


def read(
    level: Level, heard: Floats, own: Floats, position_then: Floats, wanted: Floats, lap: float
) -> Floats:
    """Return W s, (trials, channels, 2), with NaN for what is missing or unused.

    A car's channel to itself comes from its `own` report. The leader's position becomes a distance by the
    car's position when it was sent, on the lap that is nearest the `wanted` distance; `lap` is 0 if open.
    """
    used = level.reads[:, READ_DISTANCE] >= 0
    return _read(
        heard, own, position_then, wanted, lap, level.row, level.channels.radio, used, level.from_position
    )


@inlined
def _sane(value: float) -> float:
    return value if abs(value) <= LARGEST else np.nan


@kernel
def sane(values: Floats) -> Floats:
    """Return a copy in which all that is absurd is NaN."""
    out = values.copy()
    for n in range(out.size):
        out.flat[n] = _sane(float(out.flat[n]))
    return out


@kernel
def _read(
    heard: Floats,
    own: Floats,
    position: Floats,
    wanted: Floats,
    lap: float,
    rows: Ints,
    radio: Bools,
    used: Bools,
    from_position: Bools,
) -> Floats:
    out = np.empty((own.shape[0], len(rows), 2))
    for trial in range(own.shape[0]):
        for channel in range(len(rows)):
            row = rows[channel]
            if radio[channel]:
                distance, speed = heard[trial, channel, REPORT_GAP], heard[trial, channel, REPORT_SPEED]
            else:
                distance, speed = own[trial, row, REPORT_GAP], own[trial, row, REPORT_SPEED]
            if from_position[channel]:
                distance = _sane(heard[trial, channel, REPORT_POSITION]) - position[trial, row]
                if lap > 0:
                    distance -= lap * np.floor((distance - wanted[channel]) / lap + 0.5)
            out[trial, channel, READ_DISTANCE] = _sane(distance) if used[channel] else np.nan
            out[trial, channel, READ_SPEED] = _sane(speed)
    return out


@kernel
def count_silence(silence: Ints, reading: Floats, reads: Ints, radio: Bools, due: Bools) -> int:
    """Count, in place, the `due` steps since each radio channel was last read whole. Return the most."""
    longest = 0
    for trial in range(reading.shape[0]):
        for channel in range(reading.shape[1]):
            no_distance = (reads[channel, READ_DISTANCE] >= 0) & np.isnan(
                reading[trial, channel, READ_DISTANCE]
            )
            missing = (np.isnan(reading[trial, channel, READ_SPEED]) | no_distance) & radio[channel]
            silence[trial, channel] = (silence[trial, channel] + due[trial, channel]) * missing
            longest = max(longest, silence[trial, channel])
    return longest
