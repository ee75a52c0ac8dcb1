"""The weights with which samples are summed up as a frame's level and its trace."""

import math

import numpy as np

from monitor.core.arrays import Floats
from monitor.dsp.short_filters import ripple_null

# The level is two running means, one after the other.
KEYING_MEAN_S = 0.25  # This one nulls the keying at 8 and 12 Hz.
MAINS_MEAN_S = 0.1  # This one nulls what is left of the mains.


class Smoothing:
    def __init__(self, rate_hz: float, scanned: bool = False) -> None:
        """A scanned input is read only in turns with another."""
        self.rate_hz = rate_hz
        self.scanned = scanned
        kernel = np.convolve(_running_mean(KEYING_MEAN_S * rate_hz), _running_mean(MAINS_MEAN_S * rate_hz))
        self.level_kernel: Floats = kernel / kernel.sum()
        self.trace_kernel = ripple_null(rate_hz)


def _running_mean(samples: float) -> Floats:
    """Returns the unscaled weights of a running mean. Its length need not be whole: the two ends then weigh less."""
    whole = math.ceil(samples)
    weights = np.ones(whole)
    weights[0] -= (whole - samples) / 2
    weights[-1] -= (whole - samples) / 2
    return weights
