"""The journal: events, standing alarms, baselines and throws, in SQLite (docs/storage.md). Any call may block."""

import json
import sqlite3
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path

from drivers.errors import InputError
from monitor.alarms.events import Alarm, Event, Payload, iso_time, to_json
from monitor.diagnostics.base import Report

VERSION = 1
MAX_REPORTS = 2000  # for each asset and topic
_CHECKED_UP_TO_BYTES = 64 << 20  # a larger file would delay the start; its damage is found when it is read
_SCHEMA = f"""
BEGIN;
CREATE TABLE events (seq INTEGER PRIMARY KEY, time TEXT NOT NULL, payload TEXT NOT NULL);
CREATE TABLE alarms (asset TEXT, code TEXT, event TEXT NOT NULL, facets TEXT NOT NULL, acknowledged INTEGER NOT NULL,
                     PRIMARY KEY (asset, code));
CREATE TABLE memory (asset TEXT PRIMARY KEY, learned TEXT NOT NULL);
CREATE TABLE reports (id INTEGER PRIMARY KEY, topic TEXT NOT NULL, asset TEXT NOT NULL, time TEXT NOT NULL,
                      payload TEXT NOT NULL);
CREATE INDEX reports_by_asset ON reports (topic, asset, id);
PRAGMA user_version = {VERSION};
COMMIT;
"""


class DamagedError(Exception):
    """The file is no longer a sound journal. Any other failure is an sqlite3.Error, and may pass."""


class Journal:
    def __init__(self, path: Path, max_events: int) -> None:
        self.path = path
        self.max_events = max_events
        self._db: sqlite3.Connection | None = None

    def load(self) -> tuple[int, list[Alarm], dict[str, Payload]]:
        """The last seq, the alarms on the board, and what has been learned."""
        with self._open() as db:
            if self.path.stat().st_size <= _CHECKED_UP_TO_BYTES:
                (verdict,) = db.execute("PRAGMA quick_check(1)").fetchone()
                if verdict != "ok":
                    raise DamagedError(verdict)
            alarms = [
                Alarm(Event.from_payload(json.loads(event)), frozenset(json.loads(facets)), bool(acknowledged))
                for event, facets, acknowledged in db.execute("SELECT event, facets, acknowledged FROM alarms")
            ]
            return db.execute("SELECT max(seq) FROM events").fetchone()[0] or 0, alarms, _memory(db)

    def write(
        self,
        events: Sequence[Event],
        changed: Iterable[tuple[tuple[str, str], Alarm | None]],
        memory: Iterable[tuple[str, Payload]] = (),
        reports: Iterable[Report] = (),
    ) -> None:
        """In one transaction, which is on the disk when this returns."""
        with self._open() as db, db:
            db.executemany(
                "INSERT OR REPLACE INTO events VALUES (?, ?, ?)",
                [(e.seq, e.time, to_json(e.payload())) for e in events],
            )
            for key, alarm in changed:
                db.execute("DELETE FROM alarms WHERE asset = ? AND code = ?", key)
                if alarm:
                    row = (*key, to_json(alarm.event.payload()), json.dumps(sorted(alarm.facets)), alarm.acknowledged)
                    db.execute("INSERT INTO alarms VALUES (?, ?, ?, ?, ?)", row)
            db.executemany("INSERT OR REPLACE INTO memory VALUES (?, ?)", [(a, to_json(m)) for a, m in memory])
            for report in reports:
                key = report.topic, report.asset
                db.execute(
                    "INSERT INTO reports VALUES (NULL, ?, ?, ?, ?)",
                    (*key, iso_time(report.utc_s), to_json(report.body)),
                )
                oldest = "SELECT id FROM reports WHERE topic = ? AND asset = ? ORDER BY id DESC LIMIT -1 OFFSET ?"
                db.execute(f"DELETE FROM reports WHERE id IN ({oldest})", (*key, MAX_REPORTS))
            if events:
                db.execute("DELETE FROM events WHERE seq <= ?", (events[-1].seq - self.max_events,))

    def read(self, after_seq: int, limit: int) -> list[Event]:
        with self._open() as db:
            rows = db.execute("SELECT payload FROM events WHERE seq > ? ORDER BY seq LIMIT ?", (after_seq, limit))
            return [Event.from_payload(json.loads(payload)) for (payload,) in rows]

    def set_aside(self) -> Path:
        """Renames the files before closing them, since closing would write to them."""
        stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
        names = (self.path.with_name(f"{self.path.name}.damaged-{stamp}-{n}") for n in count(1))
        aside = next(name for name in names if not name.exists())
        for suffix in ("-wal", "-shm", ""):
            if (part := Path(f"{self.path}{suffix}")).exists():
                part.rename(f"{aside}{suffix}")
        self.close()
        return aside

    def close(self) -> None:
        if self._db:
            self._db.close()
            self._db = None

    @contextmanager
    def _open(self) -> Iterator[sqlite3.Connection]:
        try:
            yield self._db or self._connect()
        except sqlite3.Error as error:
            # Our statements are sound, so a plain error means a table or a text that is no longer what we wrote.
            code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF
            if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
                raise DamagedError(str(error)[:200]) from None
            self.close()
            raise
        except (ValueError, LookupError, TypeError) as error:
            raise DamagedError(f"a row cannot be read: {error}") from None

    def _connect(self) -> sqlite3.Connection:
        db = self._db = sqlite3.connect(self.path, timeout=1.0, check_same_thread=False)
        (version,) = db.execute("PRAGMA user_version").fetchone()
        if VERSION < version < 1000:
            self.close()
            raise InputError(f"{self.path}: journal format {version}, expected up to {VERSION}; upgrade trackside")
        db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 4194304;")
        if version != VERSION:
            db.executescript(_SCHEMA)
        return db


def read_memory(path: Path) -> dict[str, Payload]:
    """What a daemon has learned, read without changing its journal."""
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as db:
            return _memory(db)
    except (sqlite3.Error, ValueError) as error:
        raise InputError(f"{path}: the baselines cannot be read: {error}") from None


def _memory(db: sqlite3.Connection) -> dict[str, Payload]:
    return {asset: json.loads(learned) for asset, learned in db.execute("SELECT asset, learned FROM memory")}
