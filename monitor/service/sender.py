"""Publishes on one connection, as fast as the link carries it and no faster.

Whatever has been handed to a slow link stands in the way of the next alarm. So only a window of bytes may be on its
way. The window grows while receipts come as quickly as they ever have, and shrinks when they take longer, since a queue
is then forming. No message has a short deadline: a dead link is found by MQTT's keepalive.

A broker gives a receipt even for a message that its ACL denies. The daemon therefore subscribes to its own topics, and
a message is done with only when it has come back.
"""

import asyncio
import json
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import aiomqtt
import structlog

from monitor.core.json import Json, to_json
from monitor.mqtt.replays import is_replayed
from monitor.mqtt.sizes import SizeLimit, packet_bytes, shortened

log = structlog.get_logger()

SMALLEST_WINDOW, LARGEST_WINDOW = 1500, 1 << 18  # These are in bytes.
MOST_ON_THEIR_WAY = 40  # So many messages may await their receipts.
QUEUE_S = 0.5  # A receipt that takes so much longer than the quickest shows a queue.
ECHO_S = 4.0  # A message that has not come back so long after its receipt was denied.
RECEIPT_S = 300.0  # This only ends a connection that answers pings and nothing else.

Outcome = Callable[[bool], None]  # It is told whether the broker took the message.


@dataclass(eq=False)
class _Message:
    topic: str
    payload: bytes
    size: int
    outcome: Outcome
    is_vital: bool
    receipt_s: float = math.inf
    too_large: bool = False


class Sender:
    def __init__(self, client: aiomqtt.Client, limit: SizeLimit, denied: set[str], confirm: bool, mark: Json) -> None:
        """It keeps `denied` up to date. Without `confirm`, a receipt is believed. `mark` is added to each payload."""
        self._mark = mark
        self._client = client
        self._limit = limit
        self._denied = denied
        self._confirm = confirm
        self.has_been_answered = False
        self._window: float = SMALLEST_WINDOW
        self._quickest_s = math.inf
        self._largest_taken = 0
        self._on_their_way: dict[asyncio.Task[None], _Message] = {}
        self._bytes_on_their_way = 0
        self._unheard: dict[tuple[str, bytes], _Message] = {}
        self._progress = asyncio.Event()
        self._error: BaseException | None = None

    def must_overwrite(self, payload: bytes) -> bool:
        """A live station takes back any of its topics that a replay has covered."""
        return is_replayed(payload) and not self._mark

    async def wait_for_room(self) -> None:
        await self._until(
            lambda: self._bytes_on_their_way < self._window and len(self._on_their_way) < MOST_ON_THEIR_WAY
        )

    async def wait_for_receipts(self) -> None:
        await self._until(lambda: not self._on_their_way)

    async def send(
        self, topic: str, payload: str, retain: bool = False, outcome: Outcome = lambda _: None, is_vital: bool = True
    ) -> None:
        """Returns once the message is on its way. Messages keep their order. Only a vital one can count as denied."""
        await self.wait_for_room()
        if self._mark and payload:
            payload = to_json(json.loads(payload) | self._mark)
        text = self._fitted(topic, payload)
        message = _Message(topic, (text or "").encode(), packet_bytes(topic, text or ""), outcome, is_vital)
        self._unheard[topic, message.payload] = message
        if text is None:
            message.too_large, message.receipt_s = (
                True,
                time.monotonic(),
            )  # It never comes back, and so counts as denied.
            return
        task = asyncio.create_task(self._publish(message, retain))
        self._on_their_way[task] = message
        self._bytes_on_their_way += message.size
        task.add_done_callback(self._ended)

    def is_echo(self, topic: str, payload: bytes) -> bool:
        """Takes note of a message that has come from the broker, and returns whether it is one of ours."""
        message = self._unheard.pop((topic, payload), None)
        if message:
            self.has_been_answered = True
            self._denied.discard(topic)
            if self._confirm:
                message.outcome(True)
        return message is not None

    def find_denied(self) -> None:
        overdue_s = time.monotonic() - ECHO_S
        for key in [key for key, message in self._unheard.items() if message.receipt_s < overdue_s]:
            message = self._unheard.pop(key)
            if self._confirm:
                if message.is_vital:
                    self._note_denied(message)
                message.outcome(False)

    def close(self) -> None:
        largest = max((message.size for message in self._on_their_way.values()), default=0)
        if self._limit.note_drop(largest, self._largest_taken, now_s := time.monotonic()):
            log.error("the connection keeps dropping on a large message", bytes=largest, limit=self._limit.at(now_s))
        for task in self._on_their_way:
            task.cancel()

    def _note_denied(self, message: _Message) -> None:
        if not message.too_large:
            log.error("the broker denies this topic: its ACL must let this user write and read it", topic=message.topic)
        self._denied.add(message.topic)

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not (self._error or condition()):
            self._progress.clear()
            await self._progress.wait()
        if self._error:
            raise self._error

    def _fitted(self, topic: str, payload: str) -> str | None:
        limit = self._limit.at(time.monotonic())
        if packet_bytes(topic, payload) <= limit:
            return payload
        text, left_out = shortened(topic, payload, limit) or (None, ["all of it"])
        log.error("a message is larger than the broker takes", topic=topic, limit=limit, left_out=left_out)
        return text

    async def _publish(self, message: _Message, retain: bool) -> None:
        sent_s = time.monotonic()
        await self._client.publish(message.topic, message.payload, 1, retain, timeout=RECEIPT_S)
        message.receipt_s = time.monotonic()
        self._largest_taken = max(self._largest_taken, message.size)
        self._adapt_window(message.receipt_s - sent_s, message.size)
        if not self._confirm:
            message.outcome(True)

    def _adapt_window(self, took_s: float, size: int) -> None:
        self._quickest_s = min(self._quickest_s, took_s)
        if took_s > self._quickest_s + QUEUE_S:
            self._window = max(SMALLEST_WINDOW, self._window - size / 2)
        elif self._bytes_on_their_way > self._window / 2:  # A window that is hardly used has not been tried.
            self._window = min(LARGEST_WINDOW, self._window + size)

    def _ended(self, task: asyncio.Task[None]) -> None:
        if task.cancelled():
            return
        if error := task.exception():
            self._error = error
        else:
            self._bytes_on_their_way -= self._on_their_way.pop(task).size
        self._progress.set()
