"""Reads a table's rows by its layout."""

import io
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

import numpy as np

from drivers.arrays import Floats
from drivers.errors import InputError
from drivers.recordings.recording import Progress, Recording, Spool, distinct
from drivers.recordings.table.cells import Clock, clean, kind_of, refusal, to_number
from drivers.recordings.table.dialect import split
from drivers.recordings.table.layout import Layout, find_layout
from drivers.recordings.time_axis import even_rate

_HEAD_LINES = 1000
_BATCH_LINES = 8192
_MAX_LINE = 1 << 16

Row = tuple[int, list[str]]  # It holds a line's number and its cells. A plain tuple is quick to make for every line.


def read_table(path: Path, encoding: str, rate_hz: float | None, decimal: str | None, progress: Progress) -> Recording:
    with path.open("rb") as raw, io.TextIOWrapper(raw, encoding, "replace") as file:
        lines = _lines(file)
        head = list(islice(lines, _HEAD_LINES))
        layout = find_layout(head, rate_hz, decimal)
        clock = Clock(layout.time_samples)
        values, times = Spool(len(layout.channels)), Spool(2)  # Each row of `times` is a line's number and its time.
        has_values = np.zeros(len(layout.channels), bool)
        rows, bytes_read = _rows(chain(head, lines), layout), 0
        while batch := list(islice(rows, _BATCH_LINES)):
            block = np.column_stack([_numbers(batch, column, layout.decimal) for column in layout.channels])
            has_values |= ~np.isnan(block).all(axis=0)
            values.write(block)
            times.write(np.column_stack(([line for line, _ in batch], _times(batch, layout, clock))))
            progress(raw.tell() - bytes_read)
            bytes_read = raw.tell()

    file_rate_hz, start_s = layout.settings.rate_hz(), layout.settings.start_s()
    if layout.time_columns and values.rows:
        try:
            file_rate_hz, start_s = even_rate(
                lambda first, count: times.read(first, count)[:, 1],
                times.rows,
                lambda row: f"line {times.read(row, 1)[0, 0]:.0f}",
            )
        except InputError as error:
            if not rate_hz:
                raise
            file_rate_hz = None
            layout.notes.append(f"{str(error).partition(';')[0]}; --rate was used")
    rate_hz = file_rate_hz or rate_hz
    if not rate_hz:
        raise InputError(f"line {layout.first_line}: no rate: the table has no column of times; give --rate")
    origin_utc_s = clock.origin_utc_s
    if origin_utc_s is not None:
        origin_utc_s, start_s = origin_utc_s + start_s, 0.0
    kept = np.flatnonzero(has_values)
    channels = list(layout.channels.values())
    # Where a setting gives the rate, the empty columns are there only to hold that setting's name.
    if not layout.settings.rate_hz():
        layout.notes += [
            f"{channels[empty].name} has no values, and was left out" for empty in np.flatnonzero(~has_values)
        ]
    return Recording(
        (path,),
        f"table, {encoding}",
        rate_hz,
        values.rows,
        distinct([channels[index] for index in kept]),
        lambda first, count: values.read(first, count).T[kept],
        start_s,
        origin_utc_s,
        tuple(layout.notes),
    )


def _lines(file: TextIO) -> Iterator[str]:
    for number, line in enumerate(iter(partial(file.readline, _MAX_LINE), ""), 1):
        if len(line) >= _MAX_LINE:
            raise InputError(f"line {number}: longer than {_MAX_LINE} characters, expected one sample to a line")
        yield line.rstrip("\n")


def _rows(lines: Iterator[str], layout: Layout) -> Iterator[Row]:
    """Yields the rows of data. A line that is no such row is an error if more data follows it, and else a footer."""
    error_if_data_follows: InputError | None = None
    first_blank_line = None
    blanks_noted = False
    first, min_cells, max_cells = layout.first_column, layout.min_cells, layout.max_cells
    for number, line in islice(enumerate(lines, 1), layout.first_line - 1, None):
        cells = split(line, layout.delimiter)
        # Nearly every line passes this quick test, and needs no closer study.
        plainly_data = (
            min_cells <= len(cells) <= max_cells and cells[first][-1:].isdigit() and cells[first][0] in "-0123456789"
        )
        if not plainly_data:
            cells = [clean(cell) for cell in cells]
            # A table of one column writes a gap as two quotes.
            is_empty = not any(cells[first:]) and line != '""'
            is_comment = line.startswith("#") and kind_of(cells[0]) == "text"
            if is_empty or is_comment:
                if first_blank_line is None and not any(cells):
                    first_blank_line = number
                continue
            if error := _why_not_data(number, cells, layout):
                error_if_data_follows = error_if_data_follows or error
                continue
            if any(cells[max_cells:]):
                raise InputError(f"line {number}: got {len(cells)} cells, expected {max_cells}")
        if error_if_data_follows:
            raise error_if_data_follows
        if first_blank_line and not blanks_noted and not layout.time_columns:
            layout.notes.append(
                f"blank lines were passed over, the first at line {first_blank_line}; write NaN for a lost sample"
            )
            blanks_noted = True
        yield number, cells
    if error_if_data_follows:
        layout.notes.append(f"the end was passed over, from {error_if_data_follows}")


def _why_not_data(line: int, cells: Sequence[str], layout: Layout) -> InputError | None:
    first = layout.first_column
    if len(cells) > first and kind_of(cells[first]) == "text":
        return refusal(line, cells[first], "a time" if first in layout.time_columns else "a number")
    if len(cells) < layout.min_cells:
        return InputError(f"line {line}: got {len(cells)} cells, expected {layout.min_cells}")
    return None


def _numbers(batch: Sequence[Row], column: int, decimal: str) -> Floats:
    cells = [row[column] if column < len(row) else "" for _, row in batch]
    joined = "\n".join(cells)
    # numpy reads plain numbers far faster. But it would also accept 1_000, or a point where the mark is a comma.
    if "_" not in joined and (decimal == "." or "." not in joined):
        try:
            return np.array(cells if decimal == "." else joined.replace(",", ".").split("\n"), float)
        except ValueError:
            pass
    wanted = "a number" if decimal == "." else "a number with a decimal comma"
    return _one_by_one(batch, cells, partial(to_number, mark=decimal), f"{wanted} in column {column + 1}")


def _times(batch: Sequence[Row], layout: Layout, clock: Clock) -> Floats:
    if not layout.time_columns:
        return np.zeros(len(batch))
    if layout.time_unit_s:
        with np.errstate(over="ignore"):
            return _numbers(batch, layout.time_columns[0], layout.decimal) * layout.time_unit_s
    cells = [" ".join(clean(row[column]) for column in layout.time_columns).strip() for _, row in batch]
    return _one_by_one(batch, cells, clock.seconds, "a time")


def _one_by_one(batch: Sequence[Row], cells: Sequence[str], read: Callable[[str], float], wanted: str) -> Floats:
    values = []
    for (line, _), cell in zip(batch, cells, strict=True):
        try:
            values.append(read(cell))
        except (ValueError, OverflowError):
            raise refusal(line, cell, wanted) from None
    return np.array(values)
