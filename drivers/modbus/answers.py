"""What a module's port passes on in a tick, and a capture therefore stores: one record for each exchange.

The bytes on the wire would not do. A bus carries many exchanges between two ticks, and only at the time of an exchange
can it be known which request an answer belongs to.
"""

import struct
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from drivers.modbus.requests import Request, Table

_MARK = 0xA5
# A record has the mark, the outcome, the table, the first register, their number, and its age. Its data follows.
_HEAD = struct.Struct("<BBBHHH")
_AGE_STEPS_PER_S = 1000
_OLDEST_STEPS = 0xFFFF
_LONGEST_DATA_BYTES = 250
_BUSY = (b"\x05", b"\x06")  # These exceptions are "acknowledge" and "server device busy".


class Outcome(IntEnum):
    DATA = 0
    REFUSED = 1  # The module gave an exception. The data is its code.
    NO_ANSWER = 2
    GARBLED = 3  # Bytes came, but no sound answer.


class Answer(NamedTuple):
    request: Request
    outcome: Outcome
    data: bytes = b""
    age_s: float = 0.0  # The exchange ended so long before its tick.

    @property
    def is_busy(self) -> bool:
        """Such a refusal says nothing of the registers, and the next request may well be answered."""
        return self.outcome == Outcome.REFUSED and self.data in _BUSY

    def encode(self) -> bytes:
        age = min(max(0, round(self.age_s * _AGE_STEPS_PER_S)), _OLDEST_STEPS)
        return _HEAD.pack(_MARK, self.outcome, *self.request, age) + self.data


class Decoded(NamedTuple):
    answers: list[Answer]
    junk_bytes: int
    rest: bytes  # These last bytes may be the beginning of a record.


class _Subject(NamedTuple):
    request: Request
    outcome: Outcome
    data_bytes: int


def decode(stream: bytes) -> Decoded:
    """Passes over any bytes that are no record, as in a damaged dump."""
    answers, junk_bytes, offset = [], 0, 0
    while (start := offset + _HEAD.size) <= len(stream):
        *fields, age = _HEAD.unpack_from(stream, offset)
        if (subject := _subject_of(*fields)) is None:
            junk_bytes += 1
            offset += 1
            continue
        end = start + subject.data_bytes
        if end > len(stream):
            break
        answers.append(Answer(subject.request, subject.outcome, stream[start:end], age / _AGE_STEPS_PER_S))
        offset = end
    return Decoded(answers, junk_bytes, stream[offset:])


@lru_cache(maxsize=4096)  # The same few requests come round many times a second.
def _subject_of(mark: int, outcome: int, table: int, first: int, size: int) -> _Subject | None:
    """Returns None if these are not the fields of a record."""
    if not (mark == _MARK and outcome <= Outcome.GARBLED and Table.COIL <= table <= Table.INPUT):
        return None
    request = Request(Table(table), first, size)
    if not 0 < request.data_bytes <= _LONGEST_DATA_BYTES:
        return None
    return _Subject(request, Outcome(outcome), _data_bytes(request, outcome))


def _data_bytes(request: Request, outcome: int) -> int:
    if outcome == Outcome.DATA:
        return request.data_bytes
    return 1 if outcome == Outcome.REFUSED else 0
