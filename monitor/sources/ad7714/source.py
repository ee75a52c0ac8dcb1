"""Makes frames of the bytes of all the AD7714 units.

Each `Unit` turns its bytes into timed packets, and keeps them in a buffer for each of its inputs. Nothing more is done
until every buffer can give the next frame. Then `batch` takes all like buffers through each step together, because a
call to numpy costs as much for a few samples as for thousands.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from drivers.port import LinkStatus
from drivers.ticks import Tick
from firmware_protocol.packets import Decoder
from monitor.core.frames import FRAME_S, MAX_DAMAGED_SHARE, Links, Measure, Quality
from monitor.sources.ad7714.batch import advance, end_stretch
from monitor.sources.ad7714.config import Ad7714Channel, Ad7714Unit
from monitor.sources.ad7714.unit import NO_CHANNEL, Unit
from monitor.sources.base import Setup, Source, SourceFrames


class Ad7714Source(Source):
    # The canceller needs 1 s of later samples, a stalled link is waited for 2 s, and a new one is measured for as long.
    max_delay_s = 4.0

    def __init__(self, setup: Setup[Ad7714Unit, Ad7714Channel]) -> None:
        self._units = {name: Unit(name, setup) for name in setup.units}
        self._buffers = [buffer for unit in self._units.values() for buffer in unit.buffers.values()]
        self._next_to_take = setup.first_frame
        names = [name for buffer in self._buffers for name in buffer.names]
        self.channels = [name for name in names if name != NO_CHANNEL]
        self._is_channel = np.array([name != NO_CHANNEL for name in names])
        rows_of_each_unit = [
            sum(len(buffer.names) for buffer in unit.buffers.values()) for unit in self._units.values()
        ]
        self._unit_of_row = np.repeat(np.arange(len(self._units)), rows_of_each_unit)

    def feed(self, ticks: Sequence[Tick]) -> None:
        for unit in self._units.values():
            unit.feed(ticks)
        if all(buffer.framer.next_frame > self._next_to_take or buffer.slots_ready() for buffer in self._buffers):
            advance(self._buffers)

    @staticmethod
    def check_dump(blocks: Iterator[bytes]) -> None:
        decoder = Decoder()
        if not any(len(decoder.feed(block).ends) for block in blocks):
            raise ValueError("no valid packet, expected the bytes of a unit's port at 115200 baud")

    def feed_dumps(self, blocks: Mapping[str, bytes]) -> None:
        for name, data in blocks.items():
            self._units[name].feed_dump(data)
        advance(self._buffers)

    def next_frame(self, unit: str | None = None) -> int:
        buffers = self._buffers if unit is None else self._units[unit].buffers.values()
        return min(buffer.framer.next_frame for buffer in buffers)

    def take(self, first: int, count: int) -> SourceFrames:
        self._next_to_take = first + count
        frames_s = np.arange(first, first + count) * FRAME_S
        links = Links.blank(len(self._units), count)
        for row, unit in enumerate(self._units.values()):
            unit.history.describe(links, row, frames_s)
        values = np.concatenate([buffer.framer.take(count) for buffer in self._buffers], axis=1)
        too_damaged = links.damaged_share[self._unit_of_row] > MAX_DAMAGED_SHARE
        values[Measure.QUALITY, too_damaged] = Quality.DAMAGED
        waves = {
            buffer.names[coded.row]: coded.waveform.take(float(frames_s[-1]))
            for buffer in self._buffers
            for coded in buffer.coded_channels
        }
        return SourceFrames(values.compress(self._is_channel, axis=1), links, waves)

    def links(self) -> dict[str, LinkStatus]:
        return {name: unit.link() for name, unit in self._units.items()}

    def finish(self, units: Collection[str]) -> None:
        advance(self._buffers)
        for name in units:
            for buffer in self._units[name].buffers.values():
                end_stretch(buffer)
        # A scanned unit's two inputs end at different times, and the later one must still be judged.
        for name in units:
            last = max(buffer.framer.next_frame for buffer in self._units[name].buffers.values())
            self.fill_with_missing([name], last)

    def fill_with_missing(self, units: Collection[str], next_frame: int) -> None:
        # A time halfway between two frames is safe from rounding.
        until_s = (next_frame - 0.5) * FRAME_S
        for name in units:
            self._units[name].blind_until(until_s)
