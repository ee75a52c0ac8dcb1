"""Sums up for the maintenance report when each asset was in sight, and what its readings were hour by hour."""

from array import array
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from monitor.assets.base.period import LEVELS, SIGHT, Span
from monitor.assets.base.status import AssetState, AssetStatus
from monitor.core.json import Json, json_number

SAMPLE_S = 2.0
MAX_STEP_S = 3.0  # What lies in a longer step between two looks was not seen.
WRITE_S = 30.0  # So much of a quiet time can be lost in a power cut, and then counts as blind.
WITH_CHANGES_S = 2.0  # Sight is also written with each event, and with changes up to so often.
WRITE_LEVELS_S = 300.0
HOUR_S = 3600


@dataclass
class _Hour:
    from_s: float
    to_s: float
    values: dict[tuple[str, str], "array[float]"] = field(default_factory=lambda: defaultdict(lambda: array("f")))

    def span(self, asset: str) -> Span:
        """The summary has, by state and reading, the 5th percentile, the median, the 95th and the number of samples."""
        summary: Json = defaultdict(dict)
        for (state, name), values in self.values.items():
            ordered = np.sort(values)
            places = (round(share * (len(values) - 1)) for share in (0.05, 0.5, 0.95))
            summary[state][name] = [*(json_number(ordered[place]) for place in places), len(values)]
        return Span(LEVELS, asset, self.from_s, self.to_s, summary)


class HourlySummary:
    def __init__(self) -> None:
        self._sight: dict[str, Span] = {}
        self._hours: dict[str, _Hour] = {}
        self._last: dict[str, AssetStatus] = {}  # It has each asset as it was at the last sample.
        self._done_s = dict.fromkeys((SAMPLE_S, WRITE_S, WRITE_LEVELS_S), -np.inf)
        self._with_news_s = -np.inf

    def note(self, utc_s: float, assets: Mapping[str, AssetState]) -> list[Span]:
        """Returns the spans that are due to be written."""
        spans = []
        sampling = self._is_due(SAMPLE_S, utc_s)
        for name, asset in assets.items():
            sight = self._sight.pop(name, None)
            if sight and (asset.state == "unknown" or not 0 <= utc_s - sight.to_s <= MAX_STEP_S):
                spans.append(sight)
                sight = None
            if asset.state != "unknown":
                self._sight[name] = replace(sight, to_s=utc_s) if sight else Span(SIGHT, name, utc_s, utc_s, {})
            if sampling:
                spans += self._sample(name, asset.status, utc_s)
        if self._is_due(WRITE_LEVELS_S, utc_s):
            return spans + self.spans()
        return spans + list(self._sight.values()) if self._is_due(WRITE_S, utc_s) else spans

    def to_write_with_news(self, utc_s: float, has_events: bool) -> list[Span]:
        """A power cut may follow a fault closely. The journal must then not say that the fault came while blind."""
        if not has_events and 0 <= utc_s - self._with_news_s < WITH_CHANGES_S:
            return []
        self._with_news_s = utc_s
        return [replace(span, to_s=utc_s) for span in self._sight.values() if 0 <= utc_s - span.to_s <= MAX_STEP_S]

    def spans(self) -> list[Span]:
        """Those that are still growing."""
        return [*self._sight.values(), *(hour.span(name) for name, hour in self._hours.items())]

    def _is_due(self, every_s: float, utc_s: float) -> bool:
        due = not 0 <= utc_s - self._done_s[every_s] < every_s
        if due:
            self._done_s[every_s] = utc_s
        return due

    def _sample(self, name: str, status: AssetStatus, utc_s: float) -> list[Span]:
        hour = self._hours.get(name)
        ended = [self._hours.pop(name).span(name)] if hour and hour.from_s // HOUR_S != utc_s // HOUR_S else []
        if state := self._steady_state(name, status):
            hour = self._hours.setdefault(name, _Hour(utc_s, utc_s))
            hour.to_s = utc_s
            for key, reading in status.readings.items():
                if reading.value is not None:
                    hour.values[state, key].append(reading.value)
        return ended

    def _steady_state(self, name: str, status: AssetStatus) -> str | None:
        before, self._last[name] = self._last.get(name), status
        steady = status.steady_state
        if steady is None or steady.reading is None:
            return steady.name if steady else None
        if before is None or before.steady_state != steady:
            return None
        now, then = status.readings[steady.reading].value, before.readings[steady.reading].value
        is_still = now is not None and then is not None and abs(now - then) <= steady.max_change * now
        return steady.name if is_still else None
