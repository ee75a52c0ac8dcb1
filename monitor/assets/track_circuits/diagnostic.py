"""Judges all the track circuits. The frames go through these steps, each of which has a module of its own:

1. `supply` and `plausibility` mark the readings that cannot be believed.
2. `line_faults` follows each clear circuit against its feed, for the ballast and for faults of the line.
3. `occupancy` follows the trains from circuit to circuit, for lost shunts and false occupancies.
4. `table_signals` reads the fault table of `table`, knowing where the trains are.
5. `extra_checks` adds the hum and the trends, and names the causes.
6. `changes` finds each change of occupancy, for the sequence of events.

The rule for each code is found here:

    FR1 to FR16, RELAY_MISMATCH, GENERATOR_LEVEL    `table`, with the exceptions in `table_signals`
    SHUNT_LOSS, FALSE_OCCUPANCY                     `lapses` for brief ones, and `trains` for lasting ones
    OCCUPIED_TOO_LONG                               `long_occupancy`
    SHUNT_TEST                                      `shunt_tests`
    LINE_FAULT                                      `line_faults`
    TRACTION_JUMPER                                 `hum`
    CLEAR_TREND, SHUNT_TREND                        `trend`
    SUPPLY_INTERRUPTED                              `supply`
    CHANNEL_IMPLAUSIBLE                             `plausibility`, and `supply` for the mains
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
from monitor.assets.track_circuits.changes import OccupancyChanges
from monitor.assets.track_circuits.config import TrackCircuitConfig
from monitor.assets.track_circuits.criteria import QUANTITIES, CriteriaReader
from monitor.assets.track_circuits.extra_checks import ExtraChecks
from monitor.assets.track_circuits.layout import Layout
from monitor.assets.track_circuits.levels import LevelReader
from monitor.assets.track_circuits.neighbours import Neighbours, Surroundings
from monitor.assets.track_circuits.occupancy import CircuitReadings, OccupancyWatch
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
        pulled_from_outside = np.array([layout.is_pulled_from_outside(name) for name in circuits])
        self._levels = LevelReader(configs, context)
        self._supply = SupplyWatch(self._levels, context)
        self._plausibility = Plausibility(configs, self._levels, context)
        self._neighbours = Neighbours(self._names, layout)
        self._extra_checks = ExtraChecks(circuits, pulled_from_outside, context)
        self._occupancy = OccupancyWatch(circuits, layout, self._levels, context)
        self._changes = OccupancyChanges(circuits, self._levels)
        self._reader = CriteriaReader(configs, context, self._extra_checks.line_faults.estimated)
        self._table = TableSignals(self._reader, pulled_from_outside, context.hold_s)
        self._status_maker = StatusMaker(circuits, context, self._reader, self._extra_checks, self._neighbours)
        self._latest = Latest.at_the_start(len(circuits), len(context.rows))

        self._table_rows = [
            (row, index) for index in range(len(circuits)) for row in ROWS if self._is_evaluated(row, index)
        ]
        self._row_numbers = np.array([ROWS.index(row) for row, _ in self._table_rows])
        self._row_circuits = np.array([index for _, index in self._table_rows])
        table = [table_signals.condition(self._names[index], row, context.hold_s) for row, index in self._table_rows]
        self.conditions = [
            *table,
            *self._extra_checks.conditions,
            *self._occupancy.conditions,
            *self._supply.conditions,
            *self._plausibility.conditions,
        ]
        self._unsaved: set[int] = set()
        for index, name in enumerate(self._names):
            with suppress(ValueError, TypeError, LookupError, AttributeError):  # A damaged memory is learned again.
                if (memory := context.memory.get(name, {})).get("circuit") == MEMORY_VERSION:
                    for part in (self._extra_checks, self._occupancy.tests, self._occupancy.timer):
                        part.recall(index, memory)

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
        # It is not yet known which occupancies are false, so here each one counts as a train.
        around = self._neighbours.around(shunted, blind)
        pulled_down = around.train_near | around.neighbour_unknown
        line_faults = self._extra_checks.line_faults.follow(frames, unfed, pulled_down)
        occupancy = self._occupancy.judge(
            frames,
            CircuitReadings(receiver_v, levels.relay, levels.feed_current, pulled_down, line_faults.broken),
            lambda index, frame: self._extra_checks.cause_of_fall(index, frames, frame),
        )
        trains = shunted & ~occupancy.is_false
        around = self._neighbours.around(trains, blind | occupancy.is_false)

        readings = self._reader.read(frames, line_faults.ballast)
        code_is_off = self._reader.code_is_off(frames)
        readings["k6"] = self._reader.code_v(frames, readings, code_is_off)
        table = self._table.judge(readings, around, unfed, self._neighbours.any_of(trains))
        self._latest = Latest(
            doubts=np.maximum(supply.doubts[:, -1:], implausible.doubts[:, -1:]),
            code_v=readings["k6"][:, -1:],
            code_is_off=code_is_off[:, -1:],
            trains=trains[:, -1],
            around=Surroundings(around.train_near[:, -1:], around.neighbour_unknown[:, -1:]),
        )
        verdicts = (
            self._table_verdict(
                frames, table, readings, line_faults.ballast, self._neighbours.train_may_have_come(trains)
            ),
            self._extra_checks.judge(frames, receiver_v, line_faults.observations, occupancy.passages),
            occupancy.verdict,
            supply.verdict,
            implausible.verdict,
        )
        is_occupied = self._levels.is_shunted(receiver_v)
        facts = {occupied_fact(name): is_occupied[index] for index, name in enumerate(self._names)}
        return joined(verdicts, facts, self._changes.follow(levels, is_occupied, np.isnan(receiver_v)))

    def take_memory(self) -> dict[str, Json]:
        timer = self._occupancy.timer
        unsaved = sorted(self._unsaved | self._extra_checks.take_unsaved() | timer.unsaved)
        self._unsaved, timer.unsaved = set(), set()
        return {
            self._names[index]: {"circuit": MEMORY_VERSION}
            | self._extra_checks.memory(index)
            | self._occupancy.tests.memory(index)
            | timer.memory(index)
            for index in unsaved
        }

    def obey(self, asset: str, action: str, utc_s: float, arguments: Json) -> str | None:
        if action not in ("relearn", "shunt_test") or asset not in self._names:
            return None
        index = self._names.index(asset)
        self._unsaved.add(index)
        if action == "relearn":
            self._extra_checks.recall(index, {})
            return "CIRCUIT_RELEARN"
        self._occupancy.tests.announce(index, utc_s, arguments["minutes"])
        return "SHUNT_TEST_ANNOUNCED"

    def statuses(self, frames: Frames) -> dict[str, AssetStatus]:
        return self._status_maker.statuses(frames, self._latest)

    def _is_evaluated(self, row: str, index: int) -> bool:
        """A row is read only on a circuit that has all its roles wired. FR1 and FR2 need just one of the feed's two."""
        if row in ("FR1", "FR2"):
            return bool(self._reader.wired["k1"][index, 0] or self._reader.wired["k2"][index, 0])
        return all(self._reader.wired[k][index, 0] for k in FAULTS[FAULT_OF[row]])

    def _table_verdict(
        self,
        frames: Frames,
        table: TableReading,
        readings: dict[str, Floats],
        ballast: Floats,
        train_may_have_come: Flags,
    ) -> Verdict:
        def evidence(condition_index: int, frame: int) -> Json:
            row, index = self._table_rows[condition_index]
            if table.observations[ROWS.index(row), index, frame] == Observation.CAME_AND_WENT:
                return table.spells[row, index, frame]
            fault = FAULT_OF[row]
            facts = self._evidence(fault, index, {k: values[index, frame] for k, values in readings.items()})
            estimate, low, high = ballast[:, index, frame]
            if fault == "FR16" and not np.isnan(estimate):
                facts |= {"low_ohm_km": json_number(low, 3), "high_ohm_km": json_number(high, 3)}
            if not table.held[fault][index, frame]:
                return facts
            feed_is_low = any(readings[k][index, frame] < self._reader.edge(k, "min_v")[index, 0] for k in ("k1", "k2"))
            low_feed = {"cause": "low_feed"} if feed_is_low and fault in table_signals.FAULTS_OF_A_LOW_RECEIVER else {}
            cause = self._extra_checks.cause(fault, index, frames, frame)
            if fault == "FR7" and train_may_have_come[index, frame] and cause.get("cause") == "short":
                del cause["cause"]  # A train that shunts poorly looks just like one.
            return facts | low_feed | cause

        return Verdict(table.observations[self._row_numbers, self._row_circuits], evidence)

    def _evidence(self, fault: str, index: int, readings: dict[str, float]) -> Json:
        """Returns the readings in the fault's row, with the limits of the one or two that it is about."""
        criteria = [k for k in FAULTS[fault] if self._reader.wired[k][index, 0]]
        evidence = {QUANTITIES[k].reading: json_number(readings[k]) for k in criteria}
        for k in criteria[:2]:
            prefix = "" if k == criteria[0] else f"{QUANTITIES[k].role}_"
            limits = self._reader.limits(k, index, FAULTS[fault][k])
            evidence |= {prefix + name: limit for name, limit in limits.items()}
        return evidence
