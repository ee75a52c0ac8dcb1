"""Says whether a circuit's clear or shunted level is heading for its limit, from passage to passage or day to day."""

from statistics import median

import numpy as np

from monitor.core.json import Json, json_number

PASSAGES, DAYS = 33, 21  # kept
FEWEST_IN_A_THIRD = 5
AHEAD = 2.0  # the trend is carried on for so many times as long as it has been seen
LEAST_SHARE = 0.05  # of the band; a smaller change is no trend
SURE = 4.3  # standard deviations of the Mann-Kendall count; scatter alone gets there once in 60,000
_DAY_S = 86400


class LevelTrend:
    def __init__(self, low_v: float | None, high_v: float, band_v: float) -> None:
        self._low_v, self._high_v, self._band_v = low_v, high_v, band_v
        self._passages: list[float] = []
        self._days: list[float] = []
        self._day = 0

    def add(self, utc_s: float, level_v: float, weather: bool = False) -> tuple[bool | None, Json]:
        """Whether it is heading for a limit, or None if that is in doubt; and the evidence.

        With `weather` the other circuits are moving too, so only the trend over days says anything of this one.
        """
        if self._passages and self._day != utc_s // _DAY_S:
            self._days = [*self._days, median(self._passages)][-DAYS:]
        self._day, self._passages = int(utc_s // _DAY_S), [*self._passages, level_v][-PASSAGES:]
        for scale, levels in (("passages", self._passages), ("days", self._days)):
            if (found := self._heading(levels, 1.0)) and not (weather and scale == "passages"):
                return True, found | {scale: len(levels)}
        nearly = any(self._heading(levels, 0.5) for levels in (self._passages, self._days))
        return None if nearly else False, {"receiver_v": level_v}

    def memory(self) -> Json:
        return {"passages": self._passages, "days": self._days, "day": self._day}

    def recall(self, memory: Json) -> None:
        self._passages, self._days = ([float(v) for v in memory.get(key, ())] for key in ("passages", "days"))
        self._day = int(memory.get("day", 0))

    def _heading(self, levels: list[float], strictness: float) -> Json | None:
        third = (len(levels) // 3 - 1) | 1  # odd, so that no median lies halfway up a step
        if third < FEWEST_IN_A_THIRD:
            return None
        parts = [levels[len(levels) - n * third :][:third] for n in (3, 2, 1)]
        first, middle, last = map(median, parts)
        change = last - first
        if abs(change) <= strictness * LEAST_SHARE * self._band_v or _order(levels[-3 * third :]) < strictness * SURE:
            return None
        if min((middle - first) / change, (last - middle) / change) < 0.2 * strictness:  # a step, or a turn
            return None
        name, limit_v = ("max_v", self._high_v) if change > 0 else ("min_v", self._low_v)
        if limit_v is None or (limit_v - last) / change > 1.5 * AHEAD / strictness:  # the medians span two thirds
            return None
        return {"receiver_v": json_number(last), "earlier_v": json_number(first), name: limit_v}


def _order(levels: list[float]) -> float:
    count = len(levels)
    rises = np.triu(np.sign(np.subtract.outer(levels, levels))).sum()
    return float(abs(rises) / np.sqrt(count * (count - 1) * (2 * count + 5) / 18))
