"""The signs of a three-phase machine's faults, other than a stall.

A function whose docstring begins with a code returns the evidence when that fault is there, and otherwise None.
`measures` are this throw's, and `usual` are the baseline's. A measure that is not known is NaN. Every comparison with
NaN is false, so a fault that needs that measure is never found.
"""

from math import isnan, log
from typing import Final

import numpy as np

from monitor.assets.points.result import Findings, evidence_between, evidence_over
from monitor.assets.points.three_phase.measures import Measures, load_w, steady_part
from monitor.assets.points.throw import PHASE_NAMES, Throw, points_in, spells
from monitor.core.arrays import Floats
from monitor.core.frames import TRACE_HZ
from monitor.core.json import Json, json_number

# POINT_NO_START
NO_START_SHARE_OF_USUAL: Final = 0.5
NO_START_A: Final = 0.9  # With no baseline, a motor that draws less than this and shows no inrush has not started.
INRUSH_RATIO: Final = 1.3  # An inrush is a peak of so many times the running current.

# POINT_PHASE_LOST. A weak phase's current is taken as a share of the largest phase's.
MOTOR_ON_SHARE: Final = 0.8  # The motor is on while the largest current is over this share of its own median.
LOST_SHARE: Final = 0.15
LOST_S: Final = 0.2
DROPPED_SHARE: Final = 0.35  # A phase that falls under this while the motor runs has dropped out, however briefly.
DROPPED_S: Final = 0.03

# These are ratios to the usual. A healthy machine's time keeps within 3 %, its current 13 % and its power 28 %.
SLOW_RATIO: Final = 1.15
HIGH_CURRENT_RATIO: Final = 1.22
LOW_CURRENT_RATIO: Final = 0.78
HEAVY_POWER_RATIO: Final = 1.4
LIGHT_POWER_RATIO: Final = 0.6
HEAVY_CURRENT_RATIO: Final = 1.05  # This counts only in a throw that is slow too.
PEAK_POWER_RATIO: Final = 1.55
ROUGH_RATIO: Final = 2.5
ROUGH_SHARE_OF_CURRENT: Final = 0.015  # Readings that flicker by one coarse step stay under this.

SPRINGING_FROM_SHARE: Final = 2 / 3  # Blades spring only in the last third of the throw.
FEWEST_JERKS: Final = 2

# POINT_TAIL. These too are ratios to the usual.
LEAST_TAIL_CURRENT_RATIO: Final = 0.7
MOST_TAIL_CURRENT_RATIO: Final = 1.4
LEAST_TAIL_DURATION_RATIO: Final = 0.4
MOST_TAIL_DURATION_RATIO: Final = 2.0
DRIVING_CURRENT_RATIO: Final = 2.3  # Two phases with over so many times the tail's current drive the motor.
ON_TIME_RATIO: Final = 0.97  # A tail begins no sooner than this share of the usual duration.

# No fault changes the current and the time together by so much.
ANOTHER_MACHINE_CURRENT_RATIO: Final = 1.5
ANOTHER_MACHINE_DURATION_RATIO: Final = 1.3


def motor_did_not_start(throw: Throw, measures: Measures, usual: Measures | None) -> Json | None:
    """POINT_NO_START: the current is under half of the usual, or with no baseline it is small and has no inrush."""
    if not throw.has_currents:
        return None
    largest_a = throw.phases_a.max(axis=0)
    running_a = float(np.median(largest_a))
    if usual and not isnan(usual.running_a):
        started = running_a >= NO_START_SHARE_OF_USUAL * usual.running_a
    else:
        started = running_a >= NO_START_A or largest_a.max() >= INRUSH_RATIO * running_a
    return None if started else evidence_over(throw, current_a=measures.running_a)


def phase_is_lost(throw: Throw) -> Json | None:
    """POINT_PHASE_LOST: while the motor is on, one phase carries next to nothing.

    It is under LOST_SHARE of the largest for LOST_S in all, or under DROPPED_SHARE for DROPPED_S of the steady part.
    """
    if not throw.has_currents:
        return None
    least_a, largest_a = throw.phases_a.min(axis=0), throw.phases_a.max(axis=0)
    # In the pause before a throw back, the detection circuit's small current flows in two phases too.
    motor_on = largest_a > MOTOR_ON_SHARE * np.median(largest_a)
    lost_points = np.flatnonzero(motor_on & (least_a < LOST_SHARE * largest_a))
    if len(lost_points) < points_in(LOST_S):
        steady = steady_part(throw)
        dropped = motor_on & (least_a < DROPPED_SHARE * largest_a)
        lost_points = steady.start + np.flatnonzero(dropped[steady])
        if len(lost_points) < points_in(DROPPED_S):
            return None
    while_lost_a = throw.phases_a[:, lost_points]
    phase = PHASE_NAMES[int(while_lost_a.mean(axis=1).argmin())]
    span = evidence_between(lost_points[0] / TRACE_HZ, (lost_points[-1] + 1) / TRACE_HZ)
    return span | {"phase": phase} | _median_of_each_phase(while_lost_a)


def is_a_large_tail(lost_phase: Json, throw: Throw, usual: Measures | None) -> bool:
    """POINT_TAIL: what looked like a lost phase came when the tail was due, and was short and small enough for one.

    On a small machine a doubled tail is as large as the running current, so it is not found as a tail.
    """
    if usual is None or throw.tail:
        return False
    from_s, to_s = lost_phase["from_s"], lost_phase["to_s"]
    came_on_time = from_s > ON_TIME_RATIO * usual.duration_s
    is_short_enough = to_s - from_s < MOST_TAIL_DURATION_RATIO * usual.tail_s
    if not (came_on_time and is_short_enough):
        return False
    largest_a = max(lost_phase[f"phase_{name}_a"] for name in PHASE_NAMES)
    return bool(largest_a < DRIVING_CURRENT_RATIO * usual.tail_a)


def phases_differ(throw: Throw, max_imbalance: float) -> Json | None:
    """POINT_IMBALANCE: one phase's median current is off the mean of the three by more than `max_imbalance`."""
    if not throw.has_currents:
        return None
    running_a = np.median(throw.phases_a, axis=1)
    imbalance = np.abs(running_a / running_a.mean() - 1).max()
    if imbalance <= max_imbalance:
        return None
    numbers = {"imbalance": json_number(imbalance, 2), "max_imbalance": max_imbalance}
    return evidence_over(throw) | numbers | _median_of_each_phase(throw.phases_a)


def tail_is_wrong(throw: Throw, measures: Measures, usual: Measures) -> Json | None:
    """POINT_TAIL: the tail's current or its duration is far over or under the usual.

    A shorted diode in the detection circuit doubles the tail, and a bad contact shrinks it.
    """
    if not throw.has_currents:  # The power alone shows a tail's ends too vaguely.
        return None
    current_ratio = measures.tail_a / usual.tail_a
    time_ratio = measures.tail_s / usual.tail_s
    current_is_wrong = current_ratio < LEAST_TAIL_CURRENT_RATIO or current_ratio > MOST_TAIL_CURRENT_RATIO
    time_is_wrong = time_ratio < LEAST_TAIL_DURATION_RATIO or time_ratio > MOST_TAIL_DURATION_RATIO
    if not (current_is_wrong or time_is_wrong):
        return None
    sizes = {"tail_a": measures.tail_a, "normal_a": usual.tail_a, "tail_s": measures.tail_s, "normal_s": usual.tail_s}
    return evidence_between(throw.duration_s, throw.whole_s, **sizes)


def ends_under_load(throw: Throw, usual: Measures) -> bool:
    """The power was far over its usual peak as the motor was cut off."""
    return throw.power_w is not None and bool(load_w(throw)[-1] > PEAK_POWER_RATIO * usual.peak_w)


def duration_ratio(throw: Throw, usual: Measures) -> float:
    """Returns the motor's running time over the usual one.

    The power alone does not always show where the tail begins, so there the times include the tail.
    """
    if throw.has_currents and not isnan(usual.running_a):
        return throw.duration_s / usual.duration_s
    return throw.whole_s / usual.whole_s


def is_another_kind(throw: Throw, measures: Measures, usual: Measures) -> bool:
    """Both the current and the time are further from the usual than any fault could take them, either way."""
    current_differs = abs(log(measures.running_a / usual.running_a)) > log(ANOTHER_MACHINE_CURRENT_RATIO)
    time_differs = abs(log(duration_ratio(throw, usual))) > log(ANOTHER_MACHINE_DURATION_RATIO)
    return current_differs and time_differs


def find_faults(throw: Throw, measures: Measures, usual: Measures) -> Findings:
    """Returns the findings of a throw that has ended and was not short.

    A heavy travel explains a higher current and a longer time, so it rules those two findings out. Rough currents and
    a light throw are looked for only where nothing else was found.
    """
    heavy = travel_is_heavy(throw, measures, usual)
    found = {
        "POINT_DIRTY_CHAIRS": heavy,
        "POINT_START_CURRENT": None if heavy else current_is_high(throw, measures, usual),
        "POINT_SLOW": None if heavy else is_slow(throw, usual),
        **find_power_peaks(throw, measures, usual),
    }
    if not any(found.values()):
        found["POINT_ABNORMAL"] = currents_fluctuate(throw, measures, usual) or is_too_light(throw, measures, usual)
    return {code: evidence for code, evidence in found.items() if evidence}


def travel_is_heavy(throw: Throw, measures: Measures, usual: Measures) -> Json | None:
    """POINT_DIRTY_CHAIRS: the running power is over HEAVY_POWER_RATIO times the usual.

    Where the power is not known, the throw must be slow and its current a little higher than usual.
    """
    power_ratio = measures.running_w / usual.running_w
    current_ratio = measures.running_a / usual.running_a
    if power_ratio > HEAVY_POWER_RATIO:
        return evidence_over(throw, power_w=measures.running_w, normal_w=usual.running_w, ratio=power_ratio)
    current_is_a_little_high = HEAVY_CURRENT_RATIO < current_ratio <= HIGH_CURRENT_RATIO
    if isnan(power_ratio) and current_is_a_little_high and is_slow(throw, usual):
        return evidence_over(throw, current_a=measures.running_a, normal_a=usual.running_a, normal_s=usual.duration_s)
    return None


def current_is_high(throw: Throw, measures: Measures, usual: Measures) -> Json | None:
    """POINT_START_CURRENT: the running current is over HIGH_CURRENT_RATIO times the usual.

    No load raises the current so much, so the cause is in the cable, the windings or the supply.
    """
    ratio = measures.running_a / usual.running_a
    if ratio > HIGH_CURRENT_RATIO:
        return evidence_over(throw, current_a=measures.running_a, normal_a=usual.running_a, ratio=ratio)
    return None


def is_slow(throw: Throw, usual: Measures) -> Json | None:
    """POINT_SLOW: the throw took over SLOW_RATIO times its usual time."""
    if duration_ratio(throw, usual) > SLOW_RATIO:
        return evidence_over(throw, max_duration_s=SLOW_RATIO * usual.duration_s)
    return None


def find_power_peaks(throw: Throw, measures: Measures, usual: Measures) -> Findings:
    """Returns one finding if the power rises over PEAK_POWER_RATIO times its usual peak.

    It is POINT_SPRINGING if the first such peak begins in the last third. Otherwise several peaks are POINT_JERKY, and
    a single one is POINT_ABNORMAL.
    """
    # A travel that is heavier throughout has higher peaks too.
    heaviness = max(1.0, measures.running_w / usual.running_w)
    limit_w = PEAK_POWER_RATIO * usual.peak_w * heaviness
    has_a_peak = measures.peak_w > limit_w
    if not has_a_peak:
        return {}
    peaks = spells(load_w(throw) > limit_w)
    steady_begins = steady_part(throw).start
    from_s = (steady_begins + peaks[0].start) / TRACE_HZ
    to_s = (steady_begins + peaks[-1].stop) / TRACE_HZ
    evidence = evidence_between(from_s, to_s, peak_w=measures.peak_w, normal_w=usual.peak_w)
    if from_s >= SPRINGING_FROM_SHARE * throw.duration_s:
        return {"POINT_SPRINGING": evidence}
    if len(peaks) >= FEWEST_JERKS:
        return {"POINT_JERKY": evidence | {"jumps": len(peaks)}}
    return {"POINT_ABNORMAL": evidence}


def currents_fluctuate(throw: Throw, measures: Measures, usual: Measures) -> Json | None:
    """POINT_ABNORMAL: the currents are far rougher than usual, and rougher than a coarse reading would make them."""
    if measures.roughness > ROUGH_SHARE_OF_CURRENT and measures.roughness > ROUGH_RATIO * usual.roughness:
        return evidence_over(throw, fluctuation=measures.roughness, normal_fluctuation=usual.roughness)
    return None


def is_too_light(throw: Throw, measures: Measures, usual: Measures) -> Json | None:
    """POINT_ABNORMAL: the running power or current is far under the usual.

    The machine has lost its load, as with a broken rod, or much of its supply.
    """
    if measures.running_w < LIGHT_POWER_RATIO * usual.running_w:
        return evidence_over(throw, power_w=measures.running_w, normal_w=usual.running_w)
    if measures.running_a < LOW_CURRENT_RATIO * usual.running_a:
        return evidence_over(throw, current_a=measures.running_a, normal_a=usual.running_a)
    return None


def _median_of_each_phase(phases_a: Floats) -> Json:
    medians_a = np.median(phases_a, axis=1)
    return {f"phase_{name}_a": json_number(value, 3) for name, value in zip(PHASE_NAMES, medians_a, strict=True)}
