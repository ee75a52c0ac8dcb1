"""The work of one connection: decide what is sent next, and take what comes from the broker.

Sending goes in rounds. Each has a few events, all changes to the alarms, each asset that has become faulty or blind,
the replies and the heartbeat. What is left of the link goes to readings, records, changes and events that were asked
for again, in turn. Even under a backlog these get one turn in each round, so nothing starves.
"""

import asyncio
from collections import deque
from collections.abc import Mapping
from functools import partial
from typing import Protocol

import aiomqtt
import structlog
from paho.mqtt.subscribeoptions import SubscribeOptions

from monitor.assets.base.records import AssetRecord
from monitor.core.json import Json, to_json
from monitor.mqtt.broker import FIRST_REFUSAL
from monitor.mqtt.commands import Change, Outcome, Republish, Resend, parse_command, request_of
from monitor.mqtt.inventory import LISTED_KINDS
from monitor.mqtt.topics import levels, topic
from monitor.process.tasks import wait_for
from monitor.service.change_queue import ChangeQueue
from monitor.service.event_feed import EventFeed
from monitor.service.layout_topic import LayoutTopic
from monitor.service.outbox import Outbox
from monitor.service.overload import Moment
from monitor.service.retained import Retained
from monitor.service.sender import Sender

log = structlog.get_logger()

EVENTS_IN_A_ROUND = 12
TURNS_IN_A_ROUND = 50  # The rest gets so many turns, unless an event or a change to the alarms comes first.
MAX_REPLIES = 2000
MAX_WAITING_OUTCOMES = 1000
IDLE_S = 0.5


class Outgoing(Protocol):
    """What there is to publish beside the events. Each mapping has the payloads by their topics."""

    wake: asyncio.Event
    denied: set[str]
    unretained: deque[tuple[str, str]]
    changes: ChangeQueue
    worsened: set[str]
    bridge_up: bool | None
    layout: str

    @property
    def may_tidy(self) -> bool:
        """Whether topics that this daemon did not publish are surely left over."""

    def listing(self) -> Mapping[str, str]: ...

    def heartbeat(self) -> Mapping[str, str]: ...

    def readings(self) -> Mapping[str, str]: ...

    def hear_status(self, payload: bytes) -> None: ...

    def hear_alarm_of_another(self) -> None: ...

    def hear_event_of_another(self, payload: bytes) -> None: ...

    def obey(self, command: Change) -> None: ...

    async def record(self, command: Outcome) -> int: ...


class Session:
    def __init__(self, client: aiomqtt.Client, sender: Sender, outbox: Outbox, outgoing: Outgoing) -> None:
        self._client = client
        self._sender = sender
        self._outbox = outbox
        self._outgoing = outgoing
        self._station = outbox.board.station
        self.events = EventFeed(outbox, sender, outgoing.denied)
        self.round_began: Moment | None = None  # New events wait while a round of sending lasts.
        self._listed, self._status, self._assets = Retained(sender), Retained(sender), Retained(sender)
        self._layout = LayoutTopic(self._station, sender)
        self._records_on_their_way: list[tuple[str, str]] = []
        self._changes_on_their_way: dict[tuple[str, str], AssetRecord] = {}  # They are by their topic and payload.
        # Each reply waits until the event with that seq has been released.
        self._replies: deque[tuple[int, Json]] = deque(maxlen=MAX_REPLIES)
        self._outcomes: asyncio.Queue[Outcome] = asyncio.Queue(MAX_WAITING_OUTCOMES)

    async def subscribe(self, version: str) -> None:
        everything = f"{topic(self._station)}/#"
        if version == "5":
            granted = await self._client.subscribe(everything, options=SubscribeOptions(0, retainAsPublished=True))
        else:
            granted = await self._client.subscribe(everything, 0)
        if getattr(granted[0], "value", granted[0]) >= FIRST_REFUSAL:
            log.error("the broker denies the subscription: commands cannot be heard", topic=everything)

    async def listen(self) -> None:
        """Ends as soon as the connection does, which a publish would only find out by its timeout."""
        async for message in self._client.messages:
            name, payload = message.topic.value, message.payload
            if not self._sender.is_echo(name, payload):
                self._hear(name, payload, message.retain)
                self._outgoing.wake.set()
            elif self.events.can_send:
                self._outgoing.wake.set()

    async def record_outcomes(self) -> None:
        """An outcome may need a search of the journal. That must hold up neither other commands nor the echoes."""
        while True:
            command = await self._outcomes.get()
            reply: Json = {"ok": True, "request": command.request, "action": command.action}
            try:
                reply["raised_seq"] = await self._outgoing.record(command)
            except ValueError as error:
                reply |= _refusal(error)
            self._replies.append((self._outbox.board.seq, reply))
            self._outgoing.wake.set()

    async def send(self, until: asyncio.Event) -> None:
        """Once told to end, it still sends all that is waiting."""
        await self._send_changes(self._listed, self._outgoing.listing())  # How things stand comes before a backlog.
        await self._send_changes(self._status, self._outgoing.heartbeat())
        while True:
            self._outgoing.wake.clear()
            last = until.is_set()
            self.round_began = Moment.now()
            more, self.round_began = await self._send_round(), None
            if more:
                await asyncio.sleep(0)
            elif last and not self.events.is_waiting:
                await self._sender.wait_for_receipts()
                return
            else:
                await wait_for(self._outgoing.wake, IDLE_S / 10 if last or self.events.is_waiting else IDLE_S)

    def close(self) -> None:
        self._sender.close()
        self._outgoing.unretained.extendleft(reversed(self._records_on_their_way))
        self._outgoing.changes.put_back(list(self._changes_on_their_way.values()))

    async def _send_round(self) -> bool:
        """Returns whether more may be waiting."""
        for _ in range(EVENTS_IN_A_ROUND):
            if self.events.can_send:
                await self.events.send_next()
        await self._send_changes(self._listed, self._outgoing.listing())
        await self._send_worsened_assets()
        await self._send_replies()
        await self._send_changes(self._status, self._outgoing.heartbeat())
        more = await self._send_the_rest()
        if not self.events.can_send:
            await self._layout.keep(self._outgoing.layout)
        self.events.mark_delivered()
        self._sender.find_denied()
        return more or self.events.can_send

    async def _send_worsened_assets(self) -> None:
        while self._outgoing.worsened:
            name = self._outgoing.worsened.pop()
            await self._assets.publish(name, self._outgoing.readings().get(name, ""))

    async def _send_changes(self, family: Retained, wanted: Mapping[str, str]) -> None:
        for name, payload in family.changes(wanted, self._may_tidy):
            await family.publish(name, payload)

    @property
    def _may_tidy(self) -> bool:
        """The broker gives its retained topics in any order. All have come once a message of ours is back."""
        return self._outgoing.may_tidy and self._sender.has_been_answered

    async def _send_the_rest(self) -> bool:
        """Returns whether more may be waiting."""
        listing, heartbeat = self._outgoing.listing(), self._outgoing.heartbeat()
        due = deque(name for name, _ in self._assets.changes(self._outgoing.readings(), self._may_tidy))
        for turn in range(TURNS_IN_A_ROUND):
            if not (due or self._outgoing.unretained or self._outgoing.changes or self.events.has_resends):
                return False
            await self._sender.wait_for_room()
            has_news = self._outgoing.listing() is not listing or self._outgoing.heartbeat() != heartbeat
            if turn and (self.events.can_send or self._replies or self._outgoing.worsened or has_news):
                break
            if due:
                name = due.popleft()
                await self._assets.publish(name, self._outgoing.readings().get(name, ""))
            await self.events.resend_next()
            if self._outgoing.unretained and not (turn and self.events.can_send):
                self._records_on_their_way.append(record := self._outgoing.unretained.popleft())
                await self._sender.send(*record, outcome=partial(self._record_answered, record))
            if self._outgoing.changes and not (turn and self.events.can_send):
                await self._send_next_change()
        return True

    async def _send_next_change(self) -> None:
        change = self._outgoing.changes.take()
        message = topic(self._station, change.topic, change.asset), to_json(change.payload(self._station))
        self._changes_on_their_way[message] = change
        await self._sender.send(*message, outcome=partial(self._change_answered, message))

    def _change_answered(self, message: tuple[str, str], _taken: bool) -> None:
        self._changes_on_their_way.pop(message, None)

    def _record_answered(self, record: tuple[str, str], _taken: bool) -> None:
        self._records_on_their_way = [other for other in self._records_on_their_way if other != record]

    async def _send_replies(self) -> None:
        while self._replies and self._replies[0][0] <= self._outbox.seq:
            reply = self._replies.popleft()[1]
            if "from_seq" in reply:
                reply["first_kept"] = await self.events.first_kept(reply["from_seq"])
            await self._sender.send(topic(self._station, "replies"), to_json(reply))

    def _hear(self, name: str, payload: bytes, retained: bool) -> None:
        match levels(name)[1:]:
            case ["commands"] if payload:
                self._obey(payload, retained)
            case ["status"]:
                self._outgoing.hear_status(payload)
            case ["link"]:
                self._outgoing.bridge_up = payload == b"1" if payload else None
            case ["layout"]:
                self._layout.hear_from_another(payload)
            case ["assets", _, *_]:
                self._assets.hear_from_another(name, payload)
            case [kind, _, *_] if kind in LISTED_KINDS:
                # What comes before our first echo is the broker's store. What comes later is being published now.
                if payload and self._sender.has_been_answered and name not in self._outgoing.listing():
                    self._outgoing.hear_alarm_of_another()
                self._listed.hear_from_another(name, payload)
            case ["events"]:
                self._outgoing.hear_event_of_another(payload)

    def _obey(self, payload: bytes, retained: bool) -> None:
        reply: Json = {"ok": True, "request": request_of(payload)}
        try:
            command = parse_command(payload, retained)
            reply["action"] = command.action
            if isinstance(command, Outcome):
                if self._outcomes.full():
                    raise ValueError("too many outcomes are waiting")
                self._outcomes.put_nowait(command)
                return
            if isinstance(command, Resend):
                reply |= self.events.queue_resend(command)
            elif isinstance(command, Republish):
                self._listed.send_all_again()
                self._layout.send_again()
            else:
                self._outgoing.obey(command)
        except ValueError as error:
            reply |= _refusal(error)
        if not retained:
            self._replies.append((self._outbox.board.seq, reply))


def _refusal(error: ValueError) -> Json:
    log.warning("command ignored", reason=str(error))
    return {"ok": False, "error": str(error)}
