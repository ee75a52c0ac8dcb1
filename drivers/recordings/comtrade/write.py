"""Writes the 2013 form with 32-bit whole numbers, which holds every bit of the converter and can mark a gap."""

import math
import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from drivers.arrays import Floats
from drivers.recordings.comtrade.binary import record_type
from drivers.recordings.recording import Recording, Trace, Transformer

MAX_STAMP = 4e9  # A time stamp must fit in 32 bits.
_TOP_CODE = int(np.iinfo(np.int32).max)
_NO_TRANSFORMER = Transformer(1, 1, is_secondary=False)


def write_comtrade(cfg: Path, data: Path, like: Recording, blocks: Callable[[], Iterable[Floats]]) -> None:
    is_status = np.array([channel.is_status for channel in like.channels])
    analog = [channel for channel in like.channels if not channel.is_status]
    status = [channel for channel in like.channels if channel.is_status]
    peaks = np.zeros(len(analog))
    for block in blocks():
        peaks = np.fmax(peaks, np.fmax.reduce(np.abs(block[~is_status]), axis=1, initial=0))
    gains = np.where(peaks > 1e-30, peaks, 1) / (_TOP_CODE - 1)
    time_multiplier = max(1, math.ceil(like.duration_s * 1e6 / MAX_STAMP))
    record = record_type("<i4", len(analog), len(status))
    written = 0
    with data.open("wb") as file:
        for block in blocks():
            index = written + np.arange(block.shape[1])
            written += len(index)
            records = np.zeros(len(index), record)
            records["n"], records["stamp"] = index + 1, np.rint(index / like.rate_hz * 1e6 / time_multiplier)
            records["analog"] = np.nan_to_num(np.rint(block[~is_status].T / gains), nan=-_TOP_CODE - 1)
            bits = np.packbits(block[is_status].T > 0.5, axis=1, bitorder="little")
            records["status"][:, : bits.shape[1]] = bits
            file.write(records.tobytes())

    start_utc_s = like.start_utc_s or 0
    lines = [
        f"{_field(like.paths[0].stem)},trackside,2013",
        f"{len(like.channels)},{len(analog)}A,{len(status)}D",
        *(_analog_line(n, *channel) for n, channel in enumerate(zip(analog, gains.tolist(), strict=True), 1)),
        *(f"{n},{_field(channel.name)},,,0" for n, channel in enumerate(status, 1)),
        f"{50 if like.mains_hz is None else like.mains_hz:g}",
        "1",  # It has one rate.
        f"{like.rate_hz!r},{written}",
        _moment(start_utc_s),
        _moment(like.trigger_utc_s or start_utc_s),
        "BINARY32",
        str(time_multiplier),
        "0,0",  # Its times are in UTC.
        "F,3",  # The quality of the clock is not known.
        "",
    ]
    cfg.write_bytes("\r\n".join(lines).encode(errors="replace"))


def _analog_line(number: int, channel: Trace, gain: float) -> str:
    primary, secondary, is_secondary = channel.transformer or _NO_TRANSFORMER
    scaling = f"{gain!r},0,0,{-_TOP_CODE},{_TOP_CODE},{primary:.12g},{secondary:.12g},{'S' if is_secondary else 'P'}"
    return f"{number},{_field(channel.name)},,,{_field(channel.unit) or 'none'},{scaling}"


def _field(text: str) -> str:
    return re.sub(r"[,\r\n]", " ", text)


def _moment(utc_s: float) -> str:
    return datetime.fromtimestamp(utc_s, UTC).strftime("%d/%m/%Y,%H:%M:%S.%f")
