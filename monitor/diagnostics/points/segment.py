"""Finds the throws in a point machine's current, frame by frame."""

from dataclasses import dataclass
from statistics import median

import numpy as np

from firmware_protocol.converter import Flags, Floats
from monitor.diagnostics.frames import TRACE_HZ, TRACE_POINTS
from monitor.diagnostics.points.throw import Throw

BLIP = 15  # points; anything shorter is a relay's blip or a glitch
REST = 10  # at rest for this long, the throw is over
MAX_MISSING = 50  # with more than this missing or clipped, the throw is given up
MAX_KEPT = 120 * TRACE_HZ
OFFSET = 10 * TRACE_HZ  # a small current that was there from the first and lasts so long is the sensor's offset
_AFTER_PEAK = 15  # points in which an inrush dies away


@dataclass
class _Run:
    """The current since it left its rest. Row 0 is that in which it is found, and the others are the phases'."""

    start: int  # the trace's point, counted from the first ever
    rows: Floats
    seen_from_rest: bool  # else its beginning was missed
    dropped: int = 0  # points from the middle of one that is too long to keep
    blind: int = 0
    clipped: bool = False


class Segmenter:
    def __init__(self, idle_a: float) -> None:
        self._idle_a = idle_a
        self._offset_a = 0.0  # the zero may wander up to `idle_a` from this
        self._zero_a: float | None = None  # the last frame at rest
        self._was_resting = False
        self._run: _Run | None = None

    @property
    def moving(self) -> bool:
        return self._run is not None

    def rests_through(self, low_a: float, high_a: float, last_a: float) -> bool:
        """Passes over frames with that range and that last median, if no wandering of the zero could make a throw."""
        if self._run or self._zero_a is None:
            return False
        low, high = min(low_a, self._zero_a) - self._offset_a, max(high_a, self._zero_a) - self._offset_a
        if not (high - low <= self._idle_a and max(high, -low) <= self._idle_a):
            return False
        self._zero_a, self._was_resting = last_a, True
        return True

    def skip_rest(self, frames: Floats) -> int:
        """Passes over the leading frames that no wandering of the zero could make into a throw. Returns how many."""
        if self._run or self._zero_a is None:
            return 0
        low = np.minimum.accumulate(np.minimum(frames.min(axis=1), self._zero_a)) - self._offset_a
        high = np.maximum.accumulate(np.maximum(frames.max(axis=1), self._zero_a)) - self._offset_a
        count = int(np.count_nonzero((high - low <= self._idle_a) & (np.maximum(high, -low) <= self._idle_a)))
        if count:
            self._rest(frames[count - 1])
        return count

    def step(self, first: int, rows: Floats, clipped: bool) -> Throw | None:
        """Takes the frame that begins at point `first`, in rows as a run's. Returns a throw that ended in it."""
        if not self._run and np.isnan(rows[0]).any():
            self._was_resting = False
            return None
        zero_a = self._offset_a if self._zero_a is None else self._zero_a
        if self._run:
            self._run.rows = np.concatenate((self._run.rows, rows - zero_a), axis=1)
        elif (away := self._away(rows[0] - zero_a)).any():
            self._run = _Run(first + int(away.argmax()), rows[:, away.argmax() :] - zero_a, self._was_resting)
        else:
            self._rest(rows[0])
            return None

        run = self._run
        run.clipped |= clipped
        run.blind += TRACE_POINTS if clipped else int(np.count_nonzero(np.isnan(rows[0])))
        length = run.rows.shape[1]
        if length > REST and all(abs(point) <= self._idle_a for point in run.rows[0, -REST:].tolist()):
            self._run, self._was_resting = None, True
            return self._throw(run, length, ended=True)
        if run.blind > MAX_MISSING and not run.clipped:
            return self.give_up()
        if not run.seen_from_rest and length >= OFFSET and np.abs(run.rows[0]).max() <= 3 * self._idle_a:
            self._run, self._offset_a, self._zero_a = None, zero_a + float(np.median(run.rows[0])), None
        elif at := self._reversal(run.rows[0]):
            self._run = _Run(run.start + run.dropped + at, run.rows[:, at:], seen_from_rest=True)
            return self._throw(run, at, ended=True)
        elif length > MAX_KEPT:
            run.rows = np.delete(run.rows, np.arange(TRACE_POINTS) + MAX_KEPT // 2, axis=1)
            run.dropped += TRACE_POINTS
        return None

    def so_far(self) -> Throw | None:
        return self._throw(self._run, self._run.rows.shape[1], ended=False) if self._run else None

    def give_up(self) -> Throw | None:
        """The samples have stopped. Returns the throw that they stopped in, if any."""
        run, self._run, self._was_resting = self._run, None, False
        if not run:
            return None
        return self._throw(run, run.rows.shape[1], ended=not self._away(run.rows[0, -3:]).any(), cut_off=True)

    def _away(self, current: Floats) -> Flags:
        return ~(np.abs(current) <= self._idle_a)

    def _rest(self, points: Floats) -> None:
        zero_a = median(points.tolist())
        if abs(zero_a - self._offset_a) <= self._idle_a:
            self._zero_a = zero_a
        self._was_resting = True

    def _reversal(self, current: Floats) -> int | None:
        """Where a second throw begins with no rest before it: the sign turns, or a new inrush comes and dies away."""
        first = len(current) - _AFTER_PEAK - 2 * TRACE_POINTS
        if first < BLIP:
            return None
        least, most = current[first:].min(), current[first:].max()
        is_steady = 0.45 * most < least or 0.45 * least > most
        if is_steady and least * current[: first + TRACE_POINTS].sum() > 0:  # as in nearly every frame
            return None
        sign = np.sign(np.nansum(current[: first + TRACE_POINTS]))
        recent = np.nan_to_num(sign * current[first:])
        if (recent[-TRACE_POINTS:] < -self._idle_a).all():
            return first + int(np.argmax(recent <= 0))
        peak = int(recent.argmax())
        if not TRACE_POINTS <= peak < 2 * TRACE_POINTS or recent[peak] < 0.75 * np.nanmax(
            np.abs(current[: TRACE_HZ // 2][:first])
        ):
            return None
        before = recent[peak - 8 : peak]
        if before.min() > 0.45 * recent[peak] or recent[peak + 10 : peak + _AFTER_PEAK].mean() > 0.7 * recent[peak]:
            return None
        return first + peak - 8 + int(np.flatnonzero(before <= before.min() + 0.05 * recent[peak])[-1]) + 1

    def _throw(self, run: _Run, length: int, ended: bool, cut_off: bool = False) -> Throw | None:
        """Without the blips at its ends."""
        away = np.abs(run.rows[0, :length]) > self._idle_a
        gaps = np.isnan(run.rows[0, :length])
        edges = np.flatnonzero(np.diff(away | gaps, prepend=False, append=False)).reshape(-1, 2)
        long = [(first, last) for first, last in edges.tolist() if away[first:last].sum() >= BLIP]
        if not long:
            return None
        first, last = long[0][0], int(np.flatnonzero(away[: long[-1][1]])[-1]) + 1
        known = np.flatnonzero(~np.isnan(run.rows[1:, first:last]).any(axis=0))
        phases = np.array([np.interp(np.arange(last - first), known, row[known]) for row in run.rows[1:, first:last]])
        flaws = (
            (not run.seen_from_rest and first < REST, "the recording begins while the current flows"),
            ((cut_off and not ended) or long[-1][1] - last > REST // 2, "the recording ends while the current flows"),
            (run.clipped, "the current is clipped"),
        )
        flaw = next((text for so, text in flaws if so), None)
        return Throw(run.start + first, phases, (last - first + run.dropped) / TRACE_HZ, ended or cut_off, flaw)
