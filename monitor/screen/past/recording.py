"""Writes down one station as the screen shows it. All times here are on the screen's clock, in UTC seconds.

Nearly every message of an asset repeats what is known, so it costs a few comparisons and no more.
"""

import math
from dataclasses import dataclass

from monitor.assets.base.changes import Change
from monitor.assets.kinds import KINDS
from monitor.core.json import Json
from monitor.mqtt.payloads import Asset, Event
from monitor.screen.past.chunks import Piece
from monitor.screen.past.entries import encoded, packed, packed_texts
from monitor.screen.station_clock import MAX_LAG_S
from monitor.screen.station_state import ASSET_STALE_S, CHANGE_KEYS, KnownAsset, Listed, StationState, shown_state

READINGS_EVERY_S = 60.0  # Readings are also written down at each change of state, and when the main one moves.
MOVED_SHARE = 0.05
OLDEST_CHANGE_S = 86400.0  # A change that claims to be older is listed where it was heard, with its own time beside it.
_MAIN_READINGS = {kind.name: kind.day_reading for kind in KINDS}
_ALARM_KEYS = ("id", "severity", "message", "acknowledged", "acknowledged_by", "shelved_until", "maintenance_until")
# The screen notices these only some time after the last thing that it heard.
_NOTICED_LATE = ("silent", "offline", "link_down", "no_broker")


@dataclass(slots=True)
class _Noted:
    """What was last written down of an asset."""

    kind: str
    state: str = "stale"
    details: Json | None = None
    at_s: float = -math.inf
    heard_s: float = -math.inf
    readings_s: float = -math.inf
    level: float | None = None  # This is the value of its main reading.
    is_in_doubt: bool = False  # A change has come since, which its next message must confirm or overrule.

    def entry(self, name: str) -> Json:
        details = {key: value for key, value in (self.details or {}).items() if value is not None}
        return {"type": "asset", "asset": name, "kind": self.kind, "state": self.state, **details}


class Recording:
    def __init__(self, station: StationState, utc_s: float) -> None:
        self.station = station
        self.opened_s = utc_s  # The present chunk began then.
        self._cut_s = utc_s
        self._opening: bytes | None = packed([])
        self._texts: list[bytes] = []
        self._latest_s = utc_s  # Nothing later than this has been heard or written down.
        self._facts: dict[str, Json] = {}  # These are the entries of the station as a whole, by type.
        self._seen_since_s: float | None = None
        self._assets: dict[str, _Noted] = {}
        self._alarms: dict[Listed, Json] = {}
        self._alarm_times: dict[Listed, float] = {}  # Each alarm's next entry is no earlier than this.
        self._event_times: dict[Listed, float] = {}  # These events' alarms are about to follow them.

    def follow(self, why: str, doubts: list[str], utc_s: float) -> None:
        """Takes up all that has changed but the assets. `why` is `online`, or why the station is not seen."""
        station, was_seen = self.station, self._seen_since_s is not None
        lost_earlier = was_seen and why in _NOTICED_LATE
        self._note(self._latest_s if lost_earlier else utc_s, "sight", why=why, doubts=doubts)
        self._note(utc_s, "layout", layout=station.layout.hash if station.layout else None)
        self._note(utc_s, "clock", behind_s=station.clock.behind_s)
        touched = station.take_touched()
        if why != "online":
            if was_seen:
                self._lose_sight()
            return
        if not was_seen:
            self._seen_since_s = utc_s
            touched = {*station.listed, *(("assets", name) for name in (*station.assets, *self._assets))}
        for key in sorted(touched):
            if key[0] == "alarms":
                self._follow_alarm(key, utc_s)
            elif key[0] == "assets":
                self._follow_presence(key[1], utc_s)

    def take_heartbeat(self, utc_s: float) -> None:
        """The station is heard, so any asset that is not has been out of date since its last message."""
        self._latest_s = utc_s
        for name, noted in self._assets.items():
            if noted.state != "stale" and utc_s - noted.heard_s > ASSET_STALE_S:
                noted.state, noted.details, noted.at_s = "stale", None, noted.heard_s
                self._add(noted.at_s, noted.entry(name))

    def take_asset(self, asset: Asset, known: KnownAsset, utc_s: float) -> None:
        if self._seen_since_s is None or known.time_s is None:
            return
        noted = self._assets.get(asset.asset) or self._assets.setdefault(asset.asset, _Noted(known.kind))
        noted.heard_s = self._latest_s = utc_s
        state = shown_state(known.state)
        main = asset.readings.get(_MAIN_READINGS.get(known.kind) or "")
        level = main.value if main else None
        has_changed = state != noted.state or known.details != noted.details or noted.is_in_doubt
        if not (has_changed or utc_s - noted.readings_s >= READINGS_EVERY_S or _has_moved(noted.level, level)):
            return
        noted.at_s = max(self.station.clock.of_news(known.time_s, utc_s), noted.at_s, self._seen_since_s)
        if has_changed:
            noted.kind, noted.state, noted.details, noted.is_in_doubt = known.kind, state, known.details, False
            self._add(noted.at_s, noted.entry(asset.asset))
        noted.readings_s, noted.level = utc_s, level
        values = {name: one.value if one.quality == "good" else one.quality for name, one in asset.readings.items()}
        self._add(noted.at_s, {"type": "readings", "asset": asset.asset, "values": values})

    def take_change(self, change: Change, utc_s: float) -> None:
        """One that comes late is listed, but says nothing of the state: other changes may have been lost around it."""
        at_s = self.station.clock.of_anything(change.time.timestamp(), utc_s)
        entry: Json = {"type": "change", "asset": change.asset}
        entry |= change.model_dump(mode="json", include=set(CHANGE_KEYS), exclude_defaults=True)
        if self._seen_since_s is None or at_s < max(self._seen_since_s, utc_s - MAX_LAG_S):
            entry["late"] = True
        elif noted := self._assets.get(change.asset):
            noted.is_in_doubt = True
        self._add(at_s if at_s > utc_s - OLDEST_CHANGE_S else utc_s, entry)

    def take_event(self, event: Event, at_s: float, utc_s: float) -> None:
        if at_s >= utc_s - MAX_LAG_S:
            self._event_times["alarms", event.asset, event.code] = at_s

    def cut(self, utc_s: float) -> Piece:
        """Returns what has been written down since the last cut."""
        piece = Piece(self.station.name, self._cut_s, utc_s, self._opening, packed_texts(self._texts))
        self._cut_s, self._opening, self._texts = utc_s, None, []
        for times in (self._event_times, self._alarm_times):
            for key in [key for key, at_s in times.items() if at_s < utc_s - MAX_LAG_S]:
                del times[key]
        return piece

    def open_next_chunk(self) -> None:
        """Must follow a cut."""
        assets = (noted.entry(name) for name, noted in self._assets.items())
        self.opened_s, self._opening = self._cut_s, packed([*self._facts.values(), *assets, *self._alarms.values()])

    def _add(self, at_s: float, entry: Json) -> None:
        self._latest_s = max(self._latest_s, at_s)
        self._texts.append(encoded({"t": round(at_s, 3), **entry}))

    def _note(self, at_s: float, type_: str, **fact: object) -> None:
        entry = {"type": type_, **fact}
        if entry != self._facts.get(type_):
            self._facts[type_] = entry
            self._add(at_s, entry)

    def _lose_sight(self) -> None:
        """A reader does the same when it meets the entry that says so."""
        self._seen_since_s = None
        self._assets = {name: _Noted(noted.kind) for name, noted in self._assets.items()}
        self._alarms.clear()

    def _follow_presence(self, name: str, utc_s: float) -> None:
        if name not in self.station.assets:
            if self._assets.pop(name, None):
                self._add(utc_s, {"type": "asset", "asset": name, "state": "removed"})
        elif name not in self._assets:
            self._assets[name] = _Noted(self.station.assets[name].kind, at_s=utc_s)
            self._add(utc_s, self._assets[name].entry(name))

    def _follow_alarm(self, key: Listed, utc_s: float) -> None:
        """An alarm changes at the time of the event that changed it, so that a step to the event shows it."""
        _, asset, code = key
        body = self.station.listed.get(key)
        entry = {"type": "alarm", "asset": asset, "code": code, "alarm": _essentials(body) if body else None}
        if entry == self._alarms.get(key) or not (body or key in self._alarms):
            return
        if body:
            self._alarms[key] = entry
        else:
            del self._alarms[key]
        earliest_s = max(self._alarm_times.get(key, -math.inf), self._seen_since_s or utc_s)
        self._alarm_times[key] = max(self._event_times.pop(key, utc_s), earliest_s)
        self._add(self._alarm_times[key], entry)


def _has_moved(before: float | None, now: float | None) -> bool:
    if before is None or now is None:
        return before is not now
    return abs(now - before) > MOVED_SHARE * abs(before)


def _essentials(alarm: Json) -> Json:
    """The rest is in its events."""
    return {"standing": alarm["state"] != "cleared"} | {key: alarm[key] for key in _ALARM_KEYS if alarm[key]}
