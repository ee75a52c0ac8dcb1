"""What a kind of asset can put in the maintenance report."""

from dataclasses import dataclass
from enum import IntEnum
from statistics import median
from typing import NamedTuple

Cell = str | float | None


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    note: str
    columns: tuple[str, ...]
    rows: list[tuple[Cell, ...]]
    time_columns: tuple[str, ...] = ()  # These hold ISO times, which the workbook makes into dates.
    prose_columns: tuple[str, ...] = ()  # These hold sentences, which the page puts on a line below their row.


class BadWay(IntEnum):
    """Which change of a quantity is one for the worse."""

    FALL = -1
    EITHER = 0
    RISE = 1


class Regulation(NamedTuple):
    """A reading that the report sets against its limits."""

    reading: str
    steady_state: str
    low: float | None
    high: float | None
    trend_title: str | None = None  # Its trend is shown too, if it has this.
    bad_way: BadWay = BadWay.EITHER
    label: str | None = None  # The table shows this in place of the reading's key.
    trend_scale: float = 0.0  # See `Trend.scale`.


@dataclass(frozen=True)
class Trend:
    asset: str
    quantity: str
    values: list[tuple[float, float]]  # Each is a time and a value.
    limits: tuple[float | None, float | None] = (None, None)
    bad_way: BadWay = BadWay.EITHER
    # A change is a share of the first value, or of this if it is larger. A value near zero would magnify any change.
    scale: float = 0.0

    @property
    def ends(self) -> tuple[float, float]:
        quarter = len(self.values) // 4
        return median(v for _, v in self.values[:quarter]), median(v for _, v in self.values[-quarter:])

    @property
    def change(self) -> float:
        first, last = self.ends
        size = max(abs(first), self.scale)
        return (last - first) / size if size else 0.0

    @property
    def worsening(self) -> float:
        return self.bad_way * self.change if self.bad_way else abs(self.change)
