"""Reads the ballast of a clear circuit from the ratio of its receiver's voltage to its feed's.

The model of the circuit gives a curve of that ratio against the ballast's leakage, and a reading is looked up on it.
The same curve is drawn again with each uncertain quantity changed by its error. How far it moves gives the bounds.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Floats
from monitor.rail_line.circuit import Circuit
from monitor.rail_line.twoport import Rails

# These are the shares by which each quantity may be wrong. The figures are ours.
RATIO_ERROR = 0.01  # This is for the ratio of two transducers.
RAILS_ERROR = 0.1
ENDS_ERROR = 0.25
CALIBRATION_ERROR = 0.1  # This is for the ballast that was measured at the calibration.
VAGUE_SHARE = 0.4  # An estimate whose leakage is uncertain by more than this share means little.
_LEAKS = np.geomspace(1e-3, 20, 200)  # A leakage is one over the ballast, in S/km.


class Estimate(NamedTuple):
    ohm_km: Floats  # It is NaN where it means little.
    low_ohm_km: Floats
    high_ohm_km: Floats
    current: Floats  # That ballast draws this current from the feed, as a logarithm against the calibration's.
    current_error: Floats


class BallastGauge:
    """The calibration takes the place of every gain between the feed and the receiver."""

    def __init__(self, circuit: Circuit) -> None:
        """`circuit` has the ballast that was measured at the calibration."""
        rail_ohm_km, ballast_ohm_km = circuit.rails.ohm_km, circuit.rails.ballast_ohm_km
        self._fall, self._current = _curves(circuit)
        varied_circuits = (
            replace(circuit, rails=Rails(rail_ohm_km * (1 + RAILS_ERROR), ballast_ohm_km)),
            replace(circuit, rails=Rails(rail_ohm_km, ballast_ohm_km * (1 + CALIBRATION_ERROR))),
            replace(circuit, feed_ohm=circuit.feed_ohm * (1 + ENDS_ERROR)),
            replace(circuit, load_ohm=circuit.load_ohm * (1 + ENDS_ERROR)),
        )
        curves = [_curves(other) for other in varied_circuits]
        fall_error = np.sqrt(RATIO_ERROR**2 + sum((fall - self._fall) ** 2 for fall, _ in curves))
        self._leak_error = fall_error / np.maximum(np.gradient(self._fall, _LEAKS), 1e-12)
        self._current_error = np.sqrt(
            sum((np.interp(self._fall, fall, current) - self._current) ** 2 for fall, current in curves)
        )

    def estimate(self, fall: Floats) -> Estimate:
        """`fall` is the logarithm of the calibration's ratio over the present one."""
        leak, error, current, current_error = (
            np.interp(fall, self._fall, curve)
            for curve in (_LEAKS, self._leak_error, self._current, self._current_error)
        )
        ohm_km = np.where(error <= VAGUE_SHARE * leak, 1 / leak, np.nan)
        low_ohm_km = 1 / (leak + error)
        high_ohm_km = 1 / np.maximum(leak - error, _LEAKS[0])
        return Estimate(ohm_km, low_ohm_km, high_ohm_km, current, current_error)

    def reach_ohm_km(self) -> float | None:
        """Returns the driest ballast that it can put a figure to."""
        sure_leaks = _LEAKS[self._leak_error <= VAGUE_SHARE * _LEAKS]
        return float(1 / sure_leaks[0]) if len(sure_leaks) else None


def _curves(circuit: Circuit) -> tuple[Floats, Floats]:
    """Returns, at each leakage, the fall of the voltage and the rise of the feed's current, as logarithms."""
    at_each_leak = replace(circuit, rails=Rails(circuit.rails.ohm_km, 1 / _LEAKS))
    fall = np.maximum.accumulate(np.log(np.abs(circuit.clear_v() / at_each_leak.clear_v())))
    return fall, np.log(np.abs(at_each_leak.feed_a() / circuit.feed_a()))
