"""Control words. The list of commands is published; this encoding is our own (docs/protocol.md)."""

from binascii import crc_hqx
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from firmware_protocol.converter import DIVIDERS

WORD_BYTES = 4


class Command(IntEnum):
    SET_RATE = 1  # the argument is the divider
    SELECT_INPUT = 2
    SET_DAC = 3
    RESTART = 4  # restarts the four converters together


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
        """Four bytes tagged 3, 2, 1, 0: an order that no part of a packet has."""
        body = self.command << 11 | self.argument
        bits = body << 10 | crc_hqx(body.to_bytes(2), 0xFFFF) & 0x3FF
        return bytes(tag << 6 | bits >> 6 * tag & 0x3F for tag in (3, 2, 1, 0))






def find_words(data: bytes) -> list[tuple[int, ControlWord]]:
    """Every sound control word in `data`, with its offset."""
    tags = np.frombuffer(data, np.uint8) >> 6
    found = []
    for at in np.flatnonzero((tags[:-3] == 3) & (tags[1:-2] == 2) & (tags[2:-1] == 1) & (tags[3:] == 0)).tolist():
        raw = data[at : at + WORD_BYTES]
        body = ((raw[0] & 0x3F) << 12 | (raw[1] & 0x3F) << 6 | raw[2] & 0x3F) >> 4
        try:
            word = ControlWord(Command(body >> 11), body & 0x7FF)
        except ValueError:
            continue
        if word.encode() == raw:
            found.append((at, word))
    return found
