"""One connection to the broker, made so as to avoid aiomqtt's traps.

That takes private names of aiomqtt and of paho. Both are pinned, only this module uses them, and a test lists them.
"""

import asyncio
import contextlib
import math
import socket
import ssl
import time
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import aiomqtt
import paho.mqtt.client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from drivers.errors import InputError
from drivers.text import unicode_encoding
from monitor.config.model import Mqtt
from monitor.config.secrets import find_secret

TIMEOUT_S = 20.0  # Each step of connecting may take so long, since a round trip may take 5 s.
CLOSED_UNANSWERED = "the broker closed the connection without an answer"
MAX_PACKET_BYTES = 1 << 20
MAX_INCOMING = 2000
FIRST_REFUSAL = 0x80  # A subscription that is answered with this code or a higher one was denied.


@dataclass(frozen=True)
class BrokerAccess:
    settings: Mqtt
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = field(default=None, compare=False)
    tls_files: tuple[bytes, ...] = field(default=(), repr=False)  # Contexts never compare equal; these do.

    @classmethod
    def load(cls, mqtt: Mqtt, folder: Path) -> "BrokerAccess":
        """Reads the secrets."""

        def find(key: str) -> Path | None:
            return find_secret(f"mqtt.{key}", name, folder) if (name := getattr(mqtt, key)) else None

        password = tls = None
        if path := find("password_file"):
            data = path.read_bytes()
            password = data.decode(unicode_encoding(data), "replace").rstrip("\r\n")
        if mqtt.tls:
            key = "ca_file"
            try:
                tls = ssl.create_default_context(cafile=find(key))
                if certificate := find(key := "cert_file"):
                    tls.load_cert_chain(certificate, find("key_file"), password="")
            except ssl.SSLError as error:
                raise InputError(
                    f"mqtt.{key}: {error.reason or 'unreadable'}, expected PEM with no passphrase"
                ) from None
        files = (find(key) for key in ("ca_file", "cert_file", "key_file"))
        return cls(mqtt, password, tls, tuple(path.read_bytes() for path in files if path))


class Client(aiomqtt.Client):
    max_packet_bytes = math.inf  # The broker may state a limit when it connects.

    def _on_connect(
        self, client: paho.Client, userdata: Any, flags: Any, reason_code: Any, properties: Properties | None = None
    ) -> None:
        self.max_packet_bytes = getattr(properties, "MaximumPacketSize", math.inf)
        super()._on_connect(client, userdata, flags, reason_code, properties)

    def _on_disconnect(
        self, client: paho.Client, userdata: Any, flags: Any, reason_code: Any, properties: Properties | None = None
    ) -> None:
        """aiomqtt would wait out its timeout for the answer of a broker that has gone."""
        if not self._connected.done():
            self._connected.set_exception(aiomqtt.MqttError(CLOSED_UNANSWERED))
        super()._on_disconnect(client, userdata, flags, reason_code, properties)

    def _on_socket_open(self, client: paho.Client, userdata: Any, sock: Any) -> None:
        """paho counts the handshakes of TCP and TLS against the keepalive, which a slow link has then used up."""
        client._last_msg_out = client._last_bytes_received = time.monotonic()
        super()._on_socket_open(client, userdata, sock)

    def _on_socket_register_write(self, client: paho.Client, userdata: object, sock: Any) -> None:
        """aiomqtt registers the descriptor a moment later, when it may be closed, or already be some other file's."""

        def write() -> None:
            try:
                client.loop_write()
            except Exception as error:
                if not self._disconnected.done():
                    self._disconnected.set_exception(error)

        def register() -> None:
            if sock.fileno() >= 0 and client.want_write():
                self._loop.add_writer(sock.fileno(), write)

        self._loop.call_soon_threadsafe(register)


@contextlib.asynccontextmanager
async def connect(
    access: BrokerAccess,
    identifier: str,
    version: str,
    will: aiomqtt.Will | None = None,
    on_message: Callable[[str, bytes, bool], None] | None = None,
) -> AsyncIterator[Client]:
    """A new client each time: one that is used again after a drop can seem connected when it is not.

    `on_message` takes the topic, the payload and whether it was retained. It bypasses aiomqtt's queue, which costs a
    task for each message and drops what does not fit.
    """
    settings = access.settings
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.MaximumPacketSize = MAX_PACKET_BYTES
    client = Client(
        settings.host,
        settings.port,
        username=settings.username,
        password=access.password,
        identifier=identifier,
        protocol=aiomqtt.ProtocolVersion.V5 if version == "5" else aiomqtt.ProtocolVersion.V311,
        properties=properties if version == "5" else None,
        will=will,
        timeout=TIMEOUT_S,
        keepalive=settings.keepalive_s,
        tls_context=access.tls,
        max_queued_incoming_messages=MAX_INCOMING,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )
    client._client.connect_timeout = TIMEOUT_S
    if on_message:
        client._client.on_message = lambda _client, _data, message: on_message(
            message.topic, bytes(message.payload), message.retain
        )
    try:
        await client.__aenter__()
        yield client
        # Only a clean end says goodbye. After any other the socket is just closed, and the broker sends the will.
        await client.__aexit__(None, None, None)
    except UnicodeError as error:  # The host's name cannot be one.
        raise aiomqtt.MqttError(str(error)) from None
    finally:
        client._client.on_disconnect = None
        client._client._sock_close()  # aiomqtt leaves the socket open when the broker never answers.
        for future in (client._connected, client._disconnected):
            if future.done() and not future.cancelled():
                future.exception()
        await asyncio.sleep(0)


def is_refusal(error: aiomqtt.MqttError, *reasons: str) -> bool:
    return isinstance(error, aiomqtt.MqttCodeError) and str(error.rc) in reasons
