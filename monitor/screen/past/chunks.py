"""Where the entries are kept: first in the tail, and then in compressed chunks of five minutes, within a budget."""

import sqlite3
from collections.abc import Iterator
from typing import NamedTuple

from monitor.core.json import Json
from monitor.screen.past.entries import packed, unpacked
from monitor.screen.past.thinning import thin

STATES, READINGS, SURPLUS = "states", "readings", "surplus"
SHARES = {STATES: 0.5, READINGS: 0.4, SURPLUS: 0.1}  # Each stream has this share of the budget, and no other's.
PAGE_BYTES = 4096
ROW_BYTES = 200  # A row takes so much beside its entries, with its index.

# The tail has no index, so that one page takes the rows of many stations. It never holds more than a few minutes.
SCHEMA = """
CREATE TABLE IF NOT EXISTS past_tail (station TEXT NOT NULL, from_s REAL NOT NULL, to_s REAL NOT NULL, opening BLOB,
                                      entries BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS past (n INTEGER PRIMARY KEY, station TEXT NOT NULL, stream TEXT NOT NULL,
    from_s REAL NOT NULL, to_s REAL NOT NULL, first_s REAL NOT NULL, first_step_s REAL, last_step_s REAL,
    size INTEGER NOT NULL, opening BLOB, entries BLOB NOT NULL);
CREATE INDEX IF NOT EXISTS past_by_time ON past (station, stream, to_s, first_s, first_step_s, last_step_s);
CREATE TABLE IF NOT EXISTS past_sizes (stream TEXT, station TEXT, size INTEGER NOT NULL,
                                       PRIMARY KEY (stream, station)) WITHOUT ROWID;
"""


class Piece(NamedTuple):
    """A few seconds of one station, as a row of the tail."""

    station: str
    from_s: float
    to_s: float
    opening: bytes | None  # Only the first piece of a chunk has one.
    entries: bytes


class Chunk(NamedTuple):
    """The screen ran from `from_s` to `to_s`. News comes a little late, so an entry may be older than `from_s`."""

    from_s: float
    to_s: float
    opening: list[Json]  # These entries give the whole state at `from_s`.
    entries: list[Json]


def append(db: sqlite3.Connection, piece: Piece) -> None:
    db.execute("INSERT INTO past_tail VALUES (?, ?, ?, ?, ?)", piece)


def unsealed_stations(db: sqlite3.Connection) -> list[str]:
    return [station for (station,) in db.execute("SELECT DISTINCT station FROM past_tail")]


def unsealed(db: sqlite3.Connection, station: str) -> list[Chunk]:
    """A chunk ends where a piece is missing or damaged, since the state after that is not known."""
    chunks: list[Chunk] = []
    for row in db.execute("SELECT * FROM past_tail WHERE station = ? ORDER BY rowid", (station,)):
        piece = Piece(*row)
        if (entries := unpacked(piece.entries)) is None:
            continue
        if piece.opening is None:
            if chunks and chunks[-1].to_s == piece.from_s:
                chunks[-1].entries.extend(entries)
                chunks[-1] = chunks[-1]._replace(to_s=piece.to_s)
        elif (opening := unpacked(piece.opening)) is not None:
            chunks.append(Chunk(piece.from_s, piece.to_s, opening, entries))
    return chunks


def seal(db: sqlite3.Connection, station: str, budget_bytes: int) -> list[Chunk]:
    """Empties the station's tail into chunks, and returns them."""
    chunks = unsealed(db, station)
    db.execute("DELETE FROM past_tail WHERE station = ?", (station,))
    for chunk in chunks:
        add(db, station, chunk)
    for stream, share in SHARES.items():
        _trim(db, stream, share * budget_bytes)
    return chunks


def add(db: sqlite3.Connection, station: str, chunk: Chunk) -> None:
    kept, surplus = thin(chunk.entries)
    states = [entry for entry in kept if entry["type"] != "readings"]
    readings = [entry for entry in kept if entry["type"] == "readings"]
    steps = step_times(states)
    times = chunk.from_s, chunk.to_s, min([chunk.from_s, *steps]), min(steps, default=None), max(steps, default=None)
    for stream, entries in ((STATES, states), (READINGS, readings), (SURPLUS, surplus)):
        if entries or stream == STATES:
            opening, body = packed(chunk.opening) if stream == STATES else b"", packed(entries)
            size = _room_for(len(opening) + len(body))
            row = station, stream, *times, size, opening, body
            db.execute("INSERT INTO past VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", row)
            _count(db, stream, station, size)


def step_times(entries: list[Json]) -> list[float]:
    return [entry["t"] for entry in entries if entry["type"] != "readings"]


def overlapping(db: sqlite3.Connection, station: str, from_s: float, to_s: float) -> Iterator[tuple[Chunk, list[Json]]]:
    """Yields the chunks of this time and the last one before it, as they were written, each with its surplus."""
    of_states = f"FROM past INDEXED BY past_by_time WHERE station = ?1 AND stream = '{STATES}'"
    before = f"SELECT n {of_states} AND to_s < ?2 ORDER BY to_s DESC LIMIT 1"
    during = f"SELECT n {of_states} AND to_s >= ?2 AND first_s <= ?3"
    query = f"SELECT from_s, to_s, opening, entries FROM past WHERE n IN (SELECT * FROM ({before}) UNION {during})"
    for began_s, ended_s, *stored in db.execute(f"{query} ORDER BY n", (station, from_s, to_s)).fetchall():
        opening, states = map(unpacked, stored)
        if opening is not None and states is not None:
            readings, surplus = (_entries_of(db, station, stream, ended_s) for stream in (READINGS, SURPLUS))
            yield Chunk(began_s, ended_s, opening, states + readings), surplus


def oldest_s(db: sqlite3.Connection, station: str) -> float | None:
    query = "SELECT from_s FROM past WHERE station = ? AND stream = ? ORDER BY to_s LIMIT 1"
    return next((from_s for (from_s,) in db.execute(query, (station, STATES))), None)


def step_before(db: sqlite3.Connection, station: str, time_s: float) -> float | None:
    """Returns the time of the last step in the chunks that end before `time_s`."""
    query = "SELECT last_step_s FROM past WHERE station = ? AND stream = ? AND to_s < ? AND last_step_s IS NOT NULL"
    rows = db.execute(f"{query} ORDER BY to_s DESC LIMIT 1", (station, STATES, time_s))
    return next((step_s for (step_s,) in rows), None)


def step_after(db: sqlite3.Connection, station: str, time_s: float) -> float | None:
    """Returns the time of the first step in the chunks that begin after `time_s`."""
    query = "SELECT first_step_s FROM past WHERE station = ?1 AND stream = ?2 AND to_s > ?3 AND first_step_s > ?3"
    rows = db.execute(f"{query} ORDER BY to_s LIMIT 1", (station, STATES, time_s))
    return next((step_s for (step_s,) in rows), None)


def _entries_of(db: sqlite3.Connection, station: str, stream: str, to_s: float) -> list[Json]:
    rows = db.execute("SELECT entries FROM past WHERE station = ? AND stream = ? AND to_s = ?", (station, stream, to_s))
    return [entry for (stored,) in rows for entry in unpacked(stored) or ()]


def _room_for(length: int) -> int:
    """Returns what a row takes of the file at worst. The rest of a page is wasted if the next row does not fit it."""
    whole_pages, rest = divmod(length + ROW_BYTES, PAGE_BYTES)
    return whole_pages * PAGE_BYTES + (PAGE_BYTES // (PAGE_BYTES // rest) if rest else 0)


def _count(db: sqlite3.Connection, stream: str, station: str, size: int) -> None:
    change = "INSERT INTO past_sizes VALUES (?, ?, ?) ON CONFLICT (stream, station) DO UPDATE SET size = size + ?3"
    db.execute(change, (stream, station, size))


def _trim(db: sqlite3.Connection, stream: str, budget_bytes: float) -> None:
    """The station that takes the most room loses its oldest chunk, so a busy station costs a quiet one nothing."""
    largest = "SELECT station, max(size), total(size) FROM past_sizes WHERE stream = ?"
    oldest = "SELECT n, size FROM past WHERE station = ? AND stream = ? ORDER BY to_s LIMIT 1"
    while True:
        station, _, total = db.execute(largest, (stream,)).fetchone()
        if total <= budget_bytes:
            return
        if found := db.execute(oldest, (station, stream)).fetchone():
            n, size = found
            db.execute("DELETE FROM past WHERE n = ?", (n,))
            _count(db, stream, station, -size)
        else:
            db.execute("DELETE FROM past_sizes WHERE stream = ? AND station = ?", (stream, station))
