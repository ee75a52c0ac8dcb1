"""Takes frames through every diagnostic to the alarms, and says how each asset stands."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from monitor.alarms.board import Board, Key
from monitor.alarms.hold import HoldTimers
from monitor.alarms.muting import in_maintenance
from monitor.assets.base import AssetRecord, Context, Diagnostic, Verdict
from monitor.assets.health.diagnostic import Health
from monitor.assets.kinds import KINDS
from monitor.config.model import Config
from monitor.core.frames import FRAME_S, Frames
from monitor.core.json import Json, iso_time

_NOT_OF_AN_ASSET = ("UNIT_", "CHANNEL_", "MONITOR_", "SUPPLY_")  # These codes name a unit, a channel or the station.
_TAKEN_BY = {"relearn": "set of points or track circuit", "gauge_test": "set of points", "shunt_test": "track circuit"}


class Judging:
    def __init__(self, config: Config, board: Board, units: Sequence[str], rows: Mapping[str, int]) -> None:
        """`units` are those that have data, and `rows` gives the place of each of their channels in the frames."""
        self._board = board
        context = Context(
            config.settings.alarms.hold_s,
            {n: config.signal_of(n) for n in rows},
            rows,
            {n: config.settings.units[config.settings.channels[n].unit].rate_hz for n in rows},
            board.memory,
            partial(in_maintenance, board),
            board.station,
            {key: alarm.seen_in for key, alarm in board.alarms.items() if alarm.seen_in},
            {n: config.settings.channels[n].offset for n in rows},
        )
        mains = {role.channel for _, _, name, role in config.roles() if name == "mains"}
        self._diagnostics = [d for d in (KINDS[k](a, context) for k, a in config.assets.items()) if d.conditions]
        channels = {unit: list(config.channels_of(unit)) for unit in units}
        self._units_of: dict[str, set[str]] = {}
        for _, asset, _, role in config.roles():
            self._units_of.setdefault(asset, set()).add(config.settings.channels[role.channel].unit)
        hardware = Health(channels, [n for n, s in context.signals.items() if s == "waveform" and n in mains], context)
        self._judges: list[Health | Diagnostic] = [hardware, *self._diagnostics]
        self._conditions = [condition for judge in self._judges for condition in judge.conditions]
        self._places = [(at, row) for at, judge in enumerate(self._judges) for row in range(len(judge.conditions))]
        self._layer = HoldTimers(self._conditions, board, FRAME_S)

    def watches(self) -> set[Key]:
        return {condition.key for condition in self._conditions}

    def judge(self, frames: Frames) -> list[AssetRecord]:
        verdicts: list[Verdict] = []
        for judge in self._judges:
            verdicts.append(judge.judge(frames))
            if verdicts[-1].facts:
                frames = replace(frames, facts={**frames.facts, **verdicts[-1].facts})

        def evidence(index: int, frame: int) -> Json:
            at, row = self._places[index]
            return verdicts[at].evidence(row, frame)

        self._layer.judge(np.vstack([verdict.signals for verdict in verdicts]), frames.utc_s, evidence)
        for diagnostic in self._diagnostics:
            self._board.remember(diagnostic.take_memory())
        return sorted((report for verdict in verdicts for report in verdict.reports), key=lambda report: report.utc_s)

    def obey(self, asset: str, action: str, utc_s: float, arguments: Json) -> None:
        """Raises ValueError if no diagnostic takes this command for this asset."""
        for diagnostic in self._diagnostics:
            if code := diagnostic.obey(asset, action, utc_s, arguments):
                self._board.remember(diagnostic.take_memory())
                self._board.log((asset, code), utc_s, arguments)
                return
        raise ValueError(f"no such {_TAKEN_BY.get(action, 'asset')}")

    def assets(self, frames: Frames) -> Mapping[str, Json]:
        """Each asset as it stands. It is healthy only if every reading is good and every criterion is met."""
        standing: dict[str, list[str]] = {}
        for (asset, code), alarm in self._board.alarms.items():
            if alarm.seen_in and not code.startswith(_NOT_OF_AN_ASSET):
                standing.setdefault(asset, []).append(code)
        unsteady = {
            unit for (unit, code), alarm in self._board.alarms.items() if code == "UNIT_UNSTEADY" and alarm.seen_in
        }
        time = iso_time(frames.utc_s(len(frames) - 1))
        assets = {}
        for diagnostic in self._diagnostics:
            for name, view in diagnostic.statuses(frames).items():
                if view.blind:
                    state = "unknown"
                elif name in standing:
                    state = "fault"
                elif not unsteady.isdisjoint(self._units_of[name]):
                    state = "unknown"
                else:
                    state = "healthy" if view.sound else "pending"
                assets[name] = {"time": time, "state": state, "alarms": standing.get(name, []), **view.body}
        return assets
