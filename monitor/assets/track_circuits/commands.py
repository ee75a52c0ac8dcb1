"""The command by which a technician announces a shunt test."""

from typing import Annotated, Literal

from pydantic import Field

from monitor.assets.base.commands import AssetCommand


class ShuntTest(AssetCommand):
    action: Literal["shunt_test"]
    minutes: Annotated[float, Field(ge=0, le=240)] = 30.0
