"""Judges one machine's throws, and remembers what it has learned. The live unit and recordings both come here."""

from collections.abc import Sequence
from typing import Final

from monitor.assets.points.config import PointsConfig
from monitor.assets.points.dc.finder import DcFinder
from monitor.assets.points.dc.rules import DcRules
from monitor.assets.points.gauge import Gauge
from monitor.assets.points.learning import LEARN_FROM
from monitor.assets.points.result import Circumstances, Result, evidence_over
from monitor.assets.points.segment import Finder
from monitor.assets.points.three_phase.finder import CurrentsFinder, PowerFinder
from monitor.assets.points.three_phase.rules import ThreePhaseRules
from monitor.assets.points.throw import Flaw, Throw
from monitor.core.json import Json, iso_time

MEMORY_VERSION: Final = 2


def finder_for(config: PointsConfig) -> Finder:
    if config.current:
        return DcFinder(config.idle_a)
    return CurrentsFinder(config.idle_a, config.idle_w) if config.currents else PowerFinder(config.idle_w)


class Judge:
    def __init__(self, config: PointsConfig, memory: Json | None = None) -> None:
        memory = memory or {}
        self._config = config
        self._rules = DcRules(config, memory) if config.current else ThreePhaseRules(config, memory)
        self.gauge = Gauge(config.gauge_test, memory.get("gauge"))
        self._blades_are_midway = bool(memory.get("midway"))

    def memory(self) -> Json:
        return {
            "v": MEMORY_VERSION,
            "phases": len(self._config.currents),
            **self._rules.memory(),
            "gauge": self.gauge.stored(),
            "midway": self._blades_are_midway,
        }

    def relearn(self) -> None:
        self._rules.forget()

    def fix_baselines(self, healthy: Sequence[tuple[Throw, Circumstances]]) -> None:
        """Judges against these from now on, and learns no more. Raises ValueError if they are not of one machine."""
        self._rules.fix_baselines(healthy)

    @property
    def directions(self) -> list[str]:
        """Returns the directions in which a whole throw has been seen."""
        return list(self._rules.baselines)

    def state(self) -> Json:
        baselines = self._rules.baselines
        scores = [baseline.health for baseline in baselines.values() if baseline.health is not None]
        throws_to_learn = {
            direction: max(1, LEARN_FROM - len(baseline.durations_s()))
            for direction, baseline in baselines.items()
            if baseline.health is None
        }
        return {
            "learning": bool(throws_to_learn) or not baselines,
            "throws_to_learn": throws_to_learn if baselines else {"positive": LEARN_FROM},
            "health": min(scores, default=None),
            "gauge_tests": {
                direction: {"time": iso_time(test["utc_s"])} | {key: test[key] for key in test if key != "utc_s"}
                for direction, test in self.gauge.last_tests.items()
            },
        }

    def judge(self, throw: Throw, circumstances: Circumstances) -> Result:
        """A throw that has not ended is examined only for the faults that show while it runs, and teaches nothing."""
        result = self._rules.judge(throw, circumstances, began_midway=self._blades_are_midway)
        if throw.flaw and not result.findings:
            self._judge_flawed(result, throw.flaw)
        if throw.ended and (result.left_midway or not throw.flaw):
            self._blades_are_midway = result.left_midway
        self._excuse_a_gauge_test(result, circumstances.utc_s)
        return result

    def _judge_flawed(self, result: Result, flaw: Flaw) -> None:
        """POINT_SLOW: the throw was badly recorded, but even the part that was seen outlasts the longest allowed.

        A channel that is out of range may show no current at all, so it proves nothing.
        """
        longest_s = self._config.longest_s
        if flaw is not Flaw.OUT_OF_RANGE and result.throw.whole_s > longest_s:
            evidence = evidence_over(result.throw, max_duration_s=longest_s)
            result.findings["POINT_SLOW"] = evidence | {"reason": flaw.value}
            result.left_midway = True
        else:
            result.not_diagnosed = flaw

    def _excuse_a_gauge_test(self, result: Result, utc_s: float) -> None:
        """POINT_GAUGE_TEST: the clutch slipped while a test was expected. It is logged in place of POINT_FRICTION."""
        if "POINT_FRICTION" in result.findings and self.gauge.expects_a_slip(utc_s):
            result.gauge_test = result.findings.pop("POINT_FRICTION")
            if result.throw.ended:
                self.gauge.record(result.direction, utc_s, result.gauge_test)
