"""Writes a recording as CSV, WAV or COMTRADE. The file appears whole, or not at all."""

import csv
import math
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import soundfile

from drivers.arrays import Floats
from drivers.errors import InputError
from drivers.recordings.comtrade.write import write_comtrade
from drivers.recordings.recording import Recording
from drivers.recordings.sound import EXACT_RATE
from drivers.text import as_cell
from drivers.units import unit_named
from drivers.whole_file import whole_file

Blocks = Callable[[], Iterable[Floats]]  # It may be called twice, and must give the same blocks each time.

WAV_SAMPLE_BYTES = 4
MAX_WAV_CHANNELS = 1024
MAX_WAV_BYTES_PER_S = 1 << 31
MAX_32_BIT_COUNT = 4e9  # A WAV's length in bytes must fit in 32 bits.
MAX_DATED_RATE_HZ = 1e4  # Dates go to the microsecond, which is too coarse for faster samples.
TIME_GUARD_DIGITS = 5  # A time in seconds has this many more decimals than it takes to tell two samples apart.


def check_output(path: Path) -> None:
    if path.suffix.lower() not in (".wav", ".csv", ".cfg"):
        raise InputError(f"{path}: expected a name that ends in .wav, .csv or .cfg (COMTRADE)")


def write_recording(path: Path, like: Recording, blocks: Blocks, dated: bool = False) -> list[str]:
    """`like` gives the rate and the channels; `dated` puts dates in a CSV's first column. Returns what to note."""
    check_output(path)
    with whole_file(path, like.paths) as partial:
        if path.suffix.lower() == ".csv":
            _write_csv(partial, like, blocks, dated)
        elif path.suffix.lower() == ".cfg":
            with whole_file(path.with_suffix(".DAT" if path.suffix.isupper() else ".dat"), like.paths) as data:
                write_comtrade(partial, data, like, blocks)
        else:
            return _write_wav(partial, like, blocks)
    return []


def _write_wav(path: Path, like: Recording, blocks: Blocks) -> list[str]:
    rate = max(1, round(like.rate_hz))
    if rate * WAV_SAMPLE_BYTES * len(like.channels) >= MAX_WAV_BYTES_PER_S or len(like.channels) > MAX_WAV_CHANNELS:
        raise InputError(f"WAV cannot hold {len(like.channels)} channels at {like.rate_hz:g} Hz; write .csv")
    form = "RF64" if like.samples * len(like.channels) * WAV_SAMPLE_BYTES > MAX_32_BIT_COUNT else "WAV"
    try:
        with soundfile.SoundFile(path, "w", rate, len(like.channels), "FLOAT", format=form) as wav:
            if rate != like.rate_hz:
                wav.comment = f"{EXACT_RATE}{like.rate_hz!r}"
            for block in blocks():
                wav.write(np.ascontiguousarray(block.T, np.float32))
    except (soundfile.LibsndfileError, AssertionError) as error:  # soundfile asserts that all was written.
        raise OSError(str(error) or "the disk is full") from None
    notes = []
    if rate != like.rate_hz:
        notes.append(f"a WAV header holds only {rate} Hz; the exact {like.rate_hz:.7g} Hz is in its comment")
    prefixed = {channel.unit for channel in like.channels if (unit := unit_named(channel.unit)) and unit.factor != 1}
    if prefixed:
        notes.append(
            f"a WAV file holds no units, and its values are in {', '.join(sorted(prefixed))}; judge it with --scale"
        )
    return notes


def _write_csv(path: Path, like: Recording, blocks: Blocks, dated: bool) -> None:
    names = [as_cell(channel.name) + (f" ({channel.unit})" if channel.unit else "") for channel in like.channels]
    start_utc_s = like.start_utc_s if dated and like.rate_hz < MAX_DATED_RATE_HZ else None
    decimals = max(1, math.ceil(math.log10(like.rate_hz)) + TIME_GUARD_DIGITS)
    time_format = f"%.{decimals}f" if start_utc_s is None else "%sZ"
    row_format = time_format + ",%.9g" * len(names) + "\n"
    # A spreadsheet needs a byte-order mark to read names that are not ASCII.
    with path.open("w", encoding="utf-8" if "".join(names).isascii() else "utf-8-sig", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(["time_s" if start_utc_s is None else "time", *names])
        written = 0
        for block in blocks():
            time_s = (written + np.arange(block.shape[1])) / like.rate_hz
            written += block.shape[1]
            if start_utc_s is None:
                times = like.start_s + time_s
            else:
                times = np.rint((start_utc_s + time_s) * 1e6).astype("datetime64[us]").astype(str)
            text = "".join(row_format % cells for cells in zip(times.tolist(), *block.tolist(), strict=True))
            file.write(text.replace("nan", ""))  # A gap is an empty cell.
