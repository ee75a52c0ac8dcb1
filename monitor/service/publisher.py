"""Keeps the broker told. Nothing that feeds it ever waits for it."""

import asyncio
import random
from collections import deque
from collections.abc import Iterable, Mapping

import aiomqtt
import structlog

from monitor.alarms.events import Payload, iso_time, to_json
from monitor.diagnostics.base import Report
from monitor.mqtt.broker import BrokerAccess, connect, is_refusal
from monitor.mqtt.commands import Change
from monitor.mqtt.topics import topic
from monitor.process.tasks import race, wait_for
from monitor.service.desk import Desk
from monitor.service.load import Moment
from monitor.service.outbox import Outbox
from monitor.service.session import Session

log = structlog.get_logger()

HEARTBEAT_S = 5.0
READINGS_S = 2.0  # an asset is published at once when anything but its readings changes
MAX_REPORTS = 1000
RETRY_S = (0.25, 3.0)  # the first wait, and the longest
GOODBYE_S = 3.0


class Publisher:
    def __init__(self, access: BrokerAccess, outbox: Outbox) -> None:
        self.wake = asyncio.Event()
        self.denied: set[str] = set()
        self.unretained: deque[tuple[str, str]] = deque(maxlen=MAX_REPORTS)
        self.connected = False
        self.desk = Desk(outbox)
        self._access = access
        self._version: str = access.settings.version
        self._outbox = outbox
        self._station = outbox.board.station
        self._shown: dict[str, tuple[object, float, str]] = {}  # by topic: what matters in it, when, and its payload
        self._listing: dict[str, str] | None = None
        self._listed_s = 0.0
        self._leave = asyncio.Event()
        self._closing = False
        self._session: Session | None = None
        outbox.on_release = self._released

    def show(self, assets: Mapping[str, Payload], units: Mapping[str, Payload], now_s: float) -> None:
        """The station as it stands. `now_s` only paces the messages."""
        before, self._shown = self._shown, {}
        if not 0 <= now_s - self._listed_s < HEARTBEAT_S:  # groups come apart with time alone
            self._listing, self._listed_s = None, now_s

        def put(name: str, gist: object, every_s: float, body: Payload) -> None:
            if name in before and before[name][0] == gist and 0 <= now_s - before[name][1] < every_s:
                self._shown[name] = before[name]
            else:
                self._shown[name] = gist, now_s, to_json({"v": 1, "station": self._station, **body})
                self.wake.set()

        for asset, body in assets.items():
            gist = {key: value for key, value in body.items() if key not in ("time", "readings")}
            put(topic(self._station, "assets", asset), gist, READINGS_S, {"asset": asset, **body})
        status = {
            "state": "online",
            "time": iso_time(self._outbox.clock()),
            "heartbeat_s": HEARTBEAT_S,
            "seq": self._outbox.seq,
            "denied": sorted(self.denied)[:20],
            "units": units,
        }
        put(
            topic(self._station, "status"),
            ([u["state"] for u in units.values()], status["denied"]),
            HEARTBEAT_S,
            status,
        )

    def report(self, reports: Iterable[Report]) -> None:
        for report in reports:
            if len(self.unretained) == MAX_REPORTS:
                log.warning("the oldest throw or passage gives way, as the broker has been away for too long")
            body = {"v": 1, "station": self._station, "asset": report.asset, "time": iso_time(report.utc_s)}
            self.unretained.append((topic(self._station, report.topic, report.asset), to_json(body | report.body)))
            self.wake.set()

    def retained(self) -> Mapping[str, str]:
        if self._listing is None:
            self._listing = self.desk.listing()
        return self._listing | {name: payload for name, (_, _, payload) in self._shown.items()}

    def obey(self, command: Change) -> None:
        self.desk.obey(command)

    @property
    def backlog(self) -> int:
        return self._outbox.seq - (self._session.cursor if self._session else self._outbox.delivered)

    @property
    def held_up_s(self) -> float:
        """How long new events have been kept waiting for want of processor time."""
        began = self._session.round_began if self._session else None
        return began.busy_until(Moment.now()) if began else 0.0

    def use(self, access: BrokerAccess) -> None:
        if access != self._access:
            self._access, self._version = access, access.settings.version
            self._leave.set()

    def close(self) -> None:
        """Makes `run` say goodbye and return."""
        self._closing = True
        self._leave.set()

    async def run(self) -> None:
        wait_s = RETRY_S[0]
        while not self._closing:
            self._leave.clear()
            began_s = asyncio.get_running_loop().time()
            try:
                await race(self._connection(), self._give_up_on_goodbye())
            except aiomqtt.MqttError as error:
                self._explain(error)
            finally:
                self.connected, self._session = False, None
            wait_s = RETRY_S[0] if asyncio.get_running_loop().time() - began_s > 10 else min(2 * wait_s, RETRY_S[1])
            await wait_for(self._leave, wait_s * random.uniform(0.5, 1))

    async def _connection(self) -> None:
        status = topic(self._station, "status")
        offline: Payload = {"v": 1, "station": self._station, "state": "offline"}
        will = aiomqtt.Will(status, to_json(offline), 1, retain=True)
        async with connect(self._access, topic(self._station), self._version, will) as client:
            session = self._session = Session(client, self._outbox, self, self._access.settings.confirm)
            await session.subscribe(self._version)
            self.connected = True
            log.info("connected to the broker", host=self._access.settings.host, port=self._access.settings.port)
            await race(session.listen(), session.send(until=self._leave))
            # Leaving cleanly sends no will.
            offline |= {"time": iso_time(self._outbox.clock()), "seq": self._outbox.seq}
            await client.publish(status, to_json(offline), 1, retain=True)
            self._outbox.mark_delivered(session.cursor)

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
            hint = "; does it want a client certificate?" if self._access.tls and "timed out" in str(error) else ""
            log.warning("cannot reach the broker", reason=f"{error}{hint}", **where)
