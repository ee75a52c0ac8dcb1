"""The capture format: a row of chunks, each of which can be found, checked and read alone (docs/storage.md).

A chunk is a header and a compressed body. The body is one line of JSON, which indexes the ticks, followed by each
unit's bytes.
"""

import json
import mmap
import struct
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np

from drivers.errors import InputError
from drivers.ticks import TICKS_PER_S, Tick
from firmware_protocol.control import Command, ControlWord
from firmware_protocol.packets import PACKET_BYTES

VERSION = 2
SUFFIX = ".tscap"
_MAGIC = b"\x89TSCAP\r\n"
# The header holds the magic, a CRC-32 of all that follows the CRC, the version, and the length of the body.
_HEAD = struct.Struct("<8sIHI")
_CRC_END = struct.calcsize("<8sI")
_MAX_BODY = 256 << 20


@dataclass(frozen=True)
class Chunk:
    run: str  # It names one unbroken run of the pipeline.
    number: int  # Chunks are numbered within their run.
    rates_hz: Mapping[str, float]  # These are the units' configured rates.
    ticks: list[Tick]
    types: Mapping[str, str]  # Each unit has its `type` here.


@dataclass(frozen=True)
class Damage:
    """A stretch of a file that holds no valid chunk."""

    path: Path
    offset: int
    length: int


def encode(chunk: Chunk) -> bytes:
    ticks = chunk.ticks
    reads = {unit: [tick.reads.get(unit, b"") for tick in ticks] for unit in chunk.rates_hz}
    # The clock's offset and the absent ports are stored for the first tick, and then only when they change.
    states = [(tick.utc_offset_s, tick.absent) for tick in ticks]
    changed = [0, *(n for n, (before, after) in enumerate(pairwise(states), 1) if before != after)]
    index = {
        "run": chunk.run,
        "number": chunk.number,
        "rates_hz": chunk.rates_hz,
        "types": chunk.types,
        "steps": np.diff([round(tick.time_s * TICKS_PER_S) for tick in ticks], prepend=0).tolist(),
        "lengths": [[len(read) for read in unit_reads] for unit_reads in reads.values()],
        "states": [(n, *states[n]) for n in changed],
        "sent": [(n, unit, sent.hex()) for n, tick in enumerate(ticks) for unit, sent in tick.sent.items()],
    }
    streams = (_by_column(b"".join(unit_reads)) for unit_reads in reads.values())
    body = zlib.compress(b"".join((json.dumps(index, separators=(",", ":")).encode(), b"\n", *streams)))
    tail = struct.pack("<HI", VERSION, len(body)) + body
    return _MAGIC + struct.pack("<I", zlib.crc32(tail)) + tail


def read_chunks(path: Path) -> Iterator[Chunk | Damage]:
    """Yields every valid chunk, and a `Damage` for every stretch of the file between them."""
    try:
        with path.open("rb") as file:
            if not path.stat().st_size:
                return
            data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    with data:
        read_until = 0
        start = data.find(_MAGIC)
        while 0 <= start <= len(data) - _HEAD.size:
            if found := _chunk_at(path, data, start):
                if start > read_until:
                    yield Damage(path, read_until, start - read_until)
                chunk, read_until = found
                yield chunk
            start = data.find(_MAGIC, max(start + 1, read_until))
        if read_until < len(data):
            yield Damage(path, read_until, len(data) - read_until)


def _chunk_at(path: Path, data: mmap.mmap, start: int) -> tuple[Chunk, int] | None:
    """Returns the chunk that begins here with the offset of its end, or None if it is damaged."""
    _, crc, version, length = _HEAD.unpack_from(data, start)
    end = start + _HEAD.size + length
    if length > _MAX_BODY or end > len(data) or zlib.crc32(data[start + _CRC_END : end]) != crc:
        return None
    if version > VERSION:
        raise InputError(f"{path}: capture format {version}, expected up to {VERSION}; upgrade trackside")
    try:
        return _decode(zlib.decompressobj().decompress(data[start + _HEAD.size : end], _MAX_BODY)), end
    except (zlib.error, ValueError, LookupError, TypeError):
        return None


def is_capture(head: bytes) -> bool:
    return head.startswith(_MAGIC)


def _decode(body: bytes) -> Chunk:
    text, _, streams = body.partition(b"\n")
    index = json.loads(text)
    ticks = [Tick(time / TICKS_PER_S, 0.0) for time in accumulate(index["steps"])]
    for first, utc_offset_s, absent in index["states"]:
        for tick in ticks[first:]:
            tick.utc_offset_s, tick.absent = utc_offset_s, absent
    offset = 0
    for unit, lengths in zip(index["rates_hz"], index["lengths"], strict=True):
        ends = list(accumulate(lengths, initial=0))
        stream = _by_column(streams[offset : offset + ends[-1]], undo=True)
        offset += ends[-1]
        for tick, first, last in zip(ticks, ends, ends[1:], strict=False):
            if last > first:
                tick.reads[unit] = stream[first:last]
    if "types" in index:
        for n, unit, sent in index["sent"]:
            ticks[n].sent[unit] = bytes.fromhex(sent)
    else:
        for n, unit, command, argument in index["sent"]:
            ticks[n].sent[unit] = ticks[n].sent.get(unit, b"") + ControlWord(Command(command), argument).encode()
    types = index.get("types") or dict.fromkeys(index["rates_hz"], "ad7714")
    return Chunk(index["run"], index["number"], index["rates_hz"], ticks, types)


def _by_column(stream: bytes, undo: bool = False) -> bytes:
    """Puts like bytes of successive packets side by side, where they compress better."""
    whole = len(stream) // PACKET_BYTES
    table = np.frombuffer(stream, np.uint8, whole * PACKET_BYTES)
    table = table.reshape(PACKET_BYTES, whole) if undo else table.reshape(whole, PACKET_BYTES)
    return table.T.tobytes() + stream[whole * PACKET_BYTES :]
