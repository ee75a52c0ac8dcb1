"""Decides when something that should be there has been away for long enough to tell."""

BACK_S = 5.0  # It must have been back for so long to count as back.
# Time spent away is forgiven at this rate while it is back. So a daemon that keeps dying, and is never away for long,
# is told of all the same.
FORGIVEN_S_PER_S = 0.25
LONGEST_STEP_S = 2.0  # Time in which the notifier itself stood still says nothing of the others.


class Outage:
    def __init__(self, after_s: float) -> None:
        self._after_s = after_s
        self._away_s = 0.0
        self._back_s = 0.0
        self._looked_s: float | None = None

    def look(self, is_away: bool | None, now_s: float) -> bool | None:
        """Returns True to raise, False to clear, and None to leave things as they are. `is_away` may be unknown."""
        step_s = 0.0 if self._looked_s is None else min(now_s - self._looked_s, LONGEST_STEP_S)
        self._looked_s = now_s
        if is_away is None:
            return None
        if is_away:
            self._away_s, self._back_s = min(self._away_s + step_s, self._after_s), 0.0
            return True if self._away_s >= self._after_s else None
        self._away_s, self._back_s = max(self._away_s - FORGIVEN_S_PER_S * step_s, 0.0), self._back_s + step_s
        return False if self._back_s >= BACK_S else None
