"""One asset's readings as they were heard: the last few minutes whole, and the range of one of them over a day."""

import math
from array import array
from bisect import bisect_right
from collections.abc import Mapping
from typing import NamedTuple

from monitor.assets.kinds import KINDS
from monitor.core.json import Json

RECENT = 180  # So many samples are kept. One comes about every two seconds.
BUCKET_S, BUCKETS = 300, 288
MAX_STEP_S = 6.0  # A longer step between two samples is drawn as a gap.
_LARGEST = 1e30  # Anything larger would not fit the arrays.
_DAY_READINGS = {kind.name: kind.day_reading for kind in KINDS if kind.day_reading}


class _Day(NamedTuple):
    """Each array has one entry for each bucket. Arrays take far less memory than an object for each would."""

    from_s: "array[float]"
    low: "array[float]"
    high: "array[float]"


class Series:
    def __init__(self) -> None:
        self._times = array("d")
        self._columns: dict[str, array[float]] = {}
        self._day = _Day(array("d"), array("d"), array("d"))

    def add(self, kind: str, time_s: float, readings: Mapping[str, float | None]) -> None:
        if self._times and time_s == self._times[-1]:
            return
        if self._columns.keys() != readings.keys() or (self._times and time_s < self._times[-1]):
            self._times, self._columns = array("d"), {name: array("f") for name in readings}
        self._times.append(time_s)
        for name, value in readings.items():
            self._columns[name].append(value if value is not None and abs(value) < _LARGEST else math.nan)
        if len(self._times) > RECENT:
            for column in (self._times, *self._columns.values()):
                del column[: RECENT // 10]
        if kind in _DAY_READINGS and (level := readings.get(_DAY_READINGS[kind])) is not None:
            self._add_to_the_day(time_s - time_s % BUCKET_S, level)

    def recent(self, from_s: float = -math.inf, to_s: float = math.inf) -> Json:
        places = [index for index, time_s in enumerate(self._times) if from_s <= time_s <= to_s]
        columns = {name: [column[index] for index in places] for name, column in self._columns.items()}
        return _with_gaps([self._times[index] for index in places], columns, MAX_STEP_S)

    def day(self) -> Json:
        day = self._day
        return _with_gaps(list(day.from_s), {"low": list(day.low), "high": list(day.high)}, BUCKET_S)

    def _add_to_the_day(self, bucket_s: float, level: float) -> None:
        day = self._day
        if day.from_s and day.from_s[-1] == bucket_s:
            day.low[-1], day.high[-1] = min(day.low[-1], level), max(day.high[-1], level)
            return
        clock_went_back = bool(day.from_s) and day.from_s[-1] > bucket_s
        outdated = len(day.from_s) if clock_went_back else bisect_right(day.from_s, bucket_s - BUCKETS * BUCKET_S)
        for column, value in zip(day, (bucket_s, level, level), strict=True):
            del column[:outdated]
            column.append(value)


def _with_gaps(times: list[float], columns: dict[str, list[float]], max_step_s: float) -> Json:
    for index in reversed(range(1, len(times))):
        if times[index] - times[index - 1] > max_step_s:
            times.insert(index, (times[index] + times[index - 1]) / 2)
            for column in columns.values():
                column.insert(index, math.nan)
    values = {name: [None if math.isnan(v) else float(f"{v:.5g}") for v in column] for name, column in columns.items()}
    return {"time_s": times, "values": values}
