"""Today's tables for a calibration of release 0.2.0, whose `combined` had other tests."""

from collections.abc import Iterator

import numpy as np

from platoon_wm.compiled import Floats
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.detection.base import Evidence, Setup, Tables
from platoon_wm.onboard.detection.checks.gap_rate import GapRate
from platoon_wm.onboard.detection.checks.means import TIMES
from platoon_wm.onboard.detection.combined import Combined
from platoon_wm.onboard.v2v.levels import Level

_NOISE_GAIN = 0.97  # The first column was the deviation of a distance from its running mean over 1.2 s.


class _NoRuns:
    simulated, fitting_steps, checking_steps = True, 0, 0

    def fitting(self) -> Iterator[Iterator[Evidence]]:
        return iter(())

    checking = fitting


def restated_tables(platoon: Platoon, kinematic_deviation: Floats | None) -> Tables:
    """Derive the tables from the scenario. Of a table that was measured on bags, keep each range's noise."""
    level = Level(platoon.scenario.level, platoon.scenario.cars)
    setup = Setup(platoon.on_board, level, {})
    tables = Combined.calibrate(setup, _NoRuns())
    if kinematic_deviation is None:
        return tables
    check, variance = GapRate(setup, 1), np.zeros((len(level.channels), len(TIMES)))
    stated = platoon.fleet.gap_noise[level.between[check.channels, 1]]
    rougher = kinematic_deviation[check.channels, 0] / _NOISE_GAIN / stated
    variance[check.channels] = check.variance * rougher[:, None] ** 2
    return {**tables, f"{check.name}_variance": variance}
