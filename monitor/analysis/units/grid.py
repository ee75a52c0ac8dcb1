"""Lays one unit's samples on the even grid of times that a recording has.

Each unit runs on its own clock and loses samples now and then. So its samples are written to the grid one after
another, and jump to their true place only after a loss, or once they have drifted too far from it.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from drivers.recordings.recording import Spool, Trace
from drivers.ticks import Tick
from monitor.config.model import Config
from monitor.core.arrays import Floats, Ints
from monitor.core.json import Json

MAX_SKEW_S = (
    0.1  # A unit's samples stay consecutive until they are this far from their place, and a whole row at least.
)


class Grid:
    """A row that was never written reads as zeros."""

    def __init__(self, rate_hz: float, width: int, dtype: str) -> None:
        self.spool = Spool(width, dtype)
        self.first_row: int | None = None
        self._rate_hz = rate_hz

    def put(self, times_s: Floats, rows: Ints | Floats, after_a_loss: bool) -> None:
        true_rows = np.rint(times_s * self._rate_hz).astype(int)
        max_skew_rows = max(1, MAX_SKEW_S * self._rate_hz)
        done = int(np.searchsorted(true_rows, 0))  # Samples from before the grid's start are passed over.
        while done < len(rows):
            row = self.spool.rows
            if row == 0 or (after_a_loss and done == 0) or abs(true_rows[done] - row) > max_skew_rows:
                row = int(true_rows[done])
            if self.first_row is None:
                self.first_row = row
            too_skewed = np.abs(true_rows[done:] - row - np.arange(len(rows) - done)) > max_skew_rows
            breaks = np.flatnonzero(too_skewed[1:])
            count = int(breaks[0]) + 1 if len(breaks) else len(rows) - done
            self.spool.write(rows[done : done + count], row)
            done += count


class NumberGrid(Grid):
    """It holds any floats. A first column marks the rows that were written, so that the others read as NaN."""

    def __init__(self, rate_hz: float, width: int) -> None:
        super().__init__(rate_hz, 1 + width, "f8")

    def put_numbers(self, times_s: Floats, numbers: Floats, after_a_loss: bool) -> None:
        self.put(times_s, np.column_stack((np.ones(len(numbers)), numbers)), after_a_loss)

    def numbers(self, first: int, count: int) -> Floats:
        """Returns them shaped (columns, rows)."""
        rows = self.spool.read(first, count).T
        return np.where(rows[0] == 1, rows[1:], np.nan)


class UnitSamples(ABC):
    """Gathers one unit's samples. With a configuration, its channels have their names, gains and offsets from there."""

    has_the_ad7714s_response: ClassVar[bool] = False

    def __init__(self, name: str, rate_hz: float, config: Config | None, captured_keys: Json) -> None:
        """`captured_keys` are the unit's own keys as a capture has stored them. A configuration overrides them."""
        self.captured_keys = captured_keys
        self.name = name
        self.rate_hz = rate_hz
        self.config = config

    @abstractmethod
    def begin(self, now_s: float) -> None:
        """The capturing begins at this time of the ticks, or begins again after a break."""

    @abstractmethod
    def feed(self, ticks: Sequence[Tick], shift_s: float) -> None:
        """A tick's time plus `shift_s` is its time on the grid."""

    @abstractmethod
    def feed_dump(self, data: bytes) -> None: ...

    @abstractmethod
    def grids(self) -> list[Grid]: ...

    @abstractmethod
    def traces(self) -> list[Trace]: ...

    @abstractmethod
    def read(self, first: int, count: int) -> Floats:
        """Returns the values of `traces` in these rows of the grid, shaped (channels, rows)."""

    def named(self, place: str) -> str:
        """Returns the name of a channel that no configuration names. A dump may not name its unit."""
        return f"{self.name}.{place}".lstrip(".")
