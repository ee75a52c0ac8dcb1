"""Where a DC machine's throws begin and end."""

from typing import Final

import numpy as np

from monitor.assets.points.segment import BLIP_POINTS, SIGNAL_ROW, Stretch
from monitor.assets.points.throw import INRUSH_POINTS, Flaw, Throw
from monitor.core.arrays import Flags, Floats
from monitor.core.frames import TRACE_POINTS

# A second inrush is nearly as high as the first, rises out of a far lower current, and dies away.
SHARE_OF_FIRST_INRUSH: Final = 0.75
BEFORE_SHARE_OF_PEAK: Final = 0.45
AFTER_SHARE_OF_PEAK: Final = 0.7
FOOT_SHARE_OF_PEAK: Final = 0.05  # It begins at the last point that is within this of the lowest current before it.
RISE_POINTS: Final = 8  # The current before the peak is read in so many points.
DYING_POINTS: Final = slice(10, 15)  # The current after the peak is read in these points, counted from the peak.


class DcFinder:
    """A `segment.Finder` for one signed current."""

    rest_points = 10
    harmless_clipped_points = 0
    zeroed_rows = slice(None)

    def __init__(self, idle_a: float) -> None:
        self.idle_level = idle_a

    def flows(self, rows: Floats) -> Flags:
        return np.asarray(np.abs(rows[SIGNAL_ROW]) > self.idle_level)

    def second_start(self, signal: Floats) -> int | None:
        """A second throw has begun where the sign turns, or where a new inrush comes and dies away."""
        recent_begins = len(signal) - DYING_POINTS.stop - 2 * TRACE_POINTS
        if recent_begins < BLIP_POINTS:
            return None
        earlier, recent = signal[: recent_begins + TRACE_POINTS], signal[recent_begins:]
        least, most = recent.min(), recent.max()
        is_steady = BEFORE_SHARE_OF_PEAK * most < least or BEFORE_SHARE_OF_PEAK * least > most
        if is_steady and least * earlier.sum() > 0:  # In nearly every frame the current is steady and keeps its sign.
            return None

        # From here on, a current in the direction of the first throw is positive.
        recent = np.nan_to_num(np.sign(np.nansum(earlier)) * recent)
        if (recent[-TRACE_POINTS:] < -self.idle_level).all():
            return recent_begins + int(np.argmax(recent <= 0))
        first_inrush_a = np.nanmax(np.abs(signal[: min(INRUSH_POINTS, recent_begins)]))
        foot = _foot_of_an_inrush(recent, first_inrush_a)
        return None if foot is None else recent_begins + foot

    def throw(self, stretch: Stretch) -> Throw:
        flaw = stretch.flaw if stretch.start_seen else Flaw.START_UNSEEN
        return Throw(stretch.start, stretch.channels, stretch.duration_s, stretch.ended, flaw)


def _foot_of_an_inrush(recent_a: Floats, first_inrush_a: float) -> int | None:
    """Returns the point at which a second inrush begins, if there is one.

    Only a peak in the second frame of `recent_a` counts, so that each peak is examined once.
    """
    peak = int(recent_a.argmax())
    peak_a = recent_a[peak]
    if not TRACE_POINTS <= peak < 2 * TRACE_POINTS or peak_a < SHARE_OF_FIRST_INRUSH * first_inrush_a:
        return None
    before_a = recent_a[peak - RISE_POINTS : peak]
    after_a = recent_a[peak:][DYING_POINTS]
    if before_a.min() > BEFORE_SHARE_OF_PEAK * peak_a or after_a.mean() > AFTER_SHARE_OF_PEAK * peak_a:
        return None
    at_the_foot = before_a <= before_a.min() + FOOT_SHARE_OF_PEAK * peak_a
    return peak - RISE_POINTS + int(np.flatnonzero(at_the_foot)[-1]) + 1
