"""A DC machine's slipping clutch, which needs no baseline and can be seen while the motor still runs.

When the blades are obstructed, the motor runs on against its friction clutch. The curve then ends in a plateau: a long
stretch of high, flat current. Both alarms here need such a plateau at the end of what has been seen of the throw.
"""

from math import inf
from typing import Final, NamedTuple

import numpy as np

from monitor.assets.points.config import PointsConfig
from monitor.assets.points.dc.norm import Norm
from monitor.assets.points.dc.shape import TRAVEL_BEGINS_SHARE
from monitor.assets.points.result import Findings, evidence_between
from monitor.assets.points.throw import Throw, points_in, smoothed
from monitor.core.frames import TRACE_HZ
from monitor.core.json import json_number

# These say what a plateau is.
PLATEAU_S: Final = 1.5  # A plateau that lasts so long is no locking.
PLATEAU_SHARE: Final = 0.4  # A quick machine's plateau need last only this share of its usual throw.
FLAT_SHARE: Final = 0.12  # A plateau's spread is at most this share of its height.
STILL_RISING_RATIO: Final = 1.07  # A stretch whose end is so far over its median is still rising, and is no plateau.

# These say when a plateau is a slip.
SLIP_CURRENT_RATIO: Final = 1.12  # A clutch that is set rightly slips at only 25 % over the running current.
OVERRUN_RATIO: Final = 1.15  # A throw overruns once it has lasted so many times as long as it should.
# With no baseline, a plateau that is so far over the travel, and by this share of the inrush, is a slip at once.
PLAIN_STEP_RATIO: Final = 1.5
PLAIN_STEP_SHARE_OF_INRUSH: Final = 0.1
STALL_SHARE_OF_INRUSH: Final = 0.3  # A motor that runs free draws far less.

_SPREAD_PERCENTILES: Final = (5, 50, 95)
_TRAVEL_PERCENTILE: Final = 10  # The travel's level is taken low, since the climb to the plateau is part of it.
_SMOOTHING_POINTS: Final = 10
_SWITCHING_OFF_POINTS: Final = 3


class Plateau(NamedTuple):
    from_s: float
    current_a: float
    travel_a: float  # This is the current before the plateau. It is infinite if the blades never travelled.

    @property
    def stepped_up(self) -> bool:
        return self.current_a >= SLIP_CURRENT_RATIO * self.travel_a


def find_slip(throw: Throw, norm: Norm | None, config: PointsConfig) -> Findings:
    """Returns POINT_FRICTION if the clutch slips.

    POINT_FRICTION_CURRENT comes with it if the plateau is over `max_friction_ratio` times the normal running current.
    """
    plateau = _plateau_at_the_end(throw, norm)
    if plateau is None:
        return {}
    if norm:
        slips = clutch_slips(throw, plateau, norm)
        normal_a = norm.running_a
    else:
        slips = clutch_slips_with_no_baseline(throw, plateau, config.longest_s)
        normal_a = plateau.travel_a
    if not slips:
        return {}

    evidence = evidence_between(plateau.from_s, throw.duration_s, friction_a=plateau.current_a)
    max_friction_a = config.max_friction_ratio * normal_a
    if plateau.current_a <= max_friction_a:
        return {"POINT_FRICTION": evidence}
    limits = {"normal_a": json_number(normal_a, 3), "max_friction_a": json_number(max_friction_a, 3)}
    return {"POINT_FRICTION": evidence, "POINT_FRICTION_CURRENT": evidence | limits}


def clutch_slips(throw: Throw, plateau: Plateau, norm: Norm) -> bool:
    """POINT_FRICTION: the current stays high and flat, and the throw either overruns or ends without locking."""
    if plateau.current_a < SLIP_CURRENT_RATIO * norm.running_a:
        return False
    duration_ratio = throw.duration_s / norm.shape.duration_s

    # A series motor slows in proportion to its current, so a heavy load earns more time.
    load_a = max(plateau.travel_a, norm.running_a) if plateau.stepped_up else plateau.current_a
    overran = duration_ratio > OVERRUN_RATIO * load_a / norm.running_a

    missed_its_lock = norm.locks_with_a_rise and duration_ratio > OVERRUN_RATIO
    return overran or (throw.ended and (plateau.stepped_up or missed_its_lock))


def clutch_slips_with_no_baseline(throw: Throw, plateau: Plateau, longest_s: float) -> bool:
    """POINT_FRICTION: the current steps far up to the plateau, or is still high after the longest throw allowed."""
    step_a = plateau.current_a - plateau.travel_a
    far_over_the_travel = plateau.current_a >= PLAIN_STEP_RATIO * plateau.travel_a
    if far_over_the_travel and step_a >= PLAIN_STEP_SHARE_OF_INRUSH * throw.inrush_a:
        return True
    stalled = plateau.current_a >= STALL_SHARE_OF_INRUSH * throw.inrush_a
    return throw.duration_s > longest_s and (plateau.stepped_up or stalled)


def _plateau_at_the_end(throw: Throw, norm: Norm | None) -> Plateau | None:
    """Returns the plateau, if the throw's last stretch lies after its start, is flat and has stopped rising."""
    if norm:
        plateau_points = points_in(min(PLATEAU_S, PLATEAU_SHARE * norm.shape.duration_s))
        travel_begins = points_in(TRAVEL_BEGINS_SHARE * norm.shape.duration_s)
    else:
        plateau_points = points_in(PLATEAU_S)
        travel_begins = throw.travel.start
    curve_a = smoothed(throw.curve_a[:-_SWITCHING_OFF_POINTS], _SMOOTHING_POINTS)
    if len(curve_a) < travel_begins + plateau_points:
        return None

    low_a, height_a, high_a = np.percentile(curve_a[-plateau_points:], _SPREAD_PERCENTILES).tolist()
    if high_a - low_a > FLAT_SHARE * height_a:
        return None
    if curve_a[-_SMOOTHING_POINTS:].mean() > STILL_RISING_RATIO * height_a:
        return None

    travel = curve_a[travel_begins:-plateau_points]
    travel_a = float(np.percentile(travel, _TRAVEL_PERCENTILE)) if len(travel) > _SMOOTHING_POINTS else inf
    # The plateau began just after the last point that was off its height.
    points_off_its_height = np.flatnonzero(np.abs(curve_a[:-plateau_points] - height_a) > FLAT_SHARE * height_a)
    first_point = int(points_off_its_height[-1]) + 1 if points_off_its_height.size else 0
    return Plateau(first_point / TRACE_HZ, height_a, travel_a)
