"""The keys of an AD7714 unit, and of its channels."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated, ClassVar
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

from firmware_protocol.converter import (
    CLOCK_HZ,
    DIVIDERS,
    FULL_SCALE_V,
    MODULES,
    POWER_UP_DIVIDER,
    divider_for,
    response,
)
from monitor.core.channels import ChannelInfo
from monitor.core.section import Text
from monitor.sources.base import ChannelConfig, UnitConfig


def exact_rate_hz(rate_hz: float) -> float:
    """Returns the rate at which the unit really runs when it is configured with this rounded one."""
    return CLOCK_HZ / divider_for(rate_hz)


def _check_port(port: str) -> str:
    if "://" in port and not _is_port_url(port):
        raise ValueError(f"got {port!r}, expected a device, socket://HOST:PORT or rfc2217://HOST:PORT")
    return port


def _is_port_url(port: str) -> bool:
    try:
        url = urlsplit(port)
        return url.scheme in ("socket", "rfc2217") and bool(url.hostname) and bool(url.port)
    except ValueError:
        return False


def gain_at(rate_hz: float, frequency_hz: float) -> float:
    """Returns the converter's response at a frequency, when it runs at this rate."""
    return float(response(frequency_hz, rate_hz))


class Ad7714Channel(ChannelConfig):
    module: Annotated[int, Field(ge=0, le=MODULES - 1)]
    input: Annotated[int, Field(ge=0, le=1)] = 0

    def place(self) -> str:
        return f"module {self.module} input {self.input}"

    def range_in_words(self) -> str:
        low, high = sorted(volts * self.gain + self.offset for volts in (-FULL_SCALE_V, FULL_SCALE_V))
        return f"{low:g} to {high:g}"


class Ad7714Unit(UnitConfig):
    possible_rates_hz: ClassVar[Sequence[float]] = tuple(DIVIDERS)

    port: Annotated[Text, AfterValidator(_check_port)]
    rate_hz: Annotated[float, AfterValidator(exact_rate_hz)] = CLOCK_HZ / POWER_UP_DIVIDER

    def channel_info(self, channels: Mapping[str, Ad7714Channel]) -> dict[str, ChannelInfo]:
        why_not_continuous = "is scanned, since it uses both inputs" if len(inputs_of(channels)) > 1 else None
        gain = partial(gain_at, self.rate_hz)
        return {
            name: ChannelInfo(channel.signal, self.rate_hz, gain, channel.offset, why_not_continuous)
            for name, channel in channels.items()
        }

    def in_words(self, channels: Mapping[str, Ad7714Channel]) -> str:
        return f"{super().in_words(channels)}, input {' and '.join(map(str, inputs_of(channels)))}"


def inputs_of(channels: Mapping[str, Ad7714Channel]) -> tuple[int, ...]:
    """Returns the inputs that one unit's channels use. A unit that uses both is scanned."""
    return tuple(sorted({channel.input for channel in channels.values()})) or (0,)


def own_channels(channels: Mapping[str, ChannelConfig]) -> dict[str, Ad7714Channel]:
    """Leaves out the channels of other types of device."""
    return {name: channel for name, channel in channels.items() if isinstance(channel, Ad7714Channel)}
