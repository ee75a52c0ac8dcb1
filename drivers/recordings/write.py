"""Writes a recording as CSV, WAV or COMTRADE. The file appears whole, or not at all."""

import csv
import math
import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import soundfile

from drivers.arrays import Floats
from drivers.errors import InputError
from drivers.recordings.recording import Recording
from drivers.recordings.wav import EXACT_RATE
from drivers.text import as_cell
from drivers.whole_file import whole_file

Blocks = Callable[[], Iterable[Floats]]  # It may be called twice, and must give the same blocks each time.

WAV_SAMPLE_BYTES = 4
MAX_WAV_CHANNELS = 1024
MAX_WAV_BYTES_PER_S = 1 << 31
MAX_32_BIT_COUNT = 4e9  # A WAV's length in bytes and a COMTRADE time stamp must each fit in 32 bits.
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
                _write_comtrade(partial, data, like, blocks)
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
    if rate == like.rate_hz:
        return []
    return [f"a WAV header holds only {rate} Hz; the exact {like.rate_hz:.7g} Hz is in its comment"]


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


def _write_comtrade(cfg: Path, data: Path, like: Recording, blocks: Blocks) -> None:
    """Writes the 2013 form with 32-bit whole numbers, which holds every bit of the converter and can mark a gap."""
    top_code, channels = np.iinfo(np.int32).max, len(like.channels)
    peaks = np.zeros(channels)
    for block in blocks():
        peaks = np.fmax(peaks, np.fmax.reduce(np.abs(block), axis=1, initial=0))
    gains = np.where(peaks > 1e-30, peaks, 1) / (top_code - 1)
    time_multiplier = max(1, math.ceil(like.duration_s * 1e6 / MAX_32_BIT_COUNT))
    record = np.dtype([("n", "<u4"), ("stamp", "<u4"), ("analog", "<i4", (channels,))])
    written = 0
    with data.open("wb") as file:
        for block in blocks():
            index = written + np.arange(block.shape[1])
            written += len(index)
            records = np.empty(len(index), record)
            records["n"], records["stamp"] = index + 1, np.rint(index / like.rate_hz * 1e6 / time_multiplier)
            records["analog"] = np.nan_to_num(np.rint(block.T / gains), nan=-top_code - 1)
            file.write(records.tobytes())

    def field(text: str) -> str:
        return re.sub(r"[,\r\n]", " ", text)

    start = datetime.fromtimestamp(like.start_utc_s or 0, UTC).strftime("%d/%m/%Y,%H:%M:%S.%f")
    lines = [f"{field(like.paths[0].stem)},trackside,2013", f"{channels},{channels}A,0D"]
    lines += [
        f"{n},{field(channel.name)},,,{field(channel.unit) or 'none'},{gain!r},0,0,{-top_code},{top_code},1,1,P"
        for n, (channel, gain) in enumerate(zip(like.channels, gains.tolist(), strict=True), 1)
    ]
    # The rest is the mains frequency, the one rate, the start and the trigger, the type of data, the time multiplier,
    # the time zone and the clock's quality.
    lines += [
        "50",
        "1",
        f"{like.rate_hz!r},{written}",
        start,
        start,
        "BINARY32",
        str(time_multiplier),
        "0,0",
        "F,3",
        "",
    ]
    cfg.write_bytes("\r\n".join(lines).encode(errors="replace"))
