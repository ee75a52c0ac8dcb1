"""Finds the rate in a column of times, and the rows that were lost. It refuses times that are uneven in any other way.

The times are compared with an even series that runs from the first of them to the last. Their *spread* is the width of
the band in which they stray from it. If that is too wide, each step is rounded to a whole number of periods, what is
over one period is taken for lost rows, and the times are compared again. The column may be long, so it is read several
times, a block at a time.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from drivers.arrays import Floats, Ints
from drivers.errors import InputError
from drivers.recordings.places import Places

MAX_TIME_S = 1e18  # A larger time counts as missing.
MIN_STEP_S = 1e-15

# These describe times that are even but for jitter.
MAX_SPREAD_STEPS = 0.6
MAX_STEP_RATIO = 1.9  # The longest step must be less than this many times the shortest. A lost row would double it.

# These describe even times that were printed too coarsely. Their steps differ by one last digit.
MAX_SPREAD_DIGITS = 2.05
MAX_SHORT_STEP_DIGITS = 1.01  # The shorter step is one last digit, or nothing.
MIN_STEPS_OF_EACH_LENGTH = 10
MIN_LONG_STEP_SHARE = 0.05  # Long steps that are rarer than this are lost rows, unless the short steps are nothing.

# Where more steps than this are long, they may as well be the rounding of another rate, unless the rate is known.
MAX_GAP_SHARE, ALWAYS_ALLOWED_GAPS = 0.05, 2
EXPECTED_RATE_SHARE = 2e-3
# Among uneven times, only a step that is this much longer than most is a gap. The gaps must then account for the span.
PAUSE_RATIO, PAUSE_PERIODS, SPAN_SHARE = 1.5, 2.5, 0.02

_MIN_RATE_DOUBT = 1e-12
_BLOCK_ROWS = 1 << 16

ReadTimes = Callable[[int, int], Floats]  # It takes a first row and a count, and gives seconds, or NaN for no time.


class Timing(NamedTuple):
    rate_hz: float
    start_s: float
    places: Places


class _Step(NamedTuple):
    length_s: float
    end_row: int


class _Spacing(NamedTuple):
    mean_step_s: float
    spread_s: float
    shortest: _Step
    longest: _Step
    long_steps: int  # This many are longer than the mean.

    def is_even(self) -> bool:
        """The times stay well within one step of the even series, and no step is about twice another."""
        return (
            self.spread_s <= MAX_SPREAD_STEPS * self.mean_step_s
            and self.longest.length_s < MAX_STEP_RATIO * self.shortest.length_s
        )

    def is_even_but_rounded(self, rows: int) -> bool:
        """The times step by two values in turn, and stay within one last digit of the even series."""
        short_s = self.shortest.length_s
        digit_s = self.longest.length_s - short_s
        return (
            0 <= short_s < MAX_SHORT_STEP_DIGITS * digit_s
            and self.spread_s <= MAX_SPREAD_DIGITS * digit_s
            and min(self.long_steps, rows - self.long_steps) >= MIN_STEPS_OF_EACH_LENGTH
            and (self.long_steps > MIN_LONG_STEP_SHARE * rows or short_s == 0)
        )

    def oddest_step(self) -> _Step:
        """Returns a step that does not go forward if there is one, and else the one furthest from the mean."""
        too_short_s = self.mean_step_s - self.shortest.length_s
        too_long_s = self.longest.length_s - self.mean_step_s
        return self.shortest if self.shortest.length_s <= 0 or too_short_s > too_long_s else self.longest


def find_timing(times: ReadTimes, count: int, place: Callable[[int], str], expected_hz: float | None = None) -> Timing:
    """`place` names a row for an error message. `expected_hz` only helps to tell lost rows from rounded times."""
    try:
        unbroken = _even_timing(times, Places.unbroken(count), place)
    except InputError:
        if timing := _at_the_expected_rate(times, count, expected_hz) or _with_a_few_gaps(times, count):
            return timing
        raise
    if expected_hz and abs(unbroken.rate_hz / expected_hz - 1) > EXPECTED_RATE_SHARE:
        return _at_the_expected_rate(times, count, expected_hz) or unbroken
    return unbroken


def usual_step_s(times: ReadTimes, count: int) -> float:
    """Returns the median of the first steps that are not 0. It is below 0 if the times fall, and 0 if they stand."""
    for rows, time_s in _known_times(times, count):
        steps_s = np.diff(time_s) / np.diff(rows)
        if steps_s.any():
            return float(np.median(steps_s[steps_s != 0]))
    return 0.0


def pauses_among_uneven_times(times: ReadTimes, count: int, rate_hz: float) -> Places:
    """The rows are to be taken as evenly spaced. Returns them with a gap wherever the times plainly pause."""
    unbroken, usual_s = Places.unbroken(count), usual_step_s(times, count)
    if usual_s <= 0:
        return unbroken
    first_steps_s = np.diff(next(_known_times(times, count))[1])
    long_s = np.percentile(np.append(first_steps_s[first_steps_s > 0], usual_s), 90)
    least_pause_s = max(PAUSE_RATIO * long_s, PAUSE_PERIODS / rate_hz)
    span_s, losses = 1 / rate_hz, []
    for rows, time_s in _known_times(times, count):
        span_s += time_s[-1] - time_s[0]
        steps_s = np.diff(time_s)
        is_pause = steps_s / np.diff(rows) > least_pause_s
        losses.append((rows[1:][is_pause], np.rint((steps_s[is_pause] - usual_s) * rate_hz)))
    places = Places.with_losses(count, losses) or unbroken
    error_s, unbroken_error_s = (abs(each.samples / rate_hz - span_s) for each in (places, unbroken))
    return places if error_s < unbroken_error_s and error_s <= max(SPAN_SHARE * span_s, 2 * usual_s) else unbroken


def _at_the_expected_rate(times: ReadTimes, count: int, expected_hz: float | None) -> Timing | None:
    if not expected_hz or not (timing := _with_gaps(times, count, 1 / expected_hz)):
        return None
    # A file whose every step is two periods has another rate, and has lost nothing.
    most_steps_are_one_period = 2 * timing.places.gaps < count - 1
    is_expected = abs(timing.rate_hz / expected_hz - 1) <= EXPECTED_RATE_SHARE
    return timing if most_steps_are_one_period and is_expected else None


def _with_a_few_gaps(times: ReadTimes, count: int) -> Timing | None:
    usual_s = usual_step_s(times, count)
    if usual_s <= MIN_STEP_S:
        return None
    rows, time_s = next(_known_times(times, count))
    steps_s = np.diff(time_s) / np.diff(rows)
    single_steps_s = steps_s[np.abs(steps_s - usual_s) < usual_s / 2]
    timing = _with_gaps(times, count, float(single_steps_s.mean())) if len(single_steps_s) else None
    most_gaps = min(max(ALWAYS_ALLOWED_GAPS, MAX_GAP_SHARE * count), count / 4)
    return timing if timing and timing.places.gaps <= most_gaps else None


def _with_gaps(times: ReadTimes, count: int, period_s: float) -> Timing | None:
    losses = (
        (rows[1:], np.rint(np.diff(time_s) / period_s) - np.diff(rows)) for rows, time_s in _known_times(times, count)
    )
    if places := Places.with_losses(count, losses):
        with suppress(InputError):
            return _even_timing(times, places, str)
    return None


def _even_timing(times: ReadTimes, places: Places, place: Callable[[int], str]) -> Timing:
    """Raises InputError unless the times are even, once the rows are in these places."""
    count = places.rows

    def blocks() -> Iterator[tuple[Ints, Floats]]:
        return ((places.of(rows), time_s) for rows, time_s in _known_times(times, count))

    ends = [(rows[0], time_s[0], rows[-1], time_s[-1]) for rows, time_s in blocks()]
    if not ends:
        raise InputError("one time alone gives no rate; give --rate")
    first_row, first_s, _, _ = ends[0]
    _, _, last_row, last_s = ends[-1]
    step_s = (last_s - first_s) / (last_row - first_row)

    spacing = _measure_spacing(blocks(), first_row, first_s, step_s)
    if step_s <= MIN_STEP_S or not (spacing.is_even() or spacing.is_even_but_rounded(count)):
        odd = spacing.oddest_step()
        _, first_block_s = next(_known_times(times, count))
        usual_s = np.median(np.diff(first_block_s))
        raise InputError(
            f"{place(int(odd.end_row))}: uneven time steps: {odd.length_s:g} s here, expected about {usual_s:g} s; "
            "give --rate to take the samples as evenly spaced all the same"
        )

    # The rate is given with as few digits as the spread allows.
    doubt = max(spacing.spread_s / (last_s - first_s), _MIN_RATE_DOUBT)
    roundings_hz = (float(f"{1 / step_s:.{digits}g}") for digits in range(1, 14))
    rate_hz = next(rounded_hz for rounded_hz in roundings_hz if abs(rounded_hz * step_s - 1) <= doubt)
    return Timing(rate_hz, float(first_s - first_row * step_s), places)


def _known_times(times: ReadTimes, count: int) -> Iterator[tuple[Ints, Floats]]:
    """Yields the rows that have a time, with those times. Each block begins with the last of the one before."""
    rows, time_s = np.empty(0, int), np.empty(0)
    for first in range(0, count, _BLOCK_ROWS):
        block = times(first, min(_BLOCK_ROWS, count - first))
        known = np.flatnonzero(np.abs(block) < MAX_TIME_S)
        rows, time_s = np.append(rows[-1:], first + known), np.append(time_s[-1:], block[known])
        if len(rows) > 1:
            yield rows, time_s


def _measure_spacing(blocks: Iterator[tuple[Ints, Floats]], first_row: int, first_s: float, step_s: float) -> _Spacing:
    earliest_s = latest_s = 0.0
    shortest, longest = _Step(np.inf, 0), _Step(-np.inf, 0)
    long_steps = 0
    for rows, time_s in blocks:
        stray_s = time_s - first_s - (rows - first_row) * step_s
        earliest_s, latest_s = min(earliest_s, stray_s.min()), max(latest_s, stray_s.max())
        steps_s = np.diff(time_s) / np.diff(rows)
        shortest = min(shortest, _Step(steps_s.min(), rows[steps_s.argmin() + 1]))
        longest = max(longest, _Step(steps_s.max(), rows[steps_s.argmax() + 1]))
        long_steps += int(np.count_nonzero(steps_s > step_s))
    return _Spacing(step_s, latest_s - earliest_s, shortest, longest, long_steps)
