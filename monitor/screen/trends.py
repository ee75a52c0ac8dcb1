"""The lowest and highest value of every reading, for more than a year, in a size that does not depend on the traffic.

One row holds all of a station's readings for one interval, as pairs of 32-bit floats, so five minutes cost one append.
Once an hour or a day is over, its rows are rolled up into one of the next tier. A reader adds those that are not yet.
"""

import math
import sqlite3
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.core.json import Json
from monitor.screen.series import Ranges, widest, with_gaps


class Tier(NamedTuple):
    step_s: int
    kept: int  # So many of its intervals are kept.

    def start_of(self, time_s: float) -> int:
        return int(time_s // self.step_s) * self.step_s


TIERS = (Tier(300, 2 * 288), Tier(3600, 35 * 24), Tier(86400, 400))
FINEST = TIERS[0]
MAX_READINGS = 32_000  # A station may have had so many, under all its assets' names.
_FLOAT = np.dtype("<f4")
_PAIR_BYTES = 2 * _FLOAT.itemsize
BYTES_PER_READING = _PAIR_BYTES * sum(tier.kept for tier in TIERS)

SCHEMA = """
CREATE TABLE IF NOT EXISTS trend_places (station TEXT, asset TEXT, reading TEXT, place INTEGER NOT NULL,
                                         PRIMARY KEY (station, asset, reading)) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS trends (step_s INTEGER NOT NULL, from_s INTEGER NOT NULL, station TEXT NOT NULL,
                                   bounds BLOB NOT NULL, UNIQUE (step_s, from_s, station));
CREATE TABLE IF NOT EXISTS trends_to_roll (station TEXT, step_s INTEGER, from_s INTEGER,
                                           PRIMARY KEY (station, step_s, from_s)) WITHOUT ROWID;
"""
_ROW = "step_s = ? AND from_s = ? AND station = ?"

Bounds = NDArray[np.float32]


class Trend(NamedTuple):
    """One asset's ranges in one tier."""

    tier: Tier
    names: list[str]
    rows: dict[int, Bounds]  # They are by the start of their interval, and have a row for each name.

    def with_ranges(self, time_s: float, present: Iterable[Ranges]) -> "Trend":
        """Returns it with ranges that have not been stored yet."""
        pairs = {name: pair for ranges in present for name, pair in zip(ranges.names, ranges.bounds, strict=True)}
        if not pairs:
            return self
        names = list(dict.fromkeys([*self.names, *pairs]))
        rows = {from_s: _padded(bounds, len(names)) for from_s, bounds in self.rows.items()}
        latest = np.array([pairs.get(name, (math.nan, math.nan)) for name in names], np.float32)
        _take_in(rows, self.tier.start_of(time_s), latest)
        return Trend(self.tier, names, rows)

    def plotted(self, name: str) -> Json:
        """Returns one reading's `low` and `high` against `time_s`."""
        times = sorted(self.rows) if name in self.names else []
        place = self.names.index(name) if times else 0
        pairs = [self.rows[from_s][place].tolist() for from_s in times]
        columns = {"low": [low for low, _ in pairs], "high": [high for _, high in pairs]}
        return with_gaps([float(from_s) for from_s in times], columns, self.tier.step_s)


def add(db: sqlite3.Connection, station: str, time_s: float, by_asset: Iterable[tuple[str, Ranges]]) -> None:
    """Stores the ranges of the five minutes in which `time_s` lies."""
    query = "SELECT asset, reading, place FROM trend_places WHERE station = ?"
    places = {(asset, reading): place for asset, reading, place in db.execute(query, (station,))}
    pairs = {}
    for asset, ranges in by_asset:
        for name, pair in zip(ranges.names, ranges.bounds.tolist(), strict=True):
            if (asset, name) not in places and not math.isnan(pair[0]) and len(places) < MAX_READINGS:
                db.execute("INSERT INTO trend_places VALUES (?, ?, ?, ?)", (station, asset, name, len(places)))
                places[asset, name] = len(places)
            if (asset, name) in places:
                pairs[places[asset, name]] = pair
    if pairs:
        bounds = _unknown(max(pairs) + 1)
        bounds[list(pairs)] = list(pairs.values())
        add_row(db, station, FINEST, time_s, bounds)
    _roll_up(db, station, time_s)


def add_row(db: sqlite3.Connection, station: str, tier: Tier, time_s: float, bounds: Bounds) -> None:
    """A row that is there already, as after a restart, is widened."""
    key = tier.step_s, tier.start_of(time_s), station
    is_new_interval = not db.execute("SELECT 1 FROM trends WHERE step_s = ? AND from_s = ?", key[:2]).fetchone()
    for (stored,) in db.execute(f"SELECT bounds FROM trends WHERE {_ROW}", key).fetchall():
        bounds = _joined(_unpacked(stored), bounds)
    db.execute("INSERT OR REPLACE INTO trends VALUES (?, ?, ?, ?)", (*key, bounds.astype(_FLOAT).tobytes()))
    if tier != TIERS[-1]:
        db.execute("INSERT OR IGNORE INTO trends_to_roll VALUES (?, ?, ?)", (station, *key[:2]))
    if is_new_interval:
        # Intervals are counted, and not aged, so that a clock that leaps ahead cannot wipe out the year.
        too_old = "SELECT from_s FROM trends WHERE step_s = ? GROUP BY from_s ORDER BY from_s DESC LIMIT 1 OFFSET ?"
        for (from_s,) in db.execute(too_old, tier).fetchall():
            db.execute("DELETE FROM trends WHERE step_s = ? AND from_s <= ?", (tier.step_s, from_s))


def read(db: sqlite3.Connection, station: str, asset: str, tier: Tier, from_s: float, to_s: float) -> Trend:
    query = "SELECT reading, place FROM trend_places WHERE station = ? AND asset = ? ORDER BY place"
    places: Mapping[str, int] = dict(db.execute(query, (station, asset)))
    trend = Trend(tier, list(places), {})
    if not places:
        return trend
    first, count = min(places.values()), max(places.values()) - min(places.values()) + 1
    wanted = [place - first for place in places.values()]
    columns = f"from_s, substr(bounds, {first * _PAIR_BYTES + 1}, {count * _PAIR_BYTES})"
    within = "station = ?1 AND from_s BETWEEN ?3 AND ?4"
    rows = db.execute(
        f"SELECT {columns} FROM trends WHERE step_s = ?2 AND {within} UNION ALL SELECT {columns} "
        f"FROM trends_to_roll CROSS JOIN trends USING (station, step_s, from_s) WHERE step_s < ?2 AND {within}",
        (station, tier.step_s, tier.start_of(from_s), to_s),
    )
    for time_s, part in rows:
        _take_in(trend.rows, tier.start_of(time_s), _padded(_unpacked(part or b""), count)[wanted])
    return trend


def _roll_up(db: sqlite3.Connection, station: str, time_s: float) -> None:
    for finer, coarser in pairwise(TIERS):
        open_s = coarser.start_of(time_s)
        over = "station = ? AND step_s = ? AND (from_s < ? OR from_s >= ?)"
        values = station, finer.step_s, open_s, open_s + coarser.step_s
        query = (
            f"SELECT from_s, bounds FROM trends_to_roll CROSS JOIN trends USING (station, step_s, from_s) WHERE {over}"
        )
        rolled: dict[int, Bounds] = {}
        for from_s, stored in db.execute(query, values):
            _take_in(rolled, coarser.start_of(from_s), _unpacked(stored))
        db.execute(f"DELETE FROM trends_to_roll WHERE {over}", values)
        for from_s, bounds in rolled.items():
            add_row(db, station, coarser, from_s, bounds)


def _take_in(rows: dict[int, Bounds], from_s: int, bounds: Bounds) -> None:
    rows[from_s] = _joined(rows[from_s], bounds) if from_s in rows else bounds


def _joined(first: Bounds, second: Bounds) -> Bounds:
    count = max(len(first), len(second))
    return widest(_padded(first, count), _padded(second, count))


def _padded(bounds: Bounds, count: int) -> Bounds:
    """A row lacks the readings that its station gained later."""
    return bounds if len(bounds) == count else np.vstack((bounds, _unknown(count - len(bounds))))


def _unknown(count: int) -> Bounds:
    return np.full((count, 2), np.nan, np.float32)


def _unpacked(stored: bytes) -> Bounds:
    return np.frombuffer(stored, _FLOAT).reshape(-1, 2)
