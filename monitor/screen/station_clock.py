"""Turns a station's times into the screen's, so that the past has one clock even where a cabin's is wrong."""

AGREES_S = 3.0  # A clock that is within this of the screen's is taken to be right.
MAX_LAG_S = 20.0  # News reaches the screen within this of happening.


class StationClock:
    def __init__(self) -> None:
        self.behind_s = 0.0  # The station's clock is so far behind the screen's.
        self._last_difference_s: float | None = None

    def take_heartbeat(self, stamp_s: float, utc_s: float) -> None:
        """One heartbeat may only have been held up, so it takes two that agree to show that the clock has stepped."""
        difference_s, before_s = utc_s - stamp_s, self._last_difference_s
        self._last_difference_s = difference_s
        is_steady = before_s is None or abs(difference_s - before_s) < AGREES_S
        if is_steady and abs(difference_s - self.behind_s) > AGREES_S:
            self.behind_s = round(difference_s, 3) if abs(difference_s) > AGREES_S else 0.0

    def of_anything(self, stamp_s: float, utc_s: float) -> float:
        """Returns the screen's time of something that may be of any age."""
        return min(stamp_s + self.behind_s, utc_s)

    def of_news(self, stamp_s: float, utc_s: float) -> float:
        """Returns the screen's time of something that has just happened, even if the clock has just stepped."""
        at_s = stamp_s + self.behind_s
        return at_s if utc_s - MAX_LAG_S <= at_s <= utc_s else utc_s
