"""Finds the table in the first lines of a file: where it begins, and what each column is.

Instruments put titles and settings above their tables, and some put settings to the left as well. So the table is found
by its values: its first column is the leftmost that has a long run of numbers or times, and its first row is the first
that is like the rows of that run. The rows above are its header and its settings. Each column is of the kind that most
of its cells are. Last, the columns that only tell the time or count the rows are set apart from the channels.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from drivers.arrays import Floats
from drivers.errors import InputError
from drivers.recordings.recording import Hints, Trace
from drivers.recordings.table import labels
from drivers.recordings.table.cells import Kind, clean, kind_of, to_number
from drivers.recordings.table.decimal_mark import DecimalMark, NumberCell, find_decimal_mark
from drivers.recordings.table.dialect import find_delimiter, split
from drivers.recordings.table.header import find_labels, label_from_settings, settings_in, with_unit_from_settings
from drivers.recordings.table.settings import Settings, StatedRate
from drivers.recordings.table.text import TableText
from drivers.recordings.table.time_columns import NumberColumn, TimeColumns, date_and_clock_columns, take_time_columns

_VALUES: tuple[Kind, ...] = ("number", "stamp", "date", "clock")
_FILLED: tuple[Kind, ...] = (*_VALUES, "text")
_MAX_LEFT_COLUMNS = 8  # The table begins within this many columns, after any settings that stand beside it.
_MAX_ROWS_BESIDE = 50  # Those settings are looked for in this many rows.
MAX_COLUMNS = 2000


@dataclass
class Layout:
    delimiter: str
    decimal: str
    heading: list[str]  # These are the lines above the table.
    first_column: int
    min_cells: int
    max_cells: int
    filled_columns: list[int]
    header: dict[int, Trace]  # It has every label, also of the columns that are no channels.
    channels: dict[int, Trace]
    times: TimeColumns
    settings: Settings
    stated_rates: list[StatedRate]
    record_column: int | None  # In a table of many records, this names the one that each row belongs to.
    notes: list[str]

    @property
    def first_line(self) -> int:
        return len(self.heading) + 1


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]
    kinds: list[Kind]

    def kind(self, column: int) -> Kind:
        return self.kinds[column] if column < len(self.kinds) else "empty"

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class _Columns(NamedTuple):
    kinds: dict[int, Kind]  # It has the kind that most of each column's cells are.
    filled: list[int]  # These have a value in most rows.
    with_any_value: set[int]

    def of_kind(self, wanted: Kind) -> list[int]:
        return [column for column, kind in self.kinds.items() if kind == wanted]


def find_layout(text: TableText, hints: Hints, record_label: re.Pattern[str] | None = None) -> Layout:
    """A column whose name matches `record_label` is taken to name records, unless it counts the rows."""
    lines = text.head()
    delimiter = text.delimiter or find_delimiter(lines, hints.decimal)
    rows = list(_rows_of(lines, delimiter))
    first_column, run = _find_first_column(rows)
    first_row = _find_first_row(rows, first_column, run)
    data = [row for row in rows[first_row:] if row.kind(first_column) != "text"]
    heading = lines[: rows[first_row].line - 1]
    beside = [row.cells[:first_column] for row in rows[first_row : first_row + _MAX_ROWS_BESIDE]]
    has_settings_beside = any(map(any, beside))
    settings = settings_in(heading, delimiter, beside)

    columns = _find_columns(data, first_column, has_settings_beside)
    header = find_labels(heading, columns.filled, delimiter, settings)
    text_columns = columns.of_kind("text")
    used = {column: kind for column, kind in columns.kinds.items() if column in columns.filled or column in header}
    numbers = [column for column, kind in used.items() if kind == "number"]
    given_mark = hints.decimal or text.decimal
    decimal = DecimalMark(given_mark, True) if given_mark else _decimal_mark(text, len(lines), data, numbers, delimiter)
    # A sheet's numbers have the mark that we wrote, which says nothing of the mark in its text.
    stated_rates = settings.rates(hints.decimal or (decimal.mark if decimal.is_sure and not text.decimal else None))

    channels = {
        column: NumberColumn(header.get(column, Trace("")), _numbers_in(data, column, decimal.mark))
        for column in numbers
    }
    record_column = _record_column(header, channels, record_label) if record_label else None
    channels = {index: column for index, column in channels.items() if index != record_column}
    times = TimeColumns(date_and_clock_columns(used))
    times.first_cells = [" ".join(row.cell(column) for column in times.columns) for row in data]
    stated_hz = next((stated.rate_hz for stated in stated_rates if stated.rate_hz), None)
    take_time_columns(channels, times, hints.rate_hz, stated_hz, settings.time_unit())
    if not channels:
        raise InputError(f"line {len(heading) + 1}: the table has times, and no column of values")
    channel_labels = {index: with_unit_from_settings(column.label, settings) for index, column in channels.items()}
    if not header and len(channels) == 1:
        channel_labels = dict.fromkeys(channels, label_from_settings(settings))
    elif not header and has_settings_beside and len(times.repeated_columns) == len(channels) - 1:
        channel_labels = _labels_side_by_side(data[:_MAX_ROWS_BESIDE], list(channels), first_column)

    # A row may stop short of a column that has a name but never a value.
    needed = [column for column in used if column in columns.with_any_value and column not in text_columns]
    return Layout(
        delimiter,
        decimal.mark,
        heading,
        first_column,
        min_cells=max(*needed, *columns.filled, 0) + 1,
        max_cells=MAX_COLUMNS if has_settings_beside else max(*columns.filled, *header, *text_columns, 0) + 1,
        filled_columns=columns.filled,
        header=header,
        channels=channel_labels,
        times=times,
        settings=settings,
        stated_rates=stated_rates,
        record_column=record_column,
        notes=[
            f"column {column + 1} holds text, and was left out" for column in text_columns if column != record_column
        ],
    )


def _rows_of(lines: Sequence[str], delimiter: str) -> Iterator[_Row]:
    for number, line in enumerate(lines, 1):
        cells = [clean(cell) for cell in split(line, delimiter)]
        if any(cells[MAX_COLUMNS:]):
            raise InputError(f"line {number}: got {len(cells)} columns, expected up to {MAX_COLUMNS}")
        if any(cells):
            yield _Row(number, cells[:MAX_COLUMNS], [kind_of(cell) for cell in cells[:MAX_COLUMNS]])


def _find_columns(data: Sequence[_Row], first_column: int, has_settings_beside: bool) -> _Columns:
    all_columns = range(first_column, max(len(row.cells) for row in data))
    counts = {column: Counter(row.kind(column) for row in data) for column in all_columns}
    mostly_filled = {column for column in all_columns if 2 * counts[column]["empty"] < len(data)}
    # With settings beside the table, a column that is mostly empty holds more of them.
    kinds = {
        column: max(_FILLED, key=counts[column].__getitem__)
        for column in all_columns
        if column in mostly_filled or not has_settings_beside
    }
    filled = [
        column
        for column, kind in kinds.items()
        if kind != "text" and (column == first_column or column in mostly_filled)
    ]
    if not filled:
        raise InputError(f"line {data[0].line}: got only text from here on, expected a column of numbers")
    return _Columns(kinds, filled, {column for column, kind in kinds.items() if counts[column][kind]})


def _decimal_mark(
    text: TableText, head_lines: int, data: Sequence[_Row], columns: Sequence[int], delimiter: str
) -> DecimalMark:
    may_hold_a_mark = re.compile(r'[."]' if delimiter == "," else "[.,]")

    def after_the_head() -> Iterator[NumberCell]:
        has_met_a_mark = False  # Until then the lines need not be split, which is quicker for a file of whole numbers.
        for number, line in islice(enumerate(text.lines(), 1), head_lines, None):
            has_met_a_mark = has_met_a_mark or bool(may_hold_a_mark.search(line))
            if has_met_a_mark:
                cells = split(line, delimiter)
                for column in columns:
                    if column < len(cells) and kind_of(cell := clean(cells[column])) == "number":
                        yield NumberCell(number, column, cell)

    head = (NumberCell(row.line, c, row.cells[c]) for row in data for c in columns if row.kind(c) == "number")
    return find_decimal_mark(head, after_the_head(), delimiter)


def _labels_side_by_side(rows: Sequence[_Row], channels: Sequence[int], first_column: int) -> dict[int, Trace]:
    """Each channel has its own settings and times, laid out as the first one's are."""
    starts = {column: column - channels[0] for column in channels}
    own_cells = {column: [row.cells[start : start + first_column] for row in rows] for column, start in starts.items()}
    return {column: label_from_settings(Settings(cells)) for column, cells in own_cells.items()}


def _record_column(header: dict[int, Trace], numbers: dict[int, NumberColumn], label: re.Pattern[str]) -> int | None:
    named = (column for column, trace in header.items() if label.fullmatch(trace.name.lower()))
    return next((column for column in named if column not in numbers or not numbers[column].counts_rows), None)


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
    # Where the table's rows begin with an empty cell, those that begin with a key are its settings.
    keys_are_above = first_column == 1 and 2 * len([row for row in run if row.cells[0]]) < len(run)

    def is_a_setting(row: _Row) -> bool:
        return keys_are_above and row.kind(0) == "text"

    like_the_run = [index for index, row in enumerate(rows) if shape(row) == usual_shape]
    first = next((index for index in like_the_run if not is_a_setting(rows[index])), like_the_run[0])
    width = min(len(row.cells) for row in run if shape(row) == usual_shape)
    columns = [column for column, kind in enumerate(rows[first].kinds) if column >= first_column and kind in _VALUES]

    def is_flawed_data(index: int) -> bool:
        row = rows[index]
        if len(row.cells) < width or not any(row.cells[first_column:]):
            return False
        under_names = index > 0 and all(rows[index - 1].kind(column) == "text" for column in columns)
        has_a_value = any(row.kind(column) in _VALUES for column in columns)
        if row.kind(first_column) == usual_first_kind or (under_names and has_a_value):
            return not is_a_setting(row) or (under_names and not is_a_setting(rows[index - 1]))
        has_text = "text" in row.kinds[first_column:]
        is_units = all(labels.is_unit(row.cell(column)) for column in columns)
        return row.kind(first_column) in ("gap", "empty") and not has_text and not is_units

    # The first rows may have gaps or a bad cell. They must be read or refused, and never taken for a title.
    while first > 0 and is_flawed_data(first - 1):
        first -= 1
    return first


def _numbers_in(data: Sequence[_Row], column: int, decimal: str) -> Floats:
    """Returns the column's numbers, without gaps, bad cells and the vast values that mean "over range"."""
    numbers = []
    for row in data:
        with suppress(ValueError):
            numbers.append(to_number(row.cell(column), decimal))
    return np.array([number for number in numbers if abs(number) < 1e30])
