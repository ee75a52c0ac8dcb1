"""A three-phase machine's stall: the blades stand, and the motor runs on against its clutch or its relief valve.

A stall is POINT_FRICTION. It shows as a plateau: a long stretch in which the load is off its running level. The load is
the power where that is measured, and otherwise the mean current.

In the power, a plateau is far over the running level. In the currents it is only a few percent off, and may be lower as
well as higher, so there the time that the throw has lost must speak for a stall too.
"""

from collections.abc import Iterator
from math import isnan, nan
from typing import Final, NamedTuple

import numpy as np

from monitor.assets.points.config import PointsConfig
from monitor.assets.points.result import Findings, evidence_between
from monitor.assets.points.three_phase.measures import Measures, steady_part
from monitor.assets.points.throw import Throw, points_in, smoothed, spells
from monitor.core.arrays import Floats
from monitor.core.frames import TRACE_HZ
from monitor.core.json import json_number

# A plateau lasts so long, and is so far off the level at which the machine runs free.
PLATEAU_S: Final = 1.5  # No locking takes so long.
POWER_UP_RATIO: Final = 1.3
CURRENT_UP_RATIO: Final = 1.06
CURRENT_DOWN_RATIO: Final = 0.97
SUDDEN_SHARE: Final = 0.03  # The current changes by so much within 0.4 s as the blades are stopped.

# A plain step needs no lost time to speak for it. It is flat, so high in the power, and so long.
FLAT_SHARE: Final = 0.2  # A flat plateau's spread is at most this share of its height.
PLAIN_POWER_STEP_RATIO: Final = 1.4
PLAIN_PLATEAU_S: Final = 2.0

# These say how much lost time speaks for a stall.
OVERRUN_SHARE: Final = 0.15  # This is a share of the usual time. A healthy throw keeps within 3 %.
HEAVY_OVERRUN_SHARE: Final = 0.5  # A throw that has been heavy from its start gets so long to finish.
STANDING_SHARE: Final = 0.5  # The blades stood if this share of the plateau's time was lost.
LEAST_LOST_S: Final = 1.0
RUNS_ON_RATIO: Final = 2.0  # Where only the currents are seen, so many times the usual time is a stall by itself.

_FREE_RUNNING_POINTS: Final = points_in(1.5)  # The level at which it runs free is taken from so many at the start.
_SMOOTHING_POINTS: Final = points_in(0.2)
_AT_THE_END_POINTS: Final = points_in(0.5)  # A plateau that stops within this of the throw's end reaches the end.
_FEWEST_OTHER_POINTS: Final = points_in(0.5)  # The rest of the throw must be longer than this to have a level.
_SPREAD_PERCENTILES: Final = (10, 50, 90)


class Plateau(NamedTuple):
    points: slice
    in_the_power: bool  # Otherwise it was found in the currents.
    step_ratio: float  # This is its level over that of the rest of the throw, or NaN if the throw has no other part.
    came_suddenly: bool
    is_flat: bool
    reaches_the_end: bool

    @property
    def duration_s(self) -> float:
        return float(self.points.stop - self.points.start) / TRACE_HZ

    @property
    def is_a_step(self) -> bool:
        """It stands out from the rest of this throw, as it would not in a throw that is heavy throughout."""
        if self.in_the_power:
            return self.step_ratio >= POWER_UP_RATIO
        # A healthy travel can take the current as low, but only gradually.
        dropped_suddenly = self.step_ratio <= CURRENT_DOWN_RATIO and self.came_suddenly
        return self.step_ratio >= CURRENT_UP_RATIO or dropped_suddenly

    @property
    def is_a_plain_step(self) -> bool:
        """It is a step up that is high, flat and long."""
        least_ratio = PLAIN_POWER_STEP_RATIO if self.in_the_power else CURRENT_UP_RATIO
        return self.step_ratio >= least_ratio and self.is_flat and self.duration_s >= PLAIN_PLATEAU_S


class Stall(NamedTuple):
    findings: Findings
    freed: bool  # The blades went on afterwards.


def find_stall(throw: Throw, usual: Measures | None, config: PointsConfig, began_midway: bool) -> Stall | None:
    """Returns the first plateau that is a stall. Failing that, a motor that runs on is one from start to end."""
    for plateau in _plateaus(throw, usual):
        if usual is None:
            is_a_stall = stalls_with_no_baseline(throw, plateau, config.longest_s)
        else:
            is_a_stall = stalls(throw, plateau, usual, began_midway)
        if is_a_stall:
            return _stall(throw, plateau, usual, config.max_friction_ratio)
    if runs_on(throw, usual.duration_s if usual else config.longest_s):
        whole_throw = Plateau(
            steady_part(throw),
            in_the_power=False,
            step_ratio=nan,
            came_suddenly=False,
            is_flat=True,
            reaches_the_end=True,
        )
        return _stall(throw, whole_throw, usual, config.max_friction_ratio)
    return None


def stalls(throw: Throw, plateau: Plateau, usual: Measures, began_midway: bool) -> bool:
    """POINT_FRICTION: the throw has a plateau, and has either lost time or been cut off on a plain step."""
    # A throw from midway has less far to go, so it can stall without overrunning.
    if began_midway and plateau.is_a_plain_step:
        return True

    if throw.has_currents or not throw.ended:
        lost_s = throw.duration_s - usual.duration_s
    else:  # The power alone does not always show where the tail begins.
        lost_s = throw.whole_s - usual.whole_s

    blades_went_on = throw.tail is not None or not plateau.reaches_the_end
    if blades_went_on:
        # A heavy travel loses far less time than it lasts, and a stall loses all of it.
        blades_stood = lost_s >= max(LEAST_LOST_S, STANDING_SHARE * plateau.duration_s)
        return blades_stood and (plateau.in_the_power or plateau.is_a_step)

    if not throw.ended:  # The motor is still running on the plateau.
        allowed_share = OVERRUN_SHARE if plateau.is_a_step else HEAVY_OVERRUN_SHARE
        return lost_s > allowed_share * usual.duration_s

    # The motor was cut off on the plateau, and no tail followed.
    usually_has_a_tail = not isnan(usual.tail_s)
    cut_off_under_load = plateau.is_a_plain_step and (plateau.in_the_power or usually_has_a_tail)
    return cut_off_under_load or lost_s > OVERRUN_SHARE * usual.duration_s


def stalls_with_no_baseline(throw: Throw, plateau: Plateau, longest_s: float) -> bool:
    """POINT_FRICTION: the power shows a plain step, or any step comes in a throw that outlasts the longest allowed."""
    if plateau.in_the_power and plateau.is_a_plain_step:
        return True
    return plateau.is_a_step and throw.duration_s > longest_s


def runs_on(throw: Throw, usual_s: float) -> bool:
    """POINT_FRICTION: only the currents are measured, and the motor runs RUNS_ON_RATIO times as long with no tail.

    An induction motor holds its speed, so one that runs on is slipping, even if its currents do not show it.
    """
    return throw.power_w is None and throw.tail is None and throw.duration_s > RUNS_ON_RATIO * usual_s


def _stall(throw: Throw, plateau: Plateau, usual: Measures | None, max_friction_ratio: float) -> Stall:
    """POINT_FRICTION_CURRENT comes with a stall whose current is over `max_friction_ratio` times the running one."""
    friction_a = float(np.median(throw.curve_a[plateau.points]))
    to_s = throw.duration_s if plateau.reaches_the_end else plateau.points.stop / TRACE_HZ
    evidence = evidence_between(plateau.points.start / TRACE_HZ, to_s, friction_a=friction_a)
    if throw.power_w is not None:
        evidence["friction_w"] = json_number(np.median(throw.power_w[plateau.points]), 3)
    findings = {"POINT_FRICTION": evidence}

    normal_a = usual.running_a if usual else _free_running_level(throw.curve_a[steady_part(throw)])
    max_friction_a = max_friction_ratio * normal_a
    if friction_a > max_friction_a:
        limits = {"normal_a": json_number(normal_a, 3), "max_friction_a": json_number(max_friction_a, 3)}
        findings["POINT_FRICTION_CURRENT"] = evidence | limits
    return Stall(findings, freed=throw.tail is not None or not plateau.reaches_the_end)


def _plateaus(throw: Throw, usual: Measures | None) -> Iterator[Plateau]:
    """Yields each long stretch that is off the usual level, and then each that is off this throw's first level."""
    steady = steady_part(throw)
    in_the_power = throw.power_w is not None
    load = smoothed(throw.load[steady], _SMOOTHING_POINTS)
    levels = [_free_running_level(load)]
    if usual is not None:
        levels.insert(0, usual.running_w if in_the_power else usual.running_a)

    for level in levels:
        for spell in _spells_off_level(load, level, in_the_power):
            if spell.stop - spell.start < points_in(PLATEAU_S):
                continue
            low, height, high = np.percentile(load[spell], _SPREAD_PERCENTILES).tolist()
            other_points = np.delete(load, spell)
            other_level = float(np.median(other_points)) if len(other_points) > _FEWEST_OTHER_POINTS else nan
            just_before = float(load[max(0, spell.start - _SMOOTHING_POINTS)])
            just_after = float(load[spell.start + _SMOOTHING_POINTS])
            yield Plateau(
                points=slice(steady.start + spell.start, steady.start + spell.stop),
                in_the_power=in_the_power,
                step_ratio=height / other_level,
                came_suddenly=abs(just_after - just_before) >= SUDDEN_SHARE * just_before,
                is_flat=high - low <= FLAT_SHARE * height,
                reaches_the_end=len(load) - spell.stop <= _AT_THE_END_POINTS,
            )


def _free_running_level(steady_load: Floats) -> float:
    return float(np.median(steady_load[:_FREE_RUNNING_POINTS]))


def _spells_off_level(load: Floats, level: float, in_the_power: bool) -> list[slice]:
    if in_the_power:
        return spells(load >= POWER_UP_RATIO * level)
    return spells(load >= CURRENT_UP_RATIO * level) + spells(load <= CURRENT_DOWN_RATIO * level)
