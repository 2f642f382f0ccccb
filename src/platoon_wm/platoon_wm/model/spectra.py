"""Power spectra of sampled noise, from which the variance behind any linear filter follows.

A spectrum S is given at `FREQUENCIES`, and scaled so that white noise of unit variance has S = 1:

    variance = (1 / pi) integral from 0 to pi of S(w) dw,        z = exp(j w).
"""

import numpy as np

from platoon_wm.compiled import Floats

_EDGES = np.append(0, np.geomspace(1e-5, np.pi, 400))
FREQUENCIES = (_EDGES[1:] + _EDGES[:-1]) / 2
"""In radians per sample."""
Z = np.exp(1j * FREQUENCIES)
DIFFERENCE: Floats = np.abs(1 - 1 / Z) ** 2
"""The power gain of x[n] - x[n - 1]."""


def variance(spectrum: Floats) -> Floats:
    """Integrate over the last axis."""
    return np.asarray(spectrum @ np.diff(_EDGES) / np.pi)


def running_mean(time: float, period: float) -> Floats:
    """Return the power gain of m <- m + (1 - exp(-period / time)) (x - m), sampled every `period` seconds."""
    memory = np.exp(-period / max(time, 1e-9))
    return np.asarray(np.abs((1 - memory) / (1 - memory / Z)) ** 2)


def gauss_markov(time: float, period: float) -> Floats:
    """Return the spectrum of noise with unit variance and the correlation time `time`."""
    memory = np.exp(-period / time)
    return running_mean(time, period) * (1 + memory) / (1 - memory)
