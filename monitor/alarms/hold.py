"""Decides what is raised and cleared. A diagnostic only says, frame by frame, what it observes of each condition.

A condition raises its alarm once it has held for its hold time, and clears it once it has been seen healthy for as
long. Three things modify that:

- A blind spell of up to MAX_PAUSE_S only pauses the time. A longer one starts it again.
- While a healthy train may be the cause, the time runs but the raising or clearing waits, for up to MAX_WAIT_S.
- Spells that are too short for the hold time are added up, as `intermittent` describes. An alarm that they raise may
  not clear until the fault has stayed away for a while.

The work has two steps. `_Timers` counts frames for all conditions at once, in numpy, and gives a decision for each
condition and frame. `HoldTimers` then visits only the few frames in which a decision changes, and tells the board.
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

MAX_WAIT_S = 60.0
MAX_PAUSE_S = 1.0
_NO_OBSERVATION: Final = -1
_FAR_AHEAD: Final = 1 << 40  # No call brings so many frames.

Evidence = Callable[[int, int], Json]  # It takes a condition's index and a frame's.


class _Decision:
    CLEAR: Final = -1
    NONE: Final = 0
    RAISE: Final = 1  # It has held for the hold time, though partly in another situation.
    RAISE_OR_JOIN: Final = 2  # It has held in its own situation, which it therefore adds to an alarm that stands.


class _SpellNews(NamedTuple):
    """A spell of one condition has lasted long enough to count, or has ended, or both."""

    row: int
    counts_as: float = 0.0  # This is its weight so far, if it has just gained that.
    ended_as: float | None = None  # This is its final weight, which is 0 if it outlasted the hold time.


class _Counted(NamedTuple):
    decisions: Ints  # It is shaped (conditions, frames).
    changed_rows: dict[int, list[int]]  # By frame, these conditions have a decision that they did not have before.
    spell_news: dict[int, list[_SpellNews]]  # These are by frame too.


class _Timers:
    """Each array has a row for each condition, and its times are in frames."""

    def __init__(self, conditions: Sequence[Condition], frame_s: float) -> None:
        count = len(conditions)
        self._hold = np.array([round(condition.hold_s / frame_s) for condition in conditions]).reshape(-1, 1)
        self._max_wait, self._max_pause = round(MAX_WAIT_S / frame_s), round(MAX_PAUSE_S / frame_s)
        self._spell = max(1, round(intermittent.SPELL_S / frame_s))
        self._flash = max(1, round(intermittent.FLASH_S / frame_s))
        self._blind_for, self._moving_for, self._healthy_for = Streaks(count), Streaks(count), Streaks(count)
        self._held_for, self._held_here_for, self._held_firmly_for = Streaks(count), Streaks(count), Streaks(count)
        self._last_decision: Ints = np.full((count, 1), _Decision.NONE, np.int8)
        self._last_observation: Ints = np.full((count, 1), _NO_OBSERVATION, np.int8)
        self._unchanged_for: Ints = np.zeros((count, 1), np.int64)

    def count(self, observations: Ints) -> _Counted:
        # The first column is the decision of the frame before these.
        decisions = np.repeat(self._last_decision, observations.shape[1] + 1, axis=1)
        rows = self._rows_that_may_change(observations)
        decisions[rows, 1:], spell_news = self._decide(observations[rows], rows)
        self._last_decision = decisions[:, -1:]
        now, before = decisions[rows, 1:], decisions[rows, :-1]
        changed_rows = defaultdict(list)
        for index, frame in _places((now != before) & (now != _Decision.NONE)):
            changed_rows[frame].append(int(rows[index]))
        return _Counted(decisions[:, 1:], changed_rows, spell_news)

    def _rows_that_may_change(self, observations: Ints) -> Ints:
        """Most conditions have been observed the same for longer than any wait, and need no counting."""
        same = (observations == self._last_observation).all(axis=1, keepdims=True)
        at_rest = same & (self._unchanged_for > self._hold + self._max_wait)
        self._last_observation = observations[:, -1:]
        self._unchanged_for = np.where(same, self._unchanged_for + observations.shape[1], 0)
        return np.flatnonzero(~at_rest)

    def _decide(self, observations: Ints, rows: Ints) -> tuple[Ints, dict[int, list[_SpellNews]]]:
        hold = self._hold[rows]
        unknown = observations == Observation.UNKNOWN
        paused = unknown & (self._blind_for.count(unknown, ~unknown, rows) <= self._max_pause)

        def frames_in_a_row(streaks: Streaks, flags: Flags) -> Ints:
            return streaks.count(flags, ~(flags | paused), rows)

        holds_firmly = observations == Observation.HOLDS
        holds_here = holds_firmly | (observations == Observation.HOLDS_MOVING)
        holds = holds_here | (observations == Observation.HOLDS_ELSEWHERE)
        healthy = (observations == Observation.HEALTHY) | (observations == Observation.HEALTHY_MOVING)
        moving = (observations == Observation.HOLDS_MOVING) | (observations == Observation.HEALTHY_MOVING)
        need_not_wait = ~moving | (frames_in_a_row(self._moving_for, moving) >= self._max_wait)
        broken_off = ~(holds | paused)
        held, held_before = self._held_for.count_with_previous(holds, broken_off, rows)

        raises = holds_here & need_not_wait & (held > hold)
        decisions = np.full(observations.shape, _Decision.NONE, np.int8)
        decisions[raises] = _Decision.RAISE
        decisions[raises & (frames_in_a_row(self._held_here_for, holds_here) > hold)] = _Decision.RAISE_OR_JOIN
        decisions[healthy & need_not_wait & (frames_in_a_row(self._healthy_for, healthy) > hold)] = _Decision.CLEAR

        # Only the frames in which no healthy train can be the cause make a spell.
        length, length_before = self._held_firmly_for.count_with_previous(holds_firmly, broken_off, rows)
        news: dict[int, list[_SpellNews]] = defaultdict(list)
        for index, frame in _places(holds_firmly & ~raises & ((length == self._flash) | (length == self._spell))):
            news[frame].append(_SpellNews(int(rows[index]), counts_as=self._weight(length[index, frame])))
        for index, frame in _places(broken_off & (length_before >= self._flash)):
            # A spell that ends in blindness is not known to have been short.
            was_short = held_before[index, frame] <= hold[index, 0] and not unknown[index, frame]
            weight = self._weight(length_before[index, frame]) if was_short else 0.0
            news[frame].append(_SpellNews(int(rows[index]), ended_as=weight))
        for index, frame in _places(observations == Observation.CAME_AND_WENT):
            news[frame].append(_SpellNews(int(rows[index]), counts_as=1.0, ended_as=1.0))
        return decisions, news

    def _weight(self, frames: int) -> float:
        return 1.0 if frames >= self._spell else intermittent.FLASH_WEIGHT


class _Moment(NamedTuple):
    """One frame of the present call."""

    frame: int
    utc_s: float
    evidence_of: Evidence

    def evidence(self, row: int) -> Json:
        return self.evidence_of(row, self.frame)


class HoldTimers:
    def __init__(self, conditions: Sequence[Condition], board: Board, frame_s: float) -> None:
        self._conditions = conditions
        self._board = board
        self._frame_s = frame_s
        self._timers = _Timers(conditions, frame_s)
        self._frames_judged = 0  # It counts those before the present call.
        self._spells: dict[int, Spells] = defaultdict(Spells)  # They are by the condition's index.
        self._window_frames = round(intermittent.WINDOW_S / frame_s)
        # This has each intermittent alarm that stands, with the frame before which it may not clear.
        self._kept_until: dict[Key, int] = {
            key: self._window_frames
            for key, alarm in board.alarms.items()
            if alarm.seen_in and alarm.raised.evidence.get("intermittent")
        }

    def judge(self, observations: Ints, utc_s: Callable[[int], float], evidence: Evidence) -> None:
        """`observations` is shaped (conditions, frames)."""
        count = observations.shape[1]
        counted = self._timers.count(observations)
        due = deque(sorted({*counted.changed_rows, *counted.spell_news}))
        while (frame := min(due[0] if due else count, self._next_release())) < count:
            if due and due[0] == frame:
                due.popleft()
            moment, decisions = _Moment(frame, utc_s(frame), evidence), counted.decisions[:, frame]
            changed_rows = counted.changed_rows.get(frame, [])
            for row in [*self._release(frame), *changed_rows]:
                if decisions[row] == _Decision.CLEAR:
                    self._clear(row, moment)
            # Unchanged decisions are looked at too, since an alarm that yielded to another may now be free.
            for row in np.flatnonzero(decisions >= _Decision.RAISE).tolist():
                self._raise(row, moment, may_join=decisions[row] == _Decision.RAISE_OR_JOIN, is_new=row in changed_rows)
            for news in counted.spell_news.get(frame, ()):
                self._add_up(news, moment)
        self._frames_judged += count

    def _raise(self, row: int, moment: _Moment, may_join: bool, is_new: bool) -> None:
        condition = self._conditions[row]
        if condition.only_logged:
            if is_new:
                self._board.log(condition.key, moment.utc_s, moment.evidence(row))
            return
        seen_in = self._board.seen_in(condition.key)
        if condition.situation in seen_in or (seen_in and not may_join) or self._yields(condition):
            return
        self._board.raise_(condition.key, moment.utc_s, moment.evidence(row), condition.situation, condition.severity)

    def _clear(self, row: int, moment: _Moment) -> None:
        condition = self._conditions[row]
        if row in self._spells:
            self._spells[row].seen_healthy()
        if condition.situation in self._board.seen_in(condition.key) and condition.key not in self._kept_until:
            situation = None if condition.clears_all else condition.situation
            self._board.clear(condition.key, moment.utc_s, moment.evidence(row), situation)

    def _add_up(self, news: _SpellNews, moment: _Moment) -> None:
        condition = self._conditions[news.row]
        if not condition.adds_up:
            return
        spells, frame = self._spells[news.row], self._frames_judged + moment.frame
        time_s = frame * self._frame_s
        count = spells.count_if_enough(time_s, news.counts_as) if news.counts_as else None
        if (count or (news.counts_as and condition.raises_each_spell)) and not self._yields(condition):
            evidence = moment.evidence(news.row)
            if count:
                evidence = {"intermittent": True, "count": count, **evidence}
            self._board.raise_(condition.key, moment.utc_s, evidence, condition.situation, condition.severity)
        if (count and self._board.seen_in(condition.key)) or condition.key in self._kept_until:
            self._kept_until[condition.key] = frame + self._window_frames
        if news.ended_as:
            spells.add(time_s, news.ended_as)

    def _next_release(self) -> int:
        """Returns the frame of this call, or of a later one, in which the next intermittent alarm may clear."""
        return min(self._kept_until.values(), default=self._frames_judged + _FAR_AHEAD) - self._frames_judged

    def _release(self, frame: int) -> list[int]:
        """Returns the rows of the intermittent alarms whose faults have now stayed away for long enough."""
        released = {key for key, until in self._kept_until.items() if until <= self._frames_judged + frame}
        if not released:
            return []
        for key in released:
            del self._kept_until[key]
        return [row for row, condition in enumerate(self._conditions) if condition.key in released]

    def _yields(self, condition: Condition) -> bool:
        def standing(codes: tuple[str, ...]) -> list[Event]:
            keys = [(condition.asset, code) for code in codes]
            return [self._board.alarms[key].event for key in keys if self._board.seen_in(key)]

        causes = [event.evidence.get("cause") for event in standing(condition.shares_cause_with)]
        return bool(standing(condition.yields_to)) or any(cause in condition.causes for cause in causes)


def _places(flags: Flags) -> list[list[int]]:
    """Returns the row and the frame of each flag that is set."""
    return list(np.argwhere(flags).tolist()) if flags.any() else []
