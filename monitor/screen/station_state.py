"""What is known of one station. Nothing counts as true for longer than it keeps being heard."""

import math
from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import dataclass, field

from monitor.assets.base.changes import Change
from monitor.assets.kinds import KINDS
from monitor.core.json import Json
from monitor.mqtt.inventory import digest_of
from monitor.mqtt.payloads import Asset, Event, Reply, Status
from monitor.mqtt.topics import levels
from monitor.screen.event_order import REPLAY_RUN, Arrival
from monitor.screen.gaps import Gaps
from monitor.screen.items import items
from monitor.screen.layouts import KnownLayout
from monitor.screen.numbering import Numbering
from monitor.screen.series import Series
from monitor.screen.station_clock import StationClock

MISSED_BEATS = 3
ASSET_STALE_S = 12.0
SETTLE_S = 3.0  # The retained topics have come within this of connecting.
GARBLED_S = 300.0  # A message that was not understood is remarked on for so long.
EVENTS_OVERDUE_S = 15.0  # Heartbeats have told of events for so long, and none has come.
REPUBLISH_S = 15.0
MAX_ASSETS, MAX_LISTED = 1000, 5000
RECENT_CHANGES = 20  # So many of each asset's changes are shown. The cabin's journal has them all.
CHANGE_KEYS = ("time", "state", "was", "skipped", "reason")
_TILE_DETAILS = {kind.name: kind.tile_details for kind in KINDS}
_NO_DETAILS = dict.fromkeys(key for keys in _TILE_DETAILS.values() for key in keys)
_PLAIN_CHANGE: Json = {"skipped": 0, "reason": None}  # A stored change leaves these out.
_TILE_READINGS = {kind.name: kind.tile_reading for kind in KINDS if kind.tile_reading}

Listed = tuple[str, ...]  # It is the kind of topic, the asset, and perhaps the code.


@dataclass(slots=True)
class KnownAsset:
    body: bytes = b""
    kind: str = ""
    state: str = "unknown"
    details: Json = field(default_factory=dict)  # These are the keys that its kind shows on a tile.
    value: float | None = None  # This is the reading that its kind shows there.
    time_s: float | None = None
    heard_s: float = -float("inf")  # The asset's time last moved then.
    series: Series = field(default_factory=Series)

    def tile_details(self) -> Json:
        return _NO_DETAILS | self.details | ({"value": self.value} if self.kind in _TILE_READINGS else {})


def shown_state(said: str) -> str:
    return said if said in ("healthy", "pending", "fault") else "unknown"


def _state_while_heard(asset: KnownAsset, now_s: float) -> str:
    return "stale" if now_s - asset.heard_s > ASSET_STALE_S else shown_state(asset.state)


class StationState:
    """`now_s` is monotonic. The stations' clocks may be wrong, so `utc_s` serves only to believe a retained message."""

    def __init__(self, name: str, gaps: Gaps | None = None, numbering: Numbering | None = None) -> None:
        self.name = name
        self.gaps = gaps or Gaps()
        self.numbering = numbering or Numbering()
        self.assets: dict[str, KnownAsset] = {}
        self.changes: dict[str, deque[Json]] = {}  # They are by asset, the oldest first.
        self.layout: KnownLayout | None = None
        self.clock = StationClock()
        self.is_replay = False
        self.link_up = True  # A station with no bridge always counts as up.
        self.records_heard = Counter[str]()  # They are counted by topic, so that a browser knows when to fetch them.
        self._status: Status | None = None
        self._beat_s = self._garbled_s = self._connected_s = -float("inf")
        self.listed: dict[Listed, Json] = {}
        self._touched: set[Listed] = set()  # These have come, changed or gone since they were last taken.
        self._marks: dict[Listed, int] = {}
        self._unconfirmed: set[Listed] = set()
        self._disowned: set[Listed] = set()  # The last heartbeat did not list these, and they have not come since.
        # The last heartbeat gave this digest, which was not ours, and no alarm has come since.
        self._wrong_digest: str | None = None
        self._out_of_step = False
        self._republish_s = -math.inf
        self._events_due_s = math.inf  # Events have been owed since then.
        self._items: list[Json] | None = None

    @property
    def has_a_status(self) -> bool:
        return self._status is not None

    def reconnected(self, now_s: float) -> None:
        """What was emptied while the screen was away will never be heard of, so all has to be heard again."""
        self._unconfirmed = {("layout",), *self.listed, *(("assets", name) for name in self.assets)}
        self._connected_s, self._beat_s, self.link_up = now_s, -float("inf"), True

    def take_status(self, status: Status, retained: bool, now_s: float, utc_s: float) -> bool:
        """Returns whether it is a heartbeat that has just been made."""
        repeated = self._status is not None and status.time == self._status.time
        before, was_beating, self._status = self._status, self._is_beating(now_s), status
        if status.state != "online":
            return False
        if not (retained or repeated):
            self._beat_s, self.link_up = now_s, True
            if status.time:
                self.clock.take_heartbeat(status.time.timestamp(), utc_s)
            if self.is_replay:  # It has no journal from which events could be fetched.
                self._compare_with(status)
            elif self.numbering.follow(status, self.gaps, now_s):
                seq_before = before.seq if before and was_beating else None
                if seq_before is not None and (status.seq or 0) > max(seq_before, self.gaps.last or 0):
                    self._events_due_s = min(self._events_due_s, now_s)
                if status.seq is not None:
                    self.gaps.announced(status.seq)
                self._compare_with(status)
            if now_s - self._connected_s > SETTLE_S:
                for key in list(self._unconfirmed):
                    self.take_away(key)
            return True
        if status.time and abs(age_s := utc_s - status.time.timestamp()) < MISSED_BEATS * status.heartbeat_s:
            self._beat_s = max(self._beat_s, now_s - abs(age_s))
        return False

    def take_event(self, event: Event, now_s: float, utc_s: float) -> Arrival:
        if event.replay:
            return Arrival(utc_s, utc_s, REPLAY_RUN, fills_a_gap=False)
        announced = self._status.seq if self._status and self._is_beating(now_s) else None
        is_news = announced is not None and event.seq > announced
        screen_time = self.clock.of_news if is_news else self.clock.of_anything
        fills_a_gap = self.gaps.lacks(event.seq)
        self._events_due_s = math.inf
        self.gaps.came(event.seq, now_s)
        self.numbering.came(event, self.gaps)
        return Arrival(screen_time(event.time.timestamp(), utc_s), utc_s, self.gaps.run, fills_a_gap)

    def take_layout(self, layout: KnownLayout) -> None:
        self._confirm(("layout",))
        self.layout = layout

    def take_reply(self, reply: Reply) -> None:
        """Takes the answer to one of `requests`."""
        if reply.action == "republish":
            return
        self.gaps.answered(reply.from_seq, reply.first_kept)
        self.numbering.answered(reply)

    def requests(self, now_s: float) -> list[Json]:
        """Returns the commands that would fetch what the screen has missed."""
        if self.is_replay or not (self.link_up and self._is_beating(now_s)):
            return []
        ranges = filter(None, (self.numbering.to_ask(now_s), self.gaps.to_ask(now_s)))
        requests: list[Json] = [{"action": "resend", "from_seq": first, "to_seq": last} for first, last in ranges]
        if self._out_of_step and now_s - self._republish_s >= REPUBLISH_S:
            self._republish_s = now_s
            requests.append({"action": "republish"})
        return requests

    def take_asset(self, asset: Asset, body: bytes, retained: bool, now_s: float, utc_s: float) -> KnownAsset | None:
        """Returns what is now known of it, if this is news."""
        known = self.assets.get(asset.asset) or self._add_asset(asset.asset)
        self._confirm(("assets", asset.asset))
        time_s = asset.time.timestamp()
        has_moved = time_s != known.time_s
        if has_moved:
            known.heard_s = now_s - abs(utc_s - time_s) if retained else now_s
        is_news = not retained and (has_moved or body != known.body)
        known.body, known.time_s = body, time_s
        known.kind, known.state = asset.kind, asset.state
        known.details = {key: getattr(asset, key, None) for key in _TILE_DETAILS.get(asset.kind, ())}
        if asset.kind in _TILE_READINGS:
            reading = asset.readings.get(_TILE_READINGS[asset.kind])
            known.value = reading.value if reading else None
        known.series.add(time_s, asset.readings, retained)
        return known if is_news else None

    def take_change(self, change: Change) -> bool:
        """Returns whether it is new, as a message may come twice."""
        if change.asset not in self.changes and len(self.changes) >= MAX_ASSETS:
            raise ValueError(f"more than {MAX_ASSETS} assets")
        recent = self.changes.setdefault(change.asset, deque(maxlen=RECENT_CHANGES))
        shown = change.model_dump(mode="json", include=set(CHANGE_KEYS))
        if shown in recent:
            return False
        recent.append(shown)
        return True

    def take_stored_changes(self, by_asset: Mapping[str, list[Json]]) -> None:
        for asset, changes in by_asset.items():
            self.changes[asset] = deque((_PLAIN_CHANGE | change for change in changes), RECENT_CHANGES)

    def take_touched(self) -> set[Listed]:
        touched, self._touched = self._touched, set()
        return touched

    def take_listed(self, key: Listed, body: Json, mark: int) -> None:
        if key not in self.listed and len(self.listed) >= MAX_LISTED:
            raise ValueError(f"more than {MAX_LISTED} alarms")
        self._confirm(key)
        self._touched.add(key)
        self.listed[key], self._marks[key] = body, mark
        self._items = self._wrong_digest = None

    def take_away(self, key: Listed) -> None:
        self._confirm(key)
        if key[0] == "layout":
            self.layout = None
        elif key[0] == "assets":
            if self.assets.pop(key[1], None):
                self._touched.add(key)
            self.changes.pop(key[1], None)
        elif self.listed.pop(key, None):
            self._touched.add(key)
            del self._marks[key]
            self._items = self._wrong_digest = None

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
        if not self._is_beating(now_s):
            return "silent"
        return "events_not_heard" if self.gaps.count and now_s - self._events_due_s > EVENTS_OVERDUE_S else "online"

    def doubts(self, now_s: float) -> list[str]:
        """Returns why its alarms may not be all that stand, though it is heard."""
        found = {"name_clash": self.numbering.is_shared(now_s), "out_of_step": self._out_of_step}
        return [doubt for doubt, holds in found.items() if holds]

    def state_of(self, asset: KnownAsset, now_s: float) -> str:
        return _state_while_heard(asset, now_s) if self.contact(now_s) == "online" else "stale"

    def summary(self, now_s: float) -> Json:
        if self._items is None:
            self._items = items(body for key, body in self.listed.items() if key[0] == "alarms")
        status, contact = self._status, self.contact(now_s)
        heard = self.assets.values() if contact == "online" else ()
        states = Counter(_state_while_heard(asset, now_s) for asset in heard)
        return {
            "name": self.name,
            "contact": contact,
            "replay": self.is_replay,
            "layout": self.layout.hash if self.layout else None,
            "last_heard": status.time if status and contact != "online" else None,
            "assets": len(self.assets),
            "blind": states["unknown"] + states["stale"] if contact == "online" else len(self.assets),
            "faulty": states["fault"],
            "units": {name: unit.state for name, unit in status.units.items()} if status else {},
            "denied": len(status.denied) if status else 0,
            "garbled": now_s - self._garbled_s < GARBLED_S,
            "name_clash": self.numbering.is_shared(now_s),
            "out_of_step": self._out_of_step,
            "missing_events": self.gaps.count,
            "lost_events": self.gaps.lost,
            "items": self._items,
            "mutes": [body for key, body in self.listed.items() if key[0] != "alarms"],
        }

    def _add_asset(self, name: str) -> KnownAsset:
        if len(self.assets) >= MAX_ASSETS:
            raise ValueError(f"more than {MAX_ASSETS} assets")
        self._touched.add(("assets", name))
        return self.assets.setdefault(name, KnownAsset())

    def _is_beating(self, now_s: float) -> bool:
        status = self._status
        return bool(status and status.state == "online" and now_s - self._beat_s < MISSED_BEATS * status.heartbeat_s)

    def _confirm(self, key: Listed) -> None:
        self._unconfirmed.discard(key)
        self._disowned.discard(key)

    def _compare_with(self, status: Status) -> None:
        """A heartbeat can overtake a change or trail it, so it takes two to show that one was lost."""
        absent: set[Listed] = set()
        if status.assets is not None:
            absent |= {("assets", name) for name in self.assets.keys() - set(status.assets)}
        if status.listed is not None:
            absent |= self.listed.keys() - {tuple(levels(f"/{name}")) for name in status.listed}
        gone, self._disowned = absent & self._disowned, absent
        for key in gone:
            self.take_away(key)
        differs = status.digest is not None and status.digest != digest_of(self._marks.values())
        self._out_of_step = differs and (self._out_of_step or status.digest == self._wrong_digest)
        self._wrong_digest = status.digest if differs else None
