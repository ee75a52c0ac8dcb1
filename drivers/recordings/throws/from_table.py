"""Reads throws from one long table, in which a column names each, or the time jumps or starts again between them."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from statistics import median, mode
from typing import Final, NamedTuple

import numpy as np

from drivers.errors import InputError
from drivers.recordings.recording import Recording, Trace
from drivers.recordings.table.cells import Clock, clean, decimal_mark, kind_of, refusal, to_number
from drivers.recordings.table.dialect import NOTHING, find_delimiter, split
from drivers.recordings.table.labels import (
    is_time,
    is_unit,
    may_be_index,
    may_be_time,
    name_and_unit,
    time_unit_s,
    unit_of,
)
from drivers.recordings.throws.record import Record, in_memory
from drivers.recordings.time_axis import even_rate
from drivers.text import any_encoding

_THROW_COLUMN: Final = re.compile(r"(throw|record|action|operation|event|curve)([\W_]*(id|no|nr|number))?|id")
_HEAD_LINES: Final = 1000
PAUSE_S: Final = 1.0  # A longer step in a table's time is the pause between two throws.
PAUSE_STEPS: Final = 10  # A pause must also be longer than this many of the usual steps.
_SAMPLE_ROWS: Final = 50  # A column is judged by this many of its first rows.


class _Row(NamedTuple):
    line: int
    cells: list[str]


class _Place(NamedTuple):
    """Where a row belongs. What the table does not say is empty or NaN."""

    name: str
    time_s: float
    sample: float

    def begins_a_throw(self, last: "_Place", pause_s: float) -> bool:
        """A throw begins where the name changes, the time goes back or pauses, or the count of samples goes back."""
        step_s = self.time_s - last.time_s
        return self.name != last.name or step_s < 0 or step_s > pause_s or self.sample < last.sample


class LongTable:
    """A table with a row of names, and perhaps one of units. It is read a throw at a time."""

    def __init__(self, path: Path, head: bytes, decimal: str | None) -> None:
        self._path, self._encoding = path, any_encoding(head)
        lines = head.decode(self._encoding, "replace").lstrip("\ufeff").splitlines()[:_HEAD_LINES]
        self._delimiter = _delimiter(lines, decimal)
        rows = [[clean(cell) for cell in split(line, self._delimiter)] for line in lines]
        self._labels, self._header_lines = _header(rows)
        rows = [row for row in rows[self._header_lines :] if self._labels and len(row) == len(self._labels)]
        columns = list(zip(*rows, strict=True))
        self._find_the_columns(columns)
        numbers = [cell for column in columns for cell in column if kind_of(cell) == "number"]
        self._decimal = decimal or decimal_mark(numbers)
        times = () if self._time_column is None else columns[self._time_column]
        self._clock = Clock(times) if times and _usual_kind(times) != "number" else None
        # The times may be in a unit that is not named, so a pause must also be far longer than the usual step.
        times_s = [math.nan] if self._clock else [self._time_s(_Row(0, row)) for row in rows[:_SAMPLE_ROWS]]
        steps_s = [step_s for step_s in np.diff(times_s).tolist() if step_s > 0]
        self._pause_s = max(PAUSE_S, PAUSE_STEPS * median(steps_s or [0.0]))

    def _find_the_columns(self, columns: Sequence[Sequence[str]]) -> None:
        names: list[int] = []
        times: list[int] = []
        indices: list[int] = []
        self._channels: list[int] = []
        for index, (label, cells) in enumerate(zip(self._labels, columns, strict=True)):
            if _THROW_COLUMN.fullmatch(label.name.lower()) and not _counts_up(cells):
                names.append(index)
            elif label.name and (is_time(label.name, label.unit) or may_be_time(label.name)):
                # A time that stands still from row to row is that of the whole throw, and so names it.
                if len(set(cells[:_SAMPLE_ROWS])) == 1:
                    names.append(index)
                else:
                    times.append(index)
            elif _counts_up(cells) and (may_be_index(label.name) or _THROW_COLUMN.fullmatch(label.name.lower())):
                indices.append(index)
            elif _usual_kind(cells) in ("number", "gap", "empty"):
                self._channels.append(index)
        self._throw_column, self._time_column, self._index_column = (
            next(iter(found), None) for found in (names, times, indices)
        )

    @property
    def names(self) -> list[str]:
        return [label.name for label in self._labels]

    def has_several_throws(self) -> bool:
        """This may read the whole file."""
        if not self._channels or (self._throw_column, self._time_column, self._index_column) == (None, None, None):
            return False
        return len(list(islice(self._rows_by_throw(keep_rows=False), 2))) > 1

    def records(self, rate_hz: float | None) -> Iterator[Record]:
        named_by = self._time_column if self._throw_column is None and self._clock else self._throw_column
        size = max(1, self._path.stat().st_size)
        for number, rows in enumerate(self._rows_by_throw(keep_rows=True), 1):
            name = "" if named_by is None else rows[0].cells[named_by]
            share = sum(len(cell) + 1 for row in rows for cell in row.cells) / size
            try:
                yield Record(number, clean(name), self._recording(rows, rate_hz), share)
            except InputError as error:
                yield Record(number, clean(name), error, share)

    def _rows_by_throw(self, keep_rows: bool) -> Iterator[list[_Row]]:
        """Yields the rows of each throw. Without `keep_rows` the lists are empty, and serve only to be counted."""
        group: list[_Row] = []
        last: _Place | None = None
        with self._path.open(encoding=self._encoding, errors="replace") as file:
            for line, text in islice(enumerate(file, 1), self._header_lines, None):
                cells = split(text.rstrip("\n"), self._delimiter)
                if not any(character.isdigit() for character in text):  # It is an empty row, or a footer.
                    continue
                row = _Row(line, cells + [""] * (len(self._labels) - len(cells)))
                name = "" if self._throw_column is None else row.cells[self._throw_column]
                place = _Place(name, self._time_s(row), self._number(row, self._index_column))
                if last and place.begins_a_throw(last, self._pause_s):
                    yield group
                    group = []
                last = place
                if keep_rows:
                    group.append(row)
        yield group

    def _number(self, row: _Row, column: int | None) -> float:
        """Returns NaN for what is no number."""
        with suppress(ValueError, OverflowError):
            return math.nan if column is None else to_number(row.cells[column], self._decimal)
        return math.nan

    def _time_s(self, row: _Row) -> float:
        if self._time_column is None:
            return math.nan
        if self._clock is None:
            label = self._labels[self._time_column]
            return self._number(row, self._time_column) * (time_unit_s(label.name, label.unit) or 1.0)
        with suppress(ValueError, OverflowError):
            return self._clock.seconds(clean(row.cells[self._time_column]))
        return math.nan

    def _recording(self, rows: Sequence[_Row], rate_hz: float | None) -> Recording:
        samples = np.empty((len(self._channels), len(rows)))
        for sample, row in enumerate(rows):
            for channel, column in enumerate(self._channels):
                try:
                    samples[channel, sample] = to_number(row.cells[column], self._decimal)
                except (ValueError, OverflowError):
                    raise refusal(row.line, row.cells[column], f"a number in column {column + 1}") from None
        times_s = np.array([self._time_s(row) for row in rows])
        if not rate_hz and self._time_column is None:
            raise InputError("no rate: the table has no column of times; give --rate")
        if not rate_hz:
            rate_hz, _ = even_rate(
                lambda first, count: times_s[first : first + count], len(rows), lambda row: f"line {rows[row].line}"
            )
        start_utc_s = self._clock.origin_utc_s if self._clock else None
        if start_utc_s:
            start_utc_s += times_s[0]
        kept = np.asarray(~np.isnan(samples).all(axis=1))
        channels = [self._labels[column] for column, has_values in zip(self._channels, kept, strict=True) if has_values]
        if not channels:
            raise InputError("it is empty: no channel has a sample")
        return in_memory(self._path, "table", rate_hz, channels, samples[kept], start_utc_s)


def _header(rows: Sequence[Sequence[str]]) -> tuple[list[Trace], int]:
    """Returns the columns' labels, and the number of lines above the data. Any title or settings are passed over."""
    width = mode(map(len, rows)) if rows else 0
    full = [(index, row) for index, row in enumerate(rows) if len(row) == width and any(row)]
    first = next((index for index, row in full if _usual_kind(row) not in ("text", "empty")), 0)
    above = [row for index, row in full if index < first]
    if not above:
        return [], 0
    if len(above) > 1 and all(map(is_unit, above[-1])):
        return [Trace(name, unit_of(unit)) for name, unit in zip(above[-2], above[-1], strict=True)], first
    return [Trace(*name_and_unit(label)) for label in above[-1]], first


def _usual_kind(cells: Sequence[str]) -> str:
    return mode(map(kind_of, cells[:_SAMPLE_ROWS]))


def _delimiter(lines: Sequence[str], decimal: str | None) -> str:
    with suppress(InputError):
        return find_delimiter(lines, decimal) if lines else NOTHING
    return NOTHING


def _counts_up(cells: Sequence[str]) -> bool:
    """Returns whether the column's first three cells count up by one."""
    if len(cells) < 3 or not all(cell.isdecimal() for cell in cells[:3]):
        return False
    first, second, third = map(int, cells[:3])
    return second == first + 1 and third == first + 2
