"""Short filters that follow a motor's current from one period of the mains to the next."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from firmware_protocol.converter import Floats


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
        self._past: Floats | None = None

    def process(self, samples: Floats) -> Floats:
        past = samples[:, :1].repeat(self.length - 1, axis=1) if self._past is None else self._past
        joined = np.hstack((past, samples))
        self._past = joined[:, 1 - self.length :]
        return np.asarray(
            np.linalg.norm(sliding_window_view(joined, self.length, axis=1) @ self._fit, axis=2) / np.sqrt(2)
        )
