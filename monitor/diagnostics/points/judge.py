"""Judges one machine's throws, and remembers what it has learned. The live unit and recordings both come here."""

from dataclasses import dataclass, field

import numpy as np

from firmware_protocol.converter import Floats
from monitor.alarms.events import Payload, iso_time
from monitor.diagnostics.frames import TRACE_HZ, number
from monitor.diagnostics.points import gross, signs
from monitor.diagnostics.points.baseline import LEARN_FROM, Baseline
from monitor.diagnostics.points.config import PointsConfig
from monitor.diagnostics.points.gauge import Gauge
from monitor.diagnostics.points.shape import Shape
from monitor.diagnostics.points.signs import Findings, Norm
from monitor.diagnostics.points.throw import Throw

MEMORY_VERSION = 1
DIRECTIONS = ("positive", "negative")
FINDINGS = (
    *("POINT_FRICTION", "POINT_FRICTION_CURRENT", "POINT_SPRINGING", "POINT_DIRTY_CHAIRS", "POINT_JERKY"),
    *("POINT_START_CURRENT", "POINT_MOTOR", "POINT_SLOW", "POINT_INTERRUPTED", "POINT_ABNORMAL"),
    *("POINT_PHASE_LOST", "POINT_IMBALANCE"),
)
ANOTHER_KIND = "the baseline is of another kind of machine"
FROM_MIDWAY = "it began with the blades midway"
_UNFINISHED = {"POINT_FRICTION", "POINT_INTERRUPTED", "POINT_PHASE_LOST"}
_TREND_MENDED = 0.6  # of its limit
_SHORT_AT_FIRST, _LONG_AT_FIRST = 0.5, 1.5  # of the throws seen while learning, which may be faulty themselves


@dataclass(frozen=True)
class Setting:
    """What was so as a throw began."""

    utc_s: float
    direction: str | None = None  # from the position channel; else the current's sign tells
    readings: Floats = field(default_factory=lambda: np.full(2, np.nan))  # supply volts, and °C
    bands: Floats | None = None
    maintenance: bool = False  # such a throw is judged, and not learned from


@dataclass
class Result:
    throw: Throw
    direction: str
    norm: Norm | None
    findings: Findings = field(default_factory=dict)
    not_diagnosed: str | None = None
    gauge_test: Payload | None = None
    whole: bool = False  # the blades went all the way, so what was not found is mended
    trend: Payload | None = None  # with `rising` true or false, where it is clearly either
    has_spectrum: bool = False

    def summary(self) -> Payload:
        unjudged = [] if self.norm and self.has_spectrum else ["POINT_MOTOR"]
        return {
            "direction": self.direction,
            **self.throw.measures(),
            "findings": list(self.findings),
            "not_diagnosed": self.not_diagnosed,
            "not_evaluated": unjudged,
            "learning": self.norm is None,
            "gauge_test": self.gauge_test is not None,
        }

    def details(self) -> Payload:
        def rounded(curve: Floats) -> object:
            return (np.round(curve, 3) + 0.0).tolist()

        curve: Payload = {"rate_hz": TRACE_HZ, "current_a": rounded(self.throw.curve_a)}
        if len(self.throw.phases_a) > 1:
            curve["phases_a"] = rounded(self.throw.phases_a)
        usual = self.norm and self.norm.shape
        baseline = usual and {"duration_s": round(usual.duration_s, 2), "current_a": rounded(usual.current_a)}
        return {"evidence": self.findings, "phases": self.throw.stages(), "curve": curve, "baseline": baseline}


class Judge:
    def __init__(self, config: PointsConfig, memory: Payload | None = None) -> None:
        memory = memory or {}
        self._config = config
        same_kind = memory.get("phases") == len(config.currents)
        self.baselines = {d: Baseline(stored) for d, stored in memory.get("baselines", {}).items() if same_kind}
        self.gauge = Gauge(config.gauge_test, memory.get("gauge"))
        self._midway = bool(memory.get("midway"))

    def memory(self) -> Payload:
        return {
            "v": MEMORY_VERSION,
            "phases": len(self._config.currents),
            "baselines": {direction: baseline.stored() for direction, baseline in self.baselines.items()},
            "gauge": self.gauge.stored(),
            "midway": self._midway,
        }

    def state(self) -> Payload:
        baselines = self.baselines
        scores = [baseline.health for baseline in baselines.values() if baseline.health is not None]
        needed = {d: max(1, LEARN_FROM - len(b.candidates)) for d, b in baselines.items() if not b.reference}
        return {
            "learning": bool(needed) or not baselines,
            "throws_to_learn": needed if baselines else {"positive": LEARN_FROM},
            "health": min(scores, default=None),
            "gauge_tests": {
                direction: {"time": iso_time(test["utc_s"]), "friction_a": test["friction_a"]}
                for direction, test in self.gauge.tests.items()
            },
        }

    def judge(self, throw: Throw, setting: Setting) -> Result:
        """A throw that has not ended is only looked at for gross faults, and changes nothing."""
        direction = setting.direction or throw.sign
        baseline = self.baselines.get(direction) or Baseline()
        norm = baseline.norm(setting.readings)
        result = Result(throw, direction, norm, not_diagnosed=throw.flaw)
        if throw.flaw:
            return result
        found = result.findings = gross.phase_faults(throw, self._config)
        if "POINT_PHASE_LOST" not in found:
            found |= gross.slip(throw, norm, self._config)
        if not found.keys() & _UNFINISHED:
            if throw.ended:
                self._judge_whole(result, baseline, setting)
            elif throw.duration_s > 2 * self._config.longest_s:
                found["POINT_SLOW"] = _timing(throw, max_duration_s=self._config.longest_s)
        if throw.ended:
            self._midway = bool(found.keys() & _UNFINISHED)
        if "POINT_FRICTION" in found and self.gauge.expects_a_slip(setting.utc_s):
            result.gauge_test = found.pop("POINT_FRICTION")
            if throw.ended:
                self.gauge.record(direction, setting.utc_s, result.gauge_test["friction_a"])
        return result

    def _judge_whole(self, result: Result, baseline: Baseline, setting: Setting) -> None:
        throw, norm, found = result.throw, result.norm, result.findings
        shape = Shape.of(throw, norm.shape if norm else None, setting.bands)
        result.has_spectrum = shape.bands is not None and norm is not None and norm.shape.bands is not None
        if norm and signs.is_another_kind(shape, norm):
            result.not_diagnosed = ANOTHER_KIND
            return
        min_s, max_s = self._limits_s(baseline, norm)
        if throw.duration_s < min_s or (norm and signs.is_short(shape, norm)):
            # Blades that stopped on the way have less far to go, in either direction.
            if self._midway and (norm is None or signs.ends_normally(shape, norm)):
                result.not_diagnosed = FROM_MIDWAY
            else:
                found["POINT_INTERRUPTED"] = _timing(throw, min_duration_s=min_s)
            return
        if norm:
            found |= signs.read_signs(shape, norm)
        if throw.duration_s > max_s:
            found.setdefault("POINT_SLOW", _timing(throw, max_duration_s=max_s))
        result.whole = True
        self.baselines[result.direction] = baseline
        if not setting.maintenance:
            baseline.observe(shape, setting.readings, healthy=not (found or self._midway))
        result.trend = _trend(baseline)

    def _limits_s(self, baseline: Baseline, norm: Norm | None) -> tuple[float, float]:
        min_s, max_s = self._config.min_duration_s, self._config.longest_s
        if norm:
            return max(min_s, norm.shape.duration_s * (1 - norm.tolerances[3])), max_s
        shapes = [shape for other in self.baselines.values() for shape in (*other.candidates, other.usual) if shape]
        if len(baseline.candidates) >= 3:
            max_s = min(max_s, _LONG_AT_FIRST * max(shape.duration_s for shape in baseline.candidates))
        return max(min_s, _SHORT_AT_FIRST * min((shape.duration_s for shape in shapes), default=0)), max_s


def _trend(baseline: Baseline) -> Payload | None:
    change, limits = baseline.change, baseline.trend_limits
    if change is None or _TREND_MENDED < (change / limits).max() <= 1:
        return None
    names = ("current_change", "duration_change", "max_current_change", "max_duration_change")
    numbers = {name: number(round(value, 3)) for name, value in zip(names, (*change, *limits), strict=True)}
    return {"rising": bool((change > limits).any()), "health": baseline.health, **numbers}


def _timing(throw: Throw, **limit_s: float) -> Payload:
    return {"from_s": 0.0, "to_s": throw.duration_s, **{name: number(value, 3) for name, value in limit_s.items()}}
