"""The journal's table of changes: the sequence of events. Each asset has its own rows, numbered, and its own bound."""

import heapq
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

from monitor.assets.base.changes import UNKNOWN
from monitor.assets.base.period import SIGHT
from monitor.assets.base.records import AssetRecord
from monitor.core.json import Json, iso_time

MAX_CHANGES = 100_000  # So many are kept for each asset. That is 200 days of a circuit with 250 trains a day.
INTERRUPTED = "interrupted"  # This is the reason that is given where the daemon died, or its record was lost.

# A restore also puts this table in a journal of format 2, whose release passes over it. So it may be there already.
SCHEMA = """
    CREATE TABLE IF NOT EXISTS changes (asset TEXT, number INTEGER, time_ms INTEGER NOT NULL, state TEXT NOT NULL,
                                        was TEXT NOT NULL, skipped INTEGER NOT NULL, reason TEXT,
                                        PRIMARY KEY (asset, number)) WITHOUT ROWID;
    CREATE UNIQUE INDEX IF NOT EXISTS changes_by_time ON changes (asset, time_ms, state);
    """
_OF_ASSET = "SELECT asset, time_ms, state, was, skipped, reason FROM changes WHERE asset = ?"
_BY_TIME = "SELECT asset, time_ms, state, was, skipped, reason FROM changes INDEXED BY changes_by_time WHERE asset = ?"


class StoredChange(NamedTuple):
    asset: str
    time_ms: int
    state: str
    was: str
    skipped: int = 0
    reason: str | None = None

    @classmethod
    def of(cls, record: AssetRecord) -> Self:
        return cls(record.asset, round(record.utc_s * 1000), **record.body)

    @property
    def time(self) -> str:
        return iso_time(self.time_ms / 1000)

    def as_json(self) -> Json:
        """The keys are those of the message on `changes/<asset>`."""
        seldom = {key: value for key, value in (("skipped", self.skipped), ("reason", self.reason)) if value}
        return {"time": self.time, "asset": self.asset, "state": self.state, "was": self.was, **seldom}


def add_changes(db: sqlite3.Connection, changes: Iterable[StoredChange]) -> None:
    """A change that is there already is passed over."""
    by_asset = defaultdict(list)
    for change in changes:
        by_asset[change.asset].append(change)
    for asset, own in by_asset.items():
        (number,) = db.execute("SELECT coalesce(max(number), 0) FROM changes WHERE asset = ?", (asset,)).fetchone()
        for _, *columns in own:
            row = asset, number + 1, *columns
            number += db.execute("INSERT OR IGNORE INTO changes VALUES (?, ?, ?, ?, ?, ?, ?)", row).rowcount
        db.execute("DELETE FROM changes WHERE asset = ? AND number <= ?", (asset, number - MAX_CHANGES))


def end_open_states(db: sqlite3.Connection, assets: Iterable[str]) -> None:
    """A daemon that died could not say that it stopped watching. Each state then ends where it was last seen."""
    last_sight = "SELECT to_s FROM spans WHERE kind = ? AND asset = ? ORDER BY from_s DESC LIMIT 1"
    for asset in assets:
        last = _first(db, f"{_OF_ASSET} ORDER BY number DESC", asset)
        if last and last.state != UNKNOWN:
            (seen_s,) = db.execute(last_sight, (SIGHT, asset)).fetchone() or (0,)
            time_ms = max(last.time_ms, round(seen_s * 1000))
            add_changes(db, [StoredChange(asset, time_ms, UNKNOWN, last.state, reason=INTERRUPTED)])


def carry_over(newer: sqlite3.Connection, restored: sqlite3.Connection) -> None:
    """Adds to a restored journal the changes that have been recorded since its backup."""
    for asset in assets_with_changes(newer):
        for statement in SCHEMA.split(";"):
            restored.execute(statement)
        last = _first(restored, f"{_OF_ASSET} ORDER BY number DESC", asset)
        rows = newer.execute(f"{_OF_ASSET} AND time_ms >= ? ORDER BY number", (asset, last.time_ms if last else 0))
        later = list(map(StoredChange._make, rows))
        if last and later and last not in later:  # The newer journal does not reach back to the backup.
            end_open_states(restored, [asset])
        add_changes(restored, later)


def assets_with_changes(db: sqlite3.Connection) -> list[str]:
    """It steps from name to name, since SQLite would read millions of rows to list them."""
    if not db.execute("SELECT 1 FROM sqlite_master WHERE name = 'changes'").fetchone():
        return []
    names = [""]
    while name := db.execute("SELECT min(asset) FROM changes WHERE asset > ?", (names[-1],)).fetchone()[0]:
        names.append(name)
    return names[1:]


def changes_between(db: sqlite3.Connection, assets: Iterable[str], from_ms: int, to_ms: int) -> Iterator[StoredChange]:
    """Yields them in order of time, without holding them all in memory."""
    query = f"{_BY_TIME} AND time_ms BETWEEN ? AND ? ORDER BY time_ms, number"
    of_each = [map(StoredChange._make, db.execute(query, (asset, from_ms, to_ms))) for asset in assets]
    return heapq.merge(*of_each, key=lambda change: change.time_ms)


def change_in_force(db: sqlite3.Connection, asset: str, time_ms: int) -> StoredChange | None:
    """Returns the change that gave the asset its state at this time, if one is kept."""
    return _first(db, f"{_BY_TIME} AND time_ms <= ? ORDER BY time_ms DESC, number DESC", asset, time_ms)


def change_after(db: sqlite3.Connection, asset: str, time_ms: int) -> StoredChange | None:
    return _first(db, f"{_BY_TIME} AND time_ms > ? ORDER BY time_ms, number", asset, time_ms)


def kept_from_ms(db: sqlite3.Connection, asset: str) -> int | None:
    """Returns the time of the asset's oldest change, if still older ones have been dropped."""
    query = "SELECT number, time_ms FROM changes WHERE asset = ? ORDER BY number LIMIT 1"
    number, time_ms = db.execute(query, (asset,)).fetchone()
    return time_ms if number > 1 else None


def _first(db: sqlite3.Connection, query: str, *values: object) -> StoredChange | None:
    row = db.execute(f"{query} LIMIT 1", values).fetchone()
    return StoredChange._make(row) if row else None
