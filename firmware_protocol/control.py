"""Control words. The list of commands is published; this encoding is our own (docs/protocol.md).

A word is 24 bits: the command in 3, its argument in 11, and a checksum of those two in 10. It is sent as four bytes,
each with a tag in its top two bits and six bits of the word below.
"""

from binascii import crc_hqx
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from firmware_protocol.converter import DIVIDERS

WORD_BYTES = 4
DATA_BITS = 6  # Every byte on the wire, of a word or of a packet, has this many bits below its tag.
DATA_MASK = (1 << DATA_BITS) - 1

_WORD_TAGS = (3, 2, 1, 0)  # No part of a packet has its tags in this order.
_ARGUMENT_BITS = 11
_ARGUMENT_MASK = (1 << _ARGUMENT_BITS) - 1
_CHECKSUM_BITS = 10
_CHECKSUM_MASK = (1 << _CHECKSUM_BITS) - 1


class Command(IntEnum):
    SET_RATE = 1  # Its argument is the divider.
    SELECT_INPUT = 2
    SET_DAC = 3
    RESTART = 4  # It restarts the four converters together.


_ARGUMENTS = {
    Command.SET_RATE: frozenset(DIVIDERS.values()),
    Command.SELECT_INPUT: frozenset(range(2)),
    Command.SET_DAC: frozenset(range(1024)),
    Command.RESTART: frozenset(range(1)),
}


@dataclass(frozen=True)
class ControlWord:
    command: Command
    argument: int = 0

    def __post_init__(self) -> None:
        if self.argument not in _ARGUMENTS[self.command]:
            raise ValueError(f"{self.command.name} does not take {self.argument}")

    def encode(self) -> bytes:
        body = (self.command << _ARGUMENT_BITS) | self.argument
        checksum = crc_hqx(body.to_bytes(2), 0xFFFF) & _CHECKSUM_MASK
        bits = (body << _CHECKSUM_BITS) | checksum
        # A byte's tag is also the number of bytes that follow it.
        return bytes((tag << DATA_BITS) | ((bits >> (DATA_BITS * tag)) & DATA_MASK) for tag in _WORD_TAGS)


def find_words(data: bytes) -> list[tuple[int, ControlWord]]:
    """Returns every valid control word in `data`, each with its offset."""
    tags = np.frombuffer(data, np.uint8) >> DATA_BITS
    tagged_as_word = (tags[:-3] == 3) & (tags[1:-2] == 2) & (tags[2:-1] == 1) & (tags[3:] == 0)
    found = []
    for offset in np.flatnonzero(tagged_as_word).tolist():
        word = _decode(data[offset : offset + WORD_BYTES])
        if word is not None:
            found.append((offset, word))
    return found


def _decode(raw: bytes) -> ControlWord | None:
    """Returns the word in these four bytes, or None if its command, its argument or its checksum is wrong."""
    bits = 0
    for byte in raw:
        bits = (bits << DATA_BITS) | (byte & DATA_MASK)
    body = bits >> _CHECKSUM_BITS
    try:
        word = ControlWord(Command(body >> _ARGUMENT_BITS), body & _ARGUMENT_MASK)
    except ValueError:
        return None
    return word if word.encode() == raw else None
