"""The capture format: a row of chunks, each of which can be found, checked and read alone (docs/storage.md).

A chunk is a header and a compressed body. The header is the same in every version of the format.
"""

import mmap
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from drivers.captures import format_1, format_2
from drivers.captures.chunk import MAX_BODY_BYTES
from drivers.captures.chunk import Chunk as Chunk
from drivers.errors import InputError

VERSION = 2
SUFFIX = ".tscap"
_MAGIC = b"\x89TSCAP\r\n"
# The header holds the magic, a CRC-32 of all that follows the CRC, the version, and the length of the body.
_HEAD = struct.Struct("<8sIHI")
_CRC_END = struct.calcsize("<8sI")
_DECODERS = {1: format_1.decode_body, 2: format_2.decode_body}


@dataclass(frozen=True)
class Damage:
    """A stretch of a file that holds no valid chunk."""

    path: Path
    offset: int
    length: int


def encode(chunk: Chunk) -> bytes:
    body = format_2.encode_body(chunk)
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
    if length > MAX_BODY_BYTES or end > len(data) or zlib.crc32(data[start + _CRC_END : end]) != crc:
        return None
    if version > VERSION:
        raise InputError(f"{path}: capture format {version}, expected up to {VERSION}; upgrade trackside")
    try:
        return _DECODERS[version](data[start + _HEAD.size : end]), end
    except (zlib.error, ValueError, LookupError, TypeError, OverflowError, RecursionError):
        return None


def is_capture(head: bytes) -> bool:
    return head.startswith(_MAGIC)
