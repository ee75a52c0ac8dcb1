"""The maintenance report's table and trends of points."""

from collections.abc import Iterator, Mapping

from monitor.assets.base.period import Period
from monitor.assets.base.report import BadWay, Cell, Table, Trend
from monitor.assets.points.config import PointsConfig

_TREND_TITLES = {"running_a": "running current, A", "running_w": "running power, W", "duration_s": "duration, s"}


def tables(assets: Mapping[str, PointsConfig], period: Period) -> list[Table]:
    return [
        Table(
            "gauge_tests",
            "Gauge tests",
            "Missed counts the times for which a test was overdue in this period.",
            ("asset", "direction", "done", "last_done", "friction_a", "missed", "due_every_days"),
            list(_gauge_tests(assets, period)),
            time_columns=("last_done",),
        ),
    ]


def _gauge_tests(assets: Mapping[str, PointsConfig], period: Period) -> Iterator[tuple[Cell, ...]]:
    for name, points in assets.items():
        tests = [event for event in period.logged if (event.asset, event.code) == (name, "POINT_GAUGE_TEST")]
        overdue = [
            f.raised for f in period.faults if (f.raised.asset, f.raised.code) == (name, "POINT_GAUGE_TEST_MISSED")
        ]
        for direction in ("positive", "negative"):
            done = [test for test in tests if test.evidence.get("direction") == direction]
            last = (done[-1].time, done[-1].evidence.get("friction_a")) if done else (None, None)
            missed = sum(event.evidence.get("direction") == direction for event in overdue)
            yield name, direction, len(done), *last, missed, points.gauge_test.every_days or None


def trends(assets: Mapping[str, PointsConfig], period: Period) -> Iterator[Trend]:
    """Of the throws in which the blades went all the way."""
    broken_off = {"POINT_FRICTION", "POINT_INTERRUPTED", "POINT_PHASE_LOST", "POINT_NO_START"}
    for name in assets:
        throws = [
            (time_s, throw)
            for time_s, throw in period.records["throws", name]
            if not (throw["not_diagnosed"] or throw["gauge_test"] or broken_off.intersection(throw["findings"]))
        ]
        for direction in ("positive", "negative"):
            for key, quantity in _TREND_TITLES.items():
                own = [(time_s, throw.get(key)) for time_s, throw in throws if throw["direction"] == direction]
                values = [(time_s, value) for time_s, value in own if value is not None]
                yield Trend(name, f"{direction} {quantity}", values, bad_way=BadWay.RISE)
