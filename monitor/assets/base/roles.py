"""An asset's table in the configuration: the roles that channels play in it, and its limits."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from math import inf
from typing import ClassVar, Literal, Self

from pydantic import model_validator

from monitor.assets.base.report import Regulation
from monitor.core.arrays import Flags, Floats
from monitor.core.channels import Need, Signal
from monitor.core.section import Positive, Section

CodeCarrier = Literal[25, 50, 75]


class Role(Section):
    """A channel's part in an asset."""

    needs: ClassVar[Mapping[Signal, Need]] = {"level": Need()}
    measures_mains: ClassVar[bool] = False

    channel: str

    @property
    def code_carrier_hz(self) -> float | None:
        """Of the cab signal code that is picked out of its waveform."""
        return None


class Contact(Role):
    """A relay's state, read from a voltage that is either high or low while the relay is picked."""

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

    def regulation(self) -> list[Regulation]:
        """Returns the readings that the maintenance report sets against their limits."""
        return []
