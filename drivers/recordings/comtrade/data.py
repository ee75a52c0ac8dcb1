"""Reads a COMTRADE record's rows, and checks by their sample numbers that they are what the configuration says."""

import io
from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from drivers.arrays import Floats, Ints
from drivers.errors import InputError
from drivers.recordings.comtrade.binary import record_type
from drivers.recordings.comtrade.cfg import SAMPLE_TYPES, Cfg
from drivers.recordings.places import Places, ReadRows
from drivers.recordings.recording import BLOCK_VALUES, Progress, Spool
from drivers.text import bounded_lines, unicode_encoding

NUMBER, STAMP, FIRST_CHANNEL = range(3)  # Each row has these columns. Its values are unscaled.
MAX_LINE_CHARS = 1 << 18
_ENCODING_BYTES = 4096  # The encoding of a file of samples is judged from this much of it.
_BATCH_VALUES = 1 << 15
_MISSING_ASCII = 99999
_MISSING_ASCII_1991 = 999999
_MISSING_STAMP = 0xFFFFFFFF
_WRAPS_AT = 1 << 16  # Some relays count their samples in 16 bits.


class Data(NamedTuple):
    """Says where a record's samples begin."""

    path: Path
    offset: int = 0
    first_line: int = 1
    encoding: str | None = None  # None leaves it to be found from the samples.


class Rows(NamedTuple):
    read: ReadRows
    found: int
    width: int


def read_rows(data: Data, cfg: Cfg, progress: Progress) -> Rows:
    return _ascii_rows(data, cfg, progress) if cfg.data_type == "ASCII" else _binary_rows(data, cfg)


def place_rows(rows: Rows, cfg: Cfg, data: Data, notes: list[str]) -> Places:
    """Returns the places of the rows that belong to the record. Numbers that jump ahead leave a gap."""
    claimed, name = cfg.sections[-1].last_sample, data.path.name
    count = min(rows.found, claimed or rows.found)
    restarts = {section.last_sample for section in cfg.sections}
    odd = next(((at[lost != 0][0]) for at, lost in _losses(rows, count, restarts) if lost.any()), None)
    if odd is None:
        if count < claimed:
            raise InputError(f"it claims {claimed} samples, and {name} holds only {rows.found}")
        if rows.found > count:
            notes.append(f"{name} holds {rows.found - count} samples more than it claims; they were left")
        return Places.unbroken(count)

    # The configuration gives the last sample's number, so it vouches for a gap only if the gaps add up to that.
    places = Places.with_losses(count, _losses(rows, count, restarts))
    if places and places.samples == (claimed or places.samples) and 2 * places.gaps < count:
        notes += places.notes(lambda row: f"sample {rows.read(row, 1)[0, NUMBER]:.0f}")
        return places
    first_lost = next(_losses(rows, count, ()))[1][0]
    if rows.found == claimed and all((lost == first_lost).all() for _, lost in _losses(rows, count, ())):
        notes.append(f"the sample numbers in {name} step by {first_lost + 1:g}; its rows were taken as they come")
        return Places.unbroken(count)
    before, after = rows.read(int(odd) - 1, 2)[:, NUMBER]
    why = "" if cfg.data_type == "ASCII" else ", so its records are damaged or not of the size that the .cfg gives"
    raise InputError(
        f"the sample numbers in {name} do not count up: {after:.0f} follows {before:.0f} in record {odd + 1}{why}"
    )


def _losses(rows: Rows, count: int, restarts: Collection[int]) -> Iterator[tuple[Ints, Floats]]:
    """Yields the rows from the second on, with how many numbers are skipped before each. A part may begin anew."""
    step = max(1, BLOCK_VALUES // rows.width)
    for first in range(0, count - 1, step):
        numbers = rows.read(first, min(step + 1, count - first))[:, NUMBER]
        at = np.arange(first + 1, first + len(numbers))
        with np.errstate(invalid="ignore", over="ignore"):
            lost = np.nan_to_num(np.diff(numbers) - 1)
        lost[(lost == -_WRAPS_AT) | ((numbers[1:] == 1) & np.isin(at, list(restarts)))] = 0
        yield at, lost


def _binary_rows(data: Data, cfg: Cfg) -> Rows:
    path, start = data.path, data.offset
    kind = np.dtype(SAMPLE_TYPES[cfg.data_type])
    record = record_type(SAMPLE_TYPES[cfg.data_type], len(cfg.analog), len(cfg.status))

    def rows(first: int, count: int) -> Floats:
        block = np.fromfile(path, record, count, offset=start + first * record.itemsize)
        with np.errstate(invalid="ignore"):
            analog = block["analog"].astype(float)
        if np.issubdtype(kind, np.integer):  # The lowest whole number marks a missing sample.
            analog[block["analog"] == np.iinfo(kind).min] = np.nan
        status = np.unpackbits(block["status"], axis=1, bitorder="little")[:, : len(cfg.status)]
        stamps = np.where(block["stamp"] == _MISSING_STAMP, np.nan, block["stamp"])
        return np.column_stack((block["n"], stamps, analog, status))

    return Rows(
        rows, (path.stat().st_size - start) // record.itemsize, FIRST_CHANNEL + len(cfg.analog) + len(cfg.status)
    )


def _ascii_rows(data: Data, cfg: Cfg, progress: Progress) -> Rows:
    """Parses all the lines into a spool."""
    width = FIRST_CHANNEL + len(cfg.analog) + len(cfg.status)
    spool = Spool(width)

    def values(number: int, line: str) -> list[float]:
        fields = line.strip("\x1a \t").split(",")
        try:
            if len(fields) >= width and not "".join(fields[width:]).strip():
                return [float(field.strip() or "nan") for field in fields[:width]]
        except ValueError:
            pass
        raise InputError(f"line {number}: got {line.strip()[:60]!r}, expected {width} numbers")

    with data.path.open("rb") as file:
        encoding = data.encoding or unicode_encoding(file.read(_ENCODING_BYTES))
        bytes_read = file.seek(data.offset)
        text = io.TextIOWrapper(file, encoding, "replace")
        lines = enumerate(bounded_lines(text, MAX_LINE_CHARS, data.first_line), data.first_line)
        rows = (values(number, line) for number, line in lines if line.strip("\x1a \t,"))
        try:
            while batch := list(islice(rows, max(1, _BATCH_VALUES // width))):
                block = np.array(batch)
                analog = block[:, FIRST_CHANNEL : FIRST_CHANNEL + len(cfg.analog)]
                analog[analog == (_MISSING_ASCII_1991 if cfg.year == "1991" else _MISSING_ASCII)] = np.nan
                spool.write(block)
                progress(file.tell() - bytes_read)
                bytes_read = file.tell()
        except InputError as error:
            raise InputError(f"{data.path.name} {error}") from None
    return Rows(spool.read, spool.rows, width)
