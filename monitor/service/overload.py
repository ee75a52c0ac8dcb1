"""Notices when the daemon cannot keep up.

All that came is always judged, so the signs are that polls grow far apart, or that the judging crowds out the sending.
"""

import time
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple, Self

from monitor.assets.base.status import AssetState
from monitor.core.json import Json

LATE_S = 0.25  # With polls further apart, alarms are late and samples' times doubtful. A port's buffer lasts about 1 s.
WINDOW_S = 10.0
OVERLOADED_SHARE, MENDED_SHARE = 0.5, 0.1  # These are shares of the window that went in such gaps.
HELD_UP_S = 1.0  # One round of sending may take so long.
BUSY_SHARE = 0.5  # A daemon that uses less of a core than this is only waiting for the broker.


class Moment(NamedTuple):
    clock_s: float
    processor_s: float

    @classmethod
    def now(cls) -> Self:
        return cls(time.monotonic(), time.thread_time())

    def busy_until(self, later: Self) -> float:
        """Returns the time between the two moments, or zero if it went mostly in waiting."""
        took_s = later.clock_s - self.clock_s
        return took_s if later.processor_s - self.processor_s > BUSY_SHARE * took_s else 0.0


class OverloadWatch:
    def __init__(self) -> None:
        self.overload: Json | None = None  # This is the alarm's evidence, while the overload lasts.
        self._gaps: deque[tuple[float, float]] = deque()  # Each is the time at which a gap ended, and its length.
        self._last_s: float | None = None
        self._held_up_at_s = -WINDOW_S

    def polled(self, now_s: float, held_up_s: float = 0.0) -> None:
        if self._last_s is not None and now_s - self._last_s > LATE_S:
            self._gaps.append((now_s, now_s - self._last_s))
        self._last_s = now_s
        while self._gaps and self._gaps[0][0] < now_s - WINDOW_S:
            self._gaps.popleft()
        share = sum(min(gap_s, end_s - now_s + WINDOW_S) for end_s, gap_s in self._gaps) / WINDOW_S
        if share > OVERLOADED_SHARE:
            self.overload = {"gap_s": round(max(gap_s for _, gap_s in self._gaps), 2), "max_gap_s": LATE_S}
        elif held_up_s > HELD_UP_S:
            self.overload = {"sending_s": round(held_up_s, 2), "max_sending_s": HELD_UP_S}
            self._held_up_at_s = now_s
        elif share < MENDED_SHARE and now_s - self._held_up_at_s >= WINDOW_S:
            self.overload = None

    def marked(self, assets: Mapping[str, AssetState]) -> Mapping[str, AssetState]:
        """Faults are still found, but nothing is called healthy."""
        return {name: asset.doubted(overloaded=True) for name, asset in assets.items()} if self.overload else assets
