"""The capture format: a row of chunks, each of which can be found, checked and read alone (docs/storage.md)."""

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
from firmware_protocol.control import Command, ControlWord, find_words
from firmware_protocol.packets import PACKET_BYTES

VERSION = 1
SUFFIX = ".tscap"
_MAGIC = b"\x89TSCAP\r\n"
_HEAD = struct.Struct("<8sIHI")  # magic; CRC-32 of all that follows it; version; length of the body
_MAX_BODY = 256 << 20


@dataclass(frozen=True)
class Chunk:
    run: str  # one unbroken run of the pipeline
    number: int  # within the run
    rates_hz: Mapping[str, float]  # of the units, as configured
    ticks: list[Tick]


@dataclass(frozen=True)
class Damage:
    path: Path
    offset: int
    length: int


def encode(chunk: Chunk) -> bytes:
    ticks = chunk.ticks
    reads = {unit: [tick.reads.get(unit, b"") for tick in ticks] for unit in chunk.rates_hz}
    changed = [
        0,
        *(n for n, (a, b) in enumerate(pairwise(ticks), 1) if (a.utc_offset_s, a.absent) != (b.utc_offset_s, b.absent)),
    ]
    index = {
        "run": chunk.run,
        "number": chunk.number,
        "rates_hz": chunk.rates_hz,
        "steps": np.diff([round(tick.time_s * TICKS_PER_S) for tick in ticks], prepend=0).tolist(),
        "lengths": [[len(read) for read in unit_reads] for unit_reads in reads.values()],
        "states": [(n, ticks[n].utc_offset_s, ticks[n].absent) for n in changed],
        "sent": [
            (n, unit, word.command, word.argument)
            for n, tick in enumerate(ticks)
            for unit, sent in tick.sent.items()
            for _, word in find_words(sent)
        ],
    }
    streams = (_by_column(b"".join(unit_reads)) for unit_reads in reads.values())
    body = zlib.compress(b"".join((json.dumps(index, separators=(",", ":")).encode(), b"\n", *streams)))
    tail = struct.pack("<HI", VERSION, len(body)) + body
    return _MAGIC + struct.pack("<I", zlib.crc32(tail)) + tail


def read_chunks(path: Path) -> Iterator[Chunk | Damage]:
    """Every sound chunk, and every stretch between them that is none."""
    try:
        with path.open("rb") as file:
            if not path.stat().st_size:
                return
            data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    with data:
        done, at = 0, -1
        while 0 <= (at := data.find(_MAGIC, max(at + 1, done))) <= len(data) - _HEAD.size:
            _, crc, version, length = _HEAD.unpack_from(data, at)
            end = at + _HEAD.size + length
            if length > _MAX_BODY or end > len(data) or zlib.crc32(data[at + 12 : end]) != crc:
                continue
            if version > VERSION:
                raise InputError(f"{path}: capture format {version}, expected up to {VERSION}; upgrade trackside")
            try:
                chunk = _decode(zlib.decompressobj().decompress(data[at + _HEAD.size : end], _MAX_BODY))
            except (zlib.error, ValueError, LookupError, TypeError):
                continue
            if at > done:
                yield Damage(path, done, at - done)
            yield chunk
            done = end
        if done < len(data):
            yield Damage(path, done, len(data) - done)


def is_capture(head: bytes) -> bool:
    return head.startswith(_MAGIC)


def _decode(body: bytes) -> Chunk:
    text, _, streams = body.partition(b"\n")
    index = json.loads(text)
    ticks = [Tick(time / TICKS_PER_S, 0.0) for time in accumulate(index["steps"])]
    for first, utc_offset_s, absent in index["states"]:
        for tick in ticks[first:]:
            tick.utc_offset_s, tick.absent = utc_offset_s, absent
    at = 0
    for unit, lengths in zip(index["rates_hz"], index["lengths"], strict=True):
        ends = list(accumulate(lengths, initial=0))
        stream = _by_column(streams[at : at + ends[-1]], undo=True)
        at += ends[-1]
        for tick, first, last in zip(ticks, ends, ends[1:], strict=False):
            if last > first:
                tick.reads[unit] = stream[first:last]
    for n, unit, command, argument in index["sent"]:
        ticks[n].sent[unit] = ticks[n].sent.get(unit, b"") + ControlWord(Command(command), argument).encode()
    return Chunk(index["run"], index["number"], index["rates_hz"], ticks)


def _by_column(stream: bytes, undo: bool = False) -> bytes:
    """Puts like bytes of successive packets side by side, where they compress better."""
    whole = len(stream) // PACKET_BYTES
    table = np.frombuffer(stream, np.uint8, whole * PACKET_BYTES)
    table = table.reshape(PACKET_BYTES, whole) if undo else table.reshape(whole, PACKET_BYTES)
    return table.T.tobytes() + stream[whole * PACKET_BYTES :]
