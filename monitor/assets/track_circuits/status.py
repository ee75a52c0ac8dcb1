"""Each track circuit as it is published: its readings against their limits, its criteria and its state."""

from collections.abc import Mapping
from functools import cache
from math import isnan
from typing import NamedTuple, Self

import numpy as np

from monitor.assets.base.diagnostic import Context
from monitor.assets.base.status import AssetStatus, SteadyState
from monitor.assets.track_circuits.config import TrackCircuitConfig
from monitor.assets.track_circuits.criteria import QUANTITIES, CriteriaReader
from monitor.assets.track_circuits.extra_checks import ExtraChecks
from monitor.assets.track_circuits.neighbours import Neighbours, Surroundings
from monitor.assets.track_circuits.table import ANY, CLEAR, CRITERIA, SHUNTED, bits
from monitor.core.arrays import Flags, Floats, Ints
from monitor.core.frames import Frames, Measure, Reading
from monitor.core.json import Json, json_number

_NOT_BLIND = ("good", "not_coded", "not_estimated")
# A receiver's voltage that moves by more than these shares between two looks is a train coming or going.
_STEADY_STATES = {
    "clear": SteadyState("clear", "receiver_v", max_change=0.02),
    "occupied": SteadyState("occupied", "receiver_v", max_change=0.2),
}
_PULLED_DOWN = {"k3": bits("34,35")}
# All that must be in order on a circuit whose receiver and relays are wherever a train outside puts them.
_SOUND_BESIDE_A_TRAIN = {k: bits("1") for k in ("k1", "k2", "k5", "k7", "k8")} | {"k4": bits("42,43,44")}


class Latest(NamedTuple):
    """What the judging found in its last frame, beyond the readings."""

    doubts: Ints  # of each channel
    code_v: Floats
    code_is_off: Flags
    trains: Flags  # for each circuit, whether a train is on it
    around: Surroundings

    @classmethod
    def at_the_start(cls, circuits: int, channels: int) -> Self:
        no = np.zeros((circuits, 1), bool)
        return cls(np.zeros((channels, 1), np.int8), np.full((circuits, 1), np.nan), no, no[:, 0], Surroundings(no, no))


class StatusMaker:
    def __init__(
        self,
        circuits: Mapping[str, TrackCircuitConfig],
        context: Context,
        reader: CriteriaReader,
        rails: ExtraChecks,
        neighbours: Neighbours,
    ) -> None:
        self._names, self._reader, self._rails, self._neighbours = list(circuits), reader, rails, neighbours
        self._codings = [c.coding and context.rows.get(c.coding.channel) for c in circuits.values()]
        self._currents = [c.feed_current and context.rows.get(c.feed_current.channel) for c in circuits.values()]
        self._wired = [  # of each circuit, by criterion: its channel's row, and its limits
            {k: (int(reader.rows[k][at]), reader.limits(k, at)) for k in CRITERIA if reader.wired[k][at, 0]}
            for at in range(len(circuits))
        ]

    def statuses(self, frames: Frames, found: Latest) -> dict[str, AssetStatus]:
        frames = frames.last().doubting(found.doubts)
        latest = self._reader.read(frames, self._rails.line.look.ballast[:, :, None])
        latest["k6"] = np.where(np.isnan(latest["k6"]), np.nan, found.code_v)
        criteria = self._reader.criteria(latest)
        # While the coding relay is down no code is due, so the lack of one is in order.
        in_order_v = np.where(found.code_is_off, self._reader.edges["k6"][:, :1], latest["k6"])
        health = (self._reader.criteria(latest | {"k6": in_order_v}) if found.code_is_off.any() else criteria).health()
        flags = np.hstack((*health, criteria.certain(CLEAR), criteria.certain(SHUNTED))).tolist()
        pulled_down = criteria.certain(_PULLED_DOWN)[:, 0]
        excusable = (pulled_down & criteria.certain(_SOUND_BESIDE_A_TRAIN, skip_unwired=True)[:, 0]).tolist()
        values, zones = ({k: table[k][:, 0].tolist() for k in CRITERIA} for table in (latest, criteria.values))
        max_hum_v = self._rails.hum.limit_v().tolist()
        views = {}
        for at, (name, (sound, unsound, clear, shunted)) in enumerate(zip(self._names, flags, strict=True)):
            readings = self._readings(frames, values, at, max_hum_v[at])
            body: Json = {
                "occupancy": "clear" if clear else "occupied" if shunted else "unknown",
                "fk": 1 if sound else 0 if unsound else None,
                "criteria": {k: _zone_name(k, zones[k][at]) for k in self._wired[at]},
            }
            blind = any(reading.quality not in _NOT_BLIND for reading in readings.values())
            blind |= bool(pulled_down[at] and found.around.neighbour_unknown[at, 0])
            if found.around.train_near[at, 0] and not shunted and readings["receiver_v"].quality == "good":
                body["excused_by"] = self._neighbours.of(at, found.trains)
                sound |= excusable[at]
            # A level that a train on a neighbour may be pulling down is not the circuit's own.
            steady_state = None if "excused_by" in body else _STEADY_STATES.get(body["occupancy"])
            views[name] = AssetStatus(blind, sound, readings, body, steady_state)
        return views

    def _readings(
        self, frames: Frames, values: Mapping[str, list[float]], at: int, max_hum_v: float
    ) -> dict[str, Reading]:
        readings = {}
        for k, (row, limits) in self._wired[at].items():
            value, quality = json_number(values[k][at]), frames.quality(row) if row >= 0 else "good"
            if value is None and quality == "good":
                quality = "not_coded" if k == "k6" else "distorted"
            readings[QUANTITIES[k].reading] = Reading(value, quality, limits)
            if k == "k7" and quality == "good" and (hz := json_number(frames.values.item(Measure.AC_HZ, row, -1))):
                readings["mains_hz"] = Reading(hz, quality)
        receiver = self._wired[at]["k3"][0]
        seen = frames.quality(receiver) == "good"
        if self._rails.line.estimated[at]:
            readings["ballast_ohm_km"] = self._ballast(
                at, values["k8"][at] if seen else np.nan, readings["ballast_ohm_km"]
            )
        if isinstance(current := self._currents[at], int):
            readings["feed_a"] = frames.shown(current)
        if isinstance(coding := self._codings[at], int):
            readings["coding_v"] = frames.shown(coding)
        if seen and (hum_v := json_number(frames.values.item(Measure.AC_RMS, receiver, -1), 3)) is not None:
            readings["hum_v"] = Reading(hum_v, "good", {"max_hum_v": json_number(max_hum_v, 3)})
        return readings

    def _ballast(self, at: int, judged_by: float, measured: Reading) -> Reading:
        estimate, low, high = self._rails.line.look.ballast[:, at].tolist()
        if judged_by == estimate:
            bounds = {"low": json_number(low, 2), "high": json_number(high, 2)}
            return Reading(json_number(estimate, 3), measured.quality, {**measured.limits, **bounds})
        if judged_by == low:
            return Reading(None, "not_estimated", {**measured.limits, "low": json_number(low, 2)})
        return Reading(None, "not_estimated", measured.limits) if isnan(judged_by) else measured


@cache
def _zone_name(k: str, zones: int) -> str | int | None:
    if zones == ANY:
        return None
    digit = zones.bit_length() - 1
    return f"{k}{digit}" if k in ("k3", "k4") else digit
