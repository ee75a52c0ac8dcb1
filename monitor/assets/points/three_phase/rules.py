"""Judges a three-phase machine's throws, and learns from the healthy ones.

Once the blades have locked, two phases drive a small current through the detection circuit for about a second. That is
the tail. It proves that the blades got home, and the phase that is dead in it tells the direction.

While the mains is cut, `machine` drops POINT_TAIL and POINT_NO_DETECTION, since the tail needs the mains too.

`_judge_running` looks for the faults that show while the motor runs, in this order.

- POINT_NO_START: `curve_faults.motor_did_not_start`. That ends the judging.
- POINT_PHASE_LOST: `curve_faults.phase_is_lost`. It is POINT_TAIL instead if `curve_faults.is_a_large_tail`. Either
  ends the judging, unless the lost phase came back.
- POINT_IMBALANCE: `curve_faults.phases_differ`, in a throw that has ended and has lost no phase.
- POINT_FRICTION and POINT_FRICTION_CURRENT: `stall.find_stall`. That ends the judging.
- POINT_TAIL: `tail_does_not_stop`.
- POINT_SLOW: `learning.runs_far_too_long`.

`_judge_ended` then takes a throw that has ended, unless it is of another kind of machine than the baseline's.

- A throw that is too short goes to `_judge_short` alone, for POINT_INTERRUPTED or POINT_ABNORMAL.
- POINT_NO_DETECTION: `_lacks_its_tail`.
- Once there is a baseline, `curve_faults.find_faults` looks for POINT_DIRTY_CHAIRS, POINT_START_CURRENT, POINT_SLOW,
  POINT_SPRINGING, POINT_JERKY and POINT_ABNORMAL, and `curve_faults.tail_is_wrong` for POINT_TAIL.
- POINT_SLOW is also found in a throw that outlasts the longest allowed, unless dirty chairs explain that.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import isnan
from typing import Final

from monitor.assets.points.config import PointsConfig
from monitor.assets.points.learning import DurationLimits, limits_while_learning, runs_far_too_long
from monitor.assets.points.result import DIRECTIONS, OPPOSITE, Circumstances, Result, evidence_between, evidence_over
from monitor.assets.points.three_phase import curve_faults
from monitor.assets.points.three_phase.baseline import Baseline
from monitor.assets.points.three_phase.measures import Measures
from monitor.assets.points.three_phase.migration import migrated
from monitor.assets.points.three_phase.stall import find_stall
from monitor.assets.points.throw import Flaw, Throw
from monitor.core.json import Json

# A throw is short under this share of its usual time, or under the second if it began midway. A short throw is excused
# by its tail, which shows that the blades got home. Without the tail it is POINT_INTERRUPTED.
SHORT_RATIO: Final = 0.9
SHORT_FROM_MIDWAY_RATIO: Final = 0.97
FEWEST_TAILS: Final = 3  # A machine that has shown so many has a tail, even while it is still being learned.
MISSING_TAIL_SHARE: Final = 0.6  # With the power alone, a tail is missing if the throw is short by this share of one.
PHASE_CAME_BACK_S: Final = 0.5  # A phase that came back at least so long before the end did not stop the throw.
# Which tail belongs to which direction depends on the wiring. This holds until a position channel says otherwise.
DEFAULT_DIRECTION_BY_DEAD_PHASE: Final = {"a": "positive", "b": "negative", "c": "positive"}


def tail_does_not_stop(throw: Throw, longest_s: float) -> Json | None:
    """POINT_TAIL: the tail alone has lasted longer than the longest throw allowed."""
    if throw.tail and throw.tail.duration_s > longest_s:
        return evidence_between(throw.duration_s, throw.whole_s, tail_s=throw.tail.duration_s)
    return None


class ThreePhaseRules:
    def __init__(self, config: PointsConfig, memory: Json) -> None:
        self._config = config
        stored = memory.get("three_phase", {})
        self.baselines = {direction: Baseline(baseline) for direction, baseline in stored.get("baselines", {}).items()}
        if not stored and memory.get("phases") == 3:
            self.baselines = migrated(memory.get("baselines", {}), has_position=config.position is not None)
        self._direction_by_dead_phase: dict[str, str] = dict(stored.get("directions", {}))
        self._last_direction: str = stored.get("last_direction", "negative")
        self._last_was_short_but_locked = False

    def memory(self) -> Json:
        return {
            "three_phase": {
                "baselines": {direction: baseline.stored() for direction, baseline in self.baselines.items()},
                "directions": dict(self._direction_by_dead_phase),
                "last_direction": self._last_direction,
            }
        }

    def forget(self) -> None:
        self.baselines.clear()
        self._direction_by_dead_phase.clear()

    def fix_baselines(self, healthy: Sequence[tuple[Throw, Circumstances]]) -> None:
        throws = [throw for throw, _ in healthy]
        if any(curve_faults.is_another_kind(throw, Measures.of(throw), Measures.of(throws[0])) for throw in throws):
            raise ValueError("the baseline is of another kind of machine than the first")
        # A few throws say more of both directions together than of each alone.
        self.baselines = dict.fromkeys(DIRECTIONS, Baseline.fixed(throws))

    def judge(self, throw: Throw, circumstances: Circumstances, began_midway: bool) -> Result:
        """`began_midway` says that the throw before this one left the blades short of their place."""
        direction = circumstances.direction or self._direction_of(throw)
        baseline = self.baselines.get(direction) or Baseline()
        usual = baseline.usual()
        result = Result(throw, direction, baseline.curve(usual) if usual else None)
        if throw.flaw is Flaw.END_UNSEEN:  # What was seen of it is judged as a throw that still runs.
            result.throw = replace(throw, ended=False)
            self._judge_running(result, Measures.of(throw), usual, began_midway)
            result.throw = throw
        if throw.flaw:
            return result

        measures = Measures.of(throw)
        is_explained = self._judge_running(result, measures, usual, began_midway)
        if not throw.ended:
            return result
        if not is_explained:
            self._judge_ended(result, measures, usual, began_midway)

        self._remember_direction(throw, direction)
        self._last_was_short_but_locked = result.not_diagnosed is Flaw.FROM_MIDWAY and throw.tail is not None
        if result.whole:
            self.baselines[direction] = baseline
            if not circumstances.maintenance:
                baseline.observe(throw, measures, healthy=not result.findings and not began_midway)
            result.trend = baseline.trend()
        return result

    def _direction_of(self, throw: Throw) -> str:
        """Returns the direction that the tail's dead phase stands for.

        A throw that has no tail is taken to go back from the last. With no tails at all, every throw is positive.
        """
        dead_phase = throw.tail.dead_phase if throw.tail else None
        known = self._direction_by_dead_phase
        if dead_phase is None:
            return OPPOSITE[self._last_direction] if known and throw.has_currents else "positive"
        if dead_phase in known:
            return known[dead_phase]
        if known:
            direction_learned_last = list(known.values())[-1]
            return OPPOSITE[direction_learned_last]
        return DEFAULT_DIRECTION_BY_DEAD_PHASE[dead_phase]

    def _remember_direction(self, throw: Throw, direction: str) -> None:
        self._last_direction = direction
        if throw.tail and throw.tail.dead_phase:
            self._direction_by_dead_phase[throw.tail.dead_phase] = direction

    def _judge_running(self, result: Result, measures: Measures, usual: Measures | None, began_midway: bool) -> bool:
        """Looks for the faults that show while the motor runs. Returns whether one of them explains the whole throw."""
        throw, findings, config = result.throw, result.findings, self._config

        if no_start := curve_faults.motor_did_not_start(throw, measures, usual):
            had_time_to_start = throw.ended or throw.duration_s > config.min_duration_s
            if had_time_to_start:
                findings["POINT_NO_START"] = no_start
            result.left_midway = began_midway
            return True

        if lost_phase := curve_faults.phase_is_lost(throw):
            if curve_faults.is_a_large_tail(lost_phase, throw, usual):
                findings["POINT_TAIL"] = lost_phase
                return True
            findings["POINT_PHASE_LOST"] = lost_phase
            lost_to_the_end = lost_phase["to_s"] > throw.duration_s - PHASE_CAME_BACK_S
            if lost_to_the_end:
                result.left_midway = throw.tail is None
                return True
        elif throw.ended and (imbalance := curve_faults.phases_differ(throw, config.max_imbalance)):
            findings["POINT_IMBALANCE"] = imbalance

        if stall := find_stall(throw, usual or self._first_impression(result.direction), config, began_midway):
            findings |= stall.findings
            result.left_midway = not stall.freed or self._lacks_its_tail(throw, usual)
            return True

        if endless_tail := tail_does_not_stop(throw, config.longest_s):
            findings["POINT_TAIL"] = endless_tail
        if runs_far_too_long(throw, config.longest_s):
            findings["POINT_SLOW"] = evidence_over(throw, max_duration_s=config.longest_s)
        return False

    def _judge_ended(self, result: Result, measures: Measures, usual: Measures | None, began_midway: bool) -> None:
        throw, findings = result.throw, result.findings
        if usual and curve_faults.is_another_kind(throw, measures, usual):
            result.not_diagnosed = Flaw.ANOTHER_KIND
            return
        if usual:
            limits = DurationLimits(self._config.min_duration_s, self._config.longest_s)
        else:
            limits = limits_while_learning(self.baselines, result.direction, self._config)
        if throw.duration_s < limits.min_s or (usual and _is_shorter_than_usual(throw, usual, began_midway)):
            min_s = max(limits.min_s, SHORT_RATIO * usual.duration_s) if usual else limits.min_s
            self._judge_short(result, began_midway, min_s)
            return

        if self._lacks_its_tail(throw, usual):
            findings["POINT_NO_DETECTION"] = evidence_over(throw) | {"missing": "tail"}
            result.left_midway = True
        if usual:
            findings |= curve_faults.find_faults(throw, measures, usual)
            if result.left_midway:  # Blades that spring still get there. This rise was the beginning of a stall.
                findings.pop("POINT_SPRINGING", None)
            if wrong_tail := curve_faults.tail_is_wrong(throw, measures, usual):
                findings["POINT_TAIL"] = wrong_tail
        if throw.duration_s > limits.max_s and "POINT_DIRTY_CHAIRS" not in findings:
            findings.setdefault("POINT_SLOW", evidence_over(throw, max_duration_s=limits.max_s))
        result.whole = not result.left_midway

    def _judge_short(self, result: Result, began_midway: bool, min_s: float) -> None:
        """POINT_INTERRUPTED: the throw was too short, and nothing says that the blades got home.

        Blades that had stopped on the way have less far to go, either way. So a short throw is excused if a tail proves
        that it locked, or if it began midway on a machine that would show no tail.

        POINT_ABNORMAL: two throws in a row were short and locked. The first ended in its place, so the second cannot
        have begun midway.
        """
        throw = result.throw
        evidence = evidence_over(throw, min_duration_s=min_s)
        if throw.tail and self._last_was_short_but_locked:
            result.findings["POINT_ABNORMAL"] = evidence
        elif throw.tail or (began_midway and not self._would_show_a_tail(throw)):
            result.not_diagnosed = Flaw.FROM_MIDWAY
        else:
            result.findings["POINT_INTERRUPTED"] = evidence
            result.left_midway = True

    def _lacks_its_tail(self, throw: Throw, usual: Measures | None) -> bool:
        """POINT_NO_DETECTION: the throw has no tail, on a machine that is known to have one.

        The power alone can hide a tail, so there the throw must also end under load, or be short by about a tail.
        """
        if throw.tail:
            return False
        if throw.has_currents:
            return self._machine_has_a_tail()
        if usual is None:
            return False
        cut_off_under_load = self._would_show_a_tail(throw) and curve_faults.ends_under_load(throw, usual)
        return cut_off_under_load or _is_short_only_by_its_tail(throw, usual)

    def _machine_has_a_tail(self) -> bool:
        return sum(baseline.tails_seen for baseline in self.baselines.values()) >= FEWEST_TAILS

    def _would_show_a_tail(self, throw: Throw) -> bool:
        """A tail would be seen if the blades locked. In the power alone, some machines' are found only now and then."""
        found_every_time = any(baseline.had_a_tail_every_time for baseline in self.baselines.values())
        return self._machine_has_a_tail() and (throw.has_currents or found_every_time)

    def _first_impression(self, direction: str) -> Measures | None:
        return self.baselines[direction].first_impression() if direction in self.baselines else None


def _is_shorter_than_usual(throw: Throw, usual: Measures, began_midway: bool) -> bool:
    least_ratio = SHORT_FROM_MIDWAY_RATIO if began_midway else SHORT_RATIO
    return curve_faults.duration_ratio(throw, usual) < least_ratio and not _is_short_only_by_its_tail(throw, usual)


def _is_short_only_by_its_tail(throw: Throw, usual: Measures) -> bool:
    """With the power alone, the motor has run for its usual time and the tail's time is missing."""
    if throw.has_currents or throw.tail or isnan(usual.tail_s):
        return False
    missing_s = usual.whole_s - throw.whole_s
    motor_ran_its_time = throw.duration_s >= SHORT_RATIO * usual.duration_s
    return motor_ran_its_time and missing_s >= MISSING_TAIL_SHARE * usual.tail_s
