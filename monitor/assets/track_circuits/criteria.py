"""Turns the readings of all track circuits, stacked, into the criteria k1 to k9."""

from collections.abc import Sequence
from itertools import pairwise
from math import isfinite
from typing import NamedTuple

import numpy as np

from monitor.assets.base.diagnostic import Context
from monitor.assets.track_circuits.config import TrackCircuitConfig
from monitor.assets.track_circuits.table import ANY, CRITERIA, Criteria, bits
from monitor.core.arrays import Flags, Floats, Ints
from monitor.core.frames import FRAME_S, TRACE_POINTS, Frames, Measure
from monitor.core.history import History
from monitor.core.json import Json, json_number

HYSTERESIS = 0.01  # a reading must be this share of itself clear of a limit to count as mended
BALLAST_HYSTERESIS = 0.05
CODE_WINDOW_S = 1.2  # the longest gap in a code, and a whole frame of the pulse on either side


class Quantity(NamedTuple):
    role: str
    reading: str
    measure: int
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
    "k9": Quantity("occupancy", "occupancy_v", Measure.LEVEL, ("0", "1", "0"), ("picked_above_v", "picked_below_v")),
}


_EDGES = len(QUANTITIES["k3"].limits)
_ZONES = np.array([[*map(bits, q.zones), *[ANY] * (_EDGES + 2 - len(q.zones))] for q in QUANTITIES.values()], np.uint8)
_K8 = CRITERIA.index("k8")


class CriteriaReader:
    def __init__(self, circuits: Sequence[TrackCircuitConfig], context: Context, estimated: Flags) -> None:
        self.rows: dict[str, Ints] = {}  # of each circuit's channel in the frames; -1 for none
        self.wired: dict[str, Flags] = {}
        self.edges: dict[str, Floats] = {}
        measures = []
        for k, quantity in QUANTITIES.items():
            channels = [getattr(getattr(circuit, quantity.role), "channel", "") for circuit in circuits]
            self.rows[k] = np.array([context.rows.get(channel, -1) for channel in channels])
            self.wired[k] = self.rows[k][:, None] >= 0
            self.edges[k] = np.array([c.edges().get(k, [np.nan] * len(quantity.limits)) for c in circuits])
            measures.append([quantity.measure if context.is_waveform(c) else Measure.LEVEL for c in channels])
        # The same with all criteria stacked. An edge that a criterion lacks is one that no reading passes.
        self._rows, self._measures = np.array(list(self.rows.values())), np.array(measures)
        padded = [
            np.pad(edges, ((0, 0), (0, _EDGES - edges.shape[1])), constant_values=np.nan)
            for edges in self.edges.values()
        ]
        self._edges = np.array(padded).transpose(2, 0, 1)[:, :, :, None]
        self._measured = np.array([[c.ballast and c.ballast.measured_ohm_km] for c in circuits], float)
        self._estimated = estimated[:, None]
        self.wired["k8"] = ~np.isnan(self._measured) | self._estimated
        self._coding = [(at, c.coding, context.rows.get(c.coding.channel)) for at, c in enumerate(circuits) if c.coding]
        self._pulses = History(len(circuits), round(CODE_WINDOW_S / FRAME_S))

    def read(self, frames: Frames, ballast: Floats) -> dict[str, Floats]:
        """Each criterion's reading, shaped (circuits, frames); NaN where it is unknown."""
        stacked = np.where(self._rows[:, :, None] >= 0, frames.reading(self._measures, self._rows), np.nan)
        readings = dict(zip(CRITERIA, stacked, strict=True))
        # An estimate that is too vague for a figure can still rule out a low ballast. If not, the measurement serves.
        estimate, low, _ = ballast
        measured = np.where(self._estimated & np.isnan(low), np.nan, self._measured)
        readings["k8"] = np.where(np.isnan(estimate), np.where(low >= self.edges["k8"][:, :1], low, measured), estimate)
        return readings

    def code_is_off(self, frames: Frames) -> Flags:
        """Where a circuit has a coding relay, and that is not seen to be picked."""
        off = np.zeros((len(self._measured), len(frames)), bool)
        for at, coding, row in self._coding:
            off[at] = row is None or ~coding.is_picked(frames.reading(Measure.LEVEL, np.array(row)))
        return off

    def code_v(self, frames: Frames, readings: dict[str, Floats], is_off: Flags) -> Floats:
        """The code is sent only into an occupied circuit, and is measured within its pulses."""
        coded = (readings["k3"] < self.edges["k3"][:, 1:2]) & ~is_off
        low_v, high_v = self.edges["k9"][:, :1], self.edges["k9"][:, 1:]
        coded &= ((readings["k9"] >= low_v) & (readings["k9"] < high_v)) | ~self.wired["k9"]
        means = frames.values[Measure.TRACE :, self.rows["k6"]].sum(axis=0) / TRACE_POINTS
        return np.asarray(self._pulses.windows(np.where(coded & ~np.isnan(readings["k6"]), means, np.nan)).max(axis=0))

    def criteria(self, readings: dict[str, Floats], margin: float = 0.0) -> Criteria:
        """With a margin, a reading near a limit may be in the zone on either side of it."""
        stacked = np.array([readings[k] for k in CRITERIA])
        if margin:
            lower, higher = stacked * (1 - margin), stacked * (1 + margin)
            # A configured figure does not waver.
            lower[_K8] = higher[_K8] = stacked[_K8] * (1 - BALLAST_HYSTERESIS * (stacked[_K8] != self._measured))
            zones: Ints = self._zones(lower) | self._zones(higher)
        else:
            zones = self._zones(stacked)
        # A ballast that is not known must not keep the rest of the table from being read.
        return Criteria(dict(zip(CRITERIA, zones, strict=True)), self.wired | {"k8": ~np.isnan(readings["k8"])})

    def limits(self, k: str, at: int, zones: int = ANY) -> Json:
        """Those that bound the given zones."""
        quantity = QUANTITIES[k]
        edges = zip(quantity.limits, self.edges[k][at], pairwise(quantity.zones), strict=True)
        return {
            name: json_number(edge, 6)
            for name, edge, sides in edges
            if isfinite(edge) and bits(",".join(sides)) & zones
        }

    def _zones(self, readings: Floats) -> Ints:
        passed = np.where(np.isnan(readings), -1, (readings >= self._edges).sum(axis=0, dtype=np.int8))
        return np.asarray(_ZONES[np.arange(len(CRITERIA))[:, None, None], passed])
