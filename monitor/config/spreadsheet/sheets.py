"""Reads a CSV file or a workbook into sheets of cells."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from drivers.encodings import any_encoding
from drivers.errors import InputError
from drivers.workbooks import SheetHead, is_workbook, read_workbook
from monitor.config.spreadsheet.columns import column_of, known_columns
from monitor.config.spreadsheet.remarks import Remarks, Spot

MAX_BYTES = 4 << 20
MAX_ROWS, MAX_COLUMNS, MAX_CELLS = 50_000, 2000, 2_000_000  # Empty ones beyond the table do not count.
SEPARATORS = ",;\t|"


class Sheet(NamedTuple):
    name: str  # A CSV file's only sheet has no name.
    rows: list[list[object]]
    separator: str = ""  # Only a CSV file has one.


def read_sheets(path: Path, remarks: Remarks, encoding: str | None = None) -> list[Sheet]:
    """The file's content decides how it is read, whatever its name ends in."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(error.strerror) from None
    if is_workbook(data):
        return _workbook(path, remarks)
    if len(data) > MAX_BYTES:
        raise InputError(f"larger than {MAX_BYTES >> 20} MB, expected a table of channels")
    return [_csv(data, remarks, encoding)]


def _workbook(path: Path, remarks: Remarks) -> list[Sheet]:
    sheets = []
    for head, rows in read_workbook(path):
        if head.is_hidden:
            remarks.warn(Spot(head.name), "it is hidden, and was passed over")
        else:
            sheets.append(Sheet(head.name, _unmerged(head, _within_limits(rows, f'sheet "{head.name}"'))))
    return sheets


def _within_limits(rows: Iterable[Sequence[object]], what: str) -> list[list[object]]:
    kept, cells = [], 0
    for number, row in enumerate(rows, 1):
        has_room = number <= MAX_ROWS and cells <= MAX_CELLS
        if any(cell != "" for cell in row[MAX_COLUMNS if has_room else 0 :]):
            raise InputError(
                f"{what} reaches row {number} and column {len(row)}, expected up to {MAX_ROWS} rows, "
                f"{MAX_COLUMNS} columns and {MAX_CELLS} cells; delete the stray cells far from the table"
            )
        if has_room:
            kept.append(list(row[:MAX_COLUMNS]))
            cells += len(kept[-1])
    return kept


def _unmerged(head: SheetHead, rows: list[list[object]]) -> list[list[object]]:
    """A merged cell counts in each of its rows. It counts in its first column only, since each has its own meaning."""
    for (top, left), (bottom, _) in head.merged:
        for row in rows[top + 1 : bottom + 1]:
            if left < min(len(row), len(rows[top])):
                row[left] = rows[top][left]
    return rows


def _csv(data: bytes, remarks: Remarks, given_encoding: str | None) -> Sheet:
    encoding = given_encoding or any_encoding(data)
    try:
        text = data.decode(encoding).replace("\ufeff", "").rstrip("\x1a\0")
        known = known_columns()
        return max((_split(text, separator) for separator in SEPARATORS), key=lambda sheet: _most_known(sheet, known))
    except (UnicodeError, csv.Error):
        raise InputError("cannot be read as text, expected CSV in UTF-8 or a workbook (xlsx, xls or ods)") from None
    finally:
        if not given_encoding and not encoding.startswith("utf"):
            remarks.warn(
                Spot(), f"it is not Unicode, and was read as {encoding}; if a name looks wrong, give --encoding"
            )


def _split(text: str, separator: str) -> Sheet:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    return Sheet("", _within_limits(reader, "it"), separator)


def _most_known(sheet: Sheet, known: set[str]) -> int:
    """The right separator is the one that splits some row into the most headings."""
    return max((sum(column_of(str(cell)) in known for cell in row) for row in sheet.rows), default=0)
