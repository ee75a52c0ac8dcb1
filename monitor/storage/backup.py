"""Copies a state directory while it is in use, and puts such a copy back.

A backup is itself a state directory, without the captures. It therefore has no format of its own.
"""

import contextlib
import json
import os
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

from drivers.errors import InputError
from monitor.alarms.board import Board, Key
from monitor.alarms.events import Alarm, Event
from monitor.assets.kinds import CATALOGUE
from monitor.core.json import to_json
from monitor.storage import journal
from monitor.storage.changes import carry_over
from monitor.storage.counters import Counters, read_counters, write_counters
from monitor.storage.sqlite_files import copy_database, parts_of, snapshot, sync, unused_name

# By the name of a database's file: what opens the one in a folder as a start would, and raises InputError if it cannot.
Openers = Mapping[str, Callable[[Path], None]]


def databases_in(folder: Path, openers: Openers) -> list[str]:
    try:
        return [name for name in openers if (folder / name).is_file()]
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None


def station_of(folder: Path) -> str | None:
    """Returns the name of the station whose journal is in this folder, if its events tell."""
    with contextlib.suppress(OSError, sqlite3.Error), snapshot(folder / journal.FILE_NAME) as db:
        last = db.execute("SELECT json_extract(payload, '$.station') FROM events ORDER BY seq DESC").fetchone()
        return last[0] if last else None
    return None


def back_up(state: Path, out: Path, openers: Openers) -> None:
    """`out` appears only once it is whole, and is known to open."""
    with _explained(f"{state}: cannot be backed up to {out}"):
        if out.exists() and not (out.is_dir() and not any(out.iterdir())):
            raise InputError(f"{out}: it exists already; give the backup a new name")
        out.parent.mkdir(parents=True, exist_ok=True)
        with _checked_copy(state, out.parent, openers) as copy:
            copy.rename(out)
        sync(out.parent)


def restore(backup: Path, state: Path, openers: Openers) -> Path | None:
    """Nothing may be using the state. Returns the folder to which the state that was there has been moved."""
    with _explained(f"{backup}: cannot be restored to {state}"):
        if backup.samefile(state):
            raise InputError(f"{backup}: this is the state directory itself; name a backup")
        with _checked_copy(backup, state, openers) as copy:
            if (copy / journal.FILE_NAME).exists():
                _carry_on_from(state, copy)
            restored = sorted(copy.iterdir())
            aside = _move_aside([part for file in restored for part in parts_of(state / file.name)], state)
            for file in restored:
                _give_to_owner_of(state, file)
                file.rename(state / file.name)
        sync(state)
        return aside


@contextmanager
def _explained(what: str) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"{what}: {getattr(error, 'strerror', None) or error}") from None


@contextmanager
def _checked_copy(source: Path, beside: Path, openers: Openers) -> Iterator[Path]:
    names = databases_in(source, openers)
    if not names:
        raise InputError(f"{source}: no state here; expected {' or '.join(openers)}")
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=beside) as scratch:
        copy, trial = Path(scratch, "copy"), Path(scratch, "trial")
        copy.mkdir(0o750)
        trial.mkdir()
        # The counters are read first, so that they cannot call an event delivered that the copy lacks.
        if journal.FILE_NAME in names and (found := read_counters(source)):
            write_counters(copy, Counters(found.seq, found.delivered))
        for name in names:
            with snapshot(source / name) as db:
                (verdict,) = db.execute("PRAGMA quick_check(1)").fetchone()
                if verdict != "ok":
                    raise InputError(f"{source / name}: it is damaged: {verdict}")
                if not db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                    raise InputError(f"{source / name}: {journal.NO_TABLES}")
                copy_database(db, copy / name)
            # Opening may migrate a file, and an older release must still be able to use the backup.
            shutil.copyfile(copy / name, trial / name)
            try:
                openers[name](trial)
            except InputError as error:
                raise InputError(str(error).replace(str(trial), str(source))) from None
        yield copy


def _carry_on_from(present: Path, restored: Path) -> None:
    """Keeps the events and changes since the backup, as far as they can be read, and never lets seq go back."""
    then, now = (read_counters(folder) or Counters(0, 0) for folder in (restored, present))
    with closing(sqlite3.connect(restored / journal.FILE_NAME)) as db, db:
        backup_seq = _last_seq(db)
        with contextlib.suppress(OSError, sqlite3.Error), snapshot(present / journal.FILE_NAME) as newer:
            rows = newer.execute("SELECT seq, time, payload FROM events WHERE seq > ?", (backup_seq,))
            db.executemany("INSERT INTO events VALUES (?, ?, ?)", rows)
            carry_over(newer, db)
        seq = max(then.seq, now.seq, _last_seq(db))
        for event in _clearings_of_dropped_alarms(db, backup_seq, seq):
            db.execute("INSERT INTO events VALUES (?, ?, ?)", (event.seq, event.time, to_json(event.payload())))
            seq = event.seq
    write_counters(restored, Counters(seq, max(then.delivered, now.delivered)))


def _last_seq(db: sqlite3.Connection) -> int:
    return int(db.execute("SELECT max(seq) FROM events").fetchone()[0] or 0)


def _clearings_of_dropped_alarms(db: sqlite3.Connection, backup_seq: int, seq: int) -> list[Event]:
    """An alarm that was raised since the backup is not on its board. If its fault still holds, it is raised anew."""
    raised: dict[Key, Event] = {}
    for (payload,) in db.execute("SELECT payload FROM events WHERE seq > ? ORDER BY seq", (backup_seq,)):
        with contextlib.suppress(ValueError, LookupError, TypeError):
            event = Event.from_payload(json.loads(payload))
            if event.state == "raised":
                raised[event.asset, event.code] = event
            elif event.state == "cleared":
                raised.pop((event.asset, event.code), None)
    standing = set(db.execute("SELECT asset, code FROM alarms WHERE facets != '[]'"))
    dropped = [Alarm(event, frozenset({""})) for key, event in raised.items() if key not in standing]
    if not dropped:
        return []
    board = Board(dropped[0].event.station, CATALOGUE, seq, dropped)
    for alarm in dropped:
        board.clear(alarm.key, time.time(), {"reason": "the state was restored"})
    return board.take_changes().events


def _move_aside(files: list[Path], state: Path) -> Path | None:
    if not files:
        return None
    aside = unused_name(state / "replaced")
    aside.mkdir()
    _give_to_owner_of(state, aside)
    for file in files:
        file.rename(aside / file.name)
    return aside


def _give_to_owner_of(state: Path, path: Path) -> None:
    """Root restores the files, and the service's own user must write them."""
    if os.geteuid() == 0:
        owner = state.stat()
        os.chown(path, owner.st_uid, owner.st_gid)
