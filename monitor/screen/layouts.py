"""The stations' layouts: as they are known, stored for going back, and drawn."""

import hashlib
import sqlite3
import zlib
from functools import lru_cache
from typing import NamedTuple, Self

from monitor.core.json import Json
from monitor.diagram.drawing import draw
from monitor.diagram.layout import Layout

KEPT = 100  # So many of each station's layouts are kept.
SCHEMA = "CREATE TABLE IF NOT EXISTS layouts (station TEXT, hash TEXT, layout BLOB NOT NULL, UNIQUE (station, hash));"


class KnownLayout(NamedTuple):
    hash: str
    packed: bytes

    @classmethod
    def of(cls, payload: bytes) -> Self:
        return cls(hashlib.sha256(payload).hexdigest()[:12], zlib.compress(payload))


@lru_cache(maxsize=32)
def drawing_of(layout: KnownLayout) -> Json:
    return draw(Layout.model_validate_json(zlib.decompress(layout.packed)))


def add(db: sqlite3.Connection, station: str, layout: KnownLayout) -> None:
    db.execute("INSERT OR REPLACE INTO layouts VALUES (?, ?, ?)", (station, *layout))
    older = "SELECT rowid FROM layouts WHERE station = ? ORDER BY rowid DESC LIMIT -1 OFFSET ?"
    db.execute(f"DELETE FROM layouts WHERE rowid IN ({older})", (station, KEPT))


def read(db: sqlite3.Connection, station: str, hash_: str) -> KnownLayout | None:
    row = db.execute("SELECT hash, layout FROM layouts WHERE station = ? AND hash = ?", (station, hash_)).fetchone()
    return KnownLayout(*row) if row else None
