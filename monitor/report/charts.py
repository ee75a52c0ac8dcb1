"""The geometry of the report's charts. Each is drawn in a box of its own units, with y downwards."""

import math
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import NamedTuple

from monitor.assets.base.period import Period
from monitor.assets.base.report import Trend
from monitor.report.tables import BIN_S, FLOOD, RateBin
from monitor.report.wording import DAY_S, HOUR_S, MINUTE_S

TREND_WIDTH, RATE_WIDTH, HEIGHT = 340, 700, 120
_LEFT, _RIGHT, _TOP, _BOTTOM = 36, 6, 8, 18  # These margins hold the labels.
_HEADROOM = 1.1  # The axis reaches at least so many times the highest value.
_MOST_VALUE_STEPS = 4
_TIME_LABEL_WIDTH = 60  # Each label of a time has so much room to itself.
_MOST_DOTS = 60  # So few values are each marked, or a short run of them could pass for nothing.
_THINNEST_BAR = 2.0
_THINNEST_SHADE = 0.5
_TIME_STEPS_S = (
    *(1, 2, 5, 10, 30),
    *(minutes * MINUTE_S for minutes in (1, 2, 5, 10, 30)),
    *(hours * HOUR_S for hours in (1, 2, 3, 6, 12)),
    *(days * DAY_S for days in (1, 2, 4, 7, 14, 28, 56, 112)),
)


class Mark(NamedTuple):
    """A label at a place along one axis."""

    at: float
    label: str


class Box(NamedTuple):
    x: float
    y: float
    width: float
    height: float


@dataclass
class Chart:
    title: str
    width: int
    frame: Box
    times: list[Mark]
    values: list[Mark]
    limits: list[Mark]
    line: list[tuple[float, float]] = field(default_factory=list)
    dots: list[tuple[float, float]] = field(default_factory=list)
    bars: list[Box] = field(default_factory=list)
    blind: list[Box] = field(default_factory=list)
    height: int = HEIGHT


class _Axes:
    """The period along, and from zero to beyond the heights upwards."""

    def __init__(self, period: Period, width: int, heights: list[float]) -> None:
        self._period = period
        self._width = width
        self.frame = Box(_LEFT, _TOP, width - _LEFT - _RIGHT, HEIGHT - _TOP - _BOTTOM)
        lowest, highest = _HEADROOM * min(0, *heights), _HEADROOM * max(0, *heights)
        if lowest == highest:
            highest = 1
        self._step = _round_step((highest - lowest) / _MOST_VALUE_STEPS)
        self._first_step, self._last_step = math.floor(lowest / self._step), math.ceil(highest / self._step)

    def x(self, time_s: float) -> float:
        share = (time_s - self._period.from_s) / (self._period.to_s - self._period.from_s)
        return round(self.frame.x + self.frame.width * min(max(share, 0), 1), 1)

    def y(self, value: float) -> float:
        share = (self._last_step - value / self._step) / (self._last_step - self._first_step)
        return round(self.frame.y + self.frame.height * share, 1)

    def chart(self, title: str, limits: dict[float, str]) -> Chart:
        levels = [number * self._step for number in range(self._first_step, self._last_step + 1)]
        values = [Mark(self.y(level), f"{level:g}") for level in levels]
        marks = [Mark(self.y(limit), label) for limit, label in limits.items()]
        return Chart(title, self._width, self.frame, self._times(), values, marks)

    def _times(self) -> list[Mark]:
        from_s, to_s = self._period.from_s, self._period.to_s
        least_step_s = (to_s - from_s) * _TIME_LABEL_WIDTH / self.frame.width
        step_s = next((step_s for step_s in _TIME_STEPS_S if step_s >= least_step_s), _TIME_STEPS_S[-1])
        times_s = range(math.ceil(from_s / step_s) * step_s, math.floor(to_s) + 1, step_s)
        return [Mark(self.x(time_s), _time_label(time_s, step_s)) for time_s in times_s]


def trend_chart(trend: Trend, period: Period) -> Chart:
    limits = {limit: f"limit {limit:g}" for limit in trend.limits if limit is not None}
    axes = _Axes(period, TREND_WIDTH, [*(value for _, value in trend.values), *limits])
    chart = axes.chart(f"{trend.asset}: {trend.quantity}", limits)
    chart.line = [(axes.x(time_s), axes.y(value)) for time_s, value in trend.values]
    if len(chart.line) <= _MOST_DOTS:
        chart.dots = chart.line
    for from_s, to_s in period.blind_spells(trend.asset):
        if (width := round(axes.x(to_s) - axes.x(from_s), 1)) >= _THINNEST_SHADE:
            chart.blind.append(axes.frame._replace(x=axes.x(from_s), width=width))
    return chart


def rate_chart(bins: list[RateBin], period: Period) -> Chart:
    axes = _Axes(period, RATE_WIDTH, [FLOOD, *(each.alarms for each in bins)])
    chart = axes.chart("Alarms in each ten minutes", {FLOOD: "flood"})
    for from_s, alarms in bins:
        if alarms:
            left, top = axes.x(from_s), axes.y(alarms)
            width = max(_THINNEST_BAR, axes.x(from_s + BIN_S) - left)
            chart.bars.append(Box(left, top, round(width, 1), round(axes.y(0) - top, 1)))
    return chart


def _round_step(least: float) -> float:
    """Returns the first of 1, 2, 5, 10 and so on, in any decade, that is no smaller."""
    decade = 10.0 ** math.floor(math.log10(least))
    return next(times * decade for times in (1, 2, 5, 10, 20) if times * decade >= least)


def _time_label(time_s: int, step_s: int) -> str:
    time = datetime.fromtimestamp(time_s, UTC)
    if time_s % DAY_S == 0:
        return f"{time.day} {time:%b}"
    return f"{time:%H:%M}" if step_s >= MINUTE_S else f"{time:%H:%M:%S}"
