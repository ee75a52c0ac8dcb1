"""Opens a recording of any kind, known by its content where that can tell."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from drivers.arrays import Floats
from drivers.encodings import any_encoding
from drivers.errors import InputError
from drivers.recordings.comtrade.reader import read_comtrade, sibling
from drivers.recordings.recording import MAX_FILE_BYTES, Hints, Progress, Recording, no_progress
from drivers.recordings.sound import is_flac, is_wav, read_flac, read_wav
from drivers.recordings.table.reader import read_table
from drivers.recordings.table.sheet import sheet_as_text
from drivers.recordings.table.text import TableText
from drivers.text import unicode_encoding
from drivers.units import unit_named
from drivers.workbooks import is_workbook

HEAD_BYTES = 1 << 16
MAX_WHOLE_SAMPLES = 50_000_000
SAME_RATE_SHARE = 1e-3  # A given rate that is this near to the file's own needs no note.
_TEXT_CHARS = 4096  # A file is text if it has no zero among so many characters.
_GZIP = b"\x1f\x8b"
# The samples of a COMTRADE record in ASCII each begin with their number and a time stamp.
_COMTRADE_SAMPLES = re.compile(rb"\s*0*1 *, *\d* *,[^\n]*\n\s*0*2 *, *\d* *,")
_NO_HINTS = Hints()


def read_head(path: Path) -> bytes:
    try:
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise InputError(f"{path}: not a plain file; save it first")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"{path}: larger than {MAX_FILE_BYTES >> 30} GB, which is the limit; split it")
        with path.open("rb") as file:
            return file.read(HEAD_BYTES)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def open_recording(path: Path, hints: Hints = _NO_HINTS, progress: Progress = no_progress) -> Recording:
    head, rate_hz = read_head(path), hints.rate_hz
    with errors_named(path):
        recording = _open(path, head, hints, progress)
    if rate_hz and abs(rate_hz / recording.rate_hz - 1) > SAME_RATE_SHARE:
        note = f"the file's own rate is {recording.rate_hz:g} Hz; --rate was used"
        recording = replace(recording, notes=(*recording.notes, note))
    with errors_named(path):
        return replace(recording, rate_hz=rate_hz or recording.rate_hz)


@contextmanager
def errors_named(path: Path) -> Iterator[None]:
    """Makes an InputError that names the file of whatever can go wrong in reading it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror}") from None
    except UnicodeError as error:
        raise InputError(f"{path}: its text cannot be decoded: {error}; give --encoding") from None


def read_whole(
    path: Path, rate_hz: float | None, channel: str = "1", in_base_unit: bool = False
) -> tuple[Floats, float]:
    """Returns all the samples of one channel, and their rate. A gap is refused. The base unit of mA is amperes."""
    recording = open_recording(path, Hints(rate_hz)).select([channel])
    if recording.samples > MAX_WHOLE_SAMPLES:
        raise InputError(f"{path}: got {recording.samples} samples, expected up to {MAX_WHOLE_SAMPLES}")
    if in_base_unit and (unit := unit_named(recording.channels[0].unit)):
        recording = recording.select(scale=unit.factor)
    values = np.hstack(list(recording.blocks()))[0]
    if np.isnan(values).any():
        raise InputError(f"{path}: it has a gap at {np.isnan(values).argmax() / recording.rate_hz:g} s, expected none")
    return values, recording.rate_hz


def table_text(path: Path, head: bytes, hints: Hints) -> TableText | None:
    """Returns None for a file that is no table."""
    suffix = path.suffix.lower()
    if not head or is_wav(head) or is_flac(head) or suffix in (".wav", ".flac") or _comtrade_cfg(path):
        return None
    if is_workbook(head):
        return sheet_as_text(path, hints)
    if "\0" in head.decode(hints.encoding or unicode_encoding(head), "replace")[:_TEXT_CHARS] or head.startswith(_GZIP):
        return None
    encoding = hints.encoding or any_encoding(head)
    return TableText(path, f"table, {encoding}", lambda: path.open("rb"), encoding)


def _comtrade_cfg(path: Path) -> Path | None:
    suffix = path.suffix.lower()
    return path if suffix in (".cfg", ".cff") else sibling(path, ".cfg") if suffix == ".dat" else None


def _open(path: Path, head: bytes, hints: Hints, progress: Progress) -> Recording:
    suffix, cfg = path.suffix.lower(), _comtrade_cfg(path)
    if not head:
        raise InputError("it is empty")
    if hints.sheet is not None and not is_workbook(head):
        raise InputError("--sheet is for a workbook, and this is none")
    if hints.part is not None and not cfg:
        raise InputError("--part is for a COMTRADE record, and this is none")
    if is_wav(head):
        return read_wav(path)
    if is_flac(head) or suffix == ".flac":
        return read_flac(path)
    if suffix == ".wav":
        raise InputError("not a WAV file: it does not begin with RIFF or RF64")
    if cfg:
        return read_comtrade(cfg, hints, progress)

    missing_cfg = f"if it is COMTRADE, {path.with_suffix('.CFG' if path.suffix.isupper() else '.cfg').name} is missing"
    text = table_text(path, head, hints)
    if text is None:
        advice = missing_cfg if suffix == ".dat" else "unpack it, or save it as CSV"
        raise InputError(f"not WAV, FLAC, COMTRADE, a table, a workbook, a capture or a unit's dump; {advice}")
    if suffix == ".dat" and _COMTRADE_SAMPLES.match(head):
        if not hints.rate_hz:
            raise InputError(f"it gives no names, scales or rate: {missing_cfg}; if it is plain columns, give --rate")
        text = replace(text, notes=(f"it was read as plain columns; {missing_cfg}, and the values are unscaled",))
    return read_table(text, hints, progress)
