"""Where a three-phase machine's throws begin and end, and which part of each is the indication tail.

The motor draws on all three phases. Once the blades have locked, their contacts cut the motor off, and for about a
second two phases drive a small current through the detection circuit. The same current may flow for a moment before the
motor starts. Neither is part of the travel.
"""

from dataclasses import replace
from typing import Final

import numpy as np

from monitor.assets.points.segment import BLIP_POINTS, Stretch
from monitor.assets.points.throw import INRUSH_POINTS, Flaw, Tail, Throw, points_in
from monitor.core.arrays import Flags, Floats
from monitor.core.frames import TRACE_HZ, TRACE_POINTS

REST_POINTS: Final = points_in(0.25)  # The current can dip for a tenth of a second between the motor and the tail.
# Shares of the largest phase's current.
ALL_PHASES_SHARE: Final = 0.5  # All three are live if the least has this much.
DEAD_PHASE_SHARE: Final = 0.4
# Shares of the running current.
MOTOR_ON_SHARE: Final = 0.6
TWO_PHASE_MOTOR_SHARE: Final = 0.95  # Two phases that carry so much are driving the motor. A doubled tail has less.
FAINT_TAIL_OF_IDLE: Final = 0.4  # A tail that is too small is still followed down to this share of the idle level.
SHORTEST_TAIL_POINTS: Final = points_in(0.2)
SWITCHING_OFF_POINTS: Final = points_in(0.5)  # A transducer may take so long to fall to nothing.
SEEN_TAIL_S: Final = 0.5
CLIPPED_INRUSH_POINTS: Final = points_in(1.2)  # The inrush is not judged, so it may be clipped; so may a second one.
SEEN_INRUSH_RATIO: Final = 1.5  # A recording that begins with such a peak over the running level has missed no start.
# In the power alone, a tail is a last flat stretch after a sudden fall.
POWER_TAIL_S: Final = (0.55, 2.0)
POWER_FALL_POINTS: Final = points_in(0.12)
POWER_FALL_SHARE: Final = 0.82
POWER_TAIL_SETTLES_POINTS: Final = points_in(0.3)
POWER_TAIL_FLAT_SHARE: Final = 0.25
POWER_TAIL_RATIO: Final = 1.1  # the most that it may be, over the running power
# A second inrush stands so far over the level on both sides of it, and reaches this share of the first.
SECOND_INRUSH_RATIO: Final = 2.2
LIKE_THE_FIRST_SHARE: Final = 0.6
SECOND_INRUSH_OVER_POINTS: Final = points_in(0.3)
FOOT_RATIO: Final = 1.15


class CurrentsFinder:
    """Its channels are three currents, and then the power if there is one."""

    rest_points = REST_POINTS
    harmless_clipping = CLIPPED_INRUSH_POINTS
    zeroed = slice(0, 4)

    def __init__(self, idle_a: float, idle_w: float) -> None:
        self.idle, self._idle_w = idle_a, idle_w

    def flows(self, rows: Floats) -> Flags:
        least, middle, _ = np.sort(rows[1:4], axis=0)
        faint_tail = (middle > FAINT_TAIL_OF_IDLE * self.idle) & (least < DEAD_PHASE_SHARE * middle)
        return np.asarray((np.abs(rows[0]) > self.idle) | faint_tail)

    def reversal(self, found_in: Floats) -> int | None:
        return _second_start(found_in, self.idle, may_rise_from_a_tail=True)

    def throw(self, stretch: Stretch) -> Throw:
        phases_a, power_w = stretch.channels[:3], stretch.channels[3] if len(stretch.channels) > 3 else None
        least_a, _, largest_a = np.sort(phases_a, axis=0)
        all_live = (least_a > ALL_PHASES_SHARE * largest_a) & (least_a > self.idle)
        if all_live.sum() >= BLIP_POINTS:
            running_a = np.median(largest_a[all_live])
            on_two = ~all_live & (largest_a >= TWO_PHASE_MOTOR_SHARE * running_a)
            motor_on = on_two | (all_live & (largest_a >= MOTOR_ON_SHARE * running_a))
        else:
            motor_on = largest_a >= MOTOR_ON_SHARE * np.percentile(largest_a, 75)
        on = np.flatnonzero(motor_on) if motor_on.any() else np.arange(len(motor_on))
        first, last = int(on[0]) if on[0] < INRUSH_POINTS else 0, int(on[-1]) + 1

        # A power that reads nothing while the motor runs has lost its transducer.
        if power_w is not None and not np.median(power_w[first:last]) > self._idle_w:
            power_w = None
        tail = _tail_of_currents(phases_a[:, last:], None if power_w is None else power_w[last:])
        if tail is None and len(largest_a) - last > SWITCHING_OFF_POINTS:
            last = len(largest_a)
        return _throw(stretch, phases_a, power_w, slice(first, last), tail)


class PowerFinder:
    rest_points = REST_POINTS
    harmless_clipping = CLIPPED_INRUSH_POINTS
    zeroed = slice(None)

    def __init__(self, idle_w: float) -> None:
        self.idle = idle_w

    def flows(self, rows: Floats) -> Flags:
        return np.asarray(np.abs(rows[0]) > self.idle)

    def reversal(self, found_in: Floats) -> int | None:
        return _second_start(found_in, self.idle, may_rise_from_a_tail=False)

    def throw(self, stretch: Stretch) -> Throw:
        (power_w,) = stretch.channels
        no_currents = np.empty((0, len(power_w)))
        running_w = float(np.median(power_w))
        first = int(np.argmax(power_w[:INRUSH_POINTS] >= SEEN_INRUSH_RATIO * running_w))
        last = _start_of_a_power_tail(power_w, running_w) if stretch.ended else None
        tail = Tail(no_currents[:, last:], power_w[last:], (len(power_w) - last) / TRACE_HZ) if last else None
        return _throw(stretch, no_currents, power_w, slice(first, last or len(power_w)), tail)


def _throw(stretch: Stretch, phases_a: Floats, power_w: Floats | None, motor: slice, tail: Tail | None) -> Throw:
    left_out_s = (phases_a.shape[1] - (motor.stop - motor.start)) / TRACE_HZ
    throw = Throw(
        stretch.start + motor.start,
        phases_a[:, motor],
        round(stretch.duration_s - left_out_s, 2),
        stretch.ended,
        stretch.flaw,
        None if power_w is None else power_w[motor],
        tail,
        lead_in=motor.start,
    )
    if throw.flaw is Flaw.END_UNSEEN and tail and tail.duration_s >= SEEN_TAIL_S:  # The throw itself was over by then.
        throw = replace(throw, flaw=None)
    curve = throw.curve_a if throw.power_w is None else throw.power_w
    start_seen = stretch.start_seen or curve[:INRUSH_POINTS].max() >= SEEN_INRUSH_RATIO * np.median(curve)
    return throw if start_seen else replace(throw, flaw=Flaw.START_UNSEEN)


def _tail_of_currents(phases_a: Floats, power_w: Floats | None) -> Tail | None:
    """Takes what follows the motor's running."""
    points = phases_a.shape[1]
    if points < SHORTEST_TAIL_POINTS:
        return None
    settled_a = np.median(phases_a[:, points // 3 :], axis=1)
    least_a, middle_a, largest_a = np.sort(settled_a).tolist()
    if least_a >= DEAD_PHASE_SHARE * middle_a:
        return None
    return Tail(phases_a, power_w, points / TRACE_HZ, (middle_a + largest_a) / 2, "abc"[int(settled_a.argmin())])


def _start_of_a_power_tail(power_w: Floats, running_w: float) -> int | None:
    shortest, longest = map(points_in, POWER_TAIL_S)
    places = np.arange(max(INRUSH_POINTS, len(power_w) - longest), len(power_w) - shortest)
    if not len(places):
        return None
    left_shares = power_w[places + POWER_FALL_POINTS] / np.maximum(power_w[places], 1.0)
    falls = places[left_shares < POWER_FALL_SHARE]
    if not len(falls):
        return None
    begins = int(falls[-1])
    settled_w = power_w[begins + POWER_TAIL_SETTLES_POINTS : -POWER_FALL_POINTS // 2]
    level_w = np.median(settled_w)
    is_flat = np.ptp(np.percentile(settled_w, (10, 90))) <= POWER_TAIL_FLAT_SHARE * level_w
    # The end of a peak is a fall too, but it leaves the power at its running level.
    dropped_out = power_w[begins : begins + POWER_TAIL_SETTLES_POINTS].min() < POWER_FALL_SHARE * running_w
    return begins if is_flat and dropped_out and level_w <= POWER_TAIL_RATIO * running_w else None


def _second_start(found_in: Floats, idle: float, may_rise_from_a_tail: bool) -> int | None:
    """Only one frame is searched for the peak, so that each peak is looked at once."""
    frame_ends = len(found_in) - SECOND_INRUSH_OVER_POINTS
    frame_begins = frame_ends - TRACE_POINTS
    if frame_begins < INRUSH_POINTS + 2 * TRACE_POINTS:
        return None
    peak = frame_begins + int(found_in[frame_begins:frame_ends].argmax())
    before = found_in[peak - 3 * TRACE_POINTS : peak - TRACE_POINTS // 2]
    if not found_in[peak] >= SECOND_INRUSH_RATIO * before.min():  # This is so in nearly every frame.
        return None
    level_before, level_after = float(np.median(before)), float(found_in[-TRACE_POINTS // 2 :].mean())
    if level_after <= idle or found_in[peak] < SECOND_INRUSH_RATIO * level_before:
        return None
    is_an_inrush = found_in[peak] >= max(
        SECOND_INRUSH_RATIO * level_after, LIKE_THE_FIRST_SHARE * np.nanmax(found_in[:INRUSH_POINTS])
    )
    had_stopped = SECOND_INRUSH_RATIO * level_before <= min(level_after, float(np.nanmedian(found_in[:INRUSH_POINTS])))
    if not (is_an_inrush or (may_rise_from_a_tail and had_stopped)):
        return None
    at_the_foot = found_in[:peak] <= max(FOOT_RATIO * level_before, idle)
    return int(np.flatnonzero(at_the_foot)[-1]) + 1
