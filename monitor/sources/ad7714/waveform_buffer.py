"""Keeps a channel's samples, hum and all, until the frames that they fall in are judged."""

import numpy as np

from monitor.core.arrays import Floats

_EPSILON_S = 1e-6


class WaveformBuffer:
    def __init__(self) -> None:
        self._times_and_values: Floats = np.empty((2, 0))
        self._last_s = -np.inf

    def add(self, time_s: Floats, values: Floats) -> None:
        # A new timeline may begin before the old one ended, but `take` needs times that never go back.
        time_s = np.maximum.accumulate(np.maximum(time_s, self._last_s))
        self._times_and_values = np.hstack((self._times_and_values, (time_s, values)))
        self._last_s = time_s[-1]

    def mark_break(self) -> None:
        self.add(np.array([self._last_s]), np.array([np.nan]))

    def take(self, until_s: float) -> Floats:
        """Returns the samples before this time, as a row of times and a row of values. A NaN value marks a break."""
        time_s, _ = self._times_and_values
        count = np.searchsorted(time_s, until_s - _EPSILON_S)
        taken, self._times_and_values = np.split(self._times_and_values, [count], axis=1)
        return taken
