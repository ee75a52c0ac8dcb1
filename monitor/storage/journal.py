"""The journal, in SQLite (docs/storage.md). Any call may block."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path

from drivers.errors import InputError
from monitor.alarms.board import Changes, Key
from monitor.alarms.events import Alarm, Event, Mute
from monitor.assets.base.changes import CHANGES, thinned
from monitor.assets.base.period import Span
from monitor.assets.base.records import AssetRecord
from monitor.core.json import Json, iso_time, to_json
from monitor.storage.changes import SCHEMA as CHANGES_SCHEMA
from monitor.storage.changes import StoredChange, add_changes, assets_with_changes, end_open_states
from monitor.storage.sqlite_files import copy_database, move_aside, parts_of, result_code, snapshot

FILE_NAME = "journal.sqlite3"
MAX_RECORDS = 2000  # So many records are kept for each asset and topic.
MAX_SPANS = 10_000  # So many spans of each kind are kept for each asset.
MAX_UNWRITTEN_CHANGES = 20_000  # So many changes may wait for the disk. They are then thinned to half.
NO_TABLES = "it has no tables, as happens to a plain copy of a file in use; make copies with trackside backup"
_CHECKED_UP_TO_BYTES = 64 << 20  # Checking a larger file would delay the start. Its damage is found when it is read.
# Our statements are sound, so even a plain error means a table that is no longer what we wrote.
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)

# Each takes the file from one format to the next. Those that have been released never change.
_MIGRATIONS = (
    """
    CREATE TABLE events (seq INTEGER PRIMARY KEY, time TEXT NOT NULL, payload TEXT NOT NULL);
    CREATE TABLE alarms (asset TEXT, code TEXT, event TEXT NOT NULL, facets TEXT NOT NULL,
                         acknowledged INTEGER NOT NULL, PRIMARY KEY (asset, code));
    CREATE TABLE memory (asset TEXT PRIMARY KEY, learned TEXT NOT NULL);
    CREATE TABLE reports (id INTEGER PRIMARY KEY, topic TEXT NOT NULL, asset TEXT NOT NULL, time TEXT NOT NULL,
                          payload TEXT NOT NULL);
    CREATE INDEX reports_by_asset ON reports (topic, asset, id);
    """,
    """
    ALTER TABLE alarms ADD COLUMN count INTEGER NOT NULL DEFAULT 1;
    ALTER TABLE alarms ADD COLUMN cleared_from TEXT;
    ALTER TABLE alarms ADD COLUMN acknowledged_by TEXT;
    CREATE TABLE mutes (asset TEXT, code TEXT, mute TEXT NOT NULL, PRIMARY KEY (asset, code));
    CREATE TABLE spans (kind TEXT, asset TEXT, from_s REAL, to_s REAL NOT NULL, summary TEXT NOT NULL,
                        PRIMARY KEY (kind, asset, from_s));
    CREATE INDEX reports_by_time ON reports (topic, asset, time);
    """,
    CHANGES_SCHEMA,
)
VERSION = len(_MIGRATIONS)

_START_OF_SLICE = "SELECT min(seq) FROM (SELECT seq FROM events WHERE seq < ? ORDER BY seq DESC LIMIT ?)"
_LAST_RAISING = """
SELECT payload FROM events
WHERE seq >= ? AND seq < ? AND json_extract(payload, '$.asset') = ? AND json_extract(payload, '$.code') = ?
  AND json_extract(payload, '$.state') = 'raised'
ORDER BY seq DESC LIMIT 1
"""


@dataclass
class Batch:
    """All that goes to the journal beside the events. Writing it twice does no harm."""

    alarms: dict[Key, Alarm | None] = field(default_factory=dict)
    mutes: dict[Key, Mute | None] = field(default_factory=dict)
    memory: dict[str, Json] = field(default_factory=dict)
    records: list[AssetRecord] = field(default_factory=list)
    spans: list[Span] = field(default_factory=list)
    changes: list[AssetRecord] = field(default_factory=list)  # These are the records of the sequence of events.

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def __add__(self, later: "Batch") -> "Batch":
        changes = self.changes + later.changes
        return Batch(
            self.alarms | later.alarms,
            self.mutes | later.mutes,
            self.memory | later.memory,
            (self.records + later.records)[-MAX_RECORDS:],
            (self.spans + later.spans)[-MAX_SPANS:],
            thinned(changes, MAX_UNWRITTEN_CHANGES // 2) if len(changes) > MAX_UNWRITTEN_CHANGES else changes,
        )

    @classmethod
    def of(cls, changes: Changes, records: Sequence[AssetRecord] = (), spans: Sequence[Span] = ()) -> "Batch":
        of_states = [record for record in records if record.topic == CHANGES.topic]
        others = [record for record in records if record.topic != CHANGES.topic]
        return cls(changes.alarms, changes.mutes, changes.memory, others, list(spans), of_states)


@dataclass(frozen=True)
class Stored:
    """What a start takes over."""

    seq: int = 0  # The last event had this number.
    alarms: list[Alarm] = field(default_factory=list)
    memory: dict[str, Json] = field(default_factory=dict)  # This is what has been learned, by asset.
    mutes: dict[Key, Mute] = field(default_factory=dict)


class DamagedError(Exception):
    """The file is no longer a sound journal. Any other failure is an sqlite3.Error, and may pass."""


class Journal:
    def __init__(self, path: Path, max_events: int) -> None:
        self.path = path
        self.max_events = max_events
        self._db: sqlite3.Connection | None = None
        self._inodes: dict[Path, int] = {}  # Its files had these inodes when it was last opened.
        self._deletion: Json | None = None
        self._has_written = False  # Until it has, the states in the sequence of events are those of an earlier run.

    def load(self, check: bool = True) -> Stored:
        with self._open() as db, _rows_must_be_ours():
            if check and self.path.stat().st_size <= _CHECKED_UP_TO_BYTES:
                (verdict,) = db.execute("PRAGMA quick_check(1)").fetchone()
                if verdict != "ok":
                    raise DamagedError(verdict)
            rows = db.execute("SELECT event, facets, acknowledged, count, cleared_from, acknowledged_by FROM alarms")
            alarms = [
                Alarm(_event(event), frozenset(json.loads(seen_in)), bool(seen), times, raised and _event(raised), by)
                for event, seen_in, seen, times, raised, by in rows
            ]
            mutes = {(asset, code): _mute(mute) for asset, code, mute in db.execute("SELECT * FROM mutes")}
            return Stored(db.execute("SELECT max(seq) FROM events").fetchone()[0] or 0, alarms, _memory(db), mutes)

    def write(self, events: Sequence[Event], batch: Batch) -> None:
        """In one transaction, which is on the disk when this returns."""
        with self._open() as db, db:
            db.execute("BEGIN IMMEDIATE")
            db.executemany(
                "INSERT OR REPLACE INTO events VALUES (?, ?, ?)",
                [(e.seq, e.time, to_json(e.payload())) for e in events],
            )
            db.executemany("DELETE FROM alarms WHERE asset = ? AND code = ?", batch.alarms)
            db.executemany(
                "INSERT INTO alarms VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
                [(*key, *_alarm_row(alarm)) for key, alarm in batch.alarms.items() if alarm],
            )
            db.executemany("DELETE FROM mutes WHERE asset = ? AND code = ?", batch.mutes)
            db.executemany(
                "INSERT INTO mutes VALUES (?, ?, ?)",
                [(*key, to_json(asdict(mute))) for key, mute in batch.mutes.items() if mute],
            )
            db.executemany(
                "INSERT OR REPLACE INTO memory VALUES (?, ?)", [(a, to_json(m)) for a, m in batch.memory.items()]
            )
            if not self._has_written:
                end_open_states(db, assets_with_changes(db))
            add_changes(db, map(StoredChange.of, batch.changes))
            for record in batch.records:
                _add_record(db, record)
            for span in batch.spans:
                _add_span(db, span)
            if events:
                self._drop_oldest(db, events[-1].seq)
        self._has_written = True

    def read(self, after_seq: int, limit: int) -> list[Event]:
        with self._open() as db, _rows_must_be_ours():
            rows = db.execute("SELECT payload FROM events WHERE seq > ? ORDER BY seq LIMIT ?", (after_seq, limit))
            return [_event(payload) for (payload,) in rows]

    def last_raising(self, key: Key, before_seq: int, among: int) -> tuple[Event | None, int | None]:
        """Looks among so many events before that one. Also returns the seq to go on from, or None at the end."""
        with self._open() as db, _rows_must_be_ours():
            (from_seq,) = db.execute(_START_OF_SLICE, (before_seq, among)).fetchone()
            row = db.execute(_LAST_RAISING, (from_seq, before_seq, *key)).fetchone()
            return _event(row[0]) if row else None, from_seq

    def write_again_if_deleted(self) -> None:
        """An open file that has been deleted still takes writes. It can also still be read, so nothing need be lost."""
        if self._db is None or all(_inode(path) == inode for path, inode in self._inodes.items()):
            return
        copy = Path(f"{self.path}.partial")
        copy.unlink(missing_ok=True)
        try:
            copy_database(self._db, copy)
        except sqlite3.Error as error:
            copy.unlink(missing_ok=True)
            if result_code(error) not in _DAMAGE:
                raise
        self._deletion = {"recovered": copy.exists()}
        if _inode(self.path) not in (None, self._inodes[self.path]):  # Someone has put another file in its place.
            self._deletion["file"] = move_aside(self.path, "replaced").name
        self.close()
        self._inodes = {}
        for part in parts_of(self.path):
            part.unlink()
        if copy.exists():
            copy.rename(self.path)

    def take_deletion(self) -> Json | None:
        """Returns the evidence, once, after the journal has been found deleted."""
        deletion, self._deletion = self._deletion, None
        return deletion

    def set_aside(self) -> Path:
        """Renames the files before closing them, since closing would write to them."""
        try:
            aside = move_aside(self.path, "damaged")
        except OSError:  # It stays where it is, untouched, and a new one is begun beside it.
            aside, self.path = self.path, self.path.with_suffix(".new.sqlite3")
        self.close()
        self._inodes = {}
        return aside

    def close(self) -> None:
        if self._db:
            self._db.close()
            self._db = None

    def _drop_oldest(self, db: sqlite3.Connection, last_seq: int) -> None:
        (first_seq,) = db.execute("SELECT min(seq) FROM events").fetchone()
        if last_seq - first_seq < 2 * self.max_events:
            db.execute("DELETE FROM events WHERE seq <= ?", (last_seq - self.max_events,))
        else:  # The numbers have jumped, so the events must be counted.
            newest_to_go = "SELECT seq FROM events ORDER BY seq DESC LIMIT 1 OFFSET ?"
            db.execute(f"DELETE FROM events WHERE seq <= ({newest_to_go})", (self.max_events,))

    @contextmanager
    def _open(self) -> Iterator[sqlite3.Connection]:
        try:
            yield self._db or self._connect()
        except sqlite3.Error as error:
            # Python's module gives no code for a text in the file that is not UTF-8.
            if result_code(error) in _DAMAGE or (result_code(error) is None and "decode" in str(error)):
                raise DamagedError(str(error)[:200]) from None
            self.close()
            raise

    def _connect(self) -> sqlite3.Connection:
        if self._inodes and not self.path.exists():
            self._deletion = {"recovered": False}
        self._inodes = {}
        db = self._db = sqlite3.connect(self.path, timeout=1.0, check_same_thread=False)
        (version,) = db.execute("PRAGMA user_version").fetchone()
        if VERSION < version < 1000:
            self.close()
            raise _too_new(self.path, version)
        db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 4194304;")
        if not 0 <= version <= VERSION:
            raise DamagedError(f"its format reads {version}")
        if version < VERSION:
            db.executescript(f"BEGIN; {''.join(_MIGRATIONS[version:])} PRAGMA user_version = {VERSION}; COMMIT;")
        db.execute("SELECT count(*) FROM sqlite_master").fetchone()  # The first read makes the log.
        self._inodes = {part: part.stat().st_ino for part in parts_of(self.path)}
        return db


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    """A journal of any format as it is at one moment, left unchanged, whether or not a daemon is writing it."""
    if not path.is_file():
        raise InputError(f"{path}: no journal here; has the daemon run with this state directory?")
    try:
        with snapshot(path) as db:
            (version,) = db.execute("PRAGMA user_version").fetchone()
            if version > VERSION:
                raise _too_new(path, version)
            if version == 0:
                raise InputError(f"{path}: the journal cannot be read: {NO_TABLES}")
            yield db
    except (OSError, sqlite3.Error, json.JSONDecodeError) as error:
        raise InputError(f"{path}: the journal cannot be read: {error}") from None


def read_memory(path: Path) -> dict[str, Json]:
    with reading(path) as db:
        return _memory(db)


@contextmanager
def _rows_must_be_ours() -> Iterator[None]:
    try:
        yield
    except (ValueError, LookupError, TypeError) as error:
        raise DamagedError(f"a row cannot be read: {error}") from None


def _inode(path: Path) -> int | None:
    try:
        return path.stat().st_ino
    except FileNotFoundError:
        return None


def _mute(stored: str) -> Mute:
    """A later release may have added keys."""
    values = json.loads(stored)
    return Mute(**{name: values[name] for name in Mute.__dataclass_fields__})


def _too_new(path: Path, version: int) -> InputError:
    return InputError(f"{path}: journal format {version}, expected up to {VERSION}; upgrade trackside")


def _event(payload: str) -> Event:
    return Event.from_payload(json.loads(payload))


def _alarm_row(alarm: Alarm) -> tuple[object, ...]:
    raised = alarm.cleared_from and to_json(alarm.cleared_from.payload())
    seen_in = json.dumps(sorted(alarm.seen_in))
    return to_json(alarm.event.payload()), seen_in, alarm.acknowledged, alarm.count, raised, alarm.acknowledged_by


def _add_record(db: sqlite3.Connection, record: AssetRecord) -> None:
    key = record.topic, record.asset
    row = *key, iso_time(record.utc_s), to_json(record.body)
    db.execute("DELETE FROM reports WHERE topic = ? AND asset = ? AND time = ? AND payload = ?", row)
    db.execute("INSERT INTO reports VALUES (NULL, ?, ?, ?, ?)", row)
    oldest = "SELECT id FROM reports WHERE topic = ? AND asset = ? ORDER BY id DESC LIMIT -1 OFFSET ?"
    db.execute(f"DELETE FROM reports WHERE id IN ({oldest})", (*key, MAX_RECORDS))


def _add_span(db: sqlite3.Connection, span: Span) -> None:
    key = span.kind, span.asset
    grown = "UPDATE spans SET to_s = ?, summary = ? WHERE kind = ? AND asset = ? AND from_s = ?"
    if not db.execute(grown, (span.to_s, to_json(span.summary), *key, span.from_s)).rowcount:
        db.execute("INSERT INTO spans VALUES (?, ?, ?, ?, ?)", (*key, span.from_s, span.to_s, to_json(span.summary)))
        oldest = "SELECT rowid FROM spans WHERE kind = ? AND asset = ? ORDER BY from_s DESC LIMIT -1 OFFSET ?"
        db.execute(f"DELETE FROM spans WHERE rowid IN ({oldest})", (*key, MAX_SPANS))


def _memory(db: sqlite3.Connection) -> dict[str, Json]:
    return {asset: json.loads(learned) for asset, learned in db.execute("SELECT asset, learned FROM memory")}
