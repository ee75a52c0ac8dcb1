"""A throw's curve on a common grid, so that throws can be averaged and compared."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.assets.points.throw import Throw, smoothed
from monitor.core.arrays import Floats
from monitor.core.frames import TRACE_HZ
from monitor.core.json import Json

POINTS = 250
SHARES = (np.arange(POINTS) + 0.5) / POINTS  # of the throw's duration


def part(first: float, last: float) -> slice:
    return slice(round(first * POINTS), round(last * POINTS))


TRAVEL_BEGINS = 0.28
INRUSH, UNLOADED, TRAVEL = part(0, 0.02), part(0.04, 0.16), part(TRAVEL_BEGINS, 0.86)
_START_SHARE = 0.25


class Features(NamedTuple):
    """One number for each of the three currents of a shape, and one for its duration."""

    inrush: float
    unloaded: float
    travel: float
    duration: float


@dataclass(frozen=True)
class Shape:
    current_a: Floats  # at SHARES
    duration_s: float
    bands: Floats | None = None  # the travel's power in each band, over its mean current squared; where the rate allows

    @classmethod
    def of(cls, throw: Throw, like: "Shape | None" = None, bands: Floats | None = None) -> "Shape":
        """A heavier travel takes longer and the start does not, so it is also tried with the start unstretched."""
        curve = smoothed(throw.curve_a, 4)
        shape = cls(_at(curve, SHARES * len(curve)), throw.duration_s, bands)
        start = like and _START_SHARE * like.duration_s * TRACE_HZ
        if not (like and start and start < len(curve) / 2):
            return shape
        other = cls(
            _at(curve, np.interp(SHARES, (0, _START_SHARE, 1), (0, start, len(curve)))), throw.duration_s, bands
        )
        return min(shape, other, key=lambda s: np.abs(s.current_a - like.current_a)[: UNLOADED.stop].sum())

    @classmethod
    def median(cls, shapes: Sequence["Shape"]) -> "Shape":
        bands = [shape.bands for shape in shapes if shape.bands is not None]
        return cls(
            np.median([shape.current_a for shape in shapes], axis=0),
            float(np.median([shape.duration_s for shape in shapes])),
            np.median(bands, axis=0) if bands else None,
        )

    def mean_a(self, where: slice) -> float:
        return max(float(self.current_a[where].mean()), 1e-6)

    def features(self) -> Floats:
        """Returns their logarithms, in the order of `Features`."""
        return np.log([self.mean_a(INRUSH), self.mean_a(UNLOADED), self.mean_a(TRAVEL), self.duration_s])

    def scaled(self, change: Floats) -> "Shape":
        """With its features changed by so much."""
        gain = np.exp(np.interp(SHARES, (0.02, 0.1, 0.3), change[:3]))
        return Shape(self.current_a * gain, self.duration_s * float(np.exp(change[3])), self.bands)

    def stored(self) -> Json:
        return {"current_a": np.round(self.current_a, 4).tolist(), "duration_s": round(self.duration_s, 4)}

    @classmethod
    def restored(cls, stored: Json) -> "Shape":
        return cls(np.array(stored["current_a"], float).reshape(POINTS), float(stored["duration_s"]))


def _at(curve: Floats, places: Floats) -> Floats:
    return np.asarray(np.interp(places, np.arange(len(curve)) + 0.5, curve))
