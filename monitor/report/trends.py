"""How each asset's measures moved over a period."""

from collections.abc import Iterator

from monitor.assets.base.period import Period
from monitor.assets.base.report import Trend
from monitor.assets.kinds import KINDS
from monitor.config.model import Config

FEWEST_VALUES = 4


def trends(config: Config, period: Period) -> list[Trend]:
    kinds_own = [trend for kind in KINDS for trend in kind.report_trends(config.assets[kind.table], period)]
    every_trend = [*_regulation_trends(config, period), *kinds_own]
    return [trend for trend in every_trend if len(trend.values) >= FEWEST_VALUES]


def _regulation_trends(config: Config, period: Period) -> Iterator[Trend]:
    for name, asset in config.by_name().items():
        for row in asset.regulation():
            if row.trend_title:
                values = [(hour.to_s, hour.median) for hour in period.hours(name, row.steady_state, row.reading)]
                yield Trend(name, row.trend_title, values, (row.low, row.high), row.bad_way, row.trend_scale)
