"""The notifier's connection to the broker. It only listens, and asks the stations for what it has missed."""

import asyncio
import random
import secrets
import time
from collections.abc import Callable

import aiomqtt
import structlog
from pydantic import ValidationError

from monitor.core.json import to_json
from monitor.mqtt.broker import FIRST_REFUSAL, BrokerAccess, connect, is_refusal
from monitor.mqtt.topics import topic
from monitor.notices.stations import KINDS, Stations
from monitor.process.tasks import race

log = structlog.get_logger()

RETRY_S = 1.0
ASK_S = 0.25


class Link:
    def __init__(self, access: BrokerAccess, stations: Stations, clock: Callable[[], float]) -> None:
        self._access = access
        self._stations = stations
        self._clock = clock
        self._id = f"notices-{secrets.token_hex(6)}"

    async def run(self) -> None:
        settings = self._access.settings
        version: str = settings.version
        while True:
            try:
                async with connect(self._access, self._id, version, on_message=self._hear) as client:
                    await race(_until_dropped(client), self._attend(client))
            except aiomqtt.MqttError as error:
                if is_refusal(error, "Unsupported protocol version"):
                    version = "3.1.1"
                log.warning("no broker", reason=str(error), host=settings.host, port=settings.port)
            self._stations.set_connected(False, self._clock())
            await asyncio.sleep(RETRY_S * random.uniform(0.5, 1))

    async def _attend(self, client: aiomqtt.Client) -> None:
        self._stations.set_connected(True, self._clock())
        granted = await client.subscribe([(f"trackside/+/{kind}/#", 1) for kind in KINDS])
        if any(getattr(code, "value", code) >= FIRST_REFUSAL for code in granted):
            raise aiomqtt.MqttError("the broker denies the subscription")
        log.info("connected to the broker", host=self._access.settings.host, port=self._access.settings.port)
        while True:
            await asyncio.sleep(ASK_S)
            for station, request in self._stations.requests(self._clock()):
                await client.publish(topic(station, "commands"), to_json(request))

    def _hear(self, name: str, payload: bytes, retained: bool) -> None:
        try:
            self._stations.hear(name, payload, retained, self._clock(), time.time())
        except (ValueError, OverflowError) as error:
            first = error.errors()[0] if isinstance(error, ValidationError) else None
            reason = f"{'.'.join(map(str, first['loc']))[:80]}: {first['msg']}" if first else str(error)
            log.warning("a message was not understood", topic=name[:200], reason=reason)


async def _until_dropped(client: aiomqtt.Client) -> None:
    async for _ in client.messages:
        pass
