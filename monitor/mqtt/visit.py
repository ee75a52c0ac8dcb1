"""A short connection to one station, to see what stands there, to send it one command, or to tidy its topics."""

import asyncio
import contextlib
import secrets
import time
from collections.abc import AsyncIterator, Callable, Iterable
from typing import Any

import aiomqtt
from pydantic import ValidationError

from drivers.errors import InputError
from monitor.core.json import Json, to_json
from monitor.mqtt.broker import CLOSED_UNANSWERED, FIRST_REFUSAL, BrokerAccess, connect, is_refusal
from monitor.mqtt.commands import request_of
from monitor.mqtt.payloads import Reply
from monitor.mqtt.standing import KINDS_OF_TOPIC, Standing
from monitor.mqtt.topics import topic

RETAINED_S = 2.0  # A broker has given a retained message by so long after it has confirmed the subscription.
_POLL_S = 0.02


async def look(access: BrokerAccess, station: str, timeout_s: float) -> Standing:
    """Raises InputError if the broker cannot be reached, or knows no such station."""
    standing = Standing(station)

    def hear(name: str, payload: bytes, retained: bool) -> None:
        standing.hear(name, payload, retained, time.time())

    async with _connected(access, hear) as client:
        await _subscribe(client, [f"{topic(station, kind)}/#" for kind in KINDS_OF_TOPIC])
        await _hear_the_heartbeat(client, standing, timeout_s)
        await _until(lambda: standing.is_settled, timeout_s if standing.contact == "online" else 0)
    return standing


async def ask(access: BrokerAccess, station: str, command: Json, timeout_s: float) -> Reply:
    """Nothing is sent to a station that is out of reach, since a bridge would keep it and deliver it hours later."""
    standing, request = Standing(station), secrets.token_hex(8)
    commands, replies = topic(station, "commands"), topic(station, "replies")
    answers: list[Reply] = []
    passed_on = asyncio.Event()

    def hear(name: str, payload: bytes, retained: bool) -> None:
        if name == replies:
            with contextlib.suppress(ValidationError):
                if (reply := Reply.model_validate_json(payload)).request == request:
                    answers.append(reply)
        elif name == commands and request_of(payload) == request:
            passed_on.set()
        else:
            standing.hear(name, payload, retained, time.time())

    async with _connected(access, hear) as client:
        await _subscribe(client, [replies, commands])
        await _hear_the_heartbeat(client, standing, timeout_s)
        if cause := standing.why_out_of_reach():
            raise InputError(f"station {station} is out of reach, so nothing was sent: {cause}")
        await client.publish(commands, to_json(command | {"request": request}), 1)
        await _until(lambda: bool(answers), timeout_s)
    if answers:
        return answers[0]
    if passed_on.is_set():
        raise InputError(f"station {station} gave no reply in {timeout_s:g} s; it may still carry the command out")
    raise InputError(f"no reply, and the broker did not pass the command on; may this login write to {commands}?")


async def fetch_retained(access: BrokerAccess, filters: list[str]) -> dict[str, bytes]:
    """Returns the payloads that the broker has retained, by their topics."""
    found: dict[str, bytes] = {}

    def hear(name: str, payload: bytes, retained: bool) -> None:
        if retained or name in found:
            found[name] = payload

    async with _connected(access, hear) as client:
        await _subscribe(client, filters)
        await client.unsubscribe(filters)  # Its answer comes after the retained messages.
    return {name: payload for name, payload in found.items() if payload}


async def empty_retained(access: BrokerAccess, names: Iterable[str]) -> None:
    async with _connected(access, lambda *_: None) as client:
        for name in names:
            await client.publish(name, b"", 1, retain=True)


async def _hear_the_heartbeat(client: aiomqtt.Client, standing: Standing, timeout_s: float) -> None:
    """It is asked for last, so that the retained messages of the earlier subscriptions have come before it."""
    await _subscribe(client, [topic(standing.station, "link"), topic(standing.station, "status")])
    await _until(lambda: standing.contact != "unheard", min(RETAINED_S, timeout_s))
    if standing.contact == "unheard":
        raise InputError(f"the broker knows no station {standing.station}: {standing.why_out_of_reach()}")
    await _until(lambda: standing.contact != "stale", timeout_s)


async def _subscribe(client: aiomqtt.Client, names: Iterable[str]) -> None:
    """At QoS 0 a broker sends all that it has retained at once, and waits for no receipts."""
    wanted = [(name, 0) for name in names]
    codes: Iterable[Any] = await client.subscribe(wanted)
    for (name, _), code in zip(wanted, codes, strict=True):
        if getattr(code, "value", code) >= FIRST_REFUSAL:
            raise InputError(f"the broker does not let this login read {name}")


async def _until(condition: Callable[[], bool], timeout_s: float) -> None:
    deadline_s = time.monotonic() + timeout_s
    while not condition() and time.monotonic() < deadline_s:
        await asyncio.sleep(_POLL_S)


@contextlib.asynccontextmanager
async def _connected(access: BrokerAccess, hear: Callable[[str, bytes, bool], None]) -> AsyncIterator[aiomqtt.Client]:
    """Its client id is its own, so the daemon is not thrown off the broker even where both use one login."""
    identifier = f"visitor-{secrets.token_hex(6)}"
    try:
        async with contextlib.AsyncExitStack() as stack:
            try:
                client = await stack.enter_async_context(
                    connect(access, identifier, access.settings.version, None, hear)
                )
            except aiomqtt.MqttError as error:
                if not is_refusal(error, "Unsupported protocol version"):
                    raise
                client = await stack.enter_async_context(connect(access, identifier, "3.1.1", None, hear))
            yield client
    except aiomqtt.MqttError as error:
        raise InputError(_explained(error, access)) from None


def _explained(error: aiomqtt.MqttError, access: BrokerAccess) -> str:
    settings = access.settings
    broker = f"the broker at {settings.host}:{settings.port}"
    if is_refusal(error, "Bad user name or password", "Not authorized"):
        if settings.username:
            return f"{broker} refused the login {settings.username}"
        return f"{broker} wants a login; give --config with a file that has mqtt.username and mqtt.password_file"
    if CLOSED_UNANSWERED in str(error):
        return f"{broker} closed the connection; does it want {'a client certificate' if access.tls else 'TLS'}?"
    return f"cannot reach {broker}: {error}"
