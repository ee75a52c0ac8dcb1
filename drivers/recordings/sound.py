"""WAV, RF64 and FLAC, through libsndfile. Integer samples are fractions of full scale."""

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
_TAIL_BYTES = (
    1 << 20
)  # Where the length of the samples is wrong, metadata is looked for in this much of the file's end.
_METADATA = re.compile(
    rb"LIST|iXML|axml|bext|cue |smpl|id3 |ID3 |_PMX|JUNK|PEAK|cart|DISP|minf|elm1|regn|umid|levl|inst"
)
_ID3_V1_BYTES = 128
_UNKNOWN_FLAC_LENGTH = 1 << 36  # FLAC counts its samples in 36 bits, and libsndfile gives more where it has no count.


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RIFX", b"RF64") and head[8:12] == b"WAVE"


def is_flac(head: bytes) -> bool:
    return head.startswith(b"fLaC")


def read_flac(path: Path) -> Recording:
    try:
        flac = soundfile.SoundFile(path)
    except soundfile.LibsndfileError as error:
        raise InputError(f"not a sound FLAC file: {error.error_string}") from None
    if flac.frames >= _UNKNOWN_FLAC_LENGTH:
        raise InputError("its header gives no length, as in a recording that was never stopped; encode it again")
    return _recording(path, flac, f"{flac.format} {flac.subtype}", float(flac.samplerate), [])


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
                wav = soundfile.SoundFile(_Part(path, start, found), "r", *layout, "LITTLE", "RAW")
    except soundfile.LibsndfileError as error:
        raise InputError(f"not a sound WAV file: {error.error_string}") from None
    return _recording(path, wav, kind, rate_hz, notes)


def _recording(path: Path, wav: soundfile.SoundFile, kind: str, rate_hz: float, notes: list[str]) -> Recording:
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
                # In an RF64 file, the length in the data's own header means nothing.
                length = claimed_64 or length
                if _data_can_end_at(file, start + length, size):
                    return None
                return start, length, _where_metadata_begins(file, start, size) - start
            file.seek(start + length + length % 2)  # Chunks are padded to an even length.
    return None


def _data_can_end_at(file: BinaryIO, end: int, size: int) -> bool:
    """The samples can end where the file does, but for a byte of padding, or where a tag or another chunk begins."""
    bytes_left = size - end
    if 0 <= bytes_left <= 1:
        return True
    file.seek(min(end, size))
    follows = re.match(rb"\0?(?:TAG|ID3|APETAGEX|<\?xml|(?P<name>[\w ]{4})(?P<length>.{4}))", file.read(9), re.DOTALL)
    if follows is None:
        return False
    return int.from_bytes(follows["length"] or b"", "little") <= bytes_left or bool(_METADATA.match(follows["name"]))


def _where_metadata_begins(file: BinaryIO, start: int, size: int) -> int:
    """Returns the start of the chunks that lead exactly to the file's end, or that end if there are none."""
    tail_start = max(start, size - _TAIL_BYTES)
    file.seek(tail_start)
    tail = file.read()
    ends = {len(tail)}
    if tail[-_ID3_V1_BYTES:].startswith(b"TAG") and len(tail) >= _ID3_V1_BYTES:
        ends.add(len(tail) - _ID3_V1_BYTES)
    for name in reversed(list(_METADATA.finditer(tail))):
        length = int.from_bytes(tail[name.end() : name.end() + 4], "little")
        chunk_end = name.end() + 4 + length
        if chunk_end in ends or chunk_end + length % 2 in ends:
            ends.add(name.start())
    return tail_start + min(ends)


class _Part(io.FileIO):
    """Presents a stretch of a file as if it were the whole."""

    def __init__(self, path: Path, start: int, length: int) -> None:
        super().__init__(path)
        self._start, self._length = start, length
        self.seek(0)

    def seek(self, offset: int, whence: int = 0, /) -> int:
        origin = {io.SEEK_SET: 0, io.SEEK_CUR: self.tell(), io.SEEK_END: self._length}[whence]
        return super().seek(self._start + origin + offset) - self._start

    def tell(self) -> int:
        return super().tell() - self._start
