"""An asset's table in the configuration: the roles that channels play in it, and its limits."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from math import inf
from typing import ClassVar, Literal, NamedTuple, Self

from pydantic import model_validator

from monitor.assets.base.report import Regulation
from monitor.core.arrays import Flags, Floats
from monitor.core.channels import Need, Signal
from monitor.core.frames import Measure
from monitor.core.section import Positive, Section

CodeCarrier = Literal[25, 50, 75]

# A role that must follow a train or a throw needs samples at least this often, and one that follows a supply so often.
FOLLOWS_TRAINS = Need(min_rate_hz=5)
FOLLOWS_SUPPLY = Need(min_rate_hz=1)


class Expectation(NamedTuple):
    """What a role's channel should read. `check` sets it against the channel's range, and `probe` against its value."""

    unit: str
    limits: Mapping[str, float] = {}  # The rules must be able to see the reading on either side of each, by its key.
    # A working asset gives a reading between these at times, whatever its limits are.
    usual: tuple[float, float] | None = None
    may_be_negative: bool = False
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

    def expectation(self, unit: str, *keys: str, measure: int = Measure.LEVEL) -> Expectation:
        """Returns an expectation whose limits are those of these keys that have a value."""
        limits = {key: getattr(self, key) for key in keys if getattr(self, key) is not None}
        return Expectation(unit, limits, may_be_negative=any(limit < 0 for limit in limits.values()), measure=measure)


class Contact(Role):
    """A relay's state, read from a voltage that is either high or low while the relay is picked."""

    needs: ClassVar[Mapping[Signal, Need]] = {"level": FOLLOWS_TRAINS}

    picked_above_v: Positive | None = None
    picked_below_v: float | None = None

    @model_validator(mode="after")
    def _one_sense(self) -> Self:
        if (self.picked_above_v is None) == (self.picked_below_v is None):
            got = "neither" if self.picked_above_v is None else "both"
            raise ValueError(f"got {got}, expected picked_above_v or picked_below_v")
        return self

    @property
    def picked_v(self) -> tuple[float, float]:
        """The range of voltages in which it is picked."""
        return (
            -inf if self.picked_above_v is None else self.picked_above_v,
            inf if self.picked_below_v is None else self.picked_below_v,
        )

    def is_picked(self, volts: Floats) -> Flags:
        """An unknown reading is not picked."""
        low_v, high_v = self.picked_v
        return (volts >= low_v) & (volts < high_v)

    def in_words(self) -> str:
        if self.picked_above_v is None:
            return f"picked below {self.picked_below_v:g} V"
        return f"picked above {self.picked_above_v:g} V"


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
