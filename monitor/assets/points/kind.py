"""Sets of points, as a kind of asset."""

from collections.abc import Mapping
from pathlib import Path

from drivers.errors import InputError
from monitor.assets.base.changes import CHANGES
from monitor.assets.base.commands import Relearn
from monitor.assets.base.kind import Assets, Kind
from monitor.assets.points import report
from monitor.assets.points.codes import CODES
from monitor.assets.points.commands import GaugeTest
from monitor.assets.points.config import PointsConfig
from monitor.assets.points.diagnostic import Points
from monitor.assets.points.payloads import THROWS, PointsDetails
from monitor.core.section import dotted, expected


def _check_sections(assets: Mapping[str, PointsConfig], every_kind: Mapping[str, Assets]) -> None:
    circuits = every_kind["track_circuits"]
    for name, points in assets.items():
        if points.section is not None and points.section not in circuits:
            problem = f"got {points.section!r}, which is no track circuit"
            choices = f", {expected(points.section, circuits)}" if circuits else ""
            raise InputError(f"{dotted('points', name, 'section')}: {problem}{choices}")


POINTS = Kind(
    table="points",
    name="points",
    noun="set of points",
    config=PointsConfig,
    diagnostic=Points,
    codes=CODES,
    words=Path(__file__).with_name("words.toml"),
    check=_check_sections,
    commands=(Relearn, GaugeTest),
    records=(THROWS, CHANGES),
    details=PointsDetails,
    spare_details={"last_throw": lambda _: None},
    report_tables=report.tables,
    report_trends=report.trends,
)
