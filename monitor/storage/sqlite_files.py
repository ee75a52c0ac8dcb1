"""An SQLite database as files. While it is open, its latest changes lie in a second file beside it, the log."""

import os
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import count
from pathlib import Path

_NEEDS_A_WRITABLE_FOLDER = (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY)


def parts_of(path: Path) -> list[Path]:
    """Returns the files that exist of this database: its log, the log's index and itself."""
    return [part for suffix in ("-wal", "-shm", "") if (part := Path(f"{path}{suffix}")).exists()]


def unused_name(beginning: Path) -> Path:
    """Returns the path with the time added, and a number that makes it new."""
    stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
    names = (Path(f"{beginning}-{stamp}-{number}") for number in count(1))
    return next(name for name in names if not name.exists())


def move_aside(path: Path, why: str) -> Path:
    aside = unused_name(Path(f"{path}.{why}"))
    for part in parts_of(path):
        part.rename(f"{aside}{part.name.removeprefix(path.name)}")
    return aside


def result_code(error: sqlite3.Error) -> int | None:
    """Returns SQLite's primary code, or None for an error that Python's module raised itself."""
    code = getattr(error, "sqlite_errorcode", None)
    return None if code is None else code & 0xFF


def copy_database(source: sqlite3.Connection, target: Path) -> None:
    """The copy is one whole file, and is on the disk when this returns."""
    with closing(sqlite3.connect(target)) as copy:
        source.backup(copy)
        copy.execute("PRAGMA journal_mode = DELETE")


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def snapshot(path: Path) -> Iterator[sqlite3.Connection]:
    """Gives the database as it is at one moment, and leaves it unchanged, whether or not it is being written."""
    with ExitStack() as stack:
        try:
            db = stack.enter_context(closing(_begin_reading(path)))
        except sqlite3.Error as error:
            if result_code(error) not in _NEEDS_A_WRITABLE_FOLDER:
                raise
            # Even a reader must make the log's index. Nobody has made one, so nobody writes, and a copy is whole.
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            for part in parts_of(path):
                if not part.name.endswith("-shm"):
                    shutil.copyfile(part, folder / part.name)
            db = stack.enter_context(closing(_begin_reading(folder / path.name)))
        yield db


def _begin_reading(path: Path) -> sqlite3.Connection:
    db = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)
    try:
        db.execute("BEGIN")
        db.execute("SELECT count(*) FROM sqlite_master").fetchone()
    except sqlite3.Error:
        db.close()
        raise
    return db
