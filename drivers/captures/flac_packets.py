"""Packs an AD7714 unit's bytes: the samples of its whole packets go into FLAC, and all else is kept as it came.

FLAC predicts each sample from those before it, hum included, and so stores little more than the converter's noise.
Nothing is lost, whatever the bytes are, since a whole packet is no more than its four codes. A layout that is wrong
for the unit costs only room.
"""

import io
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import soundfile

from drivers.arrays import Ints
from drivers.captures.chunk import MAX_BODY_BYTES, Chunk
from firmware_protocol.converter import MODULES, ZERO_CODE
from firmware_protocol.layouts import USUAL, Layout
from firmware_protocol.packets import PACKET_BYTES, decode, encode, find_packets

# To begin a FLAC stream takes about as long as zlib does over so many packets. Each alarm cuts a chunk short, so FLAC
# for fewer would cost most when the daemon is busiest.
_MIN_PACKETS = 480
_FLAC_RATE_HZ = 8000  # FLAC must be told some rate, and has a short code for this one. Nothing reads it.
_FLAC_LEVEL = 1.0  # Only the highest level predicts far enough back for the hum's harmonics.
_SPARE_BITS = 8  # A 24-bit sample is given to FLAC in the top of 32 bits.


class Packed(NamedTuple):
    flac: bytes
    rest: bytes  # These bytes belong to no whole packet.
    runs: Sequence[tuple[int, int]]  # The stream is so many bytes of the rest and then so many packets, over and over.


def layout_of(chunk: Chunk, unit: str) -> Layout:
    """Returns the layout with which an AD7714 unit was configured when it was captured."""
    settings = chunk.settings.get(unit, {})
    return Layout(settings.get("byte_order", USUAL.byte_order), settings.get("coding", USUAL.coding))


def pack(stream: bytes, layout: Layout) -> Packed | None:
    """Returns None if the stream has too few packets to be worth it."""
    if len(stream) < _MIN_PACKETS * PACKET_BYTES:
        return None
    starts, packets = find_packets(stream)
    if len(starts) < _MIN_PACKETS:
        return None
    is_unbroken = starts[-1] - starts[0] == (len(starts) - 1) * PACKET_BYTES
    after_a_gap = [] if is_unbroken else (np.flatnonzero(np.diff(starts) != PACKET_BYTES) + 1).tolist()
    runs, rest, done = [], [], 0
    for first, end in pairwise([0, *after_a_gap, len(starts)]):
        start = int(starts[first])
        runs.append((start - done, end - first))
        rest.append(stream[done:start])
        done = start + (end - first) * PACKET_BYTES
    if done < len(stream):
        runs.append((len(stream) - done, 0))
        rest.append(stream[done:])
    samples = (decode(packets, _exact(layout)) - ZERO_CODE) << _SPARE_BITS
    return Packed(_to_flac(samples), b"".join(rest), runs)


def unpack(packed: Packed, layout: Layout) -> bytes:
    """Raises ValueError if the FLAC stream does not hold the packets that it should."""
    samples = _from_flac(packed.flac, sum(count for _, count in packed.runs))
    packets = io.BytesIO(encode((samples >> _SPARE_BITS) + ZERO_CODE, _exact(layout)))
    rest = io.BytesIO(packed.rest)
    return b"".join(rest.read(other_bytes) + packets.read(count * PACKET_BYTES) for other_bytes, count in packed.runs)


def _exact(layout: Layout) -> Layout:
    """Converting a unipolar code loses its lowest bit. It is just as smooth unconverted."""
    return layout._replace(coding=USUAL.coding) if layout.coding == "unipolar" else layout


def _to_flac(samples: Ints) -> bytes:
    with _file_in_memory() as file:
        try:
            with _OnePass(
                file, "w", _FLAC_RATE_HZ, MODULES, "PCM_24", format="FLAC", closefd=False, compression_level=_FLAC_LEVEL
            ) as sound:
                sound.buffer_write(samples, "int32")
        except soundfile.LibsndfileError as error:
            raise OSError(f"FLAC cannot be written: {error.error_string}") from None
        return os.pread(file, os.lseek(file, 0, os.SEEK_END), 0)


def _from_flac(flac: bytes, count: int) -> Ints:
    if count * PACKET_BYTES > MAX_BODY_BYTES:
        raise ValueError(f"got {count} packets, which no chunk holds")
    with _file_in_memory() as file:
        os.pwrite(file, flac, 0)
        try:
            with _OnePass(file, closefd=False) as sound:
                if (sound.frames, sound.channels) != (count, MODULES):
                    raise ValueError(
                        f"got {sound.frames} samples of {sound.channels} channels, expected {count} packets"
                    )
                return np.frombuffer(sound.buffer_read(count, "int32"), np.int32).reshape(count, MODULES)
        except soundfile.LibsndfileError as error:
            raise ValueError(error.error_string) from None
        except AssertionError:  # soundfile asserts that all was read.
            raise ValueError("the FLAC stream ends early") from None


class _OnePass(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        """soundfile would seek after each read or write, and to seek in FLAC is to decode again."""
        return False


@contextmanager
def _file_in_memory() -> Iterator[int]:
    """Gives a descriptor. libsndfile would reach a Python file by callbacks, which the service's sandbox forbids."""
    file = os.memfd_create("capture")
    try:
        yield file
    finally:
        os.close(file)
