"""Judges a DC machine's throws, and learns from the healthy ones.

A throw is put through these steps in order, and the first that finds something ends the judging.

1. `running_faults.find_slip` looks for POINT_FRICTION and POINT_FRICTION_CURRENT, even while the motor runs.
2. A motor that still runs can otherwise show only POINT_SLOW, by `learning.runs_far_too_long`.
3. A throw of another kind of machine than the baseline's is not diagnosed.
4. A throw that is too short is POINT_INTERRUPTED, unless it began with the blades midway: see `_judge_short`.
5. Any other throw is whole. Once there is a baseline, `curve_faults.find_faults` looks for POINT_START_CURRENT,
   POINT_JERKY, POINT_DIRTY_CHAIRS, POINT_SPRINGING, POINT_SLOW, POINT_MOTOR and POINT_ABNORMAL. With or without one, a
   throw that outlasts the longest allowed is POINT_SLOW.
"""

from collections.abc import Sequence
from dataclasses import replace

from monitor.assets.points.config import PointsConfig
from monitor.assets.points.dc import curve_faults, running_faults
from monitor.assets.points.dc.baseline import Baseline
from monitor.assets.points.dc.norm import LEAST_TOLERANCES, Norm
from monitor.assets.points.dc.shape import Shape
from monitor.assets.points.learning import DurationLimits, limits_while_learning, runs_far_too_long
from monitor.assets.points.result import DIRECTIONS, Circumstances, Result, UsualCurve, evidence_over
from monitor.assets.points.throw import Flaw, Throw
from monitor.core.json import Json


class DcRules:
    def __init__(self, config: PointsConfig, memory: Json) -> None:
        self._config = config
        stored = memory.get("baselines", {}) if memory.get("phases") == 1 else {}
        self.baselines = {direction: Baseline(baseline) for direction, baseline in stored.items()}

    def memory(self) -> Json:
        return {"baselines": {direction: baseline.stored() for direction, baseline in self.baselines.items()}}

    def forget(self) -> None:
        self.baselines.clear()

    def fix_baselines(self, healthy: Sequence[tuple[Throw, Circumstances]]) -> None:
        """A direction that has no healthy throw of its own is judged against those of the other."""
        shapes = [Shape.of(throw, bands=circumstances.bands) for throw, circumstances in healthy]
        if any(curve_faults.is_another_kind(shape, Norm(shapes[0], LEAST_TOLERANCES)) for shape in shapes):
            raise ValueError("the baseline is of another kind of machine than the first")
        for direction in DIRECTIONS:
            own_shapes = [shape for shape, (throw, _) in zip(shapes, healthy, strict=True) if throw.sign == direction]
            self.baselines[direction] = Baseline.fixed(own_shapes or shapes)

    def judge(self, throw: Throw, circumstances: Circumstances, began_midway: bool) -> Result:
        """`began_midway` says that the throw before this one left the blades short of their place."""
        direction = circumstances.direction or throw.sign
        baseline = self.baselines.get(direction) or Baseline()
        environment = baseline.believable(circumstances.environment, throw)
        norm = baseline.norm(environment)
        result = Result(throw, direction, UsualCurve(norm.shape.duration_s, norm.shape.current_a) if norm else None)

        if throw.flaw is Flaw.END_UNSEEN:  # What was seen of it can still show a slip.
            self._judge_slip(result, replace(throw, ended=False), norm)
        if throw.flaw:
            return result
        self._judge_slip(result, throw, norm)
        if not throw.ended:
            self._judge_still_running(result, norm)
            return result
        if result.findings:
            return result

        shape = Shape.of(throw, norm.shape if norm else None, circumstances.bands)
        self._judge_ended(result, shape, norm, began_midway)
        if result.whole:
            self.baselines[direction] = baseline
            if not circumstances.maintenance:
                baseline.observe(shape, environment, healthy=not result.findings and not began_midway)
            result.trend = baseline.trend()
        return result

    def _judge_slip(self, result: Result, throw: Throw, norm: Norm | None) -> None:
        result.findings = running_faults.find_slip(throw, norm, self._config)
        result.left_midway = bool(result.findings)

    def _judge_still_running(self, result: Result, norm: Norm | None) -> None:
        longest_s = self._config.longest_s
        if norm:
            result.no_fault_before_s = min(running_faults.OVERRUN_RATIO * norm.shape.duration_s, longest_s)
        if not result.findings and runs_far_too_long(result.throw, longest_s):
            result.findings["POINT_SLOW"] = evidence_over(result.throw, max_duration_s=longest_s)

    def _judge_ended(self, result: Result, shape: Shape, norm: Norm | None, began_midway: bool) -> None:
        throw = result.throw
        result.has_spectrum = shape.bands is not None and norm is not None and norm.shape.bands is not None
        if norm and curve_faults.is_another_kind(shape, norm):
            result.not_diagnosed = Flaw.ANOTHER_KIND
            return
        limits = self._duration_limits(result.direction, norm)
        if throw.duration_s < limits.min_s or (norm and curve_faults.is_short(shape, norm)):
            self._judge_short(result, shape, norm, began_midway, limits.min_s)
            return
        if norm:
            result.findings |= curve_faults.find_faults(shape, norm)
        if throw.duration_s > limits.max_s:
            result.findings.setdefault("POINT_SLOW", evidence_over(throw, max_duration_s=limits.max_s))
        result.whole = True

    def _judge_short(self, result: Result, shape: Shape, norm: Norm | None, began_midway: bool, min_s: float) -> None:
        """POINT_INTERRUPTED: the throw was too short.

        It is excused if it began midway, and either locked or has no baseline yet.
        Blades that had stopped on the way have less far to go, in either direction.
        """
        if began_midway and (norm is None or curve_faults.seems_to_lock(shape, norm)):
            result.not_diagnosed = Flaw.FROM_MIDWAY
        else:
            result.findings["POINT_INTERRUPTED"] = evidence_over(result.throw, min_duration_s=min_s)
            result.left_midway = True

    def _duration_limits(self, direction: str, norm: Norm | None) -> DurationLimits:
        if norm is None:
            return limits_while_learning(self.baselines, direction, self._config)
        shortest_s = norm.shape.duration_s * (1 - norm.tolerances.duration)
        return DurationLimits(min_s=max(self._config.min_duration_s, shortest_s), max_s=self._config.longest_s)
