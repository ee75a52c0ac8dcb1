"""Reads the columns' names and units from the lines above a table.

The rows just above it that have a cell over each column are its header. One of them has the names, and one may have the
units. Any others describe the columns further, and are passed over. Some instruments instead give the names and units
as settings, each in a row of its own that begins with its key.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from drivers.recordings.recording import Trace
from drivers.recordings.table import labels
from drivers.recordings.table.cells import clean, kind_of
from drivers.recordings.table.dialect import NOTHING, SPACES, SPACES_BUT_AFTER_A_SIGN, split
from drivers.recordings.table.settings import Settings
from drivers.units import seconds_in, unit_named

_MAX_HEADER_ROWS = 6
_NAME_KEYS = r"(trace|channel|signal) ?names?"
_UNIT_KEYS = r"(?:v|y_?|vertical )?units?(?:_label)?|data format"
_SPACED = (SPACES, SPACES_BUT_AFTER_A_SIGN)
_BETWEEN_SETTINGS = re.compile(r"[\t;]|,(?!\d)|(?<!\d),")

Cells = Sequence[str]


def settings_in(lines: Sequence[str], delimiter: str, beside: Sequence[Cells] = ()) -> Settings:
    """Where spaces or nothing part the table's cells, its settings are still whole phrases."""
    is_in_phrases = delimiter in (*_SPACED, NOTHING)
    rows = [_BETWEEN_SETTINGS.split(line) if is_in_phrases else split(line, delimiter) for line in lines]
    return Settings([*([clean(cell.strip('"')) for cell in row] for row in rows if any(row)), *beside])


def find_labels(lines: Sequence[str], columns: Sequence[int], delimiter: str, settings: Settings) -> dict[int, Trace]:
    """Returns the labels by column, from the lines above the table. `columns` are those that hold its values."""
    rows = [cells for line in lines if any(cells := [clean(cell) for cell in split(line, delimiter)])]
    if delimiter in _SPACED:  # A comment sign before the names is no column.
        rows = [cells[1:] if cells[0] in ("#", "%") else cells for cells in rows]
    found = _from_header(rows, columns, is_comma_in_labels=delimiter == ",")

    # A row that begins with a key is no header, though it may look like one.
    names, units = settings.row(_NAME_KEYS), settings.row(_UNIT_KEYS)
    if len(names) > max(columns) and 0 not in columns:
        found = {column: Trace(*labels.name_and_unit(names[column])) for column in columns}
    if len(units) > max(columns):
        for column, label in found.items():
            if column in columns and column > 0 and not label.unit and ":" not in units[column]:
                found[column] = replace(label, unit=labels.unit_of(units[column]))
    return found


def label_from_settings(settings: Settings) -> Trace:
    """Returns the label of a channel that has no header, and has these settings to itself."""
    return Trace(settings.text("source|channel|канал"), labels.unit_of(settings.text(_UNIT_KEYS)))


def with_unit_from_settings(label: Trace, settings: Settings) -> Trace:
    """A setting may give one unit for all the channels, or one for each, as in `CH1:A CH2:V`."""
    stated = settings.text(_UNIT_KEYS)
    own = re.search(rf"(?<!\w){re.escape(label.name)} ?: ?(\S+)", stated)
    unit = labels.unit_of(own[1] if own else stated)
    is_for_all = len(set(filter(None, settings.row(_UNIT_KEYS)[1:]))) <= 1 and not seconds_in(unit)
    return replace(label, unit=unit) if not label.unit and unit_named(unit) and (own or is_for_all) else label


def _from_header(rows: Sequence[Cells], columns: Sequence[int], is_comma_in_labels: bool) -> dict[int, Trace]:
    header: list[Cells] = []
    for cells in reversed(rows[-_MAX_HEADER_ROWS:]):
        if is_comma_in_labels:
            cells = _rejoined(cells, width=max(columns) + 1)
        if not _could_be_labels(cells, columns):
            break
        header.insert(0, cells)
    if not header:
        return {}

    def axis_is_named(cells: Cells) -> bool:
        return labels.names_an_axis(cells[columns[0]]) and not labels.is_unit(cells[columns[0]])

    last = len(header) - 1
    units_at = next((row for row in range(last, 0, -1) if _are_units(header[row], header[:row], columns)), None)
    if units_at is not None and units_at < last and axis_is_named(header[last]):
        units_at = None  # The names come last, so what is above them is settings.
    above_units = header[:units_at]
    names = next(filter(axis_is_named, reversed(above_units)), above_units[-1])
    if units_at is None and header[last][columns[0]]:
        names = header[last]

    unit_below = dict(enumerate(map(labels.unit_of, () if units_at is None else header[units_at])))
    return {
        column: Trace(name, unit_below.get(column) or unit)
        for column, (name, unit) in enumerate(map(labels.name_and_unit, names))
        if names[column] or (column in columns and units_at is not None)
    }


def _rejoined(cells: Cells, width: int) -> Cells:
    """Makes two labels of `Time, s, Current, mA`. Nothing less plain is joined, since `V` and `A` are also names."""
    names, units = cells[::2], cells[1::2]
    if len(cells) != 2 * width or not all(map(unit_named, units)):
        return cells
    are_pairs = seconds_in(units[0]) if labels.names_an_axis(names[0]) else not any(map(labels.is_unit, names))
    return [f"{name}, {unit}" for name, unit in zip(names, units, strict=True)] if are_pairs else cells


def _could_be_labels(cells: Cells, columns: Sequence[int]) -> bool:
    # A title fills only the first cell, so that one does not count unless it is the only column.
    if len(cells) <= max(columns) or not any(cells[column] for column in columns[1:] or columns):
        return False
    is_a_setting = r"\w\s*[:=]\s*[+-]?\d|^\W*(channel|канал|source|(vertical )?units?)\s*[:=]"
    if any(re.search(is_a_setting, cells[column][: labels.MAX_LABEL_CHARS], re.IGNORECASE) for column in columns):
        return False
    if len(columns) == 1 or all(labels.is_unit(cells[column]) for column in columns):
        return True
    if any(kind_of(cells[column]) == "text" for column in columns[1:]):
        return True
    # A word followed by numbers is a setting, unless the word names an axis. Then the numbers name channels.
    name, _ = labels.name_and_unit(cells[columns[0]])
    return (labels.names_an_axis(cells[columns[0]]) and " " not in name) or not cells[columns[0]]


def _are_units(cells: Cells, above: Sequence[Cells], columns: Sequence[int]) -> bool:
    """Under the name of a time or a count, loggers write what they like. Of the other cells, half must be units."""
    if all(labels.is_unit(cells[column]) for column in columns):
        return True
    axes = [column for column in columns if any(labels.names_an_axis(row[column]) for row in above)]
    first = cells[columns[0]]
    if not axes and labels.names_an_axis(first) and not labels.is_unit(first):
        return False  # It is a header such as `t,V,A`, under a title.
    others = [cells[column] for column in columns if column not in axes and cells[column]]
    units = [cell for cell in others if labels.is_unit(cell)]
    has_a_unit_of_time = any(labels.has_a_unit_of_time("", labels.unit_of(cells[column])) for column in axes)
    return has_a_unit_of_time or (bool(units) and 2 * len(units) >= len(others))
