"""Speed profiles from files: time and speed, such as a drive cycle."""

import numpy as np
from numpy.typing import NDArray

from platoon_wm.files.columns import SPEED, TIME
from platoon_wm.files.table import Column, read_table
from platoon_wm.scenario import Scenario


def load_speed_profile(scenario: Scenario) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The times from 0, and the scaled speeds, in the file `scenario.speed_profile`."""
    table = read_table(str(scenario.speed_profile), (TIME, SPEED))
    if table.headings:
        columns = [table.require(TIME), table.require(SPEED)]
    elif table.width == 2:
        columns = [Column(0), Column(1)]
    else:
        raise table.fault(
            0,
            f"it is unclear what these {table.width} columns hold; name them in a line above: 'time, speed'",
        )
    time, speed = table.numbers(columns).T
    if len(time) < 2:
        raise table.fault(0, "a speed profile needs at least two rows")
    for wrong, cause in (
        (np.abs(time) > 1e10, "the time is beyond 1e10 s"),
        (np.append(False, time[1:] <= time[:-1]), "the time is not later than in the row above"),
        (speed < 0, "the speed is negative, and cars do not reverse"),
        (speed > 1e4, "the speed is beyond 1e4 m/s"),
    ):
        if wrong.any():
            raise table.fault(int(wrong.argmax()), cause)
    return time - time[0], speed * scenario.speed_scale
