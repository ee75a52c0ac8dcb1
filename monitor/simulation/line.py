"""What rain and faults of the line do to one circuit's receiver and to its feed's current."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from firmware_protocol.converter import Floats
from monitor.diagnostics.track.config import Calibration, Line
from monitor.simulation.ladder import walk
from monitor.simulation.scenario import LineFault, Rain

# For a circuit that has no line table.
_TYPICAL = Line(length_km=0.7, carrier_hz=480, calibration=Calibration(ballast_ohm_km=2.5, feed_v=1, receiver_v=1))
_LOG_BALLASTS = np.linspace(np.log(0.05), np.log(200), 400)
_TRAIN = (0.5, True, 0.06)
_OHMS = {"broken_bond": 3.0, "broken_rail": 50.0, "short": 1.0}


class LineModel:
    def __init__(self, line: Line | None, rains: Sequence[Rain], faults: Sequence[LineFault]) -> None:
        self._line = line or _TYPICAL
        self._rains, self._faults = rains, faults
        self._curves = cache(self._solve)

    def ballast_ohm_km(self, time_s: Floats) -> Floats:
        logarithm = np.full(len(time_s), np.log(self._line.calibration.ballast_ohm_km))
        for rain in self._rains:
            share = np.clip((np.minimum(time_s, rain.until_s) - rain.at_s) / rain.ramp_s, 0, 1)
            share *= np.clip(1 - (time_s - rain.until_s) / rain.ramp_s, 0, 1)
            logarithm += share * (np.log(rain.ballast_ohm_km) - logarithm)
        return np.asarray(np.exp(logarithm))

    def receiver(self, time_s: Floats) -> Floats | float:
        """Against the calibration's, as is the current."""
        return self._at(time_s, 0, False) if self._rains or self._faults else 1.0

    def current(self, time_s: Floats, shunted: Floats) -> Floats:
        return self._at(time_s, 1, False) * (1 - shunted) + self._at(time_s, 1, True) * shunted

    def _at(self, time_s: Floats, which: int, train: bool) -> Floats:
        logarithm = np.log(self.ballast_ohm_km(time_s))
        present = np.zeros(len(time_s), int)
        for bit, fault in enumerate(self._faults):
            present += ((time_s >= fault.at_s) & (time_s < fault.until_s)) << bit
        values = np.empty(len(time_s))
        for bits in np.unique(present).tolist():
            values[present == bits] = np.interp(
                logarithm[present == bits], _LOG_BALLASTS, self._curves(bits, train)[which]
            )
        then = np.log(self._line.calibration.ballast_ohm_km)
        return values / float(np.interp(then, _LOG_BALLASTS, self._curves(0, False)[which]))

    def _solve(self, bits: int, train: bool) -> Floats:
        circuit = self._line.circuit()
        faults = [
            (fault.place, fault.kind == "short", fault.ohm or _OHMS[fault.kind])
            for bit, fault in enumerate(self._faults)
            if bits >> bit & 1
        ]
        volts, amperes = walk(
            circuit.length_km, circuit.rails.ohm_km, np.exp(_LOG_BALLASTS), circuit.load_ohm, faults + [_TRAIN] * train
        )
        source_v = volts + amperes * circuit.feed_ohm
        return np.abs([1 / source_v, amperes / source_v])
