"""One throw's curve, and what can be measured in it without a baseline."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from firmware_protocol.converter import Floats
from monitor.alarms.events import Payload
from monitor.diagnostics.frames import TRACE_HZ, number

_CALM_POINTS = 10


@dataclass(frozen=True)
class Throw:
    start: int  # the trace's point, counted from the first ever
    phases_a: Floats  # (1 or 3, points) at TRACE_HZ, above the sensor's zero: a signed DC, or RMS
    duration_s: float
    ended: bool
    flaw: str | None = None  # why it cannot be diagnosed

    @cached_property
    def sign(self) -> str:
        return "positive" if self.phases_a.sum() >= 0 else "negative"

    @cached_property
    def curve_a(self) -> Floats:
        return np.asarray(self.phases_a.mean(axis=0) * (1 if self.sign == "positive" else -1))

    @cached_property
    def inrush_a(self) -> float:
        return float(self.curve_a[: TRACE_HZ // 2].max())

    @cached_property
    def running_a(self) -> float:
        return float(np.median(self.curve_a))

    @cached_property
    def travel(self) -> tuple[int, int]:
        """Its first and last point. The start lasts until nine tenths of the inrush has died away."""
        curve, running_a = self.curve_a, self.running_a
        peak = int(curve[: TRACE_HZ // 2].argmax())
        begins = peak + int(np.argmax(curve[peak:] <= running_a + 0.1 * (curve[peak] - running_a)))
        calm = np.flatnonzero(smoothed(curve, _CALM_POINTS)[begins:-_CALM_POINTS] <= 1.1 * running_a)
        ends = begins + int(calm[-1]) + 1 if len(calm) else len(curve)
        return begins, ends if curve[ends:].max(initial=0) > 1.1 * running_a else len(curve)

    def measures(self) -> Payload:
        return {
            "duration_s": self.duration_s,
            "inrush_a": number(self.inrush_a, 3),
            "running_a": number(self.running_a, 3),
        }

    def stages(self) -> list[Payload]:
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


def smoothed(curve: Floats, length: int) -> Floats:
    """A running mean, of the same length and not shifted by more than half a point."""
    padded = np.pad(curve, (length // 2, (length - 1) // 2), "edge")
    return np.asarray(np.convolve(padded, np.full(length, 1 / length), "valid"))
