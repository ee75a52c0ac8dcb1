"""Judges one machine's throws, and remembers what it has learned. The live unit and recordings both come here."""

from collections.abc import Sequence
from typing import Final

from monitor.assets.points.config import PointsConfig
from monitor.assets.points.dc.finder import DcFinder
from monitor.assets.points.dc.rules import DcRules
from monitor.assets.points.gauge import Gauge
from monitor.assets.points.learning import LEARN_FROM
from monitor.assets.points.result import Result, Setting, all_through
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
        self._midway = bool(memory.get("midway"))

    def memory(self) -> Json:
        return {
            "v": MEMORY_VERSION,
            "phases": len(self._config.currents),
            **self._rules.memory(),
            "gauge": self.gauge.stored(),
            "midway": self._midway,
        }

    def relearn(self) -> None:
        self._rules.forget()

    def fix_baselines(self, healthy: Sequence[tuple[Throw, Setting]]) -> None:
        """Judges against these from now on, and learns no more. Raises ValueError if they are not of one machine."""
        self._rules.fix_baselines(healthy)

    @property
    def directions(self) -> list[str]:
        """Those in which a whole throw has been seen."""
        return list(self._rules.baselines)

    def state(self) -> Json:
        baselines = self._rules.baselines
        scores = [baseline.health for baseline in baselines.values() if baseline.health is not None]
        needed = {
            direction: max(1, LEARN_FROM - len(baseline.durations_s()))
            for direction, baseline in baselines.items()
            if baseline.health is None
        }
        return {
            "learning": bool(needed) or not baselines,
            "throws_to_learn": needed if baselines else {"positive": LEARN_FROM},
            "health": min(scores, default=None),
            "gauge_tests": {
                direction: {"time": iso_time(test["utc_s"])} | {key: test[key] for key in test if key != "utc_s"}
                for direction, test in self.gauge.tests.items()
            },
        }

    def judge(self, throw: Throw, setting: Setting) -> Result:
        """A throw that has not ended is only looked at for gross faults, and changes nothing."""
        result = self._rules.judge(throw, setting, self._midway)
        unjudged = None if result.findings else throw.flaw
        if unjudged and unjudged is not Flaw.OUT_OF_RANGE and throw.whole_s > self._config.longest_s:
            # Whatever else is unknown, what has been seen of the current has outlasted any throw.
            evidence = all_through(throw, max_duration_s=self._config.longest_s)
            result.findings["POINT_SLOW"], result.left_midway = evidence | {"reason": unjudged.value}, True
        elif unjudged:
            result.not_diagnosed = unjudged
        if throw.ended and (result.left_midway or not throw.flaw):
            self._midway = result.left_midway
        if "POINT_FRICTION" in result.findings and self.gauge.expects_a_slip(setting.utc_s):
            result.gauge_test = result.findings.pop("POINT_FRICTION")
            if throw.ended:
                self.gauge.record(result.direction, setting.utc_s, result.gauge_test)
        return result
