"""Finds the rate in a column of times, and refuses times that are not evenly spaced."""

from collections.abc import Callable, Iterator

import numpy as np

from drivers.arrays import Floats
from drivers.errors import InputError

_BLOCK = 1 << 16


def even_rate(times: Callable[[int, int], Floats], count: int, place: Callable[[int], str]) -> tuple[float, float]:
    """The rate and the first time. `times` reads seconds, NaN where one is missing; `place` names a row."""

    def known() -> Iterator[tuple[np.ndarray, Floats]]:
        """Rows and times, each block beginning with the last of the one before."""
        rows, time_s = np.empty(0, int), np.empty(0)
        for first in range(0, count, _BLOCK):
            block = times(first, min(_BLOCK, count - first))
            at = np.flatnonzero(np.abs(block) < 1e18)
            rows, time_s = np.append(rows[-1:], first + at), np.append(time_s[-1:], block[at])
            if len(rows) > 1:
                yield rows, time_s

    ends = [(rows[0], time_s[0], rows[-1], time_s[-1]) for rows, time_s in known()]
    if not ends:
        raise InputError("one time alone gives no rate; give --rate")
    (first_row, first_s, _, _), (_, _, last_row, last_s) = ends[0], ends[-1]
    step_s = (last_s - first_s) / (last_row - first_row)

    low = high = 0.0  # of the times about the even line
    shortest, longest = (np.inf, 0), (-np.inf, 0)  # steps, and the rows that they end on
    longer = 0
    for rows, time_s in known():
        off_s = time_s - first_s - (rows - first_row) * step_s
        low, high = min(low, off_s.min()), max(high, off_s.max())
        steps_s = np.diff(time_s) / np.diff(rows)
        shortest = min(shortest, (steps_s.min(), rows[steps_s.argmin() + 1]))
        longest = max(longest, (steps_s.max(), rows[steps_s.argmax() + 1]))
        longer += int((steps_s > step_s).sum())

    spread_s = high - low
    even = spread_s <= 0.6 * step_s and longest[0] < 1.9 * shortest[0]
    # Times printed too coarsely step by two values in turn, and stay within one last digit of the line.
    coarse = shortest[0] >= 0 and spread_s <= 2.05 * (longest[0] - shortest[0]) and min(longer, count - longer) >= 10
    coarse = coarse and shortest[0] < 1.01 * (longest[0] - shortest[0]) and (longer > 0.05 * count or not shortest[0])
    if step_s <= 1e-15 or not (even or coarse):
        odd_s, row = shortest if shortest[0] <= 0 or step_s - shortest[0] > longest[0] - step_s else longest
        usual_s = np.median(np.diff(next(known())[1]))
        raise InputError(
            f"{place(int(row))}: uneven time steps: {odd_s:g} s here, expected about {usual_s:g} s; "
            "give --rate to take the samples as evenly spaced all the same"
        )
    doubt = max(spread_s / (last_s - first_s), 1e-12)
    rounded = (float(f"{1 / step_s:.{digits}g}") for digits in range(1, 14))
    return next(rate_hz for rate_hz in rounded if abs(rate_hz * step_s - 1) <= doubt), float(
        first_s - first_row * step_s
    )
