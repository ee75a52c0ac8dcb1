"""Finds the throws in a point machine's readings, frame by frame.

The readings come as rows. The first is the one in which throws are found: the largest current, or the power where no
current is measured. The others are the channels themselves. A run begins when the first row leaves the sensor's zero,
and ends when it has rested again. A `Finder` says what differs between kinds of machine.
"""

from dataclasses import dataclass
from statistics import median
from typing import Final, NamedTuple, Protocol

import numpy as np

from monitor.assets.points.throw import Flaw, Throw, points_in, spells
from monitor.core.arrays import Flags, Floats
from monitor.core.frames import TRACE_HZ, TRACE_POINTS

BLIP_POINTS: Final = 15  # Anything shorter is a relay's blip or a glitch.
EDGE_POINTS: Final = 10  # A throw that begins so soon after the samples do may have begun before them.
MAX_MISSING_POINTS: Final = 50  # With more than this missing, the throw is given up.
OUT_OF_RANGE_POINTS: Final = points_in(1.5)
MAX_KEPT_POINTS: Final = points_in(120)
MAX_FAINT_POINTS: Final = points_in(5)  # No run goes on for longer than this below the idle level.
# A steady reading of up to so many times the idle level, which was there from the first, may be the sensor's offset.
OFFSET_TIMES_IDLE: Final = 3
OFFSET_AFTER_S: Final = 1.0  # It is taken for that once it has outlasted the longest throw by so much.
OFFSET_GONE_POINTS: Final = points_in(0.5)
_LOOK_EVERY_FRAMES: Final = 3  # while the motor runs
_SKIP_FRAMES: Final = 600


class Stretch(NamedTuple):
    """The channels' readings over one throw, without the blips at its ends. Short gaps are filled in."""

    start: int  # the trace's point, counted from the first ever
    channels: Floats
    duration_s: float
    ended: bool
    start_seen: bool
    flaw: Flaw | None  # other than an unseen start


class Finder(Protocol):
    idle: float  # A reading within this of the sensor's zero is no throw.
    rest_points: int  # After a rest of so long, the throw is over.
    harmless_clipping: int  # A throw may be clipped for so many points, and still be judged.
    zeroed: slice  # the rows from which the sensor's zero is taken away

    def flows(self, rows: Floats) -> Flags:
        """Returns where the readings are still part of a throw."""

    def reversal(self, found_in: Floats) -> int | None:
        """Returns the point, near the end, at which a second throw has begun with no rest before it."""

    def throw(self, stretch: Stretch) -> Throw: ...


@dataclass
class _Run:
    start: int
    rows: Floats
    seen_from_rest: bool
    dropped: int = 0  # points from the middle of a run that is too long to keep
    missing: int = 0
    clipped: int = 0  # points, as are the two above


class Sighting(NamedTuple):
    frame: int
    throw: Throw


def steadied(largest: Floats) -> Floats:
    """Returns the row in which throws are found. It is one point shorter than that of the largest phase.

    Beside a large transient the canceller cannot see the hum. The mean of two points nulls 50 Hz anyway.
    """
    return (largest[:, :-1] + largest[:, 1:]) / 2


class Segmenter:
    def __init__(self, finder: Finder, longest_s: float, offset: float = 0.0, shows_running: bool = True) -> None:
        self._shows_running = shows_running
        self.offset = offset  # The zero may wander by up to the idle level from this.
        self._finder, self._idle = finder, finder.idle
        self._offset_points = points_in(longest_s + OFFSET_AFTER_S)
        self._zero: float | None = None  # in the last frame at rest
        self._was_resting = False
        self._run: _Run | None = None

    @property
    def moving(self) -> bool:
        return self._run is not None

    @property
    def missed_the_start(self) -> bool:
        return self._run is not None and not self._run.seen_from_rest

    @property
    def running_s(self) -> float:
        return (self._run.rows.shape[1] + self._run.dropped) / TRACE_HZ if self._run else 0.0

    def rests_through(self, low: float, high: float, last: float) -> bool:
        """Passes over frames with that range and that last median, if no wandering of the zero could make a throw."""
        if self._run or self._zero is None:
            return False
        low, high = min(low, self._zero) - self.offset, max(high, self._zero) - self.offset
        if not (high - low <= self._idle and max(high, -low) <= self._idle):
            return False
        self._zero, self._was_resting = last, True
        return True

    def follow(self, first_frame: int, rows: Floats, clipped: Flags, moving: Flags) -> list[Sighting]:
        """Returns each throw as it ends, and now and then before that. Marks the frames of each run in `moving`.

        `rows` is shaped (rows, points), and the last point of frame k is point 10 k.
        """
        by_frame = rows.reshape(len(rows), -1, TRACE_POINTS)
        sightings, frame = [], 0
        while (frame := frame + self._skip_rest(by_frame[0, frame : frame + _SKIP_FRAMES])) < len(clipped):
            number = first_frame + frame
            throw = self._step((number - 1) * TRACE_POINTS + 1, by_frame[:, frame], bool(clipped[frame]))
            moving[frame] = self.moving
            if throw is None and self._run and self._shows_running and number % _LOOK_EVERY_FRAMES == 0:
                throw = self._throw(self._run, self._run.rows.shape[1], ended=False)
            if throw:
                sightings.append(Sighting(frame, throw))
            frame += 1
        return sightings

    def give_up(self) -> Throw | None:
        """The samples have stopped. Returns the throw in which they stopped, if there is one."""
        run, self._run, self._was_resting = self._run, None, False
        if not run:
            return None
        return self._throw(run, run.rows.shape[1], ended=not self._away(run.rows[0, -3:]).any(), cut_off=True)

    def _skip_rest(self, frames: Floats) -> int:
        """Passes over the leading frames that no wandering of the zero could make into a throw. Returns how many."""
        if self._run or self._zero is None:
            return 0
        low = np.minimum.accumulate(np.minimum(frames.min(axis=1), self._zero)) - self.offset
        high = np.maximum.accumulate(np.maximum(frames.max(axis=1), self._zero)) - self.offset
        count = int(np.count_nonzero((high - low <= self._idle) & (np.maximum(high, -low) <= self._idle)))
        if count:
            self._rest(frames[count - 1])
        return count

    def _step(self, first: int, rows: Floats, clipped: bool) -> Throw | None:
        """Takes the frame that begins at point `first`. Returns a throw that ended in it."""
        if not self._run and np.isnan(rows[0]).any():
            self._was_resting = False
            return None
        zero = self.offset if self._zero is None else self._zero
        above_zero = rows.copy()
        above_zero[self._finder.zeroed] -= zero
        if self._run:
            self._run.rows = np.concatenate((self._run.rows, above_zero), axis=1)
        elif (away := self._away(above_zero[0])).any():
            self._run = _Run(first + int(away.argmax()), above_zero[:, away.argmax() :], self._was_resting)
        else:
            self._rest(rows[0])
            return None
        self._run.clipped += TRACE_POINTS if clipped else 0
        self._run.missing += int(np.count_nonzero(np.isnan(rows[0])))
        return self._go_on(self._run, zero)

    def _go_on(self, run: _Run, zero: float) -> Throw | None:
        length = run.rows.shape[1]
        if self._has_come_to_rest(run.rows):
            self._run, self._was_resting = None, True
            return self._throw(run, length, ended=True)
        if run.missing > MAX_MISSING_POINTS and not run.clipped:
            return self.give_up()
        if self._offset_has_gone(run, zero):
            self._run, self.offset, self._zero = None, 0.0, None
        elif not run.seen_from_rest and length >= self._offset_points and self._may_be_an_offset(run):
            # The judge is still shown it, since a motor that runs on lightly looks just the same.
            self._run, self.offset, self._zero = None, zero + float(np.median(run.rows[0])), None
            return self._throw(run, length, ended=True)
        elif at := self._finder.reversal(run.rows[0]):
            self._run = _Run(run.start + run.dropped + at, run.rows[:, at:], seen_from_rest=True)
            return self._throw(run, at, ended=True)
        elif length > MAX_KEPT_POINTS:
            run.rows = np.delete(run.rows, np.arange(TRACE_POINTS) + MAX_KEPT_POINTS // 2, axis=1)
            run.dropped += TRACE_POINTS
        return None

    def _has_come_to_rest(self, rows: Floats) -> bool:
        rest = self._finder.rest_points
        if rows.shape[1] <= rest or not all(abs(point) <= self._idle for point in rows[0, -rest:].tolist()):
            return False
        return not self._finder.flows(rows[:, -rest:]).any() or not self._away(rows[0, -MAX_FAINT_POINTS:]).any()

    def _may_be_an_offset(self, run: _Run) -> bool:
        return bool(np.abs(run.rows[0]).max() <= OFFSET_TIMES_IDLE * self._idle)

    def _offset_has_gone(self, run: _Run, zero: float) -> bool:
        """What was taken for an offset was a current, if the reading goes back to nothing with no inrush."""
        if not self.offset or run.rows.shape[1] < OFFSET_GONE_POINTS or not self._may_be_an_offset(run):
            return False
        return not self._away(run.rows[0, -OFFSET_GONE_POINTS // 2 :] + zero).any()

    def _away(self, readings: Floats) -> Flags:
        """A missing reading counts as away from the zero."""
        return ~(np.abs(readings) <= self._idle)

    def _rest(self, points: Floats) -> None:
        zero = median(points.tolist())
        if abs(zero - self.offset) <= self._idle:
            self._zero = zero
        self._was_resting = True

    def _throw(self, run: _Run, length: int, ended: bool, cut_off: bool = False) -> Throw | None:
        flows, gaps = self._finder.flows(run.rows[:, :length]), np.isnan(run.rows[0, :length])
        long = [spell for spell in spells(flows | gaps) if flows[spell].sum() >= BLIP_POINTS]
        if not long:
            return None
        first, last = long[0].start, int(np.flatnonzero(flows[: long[-1].stop])[-1]) + 1
        start_seen = run.seen_from_rest or first >= EDGE_POINTS
        end_unseen = (cut_off and not ended) or long[-1].stop - last > EDGE_POINTS // 2
        flaw = Flaw.END_UNSEEN if end_unseen else Flaw.CLIPPED if run.clipped > self._finder.harmless_clipping else None
        if run.clipped > (length + run.dropped) / 2 and run.clipped > OUT_OF_RANGE_POINTS:
            start_seen, flaw = True, Flaw.OUT_OF_RANGE  # That may be no current at all, but a fault of the channel.
        channels = np.array([_without_gaps(row) for row in run.rows[1:, first:last]])
        duration_s = (last - first + run.dropped) / TRACE_HZ
        return self._finder.throw(Stretch(run.start + first, channels, duration_s, ended or cut_off, start_seen, flaw))


def _without_gaps(row: Floats) -> Floats:
    """A channel that has lost more than the others may be past filling in, and is then NaN throughout."""
    known = np.flatnonzero(~np.isnan(row))
    if len(known) == len(row):
        return row
    if (len(known) < len(row) / 2 and len(row) - len(known) > MAX_MISSING_POINTS) or not len(known):
        return np.full(len(row), np.nan)
    return np.asarray(np.interp(np.arange(len(row)), known, row[known]))
