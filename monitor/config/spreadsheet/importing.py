"""The whole way from a spreadsheet to the text of a configuration."""

import tomllib
from pathlib import Path
from typing import NamedTuple

from drivers.errors import InputError
from monitor.config.load import parse_config
from monitor.config.model import Config
from monitor.config.slips import find_slips
from monitor.config.spreadsheet.checking import check_draft
from monitor.config.spreadsheet.draft import Draft
from monitor.config.spreadsheet.remarks import Remarks, Spot
from monitor.config.spreadsheet.rows import Row, rows_of
from monitor.config.spreadsheet.sheets import read_sheets
from monitor.config.spreadsheet.template import HELP_SHEET
from monitor.config.toml_text import toml_text


class Imported(NamedTuple):
    text: str
    config: Config


def import_table(
    path: Path, folder: Path, remarks: Remarks, station: str | None = None, encoding: str | None = None
) -> Imported | None:
    """Returns None if `remarks` has got errors. Relative paths start at `folder`. `station` replaces the table's."""
    draft = Draft(_rows(path, remarks, encoding), remarks)
    if station is not None:
        draft.tables[()].values["station",], draft.tables[()].spots["station",] = station, Spot()
    check_draft(draft, folder, remarks)
    if remarks.errors:
        return None
    text = toml_text(draft.data())
    config = parse_config(tomllib.loads(text), folder)
    _warn_of_blank_gains(draft, config, remarks)
    for slip in find_slips(config):
        remarks.warn(draft.spot(slip.key, slip.problem), str(slip))
    return Imported(text, config)


def _rows(path: Path, remarks: Remarks, encoding: str | None) -> list[Row]:
    rows: list[Row] = []
    for sheet in read_sheets(path, remarks, encoding):
        if sheet.name != HELP_SHEET:
            found = list(rows_of(sheet, remarks))
            if sheet.rows and not found:
                remarks.warn(Spot(sheet.name), "it has no rows under a header that is known, and was passed over")
            rows += found
    if not rows and remarks.errors:
        raise InputError(str(min(remarks.errors)))
    if not rows:
        raise InputError("found no rows under headings such as asset, role, channel and unit; --template shows them")
    return rows


def _warn_of_blank_gains(draft: Draft, config: Config, remarks: Remarks) -> None:
    """A blank may have meant "as above", or may be a formula that failed."""
    for table in draft.within(("channels",)):
        is_contact = config.settings.channels[table.path[1]].signal == "contact"
        if "gain" in table.row.header and ("gain",) not in table.values and not is_contact:
            remarks.warn(table.spot(("gain",)), f"it is blank, so channel {table.path[1]} has a gain of 1")
