"""WAV and RF64, through libsndfile. Integer samples are fractions of full scale."""

import io
import re
import struct
from pathlib import Path

import numpy as np
import soundfile

from drivers.arrays import Floats
from drivers.errors import InputError
from drivers.recordings.recording import Recording, Trace, distinct

EXACT_RATE = "rate_hz="  # in the comment of a file whose rate is not a whole number, which the header cannot hold
_MAX_CHUNKS = 1000


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RIFX", b"RF64") and head[8:12] == b"WAVE"


def read_wav(path: Path) -> Recording:
    notes = []
    try:
        sound = soundfile.SoundFile(path)
        rate_hz = float(sound.samplerate)
        exact = re.fullmatch(rf"{EXACT_RATE}(\d+\.?\d*(e-\d+)?)", sound.comment)
        if exact and max(1, round(float(exact[1]))) == rate_hz:  # else another program has resampled it since
            rate_hz = float(exact[1])
        kind = f"{sound.format} {sound.subtype}"
        if wrong := _wrong_length(path):
            start, claimed, found = wrong
            notes.append(f"the header claims {claimed} bytes of samples and the file holds {found}; those were read")
            if soundfile.check_format("RAW", sound.subtype):
                layout = sound.samplerate, sound.channels, sound.subtype
                sound.close()
                sound = soundfile.SoundFile(_Tail(path, start), "r", *layout, "LITTLE", "RAW")
    except soundfile.LibsndfileError as error:
        raise InputError(f"not a sound WAV file: {error.error_string}") from None

    def read(first: int, count: int) -> Floats:
        try:
            if sound.tell() != first:
                sound.seek(first)
            block = sound.read(count, always_2d=True)
        except soundfile.LibsndfileError as error:
            raise InputError(f"{path}: damaged at sample {first}: {error.error_string}") from None
        if len(block) < count:
            raise InputError(f"{path}: it ends at sample {first + len(block)}, sooner than its header says")
        return np.asarray(block.T)

    channels = distinct([Trace("")] * sound.channels)
    return Recording((path,), kind, rate_hz, sound.frames, channels, read, notes=tuple(notes))


def _wrong_length(path: Path) -> tuple[int, int, int] | None:
    """Where a recorder that was never stopped left its samples: their offset, and their claimed and true lengths."""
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
                length = claimed_64 if length == 0xFFFFFFFF and claimed_64 is not None else length
                left = size - start - length
                file.seek(min(start + length, size))
                after = re.match(rb"\0?(?:TAG|ID3|[\w ]{4}(.{4}))", file.read(9), re.DOTALL)
                tagged = after and int.from_bytes(after[1] or b"", "little") <= left
                return None if 0 <= left <= 1 or tagged else (start, length, size - start)
            file.seek(start + length + length % 2)
    return None


class _Tail(io.FileIO):
    """A file from some offset on."""

    def __init__(self, path: Path, start: int) -> None:
        super().__init__(path)
        self._start = start
        self.seek(0)

    def seek(self, offset: int, whence: int = 0, /) -> int:
        return super().seek(offset + (self._start if whence == 0 else 0), whence) - self._start

    def tell(self) -> int:
        return super().tell() - self._start
