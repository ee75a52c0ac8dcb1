"""Finds captures among the files and folders that a user names, and puts them in the order they were made."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from drivers.captures.chunks import SUFFIX, Chunk, read_chunks
from drivers.captures.store import FILE_S
from drivers.errors import InputError

Found = tuple[Path, Chunk]  # It is a file and its first chunk.


def find_captures(paths: Iterable[Path]) -> list[Found]:
    """Returns each file with its first chunk, cut down to one tick. A file in a folder that has none is passed over."""
    found: dict[Path, Chunk] = {}
    for path in paths:
        files = sorted(p for p in path.rglob("*") if p.suffix.lower() == SUFFIX) if path.is_dir() else [path]
        first_chunks = {file.resolve(): chunk for file in files if (chunk := _first_chunk(file))}
        if not first_chunks and path.is_dir():
            raise InputError(f"{path}: no {SUFFIX} file with data")
        if not first_chunks:
            raise InputError(f"{path}: not a capture; give a plain dump as --raw UNIT=FILE")
        found |= first_chunks

    # The store's names count up even where the clock stepped back, so they order the runs.
    rank_of_run: dict[str, int] = {}
    for file in sorted(found, key=lambda file: file.name):
        rank_of_run.setdefault(found[file].run, len(rank_of_run))
    in_order = sorted(found, key=lambda file: (rank_of_run[found[file].run], found[file].number))
    return [(file, found[file]) for file in in_order]


def within(found: Sequence[Found], from_utc_s: float, to_utc_s: float) -> list[Found]:
    """Returns the files that may hold something of this period."""
    began_s = [chunk.ticks[0].time_s + chunk.ticks[0].utc_offset_s for _, chunk in found]
    # The clock may have stepped inside a file, so its successor's time counts too.
    next_began_s = [*began_s[1:], math.inf]
    return [
        file
        for file, own_s, next_s in zip(found, began_s, next_began_s, strict=False)
        if max(own_s, next_s) >= from_utc_s - 2 * FILE_S and own_s <= to_utc_s
    ]


def _first_chunk(path: Path) -> Chunk | None:
    for chunk in read_chunks(path):
        if isinstance(chunk, Chunk):
            return replace(chunk, ticks=chunk.ticks[:1])
    return None
