"""Says which of the table's faults hold on each track circuit, and which are seen to be mended."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from firmware_protocol.converter import Flags, Floats, Ints
from monitor.alarms import layer
from monitor.alarms.events import Payload
from monitor.alarms.layer import Condition
from monitor.diagnostics.base import Context, Diagnostic, Verdict, View
from monitor.diagnostics.frames import Frames, Measure, number
from monitor.diagnostics.track.config import TrackCircuitConfig
from monitor.diagnostics.track.criteria import CODE_WINDOW_S, HYSTERESIS, QUANTITIES, CriteriaReader
from monitor.diagnostics.track.motion import Motion
from monitor.diagnostics.track.rails import Rails
from monitor.diagnostics.track.table import ANY, CRITERIA, FAULTS, REPAIRS, Criteria, bits

_CLEAR = {"k3": bits("31,32,33,34")}
_SHUNTED = {"k3": bits("36,37")}
_RELAY_FLOOR_V = 1.0


class TrackCircuits(Diagnostic):
    config_model = TrackCircuitConfig

    def __init__(self, assets: Mapping[str, TrackCircuitConfig], context: Context) -> None:
        self._names = [name for name, circuit in assets.items() if circuit.receiver.channel in context.rows]
        circuits = [assets[name] for name in self._names]
        self.conditions = []
        if not circuits:
            return
        self._rails = Rails(dict(zip(self._names, circuits, strict=True)), context)
        self._reader = CriteriaReader(circuits, context, self._rails.line.estimated)
        self._currents = [context.rows.get(c.feed_current.channel) if c.feed_current else None for c in circuits]
        self._receivers = Motion(np.array([circuit.receiver.shunt_max_v for circuit in circuits]), context.hold_s)
        self._relays = Motion(np.full(len(circuits), _RELAY_FLOOR_V), context.hold_s)
        self._rows = [(row, at) for at in range(len(circuits)) for row in REPAIRS if self._is_evaluated(row, at)]
        self._picks = np.array([(list(REPAIRS).index(row), at) for row, at in self._rows]).T
        self.conditions = [_condition(self._names[at], row, context.hold_s) for row, at in self._rows]
        self.conditions += self._rails.conditions
        self._code_v: Floats = np.full((len(circuits), 1), np.nan)

    def judge(self, frames: Frames) -> Verdict:
        beyond, ballast = self._rails.judge(frames)
        readings = self._reader.read(frames, ballast)
        readings["k6"] = self._reader.code_v(frames, readings)
        self._code_v = readings["k6"][:, -1:]
        criteria = self._reader.criteria(readings)
        with_margin = self._reader.criteria(readings, HYSTERESIS)
        held = criteria.faults()
        occupied = _is_occupied(criteria)
        raise_waits, clear_waits = self._waits(readings, criteria)
        blind = {k: (criteria.values[k] == ANY) & criteria.wired[k] for k in CRITERIA}

        signals = np.zeros((len(REPAIRS), *occupied.shape), np.int8)
        for signal, (row, repairs) in zip(signals, REPAIRS.items(), strict=True):
            code, _, facet = row.partition(":")
            holds = held[_fault_of(row)]
            mended = np.logical_or.reduce([with_margin.certain(cells) for cells in repairs])
            if code == "GENERATOR_LEVEL":
                mended |= held["FR1"] | held["FR2"]  # which take over from it
            signal[np.logical_or.reduce([blind[k] for k in FAULTS[_fault_of(row)]])] = layer.UNKNOWN
            signal[mended] = layer.HEALTHY
            signal[mended & clear_waits.get(code, False)] = layer.HEALTHY_MOVING
            signal[holds] = layer.HOLDS
            signal[holds & raise_waits.get(code, False)] = layer.HOLDS_MOVING
            if row not in FAULTS:
                signal[holds & (occupied != (facet == "occupied"))] = layer.HOLDS_ELSEWHERE

        def evidence(index: int, frame: int) -> Payload:
            if index >= len(self._rows):
                return beyond.evidence(index - len(self._rows), frame)
            row, at = self._rows[index]
            fault = _fault_of(row)
            facts = self._evidence(fault, at, {k: readings[k][at, frame] for k in CRITERIA})
            if fault == "FR16" and not np.isnan(ballast[0, at, frame]):
                facts |= {
                    "low_ohm_km": number(ballast[1, at, frame], 3),
                    "high_ohm_km": number(ballast[2, at, frame], 3),
                }
            return facts | self._rails.cause(fault, at, frames, frame) if held[fault][at, frame] else facts

        return Verdict(np.vstack((signals[self._picks[0], self._picks[1]], beyond.signals)), evidence, beyond.reports)

    def take_memory(self) -> dict[str, Payload]:
        return self._rails.take_memory()

    def obey(self, asset: str, action: str, utc_s: float, arguments: Payload) -> str | None:
        if action != "relearn" or asset not in self._names:
            return None
        self._rails.relearn(self._names.index(asset))
        return "CIRCUIT_RELEARN"

    def views(self, frames: Frames) -> dict[str, View]:
        frames = replace(frames, values=frames.values[:, :, -1:])
        latest = self._reader.read(frames, self._rails.line.look.ballast[:, :, None])
        latest["k6"] = np.where(np.isnan(latest["k6"]), np.nan, self._code_v)
        criteria = self._reader.criteria(latest)
        sound, unsound = criteria.health()
        clear, shunted = criteria.certain(_CLEAR), criteria.certain(_SHUNTED)
        views, wired = {}, self._reader.wired
        for at, name in enumerate(self._names):
            readings = self._shown(frames, latest, at)
            blind = any(
                reading["quality"] not in ("good", "not_coded", "not_estimated") for reading in readings.values()
            )
            body = {
                "kind": "track_circuit",
                "occupancy": "clear" if clear[at, 0] else "occupied" if shunted[at, 0] else "unknown",
                "fk": 1 if sound[at, 0] else 0 if unsound[at, 0] else None,
                "criteria": {k: _zone_name(k, criteria.values[k][at, 0]) for k in CRITERIA if wired[k][at, 0]},
                "readings": readings,
            }
            views[name] = View(blind, bool(sound[at, 0]), body)
        return views

    def _is_evaluated(self, row: str, at: int) -> bool:
        if row in ("FR1", "FR2"):
            return bool(self._reader.wired["k1"][at, 0] or self._reader.wired["k2"][at, 0])
        return all(self._reader.wired[k][at, 0] for k in FAULTS[_fault_of(row)])

    def _waits(self, readings: dict[str, Floats], criteria: Criteria) -> tuple[dict[str, Flags], dict[str, Flags]]:
        """By code, where a passing train may be all that makes it hold, and all that makes it look mended."""
        receiver_unsteady, receiver_sweeps = self._receivers.follow(readings["k3"])
        relay_unsteady, relay_sweeps = self._relays.follow(readings["k4"])
        receiver_unsteady |= receiver_sweeps
        sweeps = receiver_sweeps | relay_sweeps
        raising = {
            **dict.fromkeys(("FR5", "FR6", "FR7"), receiver_unsteady),
            **dict.fromkeys(("FR9", "FR10", "FR14", "RELAY_MISMATCH"), sweeps),
            "FR12": relay_unsteady | sweeps,
            "GENERATOR_LEVEL": sweeps & criteria.possible({"k2": bits("0")}),  # it may turn out to be FR1 or FR2
        }
        clearing = {
            **dict.fromkeys(("FR4", "FR5", "FR6"), receiver_unsteady),
            **dict.fromkeys(("FR9", "FR10", "FR11", "FR12", "RELAY_MISMATCH"), sweeps),
        }
        return raising, clearing

    def _evidence(self, fault: str, at: int, readings: dict[str, float]) -> Payload:
        """The readings in the fault's row, with the limits of the one or two that it is about."""
        cells = [k for k in FAULTS[fault] if self._reader.wired[k][at, 0]]
        evidence = {QUANTITIES[k].reading: number(readings[k]) for k in cells}
        for k in cells[:2]:
            prefix = f"{QUANTITIES[k].role}_" if k != cells[0] else ""
            evidence |= {prefix + name: limit for name, limit in self._limits(k, at, FAULTS[fault][k]).items()}
        return evidence

    def _limits(self, k: str, at: int, zones: int = ANY) -> Payload:
        """Those that bound the given zones."""
        quantity = QUANTITIES[k]
        edges = zip(quantity.limits, self._reader.edges[k][at], pairwise(quantity.zones), strict=True)
        return {name: number(edge, 6) for name, edge, sides in edges if name and bits(",".join(sides)) & zones}

    def _shown(self, frames: Frames, latest: dict[str, Floats], at: int) -> Payload:
        readings = {}
        for k, quantity in QUANTITIES.items():
            if self._reader.wired[k][at, 0]:
                value, row = number(latest[k][at, 0]), self._reader.rows[k][at]
                quality = frames.quality(row) if row >= 0 else "good"
                if value is None and quality == "good":
                    quality = "not_coded" if k == "k6" else "distorted"
                readings[quantity.reading] = {"value": value, "quality": quality, **self._limits(k, at)}
                if k == "k7" and quality == "good" and (hz := number(frames.values[Measure.AC_HZ, row, -1])):
                    readings["mains_hz"] = {"value": hz, "quality": quality}
        if self._rails.line.estimated[at]:
            readings["ballast_ohm_km"] |= self._ballast(frames, at, latest["k8"][at, 0])
        if (current := self._currents[at]) is not None:
            quality = frames.quality(current)
            value = number(frames.values[Measure.LEVEL, current, -1]) if quality == "good" else None
            readings["feed_a"] = {"value": value, "quality": quality}
        return readings | self._rails.readings(frames, at)

    def _ballast(self, frames: Frames, at: int, judged_by: float) -> Payload:
        estimate, low, high = self._rails.line.look.ballast[:, at]
        if np.isnan(judged_by) or frames.quality(self._reader.rows["k3"][at]) != "good":
            return {"value": None, "quality": "not_estimated"}
        if judged_by == low:
            return {"value": None, "quality": "not_estimated", "low": number(low, 2)}
        if judged_by == estimate:
            return {"value": number(estimate, 3), "low": number(low, 2), "high": number(high, 2)}
        return {}


def _fault_of(row: str) -> str:
    return row if row in FAULTS else row.partition(":")[0]


def _condition(asset: str, row: str, hold_s: float) -> Condition:
    code, _, facet = row.partition(":")
    return Condition(
        asset,
        code,
        max(0.0, hold_s - CODE_WINDOW_S) if code == "FR14" else hold_s,  # that reading has looked back so far already
        facet,
        clears_all=row not in FAULTS,
        yields_to=("FR1", "FR2") if code == "GENERATOR_LEVEL" else (),
        severity="major" if facet == "down" else None,  # a relay down on a clear line fails on the safe side
    )


def _is_occupied(criteria: Criteria) -> Flags:
    """By the receiver; between its two states, by the occupancy relay or else the track relay."""
    by_relays = np.where(
        criteria.values["k9"] != ANY, criteria.certain({"k9": bits("1")}), criteria.certain({"k4": bits("44")})
    )
    return np.asarray(criteria.certain(_SHUNTED) | (by_relays & ~criteria.certain(_CLEAR)))


def _zone_name(k: str, value: Ints) -> str | int | None:
    if value == ANY:
        return None
    digit = int(value).bit_length() - 1
    return f"{k}{digit}" if k in ("k3", "k4") else digit
