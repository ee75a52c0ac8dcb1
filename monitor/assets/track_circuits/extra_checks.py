"""The faults of the rails that take time to show: line faults, hum and trends. It also names the causes of falls."""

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
OF_A_FALL, OF_A_RISE = ("FR6", "FR7", "FR8", "FR16"), ("FR4", "FR5", "FR7")
LINE_FAULT_HOLD_S: Final = 20.0  # the table comes first, and a train may pause just short of a jointless circuit
# Where another alarm has the same cause, there is no second one.
_YIELDS_TO = {"LINE_FAULT": ("SHUNT_LOSS",), "CLEAR_TREND": ("FR4", "FR5", "FR6", "LINE_FAULT")}
_SHARES_CAUSE_WITH = {"LINE_FAULT": ("FR6", "FR7", "FR8", "FALSE_OCCUPANCY"), "TRACTION_JUMPER": OF_A_FALL + OF_A_RISE}
_CAUSES = {"LINE_FAULT": ("broken_rail", "short", "sudden_fall", "local_fall"), "TRACTION_JUMPER": ("traction_jumper",)}
_TRENDS = {"clear_v": "CLEAR_TREND", "shunted_v": "SHUNT_TREND"}
_TREND_SIGNALS = {True: Observation.HOLDS, False: Observation.HEALTHY, None: Observation.NEITHER}


class ExtraChecks:
    def __init__(
        self, circuits: Mapping[str, TrackCircuitConfig], pulled_from_outside: Flags, context: Context
    ) -> None:
        self.unsaved: set[int] = set()
        self._names = list(circuits)
        self._receivers = receivers = [circuit.receiver for circuit in circuits.values()]
        self._rows: Ints = np.array([context.rows[receiver.channel] for receiver in receivers])
        self._min_v = np.array([[receiver.min_v] for receiver in receivers])
        holds_s = {"LINE_FAULT": context.hold_s + LINE_FAULT_HOLD_S, "TRACTION_JUMPER": context.hold_s + hum.HOLD_S}
        self.line = LineFaultWatch(list(circuits.values()), pulled_from_outside, context, holds_s["LINE_FAULT"])
        self.hum = hum.HumWatch(receivers)
        self._trends = [
            {
                "clear_v": LevelTrend(r.min_v, r.max_v, r.max_v - r.min_v),
                "shunted_v": LevelTrend(None, r.shunt_max_v, r.shunt_max_v - r.shunt_min_v),
            }
            for r in receivers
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

    def judge(self, frames: Frames, receiver_v: Floats, line_signals: Ints, passages: Sequence[Passage]) -> Verdict:
        """`line_signals` are those that `line.follow` has given for these frames."""
        observations = np.zeros((len(CODES), *receiver_v.shape), np.int8)
        by_code = dict(zip(CODES, observations, strict=True))
        by_code["LINE_FAULT"][:] = line_signals
        clear: Flags = receiver_v >= self._min_v
        by_code["TRACTION_JUMPER"][:] = self.hum.follow(frames.first, frames.reading(Measure.AC_RMS, self._rows), clear)
        said: dict[tuple[str, int, int], Json] = {}
        records = []
        for passage in passages:
            at, frame, body = passage.at, passage.frame - frames.first, passage.body
            records.append(AssetRecord("passages", self._names[at], frames.utc_s(frame), body))
            for key, code in _TRENDS.items():
                if body[key] is not None and body["shunted_v"] >= self._receivers[at].shunt_min_v:  # else no train
                    weather = key == "clear_v" and self.line.moves_with_the_others(at, frame)
                    heading, said[code, at, frame] = self._trends[at][key].add(frames.utc_s(frame), body[key], weather)
                    by_code[code][at, frame] = _TREND_SIGNALS[heading]
                    self.unsaved.add(at)

        def evidence(index: int, frame: int) -> Json:
            code, at = self.conditions[index].code, index % len(self._names)
            if code == "TRACTION_JUMPER":
                return self.hum.evidence(at, frame)
            facts = said.get((code, at, frame), {"receiver_v": json_number(receiver_v[at, frame])})
            if code == "LINE_FAULT" and line_signals[at, frame] == Observation.CAME_AND_WENT:
                return self.line.brief_falls[at, frame]
            if code == "LINE_FAULT" and line_signals[at, frame] in (Observation.HOLDS, Observation.HOLDS_MOVING):
                return facts | {"cause": self.line.known(frame).fault(at)}
            if code == "CLEAR_TREND" and "min_v" in facts:
                return facts | self.fall(at, frames, frame)
            return facts

        return Verdict(observations.reshape(-1, len(frames)), evidence, records)

    def cause(self, code: str, at: int, frames: Frames, frame: int) -> Json:
        """What goes into the evidence of one of the table's faults as it is raised."""
        fall = self.fall(at, frames, frame) if code in OF_A_FALL else {}
        humming = self.hum.evidence(at, frame) if code in OF_A_FALL + OF_A_RISE else {}
        return humming | fall if "cause" in humming else fall

    def fall(self, at: int, frames: Frames, frame: int) -> Json:
        cause = self.line.cause(at, frames, frame)
        return {"cause": cause} if cause else {}

    def take_unsaved(self) -> set[int]:
        unsaved = self.unsaved | self.line.changed | self.hum.changed
        self.unsaved, self.line.changed, self.hum.changed = set(), set(), set()
        return unsaved

    def memory(self, at: int) -> Json:
        trends = {key: trend.memory() for key, trend in self._trends[at].items()}
        return self.line.memory(at) | self.hum.memory(at) | trends

    def recall(self, at: int, memory: Json) -> None:
        """An empty memory makes it learn the circuit again."""
        self.line.recall(at, memory)
        self.hum.recall(at, memory)
        for key, trend in self._trends[at].items():
            trend.recall(memory.get(key, {}))
