"""What is published of a set of points, beyond what every asset has."""

from typing import Annotated

from pydantic import Field

from monitor.assets.base.records import RecordPayload, RecordType
from monitor.core.payloads import Evidence, Name, Open, Words


class PointsDetails(Open):
    position: Name | None = None


class Curve(Open):
    rate_hz: Annotated[float, Field(gt=0)]
    current_a: list[float]  # It is empty where only the power is measured.
    power_w: list[float] | None = None


class Baseline(Open):
    duration_s: float
    current_a: list[float]
    power_w: list[float] | None = None


class Throw(RecordPayload):
    """`throws/<asset>`."""

    direction: Name
    duration_s: float
    inrush_a: float | None
    running_a: float | None
    running_w: float | None = None
    findings: list[Name]
    evidence: dict[Name, Evidence]
    not_diagnosed: Words | None = None
    curve: Curve
    baseline: Baseline | None


THROWS = RecordType(
    "throws",
    Throw,
    max_bytes=1 << 20,
    spare_keys={"baseline": lambda _: None, "curve": lambda curve: {"rate_hz": curve["rate_hz"], "current_a": []}},
    summary_keys=frozenset({"time", "direction", "duration_s", "running_a", "running_w", "findings"}),
)
