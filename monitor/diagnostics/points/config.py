"""A set of points' role and limits."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from monitor.diagnostics.base import AssetConfig, Need, Positive, Role, Signal


class Current(Role):
    # The inrush is over in about 0.1 s.
    needs: ClassVar[Mapping[Signal, Need]] = {"level": Need((50, 75, 100, 150, 171.4286, 250, 252.63), unbroken=True)}


class PointsConfig(AssetConfig):
    current: Current
    idle_a: Positive = 0.3  # a current within this of the sensor's zero is no throw
    min_duration_s: Positive = 0.5
    max_duration_s: Annotated[float, Field(gt=0, le=60)] = 6.0

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        self.require_rising("min_duration_s", "max_duration_s")
        return self

    def limits(self) -> list[tuple[str, str]]:
        return [
            ("idle current", f"up to {self.idle_a:g} A"),
            ("throw", f"{self.min_duration_s:g} to {self.max_duration_s:g} s, and near its own recent throws"),
        ]
