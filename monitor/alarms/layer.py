"""Decides what is raised and cleared. Diagnostics only say, frame by frame, which conditions hold."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Final

import numpy as np

from firmware_protocol.converter import Flags, Ints
from monitor.alarms.board import Board, Key
from monitor.alarms.catalogue import Severity
from monitor.alarms.events import Payload

# What a diagnostic can say of a condition in one frame.
NEITHER: Final = 0  # it does not hold, but this proves no repair
UNKNOWN: Final = 1  # a reading that it needs is missing
HOLDS: Final = 2
HOLDS_MOVING: Final = 3  # as it does for a while under every passing train
HOLDS_ELSEWHERE: Final = 4  # in another facet of the same alarm: the hold time runs, but that facet will raise it
HEALTHY: Final = 5
HEALTHY_MOVING: Final = 6

MAX_WAIT_S = 60.0  # for a level to stop moving
MAX_PAUSE_S = 1.0  # a longer blind spell starts the hold time again
_CLEARS, _RAISES, _JOINS = -1, 1, 2  # how ripe a condition is; the last adds its facet to an alarm that stands
_LONGEST = 1 << 30  # frames; a streak stops counting there


@dataclass(frozen=True)
class Condition:
    asset: str
    code: str
    hold_s: float
    facet: str = ""  # the circuit's state or the throw's direction, for a fault that shows in only one
    clears_all: bool = False  # being healthy in one facet where it was seen clears the others too
    yields_to: tuple[str, ...] = ()  # codes beside which it is not raised
    causes: tuple[str, ...] = ()  # if any: one of which such an alarm must give as its cause
    severity: Severity | None = None  # where it differs from the catalogue's
    only_logged: bool = False  # it is an event, and no alarm

    @property
    def key(self) -> Key:
        return self.asset, self.code


class Streaks:
    """Counts, for each row, the frames in which something was so since it was last reset."""

    def __init__(self, rows: int) -> None:
        self._carried: Ints = np.zeros((rows, 1), np.int32)

    def count(self, counted: Flags, reset: Flags, rows: Ints | slice = slice(None)) -> Ints:
        total = self._carried[rows] + np.cumsum(counted, axis=1, dtype=np.int32)
        streak: Ints = total - np.maximum.accumulate(total * reset, axis=1)
        self._carried[rows] = np.minimum(streak[:, -1:], _LONGEST)
        return streak


class AlarmLayer:
    def __init__(self, conditions: Sequence[Condition], board: Board, frame_s: float) -> None:
        self._conditions = conditions
        self._board = board
        self._hold = np.array([round(c.hold_s / frame_s) for c in conditions]).reshape(-1, 1)
        self._max_wait = round(MAX_WAIT_S / frame_s)
        self._max_pause = round(MAX_PAUSE_S / frame_s)
        self._blind, self._holding, self._here, self._healthy, self._moving = (
            Streaks(len(conditions)) for _ in range(5)
        )
        self._ripe: Ints = np.zeros((len(conditions), 1), np.int8)
        self._last: Ints = np.full((len(conditions), 1), -1, np.int8)
        self._unchanged: Ints = np.zeros((len(conditions), 1), np.int64)  # for at least so many frames

    def judge(self, signals: Ints, utc_s: Callable[[int], float], evidence: Callable[[int, int], Payload]) -> None:
        """`signals` is shaped (conditions, frames); `evidence` takes a condition's index and a frame's."""
        ripe = np.repeat(self._ripe, signals.shape[1] + 1, axis=1)
        rows = self._astir(signals)
        ripe[rows, 1:] = self._ripeness(signals[rows], rows)
        self._ripe = ripe[:, -1:]
        fresh = (ripe[rows, 1:] != ripe[rows, :-1]) & (ripe[rows, 1:] != 0)
        for frame in np.flatnonzero(fresh.any(axis=0)).tolist():
            now, fresh_rows = ripe[:, frame + 1], rows[fresh[:, frame]]
            for row in fresh_rows[now[fresh_rows] == _CLEARS].tolist():
                c = self._conditions[row]
                if c.facet in self._board.facets(c.key):
                    self._board.clear(c.key, utc_s(frame), evidence(row, frame), None if c.clears_all else c.facet)
            for row in np.flatnonzero(now >= _RAISES).tolist():  # fresh or not: one that yielded may now be free
                c = self._conditions[row]
                facets = self._board.facets(c.key)
                if c.only_logged and row in fresh_rows:
                    self._board.log(c.key, utc_s(frame), evidence(row, frame))
                if not (c.only_logged or c.facet in facets or (facets and now[row] != _JOINS) or self._yields(c)):
                    self._board.raise_(c.key, utc_s(frame), evidence(row, frame), c.facet, c.severity)

    def _astir(self, signals: Ints) -> Ints:
        """The rows that can change their state. Most have said the same for longer than any wait."""
        same = (signals == self._last).all(axis=1, keepdims=True)
        at_rest = same & (self._unchanged > self._hold + self._max_wait)
        self._last, self._unchanged = signals[:, -1:], (self._unchanged + signals.shape[1]) * same
        return np.flatnonzero(~at_rest)

    def _ripeness(self, signals: Ints, rows: Ints) -> Ints:
        unknown, hold = signals == UNKNOWN, self._hold[rows]
        going_on = unknown & (self._blind.count(unknown, ~unknown, rows) <= self._max_pause)

        def streak(streaks: Streaks, so: Flags) -> Ints:
            return streaks.count(so, ~(so | going_on), rows)

        moving = (signals == HOLDS_MOVING) | (signals == HEALTHY_MOVING)
        settled = (streak(self._moving, moving) >= self._max_wait) | ~moving
        here = (signals == HOLDS) | (signals == HOLDS_MOVING)
        healthy = signals >= HEALTHY
        raises = here & settled & (streak(self._holding, here | (signals == HOLDS_ELSEWHERE)) > hold)
        joins = raises & (streak(self._here, here) > hold)
        clears = healthy & settled & (streak(self._healthy, healthy) > hold)
        return np.asarray(raises.astype(np.int8) + joins - clears)

    def _yields(self, c: Condition) -> bool:
        standing = (self._board.alarms[c.asset, code] for code in c.yields_to if self._board.facets((c.asset, code)))
        return any(not c.causes or alarm.event.evidence.get("cause") in c.causes for alarm in standing)
