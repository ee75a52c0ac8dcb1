"""Reads throws from JSON: a list of records, or one to a line, each with a list of samples for each channel."""

import gzip
import json
import re
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Final

import numpy as np

from drivers.arrays import Floats
from drivers.errors import InputError
from drivers.recordings.recording import Recording, Trace
from drivers.recordings.table.labels import name_and_unit
from drivers.recordings.throws.record import Record, in_memory
from drivers.text import any_encoding

_GZIP: Final = b"\x1f\x8b"
_JSON: Final = re.compile(r"\ufeff?\s*(\[\s*[\]{]|\{)")
_SHOWN_TIME_KEYS: Final = ("datetimestr", "time", "datetime")
_START_BYTES: Final = 1024  # This much of a file shows whether it is JSON.


def is_json(head: bytes) -> bool:
    if head.startswith(_GZIP):
        with suppress(zlib.error):
            head = zlib.decompressobj(wbits=31).decompress(head, _START_BYTES)
    return bool(_JSON.match(head[:_START_BYTES].decode(any_encoding(head), "replace")))


def read_json(path: Path, rate_hz: float | None) -> Iterator[Record]:
    """A record that cannot be read is given with its error, and the others still follow."""
    records = _parsed(path)
    if not records:
        raise InputError("it holds no throw")
    for number, record in enumerate(records, 1):
        fields = {key.lower(): value for key, value in record.items()} if isinstance(record, dict) else {}
        name = next((str(fields[key]) for key in _SHOWN_TIME_KEYS if isinstance(fields.get(key), str)), "")
        try:
            yield Record(number, name, _json_recording(path, record, fields, rate_hz), 1 / len(records))
        except InputError as error:
            yield Record(number, name, error, 1 / len(records))


def _parsed(path: Path) -> list[Any]:
    """Returns the records. In a file with one to a line, a line that is not valid gives its error in its place."""
    try:
        data = path.read_bytes()
        data = gzip.decompress(data) if data.startswith(_GZIP) else data
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"it cannot be unpacked: {error}") from None
    text = data.decode(any_encoding(data[: 1 << 16]), "replace").lstrip("\ufeff")
    whole = _json_or_error(text)
    if not isinstance(whole, InputError):
        return whole if isinstance(whole, list) else [whole]
    lines = [_json_or_error(line) for line in text.splitlines() if line.strip()]
    if text.lstrip().startswith("[") or not any(isinstance(line, dict) for line in lines):
        raise whole
    return lines


def _json_or_error(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        return InputError(f"it is not valid JSON: {error}")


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
    # A channel that ends early is left for the judge to name, since only it knows which channels are phases.
    samples = np.full((len(curves), max(map(len, curves.values()))), np.nan)
    for row, curve in zip(samples, curves.values(), strict=True):
        row[: len(curve)] = curve
    channels = [Trace(*name_and_unit(key)) for key in curves]
    return in_memory(path, "JSON", rate_hz, channels, samples, _positive(fields.get("timestamp")))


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
