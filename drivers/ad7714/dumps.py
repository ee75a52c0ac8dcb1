"""Raw dumps: a port's bytes and nothing else."""

from collections.abc import Iterator
from pathlib import Path

from drivers.captures.chunks import is_capture
from drivers.errors import InputError
from firmware_protocol.packets import Decoder

BLOCK_BYTES = 1 << 19


def open_dump(path: Path) -> Iterator[bytes]:
    """Returns the dump in blocks. One with no valid packet is refused here, before any of it is used."""
    decoder = Decoder()
    for number, block in enumerate(_blocks(path)):
        if number == 0 and is_capture(block):
            raise InputError(f"{path}: a capture, not a plain dump; give it without --raw")
        if len(decoder.feed(block).ends):
            return _blocks(path)
    raise InputError(f"{path}: no valid packet, expected the bytes of a unit's port at 115200 baud")


def _blocks(path: Path) -> Iterator[bytes]:
    try:
        if path.exists() and not path.is_file() and not path.is_dir():
            raise InputError(f"{path}: not a plain file; save the bytes first")
        with path.open("rb") as file:
            while block := file.read(BLOCK_BYTES):
                yield block
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
