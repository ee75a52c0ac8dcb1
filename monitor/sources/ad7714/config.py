"""The keys of an AD7714 unit, and of its channels."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, Field

from drivers.errors import InputError
from firmware_protocol.converter import (
    CLOCK_HZ,
    DIVIDERS,
    FULL_SCALE_V,
    MODULES,
    POWER_UP_DIVIDER,
    divider_for,
    response,
)
from firmware_protocol.layouts import USUAL, ByteOrder, Coding, Firmware, Layout
from monitor.core.channels import ChannelInfo
from monitor.core.section import Text, dotted
from monitor.sources.base import ChannelConfig, UnitConfig, port_with

_SCANNED = "is scanned, since it uses both inputs; expected a unit on one input"


def exact_rate_hz(rate_hz: float) -> float:
    """Returns the rate at which the unit really runs when it is configured with this rounded one."""
    return CLOCK_HZ / divider_for(rate_hz)


def gain_at(rate_hz: float, frequency_hz: float) -> float:
    """Returns the converter's response at a frequency, when it runs at this rate."""
    return float(response(frequency_hz, rate_hz))


class Ad7714Channel(ChannelConfig):
    signal: Literal["level", "waveform"] = "level"
    module: Annotated[int, Field(ge=0, le=MODULES - 1)]
    input: Annotated[int, Field(ge=0, le=1)] = 0

    def place(self) -> str:
        return f"module {self.module} input {self.input}"

    def raw_limits(self) -> tuple[float, float]:
        return -FULL_SCALE_V, FULL_SCALE_V


class Ad7714Unit(UnitConfig):
    possible_rates_hz: ClassVar[Sequence[float]] = tuple(DIVIDERS)

    port: Annotated[Text, AfterValidator(port_with("socket", "rfc2217"))]
    rate_hz: Annotated[float, AfterValidator(exact_rate_hz)] = CLOCK_HZ / POWER_UP_DIVIDER
    byte_order: ByteOrder = USUAL.byte_order
    coding: Coding = USUAL.coding
    control_words: bool = True  # Without them, nothing is ever written to the unit.

    @property
    def layout(self) -> Layout:
        return Layout(self.byte_order, self.coding)

    @property
    def firmware(self) -> Firmware:
        return Firmware(self.layout, None if self.control_words else divider_for(self.rate_hz))

    def channel_info(self, channels: Mapping[str, Ad7714Channel]) -> dict[str, ChannelInfo]:
        """Raises InputError for a channel that this unit cannot be made to read."""
        for name, channel in channels.items():
            if channel.input == 1 and not self.control_words:
                raise InputError(
                    f"{dotted('channels', name, 'input')}: got 1, expected 0: only a control word can select input 1, "
                    f"and {dotted('units', channel.unit, 'control_words')} is false"
                )
        why_not_continuous = _SCANNED if len(inputs_of(channels)) > 1 else None
        gain = partial(gain_at, self.rate_hz)
        return {
            name: replace(
                info,
                gain_at=gain,
                has_breaks_because=why_not_continuous,
                is_scanned=bool(why_not_continuous),
                range=self._range(channels[name]),
            )
            for name, info in super().channel_info(channels).items()
        }

    def in_words(self, channels: Mapping[str, Ad7714Channel]) -> str:
        words = [super().in_words(channels), f"input {' and '.join(map(str, inputs_of(channels)))}"]
        words += [setting for setting in self.layout if setting not in USUAL]
        if not self.control_words:
            words.append("no control words")
        return ", ".join(words)

    def _range(self, channel: Ad7714Channel) -> tuple[float, float] | None:
        if self.coding != "unipolar":
            return channel.range()
        at_full_scale = FULL_SCALE_V * channel.gain + channel.offset
        return min(channel.offset, at_full_scale), max(channel.offset, at_full_scale)


def inputs_of(channels: Mapping[str, Ad7714Channel]) -> tuple[int, ...]:
    """Returns the inputs that one unit's channels use. A unit that uses both is scanned."""
    return tuple(sorted({channel.input for channel in channels.values()})) or (0,)


def own_channels(channels: Mapping[str, ChannelConfig]) -> dict[str, Ad7714Channel]:
    """Leaves out the channels of other types of device."""
    return {name: channel for name, channel in channels.items() if isinstance(channel, Ad7714Channel)}
