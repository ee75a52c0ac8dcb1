"""Where a three-phase machine's throws begin and end, and which part of each is the indication tail.

The motor draws on all three phases. Once the blades have locked, their contacts cut the motor off, and for about a
second two phases drive a small current through the detection circuit. The same current may flow for a moment before the
motor starts. Neither is part of the travel.
"""

from dataclasses import replace
from typing import Final

import numpy as np

from monitor.assets.points.segment import BLIP_POINTS, SIGNAL_ROW, Stretch
from monitor.assets.points.throw import INRUSH_POINTS, PHASE_NAMES, Flaw, Tail, Throw, points_in
from monitor.core.arrays import Flags, Floats
from monitor.core.frames import TRACE_HZ, TRACE_POINTS

REST_POINTS: Final = points_in(0.25)  # The current can dip for a tenth of a second between the motor and the tail.
CLIPPED_INRUSH_POINTS: Final = points_in(1.2)  # The inrush is not judged, so it may be clipped; so may a second one.
SEEN_INRUSH_RATIO: Final = 1.5  # A recording that begins with such a peak over the running level has missed no start.
SEEN_TAIL_S: Final = 0.5  # A recording that ends after so much of the tail has missed nothing of the travel.

# These tell the motor's running from its tail, in the currents.
ALL_PHASES_SHARE: Final = 0.5  # All three phases are live if the least has this share of the largest.
DEAD_PHASE_SHARE: Final = 0.4  # A phase is dead if it has less than this share of the middle one.
MOTOR_ON_SHARE: Final = 0.6  # The motor is on while it draws this share of its running current.
TWO_PHASE_MOTOR_SHARE: Final = 0.95  # Two phases with this share of it are driving the motor. A doubled tail has less.
RUNNING_PERCENTILE: Final = 75  # Where the three are never all live, this gives the running current.
FAINT_TAIL_SHARE_OF_IDLE: Final = 0.4  # A tail that is too small is still followed down to this.
SHORTEST_TAIL_POINTS: Final = points_in(0.2)
SWITCHING_OFF_POINTS: Final = points_in(0.5)  # A transducer may take so long to fall to nothing.

# In the power alone, a tail is a last flat stretch after a sudden fall.
SHORTEST_POWER_TAIL_POINTS: Final = points_in(0.55)
LONGEST_POWER_TAIL_POINTS: Final = points_in(2.0)
POWER_FALL_POINTS: Final = points_in(0.12)
POWER_FALL_SHARE: Final = 0.82  # A fall leaves less than this share of the power.
POWER_TAIL_SETTLES_POINTS: Final = points_in(0.3)
POWER_TAIL_FLAT_SHARE: Final = 0.25  # Its spread is at most this share of its level.
POWER_TAIL_RATIO: Final = 1.1  # Its level is at most so many times the running power.

# A second inrush stands so far over the level on both sides of it, and reaches this share of the first.
SECOND_INRUSH_RATIO: Final = 2.2
SHARE_OF_FIRST_INRUSH: Final = 0.6
SECOND_INRUSH_OVER_POINTS: Final = points_in(0.3)  # It has died away so long after its peak.
FOOT_RATIO: Final = 1.15  # It begins at the last point that is within this ratio of the level before it.

_PHASE_ROWS: Final = slice(1, 4)  # The three currents follow the signal's row.
_SPREAD_PERCENTILES: Final = (10, 90)
_LEAST_POWER_W: Final = 1.0  # This keeps a ratio finite.
_HALF_A_FRAME: Final = TRACE_POINTS // 2


class CurrentsFinder:
    """A `segment.Finder` whose channels are three currents, and then the power if there is one."""

    rest_points = REST_POINTS
    harmless_clipped_points = CLIPPED_INRUSH_POINTS
    zeroed_rows = slice(0, _PHASE_ROWS.stop)  # The power has another sensor.

    def __init__(self, idle_a: float, idle_w: float) -> None:
        self.idle_level = idle_a
        self._idle_w = idle_w

    def flows(self, rows: Floats) -> Flags:
        least_a, middle_a, _ = np.sort(rows[_PHASE_ROWS], axis=0)
        faint_tail = (middle_a > FAINT_TAIL_SHARE_OF_IDLE * self.idle_level) & (least_a < DEAD_PHASE_SHARE * middle_a)
        return np.asarray((np.abs(rows[SIGNAL_ROW]) > self.idle_level) | faint_tail)

    def second_start(self, signal: Floats) -> int | None:
        return _second_start(signal, self.idle_level, may_rise_from_a_tail=True)

    def throw(self, stretch: Stretch) -> Throw:
        phases_a = stretch.channels[:3]
        power_w = stretch.channels[3] if len(stretch.channels) > 3 else None
        points = phases_a.shape[1]
        motor = self._motor_running(phases_a)

        # A power that reads nothing while the motor runs has lost its transducer.
        power_is_alive = power_w is not None and np.median(power_w[motor]) > self._idle_w
        if not power_is_alive:
            power_w = None
        tail = _tail_of_currents(phases_a[:, motor.stop :], None if power_w is None else power_w[motor.stop :])
        # What is no tail, and lasts too long for a switching off, is still part of the motor's running.
        if tail is None and points - motor.stop > SWITCHING_OFF_POINTS:
            motor = slice(motor.start, points)
        return _throw(stretch, phases_a, power_w, motor, tail)

    def _motor_running(self, phases_a: Floats) -> slice:
        """Returns the points from the first to the last in which the motor draws its current."""
        least_a, _, largest_a = np.sort(phases_a, axis=0)
        all_live = (least_a > ALL_PHASES_SHARE * largest_a) & (least_a > self.idle_level)
        if np.count_nonzero(all_live) >= BLIP_POINTS:
            running_a = np.median(largest_a[all_live])
            on_two_phases = ~all_live & (largest_a >= TWO_PHASE_MOTOR_SHARE * running_a)
            on_three_phases = all_live & (largest_a >= MOTOR_ON_SHARE * running_a)
            motor_on = on_two_phases | on_three_phases
        else:
            motor_on = largest_a >= MOTOR_ON_SHARE * np.percentile(largest_a, RUNNING_PERCENTILE)
        on_points = np.flatnonzero(motor_on)
        if on_points.size == 0:
            return slice(0, len(motor_on))
        # Only a brief small current before the motor's start is left out.
        first = int(on_points[0]) if on_points[0] < INRUSH_POINTS else 0
        return slice(first, int(on_points[-1]) + 1)


class PowerFinder:
    """A `segment.Finder` for a machine of which only the power is measured."""

    rest_points = REST_POINTS
    harmless_clipped_points = CLIPPED_INRUSH_POINTS
    zeroed_rows = slice(None)

    def __init__(self, idle_w: float) -> None:
        self.idle_level = idle_w

    def flows(self, rows: Floats) -> Flags:
        return np.asarray(np.abs(rows[SIGNAL_ROW]) > self.idle_level)

    def second_start(self, signal: Floats) -> int | None:
        return _second_start(signal, self.idle_level, may_rise_from_a_tail=False)

    def throw(self, stretch: Stretch) -> Throw:
        (power_w,) = stretch.channels
        points = len(power_w)
        no_currents = np.empty((0, points))
        running_w = float(np.median(power_w))
        inrush_begins = int(np.argmax(power_w[:INRUSH_POINTS] >= SEEN_INRUSH_RATIO * running_w))
        tail_begins = _start_of_a_power_tail(power_w, running_w) if stretch.ended else None
        if tail_begins is None:
            return _throw(stretch, no_currents, power_w, slice(inrush_begins, points), tail=None)
        tail = Tail(no_currents[:, tail_begins:], power_w[tail_begins:], (points - tail_begins) / TRACE_HZ)
        return _throw(stretch, no_currents, power_w, slice(inrush_begins, tail_begins), tail)


def _throw(stretch: Stretch, phases_a: Floats, power_w: Floats | None, motor: slice, tail: Tail | None) -> Throw:
    left_out_s = (phases_a.shape[1] - (motor.stop - motor.start)) / TRACE_HZ
    throw = Throw(
        start=stretch.start + motor.start,
        phases_a=phases_a[:, motor],
        duration_s=round(stretch.duration_s - left_out_s, 2),
        ended=stretch.ended,
        flaw=stretch.flaw,
        power_w=None if power_w is None else power_w[motor],
        tail=tail,
        lead_in=motor.start,
    )
    if throw.flaw is Flaw.END_UNSEEN and tail and tail.duration_s >= SEEN_TAIL_S:
        throw = replace(throw, flaw=None)
    load = throw.load
    start_seen = stretch.start_seen or load[:INRUSH_POINTS].max() >= SEEN_INRUSH_RATIO * np.median(load)
    return throw if start_seen else replace(throw, flaw=Flaw.START_UNSEEN)


def _tail_of_currents(phases_a: Floats, power_w: Floats | None) -> Tail | None:
    """Takes what follows the motor's running. That is a tail if it lasts a while and one phase is dead in it."""
    points = phases_a.shape[1]
    if points < SHORTEST_TAIL_POINTS:
        return None
    settled_a = np.median(phases_a[:, points // 3 :], axis=1)  # In the first third the motor's current dies away.
    least_a, middle_a, largest_a = np.sort(settled_a).tolist()
    if least_a >= DEAD_PHASE_SHARE * middle_a:
        return None
    dead_phase = PHASE_NAMES[int(settled_a.argmin())]
    return Tail(phases_a, power_w, points / TRACE_HZ, current_a=(middle_a + largest_a) / 2, dead_phase=dead_phase)


def _start_of_a_power_tail(power_w: Floats, running_w: float) -> int | None:
    """Returns the point of the last sudden fall, if a flat and low stretch of a tail's length follows it."""
    earliest = max(INRUSH_POINTS, len(power_w) - LONGEST_POWER_TAIL_POINTS)
    candidates = np.arange(earliest, len(power_w) - SHORTEST_POWER_TAIL_POINTS)
    shares_left = power_w[candidates + POWER_FALL_POINTS] / np.maximum(power_w[candidates], _LEAST_POWER_W)
    falls = candidates[shares_left < POWER_FALL_SHARE]
    if falls.size == 0:
        return None
    begins = int(falls[-1])
    settled_w = power_w[begins + POWER_TAIL_SETTLES_POINTS : -POWER_FALL_POINTS // 2]
    level_w = np.median(settled_w)
    is_flat = np.ptp(np.percentile(settled_w, _SPREAD_PERCENTILES)) <= POWER_TAIL_FLAT_SHARE * level_w
    is_low = level_w <= POWER_TAIL_RATIO * running_w
    # The end of a peak is a fall too, but it leaves the power at its running level.
    dropped_out = power_w[begins : begins + POWER_TAIL_SETTLES_POINTS].min() < POWER_FALL_SHARE * running_w
    return begins if is_flat and is_low and dropped_out else None


def _second_start(signal: Floats, idle_level: float, may_rise_from_a_tail: bool) -> int | None:
    """Returns the foot of a second inrush, or of a rise from a tail back to the running level.

    Only one frame is searched for the peak, so that each peak is examined once.
    """
    frame_ends = len(signal) - SECOND_INRUSH_OVER_POINTS
    frame_begins = frame_ends - TRACE_POINTS
    if frame_begins < INRUSH_POINTS + 2 * TRACE_POINTS:
        return None
    peak = frame_begins + int(signal[frame_begins:frame_ends].argmax())
    before = signal[peak - 3 * TRACE_POINTS : peak - _HALF_A_FRAME]
    stands_out = signal[peak] >= SECOND_INRUSH_RATIO * before.min()
    if not stands_out:  # Nearly every frame leaves here, before the dearer medians.
        return None
    level_before = float(np.median(before))
    level_after = float(signal[-_HALF_A_FRAME:].mean())
    if level_after <= idle_level or signal[peak] < SECOND_INRUSH_RATIO * level_before:
        return None

    first_start = signal[:INRUSH_POINTS]
    least_inrush = max(SECOND_INRUSH_RATIO * level_after, SHARE_OF_FIRST_INRUSH * np.nanmax(first_start))
    is_an_inrush = signal[peak] >= least_inrush
    motor_had_stopped = SECOND_INRUSH_RATIO * level_before <= min(level_after, float(np.nanmedian(first_start)))
    if not (is_an_inrush or (may_rise_from_a_tail and motor_had_stopped)):
        return None
    at_the_foot = signal[:peak] <= max(FOOT_RATIO * level_before, idle_level)
    return int(np.flatnonzero(at_the_foot)[-1]) + 1
