"""The samples of an AD7714 unit. Without a configuration, they are the volts at its inputs."""

from collections.abc import Sequence

import numpy as np

from drivers.recordings.recording import Trace
from drivers.ticks import Tick
from firmware_protocol.converter import CLOCK_HZ, MODULES, divider_for, to_volts
from firmware_protocol.layouts import Layout
from firmware_protocol.packets import PACKET_BYTES, Decoder
from monitor.analysis.units.grid import Grid, UnitSamples
from monitor.config.model import Config
from monitor.core.arrays import Floats
from monitor.core.json import Json
from monitor.sources.ad7714.config import Ad7714Channel, Ad7714Unit, own_channels
from monitor.sources.ad7714.packet_slots import Run, unpack
from monitor.sources.ad7714.unit_stream import UnitStream

_INPUTS = 2
_MAX_LOST_PACKETS = 4
_DUMP_BYTES_PER_PACKET_BYTE = 20  # A file is a dump if more than one byte in so many belongs to a packet.


def is_dump(head: bytes) -> bool:
    packet_bytes = len(Decoder().feed(head).ends) * PACKET_BYTES
    return packet_bytes * _DUMP_BYTES_PER_PACKET_BYTE > len(head)


class Ad7714Samples(UnitSamples):
    has_the_ad7714s_response = True

    def __init__(self, name: str, rate_hz: float, config: Config | None, captured_keys: Json) -> None:
        """Raises ValueError if the unit has no such rate."""
        super().__init__(name, CLOCK_HZ / divider_for(rate_hz), config, captured_keys)
        # The grid holds each code plus one, so that what was never written is a gap.
        self._grid = Grid(self.rate_hz, _INPUTS * MODULES, "i4")
        self._inputs: set[int] = set()
        self.begin(0.0)

    def begin(self, now_s: float) -> None:
        self._stream = UnitStream(self.name, self.rate_hz, now_s, max_lost=_MAX_LOST_PACKETS, layout=self._layout())

    def feed(self, ticks: Sequence[Tick], shift_s: float) -> None:
        for step in self._stream.feed(ticks):
            if isinstance(step, Run):
                self._put(step, shift_s)

    def feed_dump(self, data: bytes) -> None:
        for run in self._stream.feed_dump(data):
            self._put(run, 0.0)

    def grids(self) -> list[Grid]:
        return [self._grid]

    def traces(self) -> list[Trace]:
        return [Trace(name, "" if self.config else "V") for name in self._channels()]

    def read(self, first: int, count: int) -> Floats:
        channels = self._channels().values()
        codes = self._grid.spool.read(first, count).T[[MODULES * each.input + each.module for each in channels]]
        volts = np.where(codes > 0, to_volts(codes - 1), np.nan)
        return np.array([row * each.gain + each.offset for row, each in zip(volts, channels, strict=True)])

    def _layout(self) -> Layout:
        configured = self.config.settings.units.get(self.name) if self.config else None
        if isinstance(configured, Ad7714Unit):
            return configured.layout
        return Layout(**{key: value for key, value in self.captured_keys.items() if key in Layout._fields})

    def _put(self, run: Run, shift_s: float) -> None:
        codes, received = unpack(run.slots)
        rows = np.zeros((run.size, _INPUTS, MODULES), np.int32)
        if run.input in range(_INPUTS) and received.any():
            rows[received, run.input] = codes[received] + 1
            self._inputs.add(run.input)
        times_s = run.clock.times_s(np.arange(run.size)) + shift_s
        self._grid.put(times_s, rows.reshape(run.size, -1), after_a_loss=run.missed > 0)

    def _channels(self) -> dict[str, Ad7714Channel]:
        if self.config:
            return own_channels(self.config.channels_of(self.name))
        return {
            self.named(f"module{module}.input1" if input_ == 1 else f"module{module}"): Ad7714Channel(
                unit=self.name, module=module, input=input_
            )
            for input_ in sorted(self._inputs)
            for module in range(MODULES)
        }
