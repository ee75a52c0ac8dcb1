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

Blocks = Callable[[], Iterable[Floats]]  # may be called twice


def check_output(path: Path) -> None:
    if path.suffix.lower() not in (".wav", ".csv", ".cfg"):
        raise InputError(f"{path}: expected a name that ends in .wav, .csv or .cfg (COMTRADE)")


def write_recording(path: Path, like: Recording, blocks: Blocks, dated: bool = False) -> list[str]:
    """`like` gives the rate and the channels; `dated` puts dates in a CSV's first column. Returns what to note."""
    check_output(path)
    with whole_file(path, like.paths) as partial:
        if path.suffix.lower() == ".csv":
            _csv(partial, like, blocks, dated)
        elif path.suffix.lower() == ".cfg":
            with whole_file(path.with_suffix(".DAT" if path.suffix.isupper() else ".dat"), like.paths) as data:
                _comtrade(partial, data, like, blocks)
        else:
            return _wav(partial, like, blocks)
    return []


def _wav(path: Path, like: Recording, blocks: Blocks) -> list[str]:
    rate = max(1, round(like.rate_hz))
    if rate * 4 * len(like.channels) >= 1 << 31 or len(like.channels) > 1024:
        raise InputError(f"WAV cannot hold {len(like.channels)} channels at {like.rate_hz:g} Hz; write .csv")
    form = "RF64" if like.samples * len(like.channels) * 4 > 4e9 else "WAV"
    try:
        with soundfile.SoundFile(path, "w", rate, len(like.channels), "FLOAT", format=form) as sound:
            if rate != like.rate_hz:
                sound.comment = f"{EXACT_RATE}{like.rate_hz!r}"
            for block in blocks():
                sound.write(np.ascontiguousarray(block.T, np.float32))
    except (soundfile.LibsndfileError, AssertionError) as error:  # soundfile asserts that all was written
        raise OSError(str(error) or "the disk is full") from None
    return [f"a WAV header holds only {rate} Hz; the exact {like.rate_hz:.7g} Hz is in its comment"] * (
        rate != like.rate_hz
    )


def _csv(path: Path, like: Recording, blocks: Blocks, dated: bool) -> None:
    names = [as_cell(c.name) + (f" ({c.unit})" if c.unit else "") for c in like.channels]
    start_utc_s = like.start_utc_s if dated and like.rate_hz < 1e4 else None
    decimals = max(1, math.ceil(math.log10(like.rate_hz)) + 5)
    row = ",".join([f"%.{decimals}f" if start_utc_s is None else "%sZ", *["%.9g"] * len(names)]) + "\n"
    with path.open("w", encoding="utf-8" if "".join(names).isascii() else "utf-8-sig", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(["time_s" if start_utc_s is None else "time", *names])
        done = 0
        for block in blocks():
            time_s = (done + np.arange(block.shape[1])) / like.rate_hz
            done += block.shape[1]
            if start_utc_s is None:
                times = like.start_s + time_s
            else:
                times = np.rint((start_utc_s + time_s) * 1e6).astype("datetime64[us]").astype(str)
            file.write(
                "".join(row % cells for cells in zip(times.tolist(), *block.tolist(), strict=True)).replace("nan", "")
            )


def _comtrade(cfg: Path, data: Path, like: Recording, blocks: Blocks) -> None:
    """The 2013 form with 32-bit whole numbers, which holds every bit of the converter and can mark a gap."""
    top, count = np.iinfo(np.int32).max, len(like.channels)
    peaks = np.zeros(count)
    for block in blocks():
        peaks = np.fmax(peaks, np.fmax.reduce(np.abs(block), axis=1, initial=0))
    gains = np.where(peaks > 1e-30, peaks, 1) / (top - 1)
    multiplier = max(1, math.ceil(like.duration_s * 1e6 / 4e9))
    record = np.dtype([("n", "<u4"), ("stamp", "<u4"), ("analog", "<i4", (count,))])
    done = 0
    with data.open("wb") as file:
        for block in blocks():
            index = done + np.arange(block.shape[1])
            done += len(index)
            records = np.empty(len(index), record)
            records["n"], records["stamp"] = index + 1, np.rint(index / like.rate_hz * 1e6 / multiplier)
            records["analog"] = np.nan_to_num(np.rint(block.T / gains), nan=-top - 1)
            file.write(records.tobytes())

    def field(text: str) -> str:
        return re.sub(r"[,\r\n]", " ", text)

    start = datetime.fromtimestamp(like.start_utc_s or 0, UTC).strftime("%d/%m/%Y,%H:%M:%S.%f")
    lines = [f"{field(like.paths[0].stem)},trackside,2013", f"{count},{count}A,0D"]
    lines += [
        f"{n},{field(channel.name)},,,{field(channel.unit) or 'none'},{gain!r},0,0,{-top},{top},1,1,P"
        for n, (channel, gain) in enumerate(zip(like.channels, gains.tolist(), strict=True), 1)
    ]
    lines += ["50", "1", f"{like.rate_hz!r},{done}", start, start, "BINARY32", str(multiplier), "0,0", "F,3", ""]
    cfg.write_bytes("\r\n".join(lines).encode(errors="replace"))
