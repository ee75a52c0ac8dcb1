"""Writes a file so that it is either whole or not there."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from drivers.errors import InputError


@contextmanager
def whole_file(path: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Gives a path to write to, which takes the name `path` only if the block ends well."""
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path}: the output would overwrite the input; give it another name")
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: not a plain file; give the output another name")
    partial = path.with_name(f".{path.name[:200]}.{os.getpid()}.partial")
    try:
        partial.touch()
        yield partial
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
    finally:
        if partial.exists():
            partial.unlink()
