"""The station's alarms as they stand. Every event is numbered here."""

import uuid
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from monitor.alarms.catalogue import CATALOGUE, SEVERITIES, Severity
from monitor.alarms.events import Alarm, Event, Payload, iso_time

Key = tuple[str, str]  # asset, code

_IDS = uuid.UUID("6f1d6c0e-5b0a-4f0b-9a57-3c1f4e1b7d22")


@dataclass
class Changes:
    events: list[Event] = field(default_factory=list)
    alarms: dict[Key, Alarm | None] = field(default_factory=dict)  # None: gone from the board
    memory: dict[str, Payload] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.events or self.alarms or self.memory)


class Board:
    def __init__(
        self, station: str, seq: int = 0, alarms: Iterable[Alarm] = (), memory: Mapping[str, Payload] | None = None
    ) -> None:
        self.memory = dict(memory or {})  # what the diagnostics have learned, by asset
        self.station = station
        self.seq = seq
        self.alarms = {(alarm.event.asset, alarm.event.code): alarm for alarm in alarms}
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
        if not facets or SEVERITIES.index(severity) > SEVERITIES.index(self.alarms[key].event.severity):
            self._put(key, Alarm(self._event(key, "raised", utc_s, severity, evidence), facets | {facet}))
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
        self._put(key, None if alarm.acknowledged else Alarm(event, frozenset()))

    def acknowledge(self, key: Key, utc_s: float, by: str) -> None:
        alarm = self.alarms[key]
        if not alarm.acknowledged:
            self._event(key, "acknowledged", utc_s, alarm.event.severity, {"by": by})
            self._put(key, replace(alarm, acknowledged=True) if alarm.facets else None)

    def log(self, key: Key, utc_s: float, evidence: Payload) -> None:
        """An event that is no alarm."""
        self._event(key, "logged", utc_s, CATALOGUE[key[1]].severity, evidence)

    def remember(self, memory: Mapping[str, Payload]) -> None:
        self.memory.update(memory)
        self._changes.memory.update(memory)

    def withdraw(self, key: Key, utc_s: float) -> None:
        """Takes off an alarm that nothing watches any longer, and that could therefore never clear."""
        self.clear(key, utc_s, {"reason": "no longer configured"})
        self._put(key, None)

    def _put(self, key: Key, alarm: Alarm | None) -> None:
        self._changes.alarms[key] = alarm
        if alarm:
            self.alarms[key] = alarm
        else:
            self.alarms.pop(key, None)

    def _event(self, key: Key, state: str, utc_s: float, severity: Severity, evidence: Payload) -> Event:
        self.seq += 1
        time = iso_time(utc_s)
        entry = CATALOGUE[key[1]]
        id_ = str(uuid.uuid5(_IDS, repr((self.station, self.seq, time, key, state))))
        event = Event(id_, self.seq, time, self.station, *key, state, severity, entry.message, entry.action, evidence)
        self._changes.events.append(event)
        return event
