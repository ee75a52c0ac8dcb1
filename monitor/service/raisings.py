"""Finds the event that raised an alarm, even long after the alarm has left the board."""

from monitor.alarms.board import Key
from monitor.alarms.events import Event
from monitor.service.outbox import IN_MEMORY, Outbox

# The journal is searched in slices of so many events. A new alarm then waits for one slice at the most.
SLICE_EVENTS = 5000


async def find_raising(outbox: Outbox, key: Key, seq: int | None) -> Event:
    """Returns the raising with this number, or else the latest. Raises ValueError if there is none."""
    listed = outbox.board.alarms.get(key)
    if listed and seq in (None, listed.raised.seq):
        return listed.raised
    for event in reversed(outbox.in_memory(0, IN_MEMORY, outbox.board.seq)):
        if _raises(event, key) and seq in (None, event.seq):
            return event
    return await (_latest_stored(outbox, key) if seq is None else _stored(outbox, key, seq))


def _raises(event: Event, key: Key) -> bool:
    return event.state == "raised" and (event.asset, event.code) == key


async def _stored(outbox: Outbox, key: Key, seq: int) -> Event:
    for event in await outbox.ask_journal(lambda journal: journal.read(seq - 1, 1)):
        if event.seq == seq and _raises(event, key):
            return event
    raise ValueError(f"seq: the journal has no raising of that alarm with the number {seq}")


async def _latest_stored(outbox: Outbox, key: Key) -> Event:
    before_seq: int | None = outbox.board.seq + 1
    while before_seq is not None:
        raising, before_seq = await _search_slice(outbox, key, before_seq)
        if raising:
            return raising
    raise ValueError("no such alarm has been raised, as far back as the journal goes")


async def _search_slice(outbox: Outbox, key: Key, before_seq: int) -> tuple[Event | None, int | None]:
    return await outbox.ask_journal(lambda journal: journal.last_raising(key, before_seq, SLICE_EVENTS))
