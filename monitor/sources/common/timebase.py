"""Gives a unit's samples their times, and finds what is wrong with its link, from nothing but when packets arrive.

A packet carries no time and no counter, and the port delays each by a varying amount. But the unit sends at an even
rate, so the samples lie on a *timeline*: sample n was taken at `origin_s + n * period_s`. A sample's *lateness* is how
long after that time it arrived. None can arrive early, so the one with the least lateness is the best guide to the
unit's clock.

A new link is first put on *trial*. Its samples are held for two seconds while their rate is measured. If that is the
configured rate, the timebase *locks*: it lays the timeline as early as the arrivals require, and releases the samples.
If not, it drops them, reports a wrong rate or a garbled link, and begins another trial.

Once locked, it releases the samples that arrive on time at once. At the end of each half-second *window* it stretches
or shrinks the period a little, to steer the timeline towards that window's least late sample. The rate itself is
measured between such samples, over as much as five minutes.

Late samples are held, because there are two explanations. If the port only delayed them, the stream soon catches up,
and they are released with their proper times. If packets were lost, the lateness stays. After half a second of that,
the timeline jumps forward by the lateness, and the samples are released as coming after a gap.

The lock is lost when the port goes away, when no packet comes for two seconds, when more samples come than can be due,
or when four windows in a row each gain, or each lose, too much time against the configured rate.

The timebase never sees the samples. It is told how many came, and answers with steps, each a `Release` or a `Drop` of
the next so many, and with the changes in the link's state.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from drivers.port import LinkState
from monitor.core.json import Json, json_number
from monitor.sources.common.link_history import Change

# These govern the trial.
TRIAL_S = 2.0  # The rate is measured for this long before any sample is believed.
MIN_TRIAL_ARRIVALS = 3  # The first third of the arrivals is compared with the last third.
# A rate that is further off than this share is wrong, unless a source allows more. The AD7714's rates are 14 % apart.
RATE_TOLERANCE = 0.05
TRIAL_JITTER = 0.008  # A smaller error in the trial's rate may be only the port's jitter, and is ignored.
MIN_TRIAL_RATE_HZ = 60  # At slower rates a trial has too few samples to find an error of less than RATE_TOLERANCE.
BLIND_LAG_S = 1.0  # While the timebase is not locked, the unit is declared blind up to this long ago.

# These govern the following of a locked stream.
LATE_S = 0.08  # Samples that are later than this wait until it is clear whether they were delayed or others were lost.
EARLY_S = 3 * LATE_S  # A sample that is this far ahead of its time shows that the timeline is wrong.
WINDOW_S = 0.5
WINDOW_SLACK_S = 0.01  # A tick that comes this much too soon still ends the window.
SLEW_S = 2.0  # The timeline is steered so as to make up its error in this time.
MAX_SLEW = 0.06  # Steering changes the period by no more than this share.
WRONG_RATE_WINDOWS = 4  # This many windows in a row must slip the same way for the rate to be called wrong.
RATE_WINDOWS = 600  # The rate is measured over no more than this many windows.
FIRST_RATE_SPAN_S = 10.0  # After the trial, the rate is next measured once the windows span this long.
LONG_RATE_SPAN_S = 60.0  # A measurement over this long may replace one that was made over longer still.

# These tell a silent link from a garbled one. Junk is the bytes that belong to no packet.
SILENT_S = 2.0  # Bytes that are held up for less than this, and come whole, are judged as if they had come on time.
JUNK_FADE_S = 3  # The count of recent junk fades with this time constant.
GARBLED_JUNK_BYTES = 60  # A link with no packets is garbled when it has more recent junk than this.
STILL_GARBLED_JUNK_BYTES = 20  # It stays garbled down to this much, so that its state does not flicker.
GARBLED_JUNK_PER_SAMPLE = 2  # A trial that fails with more junk than this is blamed on the wire, not on the rate.


@dataclass(slots=True)
class Release:
    """The next `count` samples are number `first` onwards of a timeline."""

    count: int
    first: int
    origin_s: float
    period_s: float
    rate_hz: float
    after_gap: bool = False


@dataclass(slots=True)
class Drop:
    """The next `count` samples cannot be given a time, and no sample will come that is older than `until_s`."""

    count: int
    until_s: float
    distrust_recent: bool = False  # The samples that were released in the last second may have been at a wrong rate.


class _TrialArrival(NamedTuple):
    time_s: float
    samples_so_far: int
    junk_bytes: int


class _Arrival(NamedTuple):
    time_s: float
    samples_so_far: int


class _Slip(NamedTuple):
    """Only changes in `slip_s` matter. It grows while samples come more slowly than the configured rate."""

    time_s: float
    slip_s: float


class Timebase:
    _window_least_lateness_s: float

    def __init__(self, rate_hz: float, now_s: float, tolerance: float = RATE_TOLERANCE) -> None:
        self._tolerance = tolerance
        self.state = LinkState.STARTING
        self.measured_hz: float | None = None
        self._configured_hz = rate_hz
        self._steps: list[Release | Drop] = []
        self._changes: list[Change] = []
        self._now_s = now_s
        self._last_heard_s = now_s
        self._held_samples = 0  # These have arrived, and have been neither released nor dropped.
        self._recent_junk_bytes = 0.0
        self._trial: list[_TrialArrival] = []
        self._rate_is_set = False
        self._locked = False  # The attributes that describe the timeline are set by `_lock`.

    def tick(
        self,
        now_s: float,
        samples: int,
        junk_bytes: int,
        why_absent: str | None,
        state_if_locked: LinkState = LinkState.OK,
    ) -> None:
        """Takes what one poll of the port brought: so many samples and so much junk, or why there is no port."""
        if junk_bytes or self._recent_junk_bytes > 1:
            fading = math.exp((self._now_s - now_s) / JUNK_FADE_S)
            self._recent_junk_bytes = self._recent_junk_bytes * fading + junk_bytes
        self._now_s = now_s
        if samples:
            self._last_heard_s = now_s
            self._held_samples += samples
            if self._locked:
                self._follow(now_s, samples)
            else:
                self._continue_trial(now_s, junk_bytes)

        if why_absent is not None:
            self._last_heard_s = now_s
            self._give_up(now_s, LinkState.ABSENT, {"reason": why_absent})
        elif now_s - self._last_heard_s > SILENT_S:
            since_s = min(now_s, self._time_of_held(0)) if self._locked else now_s
            self._give_up(since_s, LinkState.GARBLED if self._junk_keeps_coming() else LinkState.SILENT, {})
        elif self._locked and self.state is not state_if_locked:
            self._change_state(now_s, state_if_locked, {"rate_hz": json_number(self._rate_hz, 5)})

    def rate_was_set(self) -> None:
        """Begins the trial again, because its samples were sent before the unit was told its rate.

        This happens only once in a trial. A unit that comes in bursts is told again after each, and would never lock.
        """
        if not self._locked and not self._rate_is_set:
            self._drop_and_unlock()
        self._rate_is_set = True

    def take_changes(self) -> list[Change]:
        changes, self._changes = self._changes, []
        return changes

    def take_steps(self) -> list[Release | Drop]:
        if not self._locked:
            self._steps.append(Drop(0, self._now_s - BLIND_LAG_S))
        steps, self._steps = self._steps, []
        return steps

    def _junk_keeps_coming(self) -> bool:
        """A link that gives no packets is garbled, and not silent, while it still gives other bytes."""
        limit = STILL_GARBLED_JUNK_BYTES if self.state is LinkState.GARBLED else GARBLED_JUNK_BYTES
        return self._recent_junk_bytes > limit

    def _continue_trial(self, now_s: float, junk_bytes: int) -> None:
        if self.state in (LinkState.ABSENT, LinkState.SILENT):
            self._change_state(now_s, LinkState.STARTING, {})
        self._trial.append(_TrialArrival(now_s, self._held_samples, junk_bytes))
        if now_s - self._trial[0].time_s < TRIAL_S or len(self._trial) < MIN_TRIAL_ARRIVALS:
            return

        self.measured_hz = rate_hz = self._trial_rate_hz()
        error = abs(rate_hz / self._configured_hz - 1)
        if error <= self._tolerance:
            believe_trial = error > (TRIAL_JITTER if self._configured_hz > MIN_TRIAL_RATE_HZ else RATE_TOLERANCE)
            self._lock(now_s, rate_hz if believe_trial else self._configured_hz)
        elif sum(arrival.junk_bytes for arrival in self._trial) > GARBLED_JUNK_PER_SAMPLE * self._held_samples:
            self._give_up(now_s, LinkState.GARBLED, {})
        else:
            self._report_wrong_rate(now_s, rate_hz)

    def _trial_rate_hz(self) -> float:
        """Returns the rate between the least late arrivals of the trial's first third and of its last third."""

        def lateness_s(arrival: _TrialArrival) -> float:
            return arrival.time_s - arrival.samples_so_far / self._configured_hz

        third = max(1, len(self._trial) // 3)
        first = min(self._trial[:third], key=lateness_s)
        last = min(self._trial[-third:], key=lateness_s)
        return (last.samples_so_far - first.samples_so_far) / (last.time_s - first.time_s)

    def _lock(self, now_s: float, rate_hz: float) -> None:
        """Lays the timeline so that no sample of the trial arrived before its time, and releases them all."""
        self._steps.append(Drop(0, now_s - BLIND_LAG_S))
        self._locked = True
        self._rate_hz = rate_hz
        self._period_s = 1 / rate_hz
        self._origin_s = min(arrival.time_s - (arrival.samples_so_far - 1) * self._period_s for arrival in self._trial)
        self._trial = []
        self._first_held_number = 0  # This is the next sample's number on the timeline.
        self._samples_since_lock = 0

        self._best_arrivals: deque[_Arrival] = deque(maxlen=RATE_WINDOWS)  # Each window gives its least late one.
        self._needed_rate_span_s = FIRST_RATE_SPAN_S
        self._slips: deque[_Slip] = deque(maxlen=WRONG_RATE_WINDOWS + 1)
        self._slipping_windows = 0  # It counts up while the unit is too slow, and down while it is too fast.
        self._late_since_s: float | None = None
        self._gap_s = 0.0  # This is the least lateness since the samples became late.
        self._begin_window(now_s)
        self._release()

    def _follow(self, now_s: float, samples: int) -> None:
        """Releases, holds or drops the samples of a locked stream, by how late the newest of them is."""
        self._samples_since_lock += samples
        lateness_s = now_s - self._time_of_held(self._held_samples - 1)
        if lateness_s < self._window_least_lateness_s:
            self._window_least_lateness_s = lateness_s
            self._window_best_arrival = _Arrival(now_s, self._samples_since_lock)
        if lateness_s < -EARLY_S:
            self._drop_and_unlock(distrust_recent=True)
            return

        if lateness_s <= LATE_S:
            self._late_since_s = None
            self._release()
        elif self._late_since_s is None or lateness_s < self._gap_s - LATE_S:
            # The stream has just become late, or is still catching up, so the wait begins now.
            self._late_since_s, self._gap_s = now_s, lateness_s
        else:
            self._gap_s = min(self._gap_s, lateness_s)
            if now_s - self._late_since_s >= WINDOW_S:
                self._jump_over_gap(now_s)
        if now_s >= self._window_end_s:
            self._end_window(now_s)

    def _jump_over_gap(self, now_s: float) -> None:
        """The stream has not caught up, so packets were lost. The timeline moves on by the time that they filled."""
        self._origin_s += self._gap_s
        self._window_least_lateness_s = max(0.0, self._window_least_lateness_s - self._gap_s)
        self._late_since_s = None
        self._best_arrivals.clear()  # A rate that was measured across the gap would be too low.
        self._release(after_gap=True)
        self._window_best_arrival = _Arrival(now_s, self._samples_since_lock)

    def _begin_window(self, now_s: float) -> None:
        self._window_end_s = now_s + WINDOW_S - WINDOW_SLACK_S
        self._window_least_lateness_s = math.inf
        self._window_best_arrival = _Arrival(now_s, self._samples_since_lock)

    def _end_window(self, now_s: float) -> None:
        best = self._window_best_arrival
        self._note_slip(best)
        if self._rate_is_wrong():
            first, last = self._slips[0], self._slips[-1]
            share_lost = (last.slip_s - first.slip_s) / (last.time_s - first.time_s)
            self._report_wrong_rate(now_s, self._configured_hz * (1 - share_lost))
            return
        if self._late_since_s is None:
            self._measure_rate(best)
            self._steer()
        self._begin_window(now_s)

    def _note_slip(self, best: _Arrival) -> None:
        """Counts the windows in a row that lost, or that gained, more time than the rate's tolerance allows."""
        slip = _Slip(best.time_s, best.time_s - best.samples_so_far / self._configured_hz)
        if self._slips:
            previous = self._slips[-1]
            lost_s = slip.slip_s - previous.slip_s
            allowed_s = self._tolerance * max(WINDOW_S, slip.time_s - previous.time_s)
            if lost_s > allowed_s:
                self._slipping_windows = max(self._slipping_windows, 0) + 1
            elif lost_s < -allowed_s:
                self._slipping_windows = min(self._slipping_windows, 0) - 1
            else:
                self._slipping_windows = 0
        self._slips.append(slip)

    def _rate_is_wrong(self) -> bool:
        """A loss of packets slips the stream once, but a wrong rate slips it the same way in every window."""
        return abs(self._slipping_windows) >= WRONG_RATE_WINDOWS

    def _measure_rate(self, best: _Arrival) -> None:
        self._best_arrivals.append(best)
        oldest = self._best_arrivals[0]
        span_s = best.time_s - oldest.time_s
        if span_s >= self._needed_rate_span_s:
            self.measured_hz = self._rate_hz = (best.samples_so_far - oldest.samples_so_far) / span_s
            self._needed_rate_span_s = min(span_s, LONG_RATE_SPAN_S)

    def _steer(self) -> None:
        """Begins a new timeline at the next sample, with a period that will work off the window's least lateness."""
        self._origin_s = self._time_of_held(0)
        self._first_held_number = 0
        slew = min(max(self._window_least_lateness_s / SLEW_S, -MAX_SLEW), MAX_SLEW)
        self._period_s = (1 + slew) / self._rate_hz

    def _time_of_held(self, index: int) -> float:
        """Returns the time of a held sample. Index 0 is the next to be released, whether it has come yet or not."""
        return self._origin_s + (self._first_held_number + index) * self._period_s

    def _release(self, after_gap: bool = False) -> None:
        count = self._held_samples
        last = self._steps[-1] if self._steps else None
        if isinstance(last, Release) and last.origin_s == self._origin_s and last.period_s == self._period_s:
            last.count += count
        else:
            self._steps.append(
                Release(count, self._first_held_number, self._origin_s, self._period_s, self._rate_hz, after_gap)
            )
        self._first_held_number += count
        self._held_samples = 0

    def _report_wrong_rate(self, now_s: float, rate_hz: float) -> None:
        self.measured_hz = rate_hz
        self._drop_and_unlock(distrust_recent=True)
        detail = {"rate_hz": json_number(rate_hz, 3), "configured_hz": json_number(self._configured_hz, 5)}
        self._change_state(now_s, LinkState.WRONG_RATE, detail)

    def _give_up(self, since_s: float, state: LinkState, detail: Json) -> None:
        self.measured_hz = None
        self._drop_and_unlock()
        self._change_state(since_s, state, detail)

    def _drop_and_unlock(self, distrust_recent: bool = False) -> None:
        if self._held_samples or self._locked:
            self._steps.append(Drop(self._held_samples, self._now_s - BLIND_LAG_S, distrust_recent))
        self._locked = False
        self._held_samples = 0
        self._trial = []
        self._rate_is_set = False

    def _change_state(self, time_s: float, state: LinkState, detail: Json) -> None:
        # A wrong rate is reported each time that it is measured, because the figure in its detail may have changed.
        if state is not self.state or state is LinkState.WRONG_RATE:
            self.state = state
            self._changes.append(Change(time_s, state, detail))
