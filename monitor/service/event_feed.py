"""Sends the outbox's events in order on one connection, and sends ranges of them again when asked."""

import time
from collections import deque
from functools import partial

import structlog

from monitor.alarms.events import Event
from monitor.core.json import Json, to_json
from monitor.mqtt.commands import MAX_RESEND, Resend
from monitor.mqtt.topics import topic
from monitor.service.outbox import Outbox
from monitor.service.sender import Sender

log = structlog.get_logger()

READ_AT_ONCE = 100
MOST_UNCONFIRMED = 100
SAFE_S = 2.0  # A broker that dies sooner than this after taking an event may not have passed it on.
READ_AGAIN_S = 1.0
OVERTAKE_S = 10.0  # After so long behind a journal that cannot be read, new events go ahead of the older ones.
MAX_REQUESTS = 16


class EventFeed:
    def __init__(self, outbox: Outbox, sender: Sender, denied: set[str]) -> None:
        self._outbox = outbox
        self._sender = sender
        self._denied = denied
        self._topic = topic(outbox.board.station, "events")
        self.taken_seq = outbox.delivered  # The broker has taken all events up to this one.
        self._sent_seq = self._overtaken_seq = outbox.delivered
        self._to_send: deque[Event] = deque()
        self._taken: deque[tuple[float, int]] = deque()  # Each is the time at which an event was taken, and its seq.
        self._read_again_s = 0.0
        self._unreadable_since_s: float | None = None
        # Each range is to be sent again: the events after its first seq, up to its second.
        self._ranges: deque[tuple[int, int]] = deque()
        self._to_resend: deque[Event] = deque()

    @property
    def can_send(self) -> bool:
        # While the topic is denied, one event at a time finds out whether it still is.
        allowed = 1 if self._topic in self._denied else MOST_UNCONFIRMED
        has_room = self._sent_seq - self.taken_seq < allowed
        return self._sent_seq < self._outbox.seq and has_room and time.monotonic() >= self._read_again_s

    @property
    def is_waiting(self) -> bool:
        """Whether events that have been sent may yet be confirmed."""
        return self._sent_seq > self.taken_seq and self._topic not in self._denied

    @property
    def has_resends(self) -> bool:
        return bool(self._to_resend or self._ranges)

    async def send_next(self) -> None:
        await self._sender.wait_for_room()
        if not self._to_send:
            await self._read()
        if self._to_send and self._to_send[0].seq == self._sent_seq + 1:
            event = self._to_send.popleft()
            self._sent_seq = event.seq
            await self._sender.send(self._topic, to_json(event.payload()), outcome=partial(self._answered, event.seq))
        else:
            self._to_send.clear()

    def mark_delivered(self) -> None:
        now_s = time.monotonic()
        while self._taken and now_s - self._taken[0][0] >= SAFE_S:
            self._outbox.mark_delivered(self._taken.popleft()[1])

    def queue_resend(self, command: Resend) -> Json:
        """Returns the range for the reply. Raises ValueError with the reason for a refusal."""
        last = min(command.to_seq or self.taken_seq, self.taken_seq, command.from_seq + MAX_RESEND - 1)
        if last < command.from_seq:
            raise ValueError("no event in that range has been sent")
        if len(self._ranges) >= MAX_REQUESTS:
            raise ValueError("too many requests are waiting")
        if (command.from_seq - 1, last) not in self._ranges:
            self._ranges.append((command.from_seq - 1, last))
        return {"from_seq": command.from_seq, "to_seq": last}

    async def first_kept(self, from_seq: int) -> int:
        """Returns the first seq from this one on that is not known to be gone."""
        events = await self._outbox.read(from_seq - 1, 1)
        if events is None:
            return from_seq
        return events[0].seq if events else self._outbox.seq + 1

    async def resend_next(self) -> None:
        if self._to_resend:
            await self._sender.send(self._topic, to_json(self._to_resend.popleft().payload()))
        elif self._ranges:
            after, last = self._ranges.popleft()
            events = [event for event in await self._outbox.read(after, READ_AT_ONCE) or () if event.seq <= last]
            self._to_resend += events
            if events and events[-1].seq < last:
                self._ranges.appendleft((events[-1].seq, last))

    async def _read(self) -> None:
        after, released = self._sent_seq, self._outbox.seq
        events = await self._outbox.read(after, READ_AT_ONCE)
        if events is None:
            self._wait_for_the_journal()
            return
        self._unreadable_since_s = None
        first = events[0].seq if events else released + 1
        if first == after + 1:
            self._to_send += events
        elif self.taken_seq == after:
            log.error("events were lost before they could be delivered", from_seq=after + 1, to_seq=first - 1)
            self._outbox.report("MONITOR_EVENTS_LOST", {"from_seq": after + 1, "to_seq": first - 1})
            self.taken_seq = self._sent_seq = first - 1
        else:  # Those before the gap must be confirmed first.
            self._read_again_s = time.monotonic() + READ_AGAIN_S

    def _wait_for_the_journal(self) -> None:
        """Events that overtake do not count as delivered, and are sent again in their turn."""
        now_s = time.monotonic()
        self._read_again_s = now_s + READ_AGAIN_S
        self._unreadable_since_s = self._unreadable_since_s or now_s
        if now_s - self._unreadable_since_s >= OVERTAKE_S and not self._to_resend:
            self._to_resend += self._outbox.in_memory(self._overtaken_seq, READ_AT_ONCE, self._outbox.seq)
            self._overtaken_seq = self._to_resend[-1].seq if self._to_resend else self._overtaken_seq

    def _answered(self, seq: int, taken: bool) -> None:
        if seq != self.taken_seq + 1:
            return  # An earlier one is still owed, and this one is sent again after it.
        if taken:
            self.taken_seq, self._sent_seq = seq, max(seq, self._sent_seq)
            self._taken.append((time.monotonic(), seq))
        else:
            self._sent_seq = self.taken_seq
            self._to_send.clear()
