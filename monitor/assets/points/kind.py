"""Sets of points, as a kind of asset."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from monitor.assets.base.changes import CHANGES
from monitor.assets.base.commands import Relearn
from monitor.assets.base.kind import Assets, Kind
from monitor.assets.base.places import Switch, check_section
from monitor.assets.points import report
from monitor.assets.points.codes import CODES
from monitor.assets.points.commands import GaugeTest
from monitor.assets.points.config import PointsConfig
from monitor.assets.points.diagnostic import Points
from monitor.assets.points.payloads import THROWS, PointsDetails


def _check_sections(assets: Mapping[str, PointsConfig], every_kind: Mapping[str, Assets]) -> None:
    for name, points in assets.items():
        check_section(POINTS.table, name, points.section, every_kind["track_circuits"])


def _places(assets: Mapping[str, PointsConfig], _every_kind: Mapping[str, Assets]) -> Iterator[Switch]:
    for name, points in assets.items():
        if points.section is not None:
            yield Switch(
                name=name,
                kind=POINTS.name,
                section=points.section,
                plus_to=points.plus_to,
                minus_to=points.minus_to,
                paired=points.paired,
            )


POINTS = Kind(
    table="points",
    name="points",
    noun="set of points",
    config=PointsConfig,
    diagnostic=Points,
    codes=CODES,
    words=Path(__file__).with_name("words.toml"),
    check=_check_sections,
    places=_places,
    commands=(Relearn, GaugeTest),
    records=(THROWS, CHANGES),
    details=PointsDetails,
    spare_details={"last_throw": lambda _: None},
    tile_details=("position", "moving"),
    changing_detail="position",
    report_tables=report.tables,
    report_trends=report.trends,
)
