"""What trains do beyond shunting the rails: the hum of their traction current, and the coding of their routes."""

from collections.abc import Sequence
from typing import Final

import numpy as np

from monitor.core.arrays import Flags, Floats
from monitor.simulation.trains import Run, Waver

MOST_HUM: Final = 10.0  # The hum is at most so many times what it is with no train about.
HUM_RAMP_S: Final = 8.0
NOTCH_EVERY_S: Final = 15.0  # The driver changes the power about so often.
COUPLING: Final = (0.6, 1.0)  # Each circuit gets its own share of a train's hum.
ROUTE_SET_S: Final = 20.0  # A route is set so long before the train comes.


class TractionHum:
    def __init__(self, circuits: Sequence[str], runs: Sequence[Run], random: np.random.Generator) -> None:
        self._trains = [
            (
                run,
                Waver(random, NOTCH_EVERY_S),
                dict(zip(circuits, random.uniform(*COUPLING, len(circuits)), strict=True)),
            )
            for run in runs
            if run.stock.traction_hum > 1
        ]
        self._spans_s = np.array([run.times_s[[0, -1]] for run, _, _ in self._trains]).reshape(-1, 2)

    def gain(self, circuit: str, time_s: Floats) -> Floats | float:
        """Returns the hum at a receiver, against its size with no train about."""
        gain: Floats | float = 1.0
        for index in np.flatnonzero((self._spans_s[:, 0] <= time_s.max()) & (self._spans_s[:, 1] >= time_s.min())):
            run, notches, coupling = self._trains[int(index)]
            about = np.clip(np.minimum(time_s - run.times_s[0], run.times_s[-1] - time_s) / HUM_RAMP_S, 0, 1)
            power = about * run.is_moving(time_s) * (0.7 + 0.3 * notches.at(time_s))
            gain = np.minimum(gain + (run.stock.traction_hum - 1) * coupling[circuit] * power, MOST_HUM)
        return gain


class Coding:
    """A circuit's coding relay is up from when a route is set over it until the train's head has left it."""

    def __init__(self, circuit: str, runs: Sequence[Run]) -> None:
        spans_s = []
        for run, stretch in ((r, s) for r in runs if r.stock.coded for s in r.stretches_over(circuit)):
            if on_it := run.times_between(stretch.from_m, stretch.to_m):
                head_left = run.times_between(stretch.to_m, np.inf)
                spans_s.append((on_it[0] - ROUTE_SET_S, head_left[0] if head_left else on_it[1]))
        self._spans_s = np.array(spans_s).reshape(-1, 2)

    def is_up(self, time_s: Floats) -> Flags:
        spans_s = self._spans_s[(self._spans_s[:, 0] <= time_s.max()) & (self._spans_s[:, 1] >= time_s.min())]
        return np.asarray(((time_s >= spans_s[:, :1]) & (time_s < spans_s[:, 1:])).any(axis=0))
