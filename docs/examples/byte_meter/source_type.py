"""The byte meter's configuration, port and source. A larger type has a module for each."""

from collections import deque
from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import Future
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from drivers.port import LinkState, LinkStatus, PortRead
from drivers.serial_link import SerialLink
from drivers.ticks import Tick
from monitor.core.frames import FRAME_S, Links, Measure, Quality, missing
from monitor.sources.base import ChannelConfig, Setup, Source, SourceFrames, SourceType, UnitConfig, alone_on_its_port
from monitor.sources.common.link_history import Change, LinkHistory

BAUD = 9600
STALE_S = 1.0  # A reading is believed for so long.


class MeterChannel(ChannelConfig):
    def place(self) -> str:
        return "input"


class MeterPort:
    def __init__(self, address: str, _unit: UnitConfig, _channels: Mapping[str, MeterChannel]) -> None:
        self._link = SerialLink(address, BAUD)

    def poll(self, now_s: float, link: LinkStatus) -> PortRead:
        return PortRead(self._link.poll(now_s), absent=self._link.absent)

    def close(self) -> Future[None] | None:
        return self._link.close()


class Sample(NamedTuple):
    time_s: float
    byte: int


class MeterSource(Source):
    max_delay_s = FRAME_S

    def __init__(self, setup: Setup[UnitConfig, MeterChannel]) -> None:
        self.channels = list(setup.channels)
        self._channels = setup.channels
        self._samples = {unit: deque([Sample(-inf, 0)]) for unit in setup.units}
        self._histories = {name: LinkHistory(unit.rate_hz) for name, unit in setup.units.items()}
        self._next_frame = setup.first_frame

    def feed(self, ticks: Sequence[Tick]) -> None:
        for tick in ticks:
            for unit, samples in self._samples.items():
                if unit in tick.reads:
                    samples.append(Sample(tick.time_s, tick.reads[unit][-1]))
                self._judge_link(unit, tick)
        self._next_frame = ceil(ticks[-1].time_s / FRAME_S)

    def next_frame(self, unit: str | None = None) -> int:
        return self._next_frame

    def take(self, first: int, count: int) -> SourceFrames:
        times_s = np.arange(first, first + count) * FRAME_S
        readings = {unit: np.array([self._reading_at(unit, time_s) for time_s in times_s]) for unit in self._samples}
        values = missing(len(self.channels), count)
        for row, channel in enumerate(self._channels.values()):
            values[Measure.LEVEL, row] = readings[channel.unit] * channel.gain + channel.offset
            values[Measure.QUALITY, row, ~np.isnan(readings[channel.unit])] = Quality.GOOD
        links = Links.blank(len(self._histories), count)
        for row, history in enumerate(self._histories.values()):
            history.describe(links, row, times_s)
        return SourceFrames(values, links, {})

    def links(self) -> dict[str, LinkStatus]:
        return {unit: LinkStatus(history.state) for unit, history in self._histories.items()}

    def finish(self, units: Collection[str]) -> None:
        """Nothing is ever held back."""

    def fill_with_missing(self, units: Collection[str], next_frame: int) -> None:
        self._next_frame = max(self._next_frame, next_frame)

    def _judge_link(self, unit: str, tick: Tick) -> None:
        if unit in tick.absent:
            change = Change(tick.time_s, LinkState.ABSENT, {"reason": tick.absent[unit]})
        elif tick.time_s - self._samples[unit][-1].time_s < STALE_S:
            change = Change(tick.time_s, LinkState.OK, {})
        else:
            change = Change(tick.time_s, LinkState.SILENT, {})
        if change.state is not self._histories[unit].state:
            self._histories[unit].add_changes([change])

    def _reading_at(self, unit: str, time_s: float) -> float:
        samples = self._samples[unit]
        while len(samples) > 1 and samples[1].time_s < time_s:
            samples.popleft()
        return samples[0].byte if time_s - samples[0].time_s < STALE_S else np.nan


BYTE_METER = SourceType(UnitConfig, MeterChannel, MeterSource, alone_on_its_port(MeterPort))
