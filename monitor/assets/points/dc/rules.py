"""Judges a DC machine's throws, and learns from the healthy ones."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Final

from monitor.assets.points.config import PointsConfig
from monitor.assets.points.dc import curve_faults, running_faults
from monitor.assets.points.dc.baseline import Baseline
from monitor.assets.points.dc.curve_faults import TOLERANCES, Norm
from monitor.assets.points.dc.shape import Shape
from monitor.assets.points.learning import limits_while_learning_s
from monitor.assets.points.result import DIRECTIONS, Result, Setting, UsualCurve, all_through
from monitor.assets.points.throw import Flaw, Throw
from monitor.core.json import Json

RUNS_ON_RATIO: Final = 2  # A motor that runs lightly for so many times the longest throw is slow, before it has ended.


class DcRules:
    def __init__(self, config: PointsConfig, memory: Json) -> None:
        self._config = config
        stored = memory.get("baselines", {}) if memory.get("phases") == 1 else {}
        self.baselines = {direction: Baseline(baseline) for direction, baseline in stored.items()}

    def memory(self) -> Json:
        return {"baselines": {direction: baseline.stored() for direction, baseline in self.baselines.items()}}

    def forget(self) -> None:
        self.baselines.clear()

    def fix_baselines(self, healthy: Sequence[tuple[Throw, Setting]]) -> None:
        shapes = [Shape.of(throw, bands=setting.bands) for throw, setting in healthy]
        if any(curve_faults.is_another_kind(shape, Norm(shapes[0], TOLERANCES)) for shape in shapes):
            raise ValueError("the baseline is of another kind of machine than the first")
        for direction in DIRECTIONS:
            own = [shape for shape, (throw, _) in zip(shapes, healthy, strict=True) if throw.sign == direction]
            self.baselines[direction] = Baseline.fixed(own or shapes)

    def judge(self, throw: Throw, setting: Setting, began_midway: bool) -> Result:
        direction = setting.direction or throw.sign
        baseline = self.baselines.get(direction) or Baseline()
        weather = baseline.believed(setting.weather, throw)
        norm = baseline.norm(weather)
        result = Result(throw, direction, UsualCurve(norm.shape.duration_s, norm.shape.current_a) if norm else None)
        longest_s = self._config.longest_s
        if throw.flaw is Flaw.END_UNSEEN:  # What was seen of it can still show a slip.
            result.findings = running_faults.slip(replace(throw, ended=False), norm, self._config)
            result.left_midway = bool(result.findings)
        if throw.flaw:
            return result
        result.findings = running_faults.slip(throw, norm, self._config)
        result.left_midway = bool(result.findings)
        if not throw.ended:
            result.quiet_s = min(running_faults.OVERRUN_RATIO * norm.shape.duration_s, longest_s) if norm else 0.0
            if not result.findings and throw.duration_s > RUNS_ON_RATIO * longest_s:
                result.findings["POINT_SLOW"] = all_through(throw, max_duration_s=longest_s)
        elif not result.findings:
            shape = Shape.of(throw, norm.shape if norm else None, setting.bands)
            self._judge_ended(result, shape, norm, began_midway)
            if result.whole:
                self.baselines[direction] = baseline
                if not setting.maintenance:
                    baseline.observe(shape, weather, healthy=not (result.findings or began_midway))
                result.trend = baseline.trend()
        return result

    def _judge_ended(self, result: Result, shape: Shape, norm: Norm | None, began_midway: bool) -> None:
        throw = result.throw
        result.has_spectrum = shape.bands is not None and norm is not None and norm.shape.bands is not None
        if norm and curve_faults.is_another_kind(shape, norm):
            result.not_diagnosed = Flaw.ANOTHER_KIND
            return
        min_s, max_s = self._limits_s(result.direction, norm)
        if throw.duration_s < min_s or (norm and curve_faults.is_short(shape, norm)):
            # Blades that stopped on the way have less far to go, in either direction.
            if began_midway and (norm is None or curve_faults.ends_normally(shape, norm)):
                result.not_diagnosed = Flaw.FROM_MIDWAY
            else:
                result.findings["POINT_INTERRUPTED"] = all_through(throw, min_duration_s=min_s)
                result.left_midway = True
            return
        if norm:
            result.findings |= curve_faults.read_signs(shape, norm)
        if throw.duration_s > max_s:
            result.findings.setdefault("POINT_SLOW", all_through(throw, max_duration_s=max_s))
        result.whole = True

    def _limits_s(self, direction: str, norm: Norm | None) -> tuple[float, float]:
        if norm is None:
            return limits_while_learning_s(self.baselines, direction, self._config)
        shortest_s = norm.shape.duration_s * (1 - norm.tolerances.duration)
        return max(self._config.min_duration_s, shortest_s), self._config.longest_s
