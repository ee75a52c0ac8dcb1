"""The command by which a technician announces a gauge test."""

from typing import Annotated, Literal

from pydantic import Field

from monitor.assets.base.commands import AssetCommand


class GaugeTest(AssetCommand):
    action: Literal["gauge_test"]
    minutes: Annotated[float, Field(ge=0, le=240)] = 30.0
