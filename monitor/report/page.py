"""The report as one HTML file that needs nothing else."""

import re
from importlib.resources import files
from typing import NamedTuple

from jinja2 import Environment, StrictUndefined

from monitor.assets.base.period import Period
from monitor.assets.base.report import Cell, Table, Trend
from monitor.core.json import Json
from monitor.report.charts import rate_chart, trend_chart
from monitor.report.tables import BIN_S, FLOOD, STILL_STANDS, alarm_rate
from monitor.report.trends import FEWEST_VALUES
from monitor.report.wording import duration, moment, percentage, quantity_of, short_time

MAX_ROWS = 1000  # The page shows no more rows of a table than this. The CSV file has them all.
_LATE_RECORDS_S = 60  # Records that begin within this of the period's start need no warning.
_CALLS_FOR_ATTENTION = ("OUTSIDE", "RELAY STAYED UP", STILL_STANDS)
_UNBROKEN_CHARACTERS = 13  # A text that is no longer than this stays on one line, as does any code or time.
_NAMED_IN_PROSE = ("seq",)  # Such a value would mean nothing without its heading.
_SPACE_BEFORE_A_UNIT = re.compile(r"(?<=\d) (?=[^\s;]{1,4}(;|$))")


class _Cell(NamedTuple):
    text: str
    style: str


class _Row(NamedTuple):
    cells: list[_Cell]
    prose: list[_Cell]  # These go on a line of their own below the cells. Each has its column's name as its style.


def page(station: str, period: Period, tables: list[Table], trends: list[Trend]) -> str:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string((files("monitor.report") / "page.html").read_text("utf-8"))
    return template.render(
        station=station,
        span=f"{moment(period.from_s)} to {moment(period.to_s)} ({duration(period.to_s - period.from_s)})",
        warnings=_warnings(period),
        tables=tables,
        charts=[trend_chart(trend, period) for trend in trends],
        rate=_rate(period),
        headings=_headings,
        laid_out=_laid_out,
        max_rows=MAX_ROWS,
        fewest_values=FEWEST_VALUES,
    )


def _warnings(period: Period) -> list[str]:
    warnings = []
    if period.asked_from_s is not None and period.from_s > period.asked_from_s + _LATE_RECORDS_S:
        warnings.append(
            f"The station's journal begins at {moment(period.from_s)}, and so does this report. "
            f"It says nothing of the time from {moment(period.asked_from_s)} until then."
        )
    if period.records_from_s is None:
        warnings.append(
            "The journal has no record of anything having been seen, so all the period counts as blind. "
            "A daemon writes its first such record half a minute after its start."
        )
    elif period.records_from_s > period.from_s + _LATE_RECORDS_S:
        warnings.append(f"The records begin at {moment(period.records_from_s)}. The time before counts as blind.")
    if period.events_from_s and period.events_from_s > period.from_s:
        warnings.append(f"Events before {moment(period.events_from_s)} are no longer in the journal.")
    return warnings


def _headings(table: Table) -> list[str]:
    quantities = [quantity_of(column) for column in table.columns if column not in table.prose_columns]
    # A duration carries its own units.
    return [name if unit in ("", "s") else f"{name}, {unit}" for name, unit in quantities]


def _laid_out(table: Table, row: tuple[Cell, ...]) -> _Row:
    cells, prose = [], []
    for column, cell in zip(table.columns, row, strict=True):
        if column not in table.prose_columns:
            cells.append(_Cell(_shown(table, column, cell), _style(table, column, cell)))
        elif cell and column == "evidence":
            prose.append(_Cell(_SPACE_BEFORE_A_UNIT.sub("\N{NO-BREAK SPACE}", str(cell)), column))
        elif cell and column in _NAMED_IN_PROSE:
            prose.append(_Cell(f"{column}\N{NO-BREAK SPACE}{cell}", column))
        elif cell:
            prose.append(_Cell(str(cell), column))
    return _Row(cells, prose)


def _shown(table: Table, column: str, cell: Cell) -> str:
    if cell is None:
        return "–"
    if isinstance(cell, str):
        return short_time(cell) if column in table.time_columns else cell
    if column.endswith("_s"):
        return duration(cell)
    return str(cell) if isinstance(cell, int) else f"{cell:g}"


def _style(table: Table, column: str, cell: Cell) -> str:
    if cell in _CALLS_FOR_ATTENTION:
        return "unbroken attention"
    if not isinstance(cell, str) or column in ("code", *table.time_columns) or len(cell) <= _UNBROKEN_CHARACTERS:
        return "unbroken"
    return "wrapped"


def _rate(period: Period) -> Json | None:
    """Returns what the template needs to show the alarm rate, or None if no alarm was raised."""
    if not period.raised_s:
        return None
    bins = alarm_rate(period)
    busiest = max(bins, key=lambda each: each.alarms)
    above_one = [each for each in bins if each.alarms > 1]
    floods = [each for each in bins if each.alarms > FLOOD]
    mean = len(period.raised_s) * BIN_S / max(BIN_S, period.to_s - period.from_s)
    return {
        "mean": f"{mean:.2g}" if mean < FLOOD else f"{mean:.0f}",
        "peak": f"{busiest.alarms}, from {moment(busiest.from_s)}",
        "above_one": percentage(len(above_one) / len(bins)),
        "floods": len(floods),
        "chart": rate_chart(bins, period),
    }
