"""One asset's readings as they were heard: the last few minutes whole, and their range since it was last taken."""

import math
import sys
from array import array
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.core.json import Json
from monitor.mqtt.payloads import Reading

RECENT = 180  # So many samples are kept. One comes about every two seconds.
MAX_STEP_S = 6.0  # A longer step between two samples is drawn as a gap.
LARGEST = 1e30  # Anything larger would not fit the arrays.


class Ranges(NamedTuple):
    names: tuple[str, ...]
    bounds: NDArray[np.float32]  # It has a row for each name: the lowest and the highest value, or NaN twice.


def widest(first: NDArray[np.float32], second: NDArray[np.float32]) -> NDArray[np.float32]:
    """Returns the bounds that take in both."""
    return np.column_stack((np.fmin(first[:, 0], second[:, 0]), np.fmax(first[:, 1], second[:, 1])))


class Series:
    """Thousands of samples come each second, so adding one only appends it. The range is found for many at once."""

    __slots__ = ("_bounds", "_names", "_times", "_uncounted", "_values")

    def __init__(self) -> None:
        self._names: tuple[str, ...] = ()
        self._times = array("d")
        self._values = array("f")  # It holds one sample after another, each with a value for every name.
        self._bounds: NDArray[np.float32] | None = None
        self._uncounted = 0  # So many of the latest samples are not yet in the bounds.

    def add(self, time_s: float, readings: Mapping[str, Reading], retained: bool) -> None:
        if self._times and time_s == self._times[-1]:
            return
        names = tuple(readings)
        if names != self._names:
            self._names, self._bounds, self._uncounted = tuple(map(sys.intern, names)), None, 0
            self._start_again()
        elif self._times and time_s < self._times[-1]:
            self._start_again()
        if retained:  # It may be of any age, and so does not belong to the present range.
            self._count()
        else:
            self._uncounted += 1
        self._times.append(time_s)
        self._values.extend(
            [math.nan if (value := one.value) is None or abs(value) > LARGEST else value for one in readings.values()]
        )
        if len(self._times) > RECENT:
            self._drop_oldest(RECENT // 10)

    def recent(self, from_s: float = -math.inf, to_s: float = math.inf) -> Json:
        places = [index for index, time_s in enumerate(self._times) if from_s <= time_s <= to_s]
        width = len(self._names)
        columns = {
            name: [self._values[index * width + column] for index in places] for column, name in enumerate(self._names)
        }
        return with_gaps([self._times[index] for index in places], columns, MAX_STEP_S)

    def ranges(self) -> Ranges | None:
        self._count()
        return None if self._bounds is None else Ranges(self._names, self._bounds)

    def take_ranges(self) -> Ranges | None:
        ranges, self._bounds = self.ranges(), None
        return ranges

    def _start_again(self) -> None:
        self._count()
        self._times, self._values = array("d"), array("f")

    def _drop_oldest(self, count: int) -> None:
        if self._uncounted > len(self._times) - count:
            self._count()
        del self._times[:count]
        del self._values[: count * len(self._names)]

    def _count(self) -> None:
        if self._uncounted and self._names:
            width = len(self._names)
            samples = np.frombuffer(self._values[-self._uncounted * width :], np.float32).reshape(-1, width)
            bounds = np.column_stack((np.fmin.reduce(samples), np.fmax.reduce(samples)))
            self._bounds = bounds if self._bounds is None else widest(self._bounds, bounds)
        self._uncounted = 0


def with_gaps(times: list[float], columns: dict[str, list[float]], max_step_s: float) -> Json:
    """Returns them fit to be plotted. A null stands wherever a step is too long, so that no line is drawn across it."""
    for index in reversed(range(1, len(times))):
        if times[index] - times[index - 1] > max_step_s:
            times.insert(index, (times[index] + times[index - 1]) / 2)
            for column in columns.values():
                column.insert(index, math.nan)
    values = {name: [None if math.isnan(v) else float(f"{v:.5g}") for v in column] for name, column in columns.items()}
    return {"time_s": times, "values": values}
