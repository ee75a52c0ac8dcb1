"""The report's tables. The page, the CSV files and the workbook all show these same rows."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

from monitor.assets.base.period import Fault, Period
from monitor.assets.base.report import Cell, Table, Trend
from monitor.assets.kinds import KINDS
from monitor.config.model import Config
from monitor.core.json import iso_time, json_number, utc_seconds

BIN_S = 600
FLOOD = 10  # More alarms than this in ten minutes are a flood. About one is held acceptable.

# An asset's need of attention is a sum of scores, for its faults, its trends and its blind time.
_SCORE_BY_SEVERITY = {"info": 0, "warning": 2, "major": 8, "critical": 30}
_STANDING_TIMES = 4  # A fault that still stands scores so many times as much as one that has cleared.
_MOST_REPEATED_TIMES = 3  # One that came and went scores once more for each tenfold repeat, up to so many times.
_NOTABLE_WORSENING = 0.1
_SCORE_PER_WORSENING = 20
_MOST_TREND_SCORE = 8
_NOTABLE_BLIND_SHARE = 0.01
_LEAST_BLIND_SCORE = 1
_SCORE_PER_BLIND_SHARE = 10

_REMARK_KEYS = ("cause", *(key for kind in KINDS for key in kind.remark_keys))


class RateBin(NamedTuple):
    from_s: float
    alarms: int


class _Reason(NamedTuple):
    """One reason why an asset needs attention."""

    score: float
    why: str
    action: str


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
            [_trend_row(trend) for trend in trends],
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


def alarm_rate(period: Period) -> list[RateBin]:
    """Returns a bin for every ten minutes of the period, even for those with no alarm."""
    counts = Counter(int(time_s // BIN_S) for time_s in period.raised_s)
    first = int(period.from_s // BIN_S)
    end = max([math.ceil(period.to_s / BIN_S), *(number + 1 for number in counts)])
    return [RateBin(number * BIN_S, counts[number]) for number in range(first, end)]


def _trend_row(trend: Trend) -> tuple[Cell, ...]:
    first, last = map(json_number, trend.ends)
    return trend.asset, trend.quantity, len(trend.values), first, last, round(100 * trend.change, 1)


def _reasons_by_asset(assets: list[str], period: Period, trends: list[Trend]) -> dict[str, list[_Reason]]:
    reasons: dict[str, list[_Reason]] = {name: [] for name in assets}
    faults_by_alarm: dict[tuple[str, str], list[Fault]] = defaultdict(list)
    for fault in period.faults:
        if not fault.in_maintenance:
            faults_by_alarm[fault.raised.asset, fault.raised.code].append(fault)
    for (asset, code), faults in faults_by_alarm.items():
        reasons.setdefault(asset, []).append(_fault_reason(code, faults))

    for trend in trends:
        if trend.worsening > _NOTABLE_WORSENING:
            score = min(_MOST_TREND_SCORE, _SCORE_PER_WORSENING * trend.worsening)
            why = f"{trend.quantity} {trend.change:+.0%}"
            reasons[trend.asset].append(_Reason(score, why, "Look at its trend, and inspect it."))

    for name in assets:
        blind_share = _blind_s(period, name) / (period.to_s - period.from_s)
        if blind_share > _NOTABLE_BLIND_SHARE:
            score = _LEAST_BLIND_SCORE + _SCORE_PER_BLIND_SHARE * blind_share
            why = f"not seen for {blind_share:.0%} of the time"
            reasons[name].append(_Reason(score, why, "Find out why it was not seen."))
    return reasons


def _fault_reason(code: str, faults: list[Fault]) -> _Reason:
    last = faults[-1]
    score = _SCORE_BY_SEVERITY[last.raised.severity]
    if last.standing:
        return _Reason(score * _STANDING_TIMES, f"{code} stands", last.raised.action)
    times = min(_MOST_REPEATED_TIMES, 1 + math.log10(len(faults)))
    return _Reason(score * times, f"{code} × {len(faults)}", last.raised.action)


def _total_score(reasons: list[_Reason]) -> float:
    return sum(reason.score for reason in reasons)


def _need(assets: list[str], period: Period, trends: list[Trend]) -> Table:
    reasons_by_asset = _reasons_by_asset(assets, period, trends)
    ranked = sorted(reasons_by_asset, key=lambda name: -_total_score(reasons_by_asset[name]))
    rows: list[tuple[Cell, ...]] = []
    for rank, name in enumerate(ranked, 1):
        reasons = sorted(reasons_by_asset[name], reverse=True)
        why = "; ".join(reason.why for reason in reasons) or "nothing found"
        action = reasons[0].action if reasons else ""
        rows.append((rank, name, round(_total_score(reasons), 1), why, action))
    note = (
        "Standing faults weigh most, then those that came and went, trends and blindness. Maintenance does not count."
    )
    return Table("assets", "Assets by need", note, ("rank", "asset", "need", "why", "action"), rows)


def _faults(period: Period) -> Table:
    rows: list[tuple[Cell, ...]] = [
        (
            fault.raised.asset,
            fault.raised.code,
            fault.raised.severity,
            fault.raised.message,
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
        time_columns=("raised", "cleared"),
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
        for row in asset.regulation():
            hours = period.hours(name, row.steady_state, row.reading)
            label = row.label or row.reading
            if not hours:
                yield name, label, row.steady_state, None, None, None, row.low, row.high, "not measured"
                continue
            low = min(hour.low for hour in hours)
            high = max(hour.high for hour in hours)
            typical = json_number(median(hour.median for hour in hours))
            too_low = row.low is not None and low < row.low
            too_high = row.high is not None and high > row.high
            verdict = "OUTSIDE" if too_low or too_high else "within"
            yield name, label, row.steady_state, low, typical, high, row.low, row.high, verdict


def _blind_s(period: Period, asset: str) -> float:
    return sum(to_s - from_s for from_s, to_s in period.blind_spells(asset))


def _blind(assets: list[str], period: Period) -> Table:
    rows: list[tuple[Cell, ...]] = []
    for name in assets:
        total_s = _blind_s(period, name)
        percent = round(100 * total_s / (period.to_s - period.from_s), 2)
        start_by_length_s = {to_s - from_s: from_s for from_s, to_s in period.blind_spells(name)}
        if start_by_length_s:
            longest_s = max(start_by_length_s)
            rows.append((name, round(total_s, 1), percent, round(longest_s, 1), iso_time(start_by_length_s[longest_s])))
        else:
            rows.append((name, round(total_s, 1), percent, None, None))
    note = "Any time in which a reading was not good, or the daemon did not run. Faults then would have gone unseen."
    return Table(
        "blind",
        "Blind time",
        note,
        ("asset", "blind_s", "percent", "longest_s", "longest_from"),
        rows,
        time_columns=("longest_from",),
    )
