"""What diagnostics are given: every channel's readings on one grid of frames, ten a second."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from drivers.port import LinkState
from monitor.core.arrays import Flags, Floats, Ints
from monitor.core.json import Json, json_number

FRAME_S = 0.1
TRACE_POINTS = 10  # A frame has so many points of each channel's trace.
TRACE_HZ = 100
MAX_DAMAGED_SHARE = 0.05  # A unit's readings are not believed while more of its packets than this are damaged.


# These two are no enums, since numpy takes many times longer over one than over a plain number.
class Quality:
    GOOD, MISSING, CLIPPED, STUCK = range(4)
    DAMAGED = 4  # Too many of the unit's packets are damaged.
    IMPLAUSIBLE = 5  # The other readings rule it out, as when a transducer's wire is off.
    NO_SUPPLY = 6  # The mains is cut, so the reading says nothing of its asset.
    NOT_A_NUMBER = 7  # The unit gave something else for it, such as a float's NaN.
    REFUSED = 8  # The unit works, but does not give this register or column.
    NAMES = ("good", "missing", "clipped", "stuck", "damaged", "implausible", "no_supply", "not_a_number", "refused")


class Measure:
    """The planes of `Frames.values`. Those of the AC are NaN where they cannot be measured."""

    QUALITY = 0
    LEVEL = 1
    AC_RMS = 2  # For a waveform this is the RMS of the mains in it, and for a level that of its hum.
    AC_HZ = 3
    RIPPLE = 4  # This is half the distance from the lowest value to the highest in a period.
    FAST = 5  # The trace is made of this: the level, or the RMS of a waveform's mains or code carrier.
    TRACE = 6  # The trace takes this plane and the nine after it.


PLANES = Measure.TRACE + TRACE_POINTS


LINK_STATES = tuple(LinkState)


class Reading(NamedTuple):
    """One quantity of an asset, as it is published."""

    value: float | None
    quality: str
    limits: Mapping[str, float | None] = {}

    def as_json(self) -> Json:
        return {"value": self.value, "quality": self.quality, **self.limits}


@dataclass(frozen=True)
class Links:
    """The units' own health, shaped (units, frames)."""

    state: Ints  # These are indices into LINK_STATES.
    damaged_share: Floats  # This share of the last few seconds' packets was damaged.
    details: list[list[Json]]  # The dict of each unit and frame goes into the evidence of that unit's alarms.

    @classmethod
    def blank(cls, units: int, frames: int) -> "Links":
        return cls(np.zeros((units, frames), np.int8), np.zeros((units, frames)), [])

    @classmethod
    def joined(cls, parts: Sequence["Links"]) -> "Links":
        return cls(
            np.vstack([part.state for part in parts]),
            np.vstack([part.damaged_share for part in parts]),
            [details for part in parts for details in part.details],
        )


@dataclass(frozen=True)
class Frames:
    first: int  # This is the first frame's number. Frame k sums up the time just before k * FRAME_S.
    values: Floats  # It is shaped (planes, channels, frames), and is in the channels' own units.
    rows: Mapping[str, int]  # This has each channel's row.
    links: Links
    utc_s: Callable[[int], float]  # It gives a frame's time, counting the frames from `first`.
    # By row, the times and values of the samples of each channel that carries a code. A NaN value marks a break.
    waves: Mapping[int, Floats] = field(default_factory=dict)
    # What one kind of asset has found and another needs, by name. Each has a flag for each frame.
    facts: Mapping[str, Flags] = field(default_factory=dict)

    def __len__(self) -> int:
        return int(self.values.shape[2])

    def reading(self, measure: int | Ints, rows: Ints) -> Floats:
        """(rows, frames), NaN where the quality is not good."""
        return np.where(self.values[Measure.QUALITY, rows] == Quality.GOOD, self.values[measure, rows], np.nan)

    def traces(self, rows: Ints) -> Floats:
        """Returns (rows, points) at TRACE_HZ, with NaN for no sample. The last point is at the last frame's time."""
        return self.values[Measure.TRACE :, rows].transpose(1, 2, 0).reshape(len(rows), -1)

    def last(self) -> "Frames":
        """Returns the readings of the last frame alone."""
        return replace(self, values=self.values[:, :, -1:])

    def fact(self, name: str) -> Flags:
        """A fact that no kind has stated is not so."""
        return self.facts[name] if name in self.facts else np.zeros(len(self), bool)

    def doubting(self, doubts: Ints) -> "Frames":
        """Returns these frames with each good reading given the quality in `doubts`, shaped (channels, frames)."""
        if not doubts.any():
            return self
        values = self.values.copy()
        quality = values[Measure.QUALITY]
        np.copyto(quality, doubts, where=quality == Quality.GOOD)
        return replace(self, values=values)

    def quality(self, row: int) -> str:
        """Returns the name of the channel's quality in the last frame."""
        return self._qualities[row]

    def shown(self, row: int, **limits: float) -> Reading:
        """Returns a level in the last frame, as it is published."""
        quality = self.quality(row)
        value = json_number(self.values.item(Measure.LEVEL, row, -1)) if quality == "good" else None
        return Reading(value, quality, limits)

    @cached_property
    def _qualities(self) -> list[str]:
        return [Quality.NAMES[quality] for quality in self.values[Measure.QUALITY, :, -1].astype(int).tolist()]


def frames_in(seconds: float) -> int:
    return round(seconds / FRAME_S)


def missing(channels: int, count: int) -> Floats:
    values = np.full((PLANES, channels, count), np.nan)
    values[Measure.QUALITY] = Quality.MISSING
    return values
