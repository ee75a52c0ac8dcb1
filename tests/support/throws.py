"""Throws as arrays of amperes, judged as `trackside throws` judges files."""

from copy import copy, deepcopy
from pathlib import Path

import numpy as np

from drivers.recordings.recording import Recording, Trace
from monitor.analysis.currents import Currents
from monitor.analysis.throws import RecordingJudge, default_config, find_throws
from monitor.assets.points.config import Current, PointsConfig
from monitor.assets.points.judge import Judge
from monitor.assets.points.result import Circumstances as ThrowCircumstances
from monitor.assets.points.result import Environment
from monitor.simulation.motor import STEP_HZ, SUPPLY_V, Circumstances, Machine, dc_current


def currents_of(samples, rate_hz):
    samples = np.atleast_2d(samples)
    traces = tuple(Trace(str(n)) for n in range(len(samples)))
    return Currents.of(
        Recording((Path("x"),), "test", rate_hz, samples.shape[1], traces, lambda at, n: samples[:, at : at + n])
    )


_BENCHES = {}  # the same few baselines are used again and again


def judged(samples, rate_hz, baselines=()):
    currents = currents_of(samples, rate_hz)
    key = rate_hz, len(currents.trace_a), currents.is_ac, *(hash(baseline.tobytes()) for baseline in baselines)
    if key not in _BENCHES:
        _BENCHES[key] = RecordingJudge(default_config(currents), currents, [currents_of(b, rate_hz) for b in baselines])
    bench = copy(_BENCHES[key])
    bench.judge = deepcopy(bench.judge)
    return list(bench.results(currents))


class Site:
    """One simulated machine at 2 kHz with sensor noise and offset, and a judge that learns it.

    From throw to throw the supply wanders by 4 % RMS, and the temperature goes through days and seasons.
    """

    def __init__(self, seed, channels=True, season_c=15):
        self.random = np.random.default_rng(seed)
        self.machine = Machine.drawn(self.random)
        self.config = PointsConfig(current=Current(channel=""))
        self.judge = Judge(self.config)
        self._channels, self._season_c = channels, season_c
        self._day, self._supply = self.random.uniform(0, 365), 0.0

    def throw(self, days_later=0.3, **how):
        self._day += days_later
        self._supply = float(np.clip(0.7 * self._supply + self.random.normal(0, 0.029), -0.1, 0.1))
        temperature_c = 10 + self._season_c * np.sin(2 * np.pi * self._day / 365) + 5 * np.sin(2 * np.pi * self._day)
        how = Circumstances(
            supply=1 + self._supply, temperature_c=temperature_c, seed=int(self.random.integers(1 << 30)), **how
        )
        samples = np.pad(dc_current(self.machine, how), STEP_HZ // 2)
        ((throw, bands),) = find_throws(
            currents_of(samples - 0.15 + self.random.normal(0, 0.01, len(samples)), STEP_HZ), self.config
        )
        environment = Environment(SUPPLY_V * how.supply, temperature_c) if self._channels else Environment()
        return self.judge.judge(throw, ThrowCircumstances(self._day * 86400, environment=environment, bands=bands))

    def learn(self, throws=25):
        return [self.throw() for _ in range(throws)]

    def growth_when_flagged(self):
        """The load grows by 1 % a day, with four throws a day."""
        for quarter in range(400):
            result = self.throw(0.25, load=1 + quarter / 400)
            if result.findings or (result.trend or {}).get("rising"):
                return quarter / 400
        return 1.0
