"""Takes out of a unit's stream the copies of control words that the line itself has sent back.

A unit confirms a word by sending it back. Some adapters send back all that they are given, as do crossed wires, and
their copy looks just the same. So each write is wrapped in marks: words whose checksum is wrong, which no unit answers.
If any mark comes back, the line echoes, and the first copy of each word is the line's. So is the first copy after each
further opening mark, since a line may echo twice. The opening mark is sent twice, as an adapter that must turn its line
round may lose the first bytes.
"""

import re
from collections import deque
from collections.abc import Sequence

from firmware_protocol.control import WORD_BYTES, Command, ControlWord

_MAX_AWAITED = 8
_CHECKSUM_BITS = 0x2A  # Flipping these in a word's last byte spoils only its checksum.
_ANY_WORD = re.compile(rb"[\xc0-\xff][\x80-\xbf][\x40-\x7f][\x00-\x3f]")


def _mark(argument: int) -> bytes:
    """Returns a word that would do no harm even to a unit that took no notice of checksums."""
    word = ControlWord(Command.SET_DAC, argument).encode()
    return word[:-1] + bytes([word[-1] ^ _CHECKSUM_BITS])


OPENING_MARK, CLOSING_MARK = _mark(0), _mark(1)


class EchoFilter:
    def __init__(self) -> None:
        self.line_echoes = False
        self._last_sent: list[bytes] = []
        self._awaited: deque[bytes] = deque(maxlen=_MAX_AWAITED)
        self._held = b""

    def to_send(self, words: Sequence[ControlWord]) -> bytes:
        self._last_sent = [word.encode() for word in words]
        self._awaited += self._last_sent
        return b"".join((OPENING_MARK, OPENING_MARK, *self._last_sent, CLOSING_MARK))

    def without_echoes(self, data: bytes) -> bytes:
        data, self._held = self._held + data, b""
        self.line_echoes = self.line_echoes or OPENING_MARK in data or CLOSING_MARK in data
        # An echo may be cut in two by the end of a read, so what could be its beginning waits for the next.
        expected = (OPENING_MARK, CLOSING_MARK, *(self._awaited if self.line_echoes else ()), *self._last_sent)
        for length in range(WORD_BYTES - 1, 0, -1):
            if any(data.endswith(word[:length]) for word in expected):
                data, self._held = data[:-length], data[-length:]
                break
        return _ANY_WORD.sub(self._unless_an_echo, data) if self.line_echoes else data

    def _unless_an_echo(self, found: re.Match[bytes]) -> bytes:
        word = found[0]
        if word == OPENING_MARK:
            self._awaited += [sent for sent in self._last_sent if sent not in self._awaited]
        elif word in self._awaited:
            self._awaited.remove(word)
        elif word != CLOSING_MARK:
            return word
        return b""
