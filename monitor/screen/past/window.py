"""Puts together all that is known of a station around one moment, in the shape that static/past/timeline.js takes."""

import math
import sqlite3
from collections.abc import Iterator

from pydantic_core import from_json

from monitor.core.json import Json
from monitor.screen import layouts
from monitor.screen.event_order import REPLAY_RUN
from monitor.screen.past import chunks
from monitor.screen.past.chunks import Chunk
from monitor.screen.past.thinning import restored

BEFORE_S, AFTER_S = 300.0, 600.0  # A window reaches so far from its moment.
MAX_EVENTS = 5000
MAX_EVENTS_WITH_READINGS = 50  # Those nearest to the moment bring the readings that were kept around them.
_EVENT_KEYS = ("id", "seq", "time", "asset", "code", "state", "severity", "message")
_OF_STATION = f"FROM places INDEXED BY places_in_order WHERE station = ? AND run != {REPLAY_RUN}"


def window(db: sqlite3.Connection, station: str, moment_s: float, now_s: float) -> Json:
    moment_s = min(moment_s, now_s)
    from_s, to_s = moment_s - BEFORE_S, min(moment_s + AFTER_S, now_s)
    sealed = chunks.overlapping(db, station, from_s, to_s)
    found = [chunk._replace(entries=restored(chunk.entries, surplus)) for chunk, surplus in sealed]
    unsealed = chunks.unsealed(db, station)
    stretches = _stretches([*found, *unsealed])
    entries = [*_entries(stretches, now_s), *_events(db, station, from_s, to_s, moment_s)]
    entries.sort(key=lambda entry: entry["t"])

    steps = [step_s for stretch in stretches for step_s in chunks.step_times(stretch.entries)]
    earlier = [chunks.step_before(db, station, from_s), _event_before(db, station, from_s)]
    later = [chunks.step_after(db, station, to_s), _event_after(db, station, to_s)]
    earlier += [step_s for step_s in steps if step_s < from_s]
    later += [step_s for step_s in steps if step_s > to_s]
    entries = [entry for entry in entries if entry["t"] <= round(to_s, 3)]
    return {
        "from_s": from_s,
        "to_s": to_s,
        "now_s": now_s,
        "oldest_s": chunks.oldest_s(db, station) or next((chunk.from_s for chunk in unsealed), None),
        "earlier_s": max(filter(None, earlier), default=None),
        "later_s": min(filter(None, later), default=None),
        "entries": entries,
        "drawings": dict(_drawings(db, station, entries)),
    }


def _stretches(written: list[Chunk]) -> list[Chunk]:
    """Joins the chunks that follow on from each other, and returns the stretches in the order of time.

    If the screen's clock was set back, two stretches claim the same time. The one that was written later is believed.
    """
    joined: list[Chunk] = []
    for chunk in written:
        if joined and joined[-1].to_s == chunk.from_s:
            joined[-1] = joined[-1]._replace(to_s=chunk.to_s, entries=joined[-1].entries + chunk.entries)
        else:
            joined.append(chunk)
    believed: list[Chunk] = []
    for stretch in reversed(joined):
        rivals = [other for other in believed if other.from_s < stretch.to_s and stretch.from_s < other.to_s]
        cut_s = min((rival.from_s for rival in rivals), default=math.inf)
        if cut_s > stretch.from_s:
            entries = [entry for entry in stretch.entries if entry["t"] < cut_s]
            believed.append(stretch._replace(to_s=min(stretch.to_s, cut_s), entries=entries))
    return sorted(believed, key=lambda stretch: stretch.from_s)


def _entries(stretches: list[Chunk], now_s: float) -> Iterator[Json]:
    """Nothing is known outside a stretch, so only what came late may lie there."""
    for stretch in stretches:
        from_s = round(stretch.from_s, 3)
        for entry in stretch.opening:
            yield {"t": from_s, **entry}
        for entry in stretch.entries:
            yield entry if entry["t"] >= from_s or "late" in entry else entry | {"t": from_s}
        if stretch.to_s < now_s:
            yield {"t": round(stretch.to_s, 3), "type": "sight", "why": "not_recorded"}


def _events(db: sqlite3.Connection, station: str, from_s: float, to_s: float, moment_s: float) -> Iterator[Json]:
    nearest = f"SELECT n, at_s, run, seq {_OF_STATION} AND at_s BETWEEN ? AND ? ORDER BY abs(at_s - ?) LIMIT ?"
    places = db.execute(nearest, (station, from_s, to_s, moment_s, MAX_EVENTS)).fetchall()
    with_readings = {n for n, *_ in places[:MAX_EVENTS_WITH_READINGS]}
    for n, at_s, *_ in sorted(places, key=lambda place: place[1:]):
        query = "SELECT payload, time_s, CASE WHEN ? THEN readings END FROM events WHERE n = ?"
        for payload, time_s, readings in db.execute(query, (n in with_readings, n)):
            event = from_json(payload)
            evidence = {key: value for key, value in event["evidence"].items() if not isinstance(value, dict | list)}
            yield {"t": round(at_s, 3), "type": "event", "evidence": evidence} | {
                key: event[key] for key in _EVENT_KEYS
            }
            if readings:
                yield from _readings_around(event["asset"], from_json(readings), at_s - time_s)


def _readings_around(asset: str, readings: Json, behind_s: float) -> Iterator[Json]:
    for index, time_s in enumerate(readings["time_s"]):
        values = {name: column[index] for name, column in readings["values"].items()}
        if any(value is not None for value in values.values()):
            yield {"t": round(time_s + behind_s, 3), "type": "readings", "asset": asset, "values": values}


def _event_before(db: sqlite3.Connection, station: str, time_s: float) -> float | None:
    rows = db.execute(f"SELECT at_s {_OF_STATION} AND at_s < ? ORDER BY at_s DESC LIMIT 1", (station, time_s))
    return next((round(at_s, 3) for (at_s,) in rows), None)


def _event_after(db: sqlite3.Connection, station: str, time_s: float) -> float | None:
    rows = db.execute(f"SELECT at_s {_OF_STATION} AND at_s > ? ORDER BY at_s LIMIT 1", (station, time_s))
    return next((round(at_s, 3) for (at_s,) in rows), None)


def _drawings(db: sqlite3.Connection, station: str, entries: list[Json]) -> Iterator[tuple[str, Json]]:
    for hash_ in {entry["layout"] for entry in entries if entry["type"] == "layout" and entry["layout"]}:
        if layout := layouts.read(db, station, hash_):
            yield hash_, layouts.drawing_of(layout)
