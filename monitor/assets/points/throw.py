"""One throw's curves, and what can be measured in them without a baseline."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from math import nan
from typing import Final, NamedTuple

import numpy as np

from monitor.core.arrays import Flags, Floats
from monitor.core.frames import TRACE_HZ
from monitor.core.json import Json, json_number

INRUSH_POINTS: Final = TRACE_HZ // 2  # The inrush has its peak within these.
INRUSH_LEFT_SHARE: Final = 0.1  # The start lasts until no more of the inrush than this is left.
LOCKING_RATIO: Final = 1.1  # A last stretch that rises so far over the running level is the locking.
PHASE_NAMES: Final = "abc"
_SMOOTHING_POINTS: Final = 10


class Flaw(StrEnum):
    """Why a throw is not diagnosed."""

    START_UNSEEN = "the recording begins while the current flows"
    END_UNSEEN = "the recording ends while the current flows"
    CLIPPED = "the current is clipped"
    OUT_OF_RANGE = "the current is clipped most of the time"
    ANOTHER_KIND = "the baseline is of another kind of machine"
    FROM_MIDWAY = "it began with the blades midway"


class Tail(NamedTuple):
    """The small current that two phases drive through the detection circuit once the blades have locked."""

    phases_a: Floats
    power_w: Floats | None
    duration_s: float
    current_a: float = nan  # This is the mean of the two phases that carry it.
    dead_phase: str | None = None  # It is not known from the power alone.


@dataclass(frozen=True)
class Throw:
    """The motor's running. The curves and the duration leave out any tail, and have their points at TRACE_HZ."""

    start: int  # This is a point of the trace, counted from the first ever.
    phases_a: Floats  # It has one row of signed DC, three rows of RMS, or no row where only the power is measured.
    duration_s: float
    ended: bool
    flaw: Flaw | None = None
    power_w: Floats | None = None
    tail: Tail | None = None
    lead_in: int = 0  # For so many points before `start`, a smaller current flowed already.

    @property
    def has_currents(self) -> bool:
        return len(self.phases_a) > 0

    @cached_property
    def sign(self) -> str:
        return "positive" if self.phases_a.sum() >= 0 else "negative"

    @cached_property
    def curve_a(self) -> Floats:
        """Returns the mean of the phases, made positive. It is NaN throughout where only the power is measured."""
        if not self.has_currents:
            return np.full(self.phases_a.shape[1], nan)
        return np.asarray(self.phases_a.mean(axis=0) * (1 if self.sign == "positive" else -1))

    @property
    def load(self) -> Floats:
        """The curve that shows the motor's load best: the power if it is measured, and otherwise the current."""
        return self.curve_a if self.power_w is None else self.power_w

    @cached_property
    def inrush_a(self) -> float:
        return float(self.curve_a[:INRUSH_POINTS].max())

    @cached_property
    def running_a(self) -> float:
        return float(np.median(self.curve_a))

    @cached_property
    def running_w(self) -> float:
        return nan if self.power_w is None else float(np.median(self.power_w))

    @property
    def whole_s(self) -> float:
        """Returns the time from the motor's start to the end of the tail."""
        return self.duration_s + (self.tail.duration_s if self.tail else 0.0)

    @cached_property
    def travel(self) -> slice:
        """Returns the points between the start and the locking."""
        load = self.load
        running_level = float(np.median(load))
        peak = int(load[:INRUSH_POINTS].argmax())
        inrush_is_over = load[peak:] <= running_level + INRUSH_LEFT_SHARE * (load[peak] - running_level)
        begins = peak + int(np.argmax(inrush_is_over))

        # The locking is whatever rise follows the last point at the running level.
        locking_level = LOCKING_RATIO * running_level
        calm_points = np.flatnonzero(smoothed(load, _SMOOTHING_POINTS)[begins:-_SMOOTHING_POINTS] <= locking_level)
        ends = begins + int(calm_points[-1]) + 1 if len(calm_points) else len(load)
        locks_with_a_rise = load[ends:].max(initial=0) > locking_level
        return slice(begins, ends if locks_with_a_rise else len(load))

    def measures(self) -> Json:
        measures: Json = {
            "duration_s": self.duration_s,
            "inrush_a": json_number(self.inrush_a, 3),
            "running_a": json_number(self.running_a, 3),
        }
        if self.power_w is not None:
            measures["running_w"] = json_number(self.running_w, 3)
        if self.tail:
            measures |= {"tail_s": self.tail.duration_s, "tail_a": json_number(self.tail.current_a, 2)}
        return measures

    def stages(self) -> list[Json]:
        points = len(self.curve_a)
        spans = {
            "start": slice(0, self.travel.start),
            "travel": self.travel,
            "locking": slice(self.travel.stop, points),
        }
        stages = [
            _stage(name, span.start, (span.stop - span.start) / TRACE_HZ, self.curve_a[span].mean())
            for name, span in spans.items()
            if span.stop > span.start
        ]
        if self.tail:
            stages.append(_stage("tail", points, self.tail.duration_s, self.tail.current_a))
        return stages

    def with_its_tail(self) -> "Throw":
        """Returns the throw with curves that run on to the end of the tail, for showing."""
        if self.tail is None:
            return self
        power_w = None
        if self.power_w is not None and self.tail.power_w is not None:
            power_w = np.append(self.power_w, self.tail.power_w)
        phases_a = np.hstack((self.phases_a, self.tail.phases_a))
        return Throw(self.start, phases_a, self.whole_s, self.ended, self.flaw, power_w)


def _stage(name: str, first_point: int, duration_s: float, mean_a: float) -> Json:
    return {"name": name, "start_s": first_point / TRACE_HZ, "duration_s": duration_s, "mean_a": json_number(mean_a, 3)}


def points_in(seconds: float) -> int:
    """Returns how many points of a trace make that time."""
    return round(seconds * TRACE_HZ)


def smoothed(curve: Floats, length: int) -> Floats:
    """Returns a running mean of the same length, which is not shifted by more than half a point."""
    padded = np.concatenate((np.full(length // 2, curve[0]), curve, np.full((length - 1) // 2, curve[-1])))
    return np.asarray(np.convolve(padded, np.full(length, 1 / length), "valid"))


def spells(flags: Flags) -> list[slice]:
    """Returns each unbroken stretch in which the flags are true."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    return [slice(first, last) for first, last in edges.tolist()]
