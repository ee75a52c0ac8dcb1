"""Reads a workbook (xlsx, xls or ods) through calamine, in a process of its own.

calamine holds a whole sheet as a dense grid, and aborts the process if that does not fit. One stray cell at the far
corner is enough. So it runs in a child with limits on its memory and time, which hands over the rows in a file.
"""

import pickle
import resource
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from itertools import islice, takewhile
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from drivers.errors import InputError

MAX_FILE_MB, MAX_UNPACKED_MB = 100, 400
MAX_CELLS = 10_000_000  # They are counted from A1 to the last cell of each sheet, over all the sheets.
MAX_SHEETS = 1000
MAX_MEMORY_MB, MAX_PROCESSOR_S = 1500, 120
_ZIP, _COMPOUND_FILE = (
    b"PK\x03\x04",
    b"\xd0\xcf\x11\xe0",
)  # An xlsx or ods file begins with the first, an xls the second.
_CELLS_IN_A_BATCH = 1 << 14

Corner = tuple[int, int]  # It is a row and a column, each from 0.


class SheetHead(NamedTuple):
    name: str
    is_hidden: bool
    merged: list[tuple[Corner, Corner]]


def is_workbook(head: bytes) -> bool:
    return head.startswith((_ZIP, _COMPOUND_FILE))


def read_workbook(path: Path) -> Iterator[tuple[SheetHead, Iterator[list[object]]]]:
    """Yields each sheet with its rows from row 1. Those must be taken before the next sheet is, or not at all."""
    _check_sizes(path)
    with tempfile.TemporaryFile() as file:
        # -P keeps the working folder off the child's path, since a module in it must not be run.
        command = [sys.executable, "-P", "-m", __name__, str(path.absolute())]
        child = subprocess.run(command, stdin=subprocess.DEVNULL, stdout=file, stderr=subprocess.DEVNULL, check=False)
        if child.returncode:
            raise InputError(
                f"the workbook is damaged, or needs more than {MAX_MEMORY_MB} MB or {MAX_PROCESSOR_S} s to read; "
                "delete any stray cells far from the table, or save it as CSV"
            )
        file.seek(0)
        while head := _next_piece(file):
            rows = (row for batch in takewhile(bool, iter(lambda: _next_piece(file), None)) for row in batch)
            yield SheetHead(*head), rows
            for _ in rows:
                pass


def _check_sizes(path: Path) -> None:
    if path.stat().st_size > MAX_FILE_MB << 20:
        raise InputError(f"larger than {MAX_FILE_MB} MB, which is the limit for a workbook; save it as CSV")
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked_bytes = sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return  # It is an xls file, or calamine will say what is wrong with it.
    if unpacked_bytes > MAX_UNPACKED_MB << 20:
        raise InputError(f"it unpacks to {unpacked_bytes >> 20} MB, expected up to {MAX_UNPACKED_MB}; save it as CSV")


def _next_piece(file: BinaryIO) -> list[Any]:
    """The child writes each sheet's head, its batches of rows and an empty list. Another empty list ends it all."""
    piece: list[Any] | str = pickle.load(file)
    if isinstance(piece, str):
        raise InputError(piece)
    return piece


def _pieces(path: Path) -> Iterator[list[Any]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
        if len(book.sheets_metadata) > MAX_SHEETS:
            raise InputError(f"it has {len(book.sheets_metadata)} sheets, expected up to {MAX_SHEETS}")
        cells = 0
        for about in (about for about in book.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet):
            sheet = book.get_sheet_by_name(about.name)
            (_, first_column), (last_row, last_column) = sheet.start or (0, 0), sheet.end or (0, 0)
            cells += (last_row + 1) * (last_column + 1)
            if cells > MAX_CELLS:
                raise InputError(
                    f'sheet "{about.name}" reaches row {last_row + 1} and column {last_column + 1}, expected up to '
                    f"{MAX_CELLS} cells in all; delete any stray cells far from the table, or save it as CSV"
                )
            yield [about.name, about.visible != SheetVisibleEnum.Visible, sheet.merged_cell_ranges or []]
            # calamine gives the empty rows above the first cell, but not the empty columns to its left.
            rows = ([""] * first_column + row for row in (sheet.iter_rows() if sheet.end else ()))
            while batch := list(islice(rows, max(1, _CELLS_IN_A_BATCH // (last_column + 1)))):
                yield batch
            yield []
    yield []


def _as_the_child(path: Path) -> None:
    from python_calamine import CalamineError

    for kind, most in ((resource.RLIMIT_AS, MAX_MEMORY_MB << 20), (resource.RLIMIT_CPU, MAX_PROCESSOR_S)):
        limit = min(each for each in (most, *resource.getrlimit(kind)) if each != resource.RLIM_INFINITY)
        resource.setrlimit(kind, (limit, limit))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    try:
        for piece in _pieces(path):
            pickle.dump(piece, sys.stdout.buffer)
    except InputError as error:
        pickle.dump(str(error), sys.stdout.buffer)
    except CalamineError as error:
        advice = "unpack it if it is an archive, or else save it as CSV, or with no password"
        if "limit" in str(error):
            advice = "delete any stray cells far from the table, or save it as CSV"
        pickle.dump(f"cannot be read as a workbook ({str(error)[:100]}); {advice}", sys.stdout.buffer)


if __name__ == "__main__":
    _as_the_child(Path(sys.argv[1]))
