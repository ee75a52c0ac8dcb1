"""Each track circuit as it is published: its readings against their limits, its criteria and its state."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from math import isnan

import numpy as np

from firmware_protocol.converter import Floats
from monitor.alarms.events import Payload
from monitor.diagnostics.base import Context, View
from monitor.diagnostics.frames import Frames, Measure, number
from monitor.diagnostics.track.config import TrackCircuitConfig
from monitor.diagnostics.track.criteria import QUANTITIES, CriteriaReader
from monitor.diagnostics.track.rails import Rails
from monitor.diagnostics.track.table import ANY, CLEAR, CRITERIA, SHUNTED

_NOT_BLIND = ("good", "not_coded", "not_estimated")


class Viewer:
    def __init__(
        self, circuits: Mapping[str, TrackCircuitConfig], context: Context, reader: CriteriaReader, rails: Rails
    ) -> None:
        self._names, self._reader, self._rails = list(circuits), reader, rails
        self._currents = [c.feed_current and context.rows.get(c.feed_current.channel) for c in circuits.values()]
        self._wired = [  # of each circuit, by criterion: its channel's row, and its limits
            {k: (int(reader.rows[k][at]), reader.limits(k, at)) for k in CRITERIA if reader.wired[k][at, 0]}
            for at in range(len(circuits))
        ]

    def views(self, frames: Frames, code_v: Floats) -> dict[str, View]:
        frames = replace(frames, values=frames.values[:, :, -1:])
        latest = self._reader.read(frames, self._rails.line.look.ballast[:, :, None])
        latest["k6"] = np.where(np.isnan(latest["k6"]), np.nan, code_v)
        criteria = self._reader.criteria(latest)
        flags = np.hstack((*criteria.health(), criteria.certain(CLEAR), criteria.certain(SHUNTED))).tolist()
        values, zones = ({k: table[k][:, 0].tolist() for k in CRITERIA} for table in (latest, criteria.values))
        max_hum_v = self._rails.hum.limit_v().tolist()
        views = {}
        for at, (name, (sound, unsound, clear, shunted)) in enumerate(zip(self._names, flags, strict=True)):
            readings = self._readings(frames, values, at, max_hum_v[at])
            body = {
                "kind": "track_circuit",
                "occupancy": "clear" if clear else "occupied" if shunted else "unknown",
                "fk": 1 if sound else 0 if unsound else None,
                "criteria": {k: _zone_name(k, zones[k][at]) for k in self._wired[at]},
                "readings": readings,
            }
            views[name] = View(any(reading["quality"] not in _NOT_BLIND for reading in readings.values()), sound, body)
        return views

    def _readings(self, frames: Frames, values: Mapping[str, list[float]], at: int, max_hum_v: float) -> Payload:
        readings = {}
        for k, (row, limits) in self._wired[at].items():
            value, quality = number(values[k][at]), frames.quality(row) if row >= 0 else "good"
            if value is None and quality == "good":
                quality = "not_coded" if k == "k6" else "distorted"
            readings[QUANTITIES[k].reading] = {"value": value, "quality": quality, **limits}
            if k == "k7" and quality == "good" and (hz := number(frames.values.item(Measure.AC_HZ, row, -1))):
                readings["mains_hz"] = {"value": hz, "quality": quality}
        receiver = self._wired[at]["k3"][0]
        seen = frames.quality(receiver) == "good"
        if self._rails.line.estimated[at]:
            readings["ballast_ohm_km"] |= self._ballast(at, values["k8"][at] if seen else np.nan)
        if isinstance(current := self._currents[at], int):
            readings["feed_a"] = frames.shown(current)
        if seen and (hum_v := number(frames.values.item(Measure.AC_RMS, receiver, -1), 3)) is not None:
            readings["hum_v"] = {"value": hum_v, "quality": "good", "max_hum_v": number(max_hum_v, 3)}
        return readings

    def _ballast(self, at: int, judged_by: float) -> Payload:
        estimate, low, high = self._rails.line.look.ballast[:, at].tolist()
        if judged_by == estimate:
            return {"value": number(estimate, 3), "low": number(low, 2), "high": number(high, 2)}
        if judged_by == low:
            return {"value": None, "quality": "not_estimated", "low": number(low, 2)}
        return {"value": None, "quality": "not_estimated"} if isnan(judged_by) else {}


@cache
def _zone_name(k: str, zones: int) -> str | int | None:
    if zones == ANY:
        return None
    digit = zones.bit_length() - 1
    return f"{k}{digit}" if k in ("k3", "k4") else digit
