"""Joins the planner to the broker, the disk and the destinations.

A notice is stored before it is sent, and struck off after the destination has taken it. A kill between the taking and
the striking off therefore repeats that one notice. No order of the two could avoid both a repeat and a loss.
"""

import asyncio
import signal
import time
from contextlib import closing
from pathlib import Path

import structlog

from monitor.mqtt.broker import BrokerAccess
from monitor.notices.courier import Courier
from monitor.notices.destinations import Addresses
from monitor.notices.link import Link
from monitor.notices.planner import Planner
from monitor.notices.settings import NotifySettings
from monitor.notices.store import Store
from monitor.notices.waiting import Fate, Notice
from monitor.process.systemd import Watchdog, notify
from monitor.process.tasks import race, wait_for

log = structlog.get_logger()

LOOK_S = 0.25
GOODBYE_S = 15.0  # At a stop, the sends that are under way have so long to end and be struck off.


async def serve(settings: NotifySettings, addresses: Addresses, broker: BrokerAccess, folder: Path) -> None:
    """Relative paths start at `folder`."""
    with closing(Store(folder / settings.storage.directory)) as store:
        await _Service(settings, addresses, store).run(broker)


class _Service:
    def __init__(self, settings: NotifySettings, addresses: Addresses, store: Store) -> None:
        self._store = store
        memory = store.load()
        self._clock_offset_s = memory.resumed_clock_s(time.time()) - time.monotonic()
        addressees = [destination.addressee for destination in addresses.destinations]
        self._planner = Planner(settings, addressees, addresses.routes, memory, self._now_s())
        self._couriers = [Courier(destination) for destination in addresses.destinations]
        self._stop = asyncio.Event()
        self._lost_events: dict[str, int] = {}
        for notice in self._planner.orphans:
            log.warning(f"notice {notice.number} is dropped, as its destination has gone", text=notice.message.lines[0])

    async def run(self, broker: BrokerAccess) -> None:
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, self._stop.set)
        notify("READY=1")
        await race(Link(broker, self._planner.stations, self._now_s).run(), self._decide(), self._deliver_to_all())
        await self._save()

    def _now_s(self) -> float:
        return time.monotonic() + self._clock_offset_s

    async def _save(self) -> None:
        await self._store.save(self._planner.take_changes(self._now_s(), time.time()))

    async def _decide(self) -> None:
        watchdog = Watchdog()
        while not await wait_for(self._stop, LOOK_S):
            self._planner.look(self._now_s(), time.time(), self._store.is_sound)
            await self._save()
            self._log_lost_events()
            watchdog.progress(self._now_s())
        notify("STOPPING=1")
        await asyncio.sleep(GOODBYE_S)

    async def _deliver_to_all(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for courier in self._couriers:
                tasks.create_task(self._deliver(courier))

    async def _deliver(self, courier: Courier) -> None:
        pause_s = 0.0
        while not await wait_for(self._stop, pause_s):
            notice = self._planner.to_try(courier.destination.addressee.id, self._now_s())
            if notice:
                await self._try(notice, courier)
            pause_s = courier.destination.pause_s if notice else LOOK_S

    async def _try(self, notice: Notice, courier: Courier) -> None:
        await self._save()
        trouble = await courier.deliver(notice.message)
        fate = self._planner.tried(notice, trouble is None, self._now_s())
        await self._save()
        name, headline = courier.destination.name, notice.message.lines[0]
        if fate is Fate.DELIVERED:
            log.info("sent", notice=notice.number, to=name, text=headline)
        elif fate is Fate.GIVEN_UP:
            log.error(
                f"{name} takes other notices, so notice {notice.number} is given up", reason=trouble, text=headline
            )
        else:
            log.warning(f"cannot send to {name}; it will be tried again", reason=trouble, notice=notice.number)

    def _log_lost_events(self) -> None:
        for name, follower in self._planner.stations.followers.items():
            if follower.lost_events > self._lost_events.get(name, 0):
                self._lost_events[name] = follower.lost_events
                log.warning("a station no longer has events that were missed", station=name, count=follower.lost_events)
