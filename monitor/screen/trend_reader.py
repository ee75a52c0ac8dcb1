"""Answers for an asset's trends: what the store has, and the minutes that it does not have yet."""

import asyncio
from functools import partial
from typing import Literal, NamedTuple

from monitor.assets.kinds import KINDS
from monitor.core.json import Json
from monitor.screen import trends
from monitor.screen.past.recorder import MEASURE_PREFIX, Recorder
from monitor.screen.store import Store
from monitor.screen.trends import FINEST, TIERS, Tier, Trend

DAY_S = 86400
DAY_FRESH_S = 15.0  # An asset's page asks every second, and is given the same stored day for so long.
DAY_PATIENCE_S = 0.5  # The page does not wait longer for a slow disk, since it also shows the present.
_MAIN_READINGS = {kind.name: kind.day_reading for kind in KINDS}

SpanName = Literal["day", "week", "month", "year"]


class _Span(NamedTuple):
    tier: Tier
    days: int


class _AskedDay(NamedTuple):
    asked_s: float
    answer: asyncio.Task[Trend]


_SPANS: dict[SpanName, _Span] = {
    "day": _Span(FINEST, 1),
    "week": _Span(TIERS[1], 7),
    "month": _Span(TIERS[1], 31),
    "year": _Span(TIERS[2], 366),
}


class TrendReader:
    def __init__(self, store: Store, recorder: Recorder) -> None:
        self._store = store
        self._recorder = recorder
        self._days: dict[tuple[str, str], _AskedDay] = {}

    async def every_reading(self, station: str, asset: str, kind: str, span_name: SpanName) -> Json:
        """The measures of its records come first, or else its main reading."""
        span, now_s = _SPANS[span_name], self._recorder.now()
        unstored = self._recorder.unstored_ranges(station, asset)
        trend = (await self._stored(station, asset, span, now_s)).with_ranges(now_s, unstored)
        names = sorted(
            trend.names, key=lambda name: (not name.startswith(MEASURE_PREFIX), name != _MAIN_READINGS.get(kind))
        )
        plots = [
            {
                "key": name.removeprefix(MEASURE_PREFIX),
                "measure": name.startswith(MEASURE_PREFIX),
                **trend.plotted(name),
            }
            for name in names
        ]
        return {
            "from_s": span.tier.start_of(now_s - span.days * DAY_S),
            "to_s": now_s,
            "step_s": span.tier.step_s,
            "trends": [plot for plot in plots if any(value is not None for value in plot["values"]["low"])],
        }

    async def day(self, station: str, asset: str, kind: str) -> Json:
        """Returns the last day of the asset's main reading."""
        trend, now_s = Trend(FINEST, [], {}), self._recorder.now()
        if (reading := _MAIN_READINGS.get(kind)) is None:
            return trend.plotted("")
        self._days = {
            key: asked
            for key, asked in self._days.items()
            if abs(now_s - asked.asked_s) < DAY_FRESH_S or not asked.answer.done()
        }
        if (station, asset) not in self._days:
            stored = asyncio.create_task(self._stored(station, asset, _SPANS["day"], now_s))
            self._days[station, asset] = _AskedDay(now_s, stored)
        answer = self._days[station, asset].answer
        await asyncio.wait([answer], timeout=DAY_PATIENCE_S)
        if answer.done() and not answer.exception():
            trend = answer.result()
        return trend.with_ranges(now_s, self._recorder.unstored_ranges(station, asset)).plotted(reading)

    async def _stored(self, station: str, asset: str, span: _Span, now_s: float) -> Trend:
        from_s = now_s - span.days * DAY_S
        return await self._store.ask(
            partial(trends.read, station=station, asset=asset, tier=span.tier, from_s=from_s, to_s=now_s)
        )
