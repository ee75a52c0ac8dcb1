"""Keeps a state directory to one process at a time."""

import fcntl
import os
from pathlib import Path

from drivers.errors import InputError

SANDBOX_HINT = "under systemd, a folder other than the default needs ReadWritePaths= in the unit"


class StateLock:
    """It locks the directory itself, so that a disk that is full or has turned read-only is no reason not to start."""

    def __init__(self, directory: Path, holder: str = "another daemon") -> None:
        """`holder` names whoever may have the lock already, for the message."""
        self._directory = directory
        try:
            self._descriptor = self._take()
        except BlockingIOError:
            raise InputError(f"storage.directory: {holder} is already running on {directory}") from None
        except OSError as error:
            raise InputError(f"storage.directory: cannot use {directory}: {with_hint(error)}") from None

    def renew(self) -> None:
        """Makes the directory again if it was deleted, and locks that one."""
        if not (self._directory.exists() and os.path.samestat(self._directory.stat(), os.fstat(self._descriptor))):
            old, self._descriptor = self._descriptor, self._take()
            os.close(old)

    def close(self) -> None:
        os.close(self._descriptor)

    def _take(self) -> int:
        self._directory.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(self._directory, os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            os.close(descriptor)
            raise
        return descriptor


def with_hint(error: Exception, directory: Path | None = None) -> str:
    """Returns the error's words. systemd's sandbox looks like a read-only disk, so the two are named together."""
    words = getattr(error, "strerror", None) or str(error)
    read_only = "Read-only" in words or bool(directory and _is_read_only(directory))
    return f"{words}; the file system is read-only ({SANDBOX_HINT})" if read_only else words


def _is_read_only(directory: Path) -> bool:
    try:
        return bool(os.statvfs(directory).f_flag & os.ST_RDONLY)
    except OSError:
        return False
