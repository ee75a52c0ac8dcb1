"""Tells each browser what has changed. One that stalls is owed the latest state, never a queue, and is then dropped."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

from pydantic_core import to_json

from monitor.process.tasks import race, wait_for
from monitor.screen.stations import Stations

GATHER_S = 0.05  # Changes are gathered for so long, so that a burst of alarms is one message.
STALL_S = 10.0
MAX_VIEWERS = 200


@dataclass(eq=False)
class _Viewer:
    owed: set[str]
    wake: asyncio.Event = field(default_factory=asyncio.Event)


class Feed:
    def __init__(self, stations: Stations) -> None:
        self._stations = stations
        self._summaries: dict[str, bytes] = {}
        self._viewers: set[_Viewer] = set()

    @property
    def is_full(self) -> bool:
        return len(self._viewers) >= MAX_VIEWERS

    async def run(self) -> None:
        await race(self._tell_changes(), self._keep_time(), self._keep_history())

    async def serve(self, send: Callable[[bytes], Awaitable[None]]) -> None:
        """The first message has every station. One comes each second at least. Raises TimeoutError on a stall."""
        viewer = _Viewer(set(self._summaries))
        self._viewers.add(viewer)
        try:
            while True:
                viewer.wake.clear()
                owed, viewer.owed = viewer.owed, set()
                head = to_json(
                    {"time_s": time.time(), "broker": self._stations.connected, "stored": self._stations.store.writable}
                )
                summaries = b",".join(to_json(name) + b":" + self._summaries.get(name, b"null") for name in owed)
                async with asyncio.timeout(STALL_S):
                    await send(head[:-1] + b',"stations":{' + summaries + b"}}")
                await viewer.wake.wait()
        finally:
            self._viewers.remove(viewer)

    async def _tell_changes(self) -> None:
        stations = self._stations
        while True:
            changed = set()
            for name in stations.take_dirty():
                if (summary := stations.summary(name)) is None:
                    if self._summaries.pop(name, None):
                        changed.add(name)
                elif (text := to_json(summary, inf_nan_mode="null")) != self._summaries.get(name):
                    self._summaries[name] = text
                    changed.add(name)
            for viewer in self._viewers:
                viewer.owed |= changed
                if changed:
                    viewer.wake.set()
            await wait_for(stations.changed, 1)
            await asyncio.sleep(GATHER_S)

    async def _keep_time(self) -> None:
        while True:
            self._stations.tick()
            await asyncio.sleep(1)
            for viewer in self._viewers:
                viewer.wake.set()

    async def _keep_history(self) -> None:
        while True:
            await self._stations.store.flush()
            await asyncio.sleep(1)
