"""Turns the readings of all track circuits, stacked, into the criteria k1 to k9."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from firmware_protocol.converter import Flags, Floats, Ints
from monitor.diagnostics.base import Context
from monitor.diagnostics.frames import FRAME_S, Frames, Measure
from monitor.diagnostics.history import History
from monitor.diagnostics.track.config import TrackCircuitConfig
from monitor.diagnostics.track.table import ANY, CRITERIA, Criteria, bits

HYSTERESIS = 0.01  # a reading must be this share of itself clear of a limit to count as mended
BALLAST_HYSTERESIS = 0.05
CODE_WINDOW_S = 1.2  # the longest gap in a code, and a whole frame of the pulse on either side


class Quantity(NamedTuple):
    role: str
    reading: str
    measure: Measure
    zones: tuple[str, ...]  # from the lowest reading up
    limits: tuple[str, ...]  # the names of the edges between them


QUANTITIES = {
    "k1": Quantity("generator", "generator_v", Measure.LEVEL, ("0", "1", "0"), ("min_v", "max_v")),
    "k2": Quantity("filter", "filter_v", Measure.LEVEL, ("0", "1", "0"), ("min_v", "max_v")),
    "k3": Quantity(
        "receiver",
        "receiver_v",
        Measure.LEVEL,
        ("37", "36", "35", "34", "33", "32", "31"),
        ("shunt_min_v", "shunt_max_v", "min_v", "near_min_v", "near_max_v", "max_v"),
    ),
    "k4": Quantity("relay", "relay_v", Measure.LEVEL, ("44", "43", "42", "41"), ("dropped_max_v", "min_v", "max_v")),
    "k5": Quantity("supply", "ripple_v", Measure.RIPPLE, ("0", "1", "0"), ("", "max_ripple_v")),
    "k6": Quantity("code_transformer", "code_v", Measure.LEVEL, ("0", "1", "0"), ("min_v", "")),
    "k7": Quantity("mains", "mains_v", Measure.AC_RMS, ("0", "1", "0"), ("min_v", "max_v")),
    "k8": Quantity("ballast", "ballast_ohm_km", Measure.LEVEL, ("0", "1", "0"), ("min_ohm_km", "")),
    "k9": Quantity("occupancy", "occupancy_v", Measure.LEVEL, ("0", "1", "0"), ("picked_above_v", "")),
}


class CriteriaReader:
    def __init__(self, circuits: Sequence[TrackCircuitConfig], context: Context, estimated: Flags) -> None:
        self.rows: dict[str, Ints] = {}  # of each circuit's channel in the frames; -1 for none
        self.wired: dict[str, Flags] = {}
        self.edges: dict[str, Floats] = {}
        self._measures: dict[str, Ints] = {}
        for k, quantity in QUANTITIES.items():
            channels = [getattr(getattr(circuit, quantity.role), "channel", "") for circuit in circuits]
            self.rows[k] = np.array([context.rows.get(channel, -1) for channel in channels])
            self.wired[k] = self.rows[k][:, None] >= 0
            self.edges[k] = np.array([c.edges().get(k, [np.nan] * len(quantity.limits)) for c in circuits])
            self._measures[k] = np.array(
                [quantity.measure if context.signals.get(c) == "waveform" else Measure.LEVEL for c in channels]
            )
        self._measured = np.array([[c.ballast and c.ballast.measured_ohm_km] for c in circuits], float)
        self._estimated = estimated[:, None]
        self.wired["k8"] = ~np.isnan(self._measured) | self._estimated
        self._pulses = History(len(circuits), round(CODE_WINDOW_S / FRAME_S))

    def read(self, frames: Frames, ballast: Floats) -> dict[str, Floats]:
        """Each criterion's reading, shaped (circuits, frames); NaN where it is unknown."""
        readings = {
            k: np.where(self.wired[k], frames.reading(self._measures[k], self.rows[k]), np.nan) for k in CRITERIA
        }
        # An estimate that is too vague for a figure can still rule out a low ballast. If not, the measurement serves.
        estimate, low, _ = ballast
        measured = np.where(self._estimated & np.isnan(low), np.nan, self._measured)
        readings["k8"] = np.where(np.isnan(estimate), np.where(low >= self.edges["k8"][:, :1], low, measured), estimate)
        return readings

    def code_v(self, frames: Frames, readings: dict[str, Floats]) -> Floats:
        """The code is sent only into an occupied circuit, and is measured within its pulses."""
        coded = self._zones("k3", readings["k3"]) & bits("31,32,33,34,35") == 0
        coded &= (self._zones("k9", readings["k9"]) == bits("1")) | ~self.wired["k9"]
        means = frames.values[Measure.TRACE :, self.rows["k6"]].mean(axis=0)
        return np.asarray(self._pulses.windows(np.where(coded & ~np.isnan(readings["k6"]), means, np.nan)).max(axis=2))

    def criteria(self, readings: dict[str, Floats], margin: float = 0.0) -> Criteria:
        """With a margin, a reading near a limit may be in the zone on either side of it."""
        values = {k: self._zones(k, readings[k] * (1 + margin)) for k in CRITERIA}
        if margin:
            values = {k: values[k] | self._zones(k, readings[k] * (1 - margin)) for k in CRITERIA}
            lower = 1 - BALLAST_HYSTERESIS * (readings["k8"] != self._measured)  # a configured figure does not waver
            values["k8"] = self._zones("k8", readings["k8"] * lower)
        # A ballast that is not known must not keep the rest of the table from being read.
        return Criteria(values, self.wired | {"k8": ~np.isnan(readings["k8"])})

    def _zones(self, k: str, reading: Floats) -> Ints:
        zones = np.array([bits(zone) for zone in QUANTITIES[k].zones], np.uint8)
        passed = (reading >= self.edges[k].T[:, :, None]).sum(axis=0)
        return np.where(np.isnan(reading), np.uint8(ANY), zones[passed])
