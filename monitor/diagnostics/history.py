"""Looks back over frames that came in earlier calls."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from firmware_protocol.converter import Floats


class History:
    def __init__(self, rows: int, length: int, before: float = np.nan) -> None:
        self._length = length
        self._kept: Floats = np.full((rows, length), before)

    def windows(self, values: Floats, bridge_gaps: bool = False) -> Floats:
        """(rows, frames, length): the last `length` values up to each frame. A bridged gap repeats the last value."""
        joined = np.hstack((self._kept, values))
        if bridge_gaps and np.isnan(joined).any():
            latest = np.maximum.accumulate(np.where(np.isnan(joined), 0, np.arange(joined.shape[1])), axis=1)
            joined = np.take_along_axis(joined, latest, axis=1)
        self._kept = joined[:, -self._length :]
        return sliding_window_view(joined[:, 1:], self._length, axis=1)


class Tape:
    """Columns by their number since the start. Any that is within `length` of the latest call can be read."""

    def __init__(self, rows: int, length: int) -> None:
        self._length = length
        self._values: Floats = np.full((rows, length), np.nan)
        self._first = 0

    def extend(self, first: int, values: Floats) -> None:
        self._values = np.hstack((self._values[:, -self._length :], values))
        self._first = first - self._length

    def between(self, first: int, last: int) -> Floats:
        """From `first` to just before `last`."""
        return self._values[:, max(0, first - self._first) : max(0, last - self._first)]
