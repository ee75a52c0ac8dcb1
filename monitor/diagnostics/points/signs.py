"""The published signs of point faults, read from a whole throw against its baseline (docs/points.md)."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from firmware_protocol.converter import Floats
from monitor.alarms.events import Payload
from monitor.diagnostics.frames import number
from monitor.diagnostics.points.shape import END, INRUSH, LATE_TRAVEL, SHARES, TRAVEL, UNLOADED, Shape, part
from monitor.diagnostics.points.throw import smoothed

Findings = dict[str, Payload]  # each code's evidence

# The least change that counts, as a share: in the inrush, the unloaded current, the travel's current and the duration.
TOLERANCES = np.array([0.14, 0.20, 0.10, 0.20])
SPRINGING = 0.27  # over the travel's own trend; healthy throws differ by up to 20 % at locking
JERK = 0.10
ABNORMAL = 0.20  # anywhere in the travel; half as much again at the ends
MOTOR_RATIO, MOTOR_SHARE = 4.0, 0.02  # of a band's power, and its RMS rise as a share of the current
BAND_EDGES_HZ = (20, 90, 250, 600, 1000, 1600, 3000, 6000)

_MIDDLE, _SWINGS, _TREND = part(0.47, 0.67), part(0.2, 0.92), part(0.3, 0.66)
_LAST, _LOCKING = part(0.68, 0.985), part(0.86, 1)
_SLACK = 4  # points


@dataclass(frozen=True)
class Norm:
    """What a healthy throw would be like now."""

    shape: Shape
    tolerances: Floats

    @property
    def locks_with_a_rise(self) -> bool:
        return self.shape.mean_a(END) > 1.12 * self.shape.mean_a(part(0.7, 0.85))


def is_another_kind(shape: Shape, norm: Norm) -> bool:
    """No fault changes a machine so much."""
    inrush, _, _, duration = np.abs(shape.features() - norm.shape.features())
    peak = abs(np.log(shape.current_a[: UNLOADED.stop].max() / norm.shape.current_a[: UNLOADED.stop].max()))
    return bool(min(inrush, peak) > np.log(4.5) or (peak > np.log(1.6) and duration > np.log(3)))


def ends_normally(shape: Shape, norm: Norm) -> bool:
    """With the rise of locking, if the machine has one. It is looked for in the same seconds before the end."""
    scale = norm.shape.duration_s / shape.duration_s
    before, last = (
        shape.current_a[(1 - a * scale < SHARES) & (1 - b * scale > SHARES)] for a, b in ((0.25, 0.13), (0.07, 0.015))
    )
    return not norm.locks_with_a_rise or bool(len(before) and len(last) and last.mean() > 1.07 * before.mean())


def is_short(shape: Shape, norm: Norm) -> bool:
    share = shape.duration_s / norm.shape.duration_s
    return share < 1 - norm.tolerances[3] or (share < 0.95 and not ends_normally(shape, norm))


def read_signs(shape: Shape, norm: Norm) -> Findings:
    usual = norm.shape
    ratio = smoothed(shape.current_a, 3) / np.maximum(smoothed(usual.current_a, 3), 1e-3)
    # Locking comes a little sooner or later in each throw, and its edge is no sign. So there the nearest match counts.
    near = sliding_window_view(np.pad(usual.current_a, _SLACK, "edge"), 2 * _SLACK + 1)[_LOCKING]
    current_a = smoothed(shape.current_a, 3)[_LOCKING]
    ratio[_LOCKING] = current_a / np.maximum(np.clip(current_a, near.min(axis=1), near.max(axis=1)), 1e-3)
    inrush, unloaded, travel, duration = np.exp(shape.features() - usual.features()) - 1
    most_inrush, most_unloaded, most_travel, most_duration = norm.tolerances
    found: Findings = {}

    def note(code: str, where: slice, **numbers: float) -> None:
        span = {"from_s": SHARES[where][0] * shape.duration_s, "to_s": SHARES[where][-1] * shape.duration_s}
        sizes = {"current_a": shape.mean_a(where), "normal_a": usual.mean_a(where)}
        found[code] = {key: number(value, 3) for key, value in (span | sizes | numbers).items()}

    # A fault of the cable or the windings raises the travel's current too, by the same factor or the same amperes.
    explained = 0.0
    added_a = shape.mean_a(UNLOADED) - usual.mean_a(UNLOADED)
    if unloaded > most_unloaded or (inrush > most_inrush and unloaded > 0):
        note("POINT_START_CURRENT", slice(0, UNLOADED.stop), ratio=1 + max(unloaded, inrush))
        explained = 1.3 * max(unloaded, inrush, added_a / usual.mean_a(TRAVEL))

    peaks = _swings(ratio[_SWINGS], max(JERK, most_travel))
    if len(peaks) >= 2:
        where = slice(_SWINGS.start + max(0, peaks[0] - 5), _SWINGS.start + peaks[-1] + 5)
        note("POINT_JERKY", where, jumps=len(peaks), peak_a=shape.current_a[where].max())
    elif (
        ratio[LATE_TRAVEL].mean() - 1 > most_travel + explained
        and np.percentile(ratio[_MIDDLE], 25) - 1 > most_travel / 2
    ):
        note("POINT_DIRTY_CHAIRS", TRAVEL, ratio=1 + travel)

    slope, level = np.polyfit(SHARES[_TREND], ratio[_TREND], 1)
    trend = np.maximum(
        level + slope * SHARES[_LAST], max(1, ratio[_TREND].max() if len(peaks) >= 2 else ratio[_TREND].mean())
    )
    rise = smoothed(ratio, 5)[_LAST] / trend - 1
    if rise.max() > SPRINGING * most_travel / TOLERANCES[2] * (2 if len(peaks) >= 2 else 1):
        where = slice(_LAST.start + int(np.argmax(rise > rise.max() / 3)), _LAST.stop)
        note("POINT_SPRINGING", where, peak_a=shape.current_a[where].max(), ratio=1 + rise.max())

    # A series motor slows in step with its current, so a heavy travel explains a long one.
    if (1 + duration) / max(1, 1 + travel) - 1 > most_duration:
        note("POINT_SLOW", part(0, 1), max_duration_s=usual.duration_s * (1 + most_duration))

    if shape.bands is not None and usual.bands is not None:
        # Jerks spread over the spectrum too, so beside them it takes more.
        added = np.where(shape.bands > MOTOR_RATIO * usual.bands, shape.bands - usual.bands, 0)
        if added[band := int(added.argmax())] > (MOTOR_SHARE * (5 if "POINT_JERKY" in found else 1)) ** 2:
            low_hz, high_hz = BAND_EDGES_HZ[band : band + 2]
            note(
                "POINT_MOTOR",
                TRAVEL,
                from_hz=low_hz,
                to_hz=high_hz,
                added_rms_a=np.sqrt(added[band]) * shape.mean_a(TRAVEL),
            )

    allowed = np.interp(SHARES, (0.2, 0.28, 0.86, 0.9), (1.5, 1, 1, 1.5)) * ABNORMAL * most_travel / TOLERANCES[2]
    off = np.flatnonzero(
        (np.abs(smoothed(ratio, 5) - 1) > allowed) & (INRUSH.stop / len(SHARES) < SHARES) & (SHARES < 0.97)
    )
    if not found and (len(off) or travel < -1.5 * most_travel):
        note("POINT_ABNORMAL", slice(off[0], off[-1] + 1) if len(off) else TRAVEL)
    return found


def _swings(ratio: Floats, least: float) -> list[int]:
    """The tops that the curve both rises to and falls from by at least so much."""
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
