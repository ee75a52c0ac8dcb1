"""Short filters that follow a motor's current from one period of the mains to the next."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.core.arrays import Floats

RIPPLE_HZ = 100
ENVELOPE_PERIODS = 2
MIN_ENVELOPE_SAMPLES = 5  # The fit has three unknowns, and needs a few samples more than that.


def ripple_null(rate_hz: float) -> Floats:
    """Returns a kernel of three weights with a null where the ripple folds to.

    A motor's ripple begins too suddenly for the canceller. Where it folds too near to DC for a null that does not
    ring, the kernel changes nothing.
    """
    middle = -2 * math.cos(2 * math.pi * RIPPLE_HZ / rate_hz)
    if middle > 0:
        return np.asarray(np.array([1, middle, 1]) / (2 + middle))
    return np.array([0.0, 1.0, 0.0])


class Envelope:
    """Measures the RMS of the mains' fundamental, as sampled, over the last two periods."""

    def __init__(self, rate_hz: float, mains_hz: float = 50.0) -> None:
        self.length = max(MIN_ENVELOPE_SAMPLES, round(ENVELOPE_PERIODS * rate_hz / mains_hz))
        angles = 2 * np.pi * mains_hz / rate_hz * np.arange(self.length)
        # A constant is fitted too, so that a level does not count as mains. Its own size is not needed.
        terms = np.column_stack((np.cos(angles), np.sin(angles), np.ones(self.length)))
        self._solver = np.linalg.pinv(terms)[:2].T

    def of(self, samples: Floats) -> Floats:
        """Returns the RMS at each sample. The first `length` - 1 samples only fill the window, and get none."""
        fit = sliding_window_view(samples, self.length, axis=1) @ self._solver
        cosine, sine = fit[:, :, 0], fit[:, :, 1]
        return np.asarray(np.sqrt((cosine**2 + sine**2) / 2))
