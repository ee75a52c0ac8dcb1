"""The station's alarms as they stand. Every event is numbered here."""

import uuid
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar

from monitor.alarms.catalogue import CATALOGUE, CAUSES, UNKNOWN_CODE, Severity, rank
from monitor.alarms.events import Alarm, Event, Mute, Payload, iso_time, utc_seconds

T = TypeVar("T")
Key = tuple[str, str]  # asset, code

REST_S = 600.0  # an alarm that comes back sooner than this is chattering, and its count goes on
_IDS = uuid.UUID("6f1d6c0e-5b0a-4f0b-9a57-3c1f4e1b7d22")


def apply(table: dict[Key, T], changes: Mapping[Key, T | None]) -> None:
    for key, value in changes.items():
        if value is None:
            table.pop(key, None)
        else:
            table[key] = value


@dataclass
class Changes:
    events: list[Event] = field(default_factory=list)
    alarms: dict[Key, Alarm | None] = field(default_factory=dict)  # None: gone from the board
    memory: dict[str, Payload] = field(default_factory=dict)
    mutes: dict[Key, Mute | None] = field(default_factory=dict)


class Board:
    def __init__(
        self,
        station: str,
        seq: int = 0,
        alarms: Iterable[Alarm] = (),
        memory: Mapping[str, Payload] | None = None,
        mutes: Mapping[Key, Mute] | None = None,
    ) -> None:
        self.memory = dict(memory or {})  # what the diagnostics have learned, by asset
        self.station = station
        self.seq = seq
        self.alarms = {alarm.key: alarm for alarm in alarms}
        self.mutes = dict(mutes or {})
        self._cleared: dict[Key, Alarm] = {}  # each alarm as it last cleared
        self._changes = Changes()

    def take_changes(self) -> Changes:
        changes, self._changes = self._changes, Changes()
        return changes

    def facets(self, key: Key) -> frozenset[str]:
        """Empty unless the alarm stands."""
        alarm = self.alarms.get(key)
        return alarm.facets if alarm else frozenset()

    def raise_(
        self, key: Key, utc_s: float, evidence: Payload, facet: str = "", severity: Severity | None = None
    ) -> None:
        """An alarm that already stands only gains the facet, unless that makes it more severe."""
        severity = severity or CATALOGUE[key[1]].severity
        facets = self.facets(key)
        if not facets or rank(severity) > rank(self.alarms[key].event.severity):
            event = self._event(key, "raised", utc_s, severity, evidence)
            self._put(key, Alarm(event, facets | {facet}, count=self._count(key, utc_s)))
        elif facet not in facets:
            self._put(key, replace(self.alarms[key], facets=facets | {facet}))

    def clear(self, key: Key, utc_s: float, evidence: Payload, facet: str | None = None) -> None:
        """Clears one facet, or all of them. The alarm clears with its last."""
        if not self.facets(key):
            return
        alarm = self.alarms[key]
        if facet is not None and alarm.facets != {facet}:
            self._put(key, replace(alarm, facets=alarm.facets - {facet}))
            return
        event = self._event(key, "cleared", utc_s, alarm.event.severity, evidence)
        cleared = self._cleared[key] = Alarm(event, frozenset(), count=alarm.count, cleared_from=alarm.event)
        self._put(key, None if alarm.acknowledged else cleared)

    def acknowledge(self, key: Key, utc_s: float, by: str) -> None:
        alarm = self.alarms[key]
        if not alarm.acknowledged:
            self._event(key, "acknowledged", utc_s, alarm.event.severity, {"by": by})
            self._put(key, replace(alarm, acknowledged=True, acknowledged_by=by) if alarm.facets else None)

    def call_again(self, key: Key) -> None:
        """An alarm that still stands asks to be acknowledged once more."""
        if self.facets(key):
            self._put(key, replace(self.alarms[key], acknowledged=False, acknowledged_by=None))

    def log(
        self, key: Key, utc_s: float, evidence: Payload, state: str = "logged", severity: Severity | None = None
    ) -> None:
        """An event that neither raises nor clears."""
        self._event(key, state, utc_s, severity or CATALOGUE[key[1]].severity, evidence)

    def set_mute(self, key: Key, mute: Mute | None) -> None:
        self._changes.mutes[key] = mute
        apply(self.mutes, {key: mute})

    def remember(self, memory: Mapping[str, Payload]) -> None:
        self.memory.update(memory)
        self._changes.memory.update(memory)

    def take_up(
        self, alarms: Iterable[Alarm], memory: Mapping[str, Payload], mutes: Mapping[Key, Mute], events: Iterable[Event]
    ) -> None:
        """Adds what was stored before this board began. `events` were never published, and are numbered anew."""
        for stored in alarms:
            present = self.alarms.get(stored.key)
            if present is None:
                self._put(stored.key, stored)
            elif stored.facets and not present.acknowledged:  # It has stood all along, and was only found again.
                self._put(stored.key, replace(stored, event=present.event, facets=stored.facets | present.facets))
        for key, mute in mutes.items():
            self.set_mute(key, mute)
        self.remember(memory)
        for event in events:
            self.seq += 1
            self._changes.events.append(replace(event, seq=self.seq))

    def withdraw(self, key: Key, utc_s: float) -> None:
        """Takes off an alarm that nothing watches any longer, and that could therefore never clear."""
        self.clear(key, utc_s, {"reason": "no longer configured"})
        self._put(key, None)

    def _count(self, key: Key, utc_s: float) -> int:
        if listed := self.alarms.get(key):
            return listed.count + (not listed.facets)
        last = self._cleared.get(key)
        return last.count + 1 if last and abs(utc_s - utc_seconds(last.event.time)) < REST_S else 1

    def _put(self, key: Key, alarm: Alarm | None) -> None:
        self._changes.alarms[key] = alarm
        apply(self.alarms, {key: alarm})

    def _event(self, key: Key, state: str, utc_s: float, severity: Severity, evidence: Payload) -> Event:
        self.seq += 1
        time = iso_time(utc_s)
        id_ = str(uuid.uuid5(_IDS, repr((self.station, self.seq, time, key, state))))
        event = Event(id_, self.seq, time, self.station, *key, state, severity, *self._words(key, evidence), evidence)
        self._changes.events.append(event)
        return event

    def _words(self, key: Key, evidence: Payload) -> tuple[str, str]:
        """Returns the message and the advice. After a rollback, a stored alarm may have a code that is not known."""
        entry = CATALOGUE.get(key[1])
        if entry is None:
            alarm = self.alarms.get(key) or self._cleared.get(key)
            words = alarm.event if alarm else UNKNOWN_CODE
            return words.message, words.action
        return entry.message, f"{CAUSES.get(evidence.get('cause', ''), '')} {entry.action}".lstrip()
