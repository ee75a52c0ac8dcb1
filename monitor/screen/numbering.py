"""Notices when a station uses its numbers a second time, as after its state was wiped or restored.

A daemon tells of that by a new epoch. It cannot know of a whole disk that was put back, epoch and all. So after each of
its starts, the screen also asks again for an event that it already has. If that number now belongs to another event,
the numbers have been used again.
"""

import math
from collections import deque
from typing import NamedTuple

from monitor.mqtt.payloads import Event, Reply, Status
from monitor.screen.gaps import Gaps

ASK_AGAIN_S = 10.0
SHARED_S = 30.0  # A name counts as shared for so long after the last sign of it.


class _Known(NamedTuple):
    seq: int
    id: str


class Numbering:
    def __init__(self, epoch: str | None = None, seq: int = 0, id_: str = "") -> None:
        self._epoch = epoch
        self._newest = _Known(seq, id_)
        # This was the newest event at the last heartbeat, and so is from that run or an earlier one.
        self._sure = self._newest
        self._checking = False
        self._ask_at_s = 0.0
        self._seq = 0  # The last heartbeat gave this seq.
        self._instances: deque[str | None] = deque(maxlen=4)
        self._shared_s = -math.inf
        self._was_shared = False

    def stored(self) -> tuple[str | None, int, str]:
        return self._epoch, self._sure.seq, self._sure.id

    def is_shared(self, now_s: float) -> bool:
        """Returns whether two daemons use the name. Behind two bridges they cannot hear each other."""
        return now_s - self._shared_s < SHARED_S

    def follow(self, status: Status, gaps: Gaps, now_s: float) -> bool:
        """Takes a live heartbeat. Returns whether it speaks for the whole station."""
        restarted = not self._instances or status.instance != self._instances[-1]
        if status.name_clash or (restarted and status.instance in self._instances):
            self._shared_s = now_s
        if restarted:
            self._instances.append(status.instance)
            self._checking, self._ask_at_s = self._sure.seq > 0 and status.instance is not None, now_s
        if self.is_shared(now_s):
            self._was_shared = True  # The other's events may have filled gaps in the numbers of this one.
            return False
        self._seq = status.seq or 0
        new_epoch = self._epoch is not None and status.epoch not in (None, self._epoch)
        if new_epoch or self._was_shared or (self._checking and self._seq < self._sure.seq):
            self._start_again(gaps)
        self._epoch = status.epoch or self._epoch
        if not self._checking:
            self._sure = self._newest
        return True

    def came(self, event: Event, gaps: Gaps) -> None:
        if event.seq == self._sure.seq:
            if event.id != self._sure.id and self._checking:
                self._start_again(gaps)
            self._checking = self._checking and event.id != self._sure.id
        if event.seq >= self._newest.seq:
            self._newest = _Known(event.seq, event.id)

    def to_ask(self, now_s: float) -> tuple[int, int] | None:
        if not self._checking or now_s < self._ask_at_s or self.is_shared(now_s):
            return None
        self._ask_at_s = now_s + ASK_AGAIN_S
        return self._sure.seq, self._sure.seq

    def answered(self, reply: Reply) -> None:
        if reply.from_seq == self._sure.seq and (reply.first_kept or 0) > self._sure.seq:
            self._checking = False  # The station no longer has it, so nothing can be told.

    def _start_again(self, gaps: Gaps) -> None:
        gaps.start_again(self._seq)
        self._newest = self._sure = _Known(0, "")
        self._checking = self._was_shared = False
