"""The faults of the rails that take time to show: line faults, hum and trends. It also names the causes of falls.

The rules are in `line_faults` for LINE_FAULT, in `hum` for TRACTION_JUMPER, and in `trend` for the two trends.
"""

from collections.abc import Mapping, Sequence
from typing import Final

import numpy as np

from monitor.alarms.conditions import Condition, Observation
from monitor.assets.base.diagnostic import Context, Verdict
from monitor.assets.base.records import AssetRecord
from monitor.assets.track_circuits import hum
from monitor.assets.track_circuits.config import TrackCircuitConfig
from monitor.assets.track_circuits.line_faults import LineFaultWatch
from monitor.assets.track_circuits.passages import Passage
from monitor.assets.track_circuits.trend import LevelTrend
from monitor.core.arrays import Flags, Floats, Ints
from monitor.core.frames import Frames, Measure
from monitor.core.json import Json, json_number

CODES: Final = ("LINE_FAULT", "TRACTION_JUMPER", "CLEAR_TREND", "SHUNT_TREND")
FAULTS_OF_A_FALL: Final = ("FR6", "FR7", "FR8", "FR16")
FAULTS_OF_A_RISE: Final = ("FR4", "FR5", "FR7")
# This is added to the hold time. The table comes first, and a train may pause just short of a jointless circuit.
LINE_FAULT_HOLD_S: Final = 20.0
# Where another alarm has the same cause, there is no second one.
_YIELDS_TO = {"LINE_FAULT": ("SHUNT_LOSS",), "CLEAR_TREND": ("FR4", "FR5", "FR6", "LINE_FAULT")}
_SHARES_CAUSE_WITH = {
    "LINE_FAULT": ("FR6", "FR7", "FR8", "FALSE_OCCUPANCY"),
    "TRACTION_JUMPER": FAULTS_OF_A_FALL + FAULTS_OF_A_RISE,
}
_CAUSES = {"LINE_FAULT": ("broken_rail", "short", "sudden_fall", "local_fall"), "TRACTION_JUMPER": ("traction_jumper",)}
_TRENDS = {"clear_v": "CLEAR_TREND", "shunted_v": "SHUNT_TREND"}
_TREND_OBSERVATIONS = {True: Observation.HOLDS, False: Observation.HEALTHY, None: Observation.NEITHER}


class ExtraChecks:
    def __init__(
        self, circuits: Mapping[str, TrackCircuitConfig], pulled_from_outside: Flags, context: Context
    ) -> None:
        self.unsaved: set[int] = set()  # The trends of these circuits are not yet in the journal.
        self._names = list(circuits)
        self._receivers = receivers = [circuit.receiver for circuit in circuits.values()]
        self._rows: Ints = np.array([context.rows[receiver.channel] for receiver in receivers])
        self._min_v = np.array([[receiver.min_v] for receiver in receivers])
        holds_s = {"LINE_FAULT": context.hold_s + LINE_FAULT_HOLD_S, "TRACTION_JUMPER": context.hold_s + hum.HOLD_S}
        self.line_faults = LineFaultWatch(list(circuits.values()), pulled_from_outside, context, holds_s["LINE_FAULT"])
        self.hum = hum.HumWatch(receivers)
        self._trends = [
            {
                "clear_v": LevelTrend(receiver.min_v, receiver.max_v, receiver.max_v - receiver.min_v),
                "shunted_v": LevelTrend(None, receiver.shunt_max_v, receiver.shunt_max_v - receiver.shunt_min_v),
            }
            for receiver in receivers
        ]
        self.conditions = [
            Condition(
                name,
                code,
                holds_s.get(code, 0.0),
                yields_to=_YIELDS_TO.get(code, ()),
                shares_cause_with=_SHARES_CAUSE_WITH.get(code, ()),
                causes=_CAUSES.get(code, ()),
            )
            for code in CODES
            for name in self._names
        ]

    def judge(
        self, frames: Frames, receiver_v: Floats, line_observations: Ints, passages: Sequence[Passage]
    ) -> Verdict:
        """`line_observations` are those that `line_faults.follow` has given for these frames."""
        observations = np.zeros((len(CODES), *receiver_v.shape), np.int8)
        by_code = dict(zip(CODES, observations, strict=True))
        by_code["LINE_FAULT"][:] = line_observations
        clear: Flags = receiver_v >= self._min_v
        by_code["TRACTION_JUMPER"][:] = self.hum.follow(frames.first, frames.reading(Measure.AC_RMS, self._rows), clear)
        trend_evidence: dict[tuple[str, int, int], Json] = {}
        records = []
        for passage in passages:
            index, frame, body = passage.circuit_index, passage.frame - frames.first, passage.body
            records.append(AssetRecord("passages", self._names[index], frames.utc_s(frame), body))
            if body["shunted_v"] < self._receivers[index].shunt_min_v:
                continue  # No train takes the level so low.
            for key, code in _TRENDS.items():
                if body[key] is None:
                    continue
                weather = key == "clear_v" and self.line_faults.moves_with_the_others(index, frame)
                heading_for_limit, facts = self._trends[index][key].add(frames.utc_s(frame), body[key], weather)
                by_code[code][index, frame] = _TREND_OBSERVATIONS[heading_for_limit]
                trend_evidence[code, index, frame] = facts
                self.unsaved.add(index)

        def evidence(condition_index: int, frame: int) -> Json:
            code, index = self.conditions[condition_index].code, condition_index % len(self._names)
            if code == "TRACTION_JUMPER":
                return self.hum.evidence(index, frame)
            facts = trend_evidence.get((code, index, frame), {"receiver_v": json_number(receiver_v[index, frame])})
            if code == "LINE_FAULT" and line_observations[index, frame] == Observation.CAME_AND_WENT:
                return self.line_faults.brief_falls[index, frame]
            if code == "LINE_FAULT" and line_observations[index, frame] in (
                Observation.HOLDS,
                Observation.HOLDS_MOVING,
            ):
                return facts | {"cause": self.line_faults.state_in(frame).cause_of_fault(index)}
            if code == "CLEAR_TREND" and "min_v" in facts:
                return facts | self.cause_of_fall(index, frames, frame)
            return facts

        return Verdict(observations.reshape(-1, len(frames)), evidence, records)

    def cause(self, code: str, index: int, frames: Frames, frame: int) -> Json:
        """Returns what goes into the evidence of one of the table's faults as it is raised."""
        fall = self.cause_of_fall(index, frames, frame) if code in FAULTS_OF_A_FALL else {}
        hum_evidence = self.hum.evidence(index, frame) if code in FAULTS_OF_A_FALL + FAULTS_OF_A_RISE else {}
        return hum_evidence | fall if "cause" in hum_evidence else fall

    def cause_of_fall(self, index: int, frames: Frames, frame: int) -> Json:
        cause = self.line_faults.cause(index, frames, frame)
        return {"cause": cause} if cause else {}

    def take_unsaved(self) -> set[int]:
        unsaved = self.unsaved | self.line_faults.unsaved | self.hum.unsaved
        self.unsaved, self.line_faults.unsaved, self.hum.unsaved = set(), set(), set()
        return unsaved

    def memory(self, index: int) -> Json:
        trends = {key: trend.memory() for key, trend in self._trends[index].items()}
        return self.line_faults.memory(index) | self.hum.memory(index) | trends

    def recall(self, index: int, memory: Json) -> None:
        """An empty memory makes it learn the circuit again."""
        self.line_faults.recall(index, memory)
        self.hum.recall(index, memory)
        for key, trend in self._trends[index].items():
            trend.recall(memory.get(key, {}))
