"""Raw dumps: a port's bytes and nothing else."""

from collections.abc import Callable, Iterator
from pathlib import Path

from drivers.captures.chunks import is_capture
from drivers.errors import InputError

BLOCK_BYTES = 1 << 19


def open_dump(path: Path, check: Callable[[Iterator[bytes]], None]) -> Iterator[bytes]:
    """Returns the dump in blocks, once `check` has been through as many as it needs without raising ValueError."""
    if is_capture(next(_blocks(path), b"")):
        raise InputError(f"{path}: a capture, not a plain dump; give it without --raw")
    try:
        check(_blocks(path))
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return _blocks(path)


def _blocks(path: Path) -> Iterator[bytes]:
    try:
        if path.exists() and not path.is_file() and not path.is_dir():
            raise InputError(f"{path}: not a plain file; save the bytes first")
        with path.open("rb") as file:
            while block := file.read(BLOCK_BYTES):
                yield block
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
