"""Keeps track of which of a station's events have not come, and of when to ask for them."""

from collections.abc import Iterable

BACKFILL = 200  # So many events are asked for when a station is first heard.
# So many are asked for again, before the place where the station's numbers may have been used a second time.
REFETCH = 10_000
ASK = 200  # So many are asked for at a time. On a slow link they stand in the way of new ones.
PATIENCE_S, MOST_PATIENCE_S = 3.0, 12.0
# A daemon that is too old to say which events it no longer has is given up on after so many empty answers.
MAX_FRUITLESS = 5
MAX_RANGES = 200


class Gaps:
    def __init__(self, last: int | None = None, missing: Iterable[list[int]] = (), lost: int = 0) -> None:
        self.last = last
        self.missing = list(missing)  # Each is the first and last seq of a range, and they rise.
        self.lost = lost
        self.run = 0  # It counts how often the station has begun to use its numbers again.
        self._announced: int | None = None
        self._ask_at_s = 0.0
        self._patience_s = PATIENCE_S
        self._asked_up_to: int | None = None
        self._fruitless = 0

    @property
    def count(self) -> int:
        return sum(last - first + 1 for first, last in self.missing)

    def stored(self) -> tuple[int | None, list[list[int]], int]:
        return self.last, self.missing, self.lost

    def lacks(self, seq: int) -> bool:
        return any(first <= seq <= last for first, last in self.missing)

    def came(self, seq: int, now_s: float) -> None:
        if self.last is None or seq > self.last:
            self._skip_to(seq - 1)
            self.last = seq
        elif self._remove(seq, seq):
            self._patience_s, self._fruitless = PATIENCE_S, 0
            self._ask_at_s = now_s if seq == self._asked_up_to else now_s + PATIENCE_S

    def announced(self, seq: int) -> None:
        """Takes a heartbeat's seq. It can overtake its events or trail them, so it takes two to tell."""
        before, self._announced = self._announced, seq
        if self.last is None:
            self._skip_to(seq)
        elif before is not None and before > self.last:
            self._skip_to(min(before, seq))
        elif before is not None and before == seq < self.last:  # The station's state directory is new.
            self.start_again(seq)

    def start_again(self, seq: int) -> None:
        """The station uses its numbers a second time, from some place that is not known, and is now at `seq`."""
        self.run += 1
        first = max(1, min(seq, self.last or 0) - REFETCH + 1)
        self.lost += self._remove(seq + 1, self.last or 0)
        older = [[a, min(b, first - 1)] for a, b in self.missing if a < first]
        self.missing = [*older, [first, seq]] if first <= seq else older
        self.last = self._announced = seq

    def to_ask(self, now_s: float) -> tuple[int, int] | None:
        """Returns the range to ask for now. The newest gap comes first, as a journal drops its oldest events."""
        if not self.missing or now_s < self._ask_at_s:
            return None
        if self._fruitless >= MAX_FRUITLESS:
            self._give_up(-1)
            return None
        self._ask_at_s, self._patience_s = now_s + self._patience_s, min(2 * self._patience_s, MOST_PATIENCE_S)
        first, last = self.missing[-1]
        self._asked_up_to = min(last, first + ASK - 1)
        return first, self._asked_up_to

    def answered(self, from_seq: int | None = None, first_kept: int | None = None) -> None:
        """Only what the station no longer has is given up. The rest may be held up for any length of time."""
        if from_seq is None or first_kept is None:
            self._fruitless += 1
        elif gone := self._remove(from_seq, first_kept - 1):
            self.lost, self._patience_s = self.lost + gone, PATIENCE_S

    def _remove(self, first: int, last: int) -> int:
        """Returns how many of these were missing."""
        if first > last or not any(a <= last and first <= b for a, b in self.missing):
            return 0
        before = self.count
        parts = (([a, min(b, first - 1)], [max(a, last + 1), b]) for a, b in self.missing)
        self.missing = [part for both in parts for part in both if part[0] <= part[1]]
        return before - self.count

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
