"""All the stations as the broker tells of them. A bad message marks its own station, and touches no other."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Iterable
from datetime import UTC

import structlog
from pydantic import ValidationError
from pydantic_core import to_json

from monitor.assets.base.changes import Change
from monitor.assets.base.records import RecordPayload
from monitor.assets.kinds import RECORD_TYPES
from monitor.core.payloads import Open
from monitor.mqtt import payloads
from monitor.mqtt.inventory import mark_of
from monitor.mqtt.topics import levels
from monitor.screen.gaps import Gaps
from monitor.screen.numbering import Numbering
from monitor.screen.station_state import StationState
from monitor.screen.store import Store

log = structlog.get_logger()

MAX_STATIONS = 2000
MAX_BYTES = {"status": 1 << 17} | {topic: record_type.max_bytes for topic, record_type in RECORD_TYPES.items()}
OTHER_MAX_BYTES = 1 << 15
BEFORE_S, AFTER_S = 60.0, 30.0  # The readings are kept for so long around an event.
MAX_AWAITING = 20_000


class Stations:
    def __init__(self, store: Store, expected: Iterable[str] = (), clock: Callable[[], float] = time.monotonic) -> None:
        self.clock = clock
        self.store = store
        self.connected = False
        self.changed = asyncio.Event()
        self.on_reply: Callable[[str, payloads.Reply], None] = lambda station, reply: None
        self._expected = set(expected)
        self._stored = store.stations()
        self.by_name = {name: StationState(name) for name in self._expected}
        self._stored_epochs = store.epochs()
        for name, gaps in self._stored.items():
            self.by_name[name] = StationState(name, Gaps(*gaps), Numbering(*self._stored_epochs.get(name, ())))
        self._dirty = set(self.by_name)
        # These events wait for the readings that follow them.
        self._awaiting: deque[tuple[float, payloads.Event]] = deque(maxlen=MAX_AWAITING)

    def set_connected(self, connected: bool) -> None:
        self.connected = connected
        if connected:
            for station in self.by_name.values():
                station.reconnected(self.clock())
        self._touch(*self.by_name)

    def hear(self, topic: str, payload: bytes, retained: bool) -> None:
        name, kind, *rest = *levels(topic), "", ""
        if kind not in payloads.TOPICS and kind != "link":
            return
        if name not in self.by_name:
            if not payload or not 0 < len(name) <= 100 or len(self.by_name) >= MAX_STATIONS:
                return
            self.by_name[name] = StationState(name)
        station = self.by_name[name]
        try:
            self._take(station, kind, rest[:-2], payload, retained)
        except (ValueError, OverflowError) as error:
            first = error.errors()[0] if isinstance(error, ValidationError) else None
            reason = f"{'.'.join(map(str, first['loc']))[:80]}: {first['msg']}" if first else str(error)
            log.warning("a message was not understood", topic=topic[:200], reason=reason)
            station.garbled(self.clock())
        if kind not in ("assets", "changes"):  # Those are many, and are counted once a second.
            self._touch(name)

    def tick(self) -> None:
        """Must be called once a second."""
        while self._awaiting and self._awaiting[0][0] <= self.clock():
            event = self._awaiting.popleft()[1]
            if readings := self.readings_around(event.station, event.asset, event.time.timestamp()):
                self.store.add_readings(event.station, event.id, readings)
        for name, station in self.by_name.items():
            if (gaps := station.gaps.stored()) != self._stored.get(name):
                self._stored[name] = gaps[0], list(gaps[1]), gaps[2]
                self.store.set_station(name, gaps)
            if (place := station.numbering.stored()) != self._stored_epochs.get(name):
                self._stored_epochs[name] = place
                self.store.set_epoch(name, place)
        self._touch(*self.by_name)

    def take_dirty(self) -> set[str]:
        self.changed.clear()
        dirty, self._dirty = self._dirty, set()
        return dirty

    def readings_around(self, name: str, asset: str, time_s: float) -> bytes | None:
        if (station := self.by_name.get(name)) and (known := station.assets.get(asset)):
            readings = known.series.recent(time_s - BEFORE_S, time_s + AFTER_S)
            return to_json(readings) if readings["time_s"] else None
        return None

    def _touch(self, *names: str) -> None:
        self._dirty.update(names)
        self.changed.set()

    def _take(self, station: StationState, kind: str, names: list[str], payload: bytes, retained: bool) -> None:
        if kind == "link":
            station.link_up = payload != b"0"
            return
        model, depth = payloads.TOPICS[kind]
        if len(names) != depth:
            raise ValueError("the topic has the wrong number of levels")
        if len(payload) > MAX_BYTES.get(kind, OTHER_MAX_BYTES):
            raise ValueError("it is too large")
        if not payload:
            if kind == "status":
                self._forget(station.name)
            elif names:
                station.take_away((kind, *names))
            return
        body = model.model_validate_json(payload)
        claimed = [getattr(body, key, station.name) for key in ("station", "asset", "code")[: 1 + depth]]
        if claimed != [station.name, *names]:
            raise ValueError("it names another station, asset or code than its topic")
        self._route(station, (kind, *names), body, payload, retained)

    def _route(self, station: StationState, key: tuple[str, ...], body: Open, raw: bytes, retained: bool) -> None:
        now_s = self.clock()
        match body:
            case payloads.Asset():
                station.take_asset(body, raw, retained, now_s, time.time())
            case payloads.Status():
                station.take_status(body, retained, now_s, time.time())
            case payloads.Alarm() | payloads.Mute():
                station.take_listed(key, body.model_dump(by_alias=True), mark_of(raw))
            case payloads.Event():
                body.time = body.time.astimezone(UTC)
                self.store.add_event(body)
                station.take_event(body, now_s)
                self._awaiting.append((now_s + AFTER_S, body))
            case Change():
                station.take_change(body)
            case RecordPayload() if summary_keys := RECORD_TYPES[key[0]].summary_keys:
                self.store.add_record(body, summary_keys)
                station.records_heard[key[0]] += 1
            case payloads.Reply():
                self.on_reply(station.name, body)

    def _forget(self, name: str) -> None:
        """Emptying a station's retained status takes it off the screen, unless the configuration expects it."""
        del self.by_name[name]
        self._stored.pop(name, None)
        self._stored_epochs.pop(name, None)
        self.store.drop_station(name)
        if name in self._expected:
            self.by_name[name] = StationState(name)
