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

HYSTERESIS = 0.01  # A reading must be this share of itself clear of a limit to count as mended.
BALLAST_HYSTERESIS = 0.05  # An estimate of the ballast wavers more, and needs this share.
CODE_WINDOW_S = 1.2  # This covers the longest gap in a code, and a whole frame of the pulse on either side.


class Quantity(NamedTuple):
    """Says what one criterion reads, and how the reading is cut into zones."""

    role: str
    reading: str
    measure: int
    zones: tuple[str, ...]  # They are listed from the lowest reading up.
    limits: tuple[str, ...]  # These name the edges between the zones. An edge with no name is infinite.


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


_MOST_EDGES = len(QUANTITIES["k3"].limits)
# This gives each criterion's zone by the number of edges that its reading has passed. The last column is for unknown.
_ZONES = np.array(
    [
        [bits(zone) for zone in quantity.zones] + [ANY] * (_MOST_EDGES + 2 - len(quantity.zones))
        for quantity in QUANTITIES.values()
    ],
    np.uint8,
)
_UNKNOWN_COLUMN = -1
_K8 = CRITERIA.index("k8")


class CriteriaReader:
    def __init__(self, circuits: Sequence[TrackCircuitConfig], context: Context, estimated: Flags) -> None:
        """`estimated` says for which circuits the ballast is estimated from the readings."""
        self.rows: dict[str, Ints] = {}  # Each circuit's channel has this row in the frames, or -1 if there is none.
        self.wired: dict[str, Flags] = {}  # Each is shaped (circuits, 1).
        self.edges: dict[str, Floats] = {}  # Each is shaped (circuits, edges).
        measures = []
        for k, quantity in QUANTITIES.items():
            channels = [getattr(getattr(circuit, quantity.role), "channel", "") for circuit in circuits]
            self.rows[k] = np.array([context.rows.get(channel, -1) for channel in channels])
            self.wired[k] = self.rows[k][:, None] >= 0
            no_edges = [np.nan] * len(quantity.limits)
            self.edges[k] = np.array([circuit.edges().get(k, no_edges) for circuit in circuits])
            measures.append([quantity.measure if context.is_waveform(name) else Measure.LEVEL for name in channels])
        self.shunt_max_v = self.edge("k3", "shunt_max_v")

        # All the criteria are read at once, stacked. An edge that a criterion lacks is one that no reading passes.
        self._rows, self._measures = np.array(list(self.rows.values())), np.array(measures)
        padded = [
            np.pad(edges, ((0, 0), (0, _MOST_EDGES - edges.shape[1])), constant_values=np.nan)
            for edges in self.edges.values()
        ]
        self._edges = np.array(padded).transpose(2, 0, 1)[:, :, :, None]
        self._measured_ohm_km = np.array(
            [[circuit.ballast.measured_ohm_km if circuit.ballast else None] for circuit in circuits], float
        )
        self._estimated = estimated[:, None]
        self.wired["k8"] = ~np.isnan(self._measured_ohm_km) | self._estimated
        self._coding_relays = [
            (index, circuit.coding, context.rows.get(circuit.coding.channel))
            for index, circuit in enumerate(circuits)
            if circuit.coding
        ]
        self._contact_limits = [circuit.occupancy.contact_limits if circuit.occupancy else {} for circuit in circuits]
        self._pulses = History(len(circuits), round(CODE_WINDOW_S / FRAME_S))

    def edge(self, k: str, name: str) -> Floats:
        """Returns a column with one limit of a criterion for each circuit."""
        return self.edges[k][:, QUANTITIES[k].limits.index(name), None]

    def read(self, frames: Frames, ballast: Floats) -> dict[str, Floats]:
        """Returns each criterion's reading, shaped (circuits, frames); NaN where it is unknown."""
        stacked = np.where(self._rows[:, :, None] >= 0, frames.reading(self._measures, self._rows), np.nan)
        readings = dict(zip(CRITERIA, stacked, strict=True))
        # An estimate that is too vague for a figure can still rule out a low ballast. If not, the measurement serves.
        estimate, low, _ = ballast
        measured = np.where(self._estimated & np.isnan(low), np.nan, self._measured_ohm_km)
        surely_dry_enough = low >= self.edge("k8", "min_ohm_km")
        readings["k8"] = np.where(np.isnan(estimate), np.where(surely_dry_enough, low, measured), estimate)
        return readings

    def code_is_off(self, frames: Frames) -> Flags:
        """Returns where a circuit has a coding relay, and that is not seen to be picked."""
        off = np.zeros((len(self._measured_ohm_km), len(frames)), bool)
        for index, coding, row in self._coding_relays:
            off[index] = row is None or ~coding.is_picked(frames.reading(Measure.LEVEL, np.array(row)))
        return off

    def code_v(self, frames: Frames, readings: dict[str, Floats], is_off: Flags) -> Floats:
        """The code is sent only into an occupied circuit, and is measured within its pulses."""
        occupancy_v = readings["k9"]
        picked = (occupancy_v >= self.edge("k9", "picked_above_v")) & (occupancy_v < self.edge("k9", "picked_below_v"))
        code_is_due = (readings["k3"] < self.shunt_max_v) & ~is_off & (picked | ~self.wired["k9"])
        frame_means_v = frames.values[Measure.TRACE :, self.rows["k6"]].sum(axis=0) / TRACE_POINTS
        due_v = np.where(code_is_due & ~np.isnan(readings["k6"]), frame_means_v, np.nan)
        return np.asarray(self._pulses.windows(due_v).max(axis=0))

    def criteria(self, readings: dict[str, Floats], margin: float = 0.0) -> Criteria:
        """With a margin, a reading near a limit may be in the zone on either side of it."""
        stacked = np.array([readings[k] for k in CRITERIA])
        if margin:
            lower, higher = stacked * (1 - margin), stacked * (1 + margin)
            # A configured figure does not waver.
            ballast = stacked[_K8]
            lower[_K8] = higher[_K8] = np.where(
                ballast == self._measured_ohm_km, ballast, ballast * (1 - BALLAST_HYSTERESIS)
            )
            zones: Ints = self._zones(lower) | self._zones(higher)
        else:
            zones = self._zones(stacked)
        # A ballast that is not known must not keep the rest of the table from being read.
        return Criteria(dict(zip(CRITERIA, zones, strict=True)), self.wired | {"k8": ~np.isnan(readings["k8"])})

    def limits(self, k: str, index: int, zones: int = ANY) -> Json:
        """Returns the limits of one circuit that bound the given zones, by name."""
        if k == "k9" and self._contact_limits[index]:
            return self._contact_limits[index]
        quantity = QUANTITIES[k]
        edges = zip(quantity.limits, self.edges[k][index], pairwise(quantity.zones), strict=True)
        return {
            name: json_number(edge, 6)
            for name, edge, sides in edges
            if isfinite(edge) and bits(",".join(sides)) & zones
        }

    def _zones(self, readings: Floats) -> Ints:
        edges_passed = np.where(
            np.isnan(readings), _UNKNOWN_COLUMN, (readings >= self._edges).sum(axis=0, dtype=np.int8)
        )
        return np.asarray(_ZONES[np.arange(len(CRITERIA))[:, None, None], edges_passed])
