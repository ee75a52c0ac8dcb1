"""Picks the channels' raw numbers out of a module's answer."""

import struct
from collections.abc import Sequence

import numpy as np

from drivers.modbus.requests import Request
from monitor.core.arrays import Floats, Ints
from monitor.sources.modbus.config import Format, ModbusChannel

# A register comes with its high byte first.
FORMATS: dict[Format, struct.Struct] = {
    "int16": struct.Struct(">h"),
    "uint16": struct.Struct(">H"),
    "int32": struct.Struct(">i"),
    "uint32": struct.Struct(">I"),
    "float32": struct.Struct(">f"),
}
REGISTER_BYTES = 2


class Decoding:
    """It serves one request, and those of a module's channels that lie wholly within it."""

    def __init__(self, request: Request, channels: Sequence[ModbusChannel]) -> None:
        self._request = request
        self.rows: Ints = np.flatnonzero([request.covers(channel.request) for channel in channels])
        self.channels = [channels[row] for row in self.rows.tolist()]
        self._offsets = [channel.first - request.first for channel in self.channels]

    def numbers(self, data: bytes) -> Floats:
        if self._request.table.holds_bits:
            return np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little")[self._offsets].astype(float)
        starts = (REGISTER_BYTES * offset for offset in self._offsets)
        return np.array([_number(c, data, start) for c, start in zip(self.channels, starts, strict=True)], float)


def _number(channel: ModbusChannel, data: bytes, start: int) -> float:
    layout = FORMATS[channel.format]
    own = data[start : start + layout.size]
    (number,) = layout.unpack(with_words_swapped(own) if channel.swap_words else own)
    return float(number if channel.bit is None else (number >> channel.bit) & 1)


def with_words_swapped(two_registers: bytes) -> bytes:
    return two_registers[REGISTER_BYTES:] + two_registers[:REGISTER_BYTES]
