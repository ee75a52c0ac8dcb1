"""The report as one HTML file that needs nothing else."""

import re
from importlib.resources import files

from jinja2 import Environment, StrictUndefined

from monitor.assets.base.period import Period
from monitor.assets.base.report import Cell, Table, Trend
from monitor.core.json import Json, iso_time
from monitor.report.tables import BIN_S, FLOOD, alarm_rate

MAX_ROWS = 1000  # The page shows no more rows of a table than this. The CSV file has them all.
_LATE_RECORDS_S = 60  # Records that begin within this of the period's start need no warning.
_HEADROOM = 1.15  # A chart's top is so many times its highest value.
_BOX = 100  # A chart is drawn in a box so wide and so high, with y downwards.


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
    warnings = []
    if period.records_from_s is None:
        warnings.append("The journal has no record of anything having been seen, so all the period counts as blind.")
    elif period.records_from_s > period.from_s + _LATE_RECORDS_S:
        begin = _time(iso_time(period.records_from_s))
        warnings.append(f"The records begin at {begin}. The time before counts as blind.")
    if period.events_from_s and period.events_from_s > period.from_s:
        warnings.append(f"Events before {_time(iso_time(period.events_from_s))} are no longer in the journal.")
    return warnings


def _time(text: str) -> str:
    """Shortens an ISO time to its date and whole seconds. Any other text is left alone."""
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
    """Returns what the template needs to draw one trend."""
    limits = [limit for limit in trend.limits if limit is not None]
    heights = [0.0, *(value for _, value in trend.values), *limits]
    bottom = _HEADROOM * min(heights)
    top = _HEADROOM * max(heights) if any(heights) else 1
    span_s = period.to_s - period.from_s
    points = [
        f"{_BOX * (time_s - period.from_s) / span_s:.2f},{_y(value, top, bottom):.1f}" for time_s, value in trend.values
    ]
    return {
        "title": f"{trend.asset}: {trend.quantity}",
        "points": " ".join(points),
        "limits": [(round(_y(limit, top, bottom), 1), f"{limit:g}") for limit in limits],
        "bottom": f"{bottom:.3g}",
        "top": f"{top:.3g}",
    }


def _rate(period: Period) -> Json:
    """Returns what the template needs to show the alarm rate."""
    bins = alarm_rate(period)
    counts = [each.alarms for each in bins]
    top = _HEADROOM * max(FLOOD, *counts)
    busiest = max(bins, key=lambda each: each.alarms)
    above_one = [count for count in counts if count > 1]
    floods = [count for count in counts if count > FLOOD]
    return {
        "mean": f"{len(period.raised_s) * BIN_S / max(BIN_S, period.to_s - period.from_s):.2g}",
        "peak": f"{busiest.alarms}, from {_time(iso_time(busiest.from_s))}" if busiest.alarms else "0",
        "above_one": f"{len(above_one) / len(counts):.1%}",
        "floods": len(floods),
        "bars": [(_BOX * (index + 0.5) / len(bins), _y(count, top)) for index, count in enumerate(counts) if count],
        "limits": [(_y(FLOOD, top), "flood")],
    }


def _y(value: float, top: float, bottom: float = 0.0) -> float:
    return _BOX - _BOX * (value - bottom) / (top - bottom)
