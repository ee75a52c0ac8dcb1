"""A channel whose device hands over a finished number, and how such numbers are judged and scaled."""

from collections.abc import Sequence
from math import inf
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from monitor.core.arrays import Floats, Ints
from monitor.core.frames import Quality
from monitor.sources.base import ChannelConfig

LARGEST = 1e15  # No transducer gives a larger number. Some devices mark an error with one.


class NumberChannel(ChannelConfig):
    signal: Literal["level", "contact"] = "level"
    # These are the lowest and the highest number that the device can give, before the gain.
    raw_range: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None

    @model_validator(mode="after")
    def _range_rises(self) -> Self:
        if self.raw_range and self.raw_range[0] >= self.raw_range[1]:
            raise ValueError(f"got raw_range {self.raw_range}, expected the lower end first")
        return self

    def raw_limits(self) -> tuple[float, float] | None:
        if self.signal == "contact":
            return 0, 1
        return (self.raw_range[0], self.raw_range[1]) if self.raw_range else None


class Scales:
    """Turns the raw numbers of some channels into their values. The channels lie along each array's last axis."""

    def __init__(self, channels: Sequence[NumberChannel]) -> None:
        self.is_contact = np.array([channel.signal == "contact" for channel in channels], bool)
        self._gain = np.array([channel.gain for channel in channels])
        self._offset = np.array([channel.offset for channel in channels])
        limits = [channel.raw_limits() if channel.signal == "level" else None for channel in channels]
        lowest, self._highest = np.array([each or (-inf, inf) for each in limits], float).reshape(-1, 2).T
        # An input that cannot go negative rests at the bottom of its range when it is healthy.
        self._lowest = np.where(lowest < 0, lowest, np.nextafter(lowest, -inf))

    def judged(self, raw: Floats) -> tuple[Floats, Ints]:
        """Returns the values and their qualities. What is no number becomes NaN. A contact is 1 unless it is 0."""
        is_number = np.abs(raw) < LARGEST
        is_clipped = (raw <= self._lowest) | (raw >= self._highest)
        quality = np.where(is_number, np.where(is_clipped, Quality.CLIPPED, Quality.GOOD), Quality.NOT_A_NUMBER)
        raw = np.where(self.is_contact, np.where(raw == 0, 0.0, 1.0), raw)
        return np.where(is_number, raw, np.nan) * self._gain + self._offset, quality
