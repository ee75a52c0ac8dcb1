"""One set of points, live: what its throws show, as signals for the alarm layer."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import product

import numpy as np

from monitor.alarms import layer
from monitor.alarms.events import Payload, iso_time
from monitor.diagnostics.base import Context, Report
from monitor.diagnostics.frames import FRAME_S, TRACE_HZ, TRACE_POINTS, Frames
from monitor.diagnostics.history import Tape
from monitor.diagnostics.points import gross
from monitor.diagnostics.points.config import PointsConfig
from monitor.diagnostics.points.follower import Follower
from monitor.diagnostics.points.judge import ANOTHER_KIND, DIRECTIONS, FINDINGS, Judge, Result, Setting
from monitor.diagnostics.points.throw import Throw

TREND, GAUGE_TEST, MISSED = "POINT_TREND", "POINT_GAUGE_TEST", "POINT_GAUGE_TEST_MISSED"
ROWS = [*product((*FINDINGS, TREND), DIRECTIONS), (GAUGE_TEST, ""), (MISSED, "")]
SCHEDULE_FRAMES = 600
SETTING_FRAMES = 16  # kept, so that a throw's setting can be read from just before it began
_BEFORE_FRAMES = 3  # the position's reading drops out as soon as the throw is ordered

Said = tuple[tuple[str, str], int, Payload]  # a row, its signal, and the evidence


class Machine:
    def __init__(self, name: str, config: PointsConfig, context: Context) -> None:
        self.name, self._config = name, config
        self.rows = [context.rows[channel] for channel in config.currents]
        beside = (config.position, config.supply_voltage, config.temperature)
        self.beside = np.array([context.rows.get(role.channel, -1) if role else -1 for role in beside])
        self.follower = Follower(config.idle_a)
        self.judge = Judge(config)
        with suppress(ValueError, LookupError, TypeError, AttributeError):  # then it says that it is learning
            self.judge = Judge(config, context.memory.get(name))
        self._in_maintenance = context.in_maintenance
        self.remember = False
        self.last: Payload | None = None
        self.state = self.judge.state()  # as of the last change that is to be remembered
        self._setting: tuple[int, Setting] | None = None  # of the throw that began at that point
        self._raised: dict[str, Payload] = {}  # during it

    def follow(
        self, frames: Frames, throws: Iterable[tuple[int, Throw]], beside: Tape, reports: list[Report]
    ) -> Iterator[tuple[int, Said]]:
        """`beside` has the levels of every channel."""
        checks = list(range(-frames.first % SCHEDULE_FRAMES, len(frames), SCHEDULE_FRAMES))
        for frame, throw in throws:
            while checks and checks[0] < frame:
                due = checks.pop(0)
                yield due, self._schedule(frames.utc_s(due))
            if not self._setting or self._setting[0] != throw.start:
                utc_s = frames.utc_s(frame) - (frames.first + frame) * FRAME_S + throw.start / TRACE_HZ
                then = max(throw.start // TRACE_POINTS - _BEFORE_FRAMES, frames.first + frame + 1 - SETTING_FRAMES)
                position, *rest = np.where(self.beside >= 0, beside.between(then, then + 1)[self.beside, 0], np.nan)
                direction, maintenance = self._direction(position), self._in_maintenance(self.name)
                self._setting = throw.start, Setting(utc_s, direction, np.array(rest), maintenance=maintenance)
                self._raised = {}
            result = self.judge.judge(throw, self._setting[1])
            self.follower.look_from = throw.start + TRACE_HZ * gross.quiet_s(throw, result.norm, self._config)
            if result.not_diagnosed == ANOTHER_KIND:  # live, that is itself abnormal
                result.findings["POINT_ABNORMAL"] = {"reason": ANOTHER_KIND}
            fresh = {code: evidence for code, evidence in result.findings.items() if code not in self._raised}
            self._raised |= fresh
            result.findings = self._raised | result.findings
            yield from ((frame, said) for said in _say(result, fresh))
            if throw.ended:
                self.remember = True
                self.last = {"start": iso_time(self._setting[1].utc_s), **result.summary()}
                body = self.last | {"health": self.judge.state()["health"]} | result.details()
                reports.append(Report("throws", self.name, frames.utc_s(frame), body))
        for frame in checks:
            yield frame, self._schedule(frames.utc_s(frame))

    def _schedule(self, utc_s: float) -> Said:
        before = self.judge.gauge.stored()
        missed = self.judge.gauge.missed(self.judge.baselines or DIRECTIONS[:1], utc_s)
        self.remember |= self.judge.gauge.stored() != before
        return (MISSED, ""), layer.HOLDS if missed else layer.HEALTHY, missed or {}

    def _direction(self, position_v: float) -> str | None:
        """Towards plus is positive. From neither position, the blades go back the way they came."""
        if (position := self._config.position) is None or np.isnan(position_v):
            return None
        if position_v > position.plus_above_v:
            return "negative"
        if position.minus_below_v is None or position_v < position.minus_below_v:
            return "positive"
        return "negative" if self.last and self.last["direction"] == "positive" else "positive"


def _say(result: Result, fresh: Mapping[str, Payload]) -> Iterator[Said]:
    """`fresh` are the findings that this throw has not shown before."""
    direction = result.direction
    facts = {"direction": direction, **result.throw.measures()}
    yield from (((code, direction), layer.HOLDS, facts | evidence) for code, evidence in fresh.items())
    if not result.throw.ended:
        return
    if result.whole:
        yield from (((code, direction), layer.HEALTHY, facts) for code in FINDINGS if code not in result.findings)
    if result.trend:
        trend = {"direction": direction} | result.trend
        yield (TREND, direction), layer.HOLDS if trend.pop("rising") else layer.HEALTHY, trend
    elif result.whole and result.norm is None:  # it has been told to learn again
        yield (TREND, direction), layer.HEALTHY, facts
    if result.gauge_test:
        yield (GAUGE_TEST, ""), layer.HOLDS, facts | result.gauge_test
