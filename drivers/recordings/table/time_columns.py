"""Sets the columns that tell the time, or count the rows, apart from a table's channels.

A label alone is not believed. A column named as a time must also move one way, as times do. One that is only named `t`
or `x`, or has no name, must move steadily too. The first way of telling the time is used, and any other is left out.
But where the first is so coarse that it repeats, a later column may give its fractions, or take its place.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from drivers.arrays import Floats
from drivers.errors import InputError
from drivers.recordings.recording import Trace
from drivers.recordings.table import labels
from drivers.recordings.table.cells import DAY_S, Kind
from drivers.units import seconds_in

# A column moves steadily when enough of its steps go one way, and enough are near the median step.
MIN_ONE_WAY_SHARE = 0.75
MIN_REGULAR_SHARE = 0.6
REGULAR_STEP_TOLERANCE = 0.6
MIN_UNEVEN_STEPS = 10  # A column that rises at so many steps, and never falls, is no signal.
SAME_STEP_SHARE = 0.02
RATE_TOLERANCE = 0.2  # A column that may be times must step within this share of the period of a known rate.

# These help to guess the unit of times that have none.
USUAL_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9)
UNIX_TIMES_S = (5e8, 5e9)  # Seconds since 1970 lie in this range from 1985 to 2128.
SPREADSHEET_DAYS = (3e4, 7e4)  # A spreadsheet's days lie in this range from 1982 to 2091.
MAX_STEP_DAYS = 0.05
DOUBTFUL_STEP_S = 0.1  # Times that step by this much or more may well not be seconds.
_FRACTION_OF_A_SECOND = re.compile(r":\d\d[.,]\d|:\d\d:\d\d:\d")


@dataclass
class TimeColumns:
    columns: tuple[int, ...] = ()  # There is one, or there are two for a date and a time of day.
    unit_s: float | None = None  # It is None for dates and times of day.
    unknown_unit: str = ""  # With this, `unit_s` is 1 and means nothing.
    first_cells: list[str] = field(default_factory=list)
    fraction_units_s: dict[int, float] = field(default_factory=dict)  # These columns are added to the time.
    count_column: int | None = None
    coarse_columns: tuple[int, ...] = ()  # These tell the time too, but a finer column has taken their place.
    repeated_columns: list[int] = field(default_factory=list)  # These tell the same time again.
    notes: list[str] = field(default_factory=list)


@dataclass
class NumberColumn:
    """A column of numbers, as the first lines of the file show it."""

    label: Trace
    values: Floats  # Gaps and bad cells are left out.

    @cached_property
    def steps(self) -> Floats:
        return np.diff(self.values)

    @cached_property
    def step(self) -> float:
        return float(np.median(self.steps)) if len(self.steps) else 0.0

    @property
    def stands_still(self) -> bool:
        return not self.steps.any()

    @property
    def moves_one_way(self) -> bool:
        up, down = np.count_nonzero(self.steps > 0), np.count_nonzero(self.steps < 0)
        return bool(up + down and max(up, down) >= MIN_ONE_WAY_SHARE * (up + down))

    @property
    def moves_steadily(self) -> bool:
        onward = np.count_nonzero(self.steps * self.step > 0)
        regular = np.count_nonzero(np.abs(self.steps - self.step) <= REGULAR_STEP_TOLERANCE * abs(self.step))
        steps = len(self.steps)
        return bool(steps and onward >= MIN_ONE_WAY_SHARE * steps and regular >= MIN_REGULAR_SHARE * steps)

    @property
    def only_rises(self) -> bool:
        return len(self.steps) >= MIN_UNEVEN_STEPS and bool((self.steps > 0).all())

    @property
    def counts_rows(self) -> bool:
        counts = self.step == 1 or (self.step == -1 and bool(self.label.name))
        return counts and self.moves_steadily and not (self.values % 1).any()

    def unit_s_for(self, rate_hz: float) -> float | None:
        """Returns the usual unit of time in which its step is about one period, if there is one."""
        step = abs(self.step or (self.steps.mean() if len(self.steps) else 0))
        return next((unit_s for unit_s in USUAL_UNITS_S if abs(step * rate_hz * unit_s - 1) < RATE_TOLERANCE), None)


def date_and_clock_columns(kind_of_column: Mapping[int, Kind]) -> tuple[int, ...]:
    """Returns a column of stamps, or else one of dates with one of times of day, or else one of times of day."""
    stamps, dates, clocks = (
        [column for column, kind in kind_of_column.items() if kind == wanted] for wanted in ("stamp", "date", "clock")
    )
    if stamps:
        return (stamps[0],)
    if dates and clocks:
        return dates[0], clocks[-1]
    return tuple(clocks[:1])


def take_time_columns(
    channels: dict[int, NumberColumn],
    times: TimeColumns,
    given_hz: float | None,
    stated_hz: float | None,
    unit_in_settings: str,
) -> None:
    """Moves those columns out of `channels`, and into `times`. The user gives one rate, and the settings state one."""
    rate_hz = given_hz or stated_hz
    taken: NumberColumn | None = None
    for position, (index, column) in enumerate(list(channels.items())):
        label, has_time = column.label, bool(times.columns)
        is_named = labels.names_the_time(label.name) or labels.has_a_unit_of_time(label.name, label.unit)
        # The last channel stays one, unless it is plainly the table's only column of times.
        if len(channels) == 1 and (has_time or not is_named or not label.name):
            break
        is_coarse = has_time and _mostly_repeats(list(taken.values) if taken else times.first_cells)
        follows_an_axis = position == 1 and index - 1 not in channels and bool(label.name)

        if (is_coarse or column.stands_still) and (fraction_s := _fraction_unit_s(column, times, taken)):
            times.fraction_units_s[index] = fraction_s
        elif _is_an_index(column, position == 0 or bool(label.name)) and not is_named:
            times.count_column = index
            if label.name.lower() == "t" and not has_time and not rate_hz:
                _use_as_the_time(index, column, times, rate_hz, unit_in_settings)
        elif _tells_the_time(column, has_time, is_first=position == 0 or follows_an_axis, rate_hz=given_hz):
            if not has_time or (is_coarse and column.moves_steadily and not times.fraction_units_s):
                times.coarse_columns, taken = times.columns, column
                _use_as_the_time(index, column, times, rate_hz, unit_in_settings)
            elif taken and index < max(channels):
                _require_the_same_steps(index, column, taken)
                times.repeated_columns.append(index)
        elif taken and np.array_equal(column.values, taken.values):
            times.repeated_columns.append(index)
        else:
            continue
        del channels[index]


def _require_the_same_steps(index: int, column: NumberColumn, first: NumberColumn) -> None:
    """Where each channel has a column of times of its own, labelled alike, they must agree."""
    own, firsts = ((re.sub(r"\d", "", each.label.name), re.sub(r"\d", "", each.label.unit)) for each in (column, first))
    if own == firsts and first.step and abs(column.step / first.step - 1) > SAME_STEP_SHARE:
        raise InputError(
            f"the times in column {index + 1} step by {column.step:g}, and the first ones by {first.step:g}; "
            "save each channel as a file of its own"
        )


def _mostly_repeats(cells: list[str] | list[float]) -> bool:
    return 2 * len(set(cells)) <= len(cells)


def _fraction_unit_s(column: NumberColumn, times: TimeColumns, taken: NumberColumn | None) -> float | None:
    """Returns its unit, if the column holds the milliseconds or the like of a time that has only whole seconds."""
    name, unit = column.label.name, column.label.unit
    unit_s = seconds_in(name) or (seconds_in(unit) if labels.names_the_time(name) or not name else None)
    if not times.columns or not unit_s or unit_s >= 1 or not len(column.values):
        return None
    if taken:
        has_whole_seconds = times.unit_s == 1 and not (taken.values % 1).any()
    else:
        has_whole_seconds = not any(map(_FRACTION_OF_A_SECOND.search, times.first_cells))
    within_s = min(times.fraction_units_s.values(), default=1.0)
    is_a_fraction = column.values.min() >= 0 and round(column.values.max() * unit_s / within_s, 12) < 1
    return unit_s if has_whole_seconds and is_a_fraction else None


def _is_an_index(column: NumberColumn, may_be_one: bool) -> bool:
    name, unit = column.label.name, column.label.unit
    has_a_unit = isinstance(labels.time_unit(name, unit), float)
    return may_be_one and labels.may_be_index(name) and not has_a_unit and column.counts_rows


def _tells_the_time(column: NumberColumn, has_time: bool, is_first: bool, rate_hz: float | None) -> bool:
    name, unit = column.label.name, column.label.unit
    if labels.names_the_time(name):
        if has_time or not is_first:
            return column.moves_steadily or column.only_rises or len(column.steps) == 0
        return column.moves_one_way or column.stands_still
    if labels.has_a_unit_of_time(name, unit):
        if has_time:  # A measured duration may rise for a while too, but it comes back.
            return column.moves_steadily and bool((column.steps * column.step >= 0).all())
        return column.moves_steadily or (is_first and (column.moves_one_way or not len(column.steps)))
    if name.lower() in ("t", "т") or (labels.may_be_time(name) and isinstance(labels.time_unit(name, unit), float)):
        is_of_another_quantity = bool(unit) and labels.is_unit(unit) and not seconds_in(unit)
        return not is_of_another_quantity and (column.moves_steadily or column.only_rises)
    # A channel with such a name as x might be a ramp, so its step must suit the rate if the user gave one.
    rises = (column.moves_steadily and column.step > 0) or column.only_rises
    suits = not rate_hz or column.unit_s_for(rate_hz) is not None
    return is_first and not has_time and labels.may_be_time(name) and rises and suits


def _use_as_the_time(
    index: int, column: NumberColumn, times: TimeColumns, rate_hz: float | None, unit_in_settings: str
) -> None:
    times.columns, times.notes = (index,), []
    unit = labels.time_unit(column.label.name, column.label.unit) or seconds_in(unit_in_settings) or unit_in_settings
    if isinstance(unit, float):
        times.unit_s, times.unknown_unit = unit, ""
    elif unit_s := (rate_hz and column.unit_s_for(rate_hz)) or _unit_s_since_1970(column):
        times.unit_s, times.unknown_unit = unit_s, ""
    else:
        times.unit_s, times.unknown_unit = 1.0 if unit else _guess_unit_s(column.values, times.notes), unit


def _unit_s_since_1970(column: NumberColumn) -> float | None:
    earliest_s, latest_s = UNIX_TIMES_S
    first = column.values[0] if len(column.values) else 0
    return next((unit_s for unit_s in USUAL_UNITS_S if earliest_s < first * unit_s < latest_s), None)


def _guess_unit_s(values: Floats, notes: list[str]) -> float:
    """Returns the unit of times whose label names none. A doubtful guess is added to `notes`."""
    step = abs(values[-1] - values[0]) / (len(values) - 1) if len(values) > 1 else 0
    earliest, latest = SPREADSHEET_DAYS
    may_be_days = 1e-12 < step < MAX_STEP_DAYS and earliest < values[0] < latest
    if may_be_days and _distance_from_round(DAY_S * step) < _distance_from_round(1 / step):
        notes.append("the times were taken as a spreadsheet's days; if they are not, give --rate")
        return float(DAY_S)
    if step >= DOUBTFUL_STEP_S:
        notes.append("the times have no unit, and were taken as seconds; if they are not, give --rate")
    return 1.0


def _distance_from_round(value: float) -> float:
    """Returns how far the value is from a number of two digits, as a share of it."""
    return abs(float(f"{value:.2g}") / value - 1)
