"""Reads all that a journal says of an incident's period."""

import json
import math
import sqlite3
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from drivers.errors import InputError
from monitor.alarms.events import Event
from monitor.assets.base.period import Period
from monitor.core.json import iso_time, utc_seconds
from monitor.report.read_period import read_period
from monitor.storage.changes import StoredChange, assets_with_changes, change_in_force, changes_between, kept_from_ms
from monitor.storage.journal import reading

MAX_STEPS = 50_000  # A browser cannot play a longer sequence of events smoothly.
LONGEST_MUTE_S = 7 * 86400  # A shelf or a window that began before this has ended.


@dataclass(frozen=True)
class Journalled:
    from_s: float
    to_s: float
    period: Period  # It has the faults, and when each asset was in sight.
    # Each of these lists begins with what it takes to know the state at the period's start.
    events: list[Event]
    changes: list[StoredChange]
    changes_pruned: bool  # Some of the period's changes are no longer kept.

    @property
    def is_empty(self) -> bool:
        since = iso_time(self.from_s)
        has_news = any(event.time >= since for event in self.events) or any(c.time >= since for c in self.changes)
        return not (has_news or any(self.period.spans.values()))


def read_journal(path: Path, station: str, from_s: float, to_s: float) -> Journalled:
    period = read_period(path, from_s, to_s, now_s=math.inf)
    from_ms, to_ms = round(from_s * 1000), round(to_s * 1000)
    with reading(path) as db:
        events = _events(db, period, from_s, to_s)
        assets = assets_with_changes(db)
        in_force = [change for asset in assets if (change := change_in_force(db, asset, from_ms - 1))]
        changes = list(islice(changes_between(db, assets, from_ms, to_ms), MAX_STEPS + 1))
        pruned = any((kept_from_ms(db, asset) or 0) > from_ms for asset in assets)
    if events and events[-1].station != station:
        raise InputError(f"{path}: got the journal of {events[-1].station!r}, expected that of {station!r}")
    if len(changes) + sum(event.time >= iso_time(from_s) for event in events) > MAX_STEPS:
        raise InputError(f"the period has over {MAX_STEPS} events and changes; expected a shorter one")
    return Journalled(from_s, to_s, period, events, [*in_force, *changes], pruned)


def _events(db: sqlite3.Connection, period: Period, from_s: float, to_s: float) -> list[Event]:
    """An alarm can stand for longer than its event is kept, so the faults' own raisings are added."""
    raisings = {fault.raised.seq: fault.raised for fault in period.faults}
    since_s = min([from_s - LONGEST_MUTE_S, *(utc_seconds(event.time) for event in raisings.values())])
    rows = db.execute("SELECT payload FROM events WHERE time >= ? AND time <= ?", (iso_time(since_s), iso_time(to_s)))
    kept = (Event.from_payload(json.loads(payload)) for (payload,) in rows)
    by_seq = raisings | {event.seq: event for event in kept}
    return [by_seq[seq] for seq in sorted(by_seq)]
