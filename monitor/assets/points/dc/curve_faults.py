"""The published signs of a DC machine's faults, read from a whole throw against its norm.

`find_faults` says which function raises which code, and which findings rule others out. Each of those functions
returns its evidence when its fault is there, and otherwise None.

A "change" is a share of the usual value: 0.1 means 10 % more than usual. The tolerances are the norm's own, which lie
between LEAST_TOLERANCES and twice those.
"""

from math import log
from typing import Final

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.assets.points.dc.norm import LEAST_TOLERANCES, Norm
from monitor.assets.points.dc.shape import INRUSH, SHARES, TRAVEL, UNLOADED, Features, Shape, part
from monitor.assets.points.result import Findings
from monitor.assets.points.throw import smoothed
from monitor.core.arrays import Floats
from monitor.core.json import Json, json_number

# POINT_JERKY
# A jerk rises and falls by at least this share of the usual current, or by the travel's tolerance if that is more.
JERK_RISE: Final = 0.10
FEWEST_JERKS: Final = 2

# POINT_DIRTY_CHAIRS
LEAK_MARGIN: Final = 1.3  # A raised start explains so many times its own rise in the travel.
# The middle of the travel must be raised too: all but its lowest quarter, by half of the tolerance.
MID_TRAVEL_PERCENTILE: Final = 25
MID_TRAVEL_SHARE_OF_TOLERANCE: Final = 0.5

# POINT_SPRINGING. The rise is a share of the travel's own trend. Healthy throws differ by up to 20 % at locking.
SPRINGING_RISE: Final = 0.27
SPRINGING_RISE_BESIDE_JERKS: Final = 2 * SPRINGING_RISE

# POINT_MOTOR
BAND_EDGES_HZ: Final = (20, 90, 250, 600, 1000, 1600, 3000, 6000)
MOTOR_POWER_RATIO: Final = 4.0  # One band must have more than so many times its usual power.
MOTOR_ADDED_SHARE: Final = 0.02  # The RMS that the band has gained must be over this share of the current.
MOTOR_ADDED_SHARE_BESIDE_JERKS: Final = 0.1  # Jerks spread over the spectrum too.

# POINT_ABNORMAL
ABNORMAL_CHANGE: Final = 0.20  # The current in the travel may be off the usual curve by this share, up or down.
ABNORMAL_TIMES_AT_THE_ENDS: Final = 1.5  # In the start and the locking it may be off by so many times as much.
TOO_LIGHT_TOLERANCES: Final = 1.5  # A travel that is lighter by so many of its tolerances is abnormal.

# POINT_INTERRUPTED. Any throw is short that is under its usual time by the `duration` of `norm.LEAST_TOLERANCES`.
THIS_THROW_LOCKED_RATIO: Final = 1.07  # A throw has locked if its current rose so far at the end.
UNLOCKED_SHORT_SHARE: Final = 0.95  # A throw that did not lock is short under this share of its usual time.

# No fault changes the inrush by the first ratio, nor the inrush and the duration together by the other two.
ANOTHER_INRUSH_RATIO: Final = 4.5
ANOTHER_MACHINE_INRUSH_RATIO: Final = 1.6
ANOTHER_MACHINE_DURATION_RATIO: Final = 3.0

# These are the parts of a throw, by their shares of its duration.
_WHOLE: Final = part(0, 1)
_START: Final = slice(0, UNLOADED.stop)
_WHERE_JERKS_SHOW: Final = part(0.2, 0.92)
_EARLY_TRAVEL: Final = part(0.3, 0.66)
_MID_TRAVEL: Final = part(0.47, 0.67)
_MID_AND_LATE_TRAVEL: Final = part(0.47, 0.86)
_LAST_THIRD: Final = part(0.68, 0.985)
_LOCKING: Final = part(0.86, 1)
_AFTER_INRUSH_BEFORE_CUT_OFF: Final = (INRUSH.stop / len(SHARES) < SHARES) & (SHARES < 0.97)
# The limit of an abnormal curve at each point. It narrows as the travel begins, and widens again as the locking does.
_ABNORMAL_CHANGE_AT_EACH_POINT: Final = ABNORMAL_CHANGE * np.interp(
    SHARES, (0.2, 0.28, 0.86, 0.9), (ABNORMAL_TIMES_AT_THE_ENDS, 1, 1, ABNORMAL_TIMES_AT_THE_ENDS)
)
# These two parts are counted back from the throw's end, in shares of the usual duration.
_TRAVEL_BEFORE_THE_END: Final = (0.25, 0.13)
_LOCKING_BEFORE_THE_END: Final = (0.07, 0.015)

_LOCKING_SLACK_POINTS: Final = 4  # Locking may come so much sooner or later than usual.
_LIGHT_SMOOTHING_POINTS: Final = 3
_HEAVY_SMOOTHING_POINTS: Final = 5
_LEAST_USUAL_A: Final = 1e-3  # This keeps a ratio finite.
_AROUND_A_JERK_POINTS: Final = 5  # The evidence takes in so much before the first jerk and after the last.


class Comparison:
    """A throw beside its norm."""

    def __init__(self, shape: Shape, norm: Norm) -> None:
        self.shape = shape
        self.usual = norm.shape
        self.tolerances = norm.tolerances
        self.change = Features(*(np.exp(shape.log_features() - self.usual.log_features()) - 1))
        # This widens a limit. It is 1 for a steady machine, and up to 2 for one whose healthy throws scatter.
        self.scatter_factor = self.tolerances.travel / LEAST_TOLERANCES.travel

        current_a = smoothed(shape.current_a, _LIGHT_SMOOTHING_POINTS)
        usual_a = smoothed(self.usual.current_a, _LIGHT_SMOOTHING_POINTS)
        # Locking comes a little sooner or later in each throw, and its edge is no sign. There the nearest match counts.
        padded_a = np.pad(self.usual.current_a, _LOCKING_SLACK_POINTS, "edge")
        nearby_a = sliding_window_view(padded_a, 2 * _LOCKING_SLACK_POINTS + 1)[_LOCKING]
        usual_a[_LOCKING] = np.clip(current_a[_LOCKING], nearby_a.min(axis=1), nearby_a.max(axis=1))
        # This is the current over the usual current, at each point.
        self.ratio_to_usual = current_a / np.maximum(usual_a, _LEAST_USUAL_A)

    def evidence(self, where: slice, **numbers: float) -> Json:
        from_s, to_s = SHARES[where][[0, -1]] * self.shape.duration_s
        facts = {
            "from_s": from_s,
            "to_s": to_s,
            "current_a": self.shape.mean_a(where),
            "normal_a": self.usual.mean_a(where),
            **numbers,
        }
        return {key: json_number(value, 3) for key, value in facts.items()}


def find_faults(shape: Shape, norm: Norm) -> Findings:
    """Returns the findings of a throw that went all the way.

    Jerks rule out dirty chairs. POINT_ABNORMAL is looked for only where nothing else was found.
    """
    throw = Comparison(shape, norm)
    raised_start = start_is_raised(throw)
    jerks = blades_jerk(throw)
    found = {
        "POINT_START_CURRENT": raised_start,
        "POINT_JERKY": jerks,
        "POINT_DIRTY_CHAIRS": None if jerks else travel_is_heavy(throw, beside_a_raised_start=bool(raised_start)),
        "POINT_SPRINGING": blades_spring(throw, beside_jerks=bool(jerks)),
        "POINT_SLOW": is_slow(throw),
        "POINT_MOTOR": spectrum_has_changed(throw, beside_jerks=bool(jerks)),
    }
    if not any(found.values()):
        found["POINT_ABNORMAL"] = curve_is_far_off(throw) or travel_is_too_light(throw)
    return {code: evidence for code, evidence in found.items() if evidence}


def start_is_raised(throw: Comparison) -> Json | None:
    """POINT_START_CURRENT: the current is too high even before the blades load the motor.

    Either the unloaded current is over its tolerance, or the inrush is and the unloaded current has risen at all.
    """
    change, tolerances = throw.change, throw.tolerances
    unloaded_is_high = change.unloaded > tolerances.unloaded
    inrush_is_high = change.inrush > tolerances.inrush
    if unloaded_is_high or (inrush_is_high and change.unloaded > 0):
        return throw.evidence(_START, ratio=1 + max(change.unloaded, change.inrush))
    return None


def blades_jerk(throw: Comparison) -> Json | None:
    """POINT_JERKY: against the usual curve, the current jumps up and comes down again at least FEWEST_JERKS times."""
    least_jump = max(JERK_RISE, throw.tolerances.travel)
    peaks = _peaks(throw.ratio_to_usual[_WHERE_JERKS_SHOW], least_jump)
    if len(peaks) < FEWEST_JERKS:
        return None
    first = _WHERE_JERKS_SHOW.start + max(0, peaks[0] - _AROUND_A_JERK_POINTS)
    last = _WHERE_JERKS_SHOW.start + peaks[-1] + _AROUND_A_JERK_POINTS
    where = slice(first, last)
    return throw.evidence(where, jumps=len(peaks), peak_a=throw.shape.current_a[where].max())


def travel_is_heavy(throw: Comparison, beside_a_raised_start: bool) -> Json | None:
    """POINT_DIRTY_CHAIRS: the travel's mean current is over its tolerance, and not only through a rise at the end."""
    allowed_change = throw.tolerances.travel
    if beside_a_raised_start:
        # A fault of the cable or the windings raises the travel's current too, by the same factor or the same amperes.
        added_a = throw.shape.mean_a(UNLOADED) - throw.usual.mean_a(UNLOADED)
        explained_change = max(throw.change.unloaded, throw.change.inrush, added_a / throw.usual.mean_a(TRAVEL))
        allowed_change += LEAK_MARGIN * explained_change
    mean_change = throw.ratio_to_usual[_MID_AND_LATE_TRAVEL].mean() - 1
    mid_travel_change = np.percentile(throw.ratio_to_usual[_MID_TRAVEL], MID_TRAVEL_PERCENTILE) - 1
    middle_is_raised = mid_travel_change > MID_TRAVEL_SHARE_OF_TOLERANCE * throw.tolerances.travel
    if mean_change > allowed_change and middle_is_raised:
        return throw.evidence(TRAVEL, ratio=1 + throw.change.travel)
    return None


def blades_spring(throw: Comparison, beside_jerks: bool) -> Json | None:
    """POINT_SPRINGING: somewhere in the last third, the current rises far over what the early travel foretold."""
    # The early travel foretells a straight line. That is never put below its own level, nor below the usual curve.
    early_ratio = throw.ratio_to_usual[_EARLY_TRAVEL]
    slope, intercept = np.polyfit(SHARES[_EARLY_TRAVEL], early_ratio, 1)
    early_level = early_ratio.max() if beside_jerks else early_ratio.mean()
    foretold_ratio = np.maximum(intercept + slope * SHARES[_LAST_THIRD], max(1, early_level))

    rise = smoothed(throw.ratio_to_usual, _HEAVY_SMOOTHING_POINTS)[_LAST_THIRD] / foretold_ratio - 1
    allowed_rise = (SPRINGING_RISE_BESIDE_JERKS if beside_jerks else SPRINGING_RISE) * throw.scatter_factor
    if rise.max() <= allowed_rise:
        return None
    # The evidence begins where the rise has reached a third of its height.
    where = slice(_LAST_THIRD.start + int(np.argmax(rise > rise.max() / 3)), _LAST_THIRD.stop)
    return throw.evidence(where, peak_a=throw.shape.current_a[where].max(), ratio=1 + rise.max())


def is_slow(throw: Comparison) -> Json | None:
    """POINT_SLOW: the throw took longer than its current explains, by more than the duration's tolerance."""
    duration_ratio = 1 + throw.change.duration
    explained_ratio = max(1, 1 + throw.change.travel)  # A series motor slows in step with its current.
    unexplained_change = duration_ratio / explained_ratio - 1
    if unexplained_change <= throw.tolerances.duration:
        return None
    return throw.evidence(_WHOLE, max_duration_s=throw.usual.duration_s * (1 + throw.tolerances.duration))


def spectrum_has_changed(throw: Comparison, beside_jerks: bool) -> Json | None:
    """POINT_MOTOR: one band of the travel's spectrum has many times its usual power, and the gain is not tiny.

    Only a recording at 2 kHz or more has a spectrum, so this is never found live. Each band's power is given as a share
    of the square of the mean current.
    """
    bands, usual_bands = throw.shape.bands, throw.usual.bands
    if bands is None or usual_bands is None:
        return None
    has_grown = bands > MOTOR_POWER_RATIO * usual_bands
    added_rms_shares = np.sqrt(np.where(has_grown, bands - usual_bands, 0))
    worst_band = int(added_rms_shares.argmax())
    allowed_share = MOTOR_ADDED_SHARE_BESIDE_JERKS if beside_jerks else MOTOR_ADDED_SHARE
    if added_rms_shares[worst_band] <= allowed_share:
        return None
    from_hz, to_hz = BAND_EDGES_HZ[worst_band], BAND_EDGES_HZ[worst_band + 1]
    added_rms_a = added_rms_shares[worst_band] * throw.shape.mean_a(TRAVEL)
    return throw.evidence(TRAVEL, from_hz=from_hz, to_hz=to_hz, added_rms_a=added_rms_a)


def curve_is_far_off(throw: Comparison) -> Json | None:
    """POINT_ABNORMAL: somewhere between the inrush and the cut-off, the current is far over or under the usual."""
    change = np.abs(smoothed(throw.ratio_to_usual, _HEAVY_SMOOTHING_POINTS) - 1)
    is_far_off = change > _ABNORMAL_CHANGE_AT_EACH_POINT * throw.scatter_factor
    far_off_points = np.flatnonzero(is_far_off & _AFTER_INRUSH_BEFORE_CUT_OFF)
    if far_off_points.size == 0:
        return None
    return throw.evidence(slice(far_off_points[0], far_off_points[-1] + 1))


def travel_is_too_light(throw: Comparison) -> Json | None:
    """POINT_ABNORMAL: the travel's mean current is under the usual by more than TOO_LIGHT_TOLERANCES tolerances."""
    if throw.change.travel < -TOO_LIGHT_TOLERANCES * throw.tolerances.travel:
        return throw.evidence(TRAVEL)
    return None


def is_short(shape: Shape, norm: Norm) -> bool:
    """The throw is shorter than its tolerance allows, or it is a little short and did not lock."""
    duration_ratio = shape.duration_s / norm.shape.duration_s
    if duration_ratio < 1 - norm.tolerances.duration:
        return True
    return duration_ratio < UNLOCKED_SHORT_SHARE and not seems_to_lock(shape, norm)


def seems_to_lock(shape: Shape, norm: Norm) -> bool:
    """The throw ends with the rise of locking, or the machine never shows one.

    The rise is looked for in the same seconds before the end as usual, however long the throw was.
    """
    if not norm.locks_with_a_rise:
        return True
    share_left = (1 - SHARES) * shape.duration_s / norm.shape.duration_s

    def current_before_the_end_a(from_share: float, to_share: float) -> Floats:
        return np.asarray(shape.current_a[(share_left < from_share) & (share_left > to_share)])

    travel_a = current_before_the_end_a(*_TRAVEL_BEFORE_THE_END)
    locking_a = current_before_the_end_a(*_LOCKING_BEFORE_THE_END)
    if travel_a.size == 0 or locking_a.size == 0:
        return False
    return bool(locking_a.mean() > THIS_THROW_LOCKED_RATIO * travel_a.mean())


def is_another_kind(shape: Shape, norm: Norm) -> bool:
    """The inrush, alone or with the duration, is further from the usual than any fault could take it, either way."""
    log_distance = Features(*np.abs(shape.log_features() - norm.shape.log_features()))
    peak_log_distance = abs(log(shape.current_a[_START].max() / norm.shape.current_a[_START].max()))
    if min(log_distance.inrush, peak_log_distance) > log(ANOTHER_INRUSH_RATIO):
        return True
    peak_differs = peak_log_distance > log(ANOTHER_MACHINE_INRUSH_RATIO)
    return peak_differs and log_distance.duration > log(ANOTHER_MACHINE_DURATION_RATIO)


def _peaks(curve: Floats, least_jump: float) -> list[int]:
    """Returns the places of the tops that the curve both rises to and falls from by at least `least_jump`."""
    peaks = []
    valley = curve[0]
    top: int | None = None  # It is None until the curve has risen far enough out of the valley.
    for point, value in enumerate(curve.tolist()):
        if top is None:
            if value - valley >= least_jump:
                top = point
            valley = min(valley, value)
        elif value > curve[top]:
            top = point
        elif curve[top] - value >= least_jump:
            peaks.append(top)
            valley, top = value, None
    return peaks
