"""A throw's curve on a common grid, so that throws can be averaged and compared.

Every throw is stretched or squeezed to the same number of points. A place in a throw is then a share of its duration.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final, NamedTuple

import numpy as np

from monitor.assets.points.throw import Throw, smoothed
from monitor.core.arrays import Floats
from monitor.core.frames import TRACE_HZ
from monitor.core.json import Json

GRID_POINTS: Final = 250
SHARES: Final = (np.arange(GRID_POINTS) + 0.5) / GRID_POINTS  # Each point lies at this share of the throw's duration.


def part(from_share: float, to_share: float) -> slice:
    """Returns the points of the grid between two shares of the duration."""
    return slice(round(from_share * GRID_POINTS), round(to_share * GRID_POINTS))


# After its inrush the motor runs unloaded for a moment, and then it drives the blades through their travel.
TRAVEL_BEGINS_SHARE: Final = 0.28
INRUSH: Final = part(0, 0.02)
UNLOADED: Final = part(0.04, 0.16)
TRAVEL: Final = part(TRAVEL_BEGINS_SHARE, 0.86)

_START_SHARE: Final = 0.25  # This first part of a throw takes the same time whatever the load.
_SCALED_AT_SHARES: Final = (0.02, 0.1, 0.3)  # A change in the inrush, unloaded and travel currents applies fully here.
_SMOOTHING_POINTS: Final = 4
_LEAST_MEAN_A: Final = 1e-6  # A mean must be above zero to have a logarithm.


class Features(NamedTuple):
    """One number for each of the three currents of a shape, and one for its duration."""

    inrush: float
    unloaded: float
    travel: float
    duration: float


@dataclass(frozen=True)
class Shape:
    current_a: Floats  # It has one value for each of SHARES.
    duration_s: float
    # This is the travel's power in each band of the spectrum, over its mean current squared. It needs a fast recording.
    bands: Floats | None = None

    @classmethod
    def of(cls, throw: Throw, usual: "Shape | None" = None, bands: Floats | None = None) -> "Shape":
        """Puts a throw on the grid.

        A heavier travel takes longer and the start does not. So the throw is also tried with its start as long as the
        usual one, and the version whose start is more like the usual is returned.
        """
        curve_a = smoothed(throw.curve_a, _SMOOTHING_POINTS)
        stretched_evenly = cls(_interpolated(curve_a, SHARES * len(curve_a)), throw.duration_s, bands)
        if usual is None:
            return stretched_evenly
        start_points = _START_SHARE * usual.duration_s * TRACE_HZ
        if not 0 < start_points < len(curve_a) / 2:
            return stretched_evenly
        places = np.interp(SHARES, (0, _START_SHARE, 1), (0, start_points, len(curve_a)))
        with_usual_start = cls(_interpolated(curve_a, places), throw.duration_s, bands)

        def mismatch_of_the_start(shape: Shape) -> float:
            return float(np.abs(shape.current_a - usual.current_a)[: UNLOADED.stop].sum())

        return min(stretched_evenly, with_usual_start, key=mismatch_of_the_start)

    @classmethod
    def median(cls, shapes: Sequence["Shape"]) -> "Shape":
        bands = [shape.bands for shape in shapes if shape.bands is not None]
        return cls(
            np.median([shape.current_a for shape in shapes], axis=0),
            float(np.median([shape.duration_s for shape in shapes])),
            np.median(bands, axis=0) if bands else None,
        )

    def mean_a(self, where: slice) -> float:
        return max(float(self.current_a[where].mean()), _LEAST_MEAN_A)

    def log_features(self) -> Floats:
        """Returns the logarithms of the three mean currents and of the duration, in the order of `Features`."""
        return np.log([self.mean_a(INRUSH), self.mean_a(UNLOADED), self.mean_a(TRAVEL), self.duration_s])

    def scaled(self, log_change: Floats) -> "Shape":
        """Returns the shape with `log_change` added to the logarithms of its features."""
        change = Features(*log_change)
        gain = np.exp(np.interp(SHARES, _SCALED_AT_SHARES, (change.inrush, change.unloaded, change.travel)))
        return Shape(self.current_a * gain, self.duration_s * float(np.exp(change.duration)), self.bands)

    def stored(self) -> Json:
        return {"current_a": np.round(self.current_a, 4).tolist(), "duration_s": round(self.duration_s, 4)}

    @classmethod
    def restored(cls, stored: Json) -> "Shape":
        return cls(np.array(stored["current_a"], float).reshape(GRID_POINTS), float(stored["duration_s"]))


def _interpolated(curve: Floats, places: Floats) -> Floats:
    return np.asarray(np.interp(places, np.arange(len(curve)) + 0.5, curve))
