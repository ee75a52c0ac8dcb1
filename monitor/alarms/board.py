"""The station's alarms as they stand. Every event is numbered here."""

import uuid
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar

from monitor.alarms.catalogue import UNKNOWN_CODE, Catalogue, Severity, rank
from monitor.alarms.events import Alarm, Event, Mute
from monitor.core.json import Json, iso_time, utc_seconds

T = TypeVar("T")
Key = tuple[str, str]  # An alarm is known by its asset and its code.

REST_S = 600.0  # An alarm that comes back sooner than this is chattering, and its count goes on.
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
    alarms: dict[Key, Alarm | None] = field(default_factory=dict)  # None means that the alarm has left the board.
    memory: dict[str, Json] = field(default_factory=dict)
    mutes: dict[Key, Mute | None] = field(default_factory=dict)


class Board:
    def __init__(
        self,
        station: str,
        catalogue: Catalogue,
        seq: int = 0,
        alarms: Iterable[Alarm] = (),
        memory: Mapping[str, Json] | None = None,
        mutes: Mapping[Key, Mute] | None = None,
    ) -> None:
        self.memory = dict(memory or {})  # This is what the diagnostics have learned, by asset.
        self.station = station
        self.catalogue = catalogue
        self.seq = seq
        self.alarms = {alarm.key: alarm for alarm in alarms}
        self.mutes = dict(mutes or {})
        self._cleared: dict[Key, Alarm] = {}  # Each alarm is kept here as it last cleared, so that its count can go on.
        self.may_not_clear: set[Key] = set()  # Another daemon may be the one that sees these.
        self.clearing_was_refused = False
        self._changes = Changes()

    def take_changes(self) -> Changes:
        changes, self._changes = self._changes, Changes()
        return changes

    def seen_in(self, key: Key) -> frozenset[str]:
        """Returns the situations in which the alarm stands. There are none if it does not."""
        alarm = self.alarms.get(key)
        return alarm.seen_in if alarm else frozenset()

    def raise_(
        self, key: Key, utc_s: float, evidence: Json, situation: str = "", severity: Severity | None = None
    ) -> None:
        """An alarm that already stands only gains the situation, unless that makes it more severe."""
        severity = severity or self.catalogue.of(key[1]).severity
        seen_in = self.seen_in(key)
        if not seen_in or rank(severity) > rank(self.alarms[key].event.severity):
            event = self._event(key, "raised", utc_s, severity, evidence)
            self._put(key, Alarm(event, seen_in | {situation}, count=self._count(key, utc_s)))
        elif situation not in seen_in:
            self._put(key, replace(self.alarms[key], seen_in=seen_in | {situation}))

    def clear(self, key: Key, utc_s: float, evidence: Json, situation: str | None = None) -> None:
        """Clears it in one situation, or in all of them. The alarm clears with its last."""
        if not self.seen_in(key):
            return
        if key in self.may_not_clear:
            self.clearing_was_refused = True
            return
        alarm = self.alarms[key]
        if situation is not None and alarm.seen_in != {situation}:
            self._put(key, replace(alarm, seen_in=alarm.seen_in - {situation}))
            return
        event = self._event(key, "cleared", utc_s, alarm.event.severity, evidence)
        cleared = self._cleared[key] = Alarm(event, frozenset(), count=alarm.count, cleared_from=alarm.event)
        self._put(key, None if alarm.acknowledged else cleared)

    def raise_again(self, key: Key, utc_s: float) -> None:
        """Repeats the raising of an alarm that stands, after someone else has published that it has cleared."""
        if self.seen_in(key):
            alarm = self.alarms[key]
            event = self._event(key, "raised", utc_s, alarm.event.severity, alarm.event.evidence)
            self._put(key, replace(alarm, event=event))

    def acknowledge(self, key: Key, utc_s: float, by: str) -> None:
        alarm = self.alarms[key]
        if not alarm.acknowledged:
            self._event(key, "acknowledged", utc_s, alarm.event.severity, {"by": by})
            self._put(key, replace(alarm, acknowledged=True, acknowledged_by=by) if alarm.seen_in else None)

    def call_again(self, key: Key) -> None:
        """Makes an alarm that still stands ask to be acknowledged once more."""
        if self.seen_in(key):
            self._put(key, replace(self.alarms[key], acknowledged=False, acknowledged_by=None))

    def log(
        self, key: Key, utc_s: float, evidence: Json, state: str = "logged", severity: Severity | None = None
    ) -> None:
        """Makes an event that neither raises nor clears."""
        self._event(key, state, utc_s, severity or self.catalogue.of(key[1]).severity, evidence)

    def set_mute(self, key: Key, mute: Mute | None) -> None:
        self._changes.mutes[key] = mute
        apply(self.mutes, {key: mute})

    def remember(self, memory: Mapping[str, Json]) -> None:
        self.memory.update(memory)
        self._changes.memory.update(memory)

    def take_up(
        self, alarms: Iterable[Alarm], memory: Mapping[str, Json], mutes: Mapping[Key, Mute], events: Iterable[Event]
    ) -> None:
        """Adds what was stored before this board began. `events` were never published, and are numbered anew."""
        for stored in alarms:
            present = self.alarms.get(stored.key)
            if present is None:
                self._put(stored.key, stored)
            elif stored.seen_in and not present.acknowledged:  # It has stood all along, and was only found again.
                self._put(stored.key, replace(stored, event=present.event, seen_in=stored.seen_in | present.seen_in))
        for key, mute in mutes.items():
            self.set_mute(key, mute)
        self.remember(memory)
        for event in events:
            self.seq += 1
            self._changes.events.append(replace(event, seq=self.seq))

    def withdraw(self, key: Key, utc_s: float) -> None:
        """Takes off an alarm that nothing watches any longer, and that could therefore never clear."""
        self.may_not_clear.discard(key)
        self.clear(key, utc_s, {"reason": "no longer configured"})
        self._put(key, None)

    def _count(self, key: Key, utc_s: float) -> int:
        if listed := self.alarms.get(key):
            return listed.count if listed.seen_in else listed.count + 1
        last = self._cleared.get(key)
        return last.count + 1 if last and abs(utc_s - utc_seconds(last.event.time)) < REST_S else 1

    def _put(self, key: Key, alarm: Alarm | None) -> None:
        self._changes.alarms[key] = alarm
        apply(self.alarms, {key: alarm})

    def _event(self, key: Key, state: str, utc_s: float, severity: Severity, evidence: Json) -> Event:
        self.seq += 1
        time = iso_time(utc_s)
        id_ = str(uuid.uuid5(_IDS, repr((self.station, self.seq, time, key, state))))
        event = Event(id_, self.seq, time, self.station, *key, state, severity, *self._words(key, evidence), evidence)
        self._changes.events.append(event)
        return event

    def _words(self, key: Key, evidence: Json) -> tuple[str, str]:
        """Returns the message and the advice. After a rollback, a stored alarm may have a code that is not known."""
        entry = self.catalogue.codes.get(key[1])
        if entry is None:
            alarm = self.alarms.get(key) or self._cleared.get(key)
            words = alarm.event if alarm else UNKNOWN_CODE
            return words.message, words.action
        return entry.message, f"{self.catalogue.causes.get(evidence.get('cause', ''), '')} {entry.action}".lstrip()
