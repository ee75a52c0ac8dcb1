"""The keys of a text board, and of its channels."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated

from pydantic import AfterValidator, Field

from monitor.core.channels import ChannelInfo
from monitor.core.section import Text
from monitor.sources.base import Device, UnitConfig, port_with
from monitor.sources.common.number_channel import NumberChannel

MAX_COLUMNS = 256
BITS_PER_CHARACTER = 10
LEAST_COLUMN_CHARACTERS = 2  # The shortest column is one digit and a separator.


class TextChannel(NumberChannel):
    column: Annotated[int, Field(ge=1, le=MAX_COLUMNS)]
    # A line counts only if the board prints this label before the column's number.
    label: Annotated[str, Field(pattern=r"^[A-Za-z_][A-Za-z0-9_.]*$")] | None = None

    def place(self) -> str:
        return f"column {self.column}"


class TextUnit(UnitConfig):
    port: Annotated[Text, AfterValidator(port_with("socket", "rfc2217"))]
    rate_hz: Annotated[float, Field(ge=1, le=2000)]
    baud: Annotated[int, Field(ge=300, le=4_000_000)] = 115200

    def channel_info(self, channels: Mapping[str, TextChannel]) -> dict[str, ChannelInfo]:
        return {name: replace(info, may_give_no_number=True) for name, info in super().channel_info(channels).items()}

    def in_words(self, channels: Mapping[str, TextChannel]) -> str:
        return f"{super().in_words(channels)}, lines of text at {self.baud} baud"


def labels_of(channels: Mapping[str, TextChannel]) -> dict[int, str]:
    """Returns the labels that are given, by their columns' indices."""
    return {channel.column - 1: channel.label for channel in channels.values() if channel.label}


def least_load(devices: Mapping[str, Device[TextUnit, TextChannel]]) -> float:
    """Returns the share of the line's time that the board needs, if each of its numbers is a single digit."""
    ((unit, channels),) = devices.values()
    columns = max((channel.column for channel in channels.values()), default=1)
    return unit.rate_hz * columns * LEAST_COLUMN_CHARACTERS * BITS_PER_CHARACTER / unit.baud
