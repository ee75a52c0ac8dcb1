"""The signs of a three-phase machine's faults, other than a stall. Each gives its evidence, or None.

A measure that is not known is NaN, and every comparison with that is false, so its sign is never found.
"""

from math import isnan, log
from typing import Final

import numpy as np

from monitor.assets.points.result import Findings, all_through, between
from monitor.assets.points.three_phase.measures import Measures, load_w, steady_part
from monitor.assets.points.throw import Throw, points_in, spells
from monitor.core.arrays import Floats
from monitor.core.frames import TRACE_HZ
from monitor.core.json import Json, json_number

# The phases, by shares of the largest one's current.
MOTOR_ON_SHARE: Final = 0.8  # of its own median
LOST_SHARE: Final = 0.15
LOST_S: Final = 0.2
DROPPED_SHARE: Final = 0.35  # A phase that falls under this while the motor runs has dropped out, however briefly.
DROPPED_S: Final = 0.03
# The motor did not start if it drew under this share of its usual current, or under the amperes below with no inrush.
NO_START_SHARE: Final = 0.5
NO_START_A: Final = 0.9
INRUSH_RATIO: Final = 1.3
# These are ratios to the usual. A healthy machine's time keeps within 3 %, its current 13 % and its power 28 %.
SLOW_RATIO: Final = 1.15
HIGH_CURRENT_RATIO: Final = 1.22
LOW_CURRENT_RATIO: Final = 0.78
HEAVY_POWER_RATIO: Final = 1.4
LIGHT_POWER_RATIO: Final = 0.6
HEAVY_CURRENT_RATIO: Final = 1.05  # This counts only in a throw that is slow too.
PEAK_POWER_RATIO: Final = 1.55
LAST_THIRD: Final = 2 / 3
FEWEST_JERKS: Final = 2
ROUGH_SHARE: Final = 0.015  # of the current; readings that flicker by one coarse step stay under this
ROUGH_RATIO: Final = 2.5
TAIL_CURRENT_RATIOS: Final = (0.7, 1.4)
TAIL_DURATION_RATIOS: Final = (0.4, 2.0)
LARGEST_TAIL_RATIO: Final = 2.3
ON_TIME_RATIO: Final = 0.97
# No fault changes the current and the time together by so much.
ANOTHER_MACHINE_CURRENT_RATIO: Final = 1.5
ANOTHER_MACHINE_DURATION_RATIO: Final = 1.3


def motor_did_not_start(throw: Throw, measures: Measures, usual: Measures | None) -> Json | None:
    """The current is far too small to turn the motor."""
    if not throw.has_currents:
        return None
    largest_a = throw.phases_a.max(axis=0)
    running_a = float(np.median(largest_a))
    if usual and not isnan(usual.running_a):
        started = running_a >= NO_START_SHARE * usual.running_a
    else:
        started = running_a >= NO_START_A or largest_a.max() >= INRUSH_RATIO * running_a
    return None if started else all_through(throw, current_a=measures.running_a)


def phase_is_lost(throw: Throw) -> Json | None:
    """One phase carries next to nothing while the motor is on, from the start or from some later moment."""
    if not throw.has_currents:
        return None
    least_a, largest_a = throw.phases_a.min(axis=0), throw.phases_a.max(axis=0)
    # In the pause before a throw back, the detection circuit's small current flows in two phases too.
    motor_on = largest_a > MOTOR_ON_SHARE * np.median(largest_a)
    lost = np.flatnonzero(motor_on & (least_a < LOST_SHARE * largest_a))
    if len(lost) < points_in(LOST_S):
        steady = steady_part(throw)
        lost = steady.start + np.flatnonzero((motor_on & (least_a < DROPPED_SHARE * largest_a))[steady])
        if len(lost) < points_in(DROPPED_S):
            return None
    phase = "abc"[int(throw.phases_a[:, lost].mean(axis=1).argmin())]
    return between(lost[0] / TRACE_HZ, (lost[-1] + 1) / TRACE_HZ) | {"phase": phase} | _each(throw.phases_a[:, lost])


def is_a_large_tail(lost: Json, throw: Throw, usual: Measures | None) -> bool:
    """On a small machine a doubled tail is as large as the running current, but it still comes at its time."""
    if usual is None or throw.tail or not lost["from_s"] > ON_TIME_RATIO * usual.duration_s:
        return False
    return bool(lost["to_s"] - lost["from_s"] < TAIL_DURATION_RATIOS[1] * usual.tail_s) and (
        max(lost[f"phase_{name}_a"] for name in "abc") < LARGEST_TAIL_RATIO * usual.tail_a
    )


def phases_differ(throw: Throw, max_imbalance: float) -> Json | None:
    if not throw.has_currents:
        return None
    running_a = np.median(throw.phases_a, axis=1)
    imbalance = np.abs(running_a / running_a.mean() - 1).max()
    if imbalance <= max_imbalance:
        return None
    numbers = {"imbalance": json_number(imbalance, 2), "max_imbalance": max_imbalance}
    return all_through(throw) | numbers | _each(throw.phases_a)


def tail_is_wrong(throw: Throw, measures: Measures, usual: Measures) -> Json | None:
    """A shorted diode in the detection circuit doubles the tail, and a bad contact shrinks it."""
    if not throw.has_currents:  # The power alone shows a tail's ends too vaguely.
        return None
    size, length = measures.tail_a / usual.tail_a, measures.tail_s / usual.tail_s
    (least_size, most_size), (least_length, most_length) = TAIL_CURRENT_RATIOS, TAIL_DURATION_RATIOS
    if not (size < least_size or size > most_size or length < least_length or length > most_length):
        return None
    sizes = {"tail_a": measures.tail_a, "normal_a": usual.tail_a, "tail_s": measures.tail_s, "normal_s": usual.tail_s}
    return between(throw.duration_s, throw.whole_s, **sizes)


def ends_under_load(throw: Throw, usual: Measures) -> bool:
    return throw.power_w is not None and bool(load_w(throw)[-1] > PEAK_POWER_RATIO * usual.peak_w)


def duration_ratio(throw: Throw, usual: Measures) -> float:
    """The power alone does not always show where the tail begins, so there the whole is compared."""
    if throw.has_currents and not isnan(usual.running_a):
        return throw.duration_s / usual.duration_s
    return throw.whole_s / usual.whole_s


def is_another_kind(throw: Throw, measures: Measures, usual: Measures) -> bool:
    current_apart = abs(log(measures.running_a / usual.running_a))
    time_apart = abs(log(duration_ratio(throw, usual)))
    return current_apart > log(ANOTHER_MACHINE_CURRENT_RATIO) and time_apart > log(ANOTHER_MACHINE_DURATION_RATIO)


def read_signs(throw: Throw, measures: Measures, usual: Measures) -> Findings:
    """Reads a whole throw. A heavy travel explains a higher current and a longer time."""
    heavy = travel_is_heavy(throw, measures, usual)
    signs = {
        "POINT_DIRTY_CHAIRS": heavy,
        "POINT_START_CURRENT": None if heavy else current_is_high(throw, measures, usual),
        "POINT_SLOW": None if heavy else is_slow(throw, usual),
        **load_peaks(throw, measures, usual),
    }
    if not any(signs.values()):
        signs["POINT_ABNORMAL"] = currents_fluctuate(throw, measures, usual) or is_too_light(throw, measures, usual)
    return {code: evidence for code, evidence in signs.items() if evidence}


def travel_is_heavy(throw: Throw, measures: Measures, usual: Measures) -> Json | None:
    """The power is higher all through the travel. Without it, the throw is slow and its current a little higher."""
    power_ratio, current_ratio = measures.running_w / usual.running_w, measures.running_a / usual.running_a
    if power_ratio > HEAVY_POWER_RATIO:
        return all_through(throw, power_w=measures.running_w, normal_w=usual.running_w, ratio=power_ratio)
    if isnan(power_ratio) and HEAVY_CURRENT_RATIO < current_ratio <= HIGH_CURRENT_RATIO and is_slow(throw, usual):
        return all_through(throw, current_a=measures.running_a, normal_a=usual.running_a, normal_s=usual.duration_s)
    return None


def current_is_high(throw: Throw, measures: Measures, usual: Measures) -> Json | None:
    """No load raises the current so much, so the cause is in the cable, the windings or the supply."""
    ratio = measures.running_a / usual.running_a
    if not ratio > HIGH_CURRENT_RATIO:
        return None
    return all_through(throw, current_a=measures.running_a, normal_a=usual.running_a, ratio=ratio)


def is_slow(throw: Throw, usual: Measures) -> Json | None:
    if not duration_ratio(throw, usual) > SLOW_RATIO:
        return None
    return all_through(throw, max_duration_s=SLOW_RATIO * usual.duration_s)


def load_peaks(throw: Throw, measures: Measures, usual: Measures) -> dict[str, Json]:
    """The power rises far over its usual peak: several times, or once at the end, or once on the way."""
    # A travel that is heavier throughout has higher peaks too.
    most_w = PEAK_POWER_RATIO * usual.peak_w * max(1.0, measures.running_w / usual.running_w)
    if not measures.peak_w > most_w:
        return {}
    peaks = spells(load_w(throw) > most_w)
    from_s, to_s = ((steady_part(throw).start + point) / TRACE_HZ for point in (peaks[0].start, peaks[-1].stop))
    evidence = between(from_s, to_s, peak_w=measures.peak_w, normal_w=usual.peak_w)
    if from_s >= LAST_THIRD * throw.duration_s:
        return {"POINT_SPRINGING": evidence}
    if len(peaks) >= FEWEST_JERKS:
        return {"POINT_JERKY": evidence | {"jumps": len(peaks)}}
    return {"POINT_ABNORMAL": evidence}


def currents_fluctuate(throw: Throw, measures: Measures, usual: Measures) -> Json | None:
    if not (measures.roughness > ROUGH_SHARE and measures.roughness > ROUGH_RATIO * usual.roughness):
        return None
    return all_through(throw, fluctuation=measures.roughness, normal_fluctuation=usual.roughness)


def is_too_light(throw: Throw, measures: Measures, usual: Measures) -> Json | None:
    """The machine has lost its load, as with a broken rod, or much of its supply."""
    if measures.running_w < LIGHT_POWER_RATIO * usual.running_w:
        return all_through(throw, power_w=measures.running_w, normal_w=usual.running_w)
    if measures.running_a < LOW_CURRENT_RATIO * usual.running_a:
        return all_through(throw, current_a=measures.running_a, normal_a=usual.running_a)
    return None


def _each(phases_a: Floats) -> Json:
    running_a = np.median(phases_a, axis=1)
    return {f"phase_{name}_a": json_number(value, 3) for name, value in zip("abc", running_a, strict=True)}
