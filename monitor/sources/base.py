"""What a type of device provides: its configuration, a port for its I/O, and a source that makes frames of its bytes.

One source serves all the units of its type, so that it can work on them together. It has no I/O and no clock. It must
keep two promises, which tests/monitor/sources/test_contract.py checks for every type:

- Its frames do not depend on how the ticks are cut into calls.
- Its frames are never more than `max_delay_s` behind the ticks, and are missing if need be. The whole station is judged
  on one grid of frames, and so waits for its slowest source.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Generic, NamedTuple, TypeVar
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

from drivers.port import LinkStatus, Port
from drivers.ticks import Tick
from monitor.core.arrays import Floats
from monitor.core.channels import ChannelInfo, Signal
from monitor.core.frames import Links
from monitor.core.section import Positive, Section, Text

DEFAULT_TYPE = "ad7714"


def _not_zero(gain: float) -> float:
    if not gain:
        raise ValueError("got 0, expected a number other than 0")
    return gain


def port_with(*schemes: str) -> Callable[[str], str]:
    """Returns a check that a port is a device's path, or a URL with one of these schemes."""

    def checked(port: str) -> str:
        if "://" in port and not _is_url(port, schemes):
            *urls, last = (f"{scheme}://HOST:PORT" for scheme in schemes)
            raise ValueError(f"got {port!r}, expected {', '.join(['a device', *urls])} or {last}")
        return port

    return checked


def _is_url(port: str, schemes: Collection[str]) -> bool:
    try:
        url = urlsplit(port)
        return url.scheme in schemes and bool(url.hostname) and bool(url.port)
    except ValueError:
        return False


class ChannelConfig(Section):
    """A type adds the keys that say where on its unit a channel is."""

    unit: str
    gain: Annotated[float, Field(ge=-1e9, le=1e9), AfterValidator(_not_zero)] = 1.0
    offset: Annotated[float, Field(ge=-1e9, le=1e9)] = 0.0
    signal: Signal = "level"

    @abstractmethod
    def place(self) -> str:
        """Returns where it is on its unit, in words."""

    def places(self) -> list[str]:
        """Returns each place that it takes up. No two channels may have one in common."""
        return [self.place()]

    def raw_limits(self) -> tuple[float, float] | None:
        """Returns the lowest and the highest that the unit can give for it, before the gain, if that is known."""
        return None

    def range(self) -> tuple[float, float] | None:
        if limits := self.raw_limits():
            low, high = sorted(raw * self.gain + self.offset for raw in limits)
            return low, high
        return None


class UnitConfig(Section):
    # A device that has only some rates lists them, so that an error can name those that would serve a role.
    possible_rates_hz: ClassVar[Sequence[float]] = ()

    type: str = DEFAULT_TYPE
    port: Text
    rate_hz: Positive

    def channel_info(self, channels: Mapping[str, Any]) -> dict[str, ChannelInfo]:
        """Takes all the unit's channels, since what one offers may depend on the others."""
        return {
            name: ChannelInfo(each.signal, self.rate_hz, offset=each.offset, range=each.range(), place=each.place())
            for name, each in channels.items()
        }

    def place_on_port(self) -> str | None:
        """Returns what tells it from the others on its port, or None if it needs a port of its own."""
        return None

    def in_words(self, channels: Mapping[str, Any]) -> str:
        return f"{self.port} at {self.rate_hz:.5g} Hz"


UnitT = TypeVar("UnitT", bound=UnitConfig)
ChannelT = TypeVar("ChannelT", bound=ChannelConfig)


class Device(NamedTuple, Generic[UnitT, ChannelT]):
    """One unit with its channels."""

    unit: UnitT
    channels: Mapping[str, ChannelT]


@dataclass(frozen=True)
class Setup(Generic[UnitT, ChannelT]):
    """The units that one source serves, and their channels."""

    units: Mapping[str, UnitT]
    channels: Mapping[str, ChannelT]
    carriers_hz: Mapping[str, float]  # These channels carry a cab signal code, and their samples are wanted too.
    first_frame: int

    def channels_of(self, unit: str) -> dict[str, ChannelT]:
        return {name: channel for name, channel in self.channels.items() if channel.unit == unit}


class SourceFrames(NamedTuple):
    values: Floats  # It is shaped (planes, channels, frames), as `Frames.values` is.
    links: Links
    waves: Mapping[str, Floats]  # By channel, as `Frames.waves` describes.


class Source(ABC):
    """Frames are known by their number on the station's grid."""

    max_delay_s: ClassVar[float]
    channels: Sequence[str]  # They are in the order of the rows that `take` gives. Its links follow `Setup.units`.

    @abstractmethod
    def __init__(self, setup: Setup[Any, Any]) -> None: ...

    @abstractmethod
    def feed(self, ticks: Sequence[Tick]) -> None: ...

    @abstractmethod
    def next_frame(self, unit: str | None = None) -> int:
        """Returns the first frame that is not ready yet, for this unit or for all."""

    @abstractmethod
    def take(self, first: int, count: int) -> SourceFrames:
        """Each frame is taken once, in order, and only when it is ready."""

    @abstractmethod
    def links(self) -> dict[str, LinkStatus]:
        """Returns each unit's link as of the latest tick."""

    @abstractmethod
    def finish(self, units: Collection[str]) -> None:
        """No more bytes will come from these units, so all that is held back of them must become frames."""

    @abstractmethod
    def fill_with_missing(self, units: Collection[str], next_frame: int) -> None:
        """Makes these units, which have finished, ready up to that frame."""

    @staticmethod
    def check_dump(blocks: Iterator[bytes]) -> None:
        """Raises ValueError unless these are the bytes of such a unit. Not every type of device has raw dumps."""
        raise ValueError("this type of unit has no raw dumps; replay its captures")

    def feed_dumps(self, blocks: Mapping[str, bytes]) -> None:  # noqa: B027
        """Takes bytes with no record of when they came, from dumps that `check_dump` has passed."""


Devices = Mapping[str, Device[Any, Any]]  # These are the units on one port, by name.
OpenPorts = Callable[[str, Devices], Mapping[str, Port]]  # It takes the port's address, and gives each unit its `Port`.


@dataclass(frozen=True)
class SourceType:
    unit_config: type[UnitConfig]
    channel_config: type[ChannelConfig]
    source: type[Source]
    open_ports: OpenPorts
    # It returns the least share of a port's time that its units need, where that can be worked out. It raises
    # ValueError if they cannot share the port.
    port_load: Callable[[Devices], float | None] = lambda devices: None


def alone_on_its_port(open_port: Callable[[str, Any, Mapping[str, Any]], Port]) -> OpenPorts:
    """Serves a type whose units share no port. `open_port` takes the port's address, the unit and its channels."""
    return lambda address, devices: {name: open_port(address, *device) for name, device in devices.items()}
