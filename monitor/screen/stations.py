"""All the stations as the broker tells of them. A bad message marks its own station, and touches no other."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable, Iterable
from datetime import UTC
from functools import partial

import structlog
from pydantic import ValidationError
from pydantic_core import to_json

from monitor.assets.base.changes import Change
from monitor.assets.base.records import RecordPayload
from monitor.assets.kinds import RECORD_TYPES
from monitor.core.json import Json
from monitor.core.payloads import Open
from monitor.diagram.layout import Layout
from monitor.mqtt import payloads
from monitor.mqtt.inventory import mark_of
from monitor.mqtt.topics import levels
from monitor.screen import event_order, layouts
from monitor.screen.gaps import Gaps
from monitor.screen.numbering import Numbering
from monitor.screen.past import recent_changes
from monitor.screen.past.recorder import Recorder
from monitor.screen.station_state import StationState
from monitor.screen.store import Store

log = structlog.get_logger()

MAX_STATIONS = 2000
MAX_BYTES = {"status": 1 << 17, "layout": 1 << 20}
MAX_BYTES |= {topic: record_type.max_bytes for topic, record_type in RECORD_TYPES.items()}
OTHER_MAX_BYTES = 1 << 15
BEFORE_S, AFTER_S = 60.0, 30.0  # The readings are kept for so long around an event.
MAX_AWAITING = 20_000


class Stations:
    def __init__(
        self,
        store: Store,
        expected: Iterable[str] = (),
        clock: Callable[[], float] = time.monotonic,
        utc: Callable[[], float] = time.time,
    ) -> None:
        self.clock = clock
        self.store = store
        self.recorder = Recorder(store, utc)
        self.connected = False
        self.changed = asyncio.Event()
        self.on_reply: Callable[[str, payloads.Reply], None] = lambda station, reply: None
        self._expected = set(expected)
        self._stored = store.stations()
        self._stored_epochs = store.epochs()
        self._runs = store.ask_now(event_order.latest_runs)
        self.by_name = {name: self._unheard(name) for name in (*self._expected, *self._stored)}
        for name, station in self.by_name.items():
            station.take_stored_changes(store.ask_now(partial(recent_changes.read, station=name)))
        self._dirty = set(self.by_name)
        # These events wait for the readings that follow them.
        self._awaiting: deque[tuple[float, payloads.Event]] = deque(maxlen=MAX_AWAITING)

    def set_connected(self, connected: bool) -> None:
        self.connected = connected
        if connected:
            for station in self.by_name.values():
                station.reconnected(self.clock())
        for station in self.by_name.values():
            self._record(station)
        self._touch(*self.by_name)

    def hear(self, topic: str, payload: bytes, retained: bool) -> None:
        name, kind, *rest = *levels(topic), "", ""
        if kind not in payloads.TOPICS and kind != "link":
            return
        if name not in self.by_name:
            if not payload or not 0 < len(name) <= 100 or len(self.by_name) >= MAX_STATIONS:
                return
            self.by_name[name] = self._unheard(name)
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
            if name in self.by_name:
                self._record(self.by_name[name])

    def tick(self) -> None:
        """Must be called once a second."""
        self._keep_readings(self.clock())
        for name, station in self.by_name.items():
            self._record(station)
            if not self._is_real(station):
                continue
            if (gaps := station.gaps.stored()) != self._stored.get(name):
                self._stored[name] = gaps[0], list(gaps[1]), gaps[2]
                self.store.set_station(name, gaps)
            if (place := station.numbering.stored()) != self._stored_epochs.get(name):
                self._stored_epochs[name] = place
                self.store.set_epoch(name, place)
        self.recorder.tick()
        self._touch(*self.by_name)

    def close(self) -> None:
        self._keep_readings(math.inf)
        self.recorder.now()  # If the clock has leapt, the recordings must end before the leap.
        self.recorder.close()

    def summary(self, name: str) -> Json | None:
        """Returns None for a station that is not to be shown. A replay is shown only while it plays."""
        station, now_s = self.by_name.get(name), self.clock()
        if station and station.is_replay and station.contact(now_s) != "online":
            has_a_namesake = name in self._expected or name in self._stored
            station = self._unheard(name) if has_a_namesake else None
        return station.summary(now_s) if station else None

    def take_dirty(self) -> set[str]:
        self.changed.clear()
        dirty, self._dirty = self._dirty, set()
        return dirty

    def readings_around(self, name: str, asset: str, time_s: float) -> bytes | None:
        if (station := self.by_name.get(name)) and (known := station.assets.get(asset)):
            readings = known.series.recent(time_s - BEFORE_S, time_s + AFTER_S)
            return to_json(readings) if readings["time_s"] else None
        return None

    def _keep_readings(self, due_s: float) -> None:
        while self._awaiting and self._awaiting[0][0] <= due_s:
            event = self._awaiting.popleft()[1]
            if readings := self.readings_around(event.station, event.asset, event.time.timestamp()):
                self.store.add_readings(event.station, event.id, readings)

    def _unheard(self, name: str) -> StationState:
        """Returns the station as the store knows it."""
        last, missing, lost = self._stored.get(name, (None, (), 0))
        station = StationState(name, Gaps(last, missing, lost), Numbering(*self._stored_epochs.get(name, ())))
        station.gaps.run = self._runs.get(name, 0)
        return station

    def _is_real(self, station: StationState) -> bool:
        """A name that has had no status yet may still turn out to be a replay's. Nothing is stored of a replay."""
        if station.is_replay:
            return False
        is_known = station.name in self._stored or station.name in self._expected
        return is_known or station.has_a_status or station.gaps.last is not None

    def _record(self, station: StationState) -> None:
        if not self._is_real(station):
            station.take_touched()
            return
        now_s = self.clock()
        why = station.contact(now_s) if self.connected else "no_broker"
        self.recorder.follow(station, why, station.doubts(now_s))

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
            elif names or kind == "layout":
                station.take_away((kind, *names))
            return
        body = model.model_validate_json(payload)
        claimed = [getattr(body, key, station.name) for key in ("station", "asset", "code")[: 1 + depth]]
        if claimed != [station.name, *names]:
            raise ValueError("it names another station, asset or code than its topic")
        if (is_replayed := _is_replayed(kind, body)) is not None and is_replayed != station.is_replay:
            if kind != "status" and station.has_a_status:
                return  # A replay or a daemon of this name has left it behind for the other.
            station = self._change_hands(station, is_replayed)
        self._route(station, (kind, *names), body, payload, retained)

    def _route(self, station: StationState, key: tuple[str, ...], body: Open, raw: bytes, retained: bool) -> None:
        now_s, utc_s = self.clock(), self.recorder.now()
        recording = self.recorder.recordings.get(station.name)
        match body:
            case payloads.Asset():
                news = station.take_asset(body, raw, retained, now_s, utc_s)
                if news and recording:
                    recording.take_asset(body, news, utc_s)
            case payloads.Status():
                if station.take_status(body, retained, now_s, utc_s) and recording:
                    recording.take_heartbeat(utc_s)
            case payloads.Alarm() | payloads.Mute():
                station.take_listed(key, body.model_dump(by_alias=True), mark_of(raw))
            case payloads.Event():
                body.time = body.time.astimezone(UTC)
                arrival = station.take_event(body, now_s, utc_s)
                self.store.add_event(body, arrival)
                self._awaiting.append((now_s + AFTER_S, body))
                if recording:
                    recording.take_event(body, arrival.at_s, utc_s)
            case Change():
                if station.take_change(body) and recording:
                    recording.take_change(body, utc_s)
            case Layout():
                self._take_layout(station, layouts.KnownLayout.of(raw))
            case RecordPayload() if summary_keys := RECORD_TYPES[key[0]].summary_keys:
                self._take_record(station, key[0], body, summary_keys)
            case payloads.Reply():
                self.on_reply(station.name, body)

    def _take_layout(self, station: StationState, layout: layouts.KnownLayout) -> None:
        if layout != station.layout and not station.is_replay:
            self.store.do(partial(layouts.add, station=station.name, layout=layout))
        station.take_layout(layout)

    def _take_record(self, station: StationState, topic: str, record: RecordPayload, keys: frozenset[str]) -> None:
        if station.is_replay and station.name in self._stored:
            return  # It would be taken for a record of the real station of that name.
        self.store.add_record(record, keys)
        self.recorder.take_measures(station.name, record.asset, record.model_dump(include=set(keys)))
        station.records_heard[topic] += 1

    def _change_hands(self, station: StationState, to_a_replay: bool) -> StationState:
        """A replay takes a name, or a daemon takes it back. Neither inherits what the other has said."""
        self.recorder.end(station.name)
        successor = station
        if station.has_a_status:
            self._runs[station.name] = station.gaps.run
            successor = self.by_name[station.name] = self._unheard(station.name)
        successor.is_replay = to_a_replay
        if station.layout:  # It may be the successor's, and have come ahead of its status. If not, it is replaced.
            self._take_layout(successor, station.layout)
        return successor

    def _forget(self, name: str) -> None:
        """Emptying a station's retained status takes it off the screen, unless the configuration expects it."""
        self.recorder.end(name)
        station = self.by_name.pop(name)
        self._runs[name] = station.gaps.run
        if not station.is_replay:
            self._runs[name] += 1  # If it comes back, nothing is known of its numbers.
            self._stored.pop(name, None)
            self._stored_epochs.pop(name, None)
            self.store.drop_station(name)
        if name in self._expected or name in self._stored:
            self.by_name[name] = self._unheard(name)


def _is_replayed(kind: str, body: Open) -> bool | None:
    """Returns None if the message does not tell whose the station is. An event speaks only for itself."""
    if kind in ("status", "alarms") and isinstance(body, payloads.Status | payloads.Alarm):
        return body.replay
    extra = body.model_extra
    return True if extra and extra.get("replay") is True else None
