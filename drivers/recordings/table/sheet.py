"""Turns one sheet of a workbook into lines of text, so that it is read as any other table is."""

import datetime
import re
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from drivers.errors import InputError
from drivers.recordings.recording import Hints
from drivers.recordings.table.cells import fitting_marks, kind_of
from drivers.recordings.table.text import HEAD_LINES, TableText
from drivers.workbooks import read_workbook

_LEAST_ROWS_OF_NUMBERS = 2
_MOST_NAMED_SHEETS = 20


def sheet_as_text(path: Path, hints: Hints) -> TableText:
    """Without --sheet, it takes the visible sheet with the most rows of numbers in its head, or the first of those."""
    names = []
    tables: dict[str, int] = {}  # It has the sheets with numbers, each with how many such rows its head has.
    chosen: _Written | None = None
    for number, (sheet, rows) in enumerate(read_workbook(path), 1):
        names.append(sheet.name)
        head = list(islice(rows, HEAD_LINES))
        if hints.sheet is None:
            size = 0 if sheet.is_hidden else sum(any(map(_is_a_number, row)) for row in head)
            is_wanted = size >= _LEAST_ROWS_OF_NUMBERS and size > max(tables.values(), default=0)
            tables |= {sheet.name: size} if size >= _LEAST_ROWS_OF_NUMBERS else {}
        else:
            is_wanted = hints.sheet.casefold() == sheet.name.casefold() or (hints.sheet == str(number) and not chosen)
        if is_wanted:
            chosen = _Written(sheet.name, chain(head, rows), hints.decimal or ".")
    if chosen is None:
        lack = "no sheet holds a table of numbers" if hints.sheet is None else f"no sheet {hints.sheet!r}"
        raise InputError(f"{lack}; its sheets are {', '.join(names[:_MOST_NAMED_SHEETS])}")

    if chosen.has_fractions and not hints.decimal and chosen.mark_in_text() == ",":
        return replace(sheet_as_text(path, hints._replace(decimal=",")), decimal=",")

    name, file = chosen.name, chosen.file
    others = ", ".join([other for other in tables if other != name][:_MOST_NAMED_SHEETS])
    notes = (f"sheet {name} was read; --sheet picks another of those with numbers: {others}",) if others else ()
    # Numbers that were pasted in as text may have either mark. True ones have the mark that we wrote.
    decimal = "." if chosen.has_fractions else None
    return TableText(path, f"workbook, sheet {name}", lambda: Path(file.name).open("rb"), "utf-8", "\t", decimal, notes)


def _is_a_number(cell: object) -> bool:
    return kind_of(cell.strip()) == "number" if isinstance(cell, str) else isinstance(cell, int | float)


class _Written:
    """A sheet's rows in a temporary file, and what was seen of their numbers."""

    def __init__(self, name: str, rows: Iterable[list[object]], decimal: str) -> None:
        self.name = name
        self.file = tempfile.NamedTemporaryFile()  # noqa: SIM115
        self.has_fractions = False
        self._examples: dict[str, str] = {}  # It has a number in text for each set of marks that fit one.
        for number, row in enumerate(rows, 1):
            for cell in row:
                if isinstance(cell, float):
                    self.has_fractions = self.has_fractions or not cell.is_integer()
                elif isinstance(cell, str) and "," in cell and _is_a_number(cell):
                    self._examples.setdefault(fitting_marks(cell), f"line {number}: the text {cell[:40]!r}")
            self.file.write(("\t".join(_texts(row, decimal)) + "\n").encode("utf-8", "replace"))
        self.file.flush()

    def mark_in_text(self) -> str:
        """Returns the decimal mark of the numbers that are text. The true numbers beside them say nothing of it."""
        if "," in self._examples:
            return ","
        if ".," in self._examples and "." not in self._examples:
            raise InputError(
                f"{self._examples['.,']} may have a decimal comma, or thousands set apart; "
                "give --decimal comma or --decimal point"
            )
        return "."


def _texts(row: list[object], decimal: str) -> Iterator[str]:
    for cell in row:
        if isinstance(cell, str):
            yield re.sub(r'[\t\r\n"]', " ", cell)
        elif isinstance(cell, bool):
            yield "1" if cell else "0"
        elif isinstance(cell, int | float):
            yield repr(cell).removesuffix(".0").replace(".", decimal)
        elif isinstance(cell, datetime.timedelta):
            minutes, seconds = divmod(cell.total_seconds(), 60)
            yield f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
        elif type(cell) is datetime.date:  # calamine gives a stamp that falls on midnight so.
            yield f"{cell} 00:00:00"
        else:
            yield str(cell)
