"""Judges all the track circuits. The frames go through these steps, each of which has a module of its own:

1. `supply` and `plausibility` mark the readings that cannot be believed.
2. `line` follows each clear circuit against its feed, for the ballast and for faults of the line.
3. `occupancy` follows the trains from circuit to circuit.
4. `table_signals` reads the fault table, knowing where the trains are.
5. `rails` adds the hum and the trends, and names the causes.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Final

import numpy as np

from monitor.alarms.conditions import Observation
from monitor.assets.base.diagnostic import Context, Diagnostic, Verdict, joined
from monitor.assets.base.facts import occupied_fact
from monitor.assets.base.status import AssetStatus
from monitor.assets.track_circuits import table_signals
from monitor.assets.track_circuits.config import TrackCircuitConfig
from monitor.assets.track_circuits.criteria import QUANTITIES, CriteriaReader
from monitor.assets.track_circuits.extra_checks import ExtraChecks
from monitor.assets.track_circuits.layout import Layout
from monitor.assets.track_circuits.levels import LevelReader
from monitor.assets.track_circuits.neighbours import Neighbours, Surroundings
from monitor.assets.track_circuits.occupancy import OccupancyWatch, Sight
from monitor.assets.track_circuits.plausibility import Plausibility
from monitor.assets.track_circuits.status import Latest, StatusMaker
from monitor.assets.track_circuits.supply import SupplyWatch
from monitor.assets.track_circuits.table import FAULTS
from monitor.assets.track_circuits.table_signals import FAULT_OF, ROWS, TableReading, TableSignals
from monitor.core.arrays import Flags, Floats
from monitor.core.frames import Frames
from monitor.core.json import Json, json_number

MEMORY_VERSION: Final = 1


class TrackCircuits(Diagnostic):
    def __init__(self, assets: Mapping[str, TrackCircuitConfig], context: Context) -> None:
        circuits = {name: circuit for name, circuit in assets.items() if circuit.receiver.channel in context.rows}
        self._names, configs = list(circuits), list(circuits.values())
        self.conditions = []
        if not circuits:
            return
        layout = Layout(assets)
        from_outside = np.array([layout.is_pulled_from_outside(name) for name in circuits])
        self._levels = LevelReader(configs, context)
        self._supply = SupplyWatch(self._levels, context)
        self._plausibility = Plausibility(configs, self._levels, context)
        self._neighbours = Neighbours(self._names, layout)
        self._rails = ExtraChecks(circuits, from_outside, context)
        self._occupancy = OccupancyWatch(circuits, layout, self._levels, context)
        self._reader = CriteriaReader(configs, context, self._rails.line.estimated)
        self._table = TableSignals(self._reader, from_outside, context.hold_s)
        self._viewer = StatusMaker(circuits, context, self._reader, self._rails, self._neighbours)
        self._latest = Latest.at_the_start(len(circuits), len(context.rows))

        self._rows = [(row, at) for at in range(len(circuits)) for row in ROWS if self._is_evaluated(row, at)]
        self._picks = np.array([(ROWS.index(row), at) for row, at in self._rows]).T
        table = [table_signals.condition(self._names[at], row, context.hold_s) for row, at in self._rows]
        self.conditions = [
            *table,
            *self._rails.conditions,
            *self._occupancy.conditions,
            *self._supply.conditions,
            *self._plausibility.conditions,
        ]
        self._unsaved: set[int] = set()
        for at, name in enumerate(self._names):
            with suppress(ValueError, TypeError, LookupError, AttributeError):  # then it learns again
                if (memory := context.memory.get(name, {})).get("circuit") == MEMORY_VERSION:
                    for part in (self._rails, self._occupancy.tests, self._occupancy.timer):
                        part.recall(at, memory)

    def judge(self, frames: Frames) -> Verdict:
        levels = self._levels.read(frames)
        supply = self._supply.judge(frames, levels)
        if supply.doubts.any():
            frames = frames.doubting(supply.doubts)
            levels = self._levels.read(frames)
        implausible = self._plausibility.judge(frames, levels)
        if implausible.doubts.any():
            frames = frames.doubting(implausible.doubts)
            levels = self._levels.read(frames)

        unfed = self._levels.lately_unfed(levels)
        receiver_v = np.where(unfed, np.nan, levels.receiver)
        shunted, blind = self._neighbours.lately(self._levels.is_shunted(receiver_v), np.isnan(receiver_v))
        pulled_down = np.logical_or(*self._neighbours.around(shunted, blind))
        line = self._rails.line.follow(frames, unfed, pulled_down)
        occupied = self._occupancy.judge(
            frames,
            Sight(receiver_v, levels.relay, levels.feed_current, pulled_down, line.broken),
            lambda at, frame: self._rails.fall(at, frames, frame),
        )
        trains = shunted & ~occupied.is_false
        around = self._neighbours.around(trains, blind | occupied.is_false)

        readings = self._reader.read(frames, line.ballast)
        code_is_off = self._reader.code_is_off(frames)
        readings["k6"] = self._reader.code_v(frames, readings, code_is_off)
        table = self._table.judge(readings, around, unfed, self._neighbours.any_of(trains))
        self._latest = Latest(
            np.maximum(supply.doubts[:, -1:], implausible.doubts[:, -1:]),
            readings["k6"][:, -1:],
            code_is_off[:, -1:],
            trains[:, -1],
            Surroundings(around.train_near[:, -1:], around.neighbour_unknown[:, -1:]),
        )
        verdicts = (
            self._table_verdict(frames, table, readings, line.ballast, self._neighbours.train_may_have_come(trains)),
            self._rails.judge(frames, receiver_v, line.observations, occupied.passages),
            occupied.verdict,
            supply.verdict,
            implausible.verdict,
        )
        is_occupied = self._levels.is_shunted(receiver_v)
        return joined(verdicts, {occupied_fact(name): is_occupied[at] for at, name in enumerate(self._names)})

    def take_memory(self) -> dict[str, Json]:
        timer = self._occupancy.timer
        unsaved = sorted(self._unsaved | self._rails.take_unsaved() | timer.unsaved)
        self._unsaved, timer.unsaved = set(), set()
        return {
            self._names[at]: {"circuit": MEMORY_VERSION}
            | self._rails.memory(at)
            | self._occupancy.tests.memory(at)
            | timer.memory(at)
            for at in unsaved
        }

    def obey(self, asset: str, action: str, utc_s: float, arguments: Json) -> str | None:
        if action not in ("relearn", "shunt_test") or asset not in self._names:
            return None
        at = self._names.index(asset)
        self._unsaved.add(at)
        if action == "relearn":
            self._rails.recall(at, {})
            return "CIRCUIT_RELEARN"
        self._occupancy.tests.announce(at, utc_s, arguments["minutes"])
        return "SHUNT_TEST_ANNOUNCED"

    def statuses(self, frames: Frames) -> dict[str, AssetStatus]:
        return self._viewer.statuses(frames, self._latest)

    def _is_evaluated(self, row: str, at: int) -> bool:
        if row in ("FR1", "FR2"):
            return bool(self._reader.wired["k1"][at, 0] or self._reader.wired["k2"][at, 0])
        return all(self._reader.wired[k][at, 0] for k in FAULTS[FAULT_OF[row]])

    def _table_verdict(
        self, frames: Frames, table: TableReading, readings: dict[str, Floats], ballast: Floats, train_about: Flags
    ) -> Verdict:
        def evidence(index: int, frame: int) -> Json:
            row, at = self._rows[index]
            if table.observations[ROWS.index(row), at, frame] == Observation.CAME_AND_WENT:
                return table.spells[row, at, frame]
            fault = FAULT_OF[row]
            facts = self._evidence(fault, at, {k: values[at, frame] for k, values in readings.items()})
            estimate, low, high = ballast[:, at, frame]
            if fault == "FR16" and not np.isnan(estimate):
                facts |= {"low_ohm_km": json_number(low, 3), "high_ohm_km": json_number(high, 3)}
            if not table.held[fault][at, frame]:
                return facts
            feed_is_low = any(readings[k][at, frame] < self._reader.edges[k][at, 0] for k in ("k1", "k2"))
            low_feed = {"cause": "low_feed"} if feed_is_low and fault in table_signals.OF_A_LOW_RECEIVER else {}
            cause = self._rails.cause(fault, at, frames, frame)
            if fault == "FR7" and train_about[at, frame] and cause.get("cause") == "short":
                del cause["cause"]  # A train that shunts poorly looks just like one.
            return facts | low_feed | cause

        return Verdict(table.observations[self._picks[0], self._picks[1]], evidence)

    def _evidence(self, fault: str, at: int, readings: dict[str, float]) -> Json:
        """The readings in the fault's row, with the limits of the one or two that it is about."""
        cells = [k for k in FAULTS[fault] if self._reader.wired[k][at, 0]]
        evidence = {QUANTITIES[k].reading: json_number(readings[k]) for k in cells}
        for k in cells[:2]:
            prefix = f"{QUANTITIES[k].role}_" if k != cells[0] else ""
            evidence |= {prefix + name: limit for name, limit in self._reader.limits(k, at, FAULTS[fault][k]).items()}
        return evidence
