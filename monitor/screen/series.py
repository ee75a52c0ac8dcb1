"""One asset's readings as they were heard: the last few minutes whole, and the receiver's range over a day."""

import math
from array import array
from collections.abc import Mapping

from monitor.core.json import Json

RECENT = 180  # samples, about one in two seconds
BUCKET_S, BUCKETS = 300, 288
MAX_STEP_S = 6.0  # a longer one is drawn as a gap
_LARGEST = 1e30


class Series:
    def __init__(self) -> None:
        self._times = array("d")
        self._columns: dict[str, array[float]] = {}
        self._day = array("d")  # each bucket's time, lowest and highest

    def add(self, time_s: float, readings: Mapping[str, float | None]) -> None:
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
        if (level := readings.get("receiver_v")) is not None:
            self._widen(time_s - time_s % BUCKET_S, level)

    def recent(self, from_s: float = -math.inf, to_s: float = math.inf) -> Json:
        places = [at for at, time_s in enumerate(self._times) if from_s <= time_s <= to_s]
        columns = {name: [column[at] for at in places] for name, column in self._columns.items()}
        return _with_gaps([self._times[at] for at in places], columns, MAX_STEP_S)

    def day(self) -> Json:
        return _with_gaps(list(self._day[::3]), {"low": list(self._day[1::3]), "high": list(self._day[2::3])}, BUCKET_S)

    def _widen(self, bucket_s: float, level: float) -> None:
        day = self._day
        if day and day[-3] == bucket_s:
            day[-2], day[-1] = min(day[-2], level), max(day[-1], level)
        else:
            day.extend((bucket_s, level, level))
            while not bucket_s - BUCKETS * BUCKET_S < day[0] <= bucket_s or (len(day) > 3 and day[-6] > bucket_s):
                del day[:3]


def _with_gaps(times: list[float], columns: dict[str, list[float]], max_step_s: float) -> Json:
    for at in reversed(range(1, len(times))):
        if times[at] - times[at - 1] > max_step_s:
            times.insert(at, (times[at] + times[at - 1]) / 2)
            for column in columns.values():
                column.insert(at, math.nan)
    values = {name: [None if math.isnan(v) else float(f"{v:.5g}") for v in column] for name, column in columns.items()}
    return {"time_s": times, "values": values}
