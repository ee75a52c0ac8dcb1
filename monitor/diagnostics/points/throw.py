"""Measures one throw from its curve, and finds the gross faults in it."""

from dataclasses import dataclass

import numpy as np

from firmware_protocol.converter import Floats
from monitor.alarms.events import Payload
from monitor.diagnostics.frames import TRACE_HZ, number

SLIP_S = 1.5  # a plateau this long is no locking
SLIP_RATIO = 1.5  # of the travel's current; a healthy locking rises too, but briefly
OVERDUE_SLIP_RATIO = 1.15
STALL_SHARE = 0.3  # of the inrush: a motor that runs free draws far less
FLAT = 0.12  # the spread of a plateau, as a share of its height
_SMOOTH_POINTS = 10


@dataclass(frozen=True)
class Throw:
    direction: str  # the current's sign
    curve_a: Floats  # its size, at TRACE_HZ
    inrush_a: float
    running_a: float
    travel: tuple[int, int]  # the points at which it begins and ends

    @classmethod
    def measure(cls, signed_a: Floats) -> "Throw":
        positive = signed_a.sum() >= 0
        curve = signed_a if positive else -signed_a
        peak = int(curve[: max(TRACE_HZ // 2, 1)].argmax())
        running_a = float(np.median(curve))
        # The start lasts until nine tenths of the inrush has died away. The locking is the last rise, if there is one.
        begins = peak + int(np.argmax(curve[peak:] <= running_a + 0.1 * (curve[peak] - running_a)))
        smooth = _smoothed(curve[begins:])
        level = np.flatnonzero(smooth[: max(1, len(smooth) - _SMOOTH_POINTS)] <= 1.1 * running_a)
        ends = min(len(curve), begins + int(level[-1]) + _SMOOTH_POINTS // 2) if len(level) else len(curve)
        if len(curve) - ends < 2 * _SMOOTH_POINTS and curve[ends:].max(initial=0) <= 1.1 * running_a:
            ends = len(curve)
        return cls("positive" if positive else "negative", curve, float(curve[peak]), running_a, (begins, ends))

    def slip_a(self, overdue: bool) -> float | None:
        """The height of the plateau at the curve's end, if the clutch is slipping there."""
        length = round(SLIP_S * TRACE_HZ)
        before, plateau = self.curve_a[self.travel[0] : -length], self.curve_a[-length:]
        if len(self.curve_a) < self.travel[0] + length:
            return None
        low, height, high = np.percentile(_smoothed(plateau), (5, 50, 95))
        if high - low > FLAT * height:
            return None
        travel_a = np.percentile(_smoothed(before), 15) if len(before) >= 2 * _SMOOTH_POINTS else np.inf
        slips = height >= SLIP_RATIO * travel_a and height - travel_a >= 0.1 * self.inrush_a
        if overdue:
            slips |= height >= OVERDUE_SLIP_RATIO * travel_a or height >= STALL_SHARE * self.inrush_a
        return float(height) if slips else None

    def phases(self) -> list[Payload]:
        edges = (0, *self.travel, len(self.curve_a))
        return [
            {
                "name": name,
                "start_s": first / TRACE_HZ,
                "duration_s": (last - first) / TRACE_HZ,
                "mean_a": number(self.curve_a[first:last].mean(), 3),
            }
            for name, first, last in zip(("start", "travel", "locking"), edges, edges[1:], strict=False)
            if last > first
        ]


def _smoothed(curve: Floats) -> Floats:
    length = min(_SMOOTH_POINTS, len(curve))
    return np.convolve(curve, np.full(length, 1 / length), "valid")
