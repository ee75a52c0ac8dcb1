"""The report as one HTML file that needs nothing else."""

import re
from importlib.resources import files

from jinja2 import Environment, StrictUndefined

from monitor.assets.base.period import Period
from monitor.assets.base.report import Cell, Table, Trend
from monitor.core.json import Json, iso_time
from monitor.report.tables import BIN_S, FLOOD, alarm_rate

MAX_ROWS = 1000  # of a table on the page; the CSV has them all


def page(station: str, period: Period, tables: list[Table], trends: list[Trend]) -> str:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string((files("monitor.report") / "page.html").read_text("utf-8"))
    return template.render(
        station=station,
        span=f"{_time(iso_time(period.from_s))} to {_time(iso_time(period.to_s))} UTC",
        warnings=_warnings(period),
        tables=tables,
        charts=[_chart(trend, period) for trend in trends],
        rate=_rate(period),
        shown=_shown,
        max_rows=MAX_ROWS,
    )


def _warnings(period: Period) -> list[str]:
    found = []
    if period.records_from_s is None:
        found.append("The journal has no record of anything having been seen, so all the period counts as blind.")
    elif period.records_from_s > period.from_s + 60:
        found.append(f"The records begin at {_time(iso_time(period.records_from_s))}. The time before counts as blind.")
    if period.events_from_s and period.events_from_s > period.from_s:
        found.append(f"Events before {_time(iso_time(period.events_from_s))} are no longer in the journal.")
    return found


def _time(text: str) -> str:
    return re.sub(r"^([\d-]+)T([\d:]+)\.\d+Z$", r"\1 \2", text)


def _shown(table: Table, column: str, cell: Cell) -> str:
    if cell is None:
        return "–"
    if isinstance(cell, str):
        return _time(cell) if column in table.time_columns else cell
    if not column.endswith("_s"):
        return f"{cell:g}"
    minutes, seconds = divmod(round(cell), 60)
    return f"{minutes // 60} h {minutes % 60} min" if minutes >= 60 else f"{minutes} min {seconds} s"


def _chart(trend: Trend, period: Period) -> Json:
    """In a box of 100 by 100, with y downwards."""
    limits = [limit for limit in trend.limits if limit is not None]
    top = 1.15 * max(*(value for _, value in trend.values), *limits) or 1
    span_s = period.to_s - period.from_s
    points = (f"{100 * (time_s - period.from_s) / span_s:.2f},{100 - 100 * v / top:.1f}" for time_s, v in trend.values)
    lines = [(round(100 - 100 * limit / top, 1), f"{limit:g}") for limit in limits]
    return {
        "title": f"{trend.asset}: {trend.quantity}",
        "points": " ".join(points),
        "limits": lines,
        "top": f"{top:.3g}",
    }


def _rate(period: Period) -> Json:
    bins = alarm_rate(period)
    counts = [count for _, count in bins]
    top = 1.15 * max(FLOOD, *counts)
    peak_s, peak = max(bins, key=lambda pair: pair[1])
    return {
        "mean": f"{len(period.raised_s) * BIN_S / max(BIN_S, period.to_s - period.from_s):.2g}",
        "peak": f"{peak}, from {_time(iso_time(peak_s))}" if peak else "0",
        "above_one": f"{sum(count > 1 for count in counts) / len(counts):.1%}",
        "floods": sum(count > FLOOD for count in counts),
        "bars": [(100 * (at + 0.5) / len(bins), 100 - 100 * count / top) for at, count in enumerate(counts) if count],
        "limits": [(100 - 100 * FLOOD / top, "flood")],
    }
