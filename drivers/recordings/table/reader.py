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

Row = tuple[int, list[str]]  # a line's number, and its cells


def read_table(path: Path, encoding: str, rate_hz: float | None, decimal: str | None, progress: Progress) -> Recording:
    with path.open("rb") as raw, io.TextIOWrapper(raw, encoding, "replace") as file:
        lines = _lines(file)
        head = list(islice(lines, _HEAD_LINES))
        layout = find_layout(head, rate_hz, decimal)
        clock = Clock(layout.time_samples)
        values, times = Spool(len(layout.channels)), Spool(2)
        seen = np.zeros(len(layout.channels), bool)
        rows, done = _rows(chain(head, lines), layout), 0
        while batch := list(islice(rows, _BATCH_LINES)):
            block = np.column_stack([_numbers(batch, column, layout.decimal) for column in layout.channels])
            seen |= ~np.isnan(block).all(axis=0)
            values.write(block)
            times.write(np.column_stack(([line for line, _ in batch], _times(batch, layout, clock))))
            progress(raw.tell() - done)
            done = raw.tell()

    file_rate_hz, start_s = layout.settings.rate_hz(), layout.settings.start_s()
    if layout.time and values.rows:
        try:
            file_rate_hz, start_s = even_rate(
                lambda first, count: times.read(first, count)[:, 1],
                times.rows,
                lambda n: f"line {times.read(n, 1)[0, 0]:.0f}",
            )
        except InputError as error:
            if not rate_hz:
                raise
            file_rate_hz = None
            layout.notes.append(f"{str(error).partition(';')[0]}; --rate was used")
    if not (rate_hz := file_rate_hz or rate_hz):
        raise InputError(f"line {layout.first_line}: no rate: the table has no column of times; give --rate")
    origin_utc_s = clock.origin_utc_s
    if origin_utc_s is not None:
        origin_utc_s, start_s = origin_utc_s + start_s, 0.0
    kept = np.flatnonzero(seen)
    channels = list(layout.channels.values())
    if not layout.settings.rate_hz():  # else the empty columns only hold that setting's name
        layout.notes += [
            f"{c.name} has no values, and was left out" for c, s in zip(channels, seen, strict=True) if not s
        ]
    return Recording(
        (path,),
        f"table, {encoding}",
        rate_hz,
        values.rows,
        distinct([channels[at] for at in kept]),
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
    """The rows of data. What is no row is an error if more data follows it, and else a footer."""
    odd: InputError | None = None
    blank = 0
    delimiter, key, least, most = layout.delimiter, layout.key, layout.least, layout.most
    for number, line in islice(enumerate(lines, 1), layout.first_line - 1, None):
        cells = split(line, delimiter)
        if not (least <= len(cells) <= most and cells[key][-1:].isdigit() and cells[key][0] in "-0123456789"):
            cells = [clean(cell) for cell in cells]
            if (not any(cells[key:]) and line != '""') or (line.startswith("#") and kind_of(cells[0]) == "text"):
                blank = blank or (number if not any(cells) else 0)
                continue
            if len(cells) > key and kind_of(cells[key]) == "text":
                odd = odd or refusal(number, cells[key], "a time" if key in layout.time else "a number")
                continue
            if len(cells) < least:
                odd = odd or InputError(f"line {number}: got {len(cells)} cells, expected {least}")
                continue
            if any(cells[most:]):
                raise InputError(f"line {number}: got {len(cells)} cells, expected {most}")
        if odd:
            raise odd
        if blank > 0 and not layout.time:
            layout.notes.append(f"blank lines were passed over, the first at line {blank}; write NaN for a lost sample")
            blank = -1
        yield number, cells
    if odd:
        layout.notes.append(f"the end was passed over, from {odd}")


def _numbers(batch: Sequence[Row], column: int, decimal: str) -> Floats:
    cells = [row[column] if column < len(row) else "" for _, row in batch]
    joined = "\n".join(cells)
    if "_" not in joined and (decimal == "." or "." not in joined):
        try:
            return np.array(cells if decimal == "." else joined.replace(",", ".").split("\n"), float)
        except ValueError:
            pass
    wanted = "a number" if decimal == "." else "a number with a decimal comma"
    return _one_by_one(batch, cells, partial(to_number, mark=decimal), f"{wanted} in column {column + 1}")


def _times(batch: Sequence[Row], layout: Layout, clock: Clock) -> Floats:
    if not layout.time:
        return np.zeros(len(batch))
    if layout.time_unit_s:
        with np.errstate(over="ignore"):
            return _numbers(batch, layout.time[0], layout.decimal) * layout.time_unit_s
    cells = [" ".join(clean(row[column]) for column in layout.time).strip() for _, row in batch]
    return _one_by_one(batch, cells, clock.seconds, "a time")


def _one_by_one(batch: Sequence[Row], cells: Sequence[str], read: Callable[[str], float], wanted: str) -> Floats:
    values = []
    for (line, _), cell in zip(batch, cells, strict=True):
        try:
            values.append(read(cell))
        except (ValueError, OverflowError):
            raise refusal(line, cell, wanted) from None
    return np.array(values)
