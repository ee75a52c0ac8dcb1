"""Gives each event its place in the history, and keeps the history within its bound.

Times alone would misorder a station's events: a raising has the time of its sample, a second or two ago, an
acknowledgement has that of the clock, and the clock may step. So each event gets a time on the screen's clock, `at_s`,
which is moved if need be to lie between those of its neighbours in `seq`. A station whose state was wiped or restored
uses its numbers again, so `seq` is compared only within one `run` of numbers.

The places have a table of their own, because an older release must still be able to add rows to `events`.
"""

import sqlite3
from collections import defaultdict
from typing import NamedTuple

from monitor.mqtt.payloads import Event
from monitor.screen.words import searchable

REPLAY_RUN = -1  # A replay's numbers have nothing to do with those of any station.
PLAIN_ORDER_S = 60.0  # Events of one run are never out of order by more than this, unless the clock steps.
SHARE = 0.01  # An asset that holds more than this share of a full history gives way before any other.

SCHEMA = """
CREATE TABLE IF NOT EXISTS places (n INTEGER PRIMARY KEY, station TEXT NOT NULL, asset TEXT NOT NULL, code TEXT,
    state TEXT, time_s REAL NOT NULL, seq INTEGER NOT NULL, run INTEGER NOT NULL, at_s REAL NOT NULL);
CREATE INDEX IF NOT EXISTS places_in_order ON places (at_s, run, seq, station, time_s);
CREATE INDEX IF NOT EXISTS places_by_number ON places (station, run, seq);
"""
_OF_RUN = "FROM places INDEXED BY places_by_number WHERE station = ?1 AND run = ?2"


class Arrival(NamedTuple):
    """What the screen knew when an event came."""

    at_s: float  # This is the best guess at when it happened, on the screen's clock.
    now_s: float
    run: int
    fills_a_gap: bool


class _Unplaced(NamedTuple):
    n: int
    station: str
    asset: str
    code: str
    state: str
    time_s: float
    seq: int


def add(db: sqlite3.Connection, event: Event, arrival: Arrival) -> None:
    time_s = event.time.timestamp()
    row = event.station, event.id, time_s, event.seq, event.asset, searchable(event), event.model_dump_json()
    added = db.execute("INSERT OR IGNORE INTO events VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, NULL)", row)
    if added.rowcount:
        named = event.station, event.asset, event.code, event.state
        place = added.lastrowid, *named, time_s, event.seq, arrival.run, _between_neighbours(db, event, arrival)
        db.execute("INSERT OR REPLACE INTO places VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", place)
    elif arrival.fills_a_gap:  # It was asked for again, and so is part of the present run too.
        known = "SELECT n FROM events WHERE station = ? AND id = ?"
        db.execute(f"UPDATE places SET run = ? WHERE n = ({known})", (arrival.run, event.station, event.id))


def latest_runs(db: sqlite3.Connection) -> dict[str, int]:
    return dict(db.execute("SELECT station, max(run) FROM places WHERE run >= 0 GROUP BY station"))


def trim(db: sqlite3.Connection, max_events: int) -> None:
    """Goes a little below the bound, so that the busiest asset need not be looked for at every event."""
    (count,) = db.execute("SELECT count(*) FROM places").fetchone()
    if count <= max_events:
        return
    share = int(max_events * SHARE)
    excess = count - max_events + share
    busiest = "SELECT station, asset, count(*) FROM places GROUP BY station, asset ORDER BY 3 DESC LIMIT 1"
    while excess > 0:
        station, asset, held = db.execute(busiest).fetchone()
        if held < 2 * share:
            _drop(db, "SELECT n FROM places ORDER BY n LIMIT ?", excess)
            return
        dropped = min(excess, held - share)
        _drop(db, "SELECT n FROM places WHERE station = ? AND asset = ? ORDER BY n LIMIT ?", station, asset, dropped)
        excess -= dropped


def catch_up(db: sqlite3.Connection, now_s: float) -> None:
    """Follows what an older release has done to `events`, before an upgrade or since a rollback."""
    db.execute("DELETE FROM places WHERE n < (SELECT min(n) FROM events)")
    rows = db.execute(
        "SELECT n, station, asset, json_extract(payload, '$.code'), json_extract(payload, '$.state'), time_s, seq "
        "FROM events WHERE n > (SELECT coalesce(max(n), 0) FROM places) ORDER BY n"
    )
    db.execute(f"CREATE TEMP TABLE unplaced ({', '.join(_Unplaced._fields)})")
    db.executemany("INSERT INTO unplaced VALUES (?, ?, ?, ?, ?, ?, ?)", rows)
    db.execute("CREATE INDEX temp.unplaced_by_station ON unplaced (station, n)")
    for (station,) in db.execute("SELECT DISTINCT station FROM unplaced").fetchall():
        events = db.execute("SELECT * FROM unplaced WHERE station = ? ORDER BY n", (station,))
        _place_all(db, station, [_Unplaced(*row) for row in events], now_s)
    db.execute("DELETE FROM unplaced")


def _place_all(db: sqlite3.Connection, station: str, events: list[_Unplaced], now_s: float) -> None:
    """A run has ended where a number that is not the highest yet comes with a time that is plainly the latest."""
    newest = "SELECT run, seq, time_s FROM places WHERE station = ? AND run >= 0 ORDER BY run DESC, seq DESC LIMIT 1"
    run, top_seq, top_s = db.execute(newest, (station,)).fetchone() or (0, -1, 0.0)
    runs, numbers = defaultdict[int, list[_Unplaced]](list), set[int]()
    for event in events:
        if event.seq in numbers or (event.seq <= top_seq and event.time_s > top_s + PLAIN_ORDER_S):
            run, top_seq, numbers = run + 1, -1, set()
        if event.seq > top_seq:
            top_seq, top_s = event.seq, event.time_s
        numbers.add(event.seq)
        runs[run].append(event)
    for run, members in runs.items():
        at_s = now_s
        for event in sorted(members, key=lambda member: member.seq, reverse=True):
            at_s = min(at_s, event.time_s)
            db.execute("INSERT INTO places VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", (*event, run, at_s))


def _between_neighbours(db: sqlite3.Connection, event: Event, arrival: Arrival) -> float:
    at_s, key = arrival.at_s, (event.station, arrival.run, event.seq)
    if arrival.run == REPLAY_RUN:
        return at_s
    # An event that nobody has missed may be the first of a new run, and then has none after it.
    if arrival.fills_a_gap:
        for (after_s,) in db.execute(f"SELECT at_s {_OF_RUN} AND seq > ?3 ORDER BY seq LIMIT 1", key):
            at_s = min(at_s, after_s)
    for (before_s,) in db.execute(f"SELECT at_s {_OF_RUN} AND seq < ?3 ORDER BY seq DESC, n DESC LIMIT 1", key):
        at_s = max(at_s, before_s)
    if at_s > arrival.now_s:  # The screen's own clock has been set back.
        db.execute("UPDATE places SET at_s = ?1 WHERE at_s > ?1", (arrival.now_s,))
    return min(at_s, arrival.now_s)


def _drop(db: sqlite3.Connection, numbers: str, *values: object) -> None:
    for table in ("events", "places"):
        db.execute(f"DELETE FROM {table} WHERE n IN ({numbers})", values)
