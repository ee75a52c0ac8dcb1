"""Settles a table's rate, from its times, its count of rows, its settings and the user's word.

The user's word comes first, then the times, then the settings. Whatever is overruled is named in a note. Settings that
contradict each other, with nothing to decide between them, are refused.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from drivers.errors import InputError
from drivers.recordings.places import Places, backwards
from drivers.recordings.table.layout import Layout
from drivers.recordings.table.samples import Samples
from drivers.recordings.table.settings import StatedRate
from drivers.recordings.time_axis import ReadTimes, Timing, find_timing, pauses_among_uneven_times, usual_step_s

SAME_RATE_SHARE = 0.02  # Settings are often printed with only two or three digits.
_COUNTED_ROWS = 1 << 16


class TableTiming(NamedTuple):
    rate_hz: float
    start_s: float
    places: Places
    is_reversed: bool  # The last row is the first sample. `places` then counts the rows from the end.
    notes: list[str]


def settle_timing(samples: Samples, rows: int, layout: Layout, given_hz: float | None) -> TableTiming:
    """The rate that it returns is the file's own, if it has one, even where `given_hz` will overrule that."""
    notes = [] if given_hz else list(layout.times.notes)
    step_s = usual_step_s(samples.times_s, rows)
    if not step_s:
        rate_hz = _stated_rate_hz(layout, rows, given_hz, notes)
        places = _places_by_count(samples, rows, notes)
        start_s = layout.settings.start_s() if samples.origin_utc_s is None else 0.0
        return TableTiming(rate_hz, start_s, places, False, notes + places.notes(samples.line_of))

    # Some oscilloscopes only print their times with the wrong sign, so --rate leaves rows of plain numbers as they are.
    is_reversed = step_s < 0 and not (given_hz and layout.times.unit_s)
    times: ReadTimes = samples.times_s
    if is_reversed:
        times = backwards(samples.times_s, rows)
        advice = "; --rate keeps the order of the file" if layout.times.unit_s else ""
        notes.append(f"the times run backwards, so the rows were read from the last to the first{advice}")
    elif step_s < 0:
        times = _negated(samples.times_s)
        notes.append("the times run backwards; with --rate, the rows were read in the order of the file")

    def line_of(row: int) -> str:
        return samples.line_of(rows - 1 - row if is_reversed else row)

    timing = _from_times(times, rows, line_of, layout, given_hz, notes)
    return TableTiming(*timing, is_reversed, notes + timing.places.notes(line_of))


def _negated(times: ReadTimes) -> ReadTimes:
    return lambda first, count: -times(first, count)


def _from_times(
    times: ReadTimes, rows: int, line_of: Callable[[int], str], layout: Layout, given_hz: float | None, notes: list[str]
) -> Timing:
    unknown_unit = layout.times.unknown_unit
    if unknown_unit and not given_hz and not layout.stated_rates:
        raise InputError(f"the times are in {unknown_unit!r}, which is no unit of time that is known; give --rate")
    stated_hz = next((stated.rate_hz for stated in layout.stated_rates if stated.is_plain and stated.rate_hz), None)
    try:
        timing = find_timing(times, rows, line_of, None if unknown_unit else given_hz or stated_hz)
    except InputError as error:
        if not given_hz:
            raise
        notes.append(f"{str(error).partition(';')[0]}; --rate was used")
        return Timing(given_hz, 0.0, pauses_among_uneven_times(times, rows, given_hz))

    if unknown_unit:
        notes.append(f"the times are in {unknown_unit!r}, which is not known, so they served only to find lost rows")
        return Timing(_stated_rate_hz(layout, rows, given_hz, notes), 0.0, timing.places)
    for stated in _others(layout.stated_rates, timing.rate_hz, rows):
        notes.append(f"the setting {stated.text!r} disagrees with the times, which give {timing.rate_hz:g} Hz")
    return timing


def _stated_rate_hz(layout: Layout, rows: int, given_hz: float | None, notes: list[str]) -> float:
    rates = layout.stated_rates
    plain = [stated for stated in rates if stated.is_plain]
    readable = [stated for stated in plain or rates if stated.rate_hz]
    best = max(readable, key=lambda stated: stated.digits, default=None)
    if best and best.rate_hz and not _others(readable, best.rate_hz, rows):
        for stated in _others(rates, best.rate_hz, rows):
            notes.append(f"the setting {stated.text!r} disagrees with {best.text!r}, and was passed over")
        return best.rate_hz

    if best and best.rate_hz:
        reason = f"the settings {best.text!r} and {_others(readable, best.rate_hz, rows)[0].text!r} disagree"
    elif rates:
        doubtful = (plain or rates)[0]
        reason = f"the setting {doubtful.text!r} gives no rate: {doubtful.doubt}"
    else:
        lack = "its times never change" if layout.times.columns else "the table has no column of times"
        reason = f"line {layout.first_line}: no rate: {lack}"
    if not given_hz:
        raise InputError(f"{reason}; give --rate")
    if best:
        notes.append(f"{reason}; --rate was used")
    return given_hz


def _others(rates: list[StatedRate], rate_hz: float, rows: int) -> list[StatedRate]:
    """Returns the settings that state another rate. One that gives the length of the whole recording does not."""

    def disagrees(stated: StatedRate) -> bool:
        fitting_hz = (rate_hz,) if stated.is_plain else (rate_hz, rate_hz / rows)
        return all(abs(stated.rate_hz / hz - 1) > SAME_RATE_SHARE for hz in fitting_hz) if stated.rate_hz else False

    return list(filter(disagrees, rates))


def _places_by_count(samples: Samples, rows: int, notes: list[str]) -> Places:
    """A count that jumps ahead shows lost rows. One that goes back has wrapped round or begun again, and shows none."""
    if usual_step_s(samples.counts, rows) != 1:
        return Places.unbroken(rows)
    losses, went_back = [], False
    for first in range(0, rows - 1, _COUNTED_ROWS):
        with np.errstate(invalid="ignore", over="ignore"):
            lost = np.nan_to_num(np.diff(samples.counts(first, min(_COUNTED_ROWS + 1, rows - first))) - 1)
        if (lost < 0).any() and not went_back:
            went_back = True
            notes.append(f"the count of rows goes back at {samples.line_of(first + 1 + int((lost < 0).argmax()))}")
        losses.append((first + 1 + np.flatnonzero(lost > 0), np.rint(lost[lost > 0])))
    places = Places.with_losses(rows, losses)
    if places is None:
        raise InputError("its count of rows jumps too far for a gap to be left; split the file there")
    return places
