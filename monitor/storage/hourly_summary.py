"""Sums up for the maintenance report when each asset was in sight, and what its readings were hour by hour."""

from array import array
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from monitor.core.json import Json, json_number
from monitor.storage.journal import Span

SIGHT, LEVELS = "sight", "levels"
MAX_STEP_S = 3.0  # between two looks; what lies in a longer one was not seen
SAMPLE_S = 2.0
WRITE_S = 30.0  # so much can be lost in a power cut, and then counts as blind
WRITE_LEVELS_S = 300.0
HOUR_S = 3600
# By occupancy, how far the receiver's voltage may move between two samples. Any more is a train coming or going.
_STEADY = {"clear": 0.02, "occupied": 0.2}


@dataclass
class _Hour:
    from_s: float
    to_s: float
    values: dict[tuple[str, str], "array[float]"] = field(default_factory=lambda: defaultdict(lambda: array("f")))

    def span(self, asset: str) -> Span:
        """By occupancy and reading: the 5th percentile, the median, the 95th, and the number of samples."""
        summary: Json = defaultdict(dict)
        for (occupancy, name), values in self.values.items():
            ordered = np.sort(values)
            places = (round(share * (len(values) - 1)) for share in (0.05, 0.5, 0.95))
            summary[occupancy][name] = [*(json_number(ordered[place]) for place in places), len(values)]
        return Span(LEVELS, asset, self.from_s, self.to_s, summary)


class HourlySummary:
    def __init__(self) -> None:
        self._sight: dict[str, Span] = {}
        self._hours: dict[str, _Hour] = {}
        self._last: dict[str, tuple[str, float]] = {}  # each circuit's occupancy and receiver voltage
        self._done_s = dict.fromkeys((SAMPLE_S, WRITE_S, WRITE_LEVELS_S), -np.inf)

    def note(self, utc_s: float, assets: Mapping[str, Json]) -> list[Span]:
        """Returns the spans that are due to be written."""
        spans = []
        sampling = self._is_due(SAMPLE_S, utc_s)
        for name, asset in assets.items():
            sight = self._sight.pop(name, None)
            if sight and (asset["state"] == "unknown" or not 0 <= utc_s - sight.to_s <= MAX_STEP_S):
                spans.append(sight)
                sight = None
            if asset["state"] != "unknown":
                self._sight[name] = replace(sight, to_s=utc_s) if sight else Span(SIGHT, name, utc_s, utc_s, {})
            if sampling and ("occupancy" in asset or "code" in asset):
                spans += self._sample(name, asset, utc_s)
        if self._is_due(WRITE_LEVELS_S, utc_s):
            return spans + self.spans()
        return spans + list(self._sight.values()) if self._is_due(WRITE_S, utc_s) else spans

    def spans(self) -> list[Span]:
        """Those that are still growing."""
        return [*self._sight.values(), *(hour.span(name) for name, hour in self._hours.items())]

    def _is_due(self, every_s: float, utc_s: float) -> bool:
        due = not 0 <= utc_s - self._done_s[every_s] < every_s
        if due:
            self._done_s[every_s] = utc_s
        return due

    def _sample(self, name: str, asset: Json, utc_s: float) -> list[Span]:
        hour = self._hours.get(name)
        ended = [self._hours.pop(name).span(name)] if hour and hour.from_s // HOUR_S != utc_s // HOUR_S else []
        if state := self._steady_state(name, asset):
            hour = self._hours.setdefault(name, _Hour(utc_s, utc_s))
            hour.to_s = utc_s
            for reading, shown in asset["readings"].items():
                if shown["value"] is not None:
                    hour.values[state, reading].append(shown["value"])
        return ended

    def _steady_state(self, name: str, asset: Json) -> str | None:
        if "code" in asset:
            return "coded" if asset["code"] else None
        occupancy, level_v = asset["occupancy"], asset["readings"]["receiver_v"]["value"]
        before, before_v = self._last.get(name, ("", 0.0))
        self._last[name] = occupancy, level_v
        steady = (
            occupancy == before and occupancy in _STEADY and abs(level_v - before_v) <= _STEADY[occupancy] * level_v
        )
        # A level that a train on a neighbour may be pulling down is not the circuit's own.
        return occupancy if steady and "excused_by" not in asset else None
