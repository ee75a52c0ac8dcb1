"""A slot is the place of one packet in a unit's stream, whether that packet came whole or not.

Slots stay as bytes until many can be decoded together. The slot of a damaged packet holds a *stand-in*, which the
repairer will fill in. A stand-in is marked by a tag of 3 on its first byte, where a real packet has a tag of 0.
"""

from typing import NamedTuple

import numpy as np

from firmware_protocol.converter import MODULES, ZERO_CODE
from firmware_protocol.packets import PACKET_BYTES, decode, encode
from monitor.core.arrays import Flags, Floats, Ints

STAND_IN_TAG = 0xC0
_ONE_IF_STAND_IN = bytes(1 if byte >= STAND_IN_TAG else 0 for byte in range(256))
_ZERO_VOLTS = encode(np.full((1, MODULES), ZERO_CODE))
EMPTY_SLOT = bytes([_ZERO_VOLTS[0] | STAND_IN_TAG]) + _ZERO_VOLTS[1:]


class Clock(NamedTuple):
    """Gives times to evenly spaced slots, which are number `first` onwards of a timeline that began at `origin_s`."""

    first: int
    origin_s: float
    period_s: float
    rate_hz: float  # This is the measured rate. The period also includes the timebase's steering.

    def times_s(self, indices: Ints) -> Floats:
        return self.origin_s + (self.first + indices) * self.period_s

    def shifted(self, slots: int) -> "Clock":
        """Returns the same timeline, counted from so many slots later."""
        return Clock(self.first + slots, self.origin_s, self.period_s, self.rate_hz)


class Run(NamedTuple):
    """Slots in a row, from one input and on one clock."""

    slots: bytes
    input: int
    missed: int  # So many packets just before the run have no slots. Any at all make a break in the stream.
    clock: Clock

    @property
    def size(self) -> int:
        return len(self.slots) // PACKET_BYTES


def unpack(slots: bytes) -> tuple[Ints, Flags]:
    """Returns the slots' codes, and whether each slot holds a real packet."""
    return decode(slots), np.frombuffer(slots, np.uint8)[::PACKET_BYTES] < STAND_IN_TAG


def first_stand_in(slots: bytes | bytearray) -> int | None:
    """Returns the index of the first slot that holds a stand-in, if any does."""
    index = slots[::PACKET_BYTES].translate(_ONE_IF_STAND_IN).find(1)
    return index if index >= 0 else None
