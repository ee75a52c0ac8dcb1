"""Finds the throws in a point machine's readings, frame by frame.

The readings come as rows. The first is the signal, in which throws are found: the largest current, or the power where
no current is measured. The others are the channels themselves.

At rest, the segmenter follows the sensor's zero, which may wander a little. A run begins when the signal leaves that
zero by more than the idle level. It ends when the signal has rested again, when a second throw starts with no rest
between, or when too many readings are missing. The run is then trimmed of blips, and a `Finder` makes a throw of it.
The finder holds all that differs between kinds of machine.

A sensor may also have an offset beyond the idle level. That looks like a small run which was there from the first and
never ends. Once it has outlasted the longest throw, its level is taken as the new zero.
"""

from dataclasses import dataclass
from statistics import median
from typing import Final, NamedTuple, Protocol

import numpy as np

from monitor.assets.points.throw import Flaw, Throw, points_in, spells
from monitor.core.arrays import Flags, Floats
from monitor.core.frames import TRACE_HZ, TRACE_POINTS

SIGNAL_ROW: Final = 0
_CHANNEL_ROWS: Final = slice(1, None)

BLIP_POINTS: Final = 15  # Anything shorter is a relay's blip or a glitch.
EDGE_POINTS: Final = 10  # A throw that begins so soon after the samples do may have begun before them.
MAX_GAP_AT_THE_END_POINTS: Final = 5  # If more than this is missing just after a throw, its end was not seen.
MAX_MISSING_POINTS: Final = 50  # With more than this missing, the throw is given up.
OUT_OF_RANGE_POINTS: Final = points_in(1.5)  # A run that is mostly clipped, and for longer than this, is out of range.
MAX_KEPT_POINTS: Final = points_in(120)
MAX_FAINT_POINTS: Final = points_in(5)  # No run goes on for longer than this below the idle level.
# A steady reading of up to so many times the idle level, which was there from the first, may be the sensor's offset.
OFFSET_TIMES_IDLE: Final = 3
OFFSET_AFTER_S: Final = 1.0  # It is taken for that once it has outlasted the longest throw by so much.
OFFSET_GONE_POINTS: Final = points_in(0.5)
_LAST_POINTS_AT_REST: Final = 3  # A throw had ended before its samples stopped if so many last ones were at rest.
_SIGHTING_EVERY_FRAMES: Final = 3  # A throw that still runs is shown to the judge so often.
_MOST_SKIPPED_FRAMES: Final = 600  # No more frames than this are tried for rest in one step.


class Stretch(NamedTuple):
    """The channels' readings over one throw, without the blips at its ends. Short gaps are filled in."""

    start: int  # This is a point of the trace, counted from the first ever.
    channels: Floats
    duration_s: float
    ended: bool
    start_seen: bool
    flaw: Flaw | None  # An unseen start is left to the finder, and is not given here.


class Finder(Protocol):
    """What the segmenter needs to know of one kind of machine."""

    idle_level: float  # A reading within this of the sensor's zero is no throw.
    rest_points: int  # After a rest of so long, the throw is over.
    harmless_clipped_points: int  # A throw may be clipped for so many points, and still be judged.
    zeroed_rows: slice  # The sensor's zero is taken away from these rows.

    def flows(self, rows: Floats) -> Flags:
        """Returns where the readings are still part of a throw."""

    def second_start(self, signal: Floats) -> int | None:
        """Returns the point, near the end, at which a second throw has begun with no rest before it."""

    def throw(self, stretch: Stretch) -> Throw: ...


@dataclass
class _Run:
    """The readings since the signal left its zero, with that zero taken away."""

    start: int
    rows: Floats
    seen_from_rest: bool
    dropped_points: int = 0  # These were cut from the middle of a run that is too long to keep.
    missing_points: int = 0
    clipped_points: int = 0


class Sighting(NamedTuple):
    """A throw as it stood in one frame. It may not have ended yet."""

    frame: int
    throw: Throw


def signal_from(largest: Floats) -> Floats:
    """Returns the signal in which throws are found, from the largest of a machine's channels. It is one point shorter.

    Beside a large transient the canceller cannot see the hum. The mean of two points nulls 50 Hz anyway.
    """
    return (largest[:, :-1] + largest[:, 1:]) / 2


class Segmenter:
    def __init__(self, finder: Finder, longest_s: float, offset: float = 0.0, shows_running: bool = True) -> None:
        self.offset = offset  # The zero may wander by up to the idle level from this.
        self._shows_running = shows_running
        self._finder = finder
        self._idle_level = finder.idle_level
        self._offset_after_points = points_in(longest_s + OFFSET_AFTER_S)
        self._zero: float | None = None  # This is the signal's median in the last frame at rest.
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
        return (self._run.rows.shape[1] + self._run.dropped_points) / TRACE_HZ if self._run else 0.0

    def rests_through(self, low: float, high: float, last_median: float) -> bool:
        """Passes over frames whose signal kept between `low` and `high`, if no throw can be in them.

        Returns whether it did. If not, the frames must be given to `follow`.
        """
        if self._run or self._zero is None:
            return False
        low = min(low, self._zero) - self.offset
        high = max(high, self._zero) - self.offset
        # Wherever the zero wandered within that range, no reading was further from it than the idle level.
        at_rest = high - low <= self._idle_level and max(high, -low) <= self._idle_level
        if at_rest:
            self._zero, self._was_resting = last_median, True
        return at_rest

    def follow(self, first_frame: int, rows: Floats, clipped: Flags, moving: Flags) -> list[Sighting]:
        """Returns each throw as it ends, and now and then before that. Marks the frames of each run in `moving`.

        `rows` is shaped (rows, points), and the last point of frame k is point 10 k.
        """
        by_frame = rows.reshape(len(rows), -1, TRACE_POINTS)
        sightings: list[Sighting] = []
        frame = 0
        while True:
            frame += self._skip_rest(by_frame[SIGNAL_ROW, frame : frame + _MOST_SKIPPED_FRAMES])
            if frame >= len(clipped):
                return sightings
            frame_number = first_frame + frame
            first_point = (frame_number - 1) * TRACE_POINTS + 1
            throw = self._take_frame(first_point, by_frame[:, frame], bool(clipped[frame]))
            moving[frame] = self.moving
            if throw is None and self._run and self._shows_running and frame_number % _SIGHTING_EVERY_FRAMES == 0:
                throw = self._throw(self._run, self._run.rows.shape[1], ended=False)
            if throw:
                sightings.append(Sighting(frame, throw))
            frame += 1

    def give_up(self) -> Throw | None:
        """The samples have stopped. Returns the throw in which they stopped, if there is one."""
        run = self._run
        self._run, self._was_resting = None, False
        if not run:
            return None
        had_ended = not self._off_zero(run.rows[SIGNAL_ROW, -_LAST_POINTS_AT_REST:]).any()
        return self._throw(run, run.rows.shape[1], ended=had_ended, samples_stopped=True)

    def _skip_rest(self, signal_by_frame: Floats) -> int:
        """Passes over the leading frames that meet the test of `rests_through`. Returns how many they are."""
        if self._run or self._zero is None:
            return 0
        low = np.minimum.accumulate(np.minimum(signal_by_frame.min(axis=1), self._zero)) - self.offset
        high = np.maximum.accumulate(np.maximum(signal_by_frame.max(axis=1), self._zero)) - self.offset
        at_rest = (high - low <= self._idle_level) & (np.maximum(high, -low) <= self._idle_level)
        count = int(np.count_nonzero(at_rest))
        if count:
            self._follow_the_zero(signal_by_frame[count - 1])
        return count

    def _take_frame(self, first_point: int, rows: Floats, clipped: bool) -> Throw | None:
        """Takes one frame of all the rows. Returns a throw that ended in it."""
        if not self._run and np.isnan(rows[SIGNAL_ROW]).any():
            self._was_resting = False
            return None
        zero = self.offset if self._zero is None else self._zero
        zeroed = rows.copy()
        zeroed[self._finder.zeroed_rows] -= zero
        if self._run:
            self._run.rows = np.concatenate((self._run.rows, zeroed), axis=1)
        else:
            off_zero = self._off_zero(zeroed[SIGNAL_ROW])
            if not off_zero.any():
                self._follow_the_zero(rows[SIGNAL_ROW])
                return None
            begins = int(off_zero.argmax())
            self._run = _Run(first_point + begins, zeroed[:, begins:], seen_from_rest=self._was_resting)
        if clipped:
            self._run.clipped_points += TRACE_POINTS
        self._run.missing_points += int(np.count_nonzero(np.isnan(rows[SIGNAL_ROW])))
        return self._end_run_if_over(self._run, zero)

    def _end_run_if_over(self, run: _Run, zero: float) -> Throw | None:
        """Tries each way in which a run can end. Returns the throw, if it ended as one."""
        length = run.rows.shape[1]
        if self._has_come_to_rest(run.rows):
            self._run, self._was_resting = None, True
            return self._throw(run, length, ended=True)
        if run.missing_points > MAX_MISSING_POINTS and not run.clipped_points:
            return self.give_up()
        if self._offset_has_gone(run, zero):
            self._run, self._zero = None, None
            self.offset = 0.0
            return None
        if not run.seen_from_rest and length >= self._offset_after_points and self._is_small_enough_for_an_offset(run):
            self._run, self._zero = None, None
            self.offset = zero + float(np.median(run.rows[SIGNAL_ROW]))
            # The judge is still shown it, since a motor that runs on lightly looks just the same.
            return self._throw(run, length, ended=True)
        if second_start := self._finder.second_start(run.rows[SIGNAL_ROW]):
            start = run.start + run.dropped_points + second_start
            self._run = _Run(start, run.rows[:, second_start:], seen_from_rest=True)
            return self._throw(run, second_start, ended=True)
        if length > MAX_KEPT_POINTS:
            middle_frame = np.arange(TRACE_POINTS) + MAX_KEPT_POINTS // 2
            run.rows = np.delete(run.rows, middle_frame, axis=1)
            run.dropped_points += TRACE_POINTS
        return None

    def _has_come_to_rest(self, rows: Floats) -> bool:
        """The signal is back at its zero, and any faint tail has stopped too or has lasted for longer than any can."""
        rest_points = self._finder.rest_points
        if rows.shape[1] <= rest_points:
            return False
        if not all(abs(point) <= self._idle_level for point in rows[SIGNAL_ROW, -rest_points:].tolist()):
            return False
        if not self._finder.flows(rows[:, -rest_points:]).any():
            return True
        return not self._off_zero(rows[SIGNAL_ROW, -MAX_FAINT_POINTS:]).any()

    def _is_small_enough_for_an_offset(self, run: _Run) -> bool:
        return bool(np.abs(run.rows[SIGNAL_ROW]).max() <= OFFSET_TIMES_IDLE * self._idle_level)

    def _offset_has_gone(self, run: _Run, zero: float) -> bool:
        """What was taken for an offset was a current, if the reading goes back to nothing with no inrush."""
        if not self.offset or run.rows.shape[1] < OFFSET_GONE_POINTS or not self._is_small_enough_for_an_offset(run):
            return False
        latest_as_read = run.rows[SIGNAL_ROW, -OFFSET_GONE_POINTS // 2 :] + zero
        return not self._off_zero(latest_as_read).any()

    def _off_zero(self, readings: Floats) -> Flags:
        """Returns where the readings are beyond the idle level. A missing reading counts as beyond it."""
        return ~(np.abs(readings) <= self._idle_level)

    def _follow_the_zero(self, frame_at_rest: Floats) -> None:
        zero = median(frame_at_rest.tolist())
        if abs(zero - self.offset) <= self._idle_level:
            self._zero = zero
        self._was_resting = True

    def _throw(self, run: _Run, length: int, ended: bool, samples_stopped: bool = False) -> Throw | None:
        """Makes a throw of the run's first `length` points. Returns None if they hold nothing but blips."""
        flows = self._finder.flows(run.rows[:, :length])
        missing = np.isnan(run.rows[SIGNAL_ROW, :length])
        # A gap in the readings does not break a spell of current.
        long_spells = [spell for spell in spells(flows | missing) if np.count_nonzero(flows[spell]) >= BLIP_POINTS]
        if not long_spells:
            return None
        begins, last_spell_ends = long_spells[0].start, long_spells[-1].stop
        ends = int(np.flatnonzero(flows[:last_spell_ends])[-1]) + 1

        start_seen = run.seen_from_rest or begins >= EDGE_POINTS
        ends_in_a_gap = last_spell_ends - ends > MAX_GAP_AT_THE_END_POINTS
        mostly_clipped = run.clipped_points > (length + run.dropped_points) / 2
        flaw = None
        if mostly_clipped and run.clipped_points > OUT_OF_RANGE_POINTS:
            # That may be no current at all, but a fault of the channel. So it outranks an unseen start.
            start_seen, flaw = True, Flaw.OUT_OF_RANGE
        elif ends_in_a_gap or (samples_stopped and not ended):
            flaw = Flaw.END_UNSEEN
        elif run.clipped_points > self._finder.harmless_clipped_points:
            flaw = Flaw.CLIPPED

        stretch = Stretch(
            start=run.start + begins,
            channels=np.array([_without_gaps(row) for row in run.rows[_CHANNEL_ROWS, begins:ends]]),
            duration_s=(ends - begins + run.dropped_points) / TRACE_HZ,
            ended=ended or samples_stopped,
            start_seen=start_seen,
            flaw=flaw,
        )
        return self._finder.throw(stretch)


def _without_gaps(row: Floats) -> Floats:
    """Fills the gaps with straight lines. A channel that has lost too much for that becomes NaN throughout."""
    known = np.flatnonzero(~np.isnan(row))
    missing_points = len(row) - len(known)
    if missing_points == 0:
        return row
    mostly_missing = missing_points > len(known) and missing_points > MAX_MISSING_POINTS
    if mostly_missing or len(known) == 0:
        return np.full(len(row), np.nan)
    return np.asarray(np.interp(np.arange(len(row)), known, row[known]))
