"""Reads the ballast of a clear circuit from the ratio of its receiver's voltage to its feed's."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Floats
from monitor.rail_line.circuit import Circuit
from monitor.rail_line.twoport import Rails

# What is not known exactly (ours): the ratio of two transducers, the rails, the ends, and the calibration's ballast.
RATIO_ERROR, RAILS_ERROR, ENDS_ERROR, CALIBRATION_ERROR = 0.01, 0.1, 0.25, 0.1
VAGUE = 0.4  # an estimate whose leakage is uncertain by more than this share means little
_LEAKS = np.geomspace(1e-3, 20, 200)  # S/km: one over the ballast


class Estimate(NamedTuple):
    ohm_km: Floats  # NaN where it means little
    low_ohm_km: Floats
    high_ohm_km: Floats
    current: Floats  # the feed's current that goes with that ballast, as a logarithm against the calibration's
    current_error: Floats


class BallastGauge:
    """The calibration takes the place of every gain between the feed and the receiver."""

    def __init__(self, circuit: Circuit) -> None:
        """`circuit` has the ballast that was measured at the calibration."""
        z, r = circuit.rails.ohm_km, circuit.rails.ballast_ohm_km
        self._fall, self._current = _curves(circuit)
        unsure = (
            replace(circuit, rails=Rails(z * (1 + RAILS_ERROR), r)),
            replace(circuit, rails=Rails(z, r * (1 + CALIBRATION_ERROR))),
            replace(circuit, feed_ohm=circuit.feed_ohm * (1 + ENDS_ERROR)),
            replace(circuit, load_ohm=circuit.load_ohm * (1 + ENDS_ERROR)),
        )
        curves = [_curves(other) for other in unsure]
        fall_error = np.sqrt(RATIO_ERROR**2 + sum((fall - self._fall) ** 2 for fall, _ in curves))
        self._leak_error = fall_error / np.maximum(np.gradient(self._fall, _LEAKS), 1e-12)
        self._current_error = np.sqrt(sum((np.interp(self._fall, f, c) - self._current) ** 2 for f, c in curves))

    def estimate(self, fall: Floats) -> Estimate:
        """`fall` is the logarithm of the calibration's ratio over the present one."""
        leak, error, current, current_error = (
            np.interp(fall, self._fall, curve)
            for curve in (_LEAKS, self._leak_error, self._current, self._current_error)
        )
        ohm_km = np.where(error <= VAGUE * leak, 1 / leak, np.nan)
        return Estimate(ohm_km, 1 / (leak + error), 1 / np.maximum(leak - error, _LEAKS[0]), current, current_error)

    def reach_ohm_km(self) -> float | None:
        """The driest ballast that it can put a figure to."""
        clear = _LEAKS[self._leak_error <= VAGUE * _LEAKS]
        return float(1 / clear[0]) if len(clear) else None


def _curves(circuit: Circuit) -> tuple[Floats, Floats]:
    wet = replace(circuit, rails=Rails(circuit.rails.ohm_km, 1 / _LEAKS))
    fall = np.maximum.accumulate(np.log(np.abs(circuit.clear_v() / wet.clear_v())))
    return fall, np.log(np.abs(wet.feed_a() / circuit.feed_a()))
