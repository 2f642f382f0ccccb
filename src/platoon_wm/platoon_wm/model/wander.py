"""How far a car's watermark moves it, which every margin has to leave room for.

The paper's car follows its command at the rate a, and its controller holds it to its place at the rate k. A
white watermark e of variance W then adds to its speed

    v = a s / (s^2 + a s + a k) e.

Cars that are told an acceleration imitate this. A full-size one first smooths e, since a passenger feels
acceleration and a radar sees speed: a slower watermark gives more speed for the same acceleration.
"""

import numpy as np

from platoon_wm.compiled import Floats
from platoon_wm.model import spectra
from platoon_wm.model.clock import STEP
from platoon_wm.model.plant import PAPER_CONSTANTS
from platoon_wm.scenario import Scenario

DRIVE_RATE = float(-PAPER_CONSTANTS[5])
"""a, in 1/s."""
GAP_GAIN = 0.5
"""k, in 1/s: the least at which any level works off an error in the gap."""
HOLDING = 1.0
"""k as the paper's levels 3 and 2 have it, whose gains on the gaps add up to about this."""


def smoothing_time(scenario: Scenario) -> float:
    """Return the time constant over which e is smoothed."""
    return 1.0 * scenario.full_size


def speed_spectrum(
    scenario: Scenario, period: float = STEP, holding: float = GAP_GAIN, lag: float | None = None
) -> Floats:
    """Return the spectrum of v, sampled every `period` seconds, for k = `holding` and a drive `lag`."""
    lag = scenario.drive_lag * scenario.full_size if lag is None else lag
    s, a = 1j * spectra.FREQUENCIES / period, DRIVE_RATE
    gain = a * s / (s * s + a * s + a * holding)
    gain /= (1 + smoothing_time(scenario) * s) * (1 + lag * s)
    return np.asarray(scenario.watermark_variance * STEP / period * np.abs(gain) ** 2)


def place_spectrum(scenario: Scenario, period: float = STEP, holding: float = GAP_GAIN) -> Floats:
    """Return the spectrum of the integral of v."""
    return speed_spectrum(scenario, period, holding) * (period / spectra.FREQUENCIES) ** 2
