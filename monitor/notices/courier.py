"""Carries notices to one destination. Each has its own courier and threads, so a dead one holds up no other."""

import asyncio
from concurrent.futures import Future
from functools import partial

from drivers.threads import in_background
from monitor.notices.destinations import Destination
from monitor.notices.wording import Message

# Apprise's timeouts are for each read, so a server that trickles its answer could keep a send going for ever.
SEND_S = 60.0
MAX_HANGING = 5  # A thread cannot be stopped, so no more than this are left behind for one destination.


class Courier:
    def __init__(self, destination: Destination) -> None:
        self.destination = destination
        self._hanging: list[tuple[Message, Future[str | None]]] = []

    async def deliver(self, message: Message) -> str | None:
        """Returns None once the destination has taken it, and else why not."""
        ended = [(earlier, send) for earlier, send in self._hanging if send.done()]
        self._hanging = [each for each in self._hanging if each not in ended]
        if any(earlier == message and send.result() is None for earlier, send in ended):
            return None
        if len(self._hanging) >= MAX_HANGING:
            return "its earlier sends still hang"
        send = in_background(partial(self.destination.send, message))
        await asyncio.wait([asyncio.wrap_future(send)], timeout=SEND_S)
        if send.done():
            return send.result()
        self._hanging.append((message, send))
        return f"it did not finish its answer in {SEND_S:g} s"
