"""Reads throws from one long table, in which a column names each, or the time jumps or starts again between them."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, islice, pairwise
from statistics import median
from typing import Final, NamedTuple

from drivers.errors import InputError
from drivers.recordings.recording import Hints, Recording
from drivers.recordings.table.blocks import Blocks
from drivers.recordings.table.cells import clean
from drivers.recordings.table.layout import find_layout
from drivers.recordings.table.reader import recording_of
from drivers.recordings.table.rows import Interruption, Row, data_rows
from drivers.recordings.table.samples import Parser, Samples, batches
from drivers.recordings.table.text import TableText
from drivers.recordings.throws.record import Record

_THROW_COLUMN: Final = re.compile(r"(throw|record|action|operation|event|curve)([\W_]*(id|no|nr|number))?|id")
PAUSE_S: Final = 1.0  # A longer step in a table's time is the pause between two throws.
PAUSE_STEPS: Final = 10  # A pause must also be longer than this many of the usual steps.
MAX_THROW_CELLS: Final = 5_000_000
_SAMPLE_ROWS: Final = 50  # The usual step is judged from this many of the first rows.


class _Placed(NamedTuple):
    """A row, and where it belongs. What the table does not say is empty or NaN."""

    row: Row
    name: str
    time_s: float
    sample: float
    after: Interruption | None  # This text stands just before it.


class LongTable:
    """A table with a header. It is read a throw at a time."""

    def __init__(self, text: TableText, hints: Hints) -> None:
        self._text = text
        layout = find_layout(text, hints, _THROW_COLUMN)
        # A phase may end before the others, and only the judge knows whether that matters.
        self._layout = replace(layout, min_cells=layout.first_column + 1)
        self._blocks = Blocks(layout)
        self._has_blocks_of_channels = False
        self._damage: dict[int, InputError] = {}  # It has the first bad line of each throw, by the throw's number.
        first_rows = list(islice(self._placed_rows(), _SAMPLE_ROWS))
        steps = [(b.time_s - a.time_s, b.sample - a.sample) for a, b in pairwise(first_rows)]
        steps_s = [step_s for step_s, _ in steps if abs(step_s) > 0]
        self._runs_backwards = median(steps_s or [0.0]) < 0
        # The times may be in a unit that is not named, so a pause must also be far longer than the usual step.
        self._pause_s = max(PAUSE_S, PAUSE_STEPS * abs(median(steps_s or [0.0])))
        self._counts_down = any(step < 0 for _, step in steps) and not any(step > 0 for _, step in steps)

    @property
    def names(self) -> list[str]:
        return [label.name for label in self._layout.header.values()]

    def has_several_throws(self) -> bool:
        """This may read the whole file."""
        layout = self._layout
        can_tell = layout.record_column is not None or layout.times.columns or layout.times.count_column is not None
        if not layout.header or not can_tell:
            return False
        return any(throw > 1 for throw, _ in self._numbered_rows()) and not self._has_blocks_of_channels

    def records(self, hints: Hints) -> Iterator[Record]:
        layout, times = self._layout, self._layout.times
        named_by = times.coarse_columns or (times.columns if times.unit_s is None else ())
        named_by = named_by if layout.record_column is None else (layout.record_column,)
        with self._text.open() as file:
            size = max(1, file.seek(0, 2))
        for number, numbered in groupby(self._numbered_rows(), key=lambda each: each[0]):
            rows = list(islice((row for _, row in numbered), MAX_THROW_CELLS // (len(layout.header) + 1) + 1))
            _, first_cells = rows[0]
            name = " ".join(clean(cell) for column in named_by for cell in first_cells[column : column + 1])
            share = sum(len(cell) + 1 for _, cells in rows for cell in cells) / size
            try:
                yield Record(number, name, self._recording(rows, self._damage.pop(number, None), hints), share)
            except InputError as error:
                yield Record(number, name, error, share)

    def _recording(self, rows: list[Row], damage: InputError | None, hints: Hints) -> Recording:
        layout = self._layout
        if damage:
            raise damage
        if len(rows) * (len(layout.header) + 1) > MAX_THROW_CELLS:
            raise InputError(f"it has over {MAX_THROW_CELLS} cells, expected one throw; save it as a file of its own")
        return recording_of(self._text, layout, Samples(rows, layout), [list(layout.channels.values())], hints, [])

    def _numbered_rows(self) -> Iterator[tuple[int, Row]]:
        """Yields each row with the number of its throw."""
        self._damage.clear()
        throw, last = 1, None
        for placed in self._placed_rows():
            if last and self._begins_a_throw(placed, last):
                throw += 1
                is_other_channels = placed.after is not None and self._blocks.names_other_channels(placed.after)
                self._has_blocks_of_channels = self._has_blocks_of_channels or is_other_channels
            elif placed.after and placed.after.error and re.search(r"\d", "".join(placed.after.lines)):
                self._damage.setdefault(throw, placed.after.error)  # Text with no digit is only a repeated header.
            last = placed
            yield throw, placed.row

    def _begins_a_throw(self, row: _Placed, last: _Placed) -> bool:
        """A throw begins where the name changes, the time goes back or pauses, or the count of samples goes back."""
        step_s = last.time_s - row.time_s if self._runs_backwards else row.time_s - last.time_s
        count_goes_back = row.sample > last.sample if self._counts_down else row.sample < last.sample
        return row.name != last.name or step_s < 0 or step_s > self._pause_s or count_goes_back

    def _placed_rows(self) -> Iterator[_Placed]:
        layout, parser = self._layout, Parser(self._layout, is_lenient=True)
        texts: dict[int, Interruption] = {}  # Each is by the number of rows before it.

        def interrupted(text: Interruption) -> None:
            texts[text.rows_before] = text

        rows_before = 0
        for batch in batches(data_rows(self._text.lines(), layout, interrupted, notes=[])):
            places = zip(batch, parser.times_s(batch).tolist(), parser.counts(batch).tolist(), strict=True)
            for row, time_s, sample in places:
                _, cells = row
                column = layout.record_column
                name = clean(cells[column]) if column is not None and column < len(cells) else ""
                yield _Placed(row, name, time_s, sample, texts.pop(rows_before, None))
                rows_before += 1
