"""Says whether a circuit's clear or shunted level is heading for its limit, from passage to passage or day to day.

The latest levels are cut into three thirds, and the median of each is taken. They show a trend if the medians move
steadily one way, by more than scatter explains. `LevelTrend._trend_evidence` holds the rule.
"""

from statistics import median

import numpy as np

from monitor.core.json import Json, json_number

PASSAGES_KEPT = 33
DAYS_KEPT = 21
FEWEST_IN_A_THIRD = 5
LEAST_CHANGE_SHARE = 0.05  # A change by less than this share of the permitted band is no trend.
SURE_DEVIATIONS = 4.3  # Scatter alone takes the Mann-Kendall count this many standard deviations out once in 60,000.
LEAST_HALF_SHARE = 0.2  # Each half of a trend makes this share of its change or more. If not, it is a step or a turn.
AHEAD_RATIO = 2.0  # The trend is carried on for this many times as long as it has been seen.
DOUBT_STRICTNESS = 0.5  # An alarm does not clear while the levels pass tests that are only so strict.
_WHOLE_OVER_MEDIANS = 1.5  # The first and the last median span only two thirds of the time.
_DAY_S = 86400


class LevelTrend:
    def __init__(self, low_v: float | None, high_v: float, band_v: float) -> None:
        self._low_v, self._high_v, self._band_v = low_v, high_v, band_v
        self._passages: list[float] = []
        self._days: list[float] = []
        self._day = 0

    def add(self, utc_s: float, level_v: float, weather: bool = False) -> tuple[bool | None, Json]:
        """Returns whether the level is heading for a limit, or None if that is in doubt; and the evidence.

        With `weather` the other circuits are moving too, so only the trend over days says anything of this one.
        """
        day = int(utc_s // _DAY_S)
        if self._passages and day != self._day:
            self._days = [*self._days, median(self._passages)][-DAYS_KEPT:]
        self._day = day
        self._passages = [*self._passages, level_v][-PASSAGES_KEPT:]
        if not weather and (evidence := self._trend_evidence(self._passages)):
            return True, evidence | {"passages": len(self._passages)}
        if evidence := self._trend_evidence(self._days):
            return True, evidence | {"days": len(self._days)}
        in_doubt = any(self._trend_evidence(levels, DOUBT_STRICTNESS) for levels in (self._passages, self._days))
        return (None if in_doubt else False), {"receiver_v": level_v}

    def memory(self) -> Json:
        return {"passages": self._passages, "days": self._days, "day": self._day}

    def recall(self, memory: Json) -> None:
        self._passages, self._days = ([float(v) for v in memory.get(key, ())] for key in ("passages", "days"))
        self._day = int(memory.get("day", 0))

    def _trend_evidence(self, levels: list[float], strictness: float = 1.0) -> Json | None:
        """CLEAR_TREND or SHUNT_TREND holds when the levels move surely and steadily, and will soon reach their limit.

        Returns the evidence then, and otherwise None.
        """
        third = len(levels) // 3
        if third % 2 == 0:
            third -= 1  # With an odd number, no median lies halfway up a step.
        if third < FEWEST_IN_A_THIRD:
            return None
        recent = levels[-3 * third :]
        first_v, middle_v, last_v = median(recent[:third]), median(recent[third:-third]), median(recent[-third:])
        change_v = last_v - first_v
        if abs(change_v) <= strictness * LEAST_CHANGE_SHARE * self._band_v:
            return None
        if _mann_kendall_deviations(recent) < strictness * SURE_DEVIATIONS:
            return None
        smaller_half_share = min((middle_v - first_v) / change_v, (last_v - middle_v) / change_v)
        if smaller_half_share < strictness * LEAST_HALF_SHARE:
            return None
        limit_name, limit_v = ("max_v", self._high_v) if change_v > 0 else ("min_v", self._low_v)
        if limit_v is None:
            return None
        changes_to_the_limit = (limit_v - last_v) / change_v
        if changes_to_the_limit > _WHOLE_OVER_MEDIANS * AHEAD_RATIO / strictness:
            return None
        return {"receiver_v": json_number(last_v), "earlier_v": json_number(first_v), limit_name: limit_v}


def _mann_kendall_deviations(levels: list[float]) -> float:
    """Returns how far the pairs that rise outnumber those that fall, or the reverse, in standard deviations."""
    count = len(levels)
    excess = np.triu(np.sign(np.subtract.outer(levels, levels))).sum()
    return float(abs(excess) / np.sqrt(count * (count - 1) * (2 * count + 5) / 18))
