"""The one interface behind which every kind of recording is read."""

import math
import tempfile
import weakref
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from drivers.arrays import Floats
from drivers.errors import InputError

BLOCK_VALUES = 1 << 18
LARGEST = 9e37  # Instruments write 9.9e37 for "over range", and float32 ends soon after.
MIN_BLOCK_SAMPLES = 1024
MIN_RATE_HZ, MAX_RATE_HZ = 1e-9, 1e15
MAX_FILE_BYTES = 64 << 30
_MAX_LISTED_NAMES = 40
_SPOOL_IN_MEMORY_BYTES = 1 << 20

Progress = Callable[[float], None]  # It is told how many more bytes have been read.


def no_progress(_: float) -> None:
    """Serves where nobody watches the reading."""


class Hints(NamedTuple):
    """What the user has said of how to read a file. Each that is None is left to the file."""

    rate_hz: float | None = None  # It is for a file that has no rate, and overrules one that has.
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    part: int | None = None  # The parts of a COMTRADE record with several rates are numbered from 1.


class Transformer(NamedTuple):
    """The ratio of the instrument transformer before a channel, and on which side of it the values are."""

    primary: float
    secondary: float
    is_secondary: bool


@dataclass(frozen=True)
class Trace:
    """The label of one channel of a recording."""

    name: str
    unit: str = ""
    is_status: bool = False  # It holds a contact's state, and is read only when it is asked for by name.
    transformer: Transformer | None = None

    def scaled(self) -> "Trace":
        """Values that the user has scaled are no longer in the file's unit."""
        return self if self.is_status else Trace(self.name)


@dataclass(frozen=True)
class Recording:
    paths: tuple[Path, ...]
    format: str
    rate_hz: float
    samples: int
    channels: tuple[Trace, ...]
    # It takes a first sample and a count, and returns values shaped (channels, count), with NaN in a gap.
    read: Callable[[int, int], Floats]
    start_s: float = 0.0  # This is the first sample's time on the file's own axis.
    start_utc_s: float | None = None
    notes: tuple[str, ...] = ()  # These tell the user what was assumed or passed over.
    from_unit: bool = False  # The samples are an acquisition unit's, and have its response.
    mains_hz: float | None = None  # Only COMTRADE states this, and the trigger.
    trigger_utc_s: float | None = None

    def __post_init__(self) -> None:
        if not (self.samples and self.channels):
            raise InputError("it holds no samples")
        if not MIN_RATE_HZ < self.rate_hz < MAX_RATE_HZ:
            raise InputError(f"got a rate of {self.rate_hz:g} Hz, expected one above 0")

    @property
    def duration_s(self) -> float:
        return self.samples / self.rate_hz

    def blocks(self) -> Iterator[Floats]:
        step = max(MIN_BLOCK_SAMPLES, BLOCK_VALUES // len(self.channels))
        for first in range(0, self.samples, step):
            with np.errstate(invalid="ignore", over="ignore"):
                block = self.read(first, min(step, self.samples - first))
            yield np.where(np.abs(block) < LARGEST, block, np.nan)

    def select(
        self, names: Sequence[str] = (), from_s: float = 0, to_s: float = math.inf, scale: float = 1
    ) -> "Recording":
        """Returns a part of it. Channels go by name or by number from 1, and times count from the first sample."""
        rows = [self._row(name) for name in names] or self._default_rows()
        first, last = self._first_sample_from(from_s), self._first_sample_from(to_s)
        if first >= last:
            raise InputError(f"no sample from {from_s:g} s to {to_s:g} s; the recording lasts {self.duration_s:g} s")
        skipped_s = first / self.rate_hz
        scales = np.array([[1 if self.channels[row].is_status else scale] for row in rows])
        return replace(
            self,
            samples=last - first,
            channels=tuple(self.channels[row] if scale == 1 else self.channels[row].scaled() for row in rows),
            read=lambda start, count: self.read(first + start, count)[rows] * scales,
            start_s=self.start_s + skipped_s,
            start_utc_s=None if self.start_utc_s is None else self.start_utc_s + skipped_s,
        )

    def _default_rows(self) -> list[int]:
        """Returns the analog channels, or all the channels if none is analog."""
        analog = [row for row, channel in enumerate(self.channels) if not channel.is_status]
        return analog or list(range(len(self.channels)))

    def _first_sample_from(self, time_s: float) -> int:
        position = time_s * self.rate_hz - 1e-6  # A time that falls on a sample must not be rounded up past it.
        return math.ceil(min(max(position, 0), self.samples))

    def _row(self, name: str) -> int:
        names = [channel.name for channel in self.channels]
        if name in names:
            return names.index(name)
        in_any_case = [known.casefold() for known in names]
        if name.casefold() in in_any_case:
            return in_any_case.index(name.casefold())
        if name.isdecimal() and 1 <= int(name) <= len(names):
            return int(name) - 1
        listed = ", ".join(names[:_MAX_LISTED_NAMES])
        raise InputError(f"no channel {name!r}; expected 1 to {len(names)}, or one of {listed}")


def distinct(channels: Sequence[Trace]) -> tuple[Trace, ...]:
    """Gives a number to each channel that has no name, or shares one."""
    uses = Counter(channel.name for channel in channels)
    labelled = []
    for number, channel in enumerate(channels, 1):
        if not channel.name:
            labelled.append(replace(channel, name=f"ch{number}"))
        elif uses[channel.name] > 1:
            labelled.append(replace(channel, name=f"{channel.name} {number}"))
        else:
            labelled.append(channel)
    return tuple(labelled)


class Spool:
    """Rows of numbers in a temporary file, so that text is parsed once and memory does not grow with its length."""

    def __init__(self, width: int, dtype: str = "f8") -> None:
        self.rows = 0
        self._row = np.dtype((dtype, (width,)))
        self._file = tempfile.SpooledTemporaryFile(_SPOOL_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def write(self, rows: np.ndarray, at: int | None = None) -> None:
        """Writes the rows from row `at` on, or else at the end. Rows that are never written read as zeros."""
        at = self.rows if at is None else at
        if at * self._row.itemsize > _SPOOL_IN_MEMORY_BYTES:
            self._file.rollover()  # What is skipped takes no room in a file, but would in memory.
        self._file.seek(at * self._row.itemsize)
        self._file.write(np.ascontiguousarray(rows, self._row.base).tobytes())
        self.rows = max(self.rows, at + len(rows))

    def read(self, first: int, count: int) -> np.ndarray:
        self._file.seek(first * self._row.itemsize)
        size = count * self._row.itemsize
        return np.frombuffer(self._file.read(size).ljust(size, b"\0"), self._row)
