"""Reads what a journal says of one period."""

import json
import sqlite3
from pathlib import Path

from monitor.alarms.events import Event
from monitor.alarms.muting import MAINTENANCE
from monitor.assets.base.period import Fault, Period, Span
from monitor.assets.kinds import RECORD_TYPES
from monitor.core.json import iso_time, utc_seconds
from monitor.storage.hourly_summary import WRITE_S
from monitor.storage.journal import reading

_BEFORE = """
SELECT payload, max(seq) FROM events
WHERE time < ? AND json_extract(payload, '$.state') IN ('raised', 'cleared', 'started', 'ended')
GROUP BY json_extract(payload, '$.asset'), json_extract(payload, '$.code')
"""
# The report does not need the bulky parts of a record, such as its curves.
_BULKY = "".join(f", '$.{key}'" for record_type in RECORD_TYPES.values() for key in record_type.spare_keys)
_SUMMARIES = f"""
SELECT topic, asset, time, json_remove(payload{_BULKY}) FROM reports
WHERE time >= ? AND time <= ? ORDER BY time
"""


def read_period(path: Path, from_s: float, to_s: float, now_s: float) -> Period:
    period = Period(from_s, min(to_s, now_s))
    with reading(path) as db:
        if db.execute("PRAGMA user_version").fetchone()[0] >= 2:
            _read_spans(db, period, now_s)
        bounds = iso_time(from_s), iso_time(min(to_s, now_s))
        for topic, asset, time, payload in db.execute(_SUMMARIES, bounds):
            period.records[topic, asset].append((utc_seconds(time), json.loads(payload)))
        if (first := db.execute("SELECT seq, time FROM events ORDER BY seq").fetchone()) and first[0] > 1:
            period.events_from_s = utc_seconds(first[1])
        # An alarm can stand for longer than its event is kept.
        standing = db.execute("SELECT event FROM alarms WHERE json_extract(event, '$.time') < ?", bounds[:1]).fetchall()
        before = [*standing, *db.execute(_BEFORE, bounds[:1])]
        within = db.execute("SELECT payload FROM events WHERE time >= ? AND time <= ? ORDER BY seq", bounds)
        _follow(period, [event for row in before if (event := _event(row)).state in ("raised", "started")], within)
    return period


def _read_spans(db: sqlite3.Connection, period: Period, now_s: float) -> None:
    period.records_from_s, last_s = db.execute("SELECT min(from_s), max(to_s) FROM spans").fetchone()
    if last_s and period.from_s < last_s < period.to_s and now_s - last_s < WRITE_S + 5:
        period.to_s = last_s  # a running daemon has not written the last seconds yet
    query = "SELECT * FROM spans WHERE to_s >= ? AND from_s <= ? ORDER BY from_s"
    for kind, asset, first_s, until_s, summary in db.execute(query, (period.from_s, period.to_s)):
        period.spans[kind, asset].append(Span(kind, asset, first_s, until_s, json.loads(summary)))


def _follow(period: Period, before: list[Event], within: sqlite3.Cursor) -> None:
    windows = {event.asset for event in before if event.code == MAINTENANCE}
    faults = {(e.asset, e.code): Fault(e, period.from_s, period.to_s) for e in before if e.code != MAINTENANCE}
    period.faults += faults.values()
    begun_in_window: set[tuple[str, str]] = set()
    for event in map(_event, within):
        key, time_s = (event.asset, event.code), utc_seconds(event.time)
        if event.code == MAINTENANCE:
            (windows.add if event.state == "started" else windows.discard)(event.asset)
        elif event.state == "logged":
            period.logged.append(event)
        elif event.state == "raised":
            period.raised_s.append(time_s)
            if key in faults:  # it grew more severe
                faults[key].raised = event
                continue
            faults[key] = Fault(event, time_s, max(time_s, period.to_s))
            period.faults.append(faults[key])
            (begun_in_window.add if event.asset in windows else begun_in_window.discard)(key)
        elif event.state == "cleared" and (fault := faults.pop(key, None)):
            fault.to_s, fault.standing = max(time_s, fault.from_s), False
            fault.in_maintenance = key in begun_in_window and event.asset in windows


def _event(row: tuple[str, ...]) -> Event:
    return Event.from_payload(json.loads(row[0]))
