"""The report's tables for spreadsheets. A name must never be run as a formula."""

import codecs
import csv
import io
from collections.abc import Iterable, Sequence
from typing import BinaryIO

from xlsxwriter import Workbook

from drivers.text import as_cell
from monitor.assets.base.report import Cell, Table


def write_csv(file: BinaryIO, columns: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    # Without the byte order mark, Excel misreads Cyrillic.
    writer = csv.writer(codecs.getwriter("utf-8-sig")(file), quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(columns)
    writer.writerows([as_cell(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)


def csv_bytes(table: Table) -> bytes:
    data = io.BytesIO()
    write_csv(data, table.columns, table.rows)
    return data.getvalue()


def workbook_bytes(tables: list[Table]) -> bytes:
    """CSV cannot say that `1/3` is no date. A workbook can, so there every name shows exactly as typed."""
    data = io.BytesIO()
    with Workbook(data, {"in_memory": True}) as book:
        for table in tables:
            sheet = book.add_worksheet(table.name)
            for row_number, row in enumerate([table.columns, *table.rows]):
                for column_number, cell in enumerate(row):
                    if isinstance(cell, str):
                        sheet.write_string(row_number, column_number, cell)
                    else:
                        sheet.write(row_number, column_number, cell)
            sheet.freeze_panes(1, 0)
            sheet.autofit()
    return data.getvalue()
