"""Polls all the units' ports together, and makes a tick of each round."""

import asyncio
import time
from collections.abc import Mapping

import structlog

from drivers.port import LinkStatus, Port
from drivers.ticks import TICKS_PER_S, Tick
from monitor.config.model import Config
from monitor.sources.types import SOURCE_TYPES

log = structlog.get_logger()

_CLOCK_STEP_S = 0.02  # The host's clock is followed in steps of at least this.
_CLOSING_S = 2.0


class Ports:
    def __init__(self, config: Config) -> None:
        self._addresses = {name: config.port_of(name) for name in config.settings.units}
        self._ports: dict[str, Port] = {}
        for devices in config.devices_by_port().values():
            name, device = next(iter(devices.items()))
            self._ports |= SOURCE_TYPES[device.unit.type].open_ports(self._addresses[name], devices)
        self._absent: dict[str, str] = {}
        self._began_s = time.monotonic()
        self._utc_offset_s = 0.0

    def now(self) -> Tick:
        """Returns a tick with nothing in it."""
        before_s, utc_s, after_s = time.monotonic(), time.time(), time.monotonic()
        time_s = round((after_s - self._began_s) * TICKS_PER_S) / TICKS_PER_S
        if abs(utc_s - time_s - self._utc_offset_s) > _CLOCK_STEP_S + after_s - before_s:
            self._utc_offset_s = round(utc_s - time_s, 3)
        return Tick(time_s, self._utc_offset_s)

    def poll(self, links: Mapping[str, LinkStatus]) -> Tick:
        now_s = time.monotonic() - self._began_s
        reads = {name: port.poll(now_s, links[name]) for name, port in self._ports.items()}
        tick = self.now()
        for name, read in reads.items():
            if read.received:
                tick.reads[name] = read.received
            if read.sent:
                tick.sent[name] = read.sent
            if read.absent:
                tick.absent[name] = read.absent
                if read.absent != self._absent.get(name):
                    log.warning("port is absent", unit=name, port=self._addresses[name], reason=read.absent)
            for warning in read.warnings:
                log.warning(warning, unit=name)
        self._absent = tick.absent
        return tick

    async def close(self) -> None:
        if closing := [asyncio.wrap_future(done) for port in self._ports.values() if (done := port.close())]:
            await asyncio.wait(closing, timeout=_CLOSING_S)
