"""Keeps track of which of a station's events have not come, and of when to ask for them."""

from collections.abc import Iterable

BACKFILL = 200  # asked for when a station is first heard
ASK = 1000  # events at a time
PATIENCE_S = 3.0
MAX_FRUITLESS = 5  # answers that brought nothing; the station's journal no longer has the events
MAX_RANGES = 200


class Gaps:
    def __init__(self, last: int | None = None, missing: Iterable[list[int]] = (), lost: int = 0) -> None:
        self.last = last
        self.missing = list(missing)  # first and last seq of each range, rising
        self.lost = lost
        self._announced: int | None = None
        self._ask_at_s = 0.0
        self._fruitless = 0

    @property
    def count(self) -> int:
        return sum(last - first + 1 for first, last in self.missing)

    def stored(self) -> tuple[int | None, list[list[int]], int]:
        return self.last, self.missing, self.lost

    def came(self, seq: int, now_s: float) -> None:
        if self.last is None or seq > self.last:
            self._skip_to(seq - 1)
            self.last = seq
        elif any(first <= seq <= last for first, last in self.missing):
            parts = (([a, min(b, seq - 1)], [max(a, seq + 1), b]) for a, b in self.missing)
            self.missing = [part for both in parts for part in both if part[0] <= part[1]]
            self._ask_at_s, self._fruitless = now_s + PATIENCE_S, 0

    def announced(self, seq: int) -> None:
        """A heartbeat's seq. It can overtake its events or trail them, so it takes two to tell."""
        before, self._announced = self._announced, seq
        if self.last is None:
            self._skip_to(seq)
        elif before is not None and before > self.last:
            self._skip_to(min(before, seq))
        elif before is not None and before == seq < self.last:  # its state directory is new
            self.last, self.missing = None, []
            self._skip_to(seq)

    def to_ask(self, now_s: float) -> tuple[int, int] | None:
        """The newest first: a journal drops its oldest events."""
        if not self.missing or now_s < self._ask_at_s:
            return None
        if self._fruitless >= MAX_FRUITLESS:
            self._give_up(-1)
            return None
        self._ask_at_s = now_s + PATIENCE_S
        first, last = self.missing[-1]
        return max(first, last - ASK + 1), last

    def answered(self) -> None:
        self._fruitless += 1

    def _skip_to(self, seq: int) -> None:
        first = max(1, seq - BACKFILL + 1) if self.last is None else self.last + 1
        if first <= seq:
            self.missing.append([first, seq])
        if len(self.missing) > MAX_RANGES:
            self._give_up(0)
        self.last = max(seq, self.last or 0)

    def _give_up(self, at: int) -> None:
        first, last = self.missing.pop(at)
        self.lost, self._fruitless = self.lost + last - first + 1, 0
