"""Takes out of a unit's stream the copies of control words that the line itself has sent back.

A unit confirms a word by sending it back. Some adapters send back all that they are given, as do crossed wires, and
their copy looks just the same. So each write begins with a word whose checksum is wrong, which no unit answers. If that
comes back, the line echoes, and the first copy of each word is the line's.
"""

from collections import deque
from collections.abc import Sequence

from firmware_protocol.control import UNSOUND_WORD, WORD_BYTES, ControlWord

_MAX_AWAITED = 8


class EchoFilter:
    def __init__(self) -> None:
        self.line_echoes = False
        self._awaited: deque[bytes] = deque(maxlen=_MAX_AWAITED)
        self._held = b""

    def to_send(self, words: Sequence[ControlWord]) -> bytes:
        encoded = [word.encode() for word in words]
        self._awaited += encoded
        return UNSOUND_WORD + b"".join(encoded)

    def without_echoes(self, data: bytes) -> bytes:
        data, self._held = self._held + data, b""
        if UNSOUND_WORD in data:
            self.line_echoes = True
            data = data.replace(UNSOUND_WORD, b"")
        expected = [UNSOUND_WORD]
        if self.line_echoes:
            for word in list(self._awaited):
                if word in data:
                    data = data.replace(word, b"", 1)
                    self._awaited.remove(word)
            expected += self._awaited
        # An echo may be cut in two by the end of a read, so what could be its beginning waits for the next.
        for length in range(WORD_BYTES - 1, 0, -1):
            if any(data.endswith(word[:length]) for word in expected):
                data, self._held = data[:-length], data[-length:]
                break
        return data
