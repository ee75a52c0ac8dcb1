"""Notices when the daemon cannot keep up. All that came is always judged, so the sign is that polls grow far apart."""

from collections import deque
from collections.abc import Mapping

from monitor.alarms.events import Payload

LATE_S = 0.25  # between polls. From here alarms are late, and samples' times doubtful; a port's buffer lasts about 1 s
WINDOW_S = 10.0
OVERLOADED_SHARE, MENDED_SHARE = 0.5, 0.1  # of the window, spent in such gaps


class Load:
    def __init__(self) -> None:
        self.overload: Payload | None = None  # the evidence, while it lasts
        self._gaps: deque[tuple[float, float]] = deque()  # when each ended, and its length
        self._last_s: float | None = None

    def polled(self, now_s: float) -> None:
        if self._last_s is not None and now_s - self._last_s > LATE_S:
            self._gaps.append((now_s, now_s - self._last_s))
        self._last_s = now_s
        while self._gaps and self._gaps[0][0] < now_s - WINDOW_S:
            self._gaps.popleft()
        share = sum(min(gap_s, end_s - now_s + WINDOW_S) for end_s, gap_s in self._gaps) / WINDOW_S
        if share > OVERLOADED_SHARE:
            self.overload = {"gap_s": round(max(gap_s for _, gap_s in self._gaps), 2), "max_gap_s": LATE_S}
        elif share < MENDED_SHARE:
            self.overload = None

    def marked(self, assets: Mapping[str, Payload]) -> Mapping[str, Payload]:
        """Faults are still found, but nothing is called healthy."""
        if not self.overload:
            return assets
        return {
            name: asset | {"overloaded": True, "state": "fault" if asset["state"] == "fault" else "unknown"}
            for name, asset in assets.items()
        }
