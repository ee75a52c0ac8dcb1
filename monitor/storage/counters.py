"""The journal's counters, in a file of their own where damage to the journal cannot reach them."""

import os
import re
import secrets
import struct
import zlib
from pathlib import Path
from typing import NamedTuple

FILE_NAME = "counters"
_NUMBERS = struct.Struct("<QQ")
_CHECKSUM = struct.Struct("<I")
_EPOCH_AT = _NUMBERS.size + _CHECKSUM.size
_EPOCH_FORM = re.compile(rb"(?P<epoch>[0-9a-f]{16})(?P<short_runs>[0-9]{4})?")
_MOST_SHORT_RUNS = 9999


class Counters(NamedTuple):
    seq: int  # The last event had this number.
    delivered: int  # The broker has taken all events up to this one.
    epoch: str = ""  # Names this run of numbers. A state that is new or restored has none, and is given a new one.
    short_runs: int = 0  # So many runs in a row have died soon after their start.


def new_epoch() -> str:
    return secrets.token_hex(8)


def read_counters(directory: Path) -> Counters | None:
    try:
        record = (directory / FILE_NAME).read_bytes()
        seq, delivered = _NUMBERS.unpack_from(record)
        (checksum,) = _CHECKSUM.unpack_from(record, _NUMBERS.size)
    except (OSError, struct.error):
        return None
    if checksum != zlib.crc32(record[: _NUMBERS.size]):
        return None
    more = _EPOCH_FORM.match(record, _EPOCH_AT)
    return (
        Counters(seq, delivered, more["epoch"].decode(), int(more["short_runs"] or 0))
        if more
        else Counters(seq, delivered)
    )


def write_counters(directory: Path, counters: Counters) -> None:
    """Writes in place and within one sector: that needs no free space, and a power cut cannot tear it."""
    numbers = _NUMBERS.pack(counters.seq, counters.delivered)
    more = f"{counters.epoch}{min(counters.short_runs, _MOST_SHORT_RUNS):04d}" if counters.epoch else ""
    file = os.open(directory / FILE_NAME, os.O_WRONLY | os.O_CREAT, 0o644)
    try:
        os.write(file, numbers + _CHECKSUM.pack(zlib.crc32(numbers)) + more.encode())
        os.fdatasync(file)
    finally:
        os.close(file)
