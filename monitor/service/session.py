"""The work of one connection: deliver the events in order, put the retained topics right, and answer commands."""

import asyncio
import time
from collections import deque
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Protocol

import aiomqtt
import structlog
from paho.mqtt.subscribeoptions import SubscribeOptions

from monitor.alarms.events import Payload, to_json
from monitor.mqtt.commands import MAX_RESEND, Change, Resend, parse_command, request_of
from monitor.mqtt.topics import topic
from monitor.process.tasks import wait_for
from monitor.service.load import Moment
from monitor.service.outbox import Outbox

log = structlog.get_logger()

BATCH = 100
REPORTS = 20  # throws and passages in one round. They are large, and the next event waits for them
ECHO_S = 4.0  # a message that the broker accepted and has not sent back by now was denied
SAFE_S = 2.0  # a broker that dies sooner than this after taking an event may not have passed it on
MAX_REQUESTS = 16
MAX_REPLIES = 2000


class Outgoing(Protocol):
    """What there is to publish beside the events."""

    wake: asyncio.Event
    denied: set[str]
    unretained: deque[tuple[str, str]]

    def retained(self) -> Mapping[str, str]: ...

    def obey(self, command: Change) -> None: ...


class Session:
    def __init__(self, client: aiomqtt.Client, outbox: Outbox, outgoing: Outgoing, confirm: bool) -> None:
        self._client = client
        self._outbox = outbox
        self._outgoing = outgoing
        self._confirm = confirm
        self._station = outbox.board.station
        self._events = topic(self._station, "events")
        self.cursor = outbox.delivered  # the last event that the broker has taken
        self.round_began: Moment | None = None  # while a round of sending lasts, new events wait
        self._taken: deque[tuple[float, int]] = deque()
        self._at_broker: dict[str, str] = {}  # retained topics
        self._unheard: dict[str, float] = {}  # topics published to, and since when
        self._awaited: set[bytes] = set()  # events
        self._all_heard = asyncio.Event()
        self._retry_s = 0.0
        self._resends: deque[tuple[int, int]] = deque()
        self._replies: deque[tuple[int, str]] = deque(maxlen=MAX_REPLIES)  # each waits for that event to be journalled

    async def subscribe(self, version: str) -> None:
        """To all our own topics: a denied publish looks like a good one, and shows only by never coming back."""
        everything = f"{topic(self._station)}/#"
        if version == "5":
            granted = await self._client.subscribe(everything, options=SubscribeOptions(0, retainAsPublished=True))
        else:
            granted = await self._client.subscribe(everything, 0)
        if getattr(granted[0], "value", granted[0]) >= 0x80:
            log.error("the broker denies the subscription: commands cannot be heard", topic=everything)

    async def listen(self) -> None:
        """Ends as soon as the connection does, which a publish would only find out by its timeout."""
        commands = topic(self._station, "commands")
        owned = tuple(f"{topic(self._station, kind)}/" for kind in ("alarms", "assets", "shelves", "maintenance"))
        async for message in self._client.messages:
            name, payload = message.topic.value, message.payload
            self._unheard.pop(name, None)
            self._outgoing.denied.discard(name)
            if name == self._events:
                self._awaited.discard(payload)
                if not self._awaited:
                    self._all_heard.set()
            elif name == commands and payload:
                self._obey(payload, message.retain)
                self._outgoing.wake.set()
            elif message.retain and payload and name.startswith(owned) and name not in self._at_broker:
                self._at_broker[name] = "left from before"
                self._outgoing.wake.set()

    async def send(self, until: asyncio.Event) -> None:
        """Once told to end, it still sends all that is waiting."""
        await self._send_retained()  # how things stand comes before a backlog
        while True:
            self._outgoing.wake.clear()
            last = until.is_set()
            self.round_began = Moment.now()
            more, self.round_began = await self._send_once(), None
            if not more:
                if last:
                    return
                await wait_for(self._outgoing.wake, 0.5)

    async def _send_once(self) -> bool:
        """Returns whether more is waiting."""
        more = await self._send_events() | await self._resend()
        await self._send_retained()
        await self._send_replies()
        more |= await self._send_reports()
        now_s = time.monotonic()
        while self._taken and now_s - self._taken[0][0] >= SAFE_S:
            self._outbox.mark_delivered(self._taken.popleft()[1])
        for name in [name for name, since_s in self._unheard.items() if now_s - since_s > ECHO_S]:
            self._deny(name)
        return more

    async def _send_events(self) -> bool:
        if self.cursor >= self._outbox.seq or time.monotonic() < self._retry_s:
            return False
        released = self._outbox.seq
        events = await self._outbox.read(self.cursor, BATCH)
        if events is None:
            self._retry_s = time.monotonic() + ECHO_S
            return False
        first = events[0].seq if events else released + 1
        if first > self.cursor + 1:
            log.error("events were lost before they could be delivered", from_seq=self.cursor + 1, to_seq=first - 1)
            self._outbox.report("MONITOR_EVENTS_LOST", {"from_seq": self.cursor + 1, "to_seq": first - 1})
            self.cursor = first - 1
        payloads = [to_json(event.payload()) for at, event in enumerate(events) if event.seq == first + at]
        self._awaited = {payload.encode() for payload in payloads}
        self._all_heard.clear()
        await self._publish((self._events, payload) for payload in payloads)
        # A topic that is known to be denied must not hold up the others for long.
        patience_s = 0.3 if self._events in self._outgoing.denied else ECHO_S
        if self._confirm and payloads and not await wait_for(self._all_heard, patience_s):
            if len(self._awaited) == len(payloads):
                self._deny(self._events)
                self._retry_s = time.monotonic() + ECHO_S
            return False
        self.cursor += len(payloads)
        self._taken.append((time.monotonic(), self.cursor))
        return True

    async def _resend(self) -> bool:
        if not self._resends:
            return False
        after, last = self._resends.popleft()
        events = [event for event in await self._outbox.read(after, BATCH) or () if event.seq <= last]
        await self._publish((self._events, to_json(event.payload())) for event in events)
        if events and events[-1].seq < last:
            self._resends.appendleft((events[-1].seq, last))
        return True

    async def _send_reports(self) -> bool:
        waiting = self._outgoing.unretained
        await self._publish(messages := list(islice(waiting, REPORTS)))
        for message in messages:
            if waiting and waiting[0] is message:  # else it gave way to a newer one meanwhile
                waiting.popleft()
        return bool(waiting)

    async def _send_replies(self) -> None:
        due = []
        while self._replies and self._replies[0][0] <= self._outbox.seq:
            due.append((topic(self._station, "replies"), self._replies.popleft()[1]))
        await self._publish(due)

    async def _send_retained(self) -> None:
        wanted = self._outgoing.retained()
        changes = [(name, payload) for name, payload in wanted.items() if self._at_broker.get(name) != payload]
        changes += [(name, "") for name, payload in self._at_broker.items() if payload and name not in wanted]
        self._at_broker.update(changes)
        for first in range(0, len(changes), BATCH):
            await self._publish(changes[first : first + BATCH], retain=True)

    async def _publish(self, messages: Iterable[tuple[str, str]], retain: bool = False) -> None:
        """In order, and all in flight together."""
        messages = list(messages)
        if self._confirm:
            self._unheard = {name: time.monotonic() for name, _ in messages} | self._unheard
        sent = await asyncio.gather(
            *(self._client.publish(name, payload, 1, retain) for name, payload in messages), return_exceptions=True
        )
        for outcome in sent:
            if outcome:
                raise outcome

    def _deny(self, name: str) -> None:
        log.error("the broker denies this topic: its ACL must let this user write and read it", topic=name)
        self._outgoing.denied.add(name)
        self._unheard.pop(name, None)
        if self._at_broker.get(name):
            self._at_broker[name] = "to be tried again"

    def _obey(self, payload: bytes, retained: bool) -> None:
        reply: Payload = {"ok": True, "request": request_of(payload)}
        try:
            command = parse_command(payload, retained)
            reply["action"] = command.action
            if isinstance(command, Resend):
                reply |= self._queue_resend(command)
            else:
                self._outgoing.obey(command)
        except ValueError as error:
            log.warning("command ignored", reason=str(error))
            reply |= {"ok": False, "error": str(error)}
        if not retained:
            self._replies.append((self._outbox.board.seq, to_json(reply)))

    def _queue_resend(self, command: Resend) -> Payload:
        last = min(command.to_seq or self.cursor, self.cursor, command.from_seq + MAX_RESEND - 1)
        if last < command.from_seq:
            raise ValueError("no event in that range has been sent")
        if len(self._resends) >= MAX_REQUESTS:
            raise ValueError("too many requests are waiting")
        self._resends.append((command.from_seq - 1, last))
        return {"from_seq": command.from_seq, "to_seq": last}
