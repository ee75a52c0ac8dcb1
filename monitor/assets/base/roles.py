"""An asset's table in the configuration: the roles that channels play in it, and its limits."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from math import inf
from typing import ClassVar, Literal, NamedTuple, Self

from pydantic import model_validator

from drivers.errors import InputError
from monitor.assets.base.report import Regulation
from monitor.core.arrays import Flags, Floats
from monitor.core.channels import ChannelInfo, Need, Signal
from monitor.core.frames import Measure
from monitor.core.section import Positive, Section

CodeCarrier = Literal[25, 50, 75]

# A role that must follow a train or a throw needs samples at least this often, and one that follows a supply so often.
FOLLOWS_TRAINS = Need(min_rate_hz=5)
FOLLOWS_SUPPLY = Need(min_rate_hz=1)
CLOSED_FROM = 0.5  # A contact channel reads 1 or 0, so a role with no threshold of its own parts the two here.


class Expectation(NamedTuple):
    """What a role's channel should read. `check` sets it against the channel's range, and `probe` against its value."""

    unit: str
    limits: Mapping[str, float] = {}  # The rules must be able to see the reading on either side of each, by its key.
    # A working asset gives a reading between these at times, whatever its limits are.
    usual: tuple[float, float] | None = None
    may_be_negative: bool = False
    # A reading beyond one of these tells that the transducer has failed. Each has its description.
    signs_of_failure: Mapping[str, float] = {}
    measure: int = Measure.LEVEL  # The limits are those of this plane of the frames, if the channel is a waveform.


class Role(Section):
    """A channel's part in an asset."""

    needs: ClassVar[Mapping[Signal, Need]] = {"level": Need()}
    measures_mains: ClassVar[bool] = False

    channel: str

    @property
    def code_carrier_hz(self) -> float | None:
        """Of the cab signal code that is picked out of its waveform."""
        return None

    def check(self, key: str, channel: ChannelInfo) -> None:
        """Raises InputError if the role's keys do not suit this channel. `key` names the role in the message."""

    def expectation(self, unit: str, *keys: str, measure: int = Measure.LEVEL) -> Expectation:
        """Returns an expectation whose limits are those of these keys that have a value."""
        limits = {key: getattr(self, key) for key in keys if getattr(self, key) is not None}
        return Expectation(unit, limits, may_be_negative=any(limit < 0 for limit in limits.values()), measure=measure)


def require_one_and_zero(key: str, channel: ChannelInfo, threshold_key: str) -> None:
    """A gain or an offset can put both readings of a contact on one side, and the contact would then never move."""
    low, high = channel.range or (0, 1)
    if not low < CLOSED_FROM <= high:
        raise InputError(
            f"{key}: its channel reads {low:g} or {high:g}; expected no gain or offset on a contact, or {threshold_key}"
        )


class Contact(Role):
    """A relay's state. It is read from a contact, or from a voltage that is high or low while the relay is picked."""

    needs: ClassVar[Mapping[Signal, Need]] = {"level": FOLLOWS_TRAINS, "contact": FOLLOWS_TRAINS}

    picked_above_v: Positive | None = None
    picked_below_v: float | None = None
    inverted: bool = False  # A back contact reads 0 while its relay is picked.

    @model_validator(mode="after")
    def _one_sense(self) -> Self:
        if self.picked_above_v is not None and self.picked_below_v is not None:
            raise ValueError("got both, expected picked_above_v or picked_below_v")
        if self.inverted and self.has_threshold:
            raise ValueError("got inverted beside a threshold, expected picked_above_v or picked_below_v alone")
        return self

    @property
    def has_threshold(self) -> bool:
        return self.picked_above_v is not None or self.picked_below_v is not None

    @property
    def picked_v(self) -> tuple[float, float]:
        """The range of readings in which it is picked."""
        if not self.has_threshold:
            return (-inf, CLOSED_FROM) if self.inverted else (CLOSED_FROM, inf)
        return (
            -inf if self.picked_above_v is None else self.picked_above_v,
            inf if self.picked_below_v is None else self.picked_below_v,
        )

    @property
    def contact_limits(self) -> dict[str, float]:
        """These are published with the reading of a contact, which is no voltage."""
        return {} if self.has_threshold else {"picked_at": 0 if self.inverted else 1}

    def check(self, key: str, channel: ChannelInfo) -> None:
        if self.has_threshold:
            return
        if channel.signal != "contact":
            raise InputError(f"{key}: got neither, expected picked_above_v or picked_below_v")
        require_one_and_zero(key, channel, "picked_above_v")

    def is_picked(self, volts: Floats) -> Flags:
        """An unknown reading is not picked."""
        low_v, high_v = self.picked_v
        return (volts >= low_v) & (volts < high_v)

    def relay_expectation(self) -> Expectation:
        return self.expectation("V", "picked_above_v", "picked_below_v") if self.has_threshold else Expectation("")

    def in_words(self, state: str = "picked") -> str:
        if self.picked_above_v is not None:
            return f"{state} above {self.picked_above_v:g} V"
        if self.picked_below_v is not None:
            return f"{state} below {self.picked_below_v:g} V"
        return f"{state} at {self.contact_limits['picked_at']}"


class AssetConfig(Section):
    def roles(self) -> Iterator[tuple[str, Role]]:
        return ((name, value) for name, value in self if isinstance(value, Role))

    @abstractmethod
    def limits(self) -> list[tuple[str, str]]:
        """Returns the limits in force, each as a quantity and its healthy range in words."""

    def expectations(self) -> dict[str, Expectation]:
        """Returns what the channel of each of its roles should read, by the role's name."""
        return {name: Expectation("", may_be_negative=True) for name, _ in self.roles()}

    def regulation(self) -> list[Regulation]:
        """Returns the readings that the maintenance report sets against their limits."""
        return []
