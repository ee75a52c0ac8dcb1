"""What a type of device provides: its configuration, a port for its I/O, and a source that makes frames of its bytes.

One source serves all the units of its type, so that it can work on them together. It has no I/O and no clock. It must
keep two promises, which tests/monitor/sources/test_contract.py checks for every type:

- Its frames do not depend on how the ticks are cut into calls.
- Its frames are never more than `max_delay_s` behind the ticks, and are missing if need be. The whole station is judged
  on one grid of frames, and so waits for its slowest source.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Generic, NamedTuple, TypeVar

from pydantic import AfterValidator, Field

from drivers.errors import InputError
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


class ChannelConfig(Section):
    """A type adds the keys that say where on its unit a channel is."""

    unit: str
    gain: Annotated[float, Field(ge=-1e9, le=1e9), AfterValidator(_not_zero)] = 1.0
    offset: Annotated[float, Field(ge=-1e9, le=1e9)] = 0.0
    signal: Signal = "level"

    @abstractmethod
    def place(self) -> str:
        """Returns where it is on its unit, in words. No two channels may be in one place."""

    def range_in_words(self) -> str | None:
        return None


class UnitConfig(Section):
    # A device that has only some rates lists them, so that an error can name those that would serve a role.
    possible_rates_hz: ClassVar[Sequence[float]] = ()

    type: str = DEFAULT_TYPE
    port: Text
    rate_hz: Positive

    def channel_info(self, channels: Mapping[str, Any]) -> dict[str, ChannelInfo]:
        """Takes all the unit's channels, since what one offers may depend on the others."""
        return {name: ChannelInfo(c.signal, self.rate_hz, offset=c.offset) for name, c in channels.items()}

    def in_words(self, channels: Mapping[str, Any]) -> str:
        return f"{self.port} at {self.rate_hz:.5g} Hz"


UnitT = TypeVar("UnitT", bound=UnitConfig)
ChannelT = TypeVar("ChannelT", bound=ChannelConfig)


@dataclass(frozen=True)
class Setup(Generic[UnitT, ChannelT]):
    """The units that one source serves, and their channels."""

    units: Mapping[str, UnitT]
    channels: Mapping[str, ChannelT]
    carriers_hz: Mapping[str, float]  # These channels carry a cab signal code, and their samples are wanted too.
    first_frame: int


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

    def feed_dumps(self, blocks: Mapping[str, bytes]) -> None:
        """Takes bytes with no record of when they came. Not every type of device can be read so."""
        raise InputError(f"{', '.join(blocks)}: this type of unit has no raw dumps; replay its captures")


@dataclass(frozen=True)
class SourceType:
    unit_config: type[UnitConfig]
    channel_config: type[ChannelConfig]
    source: type[Source]
    open_port: Callable[[str, Any, Mapping[str, Any]], Port]  # It takes the port's address, the unit and its channels.
