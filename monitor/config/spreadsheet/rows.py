"""Finds a sheet's header, and gives the rows under it with their cells by column."""

import difflib
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import mode

from monitor.config.spreadsheet.columns import (
    FREE_COLUMNS,
    MEASURED_IN,
    NAMING_COLUMNS,
    column_of,
    known_columns,
    plain,
    split_unit,
)
from monitor.config.spreadsheet.remarks import Remarks, Spot
from monitor.config.spreadsheet.sheets import Sheet

COMMENT = "# "  # A row that begins with this is passed over.
MISSPELT_LIKENESS = 0.75
_BLANKS = ("", "-", "–", "—", "n/a")
_DITTO = re.compile(r'-?\s?(["”»〃]|\'\'|//)\s?-?|ditto', re.IGNORECASE)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u00ad"))


@dataclass(frozen=True)
class Row:
    sheet: str
    number: int
    header: Mapping[str, Spot]  # It has the heading of each known column.
    cells: Mapping[str, object]  # They are by column. Blank ones are left out.

    def spot(self, column: str | None = None) -> Spot:
        if column is None:
            return Spot(self.sheet, self.number)
        return self.header.get(column, Spot(self.sheet, heading=column))._replace(row=self.number)


def rows_of(sheet: Sheet, remarks: Remarks) -> Iterator[Row]:
    """All above the first header is a title. A later header starts a new table, which may have other columns."""
    known = known_columns()
    header: dict[str, Spot] = {}
    headings: list[object] = []
    above: dict[str, object] = {}
    usual_width = mode([len(row) for row in sheet.rows if len(row) > 1] or [0])
    for number, raw in enumerate(sheet.rows, 1):
        cells, spot = [_tidied(cell) for cell in raw], Spot(sheet.name, number)
        if all(cell is None for cell in cells) or str(cells[0]).startswith(COMMENT):
            continue
        if _is_header(cells, known, is_first=not header):
            header, headings, above = _header(cells, known, spot, remarks), cells, {}
        elif header and (damage := _damage(raw, sheet.separator, len(headings), usual_width)):
            remarks.error(spot, damage)
        elif header:
            _warn_of_strays(cells, headings, spot, remarks)
            by_column = {name: cells[at.column] for name, at in header.items() if at.column < len(cells)}
            above = _without_dittos(by_column, above)
            if above and not _only_repeats_units(above):
                yield Row(sheet.name, number, header, above)


def _tidied(cell: object) -> object:
    """Returns None for a blank. Text loses its stray spaces, and the guards that keep it text in a spreadsheet."""
    if not isinstance(cell, str):
        return cell
    text = " ".join(unicodedata.normalize("NFC", cell).translate(_INVISIBLE).split())
    text = re.sub(r'^="(.*)"$', r"\1", text)
    text = re.sub(r"^'(?=[-+=@\d])", "", text)
    return None if text.casefold() in _BLANKS else text


def _is_header(cells: Sequence[object], known: set[str], is_first: bool) -> bool:
    """The first may have many columns of the technician's own. A later one must not be mistaken for a row of data."""
    columns = [column_of(str(cell)) for cell in cells if cell is not None]
    ours = {column for column in columns if column in known}
    if not ours & {*NAMING_COLUMNS, "station"}:
        return False
    if is_first:
        return len(ours) > 2 or len(ours) == len(columns) > 1 or columns == ["station"]
    return len(ours) > max(1, len(columns) / 2)


def _header(cells: Sequence[object], known: set[str], row: Spot, remarks: Remarks) -> dict[str, Spot]:
    header: dict[str, Spot] = {}
    present = {column_of(str(cell)) for cell in cells}
    for index, cell in enumerate(cells):
        column, spot = column_of(str(cell or "")), row._replace(column=index, heading=str(cell))
        if column in header:
            hint = f"; a unit of measure goes under {MEASURED_IN}" if column == "unit" else ""
            remarks.error(spot, f"got this column twice, expected it once{hint}")
        elif column in known:
            header[column] = spot
        elif column and column not in FREE_COLUMNS:
            if meant := _meant_by(column, known - present):
                remarks.error(spot, f"unknown column; call it {meant} if that is meant, or else call it note")
            else:
                remarks.warn(spot, "unknown column, which was passed over")
    return header


def _meant_by(column: str, absent: set[str]) -> str | None:
    """A slip seldom changes the first letter, and a technician's `cable` is no misspelt `table`."""
    alike = sorted(name for name in absent if name[0] == column[0])
    misspelt = difflib.get_close_matches(column, alike, 1, MISSPELT_LIKENESS)
    with_more_words = [name for name in alike if column.startswith(f"{name}_")]
    return next(iter(misspelt or with_more_words), None)


def _damage(cells: Sequence[object], separator: str, header_width: int, usual_width: int) -> str | None:
    """In CSV, one stray comma or quote moves all the later cells into the wrong columns."""
    if not separator:
        return None
    if any("\n" in str(cell) and str(cell).count(separator) >= header_width - 1 for cell in cells):
        return "a quote is not closed, so one cell runs on over the next rows"
    if len(cells) > max(header_width, usual_width) or any(str(cell).strip() for cell in cells[header_width:]):
        return f"got {len(cells)} cells under {header_width} headings; put a cell that holds {separator!r} in quotes"
    return None


def _warn_of_strays(cells: Sequence[object], headings: Sequence[object], row: Spot, remarks: Remarks) -> None:
    for index, (cell, heading) in enumerate(zip(cells, headings, strict=False)):
        if cell is not None and heading is None:
            remarks.warn(Spot(row.sheet, column=index), "it has no heading, and was passed over")


def _only_repeats_units(cells: Mapping[str, object]) -> bool:
    """A row of units of measure often follows the header. One that has any other unit must not be passed over."""
    return all(plain(str(cell)) == plain(split_unit(column)[1]) != "" for column, cell in cells.items())


def _without_dittos(cells: Mapping[str, object], above: Mapping[str, object]) -> dict[str, object]:
    meant = {name: above.get(name) if _DITTO.fullmatch(str(cell)) else cell for name, cell in cells.items()}
    return {name: cell for name, cell in meant.items() if cell is not None}
