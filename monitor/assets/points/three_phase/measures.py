"""The few numbers by which a three-phase machine's throws are compared.

The inrush is not among them: at 25 Hz it may last one sample, so its height means little. Each is a median or a mean
over many samples, so that coarse steps in the readings do not matter.
"""

from math import nan
from typing import Final, NamedTuple

import numpy as np

from monitor.assets.points.throw import Throw, points_in, smoothed
from monitor.core.arrays import Floats

STARTING_POINTS: Final = points_in(0.5)  # The inrush, and any switching after it, are over by then.
STOPPING_POINTS: Final = points_in(0.15)  # The phases do not open together, and the power may jump as they do.
PEAK_POINTS: Final = points_in(0.5)  # A load counts once it has lasted so long.
ROUGHNESS_POINTS: Final = points_in(0.4)


class Measures(NamedTuple):
    """Each is NaN where it is not measured, or has not been learned."""

    duration_s: float = nan  # This is the time for which the motor ran.
    whole_s: float = nan  # This takes in the tail too.
    running_a: float = nan
    roughness: float = nan  # The currents fluctuate by this share of their size.
    running_w: float = nan
    peak_w: float = nan
    tail_s: float = nan
    tail_a: float = nan

    @classmethod
    def of(cls, throw: Throw) -> "Measures":
        steady = steady_part(throw)
        measures = cls(throw.duration_s, throw.whole_s)
        if throw.has_currents:
            running_a = float(np.median(throw.curve_a[steady]))
            measures = measures._replace(running_a=running_a, roughness=_roughness_a(throw, steady) / running_a)
        if throw.power_w is not None:
            measures = measures._replace(running_w=float(np.median(throw.power_w[steady])), peak_w=load_w(throw).max())
        if throw.tail:
            measures = measures._replace(tail_s=throw.tail.duration_s, tail_a=throw.tail.current_a)
        return measures


def steady_part(throw: Throw) -> slice:
    """Returns the points between the motor's starting and its stopping. In a very short throw, that is the middle."""
    points = len(throw.curve_a)
    return slice(min(STARTING_POINTS, points // 2), points - min(STOPPING_POINTS, points // 4))


def load_w(throw: Throw) -> Floats:
    """Returns the power over the steady part, without what is too brief to count."""
    assert throw.power_w is not None
    return smoothed(throw.power_w[steady_part(throw)], PEAK_POINTS)


def _roughness_a(throw: Throw, steady: slice) -> float:
    """Returns the usual distance of a phase from its own running mean. A few single jumps do not change it."""
    distances_a = [np.abs(phase - smoothed(phase, ROUGHNESS_POINTS)) for phase in throw.phases_a[:, steady]]
    return float(np.median(distances_a))
