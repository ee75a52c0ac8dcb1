"""Keeps a channel's samples, hum and all, until the frames that they fall in are judged."""

import numpy as np

from monitor.core.arrays import Floats


class WaveformBuffer:
    def __init__(self) -> None:
        self._held: Floats = np.empty((2, 0))
        self._last_s = -np.inf

    def add(self, time_s: Floats, values: Floats) -> None:
        time_s = np.maximum.accumulate(np.maximum(time_s, self._last_s))
        self._held, self._last_s = np.hstack((self._held, (time_s, values))), time_s[-1]

    def mark_break(self) -> None:
        self.add(np.array([self._last_s]), np.array([np.nan]))

    def take(self, until_s: float) -> Floats:
        taken, self._held = np.split(self._held, [np.searchsorted(self._held[0], until_s - 1e-6)], axis=1)
        return taken
