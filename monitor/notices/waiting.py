"""One destination's notices that have not been delivered, and which of them to try when."""

from dataclasses import dataclass
from enum import Enum, auto

from monitor.notices.cases import Key
from monitor.notices.wording import Message

# While so many wait, no more are made. What is due stays in its cases, and goes as a digest when there is room.
MAX_WAITING = 6
FIRST_RETRY_S, LONGEST_RETRY_S = 2.0, 60.0
# A destination may refuse one notice for its words, and take others. So after so many failures, a later notice is
# tried in between. If that arrives, and the first then fails so many times more, the first is given up.
FAILURES_BEFORE_OVERTAKING, FAILURES_AFTER_OVERTAKING = 5, 5


@dataclass(frozen=True)
class Notice:
    number: int
    destination: str
    message: Message
    about: tuple[Key, ...]


class Fate(Enum):
    DELIVERED = auto()
    TO_BE_RETRIED = auto()
    GIVEN_UP = auto()


class Waiting:
    def __init__(self) -> None:
        self.notices: list[Notice] = []
        self.failing_since_s: float | None = None
        self._next_try_s = 0.0
        self._retry_s = FIRST_RETRY_S
        self._tries = 0  # They are counted since the first notice became the first.
        self._failures_since_overtaken: int | None = None

    @property
    def is_full(self) -> bool:
        return len(self.notices) >= MAX_WAITING

    def to_try(self, now_s: float) -> Notice | None:
        if not self.notices or now_s < self._next_try_s:
            return None
        is_anothers_turn = self._tries >= FAILURES_BEFORE_OVERTAKING and self._tries % 2 == 1
        return (self._overtaker() if is_anothers_turn else None) or self.notices[0]

    def tried(self, notice: Notice, arrived: bool, now_s: float) -> Fate:
        is_first = notice is self.notices[0]
        self._tries += 1
        if arrived:
            self.failing_since_s, self._retry_s = None, FIRST_RETRY_S
            if not is_first and self._failures_since_overtaken is None:
                self._failures_since_overtaken = 0
            self._remove(notice)
            return Fate.DELIVERED

        if self.failing_since_s is None:
            self.failing_since_s = now_s
        self._next_try_s, self._retry_s = now_s + self._retry_s, min(2 * self._retry_s, LONGEST_RETRY_S)
        if not is_first:
            self._failures_since_overtaken = None  # The destination itself is failing after all.
        elif self._failures_since_overtaken is not None:
            self._failures_since_overtaken += 1
            if self._failures_since_overtaken >= FAILURES_AFTER_OVERTAKING:
                self._remove(notice)
                return Fate.GIVEN_UP
        return Fate.TO_BE_RETRIED

    def _overtaker(self) -> Notice | None:
        """It must be about other alarms than those ahead of it, or a clearing could come before its raising."""
        ahead = set(self.notices[0].about)
        for notice in self.notices[1:]:
            if ahead.isdisjoint(notice.about):
                return notice
            ahead.update(notice.about)
        return None

    def _remove(self, notice: Notice) -> None:
        if notice is self.notices[0]:
            self._tries, self._failures_since_overtaken = 0, None
        self.notices.remove(notice)
        if not self.notices:
            self.failing_since_s = None
