"""Finds all that an event's own page shows."""

import sqlite3
from typing import NamedTuple

from pydantic_core import from_json

from monitor.core.json import Json

_OF_ALARM = (
    "FROM places INDEXED BY places_by_number CROSS JOIN events USING (n) "
    "WHERE places.station = ? AND run = ? AND places.asset = ? AND code = ? AND state = ?"
)
_OF_A_RAISING = ("raised", "acknowledged", "cleared", "outcome")  # Events in these states belong to one raising.


class FoundEvent(NamedTuple):
    event: Json
    time_s: float
    at_s: float  # This is its time on the screen's clock.
    run: int
    readings: str | None
    raised_seq: int | None  # This is the raising to which it belongs, if that is in the history.
    outcomes: list[Json]  # They were recorded for that raising, the latest first.


def find(db: sqlite3.Connection, station: str, id_: str) -> FoundEvent | None:
    query = "SELECT payload, events.time_s, at_s, run, readings FROM events JOIN places USING (n)"
    row = db.execute(f"{query} WHERE events.station = ? AND id = ?", (station, id_)).fetchone()
    if row is None:
        return None
    payload, time_s, at_s, run, readings = row
    event = from_json(payload)
    alarm = station, run, event["asset"], event["code"]
    raised_seq = _raising_of(db, event, alarm)
    rows = db.execute(
        f"SELECT payload {_OF_ALARM} AND places.seq > ? AND json_extract(payload, '$.evidence.raised_seq') = ? "
        "ORDER BY places.seq DESC",
        (*alarm, "outcome", raised_seq, raised_seq),
    )
    return FoundEvent(event, time_s, at_s, run, readings, raised_seq, [from_json(text) for (text,) in rows])


def _raising_of(db: sqlite3.Connection, event: Json, alarm: tuple[object, ...]) -> int | None:
    if event["state"] not in _OF_A_RAISING:
        return None
    if event["state"] == "outcome":
        named = event["evidence"].get("raised_seq")
        return named if isinstance(named, int) and 0 < named < event["seq"] else None
    query = f"SELECT places.seq {_OF_ALARM} AND places.seq <= ? ORDER BY places.seq DESC LIMIT 1"
    return next((seq for (seq,) in db.execute(query, (*alarm, "raised", event["seq"]))), None)
