"""Finds where a diagram may be broken, so that a narrow screen can wrap it as it wraps a line of words."""

from collections.abc import Sequence

MIN_SLICE = 90
MAX_SLICE = 900  # Beyond this a label is cut, which shows only if the screen wraps just there.


def cuts(width: int, kept_whole: Sequence[tuple[int, int]]) -> list[int]:
    """Returns the edges of the slices, from 0 to `width`. They avoid the spans that are to be kept whole."""
    edges = [0]
    covered_to = 0
    for start, end in [*sorted(kept_whole), (width, width)]:
        while start - edges[-1] > MAX_SLICE:
            edges.append(edges[-1] + MAX_SLICE // 2)
        middle = (covered_to + start) // 2
        if start >= covered_to and edges[-1] + MIN_SLICE <= middle <= width - MIN_SLICE:
            edges.append(middle)
        covered_to = max(covered_to, end)
    return [*edges, width]
