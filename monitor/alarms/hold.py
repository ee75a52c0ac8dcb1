"""Decides what is raised and cleared. Diagnostics only say, frame by frame, which conditions hold.

A condition raises its alarm once it has held for its hold time, and clears it once it has been seen healthy for as
long. Spells that are too short for that are added up, as `intermittent` describes.

The frames are counted for all conditions at once. Python then runs only in the few frames where something is due.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from typing import Final, NamedTuple

import numpy as np

from monitor.alarms import intermittent
from monitor.alarms.board import Board, Key
from monitor.alarms.conditions import Condition, Observation
from monitor.alarms.events import Event
from monitor.alarms.intermittent import Spells
from monitor.core.arrays import Flags, Ints
from monitor.core.json import Json
from monitor.core.streaks import Streaks

MAX_WAIT_S = 60.0  # for a level to stop moving
MAX_PAUSE_S = 1.0  # a longer blind spell starts the hold time again
_CLEARS, _RAISES, _JOINS = -1, 1, 2  # how ripe a condition is; the last adds its facet to an alarm that stands
_FAR_AHEAD: Final = 1 << 40  # frames; no call brings so many

Evidence = Callable[[int, int], Json]  # for a condition's index and a frame's


class _SpellNews(NamedTuple):
    """A spell of one condition has lasted long enough to count, or has ended, or both."""

    row: int
    counts_as: float = 0.0  # Its weight so far, if it has just gained that.
    ended_as: float | None = None  # Its final weight, which is 0 if it outlasted the hold time.


class HoldTimers:
    def __init__(self, conditions: Sequence[Condition], board: Board, frame_s: float) -> None:
        self._conditions = conditions
        self._board = board
        self._frame_s = frame_s
        self._hold = np.array([round(c.hold_s / frame_s) for c in conditions]).reshape(-1, 1)
        self._max_wait = round(MAX_WAIT_S / frame_s)
        self._max_pause = round(MAX_PAUSE_S / frame_s)
        self._blind, self._holding, self._here, self._healthy, self._moving, self._firm = (
            Streaks(len(conditions)) for _ in range(6)
        )
        self._ripe: Ints = np.zeros((len(conditions), 1), np.int8)
        self._last: Ints = np.full((len(conditions), 1), -1, np.int8)
        self._unchanged: Ints = np.zeros((len(conditions), 1), np.int64)  # for at least so many frames

        self._judged = 0  # frames, before the present call
        self._spells: dict[int, Spells] = {}  # by row
        self._window = round(intermittent.WINDOW_S / frame_s)
        self._spell, self._flash = (max(1, round(s / frame_s)) for s in (intermittent.SPELL_S, intermittent.FLASH_S))
        # Each intermittent alarm that stands, with the frame before which it may not clear.
        self._kept_until: dict[Key, int] = {
            key: self._window
            for key, alarm in board.alarms.items()
            if alarm.seen_in and alarm.raised.evidence.get("intermittent")
        }

    def judge(self, observations: Ints, utc_s: Callable[[int], float], evidence: Evidence) -> None:
        """`signals` is shaped (conditions, frames)."""
        count = observations.shape[1]
        ripe = np.repeat(self._ripe, count + 1, axis=1)
        rows = self._astir(observations)
        ripe[rows, 1:], news = self._count_frames(observations[rows], rows)
        self._ripe = ripe[:, -1:]
        fresh = (ripe[rows, 1:] != ripe[rows, :-1]) & (ripe[rows, 1:] != 0)

        due = deque(sorted({*np.flatnonzero(fresh.any(axis=0)).tolist(), *news}))
        while (frame := min(due[0] if due else count, self._next_release())) < count:
            if due and due[0] == frame:
                due.popleft()
            now, fresh_rows = ripe[:, frame + 1], rows[fresh[:, frame]]
            for row in [*self._release(frame), *fresh_rows.tolist()]:
                if now[row] == _CLEARS:
                    self._clear(row, frame, utc_s, evidence)
            for row in np.flatnonzero(now >= _RAISES).tolist():  # fresh or not: one that yielded may now be free
                c = self._conditions[row]
                seen_in = self._board.seen_in(c.key)
                if c.only_logged and row in fresh_rows:
                    self._board.log(c.key, utc_s(frame), evidence(row, frame))
                if not (c.only_logged or c.situation in seen_in or (seen_in and now[row] != _JOINS) or self._yields(c)):
                    self._board.raise_(c.key, utc_s(frame), evidence(row, frame), c.situation, c.severity)
            for spell in news.get(frame, ()):
                if self._conditions[spell.row].adds_up:
                    self._add_up(spell, frame, utc_s, evidence)
        self._judged += count

    def _astir(self, observations: Ints) -> Ints:
        """The rows that can change their state. Most have said the same for longer than any wait."""
        same = (observations == self._last).all(axis=1, keepdims=True)
        at_rest = same & (self._unchanged > self._hold + self._max_wait)
        self._last, self._unchanged = observations[:, -1:], (self._unchanged + observations.shape[1]) * same
        return np.flatnonzero(~at_rest)

    def _count_frames(self, observations: Ints, rows: Ints) -> tuple[Ints, dict[int, list[_SpellNews]]]:
        """Returns how ripe each of these rows is in each frame, and the news of short spells by frame."""
        unknown, hold = observations == Observation.UNKNOWN, self._hold[rows]
        paused = unknown & (self._blind.count(unknown, ~unknown, rows) <= self._max_pause)

        def streak(streaks: Streaks, so: Flags) -> Ints:
            return streaks.count(so, ~(so | paused), rows)

        moving = (observations == Observation.HOLDS_MOVING) | (observations == Observation.HEALTHY_MOVING)
        settled = (streak(self._moving, moving) >= self._max_wait) | ~moving
        firm = observations == Observation.HOLDS
        here = firm | (observations == Observation.HOLDS_MOVING)
        holding = here | (observations == Observation.HOLDS_ELSEWHERE)
        healthy = (observations == Observation.HEALTHY) | (observations == Observation.HEALTHY_MOVING)
        broken_off = ~(holding | paused)
        held, held_before = self._holding.count_with_previous(holding, broken_off, rows)
        raises = here & settled & (held > hold)
        joins = raises & (streak(self._here, here) > hold)
        clears = healthy & settled & (streak(self._healthy, healthy) > hold)
        ripe = raises.astype(np.int8) + joins - clears

        # Only the frames in which no healthy train can be the cause make a spell.
        length, length_before = self._firm.count_with_previous(firm, broken_off, rows)
        news: dict[int, list[_SpellNews]] = defaultdict(list)
        for at, frame in _places(firm & ~raises & ((length == self._flash) | (length == self._spell))):
            news[frame].append(_SpellNews(int(rows[at]), counts_as=self._weight(length[at, frame])))
        for at, frame in _places(broken_off & (length_before >= self._flash)):
            # A spell that ends in blindness is not known to have been short.
            short = held_before[at, frame] <= hold[at, 0] and not unknown[at, frame]
            weight = self._weight(length_before[at, frame]) if short else 0.0
            news[frame].append(_SpellNews(int(rows[at]), ended_as=weight))
        for at, frame in _places(observations == Observation.CAME_AND_WENT):
            news[frame].append(_SpellNews(int(rows[at]), counts_as=1.0, ended_as=1.0))
        return ripe, news

    def _weight(self, frames: int) -> float:
        return 1.0 if frames >= self._spell else intermittent.FLASH_WEIGHT

    def _add_up(self, news: _SpellNews, frame: int, utc_s: Callable[[int], float], evidence: Evidence) -> None:
        c, spells = self._conditions[news.row], self._spells.setdefault(news.row, Spells())
        time_s = (self._judged + frame) * self._frame_s
        count = spells.count_if_enough(time_s, news.counts_as) if news.counts_as else None
        if (count or (news.counts_as and c.raises_each_spell)) and not self._yields(c):
            facts = evidence(news.row, frame)
            facts = {"intermittent": True, "count": count, **facts} if count else facts
            self._board.raise_(c.key, utc_s(frame), facts, c.situation, c.severity)
        if (count and self._board.seen_in(c.key)) or c.key in self._kept_until:
            self._kept_until[c.key] = self._judged + frame + self._window
        if news.ended_as:
            spells.add(time_s, news.ended_as)

    def _next_release(self) -> int:
        """Returns the frame of this call, or of a later one, in which the next intermittent alarm may clear."""
        return min(self._kept_until.values(), default=self._judged + _FAR_AHEAD) - self._judged

    def _release(self, frame: int) -> list[int]:
        """Returns the rows of the intermittent alarms whose faults have now stayed away for long enough."""
        released = {key for key, until in self._kept_until.items() if until <= self._judged + frame}
        for key in released:
            del self._kept_until[key]
        return [row for row, c in enumerate(self._conditions) if c.key in released] if released else []

    def _clear(self, row: int, frame: int, utc_s: Callable[[int], float], evidence: Evidence) -> None:
        c = self._conditions[row]
        if row in self._spells:
            self._spells[row].seen_healthy()
        if c.situation in self._board.seen_in(c.key) and c.key not in self._kept_until:
            self._board.clear(c.key, utc_s(frame), evidence(row, frame), None if c.clears_all else c.situation)

    def _yields(self, c: Condition) -> bool:
        def standing(codes: tuple[str, ...]) -> list[Event]:
            return [self._board.alarms[c.asset, code].event for code in codes if self._board.seen_in((c.asset, code))]

        same_cause = any(event.evidence.get("cause") in c.causes for event in standing(c.shares_cause_with))
        return same_cause or bool(standing(c.yields_to))


def _places(flags: Flags) -> list[list[int]]:
    return list(np.argwhere(flags).tolist()) if flags.any() else []
