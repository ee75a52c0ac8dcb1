"""Counts frames in a row, across any number of calls."""

from typing import Final

import numpy as np

from monitor.core.arrays import Flags, Ints

LONGEST: Final = 1 << 30  # A streak stops counting at so many frames.


class Streaks:
    """Counts, for each row, the frames in which something was so since it was last reset."""

    def __init__(self, rows: int, start: int = 0) -> None:
        self._carried: Ints = np.full((rows, 1), start, np.int32)

    def count(self, counted: Flags | Ints, reset: Flags, rows: Ints | slice = slice(None)) -> Ints:
        """Returns the count in each frame. Both arrays are shaped (rows, frames)."""
        # Live, most calls bring one frame, and numpy is slow to make running totals along rows that short.
        if counted.shape[1] == 1:
            streak: Ints = np.where(reset, 0, np.add(self._carried[rows], counted, dtype=np.int32))
        elif not (counted.any() or self._carried[rows].any()):
            return np.zeros(counted.shape, np.int32)  # Most of what is counted hardly ever happens.
        else:
            # The count is a running total, less the total as it stood at the last reset.
            total = self._carried[rows] + counted.cumsum(axis=1, dtype=np.int32)
            streak = total - np.maximum.accumulate(np.where(reset, total, 0), axis=1)
        self._carried[rows] = np.minimum(streak[:, -1:], LONGEST)
        return streak

    def run(self, flags: Flags) -> Ints:
        """Returns for how many frames in a row it has been so."""
        return self.count(flags, ~flags)

    def count_with_previous(
        self, counted: Flags | Ints, reset: Flags, rows: Ints | slice = slice(None)
    ) -> tuple[Ints, Ints]:
        """Also returns the count one frame earlier. Where a streak is reset, that is the length it had reached."""
        carried = self._carried[rows].copy()
        streak = self.count(counted, reset, rows)
        return streak, np.concatenate((carried, streak[:, :-1]), axis=1)
