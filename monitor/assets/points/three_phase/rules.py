"""Judges a three-phase machine's throws, and learns from the healthy ones."""

from collections.abc import Sequence
from dataclasses import replace
from math import isnan
from typing import Final

from monitor.assets.points.config import PointsConfig
from monitor.assets.points.learning import limits_while_learning_s
from monitor.assets.points.result import DIRECTIONS, OPPOSITE, Result, Setting, all_through, between
from monitor.assets.points.three_phase import signs
from monitor.assets.points.three_phase.baseline import Baseline
from monitor.assets.points.three_phase.measures import Measures
from monitor.assets.points.three_phase.migration import migrated
from monitor.assets.points.three_phase.stall import find_stall
from monitor.assets.points.throw import Flaw, Throw
from monitor.core.json import Json

SHORT_RATIO: Final = 0.9  # of the usual time
SHORT_AFTER_A_FAILURE_RATIO: Final = 0.97
FEWEST_TAILS: Final = 3  # A machine that has shown so many has a tail, even while it is still being learned.
MISSING_TAIL_SHARE: Final = 0.6  # With the power alone, the whole must also be shorter by this share of a tail.
RUNS_ON_RATIO: Final = 2  # A motor that runs lightly for so many times the longest throw is slow, before it has ended.
PHASE_CAME_BACK_S: Final = 0.5  # A phase that was lost no later than this before the end did not stop the throw.
# Which tail belongs to which direction depends on the wiring. This holds until a position channel says otherwise.
USUAL_DIRECTIONS: Final = {"a": "positive", "b": "negative", "c": "positive"}


class ThreePhaseRules:
    def __init__(self, config: PointsConfig, memory: Json) -> None:
        self._config = config
        stored = memory.get("three_phase", {})
        self.baselines = {direction: Baseline(baseline) for direction, baseline in stored.get("baselines", {}).items()}
        if not stored and memory.get("phases") == 3:
            self.baselines = migrated(memory.get("baselines", {}), has_position=config.position is not None)
        self._directions: dict[str, str] = dict(stored.get("directions", {}))  # by the phase that is dead in the tail
        self._last_direction: str = stored.get("last_direction", "negative")
        self._last_was_short = False

    def memory(self) -> Json:
        baselines = {direction: baseline.stored() for direction, baseline in self.baselines.items()}
        directions = {"directions": dict(self._directions), "last_direction": self._last_direction}
        return {"three_phase": {"baselines": baselines, **directions}}

    def forget(self) -> None:
        self.baselines.clear()
        self._directions.clear()

    def fix_baselines(self, healthy: Sequence[tuple[Throw, Setting]]) -> None:
        throws = [throw for throw, _ in healthy]
        if any(signs.is_another_kind(throw, Measures.of(throw), Measures.of(throws[0])) for throw in throws):
            raise ValueError("the baseline is of another kind of machine than the first")
        # A few throws say more of both directions together than of each alone.
        self.baselines = dict.fromkeys(DIRECTIONS, Baseline.fixed(throws))

    def judge(self, throw: Throw, setting: Setting, began_midway: bool) -> Result:
        direction = setting.direction or self._direction_of(throw)
        baseline = self.baselines.get(direction) or Baseline()
        usual = baseline.usual()
        result = Result(throw, direction, usual and baseline.curve(usual))
        if throw.flaw is Flaw.END_UNSEEN:  # What was seen of it can still show a gross fault.
            result.throw = replace(throw, ended=False)
            self._judge_running(result, Measures.of(throw), usual, began_midway)
            result.throw = throw
        if throw.flaw:
            return result
        measures = Measures.of(throw)
        failed = self._judge_running(result, measures, usual, began_midway)
        if not throw.ended:
            return result
        if not failed:
            self._judge_ended(result, measures, usual, began_midway)
        self._remember_direction(throw, direction)
        self._last_was_short = result.not_diagnosed is Flaw.FROM_MIDWAY and throw.tail is not None
        if result.whole:
            self.baselines[direction] = baseline
            if not setting.maintenance:
                baseline.observe(throw, measures, healthy=not (result.findings or began_midway))
            result.trend = baseline.trend()
        return result

    def _direction_of(self, throw: Throw) -> str:
        """A throw that has no tail is taken to go back from the last. With no tails at all, every throw is positive."""
        dead_phase = throw.tail.dead_phase if throw.tail else None
        if dead_phase is None:
            return OPPOSITE[self._last_direction] if self._directions and throw.has_currents else "positive"
        if dead_phase in self._directions:
            return self._directions[dead_phase]
        known = list(self._directions.values())
        return OPPOSITE[known[-1]] if known else USUAL_DIRECTIONS[dead_phase]

    def _remember_direction(self, throw: Throw, direction: str) -> None:
        self._last_direction = direction
        if throw.tail and throw.tail.dead_phase:
            self._directions[throw.tail.dead_phase] = direction

    def _judge_running(self, result: Result, measures: Measures, usual: Measures | None, began_midway: bool) -> bool:
        """Looks for the faults that show while the motor runs. Returns whether one of them explains the whole throw."""
        throw, found, longest_s = result.throw, result.findings, self._config.longest_s
        if no_start := signs.motor_did_not_start(throw, measures, usual):
            if throw.ended or throw.duration_s > self._config.min_duration_s:
                found["POINT_NO_START"] = no_start
            result.left_midway = began_midway
            return True
        lost = signs.phase_is_lost(throw)
        if lost and signs.is_a_large_tail(lost, throw, usual):
            found["POINT_TAIL"] = lost
            return True
        if lost:
            found["POINT_PHASE_LOST"] = lost
            if lost["to_s"] > throw.duration_s - PHASE_CAME_BACK_S:
                result.left_midway = throw.tail is None
                return True
        elif throw.ended and (imbalance := signs.phases_differ(throw, self._config.max_imbalance)):
            found["POINT_IMBALANCE"] = imbalance
        if stall := find_stall(throw, usual or self._first_impression(result.direction), self._config, began_midway):
            found |= stall.findings
            result.left_midway = not stall.freed or self._lacks_its_tail(throw, usual)
            return True
        if throw.tail and throw.tail.duration_s > longest_s:
            found["POINT_TAIL"] = between(throw.duration_s, throw.whole_s, tail_s=throw.tail.duration_s)
        if not throw.ended and throw.duration_s > RUNS_ON_RATIO * longest_s:
            found["POINT_SLOW"] = all_through(throw, max_duration_s=longest_s)
        return False

    def _judge_ended(self, result: Result, measures: Measures, usual: Measures | None, began_midway: bool) -> None:
        throw, found = result.throw, result.findings
        if usual and signs.is_another_kind(throw, measures, usual):
            result.not_diagnosed = Flaw.ANOTHER_KIND
            return
        min_s, max_s = self._config.min_duration_s, self._config.longest_s
        is_short = False
        if usual:
            least_ratio = SHORT_AFTER_A_FAILURE_RATIO if began_midway else SHORT_RATIO
            is_short = signs.duration_ratio(throw, usual) < least_ratio and not self._only_lacks_its_tail(throw, usual)
        else:
            min_s, max_s = limits_while_learning_s(self.baselines, result.direction, self._config)
        if is_short or throw.duration_s < min_s:
            self._judge_short(result, usual, began_midway, max(min_s, SHORT_RATIO * usual.duration_s if usual else 0))
            return

        if self._lacks_its_tail(throw, usual):
            found["POINT_NO_DETECTION"] = all_through(throw) | {"missing": "tail"}
            result.left_midway = True
        if usual:
            found |= signs.read_signs(throw, measures, usual)
            if result.left_midway:  # Blades that spring still get there. This rise was the beginning of a stall.
                found.pop("POINT_SPRINGING", None)
            if wrong_tail := signs.tail_is_wrong(throw, measures, usual):
                found["POINT_TAIL"] = wrong_tail
        if throw.duration_s > max_s and "POINT_DIRTY_CHAIRS" not in found:
            found.setdefault("POINT_SLOW", all_through(throw, max_duration_s=max_s))
        result.whole = not result.left_midway

    def _judge_short(self, result: Result, usual: Measures | None, began_midway: bool, min_s: float) -> None:
        """Blades that stopped on the way have less far to go, either way. A tail proves that they got there."""
        throw = result.throw
        evidence = all_through(throw, min_duration_s=min_s)
        if throw.tail and self._last_was_short:  # That one ended in its place, so this one did not begin midway.
            result.findings["POINT_ABNORMAL"] = evidence
        elif throw.tail or (began_midway and not self._would_show_a_tail(throw)):
            result.not_diagnosed = Flaw.FROM_MIDWAY
        else:
            result.findings["POINT_INTERRUPTED"], result.left_midway = evidence, True

    def _first_impression(self, direction: str) -> Measures | None:
        return self.baselines[direction].first_impression() if direction in self.baselines else None

    def _has_a_tail(self) -> bool:
        return sum(baseline.tails_seen for baseline in self.baselines.values()) >= FEWEST_TAILS

    def _would_show_a_tail(self, throw: Throw) -> bool:
        """In the power alone, some machines' tails are found only now and then."""
        every_time = any(baseline.had_a_tail_every_time for baseline in self.baselines.values())
        return self._has_a_tail() and (throw.has_currents or every_time)

    def _lacks_its_tail(self, throw: Throw, usual: Measures | None) -> bool:
        if throw.has_currents:
            return throw.tail is None and self._has_a_tail()
        if usual is None or throw.tail:
            return False
        cut_off_under_load = self._would_show_a_tail(throw) and signs.ends_under_load(throw, usual)
        return cut_off_under_load or self._only_lacks_its_tail(throw, usual)

    def _only_lacks_its_tail(self, throw: Throw, usual: Measures) -> bool:
        """With the power alone, the motor has run for its usual time and the tail's time is missing."""
        if throw.has_currents or throw.tail or isnan(usual.tail_s):
            return False
        missing_s = usual.whole_s - throw.whole_s
        return missing_s >= MISSING_TAIL_SHARE * usual.tail_s and throw.duration_s >= SHORT_RATIO * usual.duration_s
