"""Reads a CSV file or a workbook into sheets of cells."""

import csv
import io
from pathlib import Path
from typing import NamedTuple

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from drivers.errors import InputError
from drivers.text import any_encoding
from monitor.config.spreadsheet.columns import column_of, known_columns
from monitor.config.spreadsheet.remarks import Remarks, Spot

MAX_BYTES = 16 << 20
MAX_CELLS = 5_000_000
SEPARATORS = ",;\t|"
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # An xlsx or ods file begins with the first, an xls the second.


class Sheet(NamedTuple):
    name: str  # A CSV file's only sheet has no name.
    rows: list[list[object]]
    separator: str = ""  # Only a CSV file has one.


def read_sheets(path: Path, remarks: Remarks) -> list[Sheet]:
    """The file's content decides how it is read, whatever its name ends in."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(error.strerror) from None
    if len(data) > MAX_BYTES:
        raise InputError(f"larger than {MAX_BYTES >> 20} MB, expected a table of channels")
    return _workbook(data, remarks) if data.startswith(_WORKBOOK_MARKS) else [_csv(data, remarks)]


def _workbook(data: bytes, remarks: Remarks) -> list[Sheet]:
    sheets = []
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            for about in book.sheets_metadata:
                if about.visible == SheetVisibleEnum.Visible:
                    sheets.append(Sheet(about.name, _cells(book.get_sheet_by_name(about.name))))
                else:
                    remarks.warn(Spot(about.name), "it is hidden, and was passed over")
    except CalamineError as error:
        raise InputError(f"cannot be read as a workbook ({error}); save it again, with no password") from None
    return sheets


def _cells(sheet: CalamineSheet) -> list[list[object]]:
    """A merged cell counts in each of its rows. It counts in its first column only, since each has its own meaning."""
    last_row, last_column = sheet.end or (0, 0)
    if last_row * last_column > MAX_CELLS:
        raise InputError(f'sheet "{sheet.name}" reaches row {last_row + 1}; delete the stray cells far from the table')
    rows: list[list[object]] = [list(row) for row in sheet.to_python(skip_empty_area=False)]
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in rows[top + 1 : bottom + 1]:
            if left < len(row):
                row[left] = rows[top][left]
    return rows


def _csv(data: bytes, remarks: Remarks) -> Sheet:
    encoding = any_encoding(data)
    try:
        text = data.decode(encoding).replace("\ufeff", "").rstrip("\x1a\0")
        known = known_columns()
        return max((_split(text, separator) for separator in SEPARATORS), key=lambda sheet: _most_known(sheet, known))
    except (UnicodeDecodeError, csv.Error):
        raise InputError("cannot be read as text, expected CSV in UTF-8 or a workbook (xlsx, xls or ods)") from None
    finally:
        if not encoding.startswith("utf"):
            remarks.warn(
                Spot(), f"it is not Unicode, and was read as {encoding}; if a name looks wrong, save it as UTF-8"
            )


def _split(text: str, separator: str) -> Sheet:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    return Sheet("", [list(row) for row in reader], separator)


def _most_known(sheet: Sheet, known: set[str]) -> int:
    """The right separator is the one that splits some row into the most headings."""
    return max((sum(column_of(str(cell)) in known for cell in row) for row in sheet.rows), default=0)
