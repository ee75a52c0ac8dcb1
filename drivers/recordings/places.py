"""Says where each stored row lies among a recording's samples. Rows that were lost leave a gap, never closed up."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from drivers.arrays import Floats, Ints

MAX_GAPS = 1_000_000
# One bad time could otherwise make a recording of years out of a small file.
MAX_LOST_PER_ROW, ALWAYS_ALLOWED_LOST = 10, 100_000

ReadRows = Callable[[int, int], Floats]  # It takes a first row and a count. Its result has a row for each.


@dataclass(frozen=True)
class Places:
    """The rows lie in runs, with a gap between each two. The arrays have an entry for each run."""

    rows: int
    first_rows: Ints
    first_samples: Ints

    @classmethod
    def unbroken(cls, rows: int) -> "Places":
        return cls(rows, np.zeros(1, int), np.zeros(1, int))

    @classmethod
    def with_losses(cls, rows: int, losses: Iterable[tuple[Ints, Floats]]) -> "Places | None":
        """Each loss has some rows, and how many were lost just before each. Returns None for what cannot be."""
        after_gaps: list[Ints] = [np.zeros(1, int)]
        lengths: list[Floats] = [np.zeros(1)]
        gaps = 0
        for at_rows, lost in losses:
            gaps += int(np.count_nonzero(lost))
            if not (lost >= 0).all() or gaps > MAX_GAPS:
                return None
            after_gaps.append(at_rows[lost > 0])
            lengths.append(lost[lost > 0])
        lost_so_far = np.concatenate(lengths).cumsum()
        if lost_so_far[-1] > max(ALWAYS_ALLOWED_LOST, MAX_LOST_PER_ROW * rows):
            return None
        first_rows = np.concatenate(after_gaps)
        return cls(rows, first_rows, first_rows + lost_so_far.astype(int))

    @property
    def gaps(self) -> int:
        return len(self.first_rows) - 1

    @property
    def lost(self) -> int:
        return int(self.first_samples[-1] - self.first_rows[-1])

    @property
    def samples(self) -> int:
        return self.rows + self.lost

    def of(self, rows: Ints) -> Ints:
        run = np.searchsorted(self.first_rows, rows, "right") - 1
        return np.asarray(rows - self.first_rows[run] + self.first_samples[run])

    def spread(self, read_rows: ReadRows) -> ReadRows:
        """Returns a reader that counts in samples, and gives NaN for those that were lost."""
        if not self.gaps:
            return read_rows
        ends = np.append(self.first_rows[1:], self.rows)

        def read_samples(first: int, count: int) -> Floats:
            samples = np.arange(first, first + count)
            run = np.searchsorted(self.first_samples, samples, "right") - 1
            rows = samples - self.first_samples[run] + self.first_rows[run]
            kept = rows < ends[run]
            stored = read_rows(int(rows[kept][0]) if kept.any() else 0, int(np.count_nonzero(kept)))
            values = np.full((count, stored.shape[1]), np.nan)
            values[kept] = stored
            return values

        return read_samples

    def notes(self, name_of_row: Callable[[int], str]) -> list[str]:
        if not self.gaps:
            return []
        lost = "1 row is" if self.lost == 1 else f"{self.lost} rows are"
        return [f"{lost} missing, the first before {name_of_row(int(self.first_rows[1]))}; a gap was left"]


def backwards(read_rows: ReadRows, rows: int) -> ReadRows:
    return lambda first, count: read_rows(rows - first - count, count)[::-1]
