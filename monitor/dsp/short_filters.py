"""Short filters that follow a motor's current from one period of the mains to the next."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.core.arrays import Floats


def ripple_null(rate_hz: float) -> Floats:
    """Three taps with a null where 100 Hz folds to. A motor's ripple begins too suddenly for the canceller."""
    middle = -2 * math.cos(2 * math.pi * 100 / rate_hz)
    return np.array([1, middle, 1]) / (2 + middle) if middle > 0 else np.array([0.0, 1.0, 0.0])


class Envelope:
    """The RMS of the mains' fundamental, as sampled, over the last two periods."""

    def __init__(self, rate_hz: float, mains_hz: float = 50.0) -> None:
        self.length = max(5, round(2 * rate_hz / mains_hz))
        angles = 2 * np.pi * mains_hz / rate_hz * np.arange(self.length)
        self._fit = np.linalg.pinv(np.column_stack((np.cos(angles), np.sin(angles), np.ones(self.length))))[:2].T

    def of(self, samples: Floats) -> Floats:
        """For each but the first `length` - 1 samples."""
        parts = sliding_window_view(samples, self.length, axis=1) @ self._fit
        return np.asarray(np.sqrt((parts[:, :, 0] ** 2 + parts[:, :, 1] ** 2) / 2))
