"""Publishes a replay as if it were a live station."""

import asyncio
import contextlib
import secrets
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

import aiomqtt
from pydantic import ValidationError

from drivers.errors import InputError
from monitor.alarms.board import Board
from monitor.alarms.events import Event
from monitor.alarms.muting import keep_time
from monitor.assets.base.records import AssetRecord
from monitor.config.model import Config
from monitor.mqtt.broker import BrokerAccess, connect
from monitor.mqtt.payloads import Status
from monitor.mqtt.topics import topic
from monitor.pipeline.replay import Step
from monitor.process.tasks import race
from monitor.service.outbox import Outbox
from monitor.service.publisher import Publisher

_PATIENCE_S = 10.0
_LONGEST_PAUSE_S = 5.0  # A stretch that was not recorded is not waited out.


async def _is_online(access: BrokerAccess, station: str) -> bool:
    """A broker that cannot be reached is left for the replay to complain of."""
    name, heard = topic(station, "status"), list[bytes]()
    for version in dict.fromkeys((access.settings.version, "3.1.1")):
        with contextlib.suppress(aiomqtt.MqttError, TimeoutError):
            identifier = f"replay-{secrets.token_hex(6)}"
            async with (
                asyncio.timeout(_PATIENCE_S),
                connect(access, identifier, version, on_message=lambda _, payload, __: heard.append(payload)) as client,
            ):
                await client.subscribe(name)
                await client.unsubscribe(name)  # Its answer comes after the retained message.
            break
    with contextlib.suppress(ValidationError):
        return any(Status.model_validate_json(payload).state == "online" for payload in heard)
    return False


async def rebroadcast(
    config: Config,
    station: str,
    replay: Callable[[Board], Iterator[Step]],
    speed: float,
    from_utc_s: float,
    show: Callable[[list[Event], list[AssetRecord]], None],
) -> None:
    """What lies before `from_utc_s` goes by at full speed."""
    access = BrokerAccess.load(config.settings.mqtt, config.folder)
    if await _is_online(access, station):
        raise InputError(f"--publish-as: a station named {station!r} is online; expected another name")
    with tempfile.TemporaryDirectory() as folder, closing(Outbox(station, Path(folder), 1_000_000)) as outbox:
        publisher = Publisher(access, outbox)
        publisher.use_config(config)
        clock = asyncio.get_running_loop().time

        async def until(done: Callable[[], bool]) -> None:
            deadline_s = clock() + _PATIENCE_S
            while not done():
                if clock() > deadline_s:
                    raise InputError(
                        f"the broker at {access.settings.host}:{access.settings.port} does not take the replay"
                    )
                await asyncio.sleep(0.02)

        async def play() -> None:
            await until(lambda: publisher.connected)
            due_s, last_s = clock(), None
            for pipeline, records in replay(outbox.board):
                outbox.clock = pipeline.utc_s
                now_s = pipeline.utc_s()
                keep_time(outbox.board, now_s)
                # This comes before any wait, in which the outbox would collect the events itself.
                show(outbox.collect(), records)
                if now_s >= from_utc_s:
                    publisher.send_records(records)
                    units = pipeline.units()
                    publisher.show(pipeline.states(), units, clock())
                    due_s += min(max(now_s - (last_s or now_s), 0), _LONGEST_PAUSE_S) / speed
                    last_s = now_s
                else:
                    due_s = clock()
                await asyncio.sleep(due_s - clock())
            await outbox.flush()
            await until(lambda: publisher.connected and not publisher.backlog)
            publisher.show(pipeline.states(blind=True), {}, clock())
            publisher.close()
            await asyncio.Event().wait()

        await race(outbox.run(), publisher.run(), play())
