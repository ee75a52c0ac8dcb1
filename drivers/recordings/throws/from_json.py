"""Reads throws from JSON: a list of records, or one to a line, each with a list of samples for each channel."""

import gzip
import io
import re
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Final

import numpy as np

from drivers.arrays import Floats
from drivers.encodings import any_encoding
from drivers.errors import InputError
from drivers.recordings.recording import Hints, Recording, Trace, distinct
from drivers.recordings.table.labels import name_and_unit
from drivers.recordings.table.layout import MAX_COLUMNS
from drivers.recordings.throws.json_stream import JsonStream
from drivers.recordings.throws.record import Record
from drivers.text import unicode_encoding

MAX_RECORD_VALUES: Final = 1 << 24
_HEAD_BYTES: Final = 1 << 16
_GZIP: Final = b"\x1f\x8b"
_JSON: Final = re.compile(r"\ufeff?\s*(\[\s*[\]{]|\{)")
_SHOWN_TIME_KEYS: Final = ("datetimestr", "time", "datetime")
_START_BYTES: Final = 1024  # This much of a file shows whether it is JSON.


def is_json(head: bytes) -> bool:
    if head.startswith(_GZIP):
        with suppress(zlib.error):
            head = zlib.decompressobj(wbits=31).decompress(head, _START_BYTES)
    return bool(_JSON.match(head[:_START_BYTES].decode(unicode_encoding(head), "replace")))


def read_json(path: Path, hints: Hints) -> Iterator[Record]:
    """A record that cannot be read is given with its error, and the others still follow."""
    number, bytes_read, size = 0, 0, max(1, path.stat().st_size)
    try:
        with path.open("rb") as raw:
            file = gzip.GzipFile(fileobj=raw) if raw.peek(len(_GZIP)).startswith(_GZIP) else raw
            encoding = hints.encoding or any_encoding(file.read(_HEAD_BYTES))
            file.seek(0)
            text = io.TextIOWrapper(file, encoding, "replace")
            for number, record in enumerate(JsonStream(text).records(), 1):
                share, bytes_read = (raw.tell() - bytes_read) / size, raw.tell()
                yield _record(path, number, record, hints.rate_hz, share)
    except (OSError, EOFError, zlib.error, UnicodeError) as error:
        raise InputError(f"it cannot be unpacked or read: {error}") from None
    if not number:
        raise InputError("it holds no throw")


def _record(path: Path, number: int, record: Any, rate_hz: float | None, share: float) -> Record:
    fields = {key.lower(): value for key, value in record.items()} if isinstance(record, dict) else {}
    name = next((str(fields[key]) for key in _SHOWN_TIME_KEYS if isinstance(fields.get(key), str)), "")
    try:
        return Record(number, name, _json_recording(path, record, fields, rate_hz), share)
    except InputError as error:
        return Record(number, name, error, share)


def _json_recording(path: Path, record: Any, fields: Mapping[str, Any], rate_hz: float | None) -> Recording:
    if isinstance(record, InputError):
        raise record
    if not isinstance(record, dict):
        raise InputError(f"got {str(record)[:40]!r}, expected an object with a list of samples for each channel")
    curves = {key: _json_samples(key, value) for key, value in record.items() if isinstance(value, list)}
    if not any(map(len, curves.values())):
        raise InputError("it is empty: no channel has a sample")
    interval_s = _positive(fields.get("sampleinterval"))
    rate_hz = rate_hz or _positive(fields.get("rate_hz"))
    if not rate_hz and interval_s:
        rate_hz = 1 / interval_s
    if not rate_hz:
        raise InputError("no rate: expected SampleInterval or rate_hz, as a number above 0; or give --rate")
    length = max(map(len, curves.values()))
    if len(curves) * length > MAX_RECORD_VALUES or len(curves) > MAX_COLUMNS:
        raise InputError(f"got {len(curves)} channels of up to {length} samples, expected those of one throw")
    # A channel that ends early is left for the judge to name, since only it knows which channels are phases.
    samples = np.full((len(curves), length), np.nan)
    for row, curve in zip(samples, curves.values(), strict=True):
        row[: len(curve)] = curve
    channels = distinct([Trace(*name_and_unit(key)) for key in curves])

    def read(first: int, count: int) -> Floats:
        return samples[:, first : first + count]

    return Recording((path,), "JSON", rate_hz, length, channels, read, start_utc_s=_positive(fields.get("timestamp")))


def _json_samples(key: str, value: list[Any]) -> Floats:
    """A sample is a number, or a pair of its time and a number."""
    with suppress(ValueError, TypeError, OverflowError):
        samples = np.array(value, float)
        if samples.ndim == 1:
            return samples
        if samples.shape[1:] == (2,):
            return samples[:, 1]
    raise InputError(f"{key}: expected a list of numbers, or of pairs of a time and a number")


def _positive(value: Any) -> float | None:
    return float(value) if isinstance(value, int | float) and 0 < value < 1e12 else None
