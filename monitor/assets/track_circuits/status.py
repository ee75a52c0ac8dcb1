"""Each track circuit as it is published: its readings against their limits, its criteria and its state."""

from collections.abc import Mapping
from functools import cache
from math import isnan
from typing import NamedTuple, Self

import numpy as np

from monitor.assets.base.diagnostic import Context
from monitor.assets.base.roles import Role
from monitor.assets.base.status import AssetStatus, SteadyState
from monitor.assets.track_circuits.config import TrackCircuitConfig
from monitor.assets.track_circuits.criteria import QUANTITIES, CriteriaReader
from monitor.assets.track_circuits.extra_checks import ExtraChecks
from monitor.assets.track_circuits.neighbours import Neighbours, Surroundings
from monitor.assets.track_circuits.table import ANY, CLEAR, CRITERIA, SHUNTED, bits
from monitor.core.arrays import Flags, Floats, Ints
from monitor.core.frames import Frames, Measure, Reading
from monitor.core.json import Json, json_number

_QUALITIES_THAT_ARE_NOT_BLIND = ("good", "not_coded", "not_estimated")
# A receiver's voltage that moves by more than these shares between two statuses is a train coming or going.
_STEADY_STATES = {
    "clear": SteadyState("clear", "receiver_v", max_change=0.02),
    "occupied": SteadyState("occupied", "receiver_v", max_change=0.2),
}
_PULLED_DOWN = {"k3": bits("34,35")}
# This is all that must be in order on a circuit whose receiver and relays are wherever a train outside puts them.
_HEALTHY_BESIDE_A_TRAIN = {k: bits("1") for k in ("k1", "k2", "k5", "k7", "k8")} | {"k4": bits("42,43,44")}


class Latest(NamedTuple):
    """What the judging found in its last frame, beyond the readings."""

    doubts: Ints  # This has the quality that each channel was given, if it was doubted.
    code_v: Floats
    code_is_off: Flags
    trains: Flags  # This says for each circuit whether a train is on it.
    around: Surroundings

    @classmethod
    def at_the_start(cls, circuits: int, channels: int) -> Self:
        nowhere = np.zeros((circuits, 1), bool)
        return cls(
            doubts=np.zeros((channels, 1), np.int8),
            code_v=np.full((circuits, 1), np.nan),
            code_is_off=nowhere,
            trains=nowhere[:, 0],
            around=Surroundings(nowhere, nowhere),
        )


class _WiredCriterion(NamedTuple):
    row: int  # This is its channel's row in the frames, or -1 for the ballast, which has no channel.
    limits: Json


class StatusMaker:
    def __init__(
        self,
        circuits: Mapping[str, TrackCircuitConfig],
        context: Context,
        reader: CriteriaReader,
        extra_checks: ExtraChecks,
        neighbours: Neighbours,
    ) -> None:
        def row(role: Role | None) -> int | None:
            return context.rows.get(role.channel) if role else None

        self._names = list(circuits)
        self._reader = reader
        self._extra_checks = extra_checks
        self._neighbours = neighbours
        self._coding_rows = [row(circuit.coding) for circuit in circuits.values()]
        self._coding_limits = [circuit.coding.contact_limits if circuit.coding else {} for circuit in circuits.values()]
        self._current_rows = [row(circuit.feed_current) for circuit in circuits.values()]
        self._wired = [
            {
                k: _WiredCriterion(int(reader.rows[k][index]), reader.limits(k, index))
                for k in CRITERIA
                if reader.wired[k][index, 0]
            }
            for index in range(len(circuits))
        ]

    def statuses(self, frames: Frames, latest_findings: Latest) -> dict[str, AssetStatus]:
        frames = frames.last().doubting(latest_findings.doubts)
        latest = self._reader.read(frames, self._extra_checks.line_faults.state.ballast[:, :, None])
        latest["k6"] = np.where(np.isnan(latest["k6"]), np.nan, latest_findings.code_v)
        criteria = self._reader.criteria(latest)
        if latest_findings.code_is_off.any():
            # While the coding relay is down no code is due, so the lack of one is in order.
            in_order_v = np.where(latest_findings.code_is_off, self._reader.edge("k6", "min_v"), latest["k6"])
            health = self._reader.criteria(latest | {"k6": in_order_v}).health()
        else:
            health = criteria.health()
        flags = np.hstack((*health, criteria.certain(CLEAR), criteria.certain(SHUNTED))).tolist()
        pulled_down = criteria.certain(_PULLED_DOWN)[:, 0]
        excusable = (pulled_down & criteria.certain(_HEALTHY_BESIDE_A_TRAIN, skip_unwired=True)[:, 0]).tolist()
        values = {k: latest[k][:, 0].tolist() for k in CRITERIA}
        zones = {k: criteria.values[k][:, 0].tolist() for k in CRITERIA}
        max_hum_v = self._extra_checks.hum.limit_v().tolist()
        statuses = {}
        for index, (name, (healthy, unhealthy, clear, shunted)) in enumerate(zip(self._names, flags, strict=True)):
            readings = self._readings(frames, values, index, max_hum_v[index])
            body: Json = {
                "occupancy": _occupancy_name(clear, shunted),
                "fk": _health_function(healthy, unhealthy),
                "criteria": {k: _zone_name(k, zones[k][index]) for k in self._wired[index]},
            }
            blind = any(reading.quality not in _QUALITIES_THAT_ARE_NOT_BLIND for reading in readings.values())
            blind |= bool(pulled_down[index] and latest_findings.around.neighbour_unknown[index, 0])
            if latest_findings.around.train_near[index, 0] and not shunted and readings["receiver_v"].quality == "good":
                body["excused_by"] = self._neighbours.names_beside(index, latest_findings.trains)
                healthy |= excusable[index]
            # A level that a train on a neighbour may be pulling down is not the circuit's own.
            steady_state = None if "excused_by" in body else _STEADY_STATES.get(body["occupancy"])
            statuses[name] = AssetStatus(blind, healthy, readings, body, steady_state)
        return statuses

    def _readings(
        self, frames: Frames, values: Mapping[str, list[float]], index: int, max_hum_v: float
    ) -> dict[str, Reading]:
        readings = {}
        for k, (row, limits) in self._wired[index].items():
            value, quality = json_number(values[k][index]), frames.quality(row) if row >= 0 else "good"
            if value is None and quality == "good":
                quality = "not_coded" if k == "k6" else "distorted"
            readings[QUANTITIES[k].reading] = Reading(value, quality, limits)
            if (
                k == "k7"
                and quality == "good"
                and (mains_hz := json_number(frames.values.item(Measure.AC_HZ, row, -1)))
            ):
                readings["mains_hz"] = Reading(mains_hz, quality)
        receiver_row = self._wired[index]["k3"].row
        seen = frames.quality(receiver_row) == "good"
        if self._extra_checks.line_faults.estimated[index]:
            readings["ballast_ohm_km"] = self._ballast(
                index, values["k8"][index] if seen else np.nan, readings["ballast_ohm_km"]
            )
        if (current_row := self._current_rows[index]) is not None:
            readings["feed_a"] = frames.shown(current_row)
        if (coding_row := self._coding_rows[index]) is not None:
            readings["coding_v"] = frames.shown(coding_row, **self._coding_limits[index])
        if seen and (hum_v := json_number(frames.values.item(Measure.AC_RMS, receiver_row, -1), 3)) is not None:
            readings["hum_v"] = Reading(hum_v, "good", {"max_hum_v": json_number(max_hum_v, 3)})
        return readings

    def _ballast(self, index: int, judged_ohm_km: float, measured: Reading) -> Reading:
        """Shows the figure by which the ballast was judged: the estimate, its lower bound, or the measurement."""
        estimate, low, high = self._extra_checks.line_faults.state.ballast[:, index].tolist()
        if judged_ohm_km == estimate:
            bounds = {"low": json_number(low, 2), "high": json_number(high, 2)}
            return Reading(json_number(estimate, 3), measured.quality, {**measured.limits, **bounds})
        if judged_ohm_km == low:
            return Reading(None, "not_estimated", {**measured.limits, "low": json_number(low, 2)})
        return Reading(None, "not_estimated", measured.limits) if isnan(judged_ohm_km) else measured


def _occupancy_name(clear: bool, shunted: bool) -> str:
    if clear:
        return "clear"
    return "occupied" if shunted else "unknown"


def _health_function(healthy: bool, unhealthy: bool) -> int | None:
    """Returns FK, or None where it cannot be told."""
    if healthy:
        return 1
    return 0 if unhealthy else None


@cache
def _zone_name(k: str, zones: int) -> str | int | None:
    """Returns a criterion's value as it is published: a name such as `k33`, 0 or 1, or None if it is unknown."""
    if zones == ANY:
        return None
    digit = zones.bit_length() - 1
    return f"{k}{digit}" if k in ("k3", "k4") else digit
