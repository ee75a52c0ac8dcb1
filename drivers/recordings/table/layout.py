"""Finds the table in the first lines of a file: where it begins, and what each column is.

Instruments put titles and settings above their tables, and some put settings to the left as well. So the table is found
by its values: its first column is the leftmost that has a long run of numbers or times, and its first row is the first
that is like the rows of that run. The one or two rows above may be its names and units. Each column is of the kind that
most of its cells are. Last, the columns that only tell the time or count the rows are set apart from the channels.
"""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from drivers.errors import InputError
from drivers.recordings.recording import Trace
from drivers.recordings.table import labels
from drivers.recordings.table.cells import DAY_S, Kind, clean, decimal_mark, kind_of, to_number
from drivers.recordings.table.dialect import SPACES, find_delimiter, split

_VALUES: tuple[Kind, ...] = ("number", "stamp", "date", "clock")
_FILLED: tuple[Kind, ...] = (*_VALUES, "text")
_MAX_LEFT_COLUMNS = 8  # The table begins within this many columns, after any settings that stand beside it.
_MAX_ROWS_BESIDE = 50  # Those settings are looked for in this many rows.
MAX_COLUMNS = 2000

# A column rises steadily when enough of its steps are upward, and enough are near the median step.
MIN_UPWARD_SHARE = 0.75
MIN_REGULAR_SHARE = 0.6
REGULAR_STEP_TOLERANCE = 0.6
RATE_TOLERANCE = 0.2  # A column that may be times must step within this share of the period of a given rate.

# These help to guess the unit of times that have none.
UNIX_TIMES_S = (5e8, 5e9)  # Seconds since 1970 lie in this range from 1985 to 2128.
SPREADSHEET_DAYS = (3e4, 7e4)  # A spreadsheet's days lie in this range from 1982 to 2091.
MAX_STEP_DAYS = 0.05
DOUBTFUL_STEP_S = 0.1  # Times that step by this much or more may well not be seconds.


@dataclass
class Layout:
    delimiter: str
    decimal: str
    first_line: int
    first_column: int
    min_cells: int
    max_cells: int
    channels: dict[int, Trace]
    settings: labels.Settings
    time_columns: tuple[int, ...] = ()  # There is one, or there are two for a date and a time of day.
    time_unit_s: float | None = None  # It is None for dates and times of day.
    time_samples: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]
    kinds: list[Kind]

    def kind(self, column: int) -> Kind:
        return self.kinds[column] if column < len(self.kinds) else "empty"

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def find_layout(lines: Sequence[str], rate_hz: float | None, decimal: str | None) -> Layout:
    delimiter = find_delimiter(lines, decimal)
    rows = []
    for number, line in enumerate(lines, 1):
        cells = [clean(cell) for cell in split(line, delimiter)[:MAX_COLUMNS]]
        if any(cells):
            rows.append(_Row(number, cells, [kind_of(cell) for cell in cells]))
    first_column, run = _find_first_column(rows)
    first_row = _find_first_row(rows, first_column, run)
    above = rows[:first_row]
    data = [row for row in rows[first_row:] if row.kind(first_column) != "text"]
    has_settings_beside = first_column > 0

    all_columns = range(first_column, max(len(row.cells) for row in data))
    kinds = {column: Counter(row.kind(column) for row in data) for column in all_columns}
    mostly_filled = {column for column in all_columns if 2 * kinds[column]["empty"] < len(data)}
    # With settings beside the table, a column that is mostly empty holds more of them.
    usual_kind = {
        column: max(_FILLED, key=kinds[column].__getitem__)
        for column in all_columns
        if column in mostly_filled or not has_settings_beside
    }
    text_columns = [column for column, kind in usual_kind.items() if kind == "text"]
    not_text = [column for column, kind in usual_kind.items() if kind != "text"]
    filled_columns = [column for column in not_text if column == first_column or column in mostly_filled]
    if not filled_columns:
        raise InputError(f"line {rows[first_row].line}: got only text from here on, expected a column of numbers")
    header = _header(above, filled_columns, delimiter)
    value_columns = [column for column in not_text if column in filled_columns or column in header]
    number_columns = [column for column in value_columns if usual_kind[column] == "number"]

    # A row may stop short of a column that has a name but never a value.
    needed_columns = [
        column for column in value_columns if column in filled_columns or kinds[column][usual_kind[column]]
    ]
    numbers = (row.cells[column] for row in data for column in number_columns if row.kind(column) == "number")
    setting_rows = [row.cells for row in above]
    if has_settings_beside:
        setting_rows += [row.cells[:first_column] for row in rows[first_row : first_row + _MAX_ROWS_BESIDE]]
    layout = Layout(
        delimiter,
        decimal or decimal_mark(numbers),
        rows[first_row].line,
        first_column,
        min_cells=max(needed_columns) + 1,
        max_cells=MAX_COLUMNS if has_settings_beside else max(*filled_columns, *header, *text_columns, 0) + 1,
        channels={column: header.get(column, Trace("")) for column in number_columns},
        settings=labels.Settings(setting_rows),
        time_columns=_date_and_clock_columns({column: usual_kind[column] for column in value_columns}),
        notes=[f"column {column + 1} holds text, and was left out" for column in text_columns],
    )
    layout.time_samples = [" ".join(row.cell(column) for column in layout.time_columns) for row in data]
    _set_apart_times_and_counts(layout, data, rate_hz)
    if not layout.channels:
        raise InputError(f"line {layout.first_line}: the table has times, and no column of values")
    if len(layout.channels) == 1 and not header:
        only = Trace(layout.settings.text("source|channel"), labels.unit_of(layout.settings.text("(vertical )?units?")))
        layout.channels = dict.fromkeys(layout.channels, only)
    return layout


def _find_first_column(rows: Sequence[_Row]) -> tuple[int, list[_Row]]:
    """Returns the leftmost column that has a long run of values of one kind, and the rows of that run."""

    def longest_run(column: int) -> list[_Row]:
        # A gap does not end a run. Nor does an empty cell at the very start of a row.
        passed_over = ("gap", "empty") if column == 0 else ("gap",)
        known = (row for row in rows if row.kind(column) not in passed_over)
        runs = (list(run) for kind, run in groupby(known, lambda row: row.kind(column)) if kind in _VALUES)
        return max(runs, key=len, default=[])

    runs = [longest_run(column) for column in range(_MAX_LEFT_COLUMNS)]
    longest = max(map(len, runs))
    if not longest:
        raise InputError("no table of numbers was found" if rows else "it is empty")
    values = [len([row for row in rows if row.kind(column) in _VALUES]) for column in range(_MAX_LEFT_COLUMNS)]

    def belongs_to_table(column: int) -> bool:
        """Its run is at least half the longest, or it has at least four fifths as many values as any column."""
        return 2 * len(runs[column]) >= longest or (bool(runs[column]) and 5 * values[column] >= 4 * max(values))

    first_column = next(filter(belongs_to_table, range(_MAX_LEFT_COLUMNS)))
    return first_column, runs[first_column]


def _find_first_row(rows: Sequence[_Row], first_column: int, run: Sequence[_Row]) -> int:
    """Returns the index of the table's first row of data."""

    def shape(row: _Row) -> tuple[Kind, int]:
        """Returns the kind of the row's first cell, and how many values the row has."""
        return row.kind(first_column), len([kind for kind in row.kinds[first_column:] if kind in _VALUES])

    [(usual_shape, _)] = Counter(map(shape, run)).most_common(1)
    usual_first_kind, _ = usual_shape
    first = next(index for index, row in enumerate(rows) if shape(row) == usual_shape)
    width = min(len(row.cells) for row in run if shape(row) == usual_shape)
    columns = [column for column, kind in enumerate(rows[first].kinds) if column >= first_column and kind in _VALUES]

    def is_flawed_data(index: int) -> bool:
        row = rows[index]
        if len(row.cells) < width or not any(row.cells[first_column:]):
            return False
        under_names = index > 0 and all(rows[index - 1].kind(column) == "text" for column in columns)
        has_a_value = any(row.kind(column) in _VALUES for column in columns)
        if row.kind(first_column) == usual_first_kind or (under_names and has_a_value):
            return True
        has_text = "text" in row.kinds[first_column:]
        is_units = all(labels.is_unit(row.cell(column)) for column in columns)
        return row.kind(first_column) in ("gap", "empty") and not has_text and not is_units

    # The first rows may have gaps or a bad cell. They must be read or refused, and never taken for a title.
    while first > 0 and is_flawed_data(first - 1):
        first -= 1
    return first


def _header(above: Sequence[_Row], columns: Sequence[int], delimiter: str) -> dict[int, Trace]:
    """Returns the labels by column. The last rows above the table may be its names, its units, or both."""
    # Where spaces part the cells, a comment sign before the names is no column.
    rows = [row.cells[1:] if delimiter == SPACES and row.cells[0] in ("#", "%") else row.cells for row in above[-2:]]

    def spans_table(cells: list[str]) -> bool:
        """A title fills only the first cell, so that one does not count unless it is the only column."""
        return len(cells) > max(columns) and any(cells[column] for column in columns[1:] or columns)

    def are_names(cells: list[str]) -> bool:
        if not spans_table(cells) or any(re.search(r"\w\s*[:=]\s*[+-]?\d", cells[column]) for column in columns):
            return False
        if len(columns) == 1 or any(kind_of(cells[column]) == "text" for column in columns[1:]):
            return True
        # A word followed by numbers is a setting, unless the word names an axis. Then the numbers name channels.
        name, unit = labels.name_and_unit(cells[columns[0]])
        return labels.may_be_index(name) or (labels.is_time(name, unit) and " " not in name)

    if not rows or not spans_table(rows[-1]):
        return {}
    if all(labels.is_unit(rows[-1][column]) for column in columns) and len(rows) == 2 and are_names(rows[0]):
        names, units = rows
        unit_below = dict(enumerate(map(labels.unit_of, units)))
        return {
            column: Trace(name, unit_below.get(column) or unit)
            for column, (name, unit) in enumerate(map(labels.name_and_unit, names))
            if name or column in columns
        }
    if not are_names(rows[-1]):
        return {}
    return {column: Trace(*labels.name_and_unit(cell)) for column, cell in enumerate(rows[-1]) if cell}


def _date_and_clock_columns(kind_of_column: dict[int, Kind]) -> tuple[int, ...]:
    """Returns a column of stamps, or else one of dates with one of times of day, or else one of times of day."""
    stamps, dates, clocks = (
        [column for column, kind in kind_of_column.items() if kind == wanted] for wanted in ("stamp", "date", "clock")
    )
    if stamps:
        return (stamps[0],)
    if dates and clocks:
        return dates[0], clocks[-1]
    return tuple(clocks[:1])


def _set_apart_times_and_counts(layout: Layout, data: Sequence[_Row], rate_hz: float | None) -> None:
    """Takes the columns of numbers that tell the time or count the rows out of the layout's channels."""
    times = None
    for position, (column, label) in enumerate(list(layout.channels.items())):
        has_time = bool(layout.time_columns)
        named_as_time = labels.is_time(label.name, label.unit)
        # The last channel stays one, unless it is plainly the table's only column of times.
        if len(layout.channels) == 1 and (has_time or not named_as_time or not label.name):
            break

        values = _numbers_in(data, column, layout.decimal)
        steps = np.diff(values)
        step = float(np.median(steps)) if len(steps) else 0.0
        rises = _rises_steadily(steps, step)
        counts_rows = rises and step == 1 and not (values % 1).any()
        follows_an_axis = position == 1 and len(layout.channels) > 1 and column - 1 not in layout.channels
        comes_first = position == 0 or (follows_an_axis and bool(label.name))
        unit_s = labels.time_unit_s(label.name, label.unit)

        repeats_the_times = times is not None and np.array_equal(values, times)
        is_index = comes_first and counts_rows and not named_as_time and not unit_s and labels.may_be_index(label.name)
        if named_as_time:
            is_time = (rises or len(steps) == 0) if has_time else (comes_first or rises)
        else:
            # A channel with such a name as x might be a ramp, so its step must suit the rate if one was given.
            is_time = (
                not has_time and comes_first and rises and labels.may_be_time(label.name) and _suits(step, rate_hz)
            )
        if not (repeats_the_times or is_index or is_time):
            continue

        # Only the first way of telling the time is used. Any other is just left out.
        if not has_time and not is_index:
            layout.time_columns, times = (column,), values
            layout.time_unit_s = unit_s or _guess_unit_s(layout, values)
        elif not has_time and label.name.lower() == "t" and not rate_hz:
            layout.time_columns, layout.time_unit_s = (column,), 1.0
        del layout.channels[column]


def _numbers_in(data: Sequence[_Row], column: int, decimal: str) -> np.ndarray:
    """Returns the column's numbers, without gaps, bad cells and the vast values that mean "over range"."""
    numbers = []
    for row in data:
        with suppress(ValueError):
            numbers.append(to_number(row.cell(column), decimal))
    return np.array([number for number in numbers if abs(number) < 1e30])


def _rises_steadily(steps: np.ndarray, median_step: float) -> bool:
    if not median_step > 0:
        return False
    upward = np.count_nonzero(steps > 0)
    regular = np.count_nonzero(np.abs(steps - median_step) <= REGULAR_STEP_TOLERANCE * median_step)
    return bool(upward / len(steps) >= MIN_UPWARD_SHARE and regular / len(steps) >= MIN_REGULAR_SHARE)


def _suits(step: float, rate_hz: float | None) -> bool:
    """Returns whether the step is about one period in seconds, milliseconds or microseconds. With no rate, any is."""
    return not rate_hz or any(abs(step * rate_hz * unit_s - 1) < RATE_TOLERANCE for unit_s in (1, 1e-3, 1e-6))


def _guess_unit_s(layout: Layout, times: np.ndarray) -> float:
    """Returns the unit of a column of times whose label names none. A doubtful guess is noted in the layout."""
    if unit_s := labels.TIME_UNITS.get(layout.settings.text("(horizontal|time|x) ?units?").lower()):
        return unit_s
    for unit_s in (1e-3, 1e-6, 1e-9):
        if len(times) and _is_between(times[0] * unit_s, *UNIX_TIMES_S):
            return unit_s
    step = (times[-1] - times[0]) / (len(times) - 1) if len(times) > 1 else 0
    may_be_days = 0 < step < MAX_STEP_DAYS and _is_between(times[0], *SPREADSHEET_DAYS)
    if may_be_days and _distance_from_round(DAY_S * step) < _distance_from_round(1 / step):
        layout.notes.append("the times were taken as a spreadsheet's days; if they are not, give --rate")
        return float(DAY_S)
    if step >= DOUBTFUL_STEP_S:
        layout.notes.append("the times have no unit, and were taken as seconds; if they are not, give --rate")
    return 1.0


def _is_between(value: float, low: float, high: float) -> bool:
    return low < value < high


def _distance_from_round(value: float) -> float:
    """Returns how far the value is from a number of two digits, as a share of it."""
    return abs(float(f"{value:.2g}") / value - 1)
