"""The published signs of a DC machine's faults, read from a whole throw against its baseline."""

from dataclasses import dataclass
from math import log
from typing import Final

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.assets.points.dc.shape import INRUSH, SHARES, TRAVEL, UNLOADED, Features, Shape, part
from monitor.assets.points.result import Findings
from monitor.assets.points.throw import smoothed
from monitor.core.arrays import Floats
from monitor.core.json import Json, json_number

# The least change that counts, as a share. A machine whose throws scatter gets up to twice as much.
TOLERANCES: Final = Features(inrush=0.14, unloaded=0.20, travel=0.10, duration=0.20)
SPRINGING_RISE: Final = 0.27  # over the travel's own trend; healthy throws differ by up to 20 % at locking
JERK_RISE: Final = 0.10
FEWEST_JERKS: Final = 2
ABNORMAL_CHANGE: Final = 0.20
ABNORMAL_AT_THE_ENDS: Final = 1.5  # times as much
TOO_LIGHT_TOLERANCES: Final = 1.5  # A travel that is lighter by so many of its tolerances is abnormal.
LEAK_MARGIN: Final = 1.3  # A raised start explains so many times its own rise in the travel.
MOTOR_POWER_RATIO: Final = 4.0  # in one band of the spectrum
MOTOR_ADDED_SHARE: Final = 0.02  # the RMS that the band has gained, as a share of the current
MOTOR_ADDED_SHARE_BESIDE_JERKS: Final = 0.1  # Jerks spread over the spectrum too.
BAND_EDGES_HZ: Final = (20, 90, 250, 600, 1000, 1600, 3000, 6000)
LOCKING_RISE_RATIO: Final = 1.12  # A baseline whose end is so far over its late travel locks with a rise.
LOCKED_RATIO: Final = 1.07  # A throw of such a machine has locked if it rose by so much.
UNLOCKED_SHORT_SHARE: Final = 0.95  # A throw that did not lock is short under this share of its time.
# No fault changes the inrush by the first ratio, nor the inrush and the duration together by the other two.
ANOTHER_INRUSH_RATIO: Final = 4.5
ANOTHER_MACHINE_INRUSH_RATIO: Final = 1.6
ANOTHER_MACHINE_DURATION_RATIO: Final = 3.0

# The parts of a throw, by their shares of its duration.
_START: Final = slice(0, UNLOADED.stop)
_JERKING: Final = part(0.2, 0.92)
_EARLY_TRAVEL: Final = part(0.3, 0.66)
_MID_TRAVEL: Final = part(0.47, 0.67)
_LATE_TRAVEL: Final = part(0.47, 0.86)
_LAST_THIRD: Final = part(0.68, 0.985)
_BEFORE_LOCKING: Final = part(0.7, 0.85)
_LOCKING: Final = part(0.86, 1)
_LOCKED: Final = part(0.9, 0.98)
_LOCKING_SLACK_POINTS: Final = 4
_AROUND_A_JERK_POINTS: Final = 5
_TIMES_ABNORMAL: Final = np.interp(SHARES, (0.2, 0.28, 0.86, 0.9), (ABNORMAL_AT_THE_ENDS, 1, 1, ABNORMAL_AT_THE_ENDS))
_BETWEEN_THE_EDGES: Final = (INRUSH.stop / len(SHARES) < SHARES) & (SHARES < 0.97)


@dataclass(frozen=True)
class Norm:
    """What a healthy throw would be like now."""

    shape: Shape
    tolerances: Features

    @property
    def running_a(self) -> float:
        return float(np.median(self.shape.current_a[TRAVEL]))

    @property
    def locks_with_a_rise(self) -> bool:
        return self.shape.mean_a(_LOCKED) > LOCKING_RISE_RATIO * self.shape.mean_a(_BEFORE_LOCKING)


class Comparison:
    """A throw beside its norm."""

    def __init__(self, shape: Shape, norm: Norm) -> None:
        self.shape, self.usual, self.tolerances = shape, norm.shape, norm.tolerances
        self.change = Features(*(np.exp(shape.features() - self.usual.features()) - 1))
        self.scatter = self.tolerances.travel / TOLERANCES.travel  # from 1 for a steady machine, to 2
        current_a = smoothed(shape.current_a, 3)
        usual_a = smoothed(self.usual.current_a, 3)
        # Locking comes a little sooner or later in each throw, and its edge is no sign. There the nearest match counts.
        padded = np.pad(self.usual.current_a, _LOCKING_SLACK_POINTS, "edge")
        near = sliding_window_view(padded, 2 * _LOCKING_SLACK_POINTS + 1)[_LOCKING]
        usual_a[_LOCKING] = np.clip(current_a[_LOCKING], near.min(axis=1), near.max(axis=1))
        self.ratio = current_a / np.maximum(usual_a, 1e-3)

    def evidence(self, where: slice, **numbers: float) -> Json:
        from_s, to_s = SHARES[where][[0, -1]] * self.shape.duration_s
        sizes = {"current_a": self.shape.mean_a(where), "normal_a": self.usual.mean_a(where)}
        return {
            key: json_number(value, 3) for key, value in ({"from_s": from_s, "to_s": to_s} | sizes | numbers).items()
        }


def read_signs(shape: Shape, norm: Norm) -> Findings:
    throw = Comparison(shape, norm)
    raised_start, jerks = start_is_raised(throw), blades_jerk(throw)
    signs = {
        "POINT_START_CURRENT": raised_start,
        "POINT_JERKY": jerks,
        "POINT_DIRTY_CHAIRS": None if jerks else travel_is_heavy(throw, beside_a_raised_start=bool(raised_start)),
        "POINT_SPRINGING": blades_spring(throw, beside_jerks=bool(jerks)),
        "POINT_SLOW": is_slow(throw),
        "POINT_MOTOR": spectrum_has_changed(throw, beside_jerks=bool(jerks)),
    }
    if not any(signs.values()):
        signs["POINT_ABNORMAL"] = is_abnormal(throw)
    return {code: evidence for code, evidence in signs.items() if evidence}


def start_is_raised(throw: Comparison) -> Json | None:
    """The current is higher even before the blades load the motor."""
    change, most = throw.change, throw.tolerances
    if change.unloaded > most.unloaded or (change.inrush > most.inrush and change.unloaded > 0):
        return throw.evidence(_START, ratio=1 + max(change.unloaded, change.inrush))
    return None


def blades_jerk(throw: Comparison) -> Json | None:
    """The current jumps up and comes down again, more than once."""
    peaks = _peaks(throw.ratio[_JERKING], max(JERK_RISE, throw.tolerances.travel))
    if len(peaks) < FEWEST_JERKS:
        return None
    first, last = max(0, peaks[0] - _AROUND_A_JERK_POINTS), peaks[-1] + _AROUND_A_JERK_POINTS
    where = slice(_JERKING.start + first, _JERKING.start + last)
    return throw.evidence(where, jumps=len(peaks), peak_a=throw.shape.current_a[where].max())


def travel_is_heavy(throw: Comparison, beside_a_raised_start: bool) -> Json | None:
    """The current is higher all through the travel."""
    allowed = throw.tolerances.travel
    if beside_a_raised_start:
        # A fault of the cable or the windings raises the travel's current too, by the same factor or the same amperes.
        added = (throw.shape.mean_a(UNLOADED) - throw.usual.mean_a(UNLOADED)) / throw.usual.mean_a(TRAVEL)
        allowed += LEAK_MARGIN * max(throw.change.unloaded, throw.change.inrush, added)
    is_high = throw.ratio[_LATE_TRAVEL].mean() - 1 > allowed
    not_only_at_the_end = np.percentile(throw.ratio[_MID_TRAVEL], 25) - 1 > throw.tolerances.travel / 2
    return throw.evidence(TRAVEL, ratio=1 + throw.change.travel) if is_high and not_only_at_the_end else None


def blades_spring(throw: Comparison, beside_jerks: bool) -> Json | None:
    """In the last third, the current rises far over the trend of the travel before it."""
    early = throw.ratio[_EARLY_TRAVEL]
    slope, level = np.polyfit(SHARES[_EARLY_TRAVEL], early, 1)
    trend = np.maximum(level + slope * SHARES[_LAST_THIRD], max(1, early.max() if beside_jerks else early.mean()))
    rise = smoothed(throw.ratio, 5)[_LAST_THIRD] / trend - 1
    if rise.max() <= SPRINGING_RISE * throw.scatter * (2 if beside_jerks else 1):
        return None
    where = slice(_LAST_THIRD.start + int(np.argmax(rise > rise.max() / 3)), _LAST_THIRD.stop)
    return throw.evidence(where, peak_a=throw.shape.current_a[where].max(), ratio=1 + rise.max())


def is_slow(throw: Comparison) -> Json | None:
    """It took longer than its current explains. A series motor slows in step with its current."""
    unexplained = (1 + throw.change.duration) / max(1, 1 + throw.change.travel) - 1
    if unexplained <= throw.tolerances.duration:
        return None
    return throw.evidence(part(0, 1), max_duration_s=throw.usual.duration_s * (1 + throw.tolerances.duration))


def spectrum_has_changed(throw: Comparison, beside_jerks: bool) -> Json | None:
    """One band of the travel's spectrum has gained much power."""
    bands, usual = throw.shape.bands, throw.usual.bands
    if bands is None or usual is None:
        return None
    added_shares = np.sqrt(np.where(bands > MOTOR_POWER_RATIO * usual, bands - usual, 0))
    band = int(added_shares.argmax())
    if added_shares[band] <= (MOTOR_ADDED_SHARE_BESIDE_JERKS if beside_jerks else MOTOR_ADDED_SHARE):
        return None
    from_hz, to_hz = BAND_EDGES_HZ[band : band + 2]
    added_rms_a = added_shares[band] * throw.shape.mean_a(TRAVEL)
    return throw.evidence(TRAVEL, from_hz=from_hz, to_hz=to_hz, added_rms_a=added_rms_a)


def is_abnormal(throw: Comparison) -> Json | None:
    """The curve is far off the baseline somewhere, or the whole travel is too light."""
    is_off = np.abs(smoothed(throw.ratio, 5) - 1) > _TIMES_ABNORMAL * ABNORMAL_CHANGE * throw.scatter
    if len(off := np.flatnonzero(is_off & _BETWEEN_THE_EDGES)):
        return throw.evidence(slice(off[0], off[-1] + 1))
    return throw.evidence(TRAVEL) if throw.change.travel < -TOO_LIGHT_TOLERANCES * throw.tolerances.travel else None


def is_short(shape: Shape, norm: Norm) -> bool:
    share = shape.duration_s / norm.shape.duration_s
    return share < 1 - norm.tolerances.duration or (share < UNLOCKED_SHORT_SHARE and not ends_normally(shape, norm))


def ends_normally(shape: Shape, norm: Norm) -> bool:
    """It has the rise of locking, if the machine has one. That is looked for in the same seconds before the end."""

    def before_the_end(from_share: float, to_share: float) -> Floats:
        left = (1 - SHARES) * shape.duration_s / norm.shape.duration_s
        return np.asarray(shape.current_a[(left < from_share) & (left > to_share)])

    travel, locking = before_the_end(0.25, 0.13), before_the_end(0.07, 0.015)
    rose = bool(len(travel) and len(locking) and locking.mean() > LOCKED_RATIO * travel.mean())
    return rose or not norm.locks_with_a_rise


def is_another_kind(shape: Shape, norm: Norm) -> bool:
    apart = Features(*np.abs(shape.features() - norm.shape.features()))
    peaks_apart = abs(log(shape.current_a[_START].max() / norm.shape.current_a[_START].max()))
    if min(apart.inrush, peaks_apart) > log(ANOTHER_INRUSH_RATIO):
        return True
    return peaks_apart > log(ANOTHER_MACHINE_INRUSH_RATIO) and apart.duration > log(ANOTHER_MACHINE_DURATION_RATIO)


def _peaks(ratio: Floats, least: float) -> list[int]:
    """Returns the tops that the curve both rises to and falls from by at least so much."""
    tops, low, top = [], ratio[0], None
    for at, value in enumerate(ratio.tolist()):
        if top is None:
            low, top = min(low, value), at if value - low >= least else None
        elif value > ratio[top]:
            top = at
        elif ratio[top] - value >= least:
            tops.append(top)
            low, top = value, None
    return tops
