"""What is said of the track circuits beyond the table: line faults, hum, lapses and trends, and the table's causes."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from firmware_protocol.converter import Floats, Ints
from monitor.alarms import layer
from monitor.alarms.events import Payload
from monitor.alarms.layer import Condition
from monitor.diagnostics.base import Context, Report, Verdict
from monitor.diagnostics.frames import Frames, Measure, number
from monitor.diagnostics.track import hum
from monitor.diagnostics.track.config import TrackCircuitConfig
from monitor.diagnostics.track.line import LineWatch
from monitor.diagnostics.track.passages import LAPSES, Finding, Passages
from monitor.diagnostics.track.trend import LevelTrend

CODES = ("LINE_FAULT", "TRACTION_JUMPER", *LAPSES.values(), "CLEAR_TREND", "SHUNT_TREND")
OF_A_FALL, OF_A_RISE = ("FR6", "FR7", "FR8", "FR16"), ("FR4", "FR5", "FR7")
LINE_FAULT_HOLD_S = 20.0  # the table comes first, and a train may pause just short of a jointless circuit
MEMORY_VERSION = 1
# Where the table has an alarm with the same cause, there is no second one.
_YIELDS = {
    "LINE_FAULT": ("FR6", "FR7", "FR8"),
    "TRACTION_JUMPER": OF_A_FALL + OF_A_RISE,
    "CLEAR_TREND": ("FR4", "FR5", "FR6"),
}
_CAUSES = {"LINE_FAULT": ("broken_rail", "short", "sudden_fall", "local_fall"), "TRACTION_JUMPER": ("traction_jumper",)}
_TRENDS = {"clear_v": "CLEAR_TREND", "shunted_v": "SHUNT_TREND"}


class Rails:
    def __init__(self, circuits: Mapping[str, TrackCircuitConfig], context: Context) -> None:
        self._names = list(circuits)
        self._receivers = receivers = [circuit.receiver for circuit in circuits.values()]
        self._rows: Ints = np.array([context.rows[receiver.channel] for receiver in receivers])
        self._min_v = np.array([[receiver.min_v] for receiver in receivers])
        self.line = LineWatch(list(circuits.values()), context)
        self.hum = hum.HumWatch(receivers)
        self._passages = Passages(receivers, self._rows, context.hold_s)
        self._trends = [
            {
                "clear_v": LevelTrend(r.min_v, r.max_v, r.max_v - r.min_v),
                "shunted_v": LevelTrend(None, r.shunt_max_v, r.shunt_max_v - r.shunt_min_v),
            }
            for r in receivers
        ]
        self._lapses: list[tuple[int, Finding]] = []  # each with the frame in which it is to be raised
        self._changed: set[int] = set()
        holds_s = {"LINE_FAULT": context.hold_s + LINE_FAULT_HOLD_S, "TRACTION_JUMPER": context.hold_s + hum.HOLD_S}
        self.conditions = [
            Condition(name, code, holds_s.get(code, 0.0), yields_to=_YIELDS.get(code, ()), causes=_CAUSES.get(code, ()))
            for code in CODES
            for name in self._names
        ]
        for at, name in enumerate(self._names):
            with suppress(ValueError, TypeError, AttributeError):  # then it learns again
                if (memory := context.memory.get(name, {})).get("circuit") == MEMORY_VERSION:
                    self._recall(at, memory)

    def judge(self, frames: Frames) -> tuple[Verdict, Floats]:
        """Also gives the ballast's estimate with its two bounds, shaped (3, circuits, frames)."""
        receiver_v = frames.reading(Measure.LEVEL, self._rows)
        signals = np.zeros((len(CODES), *receiver_v.shape), np.int8)
        signals[0], ballast = self.line.follow(frames)
        hum_v = frames.reading(Measure.AC_RMS, self._rows)
        signals[1] = self.hum.follow(frames.first, hum_v, receiver_v >= self._min_v)
        signals[2:4] = layer.HEALTHY  # a lapse is over by the time it is known
        said: dict[tuple[str, int, int], Payload] = {}
        reports = []
        for finding in self._passages.follow(frames, receiver_v):
            frame, at, code, body = finding
            if code:
                self._queue(frames.first + frame, finding)
                continue
            reports.append(Report("passages", self._names[at], frames.utc_s(frame), body))
            for key, trend_code in _TRENDS.items():
                if body[key] is not None and body["shunted_v"] >= self._receivers[at].shunt_min_v:  # else no train
                    heading, said[trend_code, at, frame] = self._trends[at][key].add(frames.utc_s(frame), body[key])
                    signal = {True: layer.HOLDS, False: layer.HEALTHY, None: layer.NEITHER}[heading]
                    signals[CODES.index(trend_code), at, frame] = signal
                    self._changed.add(at)
        for due, (_, at, code, body) in self._lapses:
            if 0 <= (frame := due - frames.first) < len(frames):
                signals[CODES.index(code), at, frame], said[code, at, frame] = layer.HOLDS, body
        self._lapses = [lapse for lapse in self._lapses if lapse[0] + 2 > frames.first + len(frames)]

        def evidence(index: int, frame: int) -> Payload:
            code, at = self.conditions[index].code, index % len(self._names)
            if code == "TRACTION_JUMPER":
                return self.hum.evidence(at, frame)
            facts = said.get((code, at, frame), {"receiver_v": number(receiver_v[at, frame])})
            if code == "LINE_FAULT" and signals[0, at, frame] == layer.HOLDS:
                return facts | {"cause": self.line.known(frame).fault(at)}
            if code == "CLEAR_TREND" and "min_v" in facts:
                return facts | self._fall(at, frames, frame)
            return facts

        return Verdict(signals.reshape(-1, len(frames)), evidence, reports), ballast

    def cause(self, code: str, at: int, frames: Frames, frame: int) -> Payload:
        """What goes into the evidence of one of the table's faults as it is raised."""
        fall = self._fall(at, frames, frame) if code in OF_A_FALL else {}
        humming = self.hum.evidence(at, frame) if code in OF_A_FALL + OF_A_RISE else {}
        return humming | fall if "cause" in humming else fall

    def take_memory(self) -> dict[str, Payload]:
        changed = sorted(self._changed | self.line.changed | self.hum.changed)
        self._changed, self.line.changed, self.hum.changed = set(), set(), set()
        return {
            self._names[at]: {"circuit": MEMORY_VERSION, **self.line.memory(at), **self.hum.memory(at)}
            | {key: trend.memory() for key, trend in self._trends[at].items()}
            for at in changed
        }

    def relearn(self, at: int) -> None:
        self._recall(at, {})
        self._changed.add(at)

    def _recall(self, at: int, memory: Payload) -> None:
        self.line.recall(at, memory)
        self.hum.recall(at, memory)
        for key, trend in self._trends[at].items():
            trend.recall(memory.get(key, {}))

    def _queue(self, frame: int, lapse: Finding) -> None:
        """Each is raised in a frame of its own, with one after it in which it clears."""
        taken = [due + 2 for due, other in self._lapses if other.at == lapse.at]
        self._lapses.append((max([frame, *taken]), lapse))

    def _fall(self, at: int, frames: Frames, frame: int) -> Payload:
        cause = self.line.cause(at, frames, frame)
        return {"cause": cause} if cause else {}
