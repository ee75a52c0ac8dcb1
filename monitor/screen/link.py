"""The screen's connection to the broker: it feeds `Stations`, asks for missing events, and carries commands."""

import asyncio
import contextlib
import random
import secrets

import aiomqtt
import structlog

from monitor.core.json import Json, to_json
from monitor.mqtt.broker import FIRST_REFUSAL, BrokerAccess, connect, is_refusal
from monitor.mqtt.payloads import TOPICS, Reply
from monitor.mqtt.topics import topic
from monitor.process.tasks import race
from monitor.screen.stations import Stations

log = structlog.get_logger()

ANSWER_S = 10.0
RETRY_S = 1.0


class Link:
    def __init__(self, access: BrokerAccess, stations: Stations) -> None:
        self._access = access
        self._stations = stations
        self._id = f"screen-{secrets.token_hex(6)}"
        self._client: aiomqtt.Client | None = None
        self._awaited: dict[tuple[str, str | None], asyncio.Future[Reply]] = {}
        stations.on_reply = self._answered

    async def run(self) -> None:
        settings = self._access.settings
        version: str = settings.version
        while True:
            try:
                async with connect(self._access, self._id, version, on_message=self._stations.hear) as client:
                    await race(_until_dropped(client), self._attend(client))
            except aiomqtt.MqttError as error:
                if is_refusal(error, "Unsupported protocol version"):
                    version = "3.1.1"
                log.warning("no broker", reason=str(error), host=settings.host, port=settings.port)
            self._client = None
            self._stations.set_connected(False)
            await asyncio.sleep(RETRY_S * random.uniform(0.5, 1))

    async def command(self, name: str, command: Json) -> str | None:
        """None once the station has carried it out, and else why not. Nothing is left to be obeyed hours later."""
        station = self._stations.by_name.get(name)
        if not (self._client and station and station.contact(self._stations.clock()) == "online"):
            return "the station is out of reach"
        key = name, secrets.token_hex(8)
        answer = self._awaited[key] = asyncio.get_running_loop().create_future()
        try:
            async with asyncio.timeout(ANSWER_S):
                await self._client.publish(topic(name, "commands"), to_json(command | {"request": key[1]}), 1)
                reply = await answer
        except (TimeoutError, aiomqtt.MqttError):
            return "the station did not answer"
        finally:
            del self._awaited[key]
        return None if reply.ok else reply.error or "refused"

    async def _attend(self, client: aiomqtt.Client) -> None:
        self._stations.set_connected(True)
        # Readings and changes are many and are not kept, so they are not worth a receipt each, or a place in a queue.
        wanted = [(f"trackside/+/{kind}/#", 0 if kind in ("assets", "changes") else 1) for kind in ("link", *TOPICS)]
        if any(getattr(code, "value", code) >= FIRST_REFUSAL for code in await client.subscribe(wanted)):
            raise aiomqtt.MqttError("the broker denies the subscription")
        self._client = client
        log.info("connected to the broker", host=self._access.settings.host, port=self._access.settings.port)
        while True:
            now_s = self._stations.clock()
            for name, station in list(self._stations.by_name.items()):
                for request in station.requests(now_s):
                    await client.publish(topic(name, "commands"), to_json(request | {"request": self._id}))
            await asyncio.sleep(1)

    def _answered(self, name: str, reply: Reply) -> None:
        if reply.request == self._id and reply.ok:
            self._stations.by_name[name].take_reply(reply)
        elif answer := self._awaited.get((name, reply.request)):
            with contextlib.suppress(asyncio.InvalidStateError):
                answer.set_result(reply)


async def _until_dropped(client: aiomqtt.Client) -> None:
    async for _ in client.messages:
        pass
