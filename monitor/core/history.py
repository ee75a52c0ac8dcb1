"""Looks back over frames that came in earlier calls."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.core.arrays import Flags, Floats, Ints
from monitor.core.streaks import LONGEST, Streaks


class History:
    def __init__(self, rows: int, length: int, before: float = np.nan) -> None:
        self._length = length
        self._kept: Floats = np.full((rows, length), before)

    def joined(self, values: Floats | Flags, bridge_gaps: bool = False) -> Floats:
        """Returns the values, after the `length` - 1 before them. A bridged gap repeats the last value."""
        joined: NDArray[Any] = np.concatenate((self._kept, values), axis=1)
        if bridge_gaps and np.isnan(joined).any():
            latest = np.maximum.accumulate(np.where(np.isnan(joined), 0, np.arange(joined.shape[1])), axis=1)
            joined = np.take_along_axis(joined, latest, axis=1)
        self._kept = joined[:, -self._length :]
        return joined[:, 1:]

    def windows(self, values: Floats | Flags, bridge_gaps: bool = False) -> Floats:
        """Returns the last `length` values up to each frame, the oldest first, shaped (length, rows, frames)."""
        joined = np.ascontiguousarray(self.joined(values, bridge_gaps))
        return np.ndarray(
            (self._length, *values.shape), joined.dtype, joined, strides=(joined.itemsize, *joined.strides)
        )


class Since:
    """Counts, for each row, the frames since something was last so. Before the start it never was."""

    def __init__(self, rows: int) -> None:
        self._streaks = Streaks(rows, start=LONGEST)

    def frames(self, flags: Flags) -> Ints:
        """The count is 0 where it is so."""
        return self._streaks.run(~flags)


class Delay:
    """Gives each row's values as they were a fixed number of frames earlier."""

    def __init__(self, rows: int, frames: int, before: float) -> None:
        self._kept: NDArray[Any] = np.full((rows, frames), before)

    def of(self, values: NDArray[Any]) -> NDArray[Any]:
        joined: NDArray[Any] = np.concatenate((self._kept, values), axis=1)
        self._kept = joined[:, values.shape[1] :]
        return joined[:, : values.shape[1]]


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
        """Returns the columns from `first` to just before `last`."""
        return self._values[:, max(0, first - self._first) : max(0, last - self._first)]
