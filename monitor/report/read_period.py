"""Reads what a journal says of one period."""

import json
import sqlite3
from pathlib import Path

from monitor.alarms.events import Event
from monitor.alarms.muting import MAINTENANCE
from monitor.alarms.outcomes import OUTCOME
from monitor.assets.base.period import Fault, Period, Span
from monitor.assets.kinds import RECORD_TYPES
from monitor.core.json import iso_time, utc_seconds
from monitor.storage.hourly_summary import WRITE_S
from monitor.storage.journal import reading

_FIRST_VERSION_WITH_SPANS = 2
_WRITE_MARGIN_S = 5
# With max(), SQLite takes the payload from the same row. So this gives the last change of each alarm and window.
_LAST_CHANGES_BEFORE = """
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
_HAS_OUTCOMES = "SELECT 1 FROM events WHERE json_extract(payload, '$.state') = ? LIMIT 1"
_RAISINGS_AND_OUTCOMES = """
SELECT payload FROM events WHERE json_extract(payload, '$.state') IN ('raised', 'cleared', ?) ORDER BY seq
"""


def read_period(path: Path, from_s: float, to_s: float, now_s: float) -> Period:
    period = Period(from_s, min(to_s, now_s))
    with reading(path) as db:
        (version,) = db.execute("PRAGMA user_version").fetchone()
        if version >= _FIRST_VERSION_WITH_SPANS:
            _read_spans(db, period, now_s)
        since, until = iso_time(from_s), iso_time(min(to_s, now_s))
        for topic, asset, time, payload in db.execute(_SUMMARIES, (since, until)):
            period.records[topic, asset].append((utc_seconds(time), json.loads(payload)))
        if oldest := db.execute("SELECT seq, time FROM events ORDER BY seq").fetchone():
            oldest_seq, oldest_time = oldest
            if oldest_seq > 1:  # Earlier events have been pruned.
                period.events_from_s = utc_seconds(oldest_time)
        # An alarm can stand for longer than its event is kept.
        standing = db.execute("SELECT event FROM alarms WHERE json_extract(event, '$.time') < ?", (since,)).fetchall()
        earlier = [_event(row) for row in (*standing, *db.execute(_LAST_CHANGES_BEFORE, (since,)))]
        open_at_the_start = [event for event in earlier if event.state in ("raised", "started")]
        within = db.execute("SELECT payload FROM events WHERE time >= ? AND time <= ? ORDER BY seq", (since, until))
        _follow_events(period, open_at_the_start, within)
        _add_outcomes(db, period.faults)
        if period.events_from_s is None:
            _begin_with_the_station(db, period)
    return period


def _begin_with_the_station(db: sqlite3.Connection, period: Period) -> None:
    """Time before the monitor was installed is no blindness. A journal that has lost events may not claim this."""
    (first_event,) = db.execute("SELECT min(time) FROM events").fetchone()
    (first_record,) = db.execute("SELECT min(time) FROM reports").fetchone()
    firsts_s = [utc_seconds(time) for time in (first_event, first_record) if time]
    if period.records_from_s is not None:
        firsts_s.append(period.records_from_s)
    if firsts_s and period.from_s < min(firsts_s) < period.to_s:
        period.asked_from_s, period.from_s = period.from_s, min(firsts_s)


def _add_outcomes(db: sqlite3.Connection, faults: list[Fault]) -> None:
    """A fault that grew more severe has several raisings, and an outcome may name any of them."""
    if not faults or not db.execute(_HAS_OUTCOMES, (OUTCOME,)).fetchone():
        return
    standing_since: dict[tuple[str, str], int] = {}
    first_raising: dict[int, int] = {}  # It leads from the seq of a further raising to that of the fault's first.
    latest: dict[int, Event] = {}  # These are the outcomes, by the seq of their fault's first raising.
    for event in map(_event, db.execute(_RAISINGS_AND_OUTCOMES, (OUTCOME,))):
        key = event.asset, event.code
        if event.state == OUTCOME:
            named: int = event.evidence["raised_seq"]
            latest[first_raising.get(named, named)] = event
        elif event.state == "cleared":
            standing_since.pop(key, None)
        elif key in standing_since:
            first_raising[event.seq] = standing_since[key]
        else:
            standing_since[key] = event.seq
    for fault in faults:
        fault.outcome = latest.get(first_raising.get(fault.raised.seq, fault.raised.seq))


def _read_spans(db: sqlite3.Connection, period: Period, now_s: float) -> None:
    period.records_from_s, last_s = db.execute("SELECT min(from_s), max(to_s) FROM spans").fetchone()
    if last_s and period.from_s < last_s < period.to_s and now_s - last_s < WRITE_S + _WRITE_MARGIN_S:
        # A running daemon has not written the last seconds yet. The period must still hold its every event.
        (latest,) = db.execute("SELECT max(time) FROM events WHERE time <= ?", (iso_time(period.to_s),)).fetchone()
        period.to_s = max(last_s, utc_seconds(latest)) if latest else last_s
    query = "SELECT * FROM spans WHERE to_s >= ? AND from_s <= ? ORDER BY from_s"
    for kind, asset, first_s, until_s, summary in db.execute(query, (period.from_s, period.to_s)):
        period.spans[kind, asset].append(Span(kind, asset, first_s, until_s, json.loads(summary)))


def _follow_events(period: Period, open_at_the_start: list[Event], within: sqlite3.Cursor) -> None:
    """Pairs each raising with its clearing. A fault is in maintenance only if it both began and ended in a window."""
    assets_in_maintenance = {event.asset for event in open_at_the_start if event.code == MAINTENANCE}
    standing = {
        (event.asset, event.code): Fault(event, period.from_s, period.to_s)
        for event in open_at_the_start
        if event.code != MAINTENANCE
    }
    period.faults += standing.values()
    began_in_maintenance: dict[tuple[str, str], bool] = {}
    for event in map(_event, within):
        key = event.asset, event.code
        time_s = utc_seconds(event.time)
        if event.code == MAINTENANCE:
            if event.state == "started":
                assets_in_maintenance.add(event.asset)
            else:
                assets_in_maintenance.discard(event.asset)
        elif event.state == "logged":
            period.logged.append(event)
        elif event.state == "raised":
            period.raised_s.append(time_s)
            if key in standing:  # It grew more severe.
                standing[key].raised = event
                continue
            standing[key] = Fault(event, time_s, max(time_s, period.to_s))
            period.faults.append(standing[key])
            began_in_maintenance[key] = event.asset in assets_in_maintenance
        elif event.state == "cleared" and (fault := standing.pop(key, None)):
            fault.to_s = max(time_s, fault.from_s)
            fault.standing = False
            fault.in_maintenance = began_in_maintenance.get(key, False) and event.asset in assets_in_maintenance


def _event(row: tuple[str, ...]) -> Event:
    return Event.from_payload(json.loads(row[0]))
