"""Decides which request a bus carries next, and which answers can be believed. It has no I/O and no clock.

Each request of each module is a *poll*, which falls due at the module's rate. The one that has been due longest goes
first. Three things can go wrong with a poll.

It may get no answer. That keeps the bus for a whole timeout, so a poll that keeps failing is *troubled*: it is tried
only now and then, and all the troubled polls together get only a share of the bus.

The module may refuse it. If the request spans several channels, only one of them may be wrong, or the module may have
no registers in the gaps between them. So it is split until each part is answered, or is a single channel's.

Its answer may come after all. On a serial line an answer does not say which request it belongs to, so it could pass
for the answer to any later request that is *alike*: to the same module, for as much of the same table. After a timeout
the next such answer is therefore thrown away. If that was the late one, the true answer is still to come, and should
take no longer. So those polls then rest for longer than the first one has waited, and the bus serves the others.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from drivers.modbus.answers import Answer, Outcome
from drivers.modbus.requests import Request, Table, gathered

FAILURES_TO_BE_TROUBLED = 2
# A troubled poll waits this long for each of its failures, up to a limit. If no other poll works, it waits only once.
RETRY_PER_FAILURE_S, LONGEST_RETRY_S = 1.0, 5.0
TROUBLED_SHARE = 0.25  # While other polls work, the troubled ones get no more than this share of the bus's time.
REST_PER_WAIT = 1.5  # After an answer that may have been late, the rest is so many times the wait for it.
LONGEST_REST_S = 3.0
GATHER_AGAIN_S = 60.0  # A module may have refused a request only while it was starting, so a split is not for ever.
_NO_SUCH_REGISTERS = (b"\x02", b"\x03")  # These exceptions are "illegal data address" and "illegal data value".


class Module(NamedTuple):
    address: int
    rate_hz: float
    timeout_s: float
    wanted: Sequence[Request]  # It has each channel's own request.


class _Likeness(NamedTuple):
    unit: str
    table: Table
    data_bytes: int


@dataclass(eq=False)
class Poll:
    unit: str
    request: Request
    due_s: float
    failures: int = 0  # So many tries in a row brought no data.
    answered_s: float = -inf

    @property
    def likeness(self) -> _Likeness:
        return _Likeness(self.unit, self.request.table, self.request.data_bytes)


class Schedule:
    def __init__(self, modules: Mapping[str, Module], answers_are_numbered: bool, now_s: float) -> None:
        self._modules = modules
        self._answers_are_numbered = answers_are_numbered
        self._polls = [poll for unit in modules for poll in self._gathered_polls(unit, now_s)]
        self._timeouts_in_a_row = dict.fromkeys(modules, 0)
        self._split_at_s: dict[str, float] = {}
        self._unanswered_since_s: dict[_Likeness, float] = {}
        self._resting_until_s: dict[_Likeness, float] = {}
        self._troubled_wait_until_s = -inf

    def next(self, now_s: float) -> tuple[float, Poll]:
        """Returns the next poll, with the time before which it must not be sent."""
        for unit in [unit for unit, split_s in self._split_at_s.items() if now_s - split_s > GATHER_AGAIN_S]:
            del self._split_at_s[unit]
            self._polls = [poll for poll in self._polls if poll.unit != unit] + self._gathered_polls(unit, now_s)
        # Of polls that fall due together, the one that was answered last is the likeliest to work.
        poll = min(self._polls, key=lambda poll: (self._start_s(poll), poll.due_s, -poll.answered_s))
        return self._start_s(poll), poll

    def believes(self, poll: Poll, answer: Answer, began_s: float, now_s: float, may_come_yet: bool) -> bool:
        """Takes the end of an exchange, and returns whether it is to be passed on.

        `may_come_yet` says that nothing came which could have been its answer, sound or damaged.
        """
        was_troubled = self._is_troubled(poll)
        period_s = 1 / self._modules[poll.unit].rate_hz
        poll.due_s = max(poll.due_s + period_s, began_s)
        if answer.outcome in (Outcome.NO_ANSWER, Outcome.GARBLED):
            self._note_no_answer(poll, began_s, now_s, may_come_yet)
        else:
            self._timeouts_in_a_row[poll.unit] = 0
            poll.answered_s = now_s
            if poll.likeness in self._unanswered_since_s:
                waited_s = now_s - self._unanswered_since_s.pop(poll.likeness)
                self._resting_until_s[poll.likeness] = now_s + min(REST_PER_WAIT * waited_s, LONGEST_REST_S)
                return False
        if answer.outcome == Outcome.DATA:
            poll.failures = 0
            return True

        poll.failures += 1
        others_work = not all(map(self._is_troubled, self._polls))
        if was_troubled and others_work:
            self._troubled_wait_until_s = began_s + (now_s - began_s) / TROUBLED_SHARE
        if self._is_troubled(poll):
            retry_s = min(RETRY_PER_FAILURE_S * poll.failures, LONGEST_RETRY_S) if others_work else RETRY_PER_FAILURE_S
            poll.due_s = now_s + max(period_s, retry_s)
        return not (answer.data in _NO_SUCH_REGISTERS and self._split(poll, now_s))

    def _gathered_polls(self, unit: str, now_s: float) -> list[Poll]:
        return [Poll(unit, request, now_s) for request in gathered(self._modules[unit].wanted)]

    def _is_troubled(self, poll: Poll) -> bool:
        return max(poll.failures, self._timeouts_in_a_row[poll.unit]) >= FAILURES_TO_BE_TROUBLED

    def _start_s(self, poll: Poll) -> float:
        start_s = max(poll.due_s, self._troubled_wait_until_s) if self._is_troubled(poll) else poll.due_s
        return max(start_s, self._resting_until_s.get(poll.likeness, -inf)) if self._resting_until_s else start_s

    def _note_no_answer(self, poll: Poll, began_s: float, now_s: float, may_come_yet: bool) -> None:
        self._timeouts_in_a_row[poll.unit] += 1
        if may_come_yet and not self._answers_are_numbered:
            self._unanswered_since_s.setdefault(poll.likeness, began_s)
        # Other modules may have died with this one. Those that work must not have to wait for all their timeouts.
        for other in self._polls:
            other.due_s = max(other.due_s, now_s)

    def _split(self, poll: Poll, now_s: float) -> bool:
        """Puts two polls in this one's place, unless it is a single channel's. Returns whether it did."""
        runs = sorted({run for run in self._modules[poll.unit].wanted if poll.request.covers(run)})
        if len(runs) < 2:
            return False
        # The cut is at the widest gap, or else as near to the middle as it can be.
        cut = max(range(1, len(runs)), key=lambda n: (runs[n].first - runs[n - 1].end, -abs(2 * n - len(runs))))
        self._polls.remove(poll)
        self._polls += [Poll(poll.unit, part, now_s) for half in (runs[:cut], runs[cut:]) for part in gathered(half)]
        self._split_at_s.setdefault(poll.unit, now_s)
        return True
