"""What is known of one station. Nothing counts as true for longer than it keeps being heard."""

from collections import Counter
from dataclasses import dataclass, field

from monitor.alarms.events import Payload
from monitor.mqtt.payloads import Asset, Status
from monitor.screen.gaps import Gaps
from monitor.screen.items import items
from monitor.screen.series import Series

MISSED_BEATS = 3
ASSET_STALE_S = 12.0
SETTLE_S = 3.0  # for the retained topics to come after connecting
GARBLED_S = 300.0  # a message that was not understood is remarked on for so long
MAX_ASSETS, MAX_LISTED = 1000, 5000

Listed = tuple[str, ...]  # the kind of topic, the asset, and perhaps the code


@dataclass
class KnownAsset:
    body: bytes = b""
    kind: str = ""
    state: str = "unknown"
    occupancy: str | None = None
    time_s: float | None = None
    heard_s: float = -float("inf")  # when its time last moved
    series: Series = field(default_factory=Series)


class Station:
    """`now_s` is monotonic. The stations' clocks may be wrong, so `utc_s` serves only to believe a retained message."""

    def __init__(self, name: str, gaps: Gaps | None = None) -> None:
        self.name = name
        self.gaps = gaps or Gaps()
        self.assets: dict[str, KnownAsset] = {}
        self.link_up = True  # its bridge, if it has one
        self.throws = 0  # heard so far
        self._status: Status | None = None
        self._beat_s = self._garbled_s = self._connected_s = -float("inf")
        self._listed: dict[Listed, Payload] = {}
        self._unconfirmed: set[Listed] = set()
        self._items: list[Payload] | None = None

    def reconnected(self, now_s: float) -> None:
        """What was emptied while the screen was away will never be heard of, so all has to be heard again."""
        self._unconfirmed = {*self._listed, *(("assets", name) for name in self.assets)}
        self._connected_s, self._beat_s, self.link_up = now_s, -float("inf"), True

    def take_status(self, status: Status, retained: bool, now_s: float, utc_s: float) -> None:
        repeated = self._status is not None and status.time == self._status.time
        self._status = status
        if status.state != "online":
            return
        if not (retained or repeated):
            self._beat_s = now_s
            if status.seq is not None:
                self.gaps.announced(status.seq)
            if now_s - self._connected_s > SETTLE_S:
                for key in list(self._unconfirmed):
                    self.take_away(key)
        elif status.time and abs(age_s := utc_s - status.time.timestamp()) < MISSED_BEATS * status.heartbeat_s:
            self._beat_s = max(self._beat_s, now_s - abs(age_s))

    def take_asset(self, asset: Asset, body: bytes, retained: bool, now_s: float, utc_s: float) -> None:
        if asset.asset not in self.assets and len(self.assets) >= MAX_ASSETS:
            raise ValueError(f"more than {MAX_ASSETS} assets")
        known = self.assets.get(asset.asset) or self.assets.setdefault(asset.asset, KnownAsset())
        self._unconfirmed.discard(("assets", asset.asset))
        time_s = asset.time.timestamp()
        if time_s != known.time_s:
            known.heard_s = now_s - abs(utc_s - time_s) if retained else now_s
        known.body, known.time_s = body, time_s
        known.kind, known.state, known.occupancy = asset.kind, asset.state, asset.occupancy
        known.series.add(time_s, {name: reading.value for name, reading in asset.readings.items()})

    def take_listed(self, key: Listed, body: Payload) -> None:
        if key not in self._listed and len(self._listed) >= MAX_LISTED:
            raise ValueError(f"more than {MAX_LISTED} alarms")
        self._unconfirmed.discard(key)
        self._listed[key], self._items = body, None

    def take_away(self, key: Listed) -> None:
        self._unconfirmed.discard(key)
        if key[0] == "assets":
            self.assets.pop(key[1], None)
        elif self._listed.pop(key, None):
            self._items = None

    def garbled(self, now_s: float) -> None:
        self._garbled_s = now_s

    def contact(self, now_s: float) -> str:
        """`online`, or why nothing that it said can be believed."""
        if not self.link_up:
            return "link_down"
        if self._status is None:
            return "never_heard"
        if self._status.state != "online":
            return "offline"
        return "online" if now_s - self._beat_s < MISSED_BEATS * self._status.heartbeat_s else "silent"

    def state_of(self, asset: KnownAsset, now_s: float) -> str:
        if self.contact(now_s) != "online" or now_s - asset.heard_s > ASSET_STALE_S:
            return "stale"
        return asset.state if asset.state in ("healthy", "pending", "fault") else "unknown"

    def summary(self, now_s: float) -> Payload:
        if self._items is None:
            self._items = items(body for key, body in self._listed.items() if key[0] == "alarms")
        states = Counter(self.state_of(asset, now_s) for asset in self.assets.values())
        status, contact = self._status, self.contact(now_s)
        return {
            "name": self.name,
            "contact": contact,
            "last_heard": status.time if status and contact != "online" else None,
            "assets": len(self.assets),
            "blind": states["unknown"] + states["stale"],
            "faulty": states["fault"],
            "units": {name: unit.state for name, unit in status.units.items()} if status else {},
            "denied": len(status.denied) if status else 0,
            "garbled": now_s - self._garbled_s < GARBLED_S,
            "missing_events": self.gaps.count,
            "lost_events": self.gaps.lost,
            "items": self._items,
            "mutes": [body for key, body in self._listed.items() if key[0] != "alarms"],
        }
