"""The maintenance report's table and trends of points."""

from collections.abc import Iterator, Mapping

from monitor.assets.base.period import Period
from monitor.assets.base.report import BadWay, Cell, Table, Trend
from monitor.assets.points.config import PointsConfig
from monitor.assets.points.result import DIRECTIONS
from monitor.core.json import Json

_TREND_TITLES = {"running_a": "running current, A", "running_w": "running power, W", "duration_s": "duration, s"}
_BLADES_DID_NOT_GET_HOME = {"POINT_FRICTION", "POINT_INTERRUPTED", "POINT_PHASE_LOST", "POINT_NO_START"}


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
        raised = [fault.raised for fault in period.faults]
        overdue = [event for event in raised if (event.asset, event.code) == (name, "POINT_GAUGE_TEST_MISSED")]
        for direction in DIRECTIONS:
            done = [test for test in tests if test.evidence.get("direction") == direction]
            missed = [event for event in overdue if event.evidence.get("direction") == direction]
            last_done = done[-1].time if done else None
            friction_a = done[-1].evidence.get("friction_a") if done else None
            yield name, direction, len(done), last_done, friction_a, len(missed), points.gauge_test.every_days


def trends(assets: Mapping[str, PointsConfig], period: Period) -> Iterator[Trend]:
    """Yields a trend for each direction and quantity, over the throws in which the blades went all the way."""
    for name in assets:
        throws = [(time_s, throw) for time_s, throw in period.records["throws", name] if _went_all_the_way(throw)]
        for direction in DIRECTIONS:
            own_throws = [(time_s, throw) for time_s, throw in throws if throw["direction"] == direction]
            for key, quantity in _TREND_TITLES.items():
                values = [(time_s, throw[key]) for time_s, throw in own_throws if throw.get(key) is not None]
                yield Trend(name, f"{direction} {quantity}", values, bad_way=BadWay.RISE)


def _went_all_the_way(throw: Json) -> bool:
    if throw["not_diagnosed"] or throw["gauge_test"]:
        return False
    return _BLADES_DID_NOT_GET_HOME.isdisjoint(throw["findings"])
