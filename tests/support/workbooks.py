"""Writes rows of cells as each kind of workbook. None of the writers shares code with the reader."""

import zipfile
from datetime import datetime
from xml.sax.saxutils import escape

import xlsxwriter
import xlwt

DAY_ZERO = datetime.fromisoformat("1899-12-30")
STAMP = "yyyy-mm-dd hh:mm:ss.000"


def write_workbook(path, sheets, left=0):
    """`sheets` has the rows by each sheet's name. `left` columns are left empty."""
    sheets = {name: [[None] * left + list(row) for row in rows] for name, rows in sheets.items()}
    {".xlsx": _xlsx, ".xls": _xls, ".ods": _ods}[path.suffix](path, sheets)
    return path


def _cells(rows):
    return ((r, c, cell) for r, row in enumerate(rows) for c, cell in enumerate(row) if cell not in (None, ""))


def _xlsx(path, sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": STAMP, "strings_to_formulas": False}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for cell in _cells(rows):
                sheet.write(*cell)


def _xls(path, sheets):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str=STAMP)
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for row, column, cell in _cells(rows):
            if isinstance(cell, datetime):  # xlwt would drop its fraction of a second.
                sheet.write(row, column, (cell - DAY_ZERO).total_seconds() / 86400, dated)
            else:
                sheet.write(row, column, cell)
    book.save(path)


def _ods(path, sheets):
    def cell_of(value):
        if isinstance(value, datetime):
            return f'<table:table-cell office:value-type="date" office:date-value="{value.isoformat()}"/>'
        if isinstance(value, int | float):
            return f'<table:table-cell office:value-type="float" office:value="{value!r}"/>'
        text = f'<table:table-cell office:value-type="string"><text:p>{escape(value or "")}</text:p></table:table-cell>'
        return text if value else "<table:table-cell/>"

    def table_of(name, rows):
        cells = ("".join(map(cell_of, row or [None])) for row in rows)
        body = "".join(f"<table:table-row>{row}</table:table-row>" for row in cells)
        return f'<table:table table:name="{name}">{body}</table:table>'

    write_ods(path, "".join(table_of(*sheet) for sheet in sheets.items()))


def write_ods(path, tables):
    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f"<office:document-content {spaces}>{body}</office:document-content>")
