"""Merges the journal and the replay into the entries that the screen's player takes.

Their shape is described in screen/static/past/timeline.js. All the news is put in the order of time and applied to a
picture of the station. Whatever that changes in the picture is written as an entry.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

from monitor.alarms.events import Event
from monitor.assets.base.changes import UNKNOWN
from monitor.assets.base.kind import Kind
from monitor.assets.base.period import SIGHT
from monitor.assets.kinds import KINDS
from monitor.config.model import Config
from monitor.core.json import Json, utc_seconds
from monitor.incident.captured import Look
from monitor.incident.journalled import Journalled
from monitor.incident.listed_alarms import Key, ListedAlarms
from monitor.storage.changes import StoredChange

SEEN, NOT_WATCHING = "online", "not_watching"
_BEFORE_S = 0.001  # The state at the period's start is dated so much before it, since it is no news.


class _Sight(NamedTuple):
    asset: str
    is_seen: bool


_News = Event | StoredChange | Look | _Sight


@dataclass
class _Asset:
    kind: Kind
    is_seen: bool = False
    journalled: Json = field(default_factory=dict)  # The journal's word on a detail goes before the replay's.
    replayed: Json = field(default_factory=dict)

    def shown(self, has_alarm: bool) -> Json:
        state = "unknown" if not self.is_seen else "fault" if has_alarm else "healthy"
        details = {key: value for key, value in (self.replayed | self.journalled).items() if value is not None}
        return {"kind": self.kind.name, "state": state, **details}


def entries_of(config: Config, journalled: Journalled, looks: Sequence[Look]) -> list[Json]:
    picture, start_s = _Picture(config), journalled.from_s - _BEFORE_S
    # What came before the period stays in the order in which it was written, whatever the clock did.
    timed = [(max(round(time_s, 3), start_s), news) for time_s, news in _news(config, journalled, looks)]
    timed.sort(key=lambda pair: pair[0])
    entries = [] if timed and timed[0][0] == start_s else [{"t": start_s, **entry} for entry in picture.differences()]
    for time_s, group in groupby(timed, key=lambda pair: pair[0]):
        own = [entry for _, news in group for entry in picture.take(news)]
        if time_s == start_s:
            own = [entry for entry in own if entry["type"] == "readings"]
        entries += ({"t": time_s, **entry} for entry in (*own, *picture.differences()))
    return entries


def _news(config: Config, journalled: Journalled, looks: Sequence[Look]) -> Iterator[tuple[float, _News]]:
    for name in config.by_name():
        for span in journalled.period.spans[SIGHT, name]:
            yield span.from_s, _Sight(name, True)
            if span.to_s < journalled.to_s:
                yield span.to_s, _Sight(name, False)
    yield from ((change.time_ms / 1000, change) for change in journalled.changes)
    yield from ((utc_seconds(event.time), event) for event in journalled.events)
    yield from ((look.utc_s, look) for look in looks)


class _Picture:
    def __init__(self, config: Config) -> None:
        self._assets = {name: _Asset(kind) for kind in KINDS for name in config.assets.get(kind.table, ())}
        self._alarms = ListedAlarms()
        self._touched = set(self._assets)
        self._told_sight: str | None = None
        self._told_assets: dict[str, Json] = {}
        self._told_alarms: dict[Key, Json] = {}

    def take(self, news: _News) -> Iterator[Json]:
        """Yields the entry that tells of the news itself, if it has one."""
        self._touched.add(news.asset)
        asset = self._assets.get(news.asset)
        if isinstance(news, Event):
            self._alarms.take(news)
            evidence = {key: value for key, value in news.evidence.items() if not isinstance(value, dict | list)}
            yield {"type": "event", **vars(news), "evidence": evidence}
        elif isinstance(news, StoredChange):
            if asset and asset.kind.changing_detail:
                asset.journalled[asset.kind.changing_detail] = None if news.state == UNKNOWN else news.state
            yield {"type": "change", **news.as_json()}
        elif asset and isinstance(news, _Sight):
            asset.is_seen = news.is_seen
        elif asset and isinstance(news, Look):
            details, readings = (news.state.status.details, news.state.status.readings) if news.state else ({}, {})
            asset.replayed = {key: details.get(key) for key in asset.kind.tile_details}
            values = {name: one.value if one.quality == "good" else one.quality for name, one in readings.items()}
            yield {"type": "readings", "asset": news.asset, "values": values}

    def differences(self) -> Iterator[Json]:
        """Yields what the player has not been told yet. It forgets everything whenever the station is out of sight."""
        alarms = self._alarms.shown()
        with_alarm = {asset for (asset, _), alarm in alarms.items() if alarm["standing"]}
        # A monitor that runs and sees nothing has an alarm that says so, and that must be shown.
        sight = SEEN if with_alarm or any(asset.is_seen for asset in self._assets.values()) else NOT_WATCHING
        if sight != self._told_sight:
            self._told_sight, self._told_assets, self._told_alarms = sight, {}, {}
            self._touched = set(self._assets)
            yield {"type": "sight", "why": sight}
        for name in sorted(self._touched & self._assets.keys()):
            if (shown := self._assets[name].shown(name in with_alarm)) != self._told_assets.get(name):
                self._told_assets[name] = shown
                yield {"type": "asset", "asset": name, **shown}
        for asset, code in sorted(alarms.keys() | self._told_alarms.keys()):
            if (alarm := alarms.get((asset, code))) != self._told_alarms.get((asset, code)):
                yield {"type": "alarm", "asset": asset, "code": code, "alarm": alarm}
        self._touched, self._told_alarms = set(), alarms
