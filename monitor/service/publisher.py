"""Keeps the broker told. Nothing that feeds it ever waits for it."""

import asyncio
import math
import random
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing, suppress
from functools import cache
from importlib.metadata import version
from typing import ClassVar, NamedTuple

import aiomqtt
import structlog
from pydantic import ValidationError

from monitor.alarms.catalogue import MONITOR_CODES
from monitor.assets.base.changes import CHANGES
from monitor.assets.base.records import AssetRecord
from monitor.assets.base.status import AssetState
from monitor.config.model import Config
from monitor.core.json import Json, iso_time, to_json
from monitor.diagram.layout import layout_of
from monitor.mqtt.broker import CLOSED_UNANSWERED, BrokerAccess, connect, is_refusal
from monitor.mqtt.commands import Change, Outcome
from monitor.mqtt.inventory import digest_of, mark_of
from monitor.mqtt.payloads import Event
from monitor.mqtt.sizes import SizeLimit
from monitor.mqtt.topics import topic
from monitor.process.tasks import race, wait_for
from monitor.service.alarm_listing import AlarmListing
from monitor.service.change_queue import ChangeQueue
from monitor.service.commands import CommandHandler
from monitor.service.name_clash import NameClash
from monitor.service.outbox import Outbox
from monitor.service.overload import Moment
from monitor.service.sender import Sender
from monitor.service.session import Session

log = structlog.get_logger()

HEARTBEAT_S = 5.0
READINGS_S = 2.0  # Readings go out so often. An asset is published at once when anything else about it changes.
STILL_READINGS_S = 8.0  # Those that cannot move go out so often. The screen takes an asset for stale after 12 s.
MAX_RECORDS = 1000
FIRST_RETRY_S, LONGEST_RETRY_S = 0.25, 3.0
LASTING_CONNECTION_S = 10.0  # After one that has lasted so long, the waits begin again from the first.
GOODBYE_S = 3.0


class _Made(NamedTuple):
    """Why and when a payload was last made."""

    gist: object  # A change in this makes the payload due at once.
    at_s: float

    def is_fresh(self, gist: object, now_s: float, every_s: float) -> bool:
        return gist == self.gist and 0 <= now_s - self.at_s < every_s


_NEVER = _Made(None, -math.inf)


@cache
def _topic_of_asset(station: str, asset: str) -> str:
    """Escaping hundreds of names twice a second would cost more than all else that is done for a contact."""
    return topic(station, "assets", asset)


class Publisher:
    mark: ClassVar[Json] = {}  # These keys are added to every payload.

    def __init__(self, access: BrokerAccess, outbox: Outbox) -> None:
        self.wake = asyncio.Event()
        self.denied: set[str] = set()
        self.unretained: deque[tuple[str, str]] = deque(maxlen=MAX_RECORDS)
        self.changes = ChangeQueue()
        self.connected = False
        # These assets' topics must not wait their turn, as they hide a fault or blindness.
        self.worsened: set[str] = set()
        self.on_clash_over: Callable[[], None] = lambda: None  # It is called if a clearing was refused during a clash.
        self.bridge_up: bool | None = None  # It is None where the broker has no bridge.
        self.layout = ""  # This is its payload. It is empty if the station has none.
        self.commands = CommandHandler(outbox)
        self._alarms = AlarmListing(outbox)
        self._access = access
        self._version: str = access.settings.version
        self._release = version("trackside-monitor")
        self._limit = SizeLimit()
        self._clash = NameClash()
        self._outbox = outbox
        self._station = outbox.board.station
        self._inherited = {
            key: alarm.event.id for key, alarm in outbox.board.alarms.items() if key[1] not in MONITOR_CODES
        }
        self._states: dict[str, str] = {}
        self._readings: dict[str, str] = {}
        self._heartbeat: dict[str, str] = {}
        self._made: dict[str, _Made] = {}  # They are by asset.
        self._beaten = _NEVER
        self._listing: dict[str, str] | None = None
        self._listed_s = 0.0
        self._leave = asyncio.Event()
        self._closing = False
        self._session: Session | None = None
        outbox.on_release = self._released

    def use_config(self, config: Config) -> None:
        self.commands.use(config)
        self._alarms.use(config)
        layout = layout_of(config)
        # A replay has a name of its own.
        self.layout = to_json(layout.model_dump(mode="json") | {"station": self._station}) if layout else ""

    def show(self, assets: Mapping[str, AssetState], units: Mapping[str, Json], now_s: float) -> None:
        """Takes the station as it stands. `now_s` only paces the messages."""
        if not 0 <= now_s - self._listed_s < HEARTBEAT_S:  # Groups come apart with time alone.
            self._listing, self._listed_s = None, now_s
        clash = self._watch_for_a_clash()
        # While two daemons write one topic, the healthy asset of one could cover the faulty asset of the other.
        self._show_assets({name: asset.doubted() for name, asset in assets.items()} if clash else assets, now_s)
        gist = [unit["state"] for unit in units.values()], sorted(self.denied), clash
        if not self._beaten.is_fresh(gist, now_s, HEARTBEAT_S):
            self._beaten = _Made(gist, now_s)
            self._heartbeat = {topic(self._station, "status"): to_json(self._status(assets, units, clash))}
            self.wake.set()

    def send_records(self, records: Iterable[AssetRecord]) -> None:
        for record in records:
            self.wake.set()
            if record.topic == CHANGES.topic:
                self.changes.add(record)
                continue
            if len(self.unretained) == MAX_RECORDS:
                log.warning("the oldest record gives way, as the broker has been away for too long")
            payload = to_json(record.payload(self._station))
            self.unretained.append((topic(self._station, record.topic, record.asset), payload))

    def listing(self) -> Mapping[str, str]:
        if self._listing is None:
            self._listing = self._alarms.payloads()
        return self._listing

    def heartbeat(self) -> Mapping[str, str]:
        return self._heartbeat

    def readings(self) -> Mapping[str, str]:
        return self._readings

    def hear_status(self, payload: bytes) -> None:
        if self._clash.hear(payload, time.monotonic()):
            self._beaten = _NEVER

    def hear_alarm_of_another(self) -> None:
        self._clash.be_careful(time.monotonic())

    def hear_event_of_another(self, payload: bytes) -> None:
        """If it clears an alarm that stands here, the last word on that must be that it is raised."""
        with suppress(ValidationError):
            event, board = Event.model_validate_json(payload), self._outbox.board
            is_ours = any(own.id == event.id for own in self._outbox.in_memory(event.seq - 1, 1, event.seq))
            if event.state == "cleared" and not is_ours and self._clash.evidence(time.monotonic()):
                board.raise_again((event.asset, event.code), self._outbox.clock())
                self._outbox.collect()

    def obey(self, command: Change) -> None:
        self.commands.obey(command)

    async def record(self, command: Outcome) -> int:
        return await self.commands.record(command)

    @property
    def may_tidy(self) -> bool:
        return self._outbox.knows_all_that_stands and self._clash.is_alone(time.monotonic())

    @property
    def backlog(self) -> int:
        return self._outbox.seq - (self._session.events.taken_seq if self._session else self._outbox.delivered)

    @property
    def held_up_s(self) -> float:
        """How long new events have been kept waiting for want of processor time."""
        began = self._session.round_began if self._session else None
        return began.busy_until(Moment.now()) if began else 0.0

    def use(self, access: BrokerAccess) -> None:
        if access != self._access:
            self._access, self._version, self._limit = access, access.settings.version, SizeLimit()
            self._leave.set()

    def close(self) -> None:
        """Makes `run` say goodbye and return."""
        self._closing = True
        self._leave.set()

    async def run(self) -> None:
        wait_s = FIRST_RETRY_S
        while not self._closing:
            self._leave.clear()
            began_s = asyncio.get_running_loop().time()
            try:
                await race(self._connection(), self._give_up_on_goodbye())
            except aiomqtt.MqttError as error:
                self._explain(error)
            finally:
                self.connected, self._session = False, None
                self._clash.set_connected(False, time.monotonic())
            has_lasted = asyncio.get_running_loop().time() - began_s > LASTING_CONNECTION_S
            wait_s = FIRST_RETRY_S if has_lasted else min(2 * wait_s, LONGEST_RETRY_S)
            await wait_for(self._leave, wait_s * random.uniform(0.5, 1))

    def _watch_for_a_clash(self) -> bool:
        clash, board = self._clash.evidence(time.monotonic()), self._outbox.board
        self._outbox.set_own_alarm("MONITOR_NAME_CLASH", clash)
        if clash:
            log.error("another daemon publishes under this station's name", station=self._station, **clash)
            # A clone has the alarms that the original raised, and its own circuits say nothing of those.
            board.may_not_clear = {key for key, a in board.alarms.items() if self._inherited.get(key) == a.event.id}
        else:
            board.may_not_clear = set()
            if board.clearing_was_refused:
                board.clearing_was_refused = False
                self.on_clash_over()
        return clash is not None

    def _show_assets(self, assets: Mapping[str, AssetState], now_s: float) -> None:
        readings, made = {}, {}
        for asset, shown in assets.items():
            name = _topic_of_asset(self._station, asset)
            every_s = STILL_READINGS_S if shown.status.is_still else READINGS_S
            gist = shown.state, shown.alarms, shown.status.details
            if self._made.get(asset, _NEVER).is_fresh(gist, now_s, every_s):
                readings[name], made[asset] = self._readings[name], self._made[asset]
            else:
                readings[name] = to_json({"v": 1, "station": self._station, "asset": asset, **shown.as_json()})
                made[asset] = _Made(gist, now_s)
                if shown.state in ("fault", "unknown") and self._states.get(asset, shown.state) != shown.state:
                    self.worsened.add(name)
                self.wake.set()
        self._readings, self._made = readings, made
        self._states = {asset: shown.state for asset, shown in assets.items()}

    def _status(self, assets: Iterable[str], units: Mapping[str, Json], clash: bool) -> Json:
        status = self._about_us("online") | {
            "time": iso_time(self._outbox.clock()),
            "heartbeat_s": HEARTBEAT_S,
            "seq": self._outbox.seq,
            "denied": sorted(self.denied)[:20],
            "name_clash": clash,
            "units": units,
        }
        if self.may_tidy:  # Else the lists would tell subscribers to drop what may well stand.
            listing, prefix = self.listing(), f"{topic(self._station)}/"
            status["assets"] = list(assets)
            status["listed"] = [name.removeprefix(prefix) for name in listing]
            status["digest"] = digest_of(map(mark_of, listing.values()))
        return status

    def _about_us(self, state: str) -> Json:
        return {
            "v": 1,
            "station": self._station,
            "state": state,
            "version": self._release,
            "instance": self._clash.instance,
            "epoch": self._outbox.epoch,
            **self.mark,
        }

    async def _connection(self) -> None:
        settings = self._access.settings
        will = aiomqtt.Will(topic(self._station, "status"), to_json(self._about_us("offline")), 1, retain=True)
        # With one id, two daemons of one name would throw each other off the broker, and neither would know why.
        async with connect(self._access, topic(self._station, self._clash.instance), self._version, will) as client:
            self._limit.stated = client.max_packet_bytes
            sender = Sender(client, self._limit, self.denied, settings.confirm, self.mark)
            with closing(Session(client, sender, self._outbox, self)) as session:
                self._session = session
                await session.subscribe(self._version)
                self.connected = True
                self._clash.set_connected(True, time.monotonic())
                log.info("connected to the broker", host=settings.host, port=settings.port)
                await self._converse(client, session)

    async def _converse(self, client: aiomqtt.Client, session: Session) -> None:
        await race(session.listen(), session.record_outcomes(), session.send(until=self._leave))
        # Leaving cleanly sends no will.
        offline = self._about_us("offline") | {"time": iso_time(self._outbox.clock()), "seq": self._outbox.seq}
        await client.publish(topic(self._station, "status"), to_json(offline), 1, retain=True)
        self._outbox.mark_delivered(session.events.taken_seq)

    async def _give_up_on_goodbye(self) -> None:
        await self._leave.wait()
        self.wake.set()
        await asyncio.sleep(GOODBYE_S if self.connected else 0.3)

    def _released(self) -> None:
        self._listing = None
        self.wake.set()

    def _explain(self, error: aiomqtt.MqttError) -> None:
        where = {"host": self._access.settings.host, "port": self._access.settings.port}
        if is_refusal(error, "Unsupported protocol version") and self._version == "5":
            log.info("the broker does not speak MQTT 5; trying 3.1.1", **where)
            self._version = "3.1.1"
        elif is_refusal(error, "Bad user name or password", "Not authorized"):
            log.error(
                "the broker refused the login", reason=str(error), username=self._access.settings.username, **where
            )
        elif "CERTIFICATE" in str(error) or "SSL" in str(error):
            log.error("TLS with the broker failed", reason=str(error), **where)
        elif self.connected:
            log.warning("lost the broker", reason=str(error), **where)
        else:
            hint = (
                "; does it want a client certificate?" if self._access.tls and CLOSED_UNANSWERED in str(error) else ""
            )
            log.warning("cannot reach the broker", reason=f"{error}{hint}", **where)
