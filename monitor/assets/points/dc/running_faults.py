"""The slipping clutch, which needs no baseline and can be seen while the motor still runs."""

from math import inf
from typing import Final, NamedTuple

import numpy as np

from monitor.assets.points.config import PointsConfig
from monitor.assets.points.dc.curve_faults import Norm
from monitor.assets.points.dc.shape import TRAVEL_BEGINS
from monitor.assets.points.result import Findings, between
from monitor.assets.points.throw import Throw, points_in, smoothed
from monitor.core.frames import TRACE_HZ
from monitor.core.json import json_number

PLATEAU_S: Final = 1.5  # A plateau that lasts so long is no locking.
PLATEAU_SHARE: Final = 0.4  # A quick machine's need last only this share of its throw.
FLAT_SHARE: Final = 0.12  # the spread of a plateau, as a share of its height
STILL_RISING_RATIO: Final = 1.07
SLIP_CURRENT_RATIO: Final = 1.12  # A clutch that is set rightly slips at only 25 % over the running current.
OVERRUN_RATIO: Final = 1.15
# With no baseline, a plateau that is so far over the travel, and by this share of the inrush, is not waited for.
PLAIN_STEP_RATIO: Final = 1.5
PLAIN_STEP_OF_INRUSH: Final = 0.1
STALL_OF_INRUSH: Final = 0.3  # A motor that runs free draws far less.
_SMOOTHING_POINTS: Final = 10
_SWITCHING_OFF_POINTS: Final = 3


class Plateau(NamedTuple):
    from_s: float
    current_a: float
    travel_a: float  # The current before it. That is infinite if the blades never travelled.

    @property
    def stepped_up(self) -> bool:
        return self.current_a >= SLIP_CURRENT_RATIO * self.travel_a


def slip(throw: Throw, norm: Norm | None, config: PointsConfig) -> Findings:
    plateau = _plateau_at_the_end(throw, norm)
    if plateau is None:
        return {}
    if not (clutch_slips(throw, plateau, norm) if norm else clutch_plainly_slips(throw, plateau, config.longest_s)):
        return {}
    evidence = between(plateau.from_s, throw.duration_s, friction_a=plateau.current_a)
    normal_a = norm.running_a if norm else plateau.travel_a
    max_a = config.max_friction_ratio * normal_a
    if plateau.current_a <= max_a:
        return {"POINT_FRICTION": evidence}
    limits = {"normal_a": json_number(normal_a, 3), "max_friction_a": json_number(max_a, 3)}
    return {"POINT_FRICTION": evidence, "POINT_FRICTION_CURRENT": evidence | limits}


def clutch_slips(throw: Throw, plateau: Plateau, norm: Norm) -> bool:
    """The current stays high and flat, and the throw either overruns or ends without locking."""
    if plateau.current_a < SLIP_CURRENT_RATIO * norm.running_a:
        return False
    duration_ratio = throw.duration_s / norm.shape.duration_s

    # A series motor slows in proportion to its current, so a heavy load earns more time.
    load_a = max(plateau.travel_a, norm.running_a) if plateau.stepped_up else plateau.current_a
    overran = duration_ratio > OVERRUN_RATIO * load_a / norm.running_a

    missed_its_lock = norm.locks_with_a_rise and duration_ratio > OVERRUN_RATIO
    return overran or (throw.ended and (plateau.stepped_up or missed_its_lock))


def clutch_plainly_slips(throw: Throw, plateau: Plateau, longest_s: float) -> bool:
    """With no baseline, the current must step far up, or stay high for longer than any throw."""
    step_a = plateau.current_a - plateau.travel_a
    if plateau.current_a >= PLAIN_STEP_RATIO * plateau.travel_a and step_a >= PLAIN_STEP_OF_INRUSH * throw.inrush_a:
        return True
    stalled = plateau.current_a >= STALL_OF_INRUSH * throw.inrush_a
    return throw.duration_s > longest_s and (plateau.stepped_up or stalled)


def _plateau_at_the_end(throw: Throw, norm: Norm | None) -> Plateau | None:
    length = points_in(min(PLATEAU_S, PLATEAU_SHARE * norm.shape.duration_s) if norm else PLATEAU_S)
    curve = smoothed(throw.curve_a[:-_SWITCHING_OFF_POINTS], _SMOOTHING_POINTS)
    settled = points_in(TRAVEL_BEGINS * norm.shape.duration_s) if norm else throw.travel.start
    if len(curve) < settled + length:
        return None
    low_a, height_a, high_a = np.percentile(curve[-length:], (5, 50, 95)).tolist()
    if high_a - low_a > FLAT_SHARE * height_a or curve[-_SMOOTHING_POINTS:].mean() > STILL_RISING_RATIO * height_a:
        return None
    travel = curve[settled:-length]
    travel_a = float(np.percentile(travel, 10)) if len(travel) > _SMOOTHING_POINTS else inf
    off_the_plateau = np.append(True, np.abs(curve[:-length] - height_a) > FLAT_SHARE * height_a)
    return Plateau(int(np.flatnonzero(off_the_plateau)[-1]) / TRACE_HZ, height_a, travel_a)
