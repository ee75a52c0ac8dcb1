"""Opens a recording of any kind, known by its content where that can tell."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from drivers.arrays import Floats
from drivers.errors import InputError
from drivers.recordings.comtrade import read_comtrade, sibling
from drivers.recordings.recording import Progress, Recording
from drivers.recordings.table.reader import read_table
from drivers.recordings.wav import is_wav, read_wav
from drivers.text import any_encoding

HEAD_BYTES = 1 << 16
SAME_RATE_SHARE = 1e-3  # A given rate that is this near to the file's own needs no note.
_TEXT_CHARS = 4096  # A file is text if it has no zero among so many characters.
_ZIP_AND_GZIP = (b"PK\3\4", b"\x1f\x8b")


def read_head(path: Path) -> bytes:
    try:
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise InputError(f"{path}: not a plain file; save it first")
        with path.open("rb") as file:
            return file.read(HEAD_BYTES)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def open_recording(
    path: Path, rate_hz: float | None = None, decimal: str | None = None, progress: Progress = lambda _: None
) -> Recording:
    """`rate_hz` is for a file that has no rate, and overrules one that has. `decimal` settles `1,5`."""
    head = read_head(path)
    try:
        recording = _open(path, head, rate_hz, decimal, progress)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror}") from None
    except UnicodeError as error:
        raise InputError(f"{path}: its text cannot be decoded: {error}") from None
    if rate_hz and abs(rate_hz / recording.rate_hz - 1) > SAME_RATE_SHARE:
        note = f"the file's own rate is {recording.rate_hz:g} Hz; --rate was used"
        recording = replace(recording, notes=(*recording.notes, note))
    return replace(recording, rate_hz=rate_hz or recording.rate_hz)


def read_whole(path: Path, rate_hz: float | None, channel: str = "1") -> tuple[Floats, float]:
    """Returns all the samples of one channel, and their rate. A gap is refused."""
    recording = open_recording(path, rate_hz).select([channel])
    values = np.hstack(list(recording.blocks()))[0]
    if np.isnan(values).any():
        raise InputError(f"{path}: it has a gap at {np.isnan(values).argmax() / recording.rate_hz:g} s, expected none")
    return values, recording.rate_hz


def _open(path: Path, head: bytes, rate_hz: float | None, decimal: str | None, progress: Progress) -> Recording:
    suffix = path.suffix.lower()
    if not head:
        raise InputError("it is empty")
    if is_wav(head):
        return read_wav(path)
    if suffix == ".wav":
        raise InputError("not a WAV file: it does not begin with RIFF or RF64")
    if suffix in (".cfg", ".cff"):
        return read_comtrade(path, rate_hz, progress)
    if suffix == ".dat" and (cfg := sibling(path, ".cfg")):
        return read_comtrade(cfg, rate_hz, progress)
    encoding = any_encoding(head)
    if "\0" in head.decode(encoding, "replace")[:_TEXT_CHARS] or head.startswith(_ZIP_AND_GZIP):
        hint = "save it as CSV"
        if suffix == ".dat":
            hint = f"if it is COMTRADE, {path.with_suffix('.cfg').name} is missing"
        raise InputError(f"not WAV, COMTRADE, a table in text, a capture or a unit's dump; {hint}")
    return read_table(path, encoding, rate_hz, decimal, progress)
