"""Says which of the table's faults hold on each track circuit, and which are seen to be mended."""

from collections.abc import Mapping

import numpy as np

from firmware_protocol.converter import Flags, Floats
from monitor.alarms import layer
from monitor.alarms.events import Payload
from monitor.alarms.layer import Condition
from monitor.diagnostics.base import Context, Diagnostic, Verdict, View
from monitor.diagnostics.frames import Frames, number
from monitor.diagnostics.track.config import TrackCircuitConfig
from monitor.diagnostics.track.criteria import CODE_WINDOW_S, HYSTERESIS, QUANTITIES, CriteriaReader
from monitor.diagnostics.track.motion import Motion
from monitor.diagnostics.track.rails import Rails
from monitor.diagnostics.track.table import (
    ANY,
    CLEAR,
    CRITERIA,
    FAULTS,
    REPAIRS,
    SHUNTED,
    Criteria,
    against,
    bits,
    touching,
)
from monitor.diagnostics.track.view import Viewer

_RELAY_FLOOR_V = 1.0

_CODES = [row.partition(":")[0] for row in REPAIRS]
_FAULT_OF = [row if row in FAULTS else code for row, code in zip(REPAIRS, _CODES, strict=True)]
_TOUCHING = touching(FAULTS[fault] for fault in _FAULT_OF)
_AGAINST_REPAIRS = against(cells for rows in REPAIRS.values() for cells in rows)
_FIRST_REPAIRS = np.cumsum([0, *map(len, REPAIRS.values())])[:-1]
_BY_STATE = np.array([row not in FAULTS for row in REPAIRS])[:, None, None]
_WHILE_OCCUPIED = np.array([row.endswith(":occupied") for row in REPAIRS])[:, None, None]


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
        self._viewer = Viewer(dict(zip(self._names, circuits, strict=True)), context, self._reader, self._rails)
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

        # From here on, arrays have a row for each of REPAIRS.
        holds = np.array([held[fault] for fault in _FAULT_OF])
        mended = np.logical_or.reduceat(with_margin.meet(_AGAINST_REPAIRS), _FIRST_REPAIRS)
        mended[_CODES.index("GENERATOR_LEVEL")] |= held["FR1"] | held["FR2"]  # which take over from it
        signals = np.where(mended, np.int8(layer.HEALTHY), criteria.blind(_TOUCHING) * np.int8(layer.UNKNOWN))
        signals[mended & clear_waits] = layer.HEALTHY_MOVING
        signals[holds] = layer.HOLDS
        signals[holds & raise_waits] = layer.HOLDS_MOVING
        signals[holds & _BY_STATE & (occupied != _WHILE_OCCUPIED)] = layer.HOLDS_ELSEWHERE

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
        return self._viewer.views(frames, self._code_v)

    def _is_evaluated(self, row: str, at: int) -> bool:
        if row in ("FR1", "FR2"):
            return bool(self._reader.wired["k1"][at, 0] or self._reader.wired["k2"][at, 0])
        return all(self._reader.wired[k][at, 0] for k in FAULTS[_fault_of(row)])

    def _waits(self, readings: dict[str, Floats], criteria: Criteria) -> tuple[Flags, Flags]:
        """Where a passing train may be all that makes it hold, and all that makes it look mended."""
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
        never = np.zeros_like(sweeps)
        return np.array([raising.get(c, never) for c in _CODES]), np.array([clearing.get(c, never) for c in _CODES])

    def _evidence(self, fault: str, at: int, readings: dict[str, float]) -> Payload:
        """The readings in the fault's row, with the limits of the one or two that it is about."""
        cells = [k for k in FAULTS[fault] if self._reader.wired[k][at, 0]]
        evidence = {QUANTITIES[k].reading: number(readings[k]) for k in cells}
        for k in cells[:2]:
            prefix = f"{QUANTITIES[k].role}_" if k != cells[0] else ""
            evidence |= {prefix + name: limit for name, limit in self._reader.limits(k, at, FAULTS[fault][k]).items()}
        return evidence


def _fault_of(row: str) -> str:
    return _FAULT_OF[list(REPAIRS).index(row)]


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
    return np.asarray(criteria.certain(SHUNTED) | (by_relays & ~criteria.certain(CLEAR)))
