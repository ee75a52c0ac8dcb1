"""The screen's own SQLite file: the history, the past, the trends, each station's place in `seq`, and the logins.

Writes are queued, and made in order on one thread. The stations' journals are the record; this is a copy for searching.
"""

import asyncio
import json
import sqlite3
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import structlog

from drivers.errors import InputError
from monitor.assets.base.records import RecordPayload
from monitor.mqtt.payloads import Event
from monitor.screen import event_order, layouts, trends
from monitor.screen.past import chunks, recent_changes
from monitor.screen.settings import Storage
from monitor.storage.state_lock import StateLock

log = structlog.get_logger()

VERSION = 1
FILE_NAME = "screen.sqlite3"
LOCK_FOLDER = "screen.lock"
PAGE = 100
WHOLE_RECORDS, RECORDS = 12, 300  # So many are kept for each asset, whole and as summaries.
MAX_QUEUED = 200_000
_SCHEMA = f"""
BEGIN;
CREATE TABLE stations (name TEXT PRIMARY KEY, gaps TEXT NOT NULL);
CREATE TABLE events (n INTEGER PRIMARY KEY, station TEXT NOT NULL, id TEXT NOT NULL, time_s REAL NOT NULL,
                     seq INTEGER NOT NULL, asset TEXT NOT NULL, words TEXT NOT NULL, payload TEXT NOT NULL,
                     readings TEXT, UNIQUE (station, id));
CREATE INDEX events_by_time ON events (time_s, seq);
CREATE TABLE throws (station TEXT, asset TEXT, time_s REAL, summary TEXT NOT NULL, payload TEXT,
                     PRIMARY KEY (station, asset, time_s));
CREATE TABLE logins (token_hash TEXT PRIMARY KEY, user TEXT NOT NULL, until_s REAL NOT NULL);
PRAGMA user_version = {VERSION};
COMMIT;
"""
# An older release passes over tables that it does not know, so these need no new version of the format.
_ADDITIONS = "".join(
    (
        "BEGIN; CREATE TABLE IF NOT EXISTS epochs (station TEXT PRIMARY KEY, place TEXT NOT NULL);",
        *(part.SCHEMA for part in (event_order, layouts, trends, chunks, recent_changes)),
        "COMMIT;",
    )
)
# This table keeps the records of any kind that asks for that. Its name is part of the format.
_OF_ASSET = "FROM throws WHERE station = ?1 AND asset = ?2"

Answer = TypeVar("Answer")
Job = Callable[[sqlite3.Connection], object]


def _connect(path: Path | str) -> sqlite3.Connection:
    try:
        db = sqlite3.connect(path, timeout=0.5, check_same_thread=False)
        (version,) = db.execute("PRAGMA user_version").fetchone()
        if version > VERSION:
            raise InputError(f"{path}: screen format {version}, expected up to {VERSION}; upgrade trackside")
        db.executescript("PRAGMA journal_mode = WAL;" + ("" if version else _SCHEMA) + _ADDITIONS)
        with db:
            event_order.catch_up(db, time.time())
    except sqlite3.Error as error:
        hint = "another screen is using it" if "locked" in str(error) else "mend it, or move it aside"
        raise InputError(f"{path}: cannot be opened ({error}): {hint}") from None
    return db


class Store:
    def __init__(self, folder: Path | None, max_events: int, past_mb: int = Storage().past_mb) -> None:
        self.writable = True
        self.past_bytes = past_mb * 1_000_000
        self._has_new_events = False
        self._max_events = max_events
        self._queued: deque[Job] = deque(maxlen=MAX_QUEUED)
        self._thread = ThreadPoolExecutor(1)
        path = folder / FILE_NAME if folder else ""  # SQLite keeps a nameless file only while it is open.
        # A daemon may have the folder itself, so the screen locks one of its own inside it.
        self._lock = StateLock(folder / LOCK_FOLDER, "another screen") if folder else None
        try:
            self._db = _connect(path)
        except InputError:
            self._unlock()
            raise

    def stations(self) -> dict[str, Any]:
        return {name: tuple(json.loads(gaps)) for name, gaps in self._db.execute("SELECT * FROM stations")}

    def epochs(self) -> dict[str, Any]:
        return {name: tuple(json.loads(place)) for name, place in self._db.execute("SELECT * FROM epochs")}

    def logins(self) -> dict[str, tuple[str, float]]:
        return {token: (user, until_s) for token, user, until_s in self._db.execute("SELECT * FROM logins")}

    def set_login(self, token_hash: str, user: str, until_s: float) -> None:
        self._queue("INSERT OR REPLACE INTO logins VALUES (?, ?, ?)", token_hash, user, until_s)

    def drop_login(self, token_hash: str) -> None:
        self._queue("DELETE FROM logins WHERE token_hash = ?", token_hash)

    def set_station(self, name: str, gaps: object) -> None:
        self._queue("INSERT OR REPLACE INTO stations VALUES (?, ?)", name, json.dumps(gaps))

    def set_epoch(self, name: str, place: object) -> None:
        self._queue("INSERT OR REPLACE INTO epochs VALUES (?, ?)", name, json.dumps(place))

    def drop_station(self, name: str) -> None:
        self._queue("DELETE FROM epochs WHERE station = ?", name)
        self._queue("DELETE FROM recent_changes WHERE station = ?", name)
        self._queue("DELETE FROM stations WHERE name = ?", name)

    def add_event(self, event: Event, arrival: event_order.Arrival) -> None:
        self.do(partial(self._add_event, event=event, arrival=arrival))

    def add_readings(self, station: str, id_: str, readings: bytes) -> None:
        change = "UPDATE events SET readings = ? WHERE station = ? AND id = ? AND readings IS NULL"
        self._queue(change, readings.decode(), station, id_)

    def add_record(self, record: RecordPayload, summary_keys: frozenset[str]) -> None:
        key = record.station, record.asset
        row = record.time.timestamp(), record.model_dump_json(include=set(summary_keys)), record.model_dump_json()
        self._queue("INSERT OR IGNORE INTO throws VALUES (?, ?, ?, ?, ?)", *key, *row)
        older = f"rowid IN (SELECT rowid {_OF_ASSET} ORDER BY rowid DESC LIMIT -1 OFFSET ?3)"
        self._queue(f"UPDATE throws SET payload = NULL WHERE payload IS NOT NULL AND {older}", *key, WHOLE_RECORDS)
        self._queue(f"DELETE FROM throws WHERE {older}", *key, RECORDS)

    async def records(self, station: str, asset: str) -> list[str]:
        """Returns them as JSON, the newest first."""
        rows = await self._read(f"SELECT coalesce(payload, summary) {_OF_ASSET} ORDER BY time_s DESC", station, asset)
        return [text for (text,) in rows]

    async def search(self, text: str, station: str, asset: str, span_s: tuple[float, float], skip: int) -> list[str]:
        """Returns the events that hold every word, as JSON, the newest first: a page, and one more if there is one.

        Each gains `at_s`, its time on the screen's clock.
        """
        words = text.casefold().split()[:10]
        tests = ["places.time_s BETWEEN ? AND ?", *["instr(words, ?)"] * len(words)]
        named = {test: name for test, name in (("places.station = ?", station), ("places.asset = ?", asset)) if name}
        rows = await self._read(
            "SELECT json_set(payload, '$.at_s', round(at_s, 3)) "
            "FROM places INDEXED BY places_in_order CROSS JOIN events USING (n) "
            f"WHERE {' AND '.join([*tests, *named])} ORDER BY at_s DESC, run DESC, places.seq DESC LIMIT ? OFFSET ?",
            *(*span_s, *words, *named.values(), PAGE + 1, skip),
        )
        return [text for (text,) in rows]

    def do(self, job: Job) -> None:
        """Queues a write. It is made again if its batch fails, so it must change nothing but the database."""
        self._queued.append(job)

    def do_now(self, job: Job) -> None:
        """This and `ask_now` are only for the start, before the thread is in use."""
        self.do(job)
        self._write()

    def ask_now(self, question: Callable[[sqlite3.Connection], Answer]) -> Answer:
        return question(self._db)

    async def ask(self, question: Callable[[sqlite3.Connection], Answer]) -> Answer:
        """The answer takes in every write that has been queued."""
        await self.flush()
        return await asyncio.wrap_future(self._thread.submit(question, self._db))

    async def flush(self) -> None:
        await asyncio.get_running_loop().run_in_executor(self._thread, self._write)

    def close(self) -> None:
        self._thread.shutdown()
        self._write()
        self._db.close()
        self._unlock()

    def _unlock(self) -> None:
        if self._lock:
            self._lock.close()

    def _queue(self, statement: str, *values: object) -> None:
        self.do(lambda db: db.execute(statement, values))

    async def _read(self, query: str, *values: object) -> list[Any]:
        return await self.ask(lambda db: db.execute(query, values).fetchall())

    def _add_event(self, db: sqlite3.Connection, event: Event, arrival: event_order.Arrival) -> None:
        event_order.add(db, event, arrival)
        self._has_new_events = True

    def _write(self) -> None:
        if not (batch := [self._queued.popleft() for _ in range(len(self._queued))]):
            return
        try:
            with self._db:
                for job in batch:
                    job(self._db)
                if self._has_new_events:
                    event_order.trim(self._db, self._max_events)
            self.writable, self._has_new_events = True, False
        except sqlite3.Error as error:
            log.error("the history cannot be written", reason=str(error))
            self._queued.extendleft(reversed(batch))
            self.writable = False
