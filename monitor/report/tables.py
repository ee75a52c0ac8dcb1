"""The report's tables. The page, the CSV files and the workbook all show these same rows."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

from monitor.assets.base.period import SIGHT, Fault, Period
from monitor.assets.base.report import Cell, Table, Trend
from monitor.assets.kinds import KINDS
from monitor.config.model import Config
from monitor.core.json import iso_time, json_number, utc_seconds
from monitor.report import outcomes
from monitor.report.wording import facts, moment, percentage, word

BIN_S = 600
FLOOD = 10  # More alarms than this in ten minutes are a flood. About one is held acceptable.
STILL_STANDS = "still stands"
_AT_ONCE_S = 0.5  # An alarm that clears so soon after its raising tells of something that was already over.

# An asset's need of attention is a sum of scores, for its faults, its trends and its blind time.
_SCORE_BY_SEVERITY = {"info": 0, "warning": 2, "major": 8, "critical": 30}
_STANDING_TIMES = 4  # A fault that still stands scores so many times as much as one that has cleared.
_MOST_REPEATED_TIMES = 3  # One that came and went scores once more for each tenfold repeat, up to so many times.
_NOTABLE_WORSENING = 0.1
_SCORE_PER_WORSENING = 20
_MOST_TREND_SCORE = 8
_NOTABLE_BLIND_SHARE = 0.01
_START_S = 10.0  # A daemon needs some seconds to see its assets. That is a large share only of a very short period.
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
        outcomes.shares(period),
        outcomes.findings(period),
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
            "percentiles; typical is the median of the hours' medians. A daemon writes them every five minutes.",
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
            time_columns=("from",),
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
            why = f"{trend.quantity} {100 * trend.change:+.0f} %"
            reasons[trend.asset].append(_Reason(score, why, "Look at its trend, and inspect it."))

    for name in assets:
        if reason := _blind_reason(period, name):
            reasons[name].append(reason)
    return reasons


def _blind_reason(period: Period, asset: str) -> _Reason | None:
    blind_s, sight = _blind_s(period, asset), period.spans[SIGHT, asset]
    share = blind_s / (period.to_s - period.from_s)
    if sight and (share <= _NOTABLE_BLIND_SHARE or blind_s <= _START_S):
        return None
    if not sight:
        why = "no record of its having been seen"
    elif blind_s - (sight[0].from_s - period.from_s) <= _START_S:  # It may have been added only then.
        why = f"not seen until {moment(sight[0].from_s)}"
    else:
        why = f"not seen for {percentage(share)} of the time"
    return _Reason(_LEAST_BLIND_SCORE + _SCORE_PER_BLIND_SHARE * share, why, "Find out why it was not seen.")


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
        why = "; ".join(reason.why for reason in reasons) or "no sign of trouble"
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
            fault.raised_at,
            STILL_STANDS if fault.standing else iso_time(fault.to_s),
            _duration_s(fault),
            _remark(fault),
            facts(fault.raised.evidence, but=("intermittent", *_REMARK_KEYS)),
            outcomes.outcome_of(fault),
            fault.raised.seq,
        )
        for fault in period.faults
    ]
    of_the_alarm = ("asset", "code", "severity", "message", "raised", "cleared", "duration_s")
    return Table(
        "faults",
        "Faults",
        "A duration is the time for which the alarm stood within the period. For a fault that was over when it was "
        "raised, it is the length that was measured.",
        (*of_the_alarm, "remark", "evidence", "outcome", "seq"),
        rows,
        time_columns=("raised", "cleared"),
        prose_columns=("message", "remark", "evidence", "outcome", "seq"),
    )


def _duration_s(fault: Fault) -> float | None:
    """Returns None for a fault that was over at once and has no measured length, such as a skipped circuit."""
    if not fault.standing and fault.to_s - utc_seconds(fault.raised_at) <= _AT_ONCE_S:
        measured_s: float | None = fault.raised.evidence.get("duration_s")
        return measured_s
    return round(fault.to_s - fault.from_s, 1)


def _remark(fault: Fault) -> str:
    evidence = fault.raised.evidence
    remarks = ["in maintenance"] if fault.in_maintenance else []
    if evidence.get("intermittent"):
        remarks.append("intermittent")
    remarks += [word(str(evidence[key])) for key in _REMARK_KEYS if key in evidence]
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
