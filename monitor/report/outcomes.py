"""The report's tables of what was found: each code's share of false alarms, and each outcome with its remark."""

from collections import Counter, defaultdict

from monitor.assets.base.period import Fault, Period
from monitor.assets.base.report import Cell, Table

ALL_CODES = "all codes"


def outcome_of(fault: Fault) -> str | None:
    return str(fault.outcome.evidence["outcome"]).replace("_", " ") if fault.outcome else None


def shares(period: Period) -> Table:
    faults_by_code: dict[str, list[Fault]] = defaultdict(list)
    for fault in period.faults:
        # An alarm that a crew caused inside its window says nothing of the monitor, unless someone has judged it.
        if fault.outcome or not fault.in_maintenance:
            faults_by_code[fault.raised.code].append(fault)
    commonest_first = sorted(faults_by_code, key=lambda code: (-len(faults_by_code[code]), code))
    rows = [_share_row(code, faults_by_code[code]) for code in commonest_first]
    if len(rows) > 1:
        rows.append(_share_row(ALL_CODES, [fault for faults in faults_by_code.values() for fault in faults]))
    note = (
        "The false share is that of the alarms which have an outcome. Of all the alarms it is at least the low figure. "
        "It would be the high one if every alarm with no outcome, or with nothing found, were false too."
    )
    counts = ("alarms", "true_fault", "false_alarm", "nothing_found", "no_outcome")
    columns = ("code", *counts, "false_percent", "low_percent", "high_percent")
    return Table("outcomes", "False alarms by code", note, columns, rows)


def _share_row(code: str, faults: list[Fault]) -> tuple[Cell, ...]:
    found = Counter(fault.outcome.evidence["outcome"] for fault in faults if fault.outcome)
    alarms, judged = len(faults), found.total()
    true, false = found["true_fault"], found["false_alarm"]
    counts = alarms, true, false, found["nothing_found"], alarms - judged
    return code, *counts, _percent(false, judged), _percent(false, alarms), _percent(alarms - true, alarms)


def _percent(part: int, whole: int) -> float | None:
    return round(100 * part / whole, 1) if whole else None


def findings(period: Period) -> Table:
    rows: list[tuple[Cell, ...]] = []
    for fault in period.faults:
        if recorded := fault.outcome:
            by, remark = recorded.evidence["by"], recorded.evidence["remark"]
            raised = fault.raised
            rows.append((raised.asset, raised.code, fault.raised_at, outcome_of(fault), by, recorded.time, remark))
    return Table(
        "found",
        "What was found",
        "The latest outcome of each alarm of this period, even if it was recorded after the period.",
        ("asset", "code", "raised", "outcome", "by", "recorded", "remark"),
        rows,
        time_columns=("raised", "recorded"),
        prose_columns=("remark",),
    )
