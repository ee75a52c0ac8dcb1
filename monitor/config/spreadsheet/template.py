"""Writes the table that a technician fills in. Its example rows import as they are."""

import csv
import io
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from xlsxwriter import Workbook

from monitor.assets.kinds import KINDS
from monitor.config.keys import Key, roles_of
from monitor.config.model import Outline
from monitor.config.spreadsheet import columns
from monitor.config.spreadsheet.columns import MEASURED_IN, NAMING_COLUMNS, cell_keys, heading_of
from monitor.config.spreadsheet.rows import COMMENT
from monitor.config.spreadsheet.values import NO_ENTRIES
from monitor.sources.base import ChannelConfig
from monitor.sources.types import SOURCE_TYPES

Cells = dict[str, str | float]  # These are one row's, by heading.

HELP_SHEET = "Instructions"
ROWS_TO_FILL = 2000  # So many rows offer the choices of their column.
INSTRUCTIONS = (
    "Replace the examples with your station. Then run: trackside import THIS_FILE --out station.toml",
    "Give the station and each unit a row. Then give each channel a row with its asset and role and limits.",
    "A value is what the unit reads times gain plus offset. A blank cell takes the default.",
    "To share a channel such as the mains: give its name again in another row and leave its unit and place blank.",
    f"Under left and right name the circuits joined at that end. Write {NO_ENTRIES} for a buffer stop.",
    "Any other key of the configuration may be added as a column. Columns may be in any order.",
    "Keep the columns of names formatted as text. Otherwise a name such as 1/3 turns into a date.",
)
# These columns are often needed, though the examples leave them blank. Each goes on the sheet that has its key here.
_SPARE_HEADINGS = {
    "role": ("picked_above_v", "plus_above_v", "minus_below_v"),
    "station": ("mqtt.username", "mqtt.password_file"),
}


def example_sheets() -> dict[str, list[Cells]]:
    return sheets_of(tomllib.loads(Path(__file__).with_name("example.toml").read_text("utf-8")))


def sheets_of(data: Mapping[str, Any]) -> dict[str, list[Cells]]:
    """Returns the rows that would import as this configuration, by the name of their sheet."""
    by_name = {"units", "channels", *(kind.table for kind in KINDS)}
    return {
        "Station": [_cells({key: value for key, value in data.items() if key not in by_name})],
        "Units": [{"unit": name} | _cells(keys) for name, keys in data["units"].items()],
        "Channels": list(_channel_rows(data)),
    }


def _channel_rows(data: Mapping[str, Any]) -> Iterator[Cells]:
    """An asset's own keys go in its first row, and a channel's in the first row that names it."""
    unplaced = dict(data["channels"])
    for kind in KINDS:
        for name, asset in data.get(kind.table, {}).items():
            roles = {key: value for key, value in asset.items() if key in roles_of(kind.config)}
            own = _cells({MEASURED_IN if key == "unit" else key: asset[key] for key in asset if key not in roles})
            for role, keys in roles.items():
                names: Cells = {"asset": name, "kind": kind.table, "role": role}
                yield names | _cells(keys) | _cells(unplaced.pop(keys["channel"], {})) | own
                own = {}
    yield from ({"channel": name} | _cells(keys) for name, keys in unplaced.items())


def _cells(keys: Mapping[str, Any]) -> Cells:
    cells: Cells = {}
    for key, value in keys.items():
        if isinstance(value, dict):
            cells |= {f"{key}.{inner}": cell for inner, cell in _cells(value).items()}
        elif isinstance(value, list):
            between = ", " if all(isinstance(entry, str) for entry in value) else " to "
            cells[key] = between.join(map(str, value)) or NO_ENTRIES
        elif isinstance(value, bool):
            cells[key] = "yes" if value else "no"
        else:
            cells[key] = value
    return cells


def _keys(models: Sequence[type[BaseModel]]) -> dict[str, Key]:
    return {heading_of(key): key for model in models for key in cell_keys(model)}


def _every_key() -> dict[str, Key]:
    return _keys([Outline, *columns.unit_models(), *columns.channel_models(), *columns.asset_models()])


def _headings(rows: Sequence[Cells]) -> list[str]:
    """Returns the columns that the rows fill and the spare ones that go with them: names, places, scales, limits."""
    filled = dict.fromkeys(heading for row in rows for heading in row)
    spare = [heading for beside, headings in _SPARE_HEADINGS.items() if beside in filled for heading in headings]
    scales = _keys([ChannelConfig])
    places = [heading for heading in _keys(columns.channel_models()) if heading not in scales]
    limits = _keys([role for kind in KINDS for role in roles_of(kind.config).values()])
    headings = [*filled, *spare]
    groups = (places, scales, limits, headings)
    names = [heading for heading in NAMING_COLUMNS if heading in filled]
    return list(dict.fromkeys([*names, *(heading for group in groups for heading in headings if heading in group)]))


def csv_bytes(sheets: Mapping[str, Sequence[Cells]]) -> bytes:
    """CSV has one sheet, so all the rows go under one header."""
    headings = list(dict.fromkeys(heading for rows in sheets.values() for heading in _headings(rows)))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerows([COMMENT + line] for line in INSTRUCTIONS)
    writer.writerow(headings)
    writer.writerows([row.get(heading, "") for heading in headings] for rows in sheets.values() for row in rows)
    return text.getvalue().encode("utf-8-sig")  # Without the byte order mark, Excel would not save Cyrillic as UTF-8.


def workbook_bytes(sheets: Mapping[str, Sequence[Cells]]) -> bytes:
    data = io.BytesIO()
    with Workbook(data, {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}) as book:
        _write_help(book)
        for name, rows in sheets.items():
            _write_sheet(book, name, rows)
    return data.getvalue()


def _write_sheet(book: Workbook, name: str, rows: Sequence[Cells]) -> None:
    sheet, keys = book.add_worksheet(name), _every_key()
    bold, as_text = book.add_format({"bold": True, "bottom": 1}), book.add_format({"num_format": "@"})
    for column, heading in enumerate(_headings(rows)):
        cells = [row.get(heading) for row in rows]
        is_number = heading in keys and keys[heading].type in (int, float)
        width = max(len(str(cell or "")) for cell in (heading, *cells)) + 3
        sheet.set_column(column, column, width, None if is_number else as_text)
        sheet.write_string(0, column, heading, bold)
        sheet.write_column(1, column, cells)
        if choices := _choices(heading):
            sheet.data_validation(1, column, ROWS_TO_FILL, column, {"validate": "list", "source": choices})
    sheet.freeze_panes(1, 1)


def _choices(heading: str) -> list[str]:
    if heading == "kind":
        return [kind.table for kind in KINDS]
    if heading == "role":
        return list(dict.fromkeys(role for kind in KINDS for role in roles_of(kind.config)))
    if heading == "type":
        return list(SOURCE_TYPES)
    models = [*columns.unit_models(), *columns.channel_models(), *columns.asset_models()]
    types = [key.type for model in models for key in cell_keys(model) if heading_of(key) == heading]
    if not all(get_origin(each) is Literal for each in types):
        return []
    return list(dict.fromkeys(str(choice) for each in types for choice in get_args(each)))


def _write_help(book: Workbook) -> None:
    sheet = book.add_worksheet(HELP_SHEET)
    sheet.set_column(0, 0, 44)
    sheet.write_column(0, 0, INSTRUCTIONS)
    first = len(INSTRUCTIONS) + 1
    sheet.write_row(
        first, 0, ("A row of", "may have these columns. Those with * are required."), book.add_format({"bold": True})
    )
    for number, (title, model) in enumerate(_titled_models(), first + 1):
        headings = [heading_of(key) + ("*" if key.is_required else "") for key in cell_keys(model)]
        sheet.write_row(number, 0, (title, ", ".join(headings)))


def _titled_models() -> Iterator[tuple[str, type[BaseModel]]]:
    yield "the station", Outline
    for name, source in SOURCE_TYPES.items():
        yield f"a unit of type {name}", source.unit_config
        yield "    a channel on it", source.channel_config
    for kind in KINDS:
        yield f"an asset of kind {kind.table}", kind.config
        yield from ((f"    its role {role}", model) for role, model in roles_of(kind.config).items())
