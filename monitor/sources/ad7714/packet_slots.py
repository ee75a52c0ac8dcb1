"""A slot is the place of one packet in a unit's stream, whether that packet came whole or not.

Slots stay bytes until many can be decoded together. One that stands in for a damaged packet has its first tag set to 3.
"""

from typing import NamedTuple

import numpy as np

from firmware_protocol.converter import MODULES, ZERO_CODE
from firmware_protocol.packets import PACKET_BYTES, decode, encode
from monitor.core.arrays import Flags, Floats, Ints

FILLED = 0xC0
_IS_FILLED = bytes(byte >= FILLED for byte in range(256))
_ZEROS = encode(np.full((1, MODULES), ZERO_CODE))
NOTHING = bytes([_ZEROS[0] | FILLED]) + _ZEROS[1:]


class Clock(NamedTuple):
    """Slots are number `first` onwards of an even series."""

    first: int
    origin_s: float
    period_s: float
    rate_hz: float  # as measured

    def times_s(self, places: Ints) -> Floats:
        return self.origin_s + (self.first + places) * self.period_s


class Run(NamedTuple):
    """Slots in a row, from one input and on one clock."""

    slots: bytes
    input: int
    missed: int  # packets just before it: a break
    clock: Clock

    @property
    def size(self) -> int:
        return len(self.slots) // PACKET_BYTES


def unpack(slots: bytes) -> tuple[Ints, Flags]:
    """The codes, and whether each slot's are real."""
    return decode(slots), np.frombuffer(slots, np.uint8)[::PACKET_BYTES] < FILLED


def first_filled(slots: bytes | bytearray) -> int:
    """Its place, or -1."""
    return slots[::PACKET_BYTES].translate(_IS_FILLED).find(1)
