"""Turns one board's bytes into runs of timed samples. Lines carry no time, so the timebase works it out."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from drivers.ticks import Tick
from monitor.core.arrays import Flags, Floats, Ints
from monitor.sources.common.timebase import SILENT_S, Drop, Timebase
from monitor.sources.text.lines import LineReader

# A sketch that waits between samples runs slower than it means to, by the time that its reading and printing take.
RATE_TOLERANCE = 0.15
MAX_STAND_INS = 2  # Up to so many damaged lines in a row keep their places. More are a break.


class _Slot(NamedTuple):
    numbers: list[float]
    is_real: bool  # A damaged line's place is kept by a copy of the next one.
    missed: int = 0  # So many samples just before it are gone, and have no places.


class Run(NamedTuple):
    """Samples in a row, all with the same number of columns."""

    times_s: Floats
    numbers: Floats  # It is shaped (samples, columns).
    is_real: Flags
    missed: int  # So many samples just before the run are gone.

    def columns(self, wanted: Ints) -> Floats:
        """Returns the columns with these indices. Those that the board does not print are NaN."""
        return np.where(wanted < self.numbers.shape[1], self.numbers.take(wanted, axis=1, mode="clip"), np.nan)


class BoardStream:
    def __init__(self, name: str, rate_hz: float, now_s: float, labels: Mapping[int, str] | None = None) -> None:
        self.lines = LineReader(labels)
        self.timebase = Timebase(rate_hz, now_s, RATE_TOLERANCE)
        self._name = name
        self._rate_hz = rate_hz
        self._queue: deque[_Slot] = deque()
        self._heard_s = now_s
        self._next_dump_slot = 0

    def feed(self, ticks: Sequence[Tick]) -> list[Run | Drop]:
        for tick in ticks:
            queued, dropped_bytes = len(self._queue), self.lines.dropped_bytes
            why_absent = tick.absent.get(self._name)
            if data := tick.reads.get(self._name):
                self._heard_s = tick.time_s
                self._enqueue(data)
            junk_bytes = self.lines.dropped_bytes - dropped_bytes
            if why_absent is not None or tick.time_s - self._heard_s > SILENT_S:
                self.lines.begin_again()
            self.timebase.tick(tick.time_s, len(self._queue) - queued, junk_bytes, why_absent)

        steps: list[Run | Drop] = []
        for step in self.timebase.take_steps():
            slots = [self._queue.popleft() for _ in range(step.count)]
            if isinstance(step, Drop):
                steps.append(step)
            elif slots:
                if step.after_gap:  # A gap of unknown length counts as one second of samples.
                    slots[0] = slots[0]._replace(missed=slots[0].missed + round(self._rate_hz))
                steps += _runs(slots, step.origin_s + (step.first + np.arange(step.count)) * step.period_s)
        return steps

    def feed_dump(self, data: bytes) -> list[Run]:
        """Takes bytes with no record of when they came. The lines are taken to be evenly spaced."""
        self._enqueue(data)
        slots, self._queue = list(self._queue), deque()
        if not slots:
            return []
        places = self._next_dump_slot + np.cumsum([1 + slot.missed for slot in slots]) - 1
        self._next_dump_slot = int(places[-1]) + 1
        return list(_runs(slots, places / self._rate_hz))

    def _enqueue(self, data: bytes) -> None:
        for numbers, lost_before in self.lines.feed(data):
            if lost_before > MAX_STAND_INS:
                self._queue.append(_Slot(numbers, True, missed=lost_before))
            else:
                self._queue += [*[_Slot(numbers, False)] * lost_before, _Slot(numbers, True)]


def _runs(slots: Sequence[_Slot], times_s: Floats) -> Iterator[Run]:
    first = 0
    for end in range(1, len(slots) + 1):
        if end == len(slots) or slots[end].missed or len(slots[end].numbers) != len(slots[first].numbers):
            numbers, is_real, missed = zip(*slots[first:end], strict=True)
            yield Run(times_s[first:end], np.array(numbers), np.array(is_real), missed[0])
            first = end
