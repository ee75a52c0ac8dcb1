"""Polls all the units' ports together, and makes a tick of each round."""

import asyncio
import time
from collections.abc import Mapping

import structlog

from drivers.serial_link import SerialLink
from drivers.ticks import TICKS_PER_S, Tick
from drivers.unit_control import UnitControl
from monitor.config.model import Config
from monitor.diagnostics.frames import LinkState
from monitor.pipeline.unit import Unit

log = structlog.get_logger()

_CLOCK_STEP_S = 0.02  # the host's clock is followed in steps of at least this


class Ports:
    def __init__(self, config: Config) -> None:
        units = config.settings.units
        self._links = {name: SerialLink(config.port_of(name)) for name in units}
        self._controls = {name: UnitControl(unit.rate_hz, config.inputs_of(name)) for name, unit in units.items()}
        self._began_s = time.monotonic()
        self._utc_offset_s = 0.0

    def now(self) -> Tick:
        """A tick with nothing in it."""
        before_s, utc_s, after_s = time.monotonic(), time.time(), time.monotonic()
        time_s = round((after_s - self._began_s) * TICKS_PER_S) / TICKS_PER_S
        if abs(utc_s - time_s - self._utc_offset_s) > _CLOCK_STEP_S + after_s - before_s:
            self._utc_offset_s = round(utc_s - time_s, 3)
        return Tick(time_s, self._utc_offset_s)

    def poll(self, units: Mapping[str, Unit]) -> Tick:
        """`units` are the pipeline's, which know whether each unit does as it was told."""
        before = {name: (link.opened, link.absent) for name, link in self._links.items()}
        now_s = time.monotonic() - self._began_s
        reads = {name: data for name, link in self._links.items() if (data := link.poll(now_s))}
        tick = self.now()
        tick.reads = reads
        for name, link in self._links.items():
            opened, absent = before[name]
            if link.absent:
                tick.absent[name] = link.absent
                if link.absent != absent:
                    log.warning("port is absent", unit=name, port=link.port, reason=link.absent)
            if link.is_open:
                unit = units[name].stream
                working = unit.timebase.state is LinkState.OK
                control = self._controls[name]
                if words := control.words(now_s, link.opened > opened, name in reads, working, unit.inputs.confirmed):
                    link.write(b"".join(word.encode() for word in words))
                    tick.sent[name] = words
        return tick

    async def close(self) -> None:
        if closing := [asyncio.wrap_future(done) for link in self._links.values() if (done := link.close())]:
            await asyncio.wait(closing, timeout=2)
