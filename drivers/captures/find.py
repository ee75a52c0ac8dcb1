"""Finds captures among the files and folders that a user names, and puts them in the order they were made."""

from collections.abc import Iterable
from pathlib import Path

from drivers.captures.chunks import SUFFIX, Chunk, read_chunks
from drivers.errors import InputError


def find_captures(paths: Iterable[Path]) -> list[tuple[Path, Chunk]]:
    """Each file with its first chunk, cut down to one tick. A file in a folder that has none is passed over."""
    found: dict[Path, Chunk] = {}
    for path in paths:
        files = sorted(p for p in path.rglob("*") if p.suffix.lower() == SUFFIX) if path.is_dir() else [path]
        firsts = {file.resolve(): first for file in files if (first := _first_chunk(file))}
        if not firsts:
            hint = (
                f"no {SUFFIX} file with data"
                if path.is_dir()
                else "not a capture; give a plain dump as --raw UNIT=FILE"
            )
            raise InputError(f"{path}: {hint}")
        found |= firsts
    # The store's names count up even where the clock stepped back, so they order the runs.
    runs = list(dict.fromkeys(chunk.run for _, chunk in sorted(found.items(), key=lambda item: item[0].name)))
    order = {run: at for at, run in enumerate(runs)}
    return sorted(found.items(), key=lambda item: (order[item[1].run], item[1].number))


def _first_chunk(path: Path) -> Chunk | None:
    for chunk in read_chunks(path):
        if isinstance(chunk, Chunk):
            return Chunk(chunk.run, chunk.number, chunk.rates_hz, chunk.ticks[:1])
    return None
