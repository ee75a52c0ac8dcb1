"""Follows each set of points live, and says what its throws show."""

from collections.abc import Iterable, Mapping

import numpy as np

from monitor.alarms.events import Payload
from monitor.alarms.layer import Condition
from monitor.diagnostics.base import Context, Diagnostic, Report, Verdict, View
from monitor.diagnostics.frames import TRACE_POINTS, Frames, Measure, Quality, number
from monitor.diagnostics.history import History, Tape
from monitor.diagnostics.points.config import PointsConfig
from monitor.diagnostics.points.follower import steadied
from monitor.diagnostics.points.judge import ANOTHER_KIND, FROM_MIDWAY
from monitor.diagnostics.points.machine import GAUGE_TEST, ROWS, SCHEDULE_FRAMES, SETTING_FRAMES, Machine
from monitor.diagnostics.points.throw import Throw

_CURRENTS = {1: ("current_a",), 3: ("phase_a_a", "phase_b_a", "phase_c_a")}
_BESIDE = ("position_v", "supply_v", "temperature_c")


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
            for code, facet in ROWS
        ]
        phases = [len(machine.rows) for machine in self._machines.values()]
        self._rows = np.array([row for machine in self._machines.values() for row in machine.rows], int)
        self._firsts = np.cumsum([0, *phases])[:-1]  # of each machine, among those rows
        self._idle_a = np.repeat([assets[name].idle_a for name in self._machines], phases)[:, None]
        self._largest = History(len(phases), 2)
        self._channels = np.arange(len(context.rows))
        self._beside = Tape(len(context.rows), SETTING_FRAMES)

    def judge(self, frames: Frames) -> Verdict:
        signals = np.zeros((len(self.conditions), len(frames)), np.int8)
        evidence: dict[tuple[int, int], Payload] = {}
        reports: list[Report] = []
        self._beside.extend(frames.first, frames.reading(Measure.LEVEL, self._channels))
        quality, traces = frames.values[Measure.QUALITY, self._rows], frames.traces(self._rows)
        stuck = (quality == Quality.STUCK) & (np.abs(frames.values[Measure.LEVEL, self._rows]) > self._idle_a)
        blind, clipped = np.logical_or.reduceat(
            (stuck | (quality == Quality.DAMAGED), quality == Quality.CLIPPED), self._firsts, axis=1
        )
        blind = blind.repeat(TRACE_POINTS, axis=1)
        found_in = steadied(self._largest.joined(np.where(blind, np.nan, np.maximum.reduceat(traces, self._firsts))))
        middle = np.sort(found_in[:, -TRACE_POINTS:])[:, TRACE_POINTS // 2 - 1 : TRACE_POINTS // 2 + 1].sum(axis=1) / 2
        ranges = np.array((found_in.min(axis=1), found_in.max(axis=1), middle)).T.tolist()
        scheduled = -frames.first % SCHEDULE_FRAMES < len(frames)
        for at, machine in enumerate(self._machines.values()):
            throws: Iterable[tuple[int, Throw]] = ()
            if not machine.follower.segmenter.rests_through(*ranges[at]):
                phases_a = np.where(blind[at], np.nan, traces[self._firsts[at] :][: len(machine.rows)])
                throws = machine.follower.follow(frames.first, found_in[at], phases_a, clipped[at])
            elif not scheduled:
                continue
            for frame, (what, signal, facts) in machine.follow(frames, throws, self._beside, reports):
                row = at * len(ROWS) + ROWS.index(what)
                signals[row, frame], evidence[row, frame] = signal, facts
        return Verdict(signals, lambda row, frame: evidence[row, frame], reports)

    def take_memory(self) -> dict[str, Payload]:
        changed = {name: machine.judge.memory() for name, machine in self._machines.items() if machine.remember}
        for name in changed:
            machine = self._machines[name]
            machine.remember, machine.state = False, machine.judge.state()
        return changed

    def obey(self, asset: str, action: str, utc_s: float, arguments: Payload) -> str | None:
        if (machine := self._machines.get(asset)) is None or action not in ("relearn", "gauge_test"):
            return None
        machine.remember = True
        if action == "relearn":
            machine.judge.baselines.clear()
            return "POINT_RELEARN"
        machine.judge.gauge.announce(utc_s, arguments["minutes"])
        return "POINT_GAUGE_TEST_ANNOUNCED"

    def views(self, frames: Frames) -> dict[str, View]:
        views = {}
        means_a = frames.values[Measure.TRACE :, :, -1].mean(axis=0).tolist()
        for name, machine in self._machines.items():
            readings = {}
            for key, row in zip(_CURRENTS[len(machine.rows)], machine.rows, strict=True):
                quality = frames.quality(row)
                readings[key] = {"value": number(means_a[row], 3) if quality == "good" else None, "quality": quality}
            readings |= {
                key: frames.shown(row) for key, row in zip(_BESIDE, machine.beside.tolist(), strict=True) if row >= 0
            }
            undiagnosed = machine.last and machine.last["not_diagnosed"] not in (None, FROM_MIDWAY, ANOTHER_KIND)
            blind = bool(undiagnosed) or any(reading["quality"] != "good" for reading in readings.values())
            body = {"kind": "points", "moving": machine.follower.segmenter.moving, **machine.state}
            views[name] = View(blind, True, body | {"readings": readings, "last_throw": machine.last})
        return views
