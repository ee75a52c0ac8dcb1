"""One Modbus module: it gives each answer its time, and says from the answers how the link stands."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import inf

import numpy as np

from drivers.modbus.answers import Answer, Outcome, decode
from drivers.modbus.requests import Request, gathered
from drivers.modbus.schedule import LONGEST_UNANSWERED_RETRY_S
from drivers.port import LinkState, LinkStatus
from drivers.ticks import Tick
from monitor.core.frames import FRAME_S
from monitor.core.json import Json, json_number
from monitor.sources.base import Setup
from monitor.sources.common.link_history import Change, LinkHistory
from monitor.sources.modbus.config import ModbusChannel, ModbusUnit, wanted_of
from monitor.sources.modbus.readings import Readings

# A reading is believed for so many periods, and for long enough on top of them to outlast a timeout on its bus.
BELIEVED_PERIODS = 2
LEAST_GRACE_S = 0.8
GRACE_PER_TIMEOUT = 1.5
POLL_JITTER_S = 0.3  # An answer that is so much later than those periods has left a gap in which a change could hide.
SILENT_AFTER_S = 0.7  # The link is silent so long after its last reading has ceased to be believed.
# A module that keeps failing is asked only now and then, and is garbled in between too.
JUNK_REMEMBERED_S = 2 * LONGEST_UNANSWERED_RETRY_S

# The rate is measured over this long, or over this many periods if they take longer.
RATE_WINDOW_S, RATE_WINDOW_PERIODS = 5.0, 10
LEAST_RATE_SHARE = 0.5  # At a lower share of its rate, a change that lasts two polls could be lost.
MAX_FAILED_SHARE = 0.25  # With more failures than this for each answer, it is they that are to blame for a low rate.

_WORKING = (LinkState.OK, LinkState.WRONG_RATE)


def timed(answers: Iterable[Answer], last_tick_s: float, tick_s: float) -> Iterator[tuple[float, Answer]]:
    """No answer is dated before the last tick, since the frames up to that may have been judged already."""
    return ((max(last_tick_s, tick_s - answer.age_s), answer) for answer in answers)


class Rounds:
    """Gives times to the answers of a raw dump. One period has passed whenever a request comes round again."""

    def __init__(self, rate_hz: float) -> None:
        self.now_s = 0.0
        self._period_s = 1 / rate_hz
        self._round = 0
        self._asked: set[Request] = set()
        self._rest = b""

    def timed(self, data: bytes) -> Iterator[tuple[float, Answer]]:
        answers, _, self._rest = decode(self._rest + data)
        for answer in answers:
            if answer.request in self._asked:
                self._round += 1
                self._asked.clear()
            self._asked.add(answer.request)
            self.now_s = self._round * self._period_s
            yield self.now_s, answer


@dataclass
class Bus:
    """What the modules on one port share."""

    waited_s: float = 0.0  # So long in all has been spent in waiting for answers that did not come.


class Module:
    def __init__(self, name: str, setup: Setup[ModbusUnit, ModbusChannel], bus: Bus) -> None:
        self._bus = bus
        self._name = name
        unit = self._unit = setup.units[name]
        self.channels = setup.channels_of(name)
        longest_timeout_s = max(other.timeout_s for other in setup.units.values() if other.port == unit.port)
        believed_for_s = BELIEVED_PERIODS / unit.rate_hz + max(LEAST_GRACE_S, GRACE_PER_TIMEOUT * longest_timeout_s)
        # A reading is overdue for this last part of the time in which it is believed.
        self.overdue_for_s = believed_for_s - BELIEVED_PERIODS / unit.rate_hz - POLL_JITTER_S
        self.readings = Readings(list(self.channels.values()), believed_for_s)
        self.history = LinkHistory(unit.rate_hz * len(gathered(wanted_of(self.channels))))
        self.now_s = setup.first_frame * FRAME_S - FRAME_S  # All that happened before this time is known.

        self._silent_s = believed_for_s + SILENT_AFTER_S
        self._window_s = max(RATE_WINDOW_S, RATE_WINDOW_PERIODS / unit.rate_hz)
        self._rounds = Rounds(unit.rate_hz)
        self._answered_s = self.now_s
        self._garbled_s = -inf
        self._last_failed = False
        self._answers = self._failures = self._junk_bytes = 0
        self._measured_hz: float | None = None
        self._begin_window(self.now_s)

    def feed(self, tick: Tick) -> None:
        if data := tick.reads.get(self._name):
            answers, junk_bytes, rest = decode(data)
            self._junk_bytes += junk_bytes + len(rest)
            for time_s, answer in timed(answers, self.now_s, tick.time_s):
                self._take(time_s, answer)
        self.now_s = max(self.now_s, tick.time_s)
        self._judge_link(tick.absent.get(self._name))

    def feed_dump(self, data: bytes) -> None:
        for time_s, answer in self._rounds.timed(data):
            self.now_s = time_s
            self._take(time_s, answer)
            self._judge_link(None)

    def blind_until(self, time_s: float) -> None:
        if time_s > self.now_s:
            self.readings.forget(self.now_s)
            self.now_s = time_s

    def link(self) -> LinkStatus:
        return LinkStatus(self.history.state, self._measured_hz, self._answers, self._failures, self._junk_bytes)

    def _take(self, time_s: float, answer: Answer) -> None:
        failed = answer.outcome in (Outcome.NO_ANSWER, Outcome.GARBLED)
        if failed:
            self._note_failure(time_s, answer)
        elif answer.is_busy and self.history.state in _WORKING:
            self._answered_s = time_s
            self._note_failure(time_s, answer)
            failed = True
        else:
            self._answers += 1
            self._answered_s = time_s
            self.readings.add(time_s, answer)
            if self.history.state not in _WORKING:
                self._change(time_s, LinkState.OK)
                self._begin_window(time_s)
            elif answer.outcome == Outcome.DATA:
                self._data_in_window[answer.request] += 1
        self._last_failed = failed

    def _note_failure(self, time_s: float, answer: Answer) -> None:
        self._failures += 1
        self._failures_in_window += 1
        if answer.outcome == Outcome.GARBLED:
            self._garbled_s = time_s
        if answer.outcome == Outcome.NO_ANSWER:
            self._bus.waited_s += self._unit.timeout_s
        # Failures in a row are one break, which has alarms of its own if it lasts.
        if self.history.state in _WORKING and not self._last_failed:
            self.history.add_losses(np.array([time_s]), np.array([1]))

    def _judge_link(self, why_absent: str | None) -> None:
        now_s = self.now_s
        if why_absent is not None:
            self._answered_s = now_s
            self._change(now_s, LinkState.ABSENT, {"reason": why_absent})
        elif now_s - self._answered_s > self._silent_s:
            is_garbled = now_s - self._garbled_s < max(self._window_s, JUNK_REMEMBERED_S)
            self._change(now_s, LinkState.GARBLED if is_garbled else LinkState.SILENT, self._settings())
        elif self.history.state is LinkState.ABSENT:
            self._change(now_s, LinkState.STARTING)
        elif self.history.state in _WORKING and now_s - self._window_began_s >= self._window_s:
            self._end_window(now_s)

    def _begin_window(self, now_s: float) -> None:
        self._window_began_s = now_s
        self._data_in_window: Counter[Request] = Counter()
        self._failures_in_window = 0
        self._waited_before_window_s = self._bus.waited_s

    def _end_window(self, now_s: float) -> None:
        polls = max(self._data_in_window.values(), default=0)
        rate_hz = polls / (now_s - self._window_began_s)
        self._measured_hz = rate_hz or None
        # A neighbour that has died has an alarm of its own, so the time that it wasted does not count against this one.
        usable_s = now_s - self._window_began_s - (self._bus.waited_s - self._waited_before_window_s)
        too_slow = 0 < polls < LEAST_RATE_SHARE * self._unit.rate_hz * usable_s
        if too_slow and self._failures_in_window <= MAX_FAILED_SHARE * polls:
            rates = {"rate_hz": json_number(rate_hz, 3), "configured_hz": json_number(self._unit.rate_hz, 5)}
            self._change(now_s, LinkState.WRONG_RATE, rates)
        else:
            self._change(now_s, LinkState.OK)
        self.readings.refuse_those_not_heard_since(self._window_began_s, now_s)
        self._begin_window(now_s)

    def _change(self, time_s: float, state: LinkState, detail: Json | None = None) -> None:
        if state is not self.history.state:
            self.history.add_changes([Change(time_s, state, detail or {})])
            if state not in _WORKING:
                self._measured_hz = None
                self.readings.forget(time_s)

    def _settings(self) -> Json:
        """Returns what may have been set wrongly, for the evidence of a link that does not work."""
        line = self._unit.serial_line
        return {"address": self._unit.address} | ({"baud": line.baud, "parity": line.parity} if line else {})
