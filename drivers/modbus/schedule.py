"""Decides which request a bus carries next, and which answers can be believed. It has no I/O and no clock.

Each request of each module is a *poll*, which falls due at the module's rate. The one that has been due longest goes
first. Three things can go wrong with a poll.

It may get no answer. That keeps the bus for a whole timeout, so a poll that keeps failing is *troubled*: it is tried
only now and then, and all the troubled polls together get only a share of the bus.

The module may refuse it. If the request spans several channels, only one of them may be wrong, or the module may have
no registers in the gaps between them. So it is split until each part is answered, or is a single channel's.
The module may only have been starting, so the whole request is still tried once in a while.

Its answer may come after all. On a serial line an answer does not say which request it belongs to, so it could pass
for the answer to any later request that is *alike*: to the same module, for as much of the same table. After a timeout
the next such answer is therefore thrown away. If that was the late one, the true answer is still to come, and should
take no longer. So those polls then rest for longer than the first one has waited, and the bus serves the others. The
rest begins again whenever the module gives another answer that nobody is waiting for.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from drivers.modbus.answers import Answer, Outcome
from drivers.modbus.requests import Request, Table, gathered

FAILURES_TO_BE_TROUBLED = 2
# A troubled poll waits this long for each of its failures, up to a limit. If no other poll works, it waits only once.
# One that gets no answer has a higher limit, since the other modules go unread while it is waited for.
RETRY_PER_FAILURE_S, LONGEST_RETRY_S, LONGEST_UNANSWERED_RETRY_S = 1.0, 5.0, 30.0
TROUBLED_SHARE = 0.25  # While other polls work, the troubled ones get no more than this share of the bus's time.
REST_PER_WAIT = 1.5  # After an answer that may have been late, the rest is so many times the wait for it.
LONGEST_REST_S = 3.0
SPLIT_RETRY_S = 60.0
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


class _Rest(NamedTuple):
    length_s: float
    until_s: float


@dataclass(eq=False)
class Poll:
    unit: str
    request: Request
    due_s: float
    failures: int = 0  # So many tries in a row brought no data.
    answered_s: float = -inf
    is_split: bool = False  # Smaller polls do its work.

    @property
    def likeness(self) -> _Likeness:
        return _Likeness(self.unit, self.request.table, self.request.data_bytes)


class Schedule:
    def __init__(self, modules: Mapping[str, Module], answers_are_numbered: bool, now_s: float) -> None:
        self._modules = modules
        self._answers_are_numbered = answers_are_numbered
        self._polls = [Poll(unit, request, now_s) for unit in modules for request in gathered(modules[unit].wanted)]
        self._timeouts_in_a_row = dict.fromkeys(modules, 0)
        self._unanswered_since_s: dict[_Likeness, float] = {}
        self._rests: dict[_Likeness, _Rest] = {}
        self._troubled_wait_until_s = -inf

    @property
    def has_rests(self) -> bool:
        return bool(self._rests)

    def next(self) -> Poll:
        # Of polls that fall due together, the one that was answered last is the likeliest to work.
        return min(self._polls, key=lambda poll: (self.start_s(poll), poll.due_s, -poll.answered_s))

    def start_s(self, poll: Poll) -> float:
        """Returns the time before which the poll must not be sent."""
        start_s = max(poll.due_s, self._troubled_wait_until_s) if self._is_troubled(poll) else poll.due_s
        if self._rests and poll.likeness in self._rests:
            return max(start_s, self._rests[poll.likeness].until_s)
        return start_s

    def note_stray_answer(self, address: int, now_s: float) -> None:
        for likeness, rest in self._rests.items():
            if self._modules[likeness.unit].address == address:
                self._rests[likeness] = _Rest(rest.length_s, now_s + rest.length_s)

    def believes(self, poll: Poll, answer: Answer, began_s: float, now_s: float, may_come_yet: bool) -> bool:
        """Takes the end of an exchange, and returns whether it is to be passed on.

        `may_come_yet` says that nothing came which could have been its answer, sound or damaged.
        """
        was_troubled = self._is_troubled(poll)
        poll.due_s = max(poll.due_s + 1 / self._modules[poll.unit].rate_hz, began_s)
        self._rests.pop(poll.likeness, None)
        if answer.outcome in (Outcome.NO_ANSWER, Outcome.GARBLED):
            self._note_no_answer(poll, began_s, now_s, may_come_yet)
        else:
            self._timeouts_in_a_row[poll.unit] = 0
            poll.answered_s = now_s
            if poll.likeness in self._unanswered_since_s:
                self._begin_rest(poll, now_s)
                return False
        if answer.outcome == Outcome.DATA:
            self._note_data(poll)
            return True
        if answer.is_busy:
            return True

        poll.failures += 1
        if answer.data in _NO_SUCH_REGISTERS and not poll.is_split:
            self._split(poll, now_s)
        self._put_off(poll, was_troubled, began_s, now_s)
        return not poll.is_split

    def _is_troubled(self, poll: Poll) -> bool:
        return max(poll.failures, self._timeouts_in_a_row[poll.unit]) >= FAILURES_TO_BE_TROUBLED

    def _note_no_answer(self, poll: Poll, began_s: float, now_s: float, may_come_yet: bool) -> None:
        self._timeouts_in_a_row[poll.unit] += 1
        if may_come_yet and not self._answers_are_numbered:
            self._unanswered_since_s.setdefault(poll.likeness, began_s)
        # Other modules may have died with this one. Those that work must not have to wait for all their timeouts.
        for other in self._polls:
            other.due_s = max(other.due_s, now_s)

    def _begin_rest(self, poll: Poll, now_s: float) -> None:
        self.note_stray_answer(self._modules[poll.unit].address, now_s)
        waited_s = now_s - self._unanswered_since_s.pop(poll.likeness)
        length_s = min(REST_PER_WAIT * waited_s, LONGEST_REST_S)
        self._rests[poll.likeness] = _Rest(length_s, now_s + length_s)

    def _note_data(self, poll: Poll) -> None:
        if poll.is_split:
            parts = [other for other in self._polls if other.unit == poll.unit and poll.request.covers(other.request)]
            self._polls = [other for other in self._polls if other is poll or other not in parts]
        poll.failures, poll.is_split = 0, False

    def _put_off(self, poll: Poll, was_troubled: bool, began_s: float, now_s: float) -> None:
        others_work = not all(map(self._is_troubled, self._polls))
        if was_troubled and others_work:
            self._troubled_wait_until_s = began_s + (now_s - began_s) / TROUBLED_SHARE
        if poll.is_split:
            poll.due_s = now_s + SPLIT_RETRY_S
        elif self._is_troubled(poll):
            longest_s = LONGEST_RETRY_S if poll.answered_s == now_s else LONGEST_UNANSWERED_RETRY_S
            retry_s = min(RETRY_PER_FAILURE_S * poll.failures, longest_s) if others_work else RETRY_PER_FAILURE_S
            poll.due_s = max(poll.due_s, now_s + retry_s)

    def _split(self, poll: Poll, now_s: float) -> None:
        """Adds two polls to do this one's work, unless it is a single channel's. All three count as troubled."""
        runs = sorted({run for run in self._modules[poll.unit].wanted if poll.request.covers(run)})
        if len(runs) < 2:
            return
        # The cut is at the widest gap, or else as near to the middle as it can be.
        cut = max(range(1, len(runs)), key=lambda n: (runs[n].first - runs[n - 1].end, -abs(2 * n - len(runs))))
        poll.is_split, poll.failures = True, FAILURES_TO_BE_TROUBLED
        for part in (*gathered(runs[:cut]), *gathered(runs[cut:])):
            self._polls.append(Poll(poll.unit, part, now_s, FAILURES_TO_BE_TROUBLED))
