"""Puts like bytes of an AD7714 unit's successive packets side by side, where zlib compresses them better."""

import numpy as np

from firmware_protocol.packets import PACKET_BYTES


def by_column(stream: bytes) -> bytes:
    """The bytes after the last whole row of 16 stay where they are."""
    return _transposed(stream, (len(stream) // PACKET_BYTES, PACKET_BYTES))


def by_row(stream: bytes) -> bytes:
    """Undoes `by_column`."""
    return _transposed(stream, (PACKET_BYTES, len(stream) // PACKET_BYTES))


def _transposed(stream: bytes, shape: tuple[int, int]) -> bytes:
    table = np.frombuffer(stream, np.uint8, shape[0] * shape[1]).reshape(shape)
    return table.T.tobytes() + stream[table.size :]
