"""Finds the table in the first lines of a file: where it begins, and what each column is."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from drivers.errors import InputError
from drivers.recordings.recording import Trace
from drivers.recordings.table import labels
from drivers.recordings.table.cells import Kind, clean, decimal_mark, kind_of, to_number
from drivers.recordings.table.dialect import SPACES, find_delimiter, split

_VALUES: tuple[Kind, ...] = ("number", "stamp", "date", "clock")
_FILLED: tuple[Kind, ...] = (*_VALUES, "text")
_MAX_LEFT_COLUMNS = 8  # of settings beside the table
MAX_COLUMNS = 2000


@dataclass
class Layout:
    delimiter: str
    decimal: str
    first_line: int
    key: int  # the table's first column
    least: int  # cells in a row
    most: int
    channels: dict[int, Trace]
    settings: labels.Settings
    time: tuple[int, ...] = ()  # one column, or a date and a time of day
    time_unit_s: float | None = None  # None for dates and times of day
    time_samples: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]
    kinds: list[Kind]

    def kind(self, column: int) -> Kind:
        return self.kinds[column] if column < len(self.kinds) else "empty"

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def find_layout(lines: Sequence[str], rate_hz: float | None, decimal: str | None) -> Layout:
    delimiter = find_delimiter(lines, decimal)
    split_lines = (
        (n, [clean(cell) for cell in split(line, delimiter)[:MAX_COLUMNS]]) for n, line in enumerate(lines, 1)
    )
    rows = [_Row(n, cells, [kind_of(cell) for cell in cells]) for n, cells in split_lines if any(cells)]
    key, first = _find_table(rows)
    above = rows[:first]
    data = [row for row in rows[first:] if row.kind(key) != "text"]
    kinds = {c: Counter(row.kind(c) for row in data) for c in range(key, max(len(row.cells) for row in data))}
    # With settings beside the table, a column that is mostly empty holds more of them.
    usual = {c: max(_FILLED, key=kinds[c].__getitem__) for c in kinds if not key or 2 * kinds[c]["empty"] < len(data)}
    filled = [c for c in usual if usual[c] != "text" and (c == key or 2 * kinds[c]["empty"] < len(data))]
    header = _header(above, filled, delimiter)
    columns = [c for c in usual if usual[c] != "text" and (c in filled or c in header)]
    numbers = [c for c in columns if usual[c] == "number"]

    beside = [row.cells[:key] for row in rows[first : first + 50]] if key else []
    layout = Layout(
        delimiter,
        decimal or decimal_mark(row.cells[c] for row in data for c in numbers if row.kind(c) == "number"),
        rows[first].line,
        key,
        least=max(c for c in columns if c in filled or kinds[c][usual[c]]) + 1,
        most=MAX_COLUMNS if key else max(*filled, *header, *(c for c in usual if usual[c] == "text"), 0) + 1,
        channels={c: header.get(c, Trace("")) for c in numbers},
        settings=labels.Settings([row.cells for row in above] + beside),
    )
    layout.notes += [f"column {c + 1} holds text, and was left out" for c in usual if usual[c] == "text"]
    dated = [c for kind in ("stamp", "date", "clock") for c in columns if usual[c] == kind]
    if dated and usual[dated[0]] == "stamp":
        layout.time = (dated[0],)
    elif dated and usual[dated[-1]] == "clock":
        layout.time = (dated[0], dated[-1]) if usual[dated[0]] == "date" else (dated[0],)
    layout.time_samples = [" ".join(row.cell(c) for c in layout.time) for row in data]
    _find_time_and_index(layout, data, rate_hz)
    if not layout.channels:
        raise InputError(f"line {layout.first_line}: the table has times, and no column of values")
    if len(layout.channels) == 1 and not header:
        only = Trace(layout.settings.text("source|channel"), labels.unit_of(layout.settings.text("(vertical )?units?")))
        layout.channels = dict.fromkeys(layout.channels, only)
    return layout


def _find_table(rows: Sequence[_Row]) -> tuple[int, int]:
    """The leftmost column with a long run of values, and the first row that is like those in the run."""

    def longest_run(column: int) -> list[_Row]:
        known = (row for row in rows if row.kind(column) != "gap" and (column or row.kind(0) != "empty"))
        runs = (list(run) for kind, run in groupby(known, lambda row: row.kind(column)) if kind in _VALUES)
        return max(runs, key=len, default=[])

    runs = [longest_run(column) for column in range(_MAX_LEFT_COLUMNS)]
    most = max(map(len, runs))
    if not most:
        raise InputError("no table of numbers was found" if rows else "it is empty")
    counts = [sum(row.kind(column) in _VALUES for row in rows) for column in range(_MAX_LEFT_COLUMNS)]
    key = next(c for c, run in enumerate(runs) if 2 * len(run) >= most or (run and 1.25 * counts[c] >= max(counts)))

    def shape(row: _Row) -> tuple[Kind, int]:
        return row.kind(key), sum(kind in _VALUES for kind in row.kinds[key:])

    usual = Counter(map(shape, runs[key])).most_common(1)[0][0]
    first = next(at for at, row in enumerate(rows) if shape(row) == usual)
    width = min(len(row.cells) for row in runs[key] if shape(row) == usual)
    columns = [c for c, kind in enumerate(rows[first].kinds) if c >= key and kind in _VALUES]
    # The first rows may have gaps or a bad cell. They must be read or refused, and never taken for a title.
    while first and len((row := rows[first - 1]).cells) >= width and any(row.cells[key:]):
        only_gaps = "text" not in row.kinds[key:] and not all(labels.is_unit(row.cell(c)) for c in columns)
        under_names = first > 1 and all(rows[first - 2].kind(c) == "text" for c in columns)
        has_values = row.kind(key) == usual[0] or (under_names and any(row.kind(c) in _VALUES for c in columns))
        if not (has_values or (only_gaps and row.kind(key) in ("gap", "empty"))):
            break
        first -= 1
    return key, first


def _header(above: Sequence[_Row], columns: Sequence[int], delimiter: str) -> dict[int, Trace]:
    """The last rows above the table may be its names, its units, or both."""
    rows = [row.cells[1:] if delimiter == SPACES and row.cells[0] in ("#", "%") else row.cells for row in above[-2:]]

    def covers(cells: list[str]) -> bool:
        return len(cells) > max(columns) and any(cells[c] for c in columns[len(columns) > 1 :])

    def are_names(cells: list[str]) -> bool:
        if not covers(cells) or any(re.search(r"\w\s*[:=]\s*[+-]?\d", cells[c]) for c in columns):
            return False
        first = labels.name_and_unit(cells[columns[0]])
        is_setting = all(kind_of(cells[c]) != "text" for c in columns[1:]) and len(columns) > 1
        return not is_setting or labels.may_be_index(first[0]) or (labels.is_time(*first) and " " not in first[0])

    if not rows or not covers(rows[-1]):
        return {}
    if all(labels.is_unit(rows[-1][c]) for c in columns) and len(rows) == 2 and are_names(rows[0]):
        names = dict(enumerate(map(labels.name_and_unit, rows[0])))
        units = dict(enumerate(map(labels.unit_of, rows[1])))
        return {c: Trace(name, units.get(c) or unit) for c, (name, unit) in names.items() if name or c in columns}
    if not are_names(rows[-1]):
        return {}
    return {c: Trace(*labels.name_and_unit(cell)) for c, cell in enumerate(rows[-1]) if cell}


def _find_time_and_index(layout: Layout, data: Sequence[_Row], rate_hz: float | None) -> None:
    """Takes them out of the channels."""

    def values(column: int) -> np.ndarray:
        found = []
        for row in data:
            try:
                found.append(to_number(row.cell(column), layout.decimal))
            except ValueError:
                found.append(math.nan)
        return np.array([value for value in found if abs(value) < 1e30])

    time_values = None
    for place, (column, trace) in enumerate(list(layout.channels.items())):
        named = labels.is_time(trace.name, trace.unit)
        if len(layout.channels) == 1 and not (named and layout.time_unit_s is None and not layout.time and trace.name):
            break
        column_values = values(column)
        steps = np.diff(column_values)
        step = float(np.median(steps)) if len(steps) else 0.0
        rises = step > 0 and np.mean(steps > 0) >= 0.75 and np.mean(np.abs(steps - step) <= 0.6 * step) >= 0.6
        counts = step == 1 and rises and not (column_values % 1).any()
        leads = place == 0 or (
            place == 1 and len(layout.channels) > 1 and column - 1 not in layout.channels and bool(trace.name)
        )
        unit_s = labels.time_unit_s(trace.name, trace.unit)
        if time_values is not None and np.array_equal(column_values, time_values):
            pass  # each channel has its own copy of the times
        elif leads and counts and not named and not unit_s and labels.may_be_index(trace.name):
            if not layout.time and trace.name.lower() == "t" and not rate_hz:
                layout.time, layout.time_unit_s = (column,), 1.0
        elif named and layout.time and (rises or not len(steps)):
            pass  # a second way of telling the time
        elif not layout.time and ((named and (leads or rises)) or (leads and rises and labels.may_be_time(trace.name))):
            if not named and rate_hz and not any(abs(step * rate_hz * unit - 1) < 0.2 for unit in (1, 1e-3, 1e-6)):
                continue  # a ramp
            layout.time, time_values = (column,), column_values
            layout.time_unit_s = unit_s or _unnamed_unit_s(layout, column_values)
        else:
            continue
        del layout.channels[column]


def _unnamed_unit_s(layout: Layout, times: np.ndarray) -> float:
    if unit_s := labels.TIME_UNITS.get(layout.settings.text("(horizontal|time|x) ?units?").lower()):
        return unit_s
    for unit_s in (1e-3, 1e-6, 1e-9):  # since 1970
        if len(times) and 5e8 < times[0] * unit_s < 5e9:
            return unit_s
    step = (times[-1] - times[0]) / (len(times) - 1) if len(times) > 1 else 0
    if 0 < step < 0.05 and 3e4 < times[0] < 7e4 and _unevenness(86400 * step) < _unevenness(1 / step):
        layout.notes.append("the times were taken as a spreadsheet's days; if they are not, give --rate")
        return 86400.0
    if step >= 0.1:
        layout.notes.append("the times have no unit, and were taken as seconds; if they are not, give --rate")
    return 1.0


def _unevenness(value: float) -> float:
    """How far it is from a round number."""
    return abs(float(f"{value:.2g}") / value - 1)
