"""Keeps each asset's latest changes over a restart. They are taken from the chunks as those are sealed."""

import sqlite3
from collections import defaultdict

from monitor.core.json import Json
from monitor.screen.past.entries import packed, unpacked
from monitor.screen.station_state import CHANGE_KEYS, MAX_ASSETS, RECENT_CHANGES

SCHEMA = "CREATE TABLE IF NOT EXISTS recent_changes (station TEXT PRIMARY KEY, changes BLOB NOT NULL);"


def add(db: sqlite3.Connection, station: str, entries: list[Json]) -> None:
    changes = [entry for entry in entries if entry["type"] == "change"]
    if not changes:
        return
    by_asset = read(db, station)
    for change in changes:
        own = by_asset.pop(change["asset"], [])  # The asset moves to the end, so that those long gone come first.
        by_asset[change["asset"]] = [*own, {key: change[key] for key in CHANGE_KEYS if key in change}][-RECENT_CHANGES:]
    kept = [{"asset": asset} | change for asset, own in list(by_asset.items())[-MAX_ASSETS:] for change in own]
    db.execute("INSERT OR REPLACE INTO recent_changes VALUES (?, ?)", (station, packed(kept)))


def read(db: sqlite3.Connection, station: str) -> dict[str, list[Json]]:
    """Returns them by asset, the oldest first."""
    by_asset = defaultdict[str, list[Json]](list)
    for (stored,) in db.execute("SELECT changes FROM recent_changes WHERE station = ?", (station,)):
        for change in unpacked(stored) or ():
            by_asset[change.pop("asset")].append(change)
    return by_asset
