"""Picks the channels' raw numbers out of a module's answer."""

import math
import struct
from collections.abc import Sequence

import numpy as np

from drivers.modbus.requests import Request
from monitor.core.arrays import Ints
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
# Modules mark a failed input with the ends of a signed number's range. A level is clipped by that anyway.
_ERROR_CODES = {"int16": (-(2**15), 2**15 - 1), "int32": (-(2**31), 2**31 - 1)}
_LEAST_MEANT_FLOAT = 1e-6


class Decoding:
    """It serves one request, and those of a module's channels that lie wholly within it."""

    def __init__(self, request: Request, channels: Sequence[ModbusChannel]) -> None:
        self._request = request
        self.rows: Ints = np.flatnonzero([request.covers(channel.request) for channel in channels])
        self.channels = [channels[row] for row in self.rows.tolist()]
        self._offsets = [channel.first - request.first for channel in self.channels]

    def numbers(self, data: bytes) -> list[float]:
        if self._request.table.holds_bits:
            bits = int.from_bytes(data, "little")
            return [float((bits >> offset) & 1) for offset in self._offsets]
        starts = (REGISTER_BYTES * offset for offset in self._offsets)
        return [_number(channel, data, start) for channel, start in zip(self.channels, starts, strict=True)]


def _number(channel: ModbusChannel, data: bytes, start: int) -> float:
    layout = FORMATS[channel.format]
    own = data[start : start + layout.size]
    in_order = with_words_swapped(own) if channel.swap_words else own
    (number,) = layout.unpack(in_order)
    if channel.bit is not None:
        return float((number >> channel.bit) & 1)
    if channel.format == "float32" and _has_its_words_crossed(in_order):
        return math.nan
    if channel.signal == "contact" and number in _ERROR_CODES.get(channel.format, ()):
        return math.nan
    return float(number)


def _has_its_words_crossed(float_bytes: bytes) -> bool:
    """A round number, such as 45.5, has a low word of zero. Read in the wrong order, it would pass for 0."""
    if any(float_bytes[:REGISTER_BYTES]):
        return False
    (other_way,) = FORMATS["float32"].unpack(with_words_swapped(float_bytes))
    return bool(abs(other_way) > _LEAST_MEANT_FLOAT)


def with_words_swapped(two_registers: bytes) -> bytes:
    return two_registers[REGISTER_BYTES:] + two_registers[:REGISTER_BYTES]
