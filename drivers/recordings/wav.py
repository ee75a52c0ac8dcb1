"""WAV and RF64, through libsndfile. Integer samples are fractions of full scale."""

import io
import re
import struct
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile

from drivers.arrays import Floats
from drivers.errors import InputError
from drivers.recordings.recording import Recording, Trace, distinct

# The header holds only a whole number as the rate. Any other rate is written in the file's comment, after this.
EXACT_RATE = "rate_hz="
_MAX_CHUNKS = 1000
_LENGTH_IS_IN_DS64 = 0xFFFFFFFF  # An RF64 file has this as the length of its data.


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RIFX", b"RF64") and head[8:12] == b"WAVE"


def read_wav(path: Path) -> Recording:
    notes = []
    try:
        wav = soundfile.SoundFile(path)
        rate_hz = float(wav.samplerate)
        exact = re.fullmatch(rf"{EXACT_RATE}(\d+\.?\d*(e-\d+)?)", wav.comment)
        # If the comment and the header disagree, another program has resampled the file since.
        if exact and max(1, round(float(exact[1]))) == rate_hz:
            rate_hz = float(exact[1])
        kind = f"{wav.format} {wav.subtype}"
        if wrong := _wrong_length(path):
            start, claimed, found = wrong
            notes.append(f"the header claims {claimed} bytes of samples and the file holds {found}; those were read")
            if soundfile.check_format("RAW", wav.subtype):
                layout = wav.samplerate, wav.channels, wav.subtype
                wav.close()
                wav = soundfile.SoundFile(_Tail(path, start), "r", *layout, "LITTLE", "RAW")
    except soundfile.LibsndfileError as error:
        raise InputError(f"not a sound WAV file: {error.error_string}") from None

    def read(first: int, count: int) -> Floats:
        try:
            if wav.tell() != first:
                wav.seek(first)
            block = wav.read(count, always_2d=True)
        except soundfile.LibsndfileError as error:
            raise InputError(f"{path}: damaged at sample {first}: {error.error_string}") from None
        if len(block) < count:
            raise InputError(f"{path}: it ends at sample {first + len(block)}, sooner than its header says")
        return np.asarray(block.T)

    channels = distinct([Trace("")] * wav.channels)
    return Recording((path,), kind, rate_hz, wav.frames, channels, read, notes=tuple(notes))


def _wrong_length(path: Path) -> tuple[int, int, int] | None:
    """Returns the samples' offset, claimed length and true length, or None if the header is right.

    A recorder that was never stopped leaves a wrong length there.
    """
    size, claimed_64 = path.stat().st_size, None
    with path.open("rb") as file:
        if file.read(12).startswith(b"RIFX"):
            return None
        for _ in range(_MAX_CHUNKS):
            name, length = struct.unpack("<4sI", file.read(8).ljust(8, b"\0"))
            start = file.tell()
            if name == b"ds64":
                claimed_64 = int.from_bytes(file.read(16)[8:], "little")
            if name == b"data":
                if length == _LENGTH_IS_IN_DS64 and claimed_64 is not None:
                    length = claimed_64
                return None if _data_can_end_at(file, start + length, size) else (start, length, size - start)
            file.seek(start + length + length % 2)  # Chunks are padded to an even length.
    return None


def _data_can_end_at(file: BinaryIO, end: int, size: int) -> bool:
    """The samples can end where the file does, but for a byte of padding, or where a tag or another chunk begins."""
    bytes_left = size - end
    if 0 <= bytes_left <= 1:
        return True
    file.seek(min(end, size))
    follows = re.match(rb"\0?(?:TAG|ID3|[\w ]{4}(?P<length>.{4}))", file.read(9), re.DOTALL)
    return follows is not None and int.from_bytes(follows["length"] or b"", "little") <= bytes_left


class _Tail(io.FileIO):
    """Presents a file as if it began at some offset."""

    def __init__(self, path: Path, start: int) -> None:
        super().__init__(path)
        self._start = start
        self.seek(0)

    def seek(self, offset: int, whence: int = 0, /) -> int:
        return super().seek(offset + (self._start if whence == io.SEEK_SET else 0), whence) - self._start

    def tell(self) -> int:
        return super().tell() - self._start
