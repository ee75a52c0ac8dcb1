"""What rain and faults of the line do to one circuit's receiver and to its feed's current."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from monitor.assets.track_circuits.config import Calibration, Line
from monitor.core.arrays import Flags, Floats
from monitor.simulation.ladder import walk
from monitor.simulation.scenario import LineFault, Rain

USUAL_LENGTH_M = 700.0  # A circuit that has no line table is so long.
JOINTLESS_END_OHM = 1.2  # So a train drops such a circuit from about a tenth of its length away.
_LOG_BALLASTS = np.linspace(np.log(0.05), np.log(200), 400)
_TRAIN = (0.5, True, 0.06)  # A train that is only a ramp lies across the middle of the rails, with so many ohms.
_RECEIVER, _CURRENT = range(2)  # These are the rows of a solution.
_OHMS = {"broken_bond": 3.0, "broken_rail": 50.0, "short": 1.0, "rust": 0.15}


def usual_line(length_m: float, jointless: bool) -> Line:
    ends = {"feed_ohm": JOINTLESS_END_OHM, "load_ohm": JOINTLESS_END_OHM} if jointless else {}
    calibration = Calibration(ballast_ohm_km=2.5, feed_v=1, receiver_v=1)
    return Line(length_km=length_m / 1000, carrier_hz=480, calibration=calibration, **ends)


class PlacedFault(NamedTuple):
    place_km: float
    across: bool  # It lies across the rails, and not in one of them.
    ohm: float
    present: Flags


class LineModel:
    def __init__(self, line: Line, rains: Sequence[Rain], faults: Sequence[LineFault]) -> None:
        self._line = line
        self.circuit = line.circuit()
        self._rains = rains
        self._faults = [fault for fault in faults if fault.kind != "rust"]
        self._rust = [fault for fault in faults if fault.kind == "rust"]
        self._curves = cache(self._solve)

    def ballast_ohm_km(self, time_s: Floats) -> Floats:
        logarithm = np.full(len(time_s), np.log(self._line.calibration.ballast_ohm_km))
        for rain in self._rains:
            share = np.clip((np.minimum(time_s, rain.until_s) - rain.at_s) / rain.ramp_s, 0, 1)
            share *= np.clip(1 - (time_s - rain.until_s) / rain.ramp_s, 0, 1)
            logarithm += share * (np.log(rain.ballast_ohm_km) - logarithm)
        return np.asarray(np.exp(logarithm))

    def rust_ohm(self, time_s: Floats) -> Floats | float:
        """Returns what a film on the rail heads adds to every train's shunt."""
        return sum(((fault.ohm or _OHMS["rust"]) * fault.during(time_s) for fault in self._rust), 0.0)

    def faults_at(self, time_s: Floats) -> list[PlacedFault]:
        """Returns the faults that are there at any of these times, the furthest from the feed first."""
        faults = [
            PlacedFault(
                min(fault.place, 0.999) * self.circuit.length_km,
                fault.kind == "short",
                fault.ohm or _OHMS[fault.kind],
                fault.during(time_s),
            )
            for fault in sorted(self._faults, key=lambda fault: -fault.place)
        ]
        return [fault for fault in faults if fault.present.any()]

    def receiver(self, time_s: Floats) -> Floats | float:
        """Returns the receiver's voltage as a share of the calibration's. `current` does the same for the feed."""
        return self._share(time_s, _RECEIVER, train=False) if self._rains or self._faults else 1.0

    def current(self, time_s: Floats, shunted: Floats) -> Floats:
        clear = self._share(time_s, _CURRENT, train=False)
        if not shunted.any():
            return clear
        return clear * (1 - shunted) + self._share(time_s, _CURRENT, train=True) * shunted

    def _share(self, time_s: Floats, which: int, train: bool) -> Floats:
        """The line is solved once for each set of faults, over all ballasts. A set has one bit for each fault."""
        logarithm = np.log(self.ballast_ohm_km(time_s))
        present = np.zeros(len(time_s), int)
        for bit, fault in enumerate(self._faults):
            present += fault.during(time_s).astype(int) << bit
        values = np.empty(len(time_s))
        for bits in np.unique(present).tolist() if self._faults else [0]:
            values[present == bits] = np.interp(
                logarithm[present == bits], _LOG_BALLASTS, self._curves(bits, train)[which]
            )
        then = np.log(self._line.calibration.ballast_ohm_km)
        return values / float(np.interp(then, _LOG_BALLASTS, self._curves(0, False)[which]))

    def _solve(self, bits: int, train: bool) -> Floats:
        circuit = self.circuit
        faults = [
            (fault.place, fault.kind == "short", fault.ohm or _OHMS[fault.kind])
            for bit, fault in enumerate(self._faults)
            if bits >> bit & 1
        ]
        if train:
            faults.append(_TRAIN)
        volts, amperes = walk(circuit.length_km, circuit.rails.ohm_km, np.exp(_LOG_BALLASTS), circuit.load_ohm, faults)
        source_v = volts + amperes * circuit.feed_ohm
        return np.abs([1 / source_v, amperes / source_v])
