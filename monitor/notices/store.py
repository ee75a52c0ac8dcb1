"""The notifier's SQLite file. It holds only what is still open, so it does not grow with time.

A disk that is full or hangs never stops a notice: changes wait in memory, and are written once it works again.
"""

import asyncio
import json
import math
import sqlite3
import time
from collections.abc import Mapping
from concurrent.futures import Future
from contextlib import closing
from functools import partial
from pathlib import Path

import structlog
from pydantic import TypeAdapter, ValidationError

from drivers.errors import InputError
from drivers.threads import in_background
from monitor.notices.cases import Case
from monitor.notices.following import SavedStation
from monitor.notices.memory import Memory, Summary
from monitor.notices.waiting import Notice
from monitor.storage.sqlite_files import move_aside, result_code
from monitor.storage.state_lock import StateLock, with_hint

log = structlog.get_logger()

VERSION = 1
FILE_NAME = "notices.sqlite3"
LOCK_FOLDER = "notices.lock"
WRITE_S = 5.0  # No notice waits for the disk for longer than this.
RETRY_S = 2.0
TABLES = ("summary", "stations", "cases", "notices")
_DAMAGED = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_SUMMARY, _STATION = TypeAdapter(Summary), TypeAdapter(SavedStation)
_CASE, _NOTICE = TypeAdapter(Case), TypeAdapter(Notice)

Rows = dict[tuple[str, str], str | None]  # They are by their table and name. None stands for a row to delete.


class DamagedError(Exception):
    pass


def read(path: Path) -> Memory:
    """Undoes a write that a kill cut short. It needs no room, so it also works on a full disk."""
    if not path.exists():
        return Memory()
    try:
        with closing(sqlite3.connect(path)) as db:
            (version,) = db.execute("PRAGMA user_version").fetchone()
            if version > VERSION:
                raise InputError(f"{path}: notices format {version}, expected up to {VERSION}; upgrade trackside")
            return _memory_in(db) if version else Memory()
    except ValidationError:
        raise DamagedError("a row cannot be understood") from None
    except (sqlite3.Error, OSError) as error:
        if isinstance(error, sqlite3.Error) and result_code(error) in (*_DAMAGED, sqlite3.SQLITE_ERROR):
            raise DamagedError(str(error)) from None
        raise InputError(f"{path}: cannot be read: {with_hint(error, path.parent)}") from None


def check_that_it_opens(folder: Path) -> None:
    """This is for `trackside backup` and `restore`."""
    try:
        read(folder / FILE_NAME)
    except DamagedError as error:
        raise InputError(f"{folder / FILE_NAME}: it is damaged: {error}") from None


def rows_of(changes: Memory) -> Rows:
    rows: Rows = {("summary", "summary"): _SUMMARY.dump_json(changes.summary).decode()}
    for name, station in changes.stations.items():
        rows["stations", name] = _STATION.dump_json(station).decode()
    for key, case in changes.cases.items():
        rows["cases", json.dumps(key)] = _CASE.dump_json(case).decode() if case else None
    for number, notice in changes.notices.items():
        rows["notices", str(number)] = _NOTICE.dump_json(notice).decode() if notice else None
    return rows


def write(path: Path, rows: Mapping[tuple[str, str], str | None]) -> None:
    """All the rows are on the disk when this returns, or none is."""
    with closing(sqlite3.connect(path, timeout=1.0, isolation_level=None)) as db:
        db.execute("BEGIN IMMEDIATE")
        if db.execute("PRAGMA user_version").fetchone() == (0,):
            for table in TABLES:
                db.execute(f"CREATE TABLE {table} (name TEXT PRIMARY KEY, body TEXT NOT NULL)")
            db.execute(f"PRAGMA user_version = {VERSION}")
        for (table, name), body in rows.items():
            if body is None:
                db.execute(f"DELETE FROM {table} WHERE name = ?", (name,))
            else:
                db.execute(f"INSERT OR REPLACE INTO {table} VALUES (?, ?)", (name, body))
        db.execute("COMMIT")


def _memory_in(db: sqlite3.Connection) -> Memory:
    bodies = {table: dict(db.execute(f"SELECT name, body FROM {table}")) for table in TABLES}
    return Memory(
        _SUMMARY.validate_json(bodies["summary"].get("summary", "{}")),
        {name: _STATION.validate_json(body) for name, body in bodies["stations"].items()},
        {case.key: case for case in map(_CASE.validate_json, bodies["cases"].values())},
        {notice.number: notice for notice in map(_NOTICE.validate_json, bodies["notices"].values())},
    )


class Store:
    def __init__(self, folder: Path) -> None:
        self.is_sound = True
        self._path = folder / FILE_NAME
        # A daemon or a screen may have the same folder, so the notifier locks one of its own inside it.
        self._lock = StateLock(folder / LOCK_FOLDER, "another notifier")
        self._unwritten: Rows = {}
        self._writing: tuple[Rows, Future[None]] | None = None
        self._retry_at_s = -math.inf
        self._turn = asyncio.Lock()

    def load(self) -> Memory:
        """A damaged file is moved aside. The notifier then begins as at its first start, and tells what stands."""
        try:
            return read(self._path)
        except DamagedError as error:
            try:
                aside = move_aside(self._path, "damaged")
            except OSError as failure:
                raise InputError(f"{self._path}: it is damaged, and cannot be moved: {with_hint(failure)}") from None
            log.error("the notices' file was damaged, and has been moved aside", reason=str(error), to=str(aside))
            return Memory()

    async def save(self, changes: Memory | None) -> None:
        """Returns once these and all earlier changes are on the disk, or the disk has failed to take them."""
        if changes:
            self._unwritten |= rows_of(changes)
        async with self._turn:
            if self._writing and self._writing[1].done():
                self._finish_writing()
            if self._unwritten and not self._writing and time.monotonic() >= self._retry_at_s:
                rows = dict(self._unwritten)
                self._writing = rows, in_background(partial(write, self._path, rows))
                done = asyncio.wrap_future(self._writing[1])
                done.add_done_callback(lambda done: done.exception())  # `_finish_writing` looks at the error.
                await asyncio.wait([done], timeout=WRITE_S)
                self._finish_writing()

    def close(self) -> None:
        self._lock.close()

    def _finish_writing(self) -> None:
        assert self._writing
        rows, outcome = self._writing
        if not outcome.done():
            self._failed("the disk does not answer")
            return
        self._writing = None
        try:
            outcome.result()
        except (sqlite3.Error, OSError) as error:
            self._failed(with_hint(error, self._path.parent))
            return
        self._unwritten = {name: body for name, body in self._unwritten.items() if (name, body) not in rows.items()}
        self.is_sound = True

    def _failed(self, reason: str) -> None:
        log.error("notices cannot be stored: a restart may repeat or lose some", reason=reason)
        self.is_sound, self._retry_at_s = False, time.monotonic() + RETRY_S
