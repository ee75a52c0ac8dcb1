"""Where a DC machine's throws begin and end."""

from typing import Final

import numpy as np

from monitor.assets.points.segment import BLIP_POINTS, Stretch
from monitor.assets.points.throw import INRUSH_POINTS, Flaw, Throw
from monitor.core.arrays import Flags, Floats
from monitor.core.frames import TRACE_POINTS

# A second inrush is nearly as high as the first, rises out of a far lower current, and dies away.
LIKE_THE_FIRST_SHARE: Final = 0.75
BEFORE_SHARE: Final = 0.45  # of its peak, as are the next two
AFTER_SHARE: Final = 0.7
FOOT_SHARE: Final = 0.05
RISE_POINTS: Final = 8
DYING_POINTS: Final = slice(10, 15)  # after the peak


class DcFinder:
    rest_points = 10
    harmless_clipping = 0
    zeroed = slice(None)

    def __init__(self, idle_a: float) -> None:
        self.idle = idle_a

    def flows(self, rows: Floats) -> Flags:
        return np.asarray(np.abs(rows[0]) > self.idle)

    def reversal(self, found_in: Floats) -> int | None:
        """The sign turns, or a new inrush comes and dies away."""
        first = len(found_in) - DYING_POINTS.stop - 2 * TRACE_POINTS
        if first < BLIP_POINTS:
            return None
        least, most = found_in[first:].min(), found_in[first:].max()
        is_steady = BEFORE_SHARE * most < least or BEFORE_SHARE * least > most
        if is_steady and least * found_in[: first + TRACE_POINTS].sum() > 0:  # This is so in nearly every frame.
            return None
        recent = np.nan_to_num(np.sign(np.nansum(found_in[: first + TRACE_POINTS])) * found_in[first:])
        if (recent[-TRACE_POINTS:] < -self.idle).all():
            return first + int(np.argmax(recent <= 0))
        foot = _foot_of_an_inrush(recent, first_inrush_a=np.nanmax(np.abs(found_in[: min(INRUSH_POINTS, first)])))
        return None if foot is None else first + foot

    def throw(self, stretch: Stretch) -> Throw:
        flaw = stretch.flaw if stretch.start_seen else Flaw.START_UNSEEN
        return Throw(stretch.start, stretch.channels, stretch.duration_s, stretch.ended, flaw)


def _foot_of_an_inrush(recent: Floats, first_inrush_a: float) -> int | None:
    """Only a peak in the second frame is looked at, so that each is looked at once."""
    peak = int(recent.argmax())
    if not TRACE_POINTS <= peak < 2 * TRACE_POINTS or recent[peak] < LIKE_THE_FIRST_SHARE * first_inrush_a:
        return None
    before, after = recent[peak - RISE_POINTS : peak], recent[peak:][DYING_POINTS]
    if before.min() > BEFORE_SHARE * recent[peak] or after.mean() > AFTER_SHARE * recent[peak]:
        return None
    at_the_foot = before <= before.min() + FOOT_SHARE * recent[peak]
    return peak - RISE_POINTS + int(np.flatnonzero(at_the_foot)[-1]) + 1
