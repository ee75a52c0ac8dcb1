"""The report's tables. The page, the CSV files and the workbook all show these same rows."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from statistics import median

from monitor.assets.base.period import Fault, Period
from monitor.assets.base.report import Cell, Table, Trend
from monitor.assets.kinds import KINDS
from monitor.config.model import Config
from monitor.core.json import iso_time, json_number, utc_seconds

BIN_S = 600
FLOOD = 10  # alarms in ten minutes; about one is held acceptable
_WEIGHTS = {"info": 0, "warning": 2, "major": 8, "critical": 30}
_STANDING = 4  # times as much as one that has cleared
_NOTABLE_CHANGE = 0.1
_NOTABLE_BLIND = 0.01
_REMARK_KEYS = ("cause", *(key for kind in KINDS for key in kind.remark_keys))


def tables(config: Config, period: Period, trends: list[Trend]) -> list[Table]:
    assets = list(config.by_name())
    return [
        _need(assets, period, trends),
        _faults(period),
        Table(
            "trends",
            "Trends",
            "The median of the first quarter of the values against that of the last.",
            ("asset", "quantity", "values", "first", "last", "change_percent"),
            [(t.asset, t.quantity, len(t.values), *map(json_number, t.ends), round(100 * t.change, 1)) for t in trends],
        ),
        Table(
            "regulation",
            "Regulation readings",
            "Steady readings against the regulation table. Low and high are the extremes of each hour's 5th and 95th "
            "percentiles; typical is the median of the hours' medians.",
            ("asset", "reading", "state", "low", "typical", "high", "limit_min", "limit_max", "verdict"),
            list(_regulation(config, period)),
        ),
        *(table for kind in KINDS for table in kind.report_tables(config.assets[kind.table], period)),
        _blind(assets, period),
        Table(
            "alarm_rate",
            "Alarm rate",
            f"Alarms raised in each ten minutes, before grouping and shelving. About one is acceptable, and more than "
            f"{FLOOD} a flood.",
            ("from", "alarms"),
            [(iso_time(from_s), count) for from_s, count in alarm_rate(period)],
        ),
    ]


def alarm_rate(period: Period) -> list[tuple[float, int]]:
    counts = Counter(int(time_s // BIN_S) for time_s in period.raised_s)
    bins = range(int(period.from_s // BIN_S), max([math.ceil(period.to_s / BIN_S), *(n + 1 for n in counts)]))
    return [(n * BIN_S, counts[n]) for n in bins]


def _need(assets: list[str], period: Period, trends: list[Trend]) -> Table:
    found: dict[str, list[tuple[float, str, str]]] = {name: [] for name in assets}  # points, why, and what to do
    by_code: dict[tuple[str, str], list[Fault]] = defaultdict(list)
    for fault in period.faults:
        if not fault.in_maintenance:
            by_code[fault.raised.asset, fault.raised.code].append(fault)
    for (asset, code), faults in by_code.items():
        last = faults[-1]
        points = _WEIGHTS[last.raised.severity] * (_STANDING if last.standing else 1 + min(2, math.log10(len(faults))))
        why = f"{code} stands" if last.standing else f"{code} × {len(faults)}"
        found.setdefault(asset, []).append((points, why, last.raised.action))
    for trend in trends:
        if trend.worsening > _NOTABLE_CHANGE:
            why = f"{trend.quantity} {trend.change:+.0%}"
            found[trend.asset].append((min(8, 20 * trend.worsening), why, "Look at its trend, and inspect it."))
    for name in assets:
        share = sum(to_s - from_s for from_s, to_s in period.blind_spells(name)) / (period.to_s - period.from_s)
        if share > _NOTABLE_BLIND:
            found[name].append(
                (1 + 10 * share, f"not seen for {share:.0%} of the time", "Find out why it was not seen.")
            )
    ranked = sorted(found.items(), key=lambda pair: -sum(points for points, _, _ in pair[1]))
    rows: list[tuple[Cell, ...]] = []
    for place, (name, reasons) in enumerate(ranked, 1):
        reasons.sort(reverse=True)
        why, action = "; ".join(why for _, why, _ in reasons), reasons[0][2] if reasons else ""
        rows.append((place, name, round(sum(points for points, _, _ in reasons), 1), why or "nothing found", action))
    note = (
        "Standing faults weigh most, then those that came and went, trends and blindness. Maintenance does not count."
    )
    return Table("assets", "Assets by need", note, ("rank", "asset", "need", "why", "action"), rows)


def _faults(period: Period) -> Table:
    rows: list[tuple[Cell, ...]] = [
        (
            *(fault.raised.asset, fault.raised.code, fault.raised.severity, fault.raised.message),
            iso_time(min(fault.from_s, utc_seconds(fault.raised.time))),
            "still stands" if fault.standing else iso_time(fault.to_s),
            round(fault.to_s - fault.from_s, 1),
            _remark(fault),
        )
        for fault in period.faults
    ]
    columns = ("asset", "code", "severity", "message", "raised", "cleared", "duration_s", "remark")
    return Table(
        "faults",
        "Faults",
        "Each duration is the part that lies within the period.",
        columns,
        rows,
        ("raised", "cleared"),
    )


def _remark(fault: Fault) -> str:
    if fault.in_maintenance:
        return "in maintenance"
    evidence = fault.raised.evidence
    remarks = ["intermittent"] if evidence.get("intermittent") else []
    remarks += [str(evidence[key]).replace("_", " ") for key in _REMARK_KEYS if key in evidence]
    return ", ".join(remarks)


def _regulation(config: Config, period: Period) -> Iterator[tuple[Cell, ...]]:
    for name, asset in config.by_name().items():
        for reading, state, low_limit, high_limit, *_ in asset.regulation():
            if hours := period.hours(name, state, reading):
                low, high = min(hour.low for hour in hours), max(hour.high for hour in hours)
                typical = median(hour.median for hour in hours)
                outside = (low_limit is not None and low < low_limit) or (high_limit is not None and high > high_limit)
                found = low, json_number(typical), high, low_limit, high_limit, "OUTSIDE" if outside else "within"
                yield name, reading, state, *found
            else:
                yield name, reading, state, None, None, None, low_limit, high_limit, "not measured"


def _blind(assets: list[str], period: Period) -> Table:
    rows: list[tuple[Cell, ...]] = []
    for name in assets:
        lengths = {to_s - from_s: from_s for from_s, to_s in period.blind_spells(name)}
        total_s = sum(to_s - from_s for from_s, to_s in period.blind_spells(name))
        longest = (round(max(lengths), 1), iso_time(lengths[max(lengths)])) if lengths else (None, None)
        rows.append((name, round(total_s, 1), round(100 * total_s / (period.to_s - period.from_s), 2), *longest))
    note = "Any time in which a reading was not good, or the daemon did not run. Faults then would have gone unseen."
    return Table(
        "blind",
        "Blind time",
        note,
        ("asset", "blind_s", "percent", "longest_s", "longest_from"),
        rows,
        ("longest_from",),
    )
