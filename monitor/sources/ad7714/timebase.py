"""Gives a unit's samples their times, and finds what is wrong with its link, from nothing but when packets arrive.

A packet carries no time and no counter, and arrives late by a varying amount. But none arrives early, so the least
lateness in each half second shows where the samples' timeline stands against the host's clock.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from drivers.port import LinkState
from monitor.core.json import Json, json_number

LOCK_S = 2.0  # the rate is measured for this long before any sample is believed
RATE_TOLERANCE = 0.05  # neighbouring rates are 14 % apart
SILENT_S = 2.0  # Bytes that are held up for less than this, and come whole, are judged as if they had come on time.
LATE_S = 0.08  # later samples wait until it is clear whether they were delayed or others were lost
WINDOW_S = 0.5
SLEW_S = 2.0
LAG_S = 1.0  # while not locked, the unit is declared blind up to this long ago
_WRONG_WINDOWS = 4
_RATE_WINDOWS = 600


@dataclass(slots=True)
class Release:
    """The next `count` samples are number `first` onwards of an even series."""

    count: int
    first: int
    origin_s: float
    period_s: float
    rate_hz: float
    after_gap: bool = False


@dataclass(slots=True)
class Drop:
    """The next `count` samples cannot be given a time, and there is none before `until_s`."""

    count: int
    until_s: float
    doubt: bool = False  # those released in the last second may have been at a wrong rate


class Change(NamedTuple):
    time_s: float
    state: LinkState
    detail: Json


class Timebase:
    _window_lateness: float
    _gap_s: float  # the least lateness since the samples became late

    def __init__(self, rate_hz: float, now_s: float) -> None:
        self.state = LinkState.STARTING
        self.measured_hz: float | None = None
        self.steps: list[Release | Drop] = []
        self.changes: list[Change] = []
        self.locked = False
        self._nominal_hz = rate_hz
        self._heard_s = self._now_s = now_s
        self._held = 0
        self._junk = 0.0  # bytes that were no packet, fading
        self._trial: list[tuple[float, int, int]] = []  # time, samples so far, junk
        self._rate_is_set = False

    def tick(self, now_s: float, count: int, junk: int, absent: str | None, healthy: LinkState = LinkState.OK) -> None:
        """`count` samples have arrived, with `junk` bytes beside them."""
        if junk or self._junk > 1:
            self._junk = self._junk * math.exp((self._now_s - now_s) / 3) + junk
        self._now_s = now_s
        if count:
            self._heard_s = now_s
            self._held += count
            if self.locked:
                self._follow(now_s, count)
            else:
                self._try_to_lock(now_s, junk)
        if absent is not None:
            self._heard_s = now_s
            self._give_up(now_s, LinkState.ABSENT, {"reason": absent})
        elif now_s - self._heard_s > SILENT_S:
            garbled = self._junk > (20 if self.state is LinkState.GARBLED else 60)
            since_s = min(now_s, self._time_of(0)) if self.locked else now_s
            self._give_up(since_s, LinkState.GARBLED if garbled else LinkState.SILENT, {})
        elif self.locked and self.state is not healthy:
            self._become(now_s, healthy, {"rate_hz": json_number(self._rate_hz, 5)})

    def rate_was_set(self) -> None:
        """What has been collected was sent before that. A unit that comes in bursts is told again after each."""
        if not self.locked and not self._rate_is_set:
            self._drop()
        self._rate_is_set = True

    def take_changes(self) -> list[Change]:
        changes, self.changes = self.changes, []
        return changes

    def take_steps(self) -> list[Release | Drop]:
        if not self.locked:
            self.steps.append(Drop(0, self._now_s - LAG_S))
        steps, self.steps = self.steps, []
        return steps

    def _try_to_lock(self, now_s: float, junk: int) -> None:
        if self.state in (LinkState.ABSENT, LinkState.SILENT):
            self._become(now_s, LinkState.STARTING, {})
        trial = self._trial
        trial.append((now_s, self._held, junk))
        if now_s - trial[0][0] < LOCK_S or len(trial) < 3:
            return
        third = max(1, len(trial) // 3)
        early, late = (
            min(part, key=lambda t: t[0] - t[1] / self._nominal_hz) for part in (trial[:third], trial[-third:])
        )
        rate_hz = (late[1] - early[1]) / (late[0] - early[0])
        error = abs(rate_hz / self._nominal_hz - 1)
        self.measured_hz = rate_hz
        if error > RATE_TOLERANCE:
            if sum(t[2] for t in trial) > 2 * self._held:
                self._give_up(now_s, LinkState.GARBLED, {})
            else:
                self._wrong_rate(now_s, rate_hz)
            return
        self.steps.append(Drop(0, now_s - LAG_S))
        self.locked, self._trial = True, []
        self._rate_hz = (
            rate_hz if error > 0.008 and self._nominal_hz > 60 else self._nominal_hz
        )  # else within the jitter
        self._rate_span_s = 10.0
        self._period_s = 1 / self._rate_hz
        self._origin_s = min(time_s - (count - 1) * self._period_s for time_s, count, _ in trial)
        self._index = self._received = self._wrong = 0
        self._marks: deque[tuple[float, int]] = deque(maxlen=_RATE_WINDOWS)
        self._slips: deque[tuple[float, float]] = deque(maxlen=_WRONG_WINDOWS + 1)
        self._late_since_s: float | None = None
        self._begin_window(now_s)
        self._release()

    def _follow(self, now_s: float, count: int) -> None:
        self._received += count
        lateness = now_s - self._time_of(self._held - 1)
        if lateness < self._window_lateness:
            self._window_lateness, self._window_mark = lateness, (now_s, self._received)
        if lateness < -3 * LATE_S:  # more has come than was due, so the timeline was wrong
            self._drop(doubt=True)
            return
        if lateness <= LATE_S:
            self._late_since_s = None
            self._release()
        elif self._late_since_s is None or lateness < self._gap_s - LATE_S:  # It is late, or is still catching up.
            self._late_since_s, self._gap_s = now_s, lateness
        else:
            self._gap_s = min(self._gap_s, lateness)
            if now_s - self._late_since_s >= WINDOW_S:
                self._origin_s += self._gap_s
                self._window_lateness = max(0.0, self._window_lateness - self._gap_s)
                self._late_since_s = None
                self._marks.clear()
                self._release(after_gap=True)
                self._window_mark = now_s, self._received
        if now_s >= self._window_end_s:
            self._end_window(now_s)

    def _end_window(self, now_s: float) -> None:
        time_s, received = self._window_mark
        slip_s = time_s - received / self._nominal_hz
        if self._slips:  # one loss slips once; a wrong rate slips the same way in every window
            last_s, last_slip_s = self._slips[-1]
            change_s, allowed_s = slip_s - last_slip_s, RATE_TOLERANCE * max(WINDOW_S, time_s - last_s)
            sign = (change_s > allowed_s) - (change_s < -allowed_s)
            self._wrong = self._wrong + sign if self._wrong * sign > 0 else sign
        self._slips.append((time_s, slip_s))
        if abs(self._wrong) >= _WRONG_WINDOWS:
            first_s, first_slip_s = self._slips[0]
            self._wrong_rate(now_s, self._nominal_hz * (1 - (slip_s - first_slip_s) / (time_s - first_s)))
            return
        if self._late_since_s is None:
            self._marks.append(self._window_mark)
            span_s = time_s - self._marks[0][0]
            if span_s >= self._rate_span_s:
                self.measured_hz = self._rate_hz = (received - self._marks[0][1]) / span_s
                self._rate_span_s = min(span_s, 60.0)
            self._origin_s, self._index = self._time_of(0), 0
            self._period_s = (1 + min(max(self._window_lateness / SLEW_S, -0.06), 0.06)) / self._rate_hz
        self._begin_window(now_s)

    def _begin_window(self, now_s: float) -> None:
        self._window_end_s = now_s + WINDOW_S - 0.01
        self._window_lateness = math.inf
        self._window_mark = now_s, self._received

    def _time_of(self, held: int) -> float:
        return self._origin_s + (self._index + held) * self._period_s

    def _release(self, after_gap: bool = False) -> None:
        last = self.steps[-1] if self.steps else None
        if isinstance(last, Release) and last.origin_s == self._origin_s and last.period_s == self._period_s:
            last.count += self._held
        else:
            self.steps.append(
                Release(self._held, self._index, self._origin_s, self._period_s, self._rate_hz, after_gap)
            )
        self._index += self._held
        self._held = 0

    def _wrong_rate(self, now_s: float, rate_hz: float) -> None:
        self.measured_hz = rate_hz
        self._drop(doubt=True)
        detail = {"rate_hz": json_number(rate_hz, 3), "configured_hz": json_number(self._nominal_hz, 5)}
        self._become(now_s, LinkState.WRONG_RATE, detail)

    def _give_up(self, since_s: float, state: LinkState, detail: Json) -> None:
        self.measured_hz = None
        self._drop()
        self._become(since_s, state, detail)

    def _drop(self, doubt: bool = False) -> None:
        if self._held or self.locked:
            self.steps.append(Drop(self._held, self._now_s - LAG_S, doubt))
        self.locked, self._held, self._trial, self._rate_is_set = False, 0, [], False

    def _become(self, time_s: float, state: LinkState, detail: Json) -> None:
        if state is not self.state or (state is LinkState.WRONG_RATE):
            self.state = state
            self.changes.append(Change(time_s, state, detail))
