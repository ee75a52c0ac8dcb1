"""The state directory's lock, which also keeps the journal's two counters where damage to it cannot reach them."""

import fcntl
import os
import struct
import zlib
from pathlib import Path

from drivers.errors import InputError

_RECORD = struct.Struct("<QQI")  # the last seq, the last delivered, CRC-32 of those two


class StateLock:
    """A disk that is full or has turned read-only is no reason not to start: the journal will say so."""

    def __init__(self, directory: Path) -> None:
        self._path = directory / "counters"
        try:
            directory.mkdir(parents=True, exist_ok=True)
            self._directory = os.open(directory, os.O_RDONLY)
        except OSError as error:
            raise InputError(f"storage.directory: cannot use {directory}: {error.strerror}") from None
        try:
            fcntl.flock(self._directory, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(self._directory)
            raise InputError(f"storage.directory: another daemon is already running on {directory}") from None

    def read(self) -> tuple[int, int] | None:
        try:
            seq, delivered, crc = _RECORD.unpack(record := self._path.read_bytes()[: _RECORD.size])
        except (OSError, struct.error):
            return None
        return (seq, delivered) if crc == zlib.crc32(record[:-4]) else None

    def write(self, seq: int, delivered: int) -> None:
        """In place and within one sector: that needs no free space, and a power cut cannot tear it."""
        file = os.open(self._path, os.O_WRONLY | os.O_CREAT, 0o644)
        try:
            os.write(file, _RECORD.pack(seq, delivered, zlib.crc32(struct.pack("<QQ", seq, delivered))))
            os.fdatasync(file)
        finally:
            os.close(file)

    def close(self) -> None:
        os.close(self._directory)
