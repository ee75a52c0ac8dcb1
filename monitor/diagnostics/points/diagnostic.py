"""Follows each set of points through its throws, and says what each one shows."""

from collections import deque
from collections.abc import Iterator, Mapping
from itertools import product
from statistics import median

import numpy as np

from monitor.alarms import layer
from monitor.alarms.events import Payload, iso_time
from monitor.alarms.layer import Condition
from monitor.diagnostics.base import Context, Diagnostic, Report, Verdict, View
from monitor.diagnostics.frames import FRAME_S, TRACE_HZ, TRACE_POINTS, Frames, Measure, Quality, number
from monitor.diagnostics.history import History
from monitor.diagnostics.points.config import PointsConfig
from monitor.diagnostics.points.segment import Run, Segmenter
from monitor.diagnostics.points.throw import SLIP_S, Throw

FRICTION, SLOW, INTERRUPTED = CODES = ("POINT_FRICTION", "POINT_SLOW", "POINT_INTERRUPTED")
DIRECTIONS = ("positive", "negative")
SHORT, SHORT_AT_FIRST, LONG = 0.6, 0.5, 1.5  # of the machine's usual duration
_USUAL_FROM, _USUAL_OF = 3, 15  # healthy throws
_ROWS = list(product(CODES, DIRECTIONS))

Finding = tuple[int, str, str, int, Payload]  # frame, code, direction, signal, evidence


class Machine:
    def __init__(self, name: str, config: PointsConfig, row: int) -> None:
        self.name, self.config, self.row = name, config, row
        self.segmenter = Segmenter(config.idle_a)
        self.last_throw: Payload | None = None
        self._durations_s = {direction: deque[float](maxlen=_USUAL_OF) for direction in DIRECTIONS}
        self._found: dict[str, Payload] = {}  # in the run that is going on
        self._run: Run | None = None
        self._pairs = History(1, 2)

    def follow(self, frames: Frames, reports: list[Report]) -> Iterator[Finding]:
        quality = frames.values[Measure.QUALITY, self.row]
        sharp = np.where((quality == Quality.DAMAGED).repeat(TRACE_POINTS), np.nan, frames.trace(self.row))
        # Beside a large enough transient the canceller cannot see the hum. The mean of two points nulls 50 Hz anyway.
        trace = self._pairs.windows(sharp[None]).mean(axis=2).reshape(-1, TRACE_POINTS)
        sharp = sharp.reshape(trace.shape)
        frame = 0
        while (frame := frame + self.segmenter.skip_rest(trace[frame : frame + 600])) < len(trace):
            first = (frames.first + frame - 1) * TRACE_POINTS + 1
            run = self.segmenter.step(first, trace[frame], sharp[frame], bool(quality[frame] == Quality.CLIPPED))
            if run is not self._run:
                self._run, self._found = run, {}
            if run and run.can_be_judged and quality[frame] != Quality.STUCK:
                yield from self._judge(run, frames, frame, reports)
            frame += 1

    def _judge(self, run: Run, frames: Frames, frame: int, reports: list[Report]) -> Iterator[Finding]:
        # While the motor runs, a look twice a second finds a throw that will never end.
        if not run.ended and (run.duration_s < SLIP_S or (frames.first + frame) % 5 or FRICTION in self._found):
            return
        throw = Throw.measure(run.curve())
        min_s, max_s = self._limits_s(throw.direction)
        measures = {
            "direction": throw.direction,
            "duration_s": run.duration_s,
            "inrush_a": number(throw.inrush_a, 3),
            "running_a": number(throw.running_a, 3),
        }
        found: dict[str, Payload] = {}
        if slip_a := throw.slip_a(overdue=run.duration_s > max_s):
            found[FRICTION] = {"friction_a": number(slip_a, 3)}
        elif run.duration_s > (max_s if run.ended else 2 * max_s) and FRICTION not in self._found:
            found[SLOW] = {"max_duration_s": number(max_s, 3)}
        elif run.ended and run.seen_from_rest and run.duration_s < min_s and not self._found:
            found[INTERRUPTED] = {"min_duration_s": number(min_s, 3)}
        for code in found.keys() - self._found.keys():
            self._found[code] = found[code]
            yield frame, code, throw.direction, layer.HOLDS, measures | found[code]
        if not run.ended:
            return

        if run.seen_from_rest and not self._found:  # only a whole, sound throw shows that the points are free again
            self._durations_s[throw.direction].append(run.duration_s)
            for code in CODES:
                yield frame, code, throw.direction, layer.HEALTHY, measures
        start_utc_s = frames.utc_s(frame) - (frames.first + frame) * FRAME_S + run.start / TRACE_HZ
        self.last_throw = {"start": iso_time(start_utc_s), **measures, "findings": list(self._found)}
        body = self.last_throw | {
            "complete": run.seen_from_rest,
            "clipped": run.clipped,
            "phases": throw.phases(),
            "curve": {"rate_hz": TRACE_HZ, "current_a": (np.round(throw.curve_a, 3) + 0.0).tolist()},
        }
        reports.append(Report("throws", self.name, frames.utc_s(frame), body))

    def _limits_s(self, direction: str) -> tuple[float, float]:
        recent = self._durations_s[direction]
        if len(recent) < _USUAL_FROM:  # a first throw may itself be faulty, so it is trusted less
            seen = [duration_s for durations in self._durations_s.values() for duration_s in durations]
            return max(self.config.min_duration_s, SHORT_AT_FIRST * min(seen, default=0)), self.config.max_duration_s
        usual_s = median(recent)
        return max(self.config.min_duration_s, SHORT * usual_s), min(self.config.max_duration_s, LONG * usual_s)


class Points(Diagnostic):
    config_model = PointsConfig

    def __init__(self, assets: Mapping[str, PointsConfig], context: Context) -> None:
        self._machines = [
            Machine(name, config, context.rows[config.current.channel])
            for name, config in assets.items()
            if config.current.channel in context.rows
        ]
        self.conditions = [Condition(m.name, code, 0.0, direction) for m in self._machines for code, direction in _ROWS]

    def judge(self, frames: Frames) -> Verdict:
        signals = np.zeros((len(self.conditions), len(frames)), np.int8)
        evidence: dict[tuple[int, int], Payload] = {}
        reports: list[Report] = []
        for at, machine in enumerate(self._machines):
            for frame, code, direction, signal, facts in machine.follow(frames, reports):
                row = at * len(_ROWS) + _ROWS.index((code, direction))
                signals[row, frame], evidence[row, frame] = signal, facts
        return Verdict(signals, lambda row, frame: evidence[row, frame], reports)

    def views(self, frames: Frames) -> dict[str, View]:
        views = {}
        for machine in self._machines:
            quality = frames.quality(machine.row)
            current_a = number(frames.values[Measure.LEVEL, machine.row, -1], 3) if quality == "good" else None
            body = {
                "kind": "points",
                "moving": machine.segmenter.run is not None,
                "readings": {"current_a": {"value": current_a, "quality": quality}},
                "last_throw": machine.last_throw,
            }
            views[machine.name] = View(quality != "good", True, body)
        return views
