"""The one interface behind which every kind of recording is read."""

import math
import tempfile
import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from drivers.arrays import Floats
from drivers.errors import InputError

BLOCK_VALUES = 1 << 18
LARGEST = 9e37  # instruments write 9.9e37 for "over range", and float32 ends soon after
Progress = Callable[[float], None]  # takes how many more bytes have been read


@dataclass(frozen=True)
class Trace:
    name: str
    unit: str = ""
    is_status: bool = False  # a contact's state: read only when it is asked for by name


@dataclass(frozen=True)
class Recording:
    paths: tuple[Path, ...]
    format: str
    rate_hz: float
    samples: int
    channels: tuple[Trace, ...]
    read: Callable[[int, int], Floats]  # from the first sample and a count, to (channels, count); NaN in a gap
    start_s: float = 0.0  # of the first sample, on the file's own axis
    start_utc_s: float | None = None
    notes: tuple[str, ...] = ()  # what was assumed or passed over
    from_unit: bool = False  # the samples are an acquisition unit's, and have its response

    def __post_init__(self) -> None:
        if not (self.samples and self.channels):
            raise InputError("it holds no samples")
        if not 1e-9 < self.rate_hz < 1e15:
            raise InputError(f"got a rate of {self.rate_hz:g} Hz, expected one above 0")

    @property
    def duration_s(self) -> float:
        return self.samples / self.rate_hz

    def blocks(self) -> Iterator[Floats]:
        step = max(1024, BLOCK_VALUES // len(self.channels))
        for first in range(0, self.samples, step):
            with np.errstate(invalid="ignore", over="ignore"):
                block = self.read(first, min(step, self.samples - first))
            yield np.where(np.abs(block) < LARGEST, block, np.nan)

    def select(
        self, names: Sequence[str] = (), from_s: float = 0, to_s: float = math.inf, scale: float = 1
    ) -> "Recording":
        """Channels by name or by number from 1, and times in seconds from the first sample."""
        rows = [self._row(name) for name in names]
        rows = (
            rows
            or [n for n, channel in enumerate(self.channels) if not channel.is_status]
            or list(range(len(self.channels)))
        )
        first, last = (math.ceil(min(max(s * self.rate_hz - 1e-6, 0), self.samples)) for s in (from_s, to_s))
        if first >= last:
            raise InputError(f"no sample from {from_s:g} s to {to_s:g} s; the recording lasts {self.duration_s:g} s")
        skipped_s = first / self.rate_hz
        return replace(
            self,
            samples=last - first,
            channels=tuple(self.channels[row] if scale == 1 else replace(self.channels[row], unit="") for row in rows),
            read=lambda at, count: self.read(first + at, count)[rows] * scale,
            start_s=self.start_s + skipped_s,
            start_utc_s=None if self.start_utc_s is None else self.start_utc_s + skipped_s,
        )

    def _row(self, name: str) -> int:
        names = [channel.name for channel in self.channels]
        for spell in (str, str.casefold):
            if spell(name) in (spelt := [spell(known) for known in names]):
                return spelt.index(spell(name))
        if name.isdecimal() and 1 <= int(name) <= len(names):
            return int(name) - 1
        raise InputError(f"no channel {name!r}; expected 1 to {len(names)}, or one of {', '.join(names[:40])}")


def distinct(channels: Sequence[Trace]) -> tuple[Trace, ...]:
    """Gives a number to each channel that has no name, or shares one."""
    names = [channel.name for channel in channels]
    return tuple(
        c if c.name and names.count(c.name) == 1 else replace(c, name=f"{c.name} {n}" if c.name else f"ch{n}")
        for n, c in enumerate(channels, 1)
    )


class Spool:
    """Rows of numbers in a temporary file, so that text is parsed once and memory does not grow with its length."""

    def __init__(self, width: int, dtype: str = "f8") -> None:
        self.rows = 0
        self._row = np.dtype((dtype, (width,)))
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def write(self, rows: np.ndarray, at: int | None = None) -> None:
        """Rows that are never written read as zeros."""
        at = self.rows if at is None else at
        self._file.seek(at * self._row.itemsize)
        self._file.write(np.ascontiguousarray(rows, self._row.base).tobytes())
        self.rows = max(self.rows, at + len(rows))

    def read(self, first: int, count: int) -> np.ndarray:
        self._file.seek(first * self._row.itemsize)
        return np.frombuffer(
            self._file.read(count * self._row.itemsize).ljust(count * self._row.itemsize, b"\0"), self._row
        )
