"""Tells a station's new events from its history. Old events come again whenever any subscriber asks for them."""

from collections.abc import Iterable

from monitor.notices.cases import Moment
from monitor.screen.gaps import Gaps


class HeardEvents(Gaps):
    """An event is news if its number has not come before.

    Numbers say nothing where a station is first heard, or has begun to use them again. Up to `doubted_seq`, an event is
    therefore news only if it is later than `history_utc_s`.
    """

    def __init__(self, last: int | None = None, missing: Iterable[list[int]] = (), lost: int = 0) -> None:
        super().__init__(last, missing, lost)
        self.doubted_seq = 0
        self.history_utc_s = 0.0
        self.newest_utc_s = 0.0  # This is the time of the latest news.
        self.was_renumbered = False

    def begin(self, status: Moment, history_utc_s: float) -> None:
        """Takes the first status that is heard. Earlier events are asked for only if some may be news."""
        self.doubted_seq = status.seq
        self.history_utc_s = self.newest_utc_s = history_utc_s
        if status.utc_s > history_utc_s:
            self.expect(status.seq)
        else:
            self.last = status.seq

    def expect(self, seq: int) -> None:
        """Counts all up to this event as missing at once. Waiting for a second heartbeat would delay a notice."""
        self._skip_to(seq)

    def is_news(self, event: Moment) -> bool:
        if self.last is None:
            return False
        is_history = event.seq <= self.doubted_seq and event.utc_s <= self.history_utc_s
        return event.seq > self.last or (self.lacks(event.seq) and not is_history)

    def start_again(self, seq: int) -> None:
        super().start_again(seq)
        self.doubted_seq, self.history_utc_s, self.was_renumbered = seq, self.newest_utc_s, True
