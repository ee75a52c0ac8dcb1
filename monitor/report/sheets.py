"""The report's tables for spreadsheets. A name must never be run as a formula."""

import codecs
import csv
import io
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import BinaryIO

from xlsxwriter import Workbook

from drivers.text import as_cell
from monitor.assets.base.report import Cell, Table
from monitor.report.wording import is_iso_time

# A date cell has no zone, so its format names it.
_TIME_FORMAT = 'yyyy-mm-dd hh:mm:ss.000 "UTC"'
_TIME_WIDTH = 28  # It is in characters. A date that does not fit its column shows as ####.
_WIDEST_PIXELS = 600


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
    with Workbook(data, {"in_memory": True, "remove_timezone": True, "default_date_format": _TIME_FORMAT}) as book:
        for table in tables:
            sheet = book.add_worksheet(table.name)
            time_columns = [table.columns.index(name) for name in table.time_columns]
            for row_number, row in enumerate([table.columns, *table.rows]):
                for column_number, cell in enumerate(row):
                    if not isinstance(cell, str):
                        sheet.write(row_number, column_number, cell)
                    elif column_number in time_columns and is_iso_time(cell):
                        sheet.write_datetime(row_number, column_number, datetime.fromisoformat(cell))
                    else:
                        sheet.write_string(row_number, column_number, cell)
            sheet.freeze_panes(1, 0)
            sheet.autofit(_WIDEST_PIXELS)
            for column_number in time_columns:
                sheet.set_column(column_number, column_number, _TIME_WIDTH)
    return data.getvalue()
