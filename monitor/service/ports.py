"""Polls all the units' ports together, and makes a tick of each round."""

import asyncio
import time
from collections.abc import Mapping

import structlog

from drivers.ad7714.echo_filter import EchoFilter
from drivers.ad7714.unit_control import UnitControl
from drivers.serial_link import SerialLink
from drivers.ticks import TICKS_PER_S, Tick
from firmware_protocol.control import ControlWord
from monitor.config.model import Config
from monitor.core.frames import LinkState
from monitor.sources.ad7714.unit import Unit

log = structlog.get_logger()

_CLOCK_STEP_S = 0.02  # the host's clock is followed in steps of at least this


class Ports:
    def __init__(self, config: Config) -> None:
        units = config.settings.units
        self._links = {name: SerialLink(config.port_of(name)) for name in units}
        self._controls = {name: UnitControl(unit.rate_hz, config.inputs_of(name)) for name, unit in units.items()}
        # Only the switch to input 1 rests on the unit's answer alone.
        self._echo_filters = {name: EchoFilter() for name in units if 1 in config.inputs_of(name)}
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
        reads = {name: data for name in self._links if (data := self._read(name, now_s))}
        tick = self.now()
        tick.reads = reads
        for name, link in self._links.items():
            opened, absent = before[name]
            if link.absent:
                tick.absent[name] = link.absent
                if link.absent != absent:
                    log.warning("port is absent", unit=name, port=link.port, reason=link.absent)
            unit = units[name].stream
            if link.reopen_if_upset(now_s, garbled=unit.timebase.state is LinkState.GARBLED):
                log.warning("port is garbled or its settings were changed; it is opened again", unit=name)
            if link.is_open:
                working = unit.timebase.state is LinkState.OK
                control = self._controls[name]
                if words := control.words(now_s, link.opened > opened, name in reads, working, unit.inputs.confirmed):
                    self._write(name, words)
                    tick.sent[name] = words
            elif name in self._echo_filters:  # The next adapter may be another.
                self._echo_filters[name] = EchoFilter()
        return tick

    def _read(self, name: str, now_s: float) -> bytes:
        data = self._links[name].poll(now_s)
        echo_filter = self._echo_filters.get(name)
        if echo_filter is None:
            return data
        known = echo_filter.line_echoes
        data = echo_filter.without_echoes(data)
        if echo_filter.line_echoes and not known:
            log.warning("the adapter echoes what is sent; its copies are not taken for the unit's answers", unit=name)
        return data

    def _write(self, name: str, words: list[ControlWord]) -> None:
        echo_filter = self._echo_filters.get(name)
        self._links[name].write(echo_filter.to_send(words) if echo_filter else b"".join(w.encode() for w in words))

    async def close(self) -> None:
        if closing := [asyncio.wrap_future(done) for link in self._links.values() if (done := link.close())]:
            await asyncio.wait(closing, timeout=2)
