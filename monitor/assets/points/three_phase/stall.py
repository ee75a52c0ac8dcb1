"""The stall: the blades stand, and the motor runs on against its clutch or its relief valve.

It shows as a plateau. In the power that is far over the usual level. In the currents it is only a few percent off, and
may be lower as well as higher, so there the time must speak for a stall too.
"""

from collections.abc import Iterator
from math import isnan, nan
from typing import Final, NamedTuple

import numpy as np

from monitor.assets.points.config import PointsConfig
from monitor.assets.points.result import Findings, between
from monitor.assets.points.three_phase.measures import Measures, steady_part
from monitor.assets.points.throw import Throw, points_in, smoothed, spells
from monitor.core.arrays import Flags, Floats
from monitor.core.frames import TRACE_HZ
from monitor.core.json import json_number

PLATEAU_S: Final = 1.5  # No locking takes so long.
# A plateau is so far off the level at which the machine runs free.
POWER_UP_RATIO: Final = 1.3
CURRENT_UP_RATIO: Final = 1.06
CURRENT_DOWN_RATIO: Final = 0.97
SUDDEN_SHARE: Final = 0.03  # The current changes by so much within 0.4 s as the blades are stopped.
FLAT_SHARE: Final = 0.2  # the spread of a flat plateau, as a share of its height
OVERRUN_SHARE: Final = 0.15  # of the usual time; a healthy throw keeps within 3 %
HEAVY_OVERRUN_SHARE: Final = 0.5  # A throw that has been heavy from its start gets so long to finish.
STANDING_SHARE: Final = 0.5  # The blades stood if this share of the plateau's time was lost.
LEAST_LOST_S: Final = 1.0
RUNS_ON_RATIO: Final = 2.0  # Where only the currents are seen, so many times the usual time is a stall by itself.
# With no usual time to go by, a step in the power must be so high and so long.
PLAIN_STEP_RATIO: Final = 1.4
PLAIN_PLATEAU_S: Final = 2.0
_FREE_RUNNING_POINTS: Final = points_in(1.5)  # The level at which it runs free is taken from so many at the start.
_SMOOTHING_POINTS: Final = points_in(0.2)
_AT_THE_END_POINTS: Final = points_in(0.5)


class Plateau(NamedTuple):
    points: slice
    by_power: bool
    step_ratio: float  # Its level over that of the rest of the throw. It is NaN if the throw has no other part.
    came_suddenly: bool
    is_flat: bool
    reaches_the_end: bool

    @property
    def duration_s(self) -> float:
        return float(self.points.stop - self.points.start) / TRACE_HZ

    @property
    def is_a_step(self) -> bool:
        if self.by_power:
            return self.step_ratio >= POWER_UP_RATIO
        # A healthy travel can take the current as low, but only gradually.
        return self.step_ratio >= CURRENT_UP_RATIO or (self.step_ratio <= CURRENT_DOWN_RATIO and self.came_suddenly)

    @property
    def is_a_plain_step(self) -> bool:
        high = self.step_ratio >= (PLAIN_STEP_RATIO if self.by_power else CURRENT_UP_RATIO)
        return high and self.is_flat and self.duration_s >= PLAIN_PLATEAU_S


class Stall(NamedTuple):
    findings: Findings
    freed: bool  # The blades went on afterwards.


def find_stall(throw: Throw, usual: Measures | None, config: PointsConfig, began_midway: bool) -> Stall | None:
    def is_a_stall(plateau: Plateau) -> bool:
        if usual is None:
            return plainly_stalls(throw, plateau, config.longest_s)
        return stalls(throw, plateau, usual, began_midway)

    plateau = next(filter(is_a_stall, _plateaus(throw, usual)), None)
    if plateau is None:
        if not runs_on(throw, usual.duration_s if usual else config.longest_s):
            return None
        plateau = Plateau(steady_part(throw), False, nan, came_suddenly=False, is_flat=True, reaches_the_end=True)
    freed = throw.tail is not None or not plateau.reaches_the_end
    return Stall(_findings(throw, plateau, usual, config.max_friction_ratio), freed)


def stalls(throw: Throw, plateau: Plateau, usual: Measures, began_midway: bool) -> bool:
    lost_s = (
        throw.duration_s - usual.duration_s if throw.has_currents or not throw.ended else throw.whole_s - usual.whole_s
    )
    if (
        began_midway and plateau.is_a_plain_step
    ):  # Such a throw has less far to go, so it can stall without overrunning.
        return True
    if throw.tail or not plateau.reaches_the_end:
        # The throw went on to its end. A heavy travel loses far less time than it lasts, and a stall loses all of it.
        stood = lost_s >= max(LEAST_LOST_S, STANDING_SHARE * plateau.duration_s)
        return stood and (plateau.by_power or plateau.is_a_step)
    if not throw.ended:
        return lost_s > (OVERRUN_SHARE if plateau.is_a_step else HEAVY_OVERRUN_SHARE) * usual.duration_s
    cut_off_under_load = plateau.is_a_plain_step and (plateau.by_power or not isnan(usual.tail_s))
    return cut_off_under_load or lost_s > OVERRUN_SHARE * usual.duration_s


def plainly_stalls(throw: Throw, plateau: Plateau, longest_s: float) -> bool:
    """With no baseline, the power must step far up, or a step must come in a throw that is longer than any."""
    return (plateau.by_power and plateau.is_a_plain_step) or (plateau.is_a_step and throw.duration_s > longest_s)


def runs_on(throw: Throw, usual_s: float) -> bool:
    """An induction motor holds its speed, so one that runs on is slipping, even if its currents do not show it."""
    return throw.power_w is None and throw.tail is None and throw.duration_s > RUNS_ON_RATIO * usual_s


def _plateaus(throw: Throw, usual: Measures | None) -> Iterator[Plateau]:
    """Yields each long stretch that is off the usual level, or off the level at which this throw began."""
    steady, by_power = steady_part(throw), throw.power_w is not None
    load = smoothed((throw.curve_a if throw.power_w is None else throw.power_w)[steady], _SMOOTHING_POINTS)
    own_level = float(np.median(load[:_FREE_RUNNING_POINTS]))
    usual_level = nan if usual is None else usual.running_w if by_power else usual.running_a
    for level in (usual_level, own_level):
        for spell in _off(load, level, by_power):
            if spell.stop - spell.start < points_in(PLATEAU_S):
                continue
            low, height, high = np.percentile(load[spell], (10, 50, 90)).tolist()
            rest = np.delete(load, spell)
            before, after = load[[max(0, spell.start - _SMOOTHING_POINTS), spell.start + _SMOOTHING_POINTS]].tolist()
            yield Plateau(
                slice(steady.start + spell.start, steady.start + spell.stop),
                by_power,
                height / float(np.median(rest)) if len(rest) > _AT_THE_END_POINTS else nan,
                came_suddenly=abs(after - before) >= SUDDEN_SHARE * before,
                is_flat=high - low <= FLAT_SHARE * height,
                reaches_the_end=len(load) - spell.stop <= _AT_THE_END_POINTS,
            )


def _off(load: Floats, level: float, by_power: bool) -> list[slice]:
    sides: list[Flags] = [load >= POWER_UP_RATIO * level]
    if not by_power:
        sides = [load >= CURRENT_UP_RATIO * level, load <= CURRENT_DOWN_RATIO * level]
    return [spell for side in sides for spell in spells(side)]


def _findings(throw: Throw, plateau: Plateau, usual: Measures | None, max_ratio: float) -> Findings:
    friction_a = float(np.median(throw.curve_a[plateau.points]))
    to_s = throw.duration_s if plateau.reaches_the_end else plateau.points.stop / TRACE_HZ
    evidence = between(plateau.points.start / TRACE_HZ, to_s, friction_a=friction_a)
    if throw.power_w is not None:
        evidence["friction_w"] = json_number(np.median(throw.power_w[plateau.points]), 3)
    normal_a = usual.running_a if usual else float(np.median(throw.curve_a[steady_part(throw)][:_FREE_RUNNING_POINTS]))
    if not friction_a > max_ratio * normal_a:
        return {"POINT_FRICTION": evidence}
    limits = {"normal_a": json_number(normal_a, 3), "max_friction_a": json_number(max_ratio * normal_a, 3)}
    return {"POINT_FRICTION": evidence, "POINT_FRICTION_CURRENT": evidence | limits}
