"""Parses a table's rows into numbers, and keeps them in temporary files."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from drivers.arrays import Floats
from drivers.recordings.recording import Spool
from drivers.recordings.table.cells import Clock, clean, refusal, to_number
from drivers.recordings.table.layout import Layout
from drivers.recordings.table.rows import Row

_BATCH_CELLS = 1 << 15
_LINE, _TIME_S, _COUNT = range(3)


class Samples:
    def __init__(self, rows: Iterable[Row], layout: Layout) -> None:
        self.values = Spool(len(layout.channels))
        self.has_values = np.zeros(len(layout.channels), bool)
        self._axes = Spool(3)
        parser = Parser(layout)
        for batch in batches(rows):
            block = np.column_stack([parser.numbers(batch, column) for column in layout.channels])
            self.has_values |= ~np.isnan(block).all(axis=0)
            self.values.write(block)
            self._axes.write(
                np.column_stack(([line for line, _ in batch], parser.times_s(batch), parser.counts(batch)))
            )
        self.origin_utc_s = parser.clock.origin_utc_s

    def times_s(self, first: int, count: int) -> Floats:
        return self._axes.read(first, count)[:, _TIME_S]

    def counts(self, first: int, count: int) -> Floats:
        return self._axes.read(first, count)[:, _COUNT]

    def line_of(self, row: int) -> str:
        return f"line {self._axes.read(row, 1)[0, _LINE]:.0f}"


def batches(rows: Iterable[Row]) -> Iterator[list[Row]]:
    batch: list[Row] = []
    cells = 0
    for row in rows:
        batch.append(row)
        cells += len(row[1]) + 1
        if cells >= _BATCH_CELLS:
            yield batch
            batch, cells = [], 0
    if batch:
        yield batch


class Parser:
    """Reads the columns of one batch after another. If it is lenient, a bad cell is NaN, and else it is refused."""

    def __init__(self, layout: Layout, is_lenient: bool = False) -> None:
        self._times, self._decimal, self._is_lenient = layout.times, layout.decimal, is_lenient
        self.clock = Clock(layout.times.first_cells)

    def numbers(self, batch: Sequence[Row], column: int) -> Floats:
        cells, decimal = _cells(batch, column), self._decimal
        joined = "\n".join(cells)
        # numpy reads plain numbers far faster. But it would also accept 1_000, or a point where the mark is a comma.
        if "_" not in joined and (decimal == "." or "." not in joined):
            try:
                return np.array(cells if decimal == "." else joined.replace(",", ".").split("\n"), float)
            except ValueError:
                pass
        wanted = "a number" if decimal == "." else "a number with a decimal comma"
        return self._one_by_one(batch, cells, partial(to_number, mark=decimal), f"{wanted} in column {column + 1}")

    def times_s(self, batch: Sequence[Row]) -> Floats:
        times = self._times
        if not times.columns:
            return np.full(len(batch), np.nan)
        with np.errstate(over="ignore", invalid="ignore"):
            if times.unit_s:
                times_s = self.numbers(batch, times.columns[0]) * times.unit_s
            else:
                columns = [map(clean, _cells(batch, column)) for column in times.columns]
                cells = [" ".join(parts).strip() for parts in zip(*columns, strict=True)]
                times_s = self._one_by_one(batch, cells, self.clock.seconds, "a time")
            for column, unit_s in times.fraction_units_s.items():
                times_s += self.numbers(batch, column) * unit_s
        return times_s

    def counts(self, batch: Sequence[Row]) -> Floats:
        """A count is only a check on the rows, so one that cannot be read is no error."""
        if self._times.count_column is None:
            return np.full(len(batch), np.nan)
        cells = (cell.strip() for cell in _cells(batch, self._times.count_column))
        return np.array([_count(cell, self._decimal) for cell in cells])

    def _one_by_one(
        self, batch: Sequence[Row], cells: Sequence[str], read: Callable[[str], float], wanted: str
    ) -> Floats:
        values = []
        for (line, _), cell in zip(batch, cells, strict=True):
            try:
                values.append(read(cell))
            except (ValueError, OverflowError):
                if not self._is_lenient:
                    raise refusal(line, cell, wanted) from None
                values.append(math.nan)
        return np.array(values)


def _cells(batch: Sequence[Row], column: int) -> list[str]:
    return [row[column] if column < len(row) else "" for _, row in batch]


def _count(cell: str, decimal: str) -> float:
    try:
        return float(cell) if cell.isdecimal() else to_number(cell, decimal)
    except ValueError:
        return math.nan
