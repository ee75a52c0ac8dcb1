"""What one set of points puts on its channels under a scenario."""

from collections.abc import Sequence

import numpy as np

from firmware_protocol.converter import Floats
from monitor.diagnostics.points.config import PointsConfig
from monitor.simulation.motor import MILD_C, STEP_HZ, SUPPLY_V, Circumstances, Machine, dc_current, three_phase_currents
from monitor.simulation.scenario import Throw
from monitor.simulation.waves import Curve

_VARIANTS = 7  # a throw that repeats goes through so many
_ORDERED_S = 1.0  # before a throw, its supply and temperature already hold


class PointsModel:
    def __init__(
        self, config: PointsConfig, throws: Sequence[Throw], random: np.random.Generator, typical: bool
    ) -> None:
        self._config = config
        self._throws = throws
        self._machine = Machine() if typical else Machine.drawn(random)
        self._seed = int(random.integers(1 << 30))
        self._curves: dict[tuple[int, int], list[Curve]] = {}

    def value(self, role: str, time_s: Floats) -> Floats:
        """For a phase, its RMS."""
        value = np.zeros(len(time_s))
        if role in ("supply_voltage", "temperature", "position"):
            return self._setting(role, time_s)
        for at, throw in enumerate(self._throws):
            period_s = throw.every_s or np.inf
            first, last = (int(max(0, t - throw.at_s) // period_s) for t in (time_s.min() - 60, time_s.max() + 0.01))
            for turn in range(first, last + 1):
                since_s = time_s - throw.at_s - (turn and turn * period_s)
                if since_s.max() > -0.01 and since_s.min() < 60:
                    curve = self._currents(at, turn % _VARIANTS)[max(0, "abc".find(role[-1]))]
                    sign = (
                        -1 if throw.direction == "negative" and role == "current" and not self._config.position else 1
                    )
                    value += sign * curve.at(since_s, float(np.median(np.diff(time_s[-9:]))) or 1e-3)
        return value

    def _currents(self, at: int, variant: int) -> list[Curve]:
        if (at, variant) not in self._curves:
            t = self._throws[at]
            how = Circumstances(
                t.fault, t.severity, t.load, t.supply, t.temperature_c, self._seed + _VARIANTS * at + variant
            )
            rows = (
                [dc_current(self._machine, how)] if self._config.current else three_phase_currents(self._machine, how)
            )
            self._curves[at, variant] = [Curve(row, STEP_HZ) for row in rows]
        return self._curves[at, variant]

    def _setting(self, role: str, time_s: Floats) -> Floats:
        """By the latest throw. The position is that from which it starts, and changes as the current begins."""
        value = np.full(len(time_s), {"supply_voltage": SUPPLY_V, "temperature": MILD_C}.get(role, 0.0))
        latest_s = np.full(len(time_s), np.inf)
        for throw in self._throws:
            since_s = time_s - throw.at_s + _ORDERED_S
            since_s = np.where(since_s < 0, np.inf, since_s % (throw.every_s or np.inf))
            held: float | Floats = SUPPLY_V * throw.supply if role == "supply_voltage" else throw.temperature_c
            if role == "position" and (position := self._config.position):
                at_plus = (throw.direction == "positive") == (since_s > _ORDERED_S)
                minus_v = position.plus_above_v if position.minus_below_v is None else position.minus_below_v
                held = np.where(at_plus, position.plus_above_v + 2, minus_v - 2)
            value, latest_s = np.where(since_s < latest_s, held, value), np.minimum(since_s, latest_s)
        return value
