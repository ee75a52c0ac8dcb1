"""Follows each set of points live, and says what its throws show."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import product

import numpy as np

from monitor.alarms import layer
from monitor.alarms.events import Payload, iso_time
from monitor.alarms.layer import Condition
from monitor.diagnostics.base import Context, Diagnostic, Report, Verdict, View
from monitor.diagnostics.frames import FRAME_S, TRACE_HZ, TRACE_POINTS, Frames, Measure, Quality, number
from monitor.diagnostics.history import History
from monitor.diagnostics.points import gross
from monitor.diagnostics.points.config import PointsConfig
from monitor.diagnostics.points.follower import Follower
from monitor.diagnostics.points.judge import ANOTHER_KIND, DIRECTIONS, FINDINGS, FROM_MIDWAY, Judge, Result, Setting

TREND, GAUGE_TEST, MISSED = "POINT_TREND", "POINT_GAUGE_TEST", "POINT_GAUGE_TEST_MISSED"
_ROWS = [*product((*FINDINGS, TREND), DIRECTIONS), (GAUGE_TEST, ""), (MISSED, "")]
_SCHEDULE_FRAMES = 600
_SETTING_FRAMES = 16  # kept, so that a throw's setting can be read from just before it began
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
        self._readings = History(len(beside), _SETTING_FRAMES)
        self._setting: tuple[int, Setting] | None = None  # of the throw that began at that point
        self._raised: dict[str, Payload] = {}  # during it

    def follow(self, frames: Frames, reports: list[Report]) -> Iterator[tuple[int, Said]]:
        quality = frames.values[Measure.QUALITY, self.rows]
        traces = np.array([frames.trace(row) for row in self.rows])
        stuck = (quality == Quality.STUCK) & (np.abs(frames.values[Measure.LEVEL, self.rows]) > self._config.idle_a)
        traces[:, (stuck | (quality == Quality.DAMAGED)).any(axis=0).repeat(TRACE_POINTS)] = np.nan
        readings = self._readings.windows(
            np.where(self.beside[:, None] >= 0, frames.reading(Measure.LEVEL, self.beside), np.nan)
        )
        checks = list(range(-frames.first % _SCHEDULE_FRAMES, len(frames), _SCHEDULE_FRAMES))
        for frame, throw in self.follower.follow(frames.first, traces, (quality == Quality.CLIPPED).any(axis=0)):
            while checks and checks[0] < frame:
                due = checks.pop(0)
                yield due, self._schedule(frames.utc_s(due))
            if not self._setting or self._setting[0] != throw.start:
                utc_s = frames.utc_s(frame) - (frames.first + frame) * FRAME_S + throw.start / TRACE_HZ
                age = frames.first + frame - throw.start // TRACE_POINTS
                position, *rest = readings[:, frame, max(0, _SETTING_FRAMES - 1 - age - _BEFORE_FRAMES)]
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


class Points(Diagnostic):
    config_model = PointsConfig

    def __init__(self, assets: Mapping[str, PointsConfig], context: Context) -> None:
        self._machines = {
            name: Machine(name, config, context)
            for name, config in assets.items()
            if all(channel in context.rows for channel in config.currents)
        }
        self.conditions = [
            Condition(name, code, 0.0, facet, only_logged=code == GAUGE_TEST)
            for name in self._machines
            for code, facet in _ROWS
        ]

    def judge(self, frames: Frames) -> Verdict:
        signals = np.zeros((len(self.conditions), len(frames)), np.int8)
        evidence: dict[tuple[int, int], Payload] = {}
        reports: list[Report] = []
        for at, machine in enumerate(self._machines.values()):
            for frame, (what, signal, facts) in machine.follow(frames, reports):
                row = at * len(_ROWS) + _ROWS.index(what)
                signals[row, frame], evidence[row, frame] = signal, facts
        return Verdict(signals, lambda row, frame: evidence[row, frame], reports)

    def take_memory(self) -> dict[str, Payload]:
        changed = {name: machine.judge.memory() for name, machine in self._machines.items() if machine.remember}
        for name in changed:
            self._machines[name].remember = False
        return changed

    def obey(self, asset: str, action: str, utc_s: float, arguments: Payload) -> str | None:
        if (machine := self._machines.get(asset)) is None:
            return None
        machine.remember = True
        if action == "relearn":
            machine.judge.baselines.clear()
            return "POINT_RELEARN"
        machine.judge.gauge.announce(utc_s, arguments["minutes"])
        return "POINT_GAUGE_TEST_ANNOUNCED"

    def views(self, frames: Frames) -> dict[str, View]:
        views = {}
        for name, machine in self._machines.items():
            currents = ("current_a",) if len(machine.rows) == 1 else ("phase_a_a", "phase_b_a", "phase_c_a")
            rows = zip(
                (*currents, "position_v", "supply_v", "temperature_c"), (*machine.rows, *machine.beside), strict=True
            )
            readings = {key: _reading(frames, row, key in currents) for key, row in rows if row >= 0}
            undiagnosed = machine.last and machine.last["not_diagnosed"] not in (None, FROM_MIDWAY, ANOTHER_KIND)
            blind = bool(undiagnosed) or any(reading["quality"] != "good" for reading in readings.values())
            body = {"kind": "points", "moving": machine.follower.segmenter.moving, **machine.judge.state()}
            views[name] = View(blind, True, body | {"readings": readings, "last_throw": machine.last})
        return views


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


def _reading(frames: Frames, row: int, is_current: bool) -> Payload:
    quality = frames.quality(row)
    value = frames.values[Measure.TRACE :, row, -1].mean() if is_current else frames.values[Measure.LEVEL, row, -1]
    return {"value": number(value, 3) if quality == "good" else None, "quality": quality}
