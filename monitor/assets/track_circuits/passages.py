"""Follows each receiver from state to state: the passages of trains, and the lapses that are too brief to be one.

A receiver has two states, shunted and clear, with the forbidden zone between them. A state that outlasts the circuit's
brief time is a lasting one. When a lasting shunt gives way to a lasting clear, a train has passed.

When the receiver leaves a state and is back within the brief time, that may be a lapse. It is then measured on the fast
trace, and waits until it is known which state lasts. Only lapses from that state are given out, since the others are
the same flicker seen from the other side. `lapses` judges them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from math import ceil
from typing import NamedTuple

import numpy as np

from monitor.assets.track_circuits.config import Receiver
from monitor.assets.track_circuits.traffic import CLEAR, SHUNTED, UNKNOWN
from monitor.core.arrays import Flags, Floats, Ints
from monitor.core.frames import FRAME_S, TRACE_HZ, TRACE_POINTS, Frames
from monitor.core.history import Tape
from monitor.core.json import Json, json_number

STATES = (SHUNTED, CLEAR)
MAX_BRIEF_S = 4.0  # This holds however long the hold time is, since a short, fast train takes little more.
# A lapse from each state must cross this share of the forbidden zone. A slow train wavers over its edges.
LAPSE_DEPTH_SHARE = {SHUNTED: 0.25, CLEAR: 0.5}
EDGE_SHARE = 0.2  # A level is at the edge of its state when it is no further inside than this share of the edge.
MAX_CURVE_POINTS = 400
# With the longest `brief_s`, a lapse is given out within this time of its beginning.
LONGEST_WAIT_FRAMES = 800
_FEWEST_DEEP_FRAMES = 2  # Damaged packets make nothing so long.
_MARGIN_FRAMES = 10  # This allows for a lapse's rise and fall. Its curve also begins this long before it.
_LEVEL_LAG_FRAMES = 2  # The level, which gives a lapse's beginning, lags the trace.
_FLICKER_FRAMES = 100  # This is the longest that a lapse waits for the circuit to settle.
_LEVEL_EVERY_FRAMES = 5
_LEVELS_KEPT = 600  # They cover a state's last five minutes.


class Lapse(NamedTuple):
    """All frames are counted from the start."""

    frame: int  # It is given out in this frame.
    circuit_index: int
    state: int  # This is the state that it left, and came back to.
    began: int
    ended: int
    duration_s: float
    crossed: bool  # It went through the forbidden zone into the other state.
    from_the_edge: bool  # Just before it, the level was barely inside the state that it left.
    evidence: Json


class Passage(NamedTuple):
    frame: int
    circuit_index: int
    body: Json


def brief_frames(receiver: Receiver, hold_s: float) -> int:
    """A change of state that is over within this is no train."""
    return round((min(hold_s, MAX_BRIEF_S) if receiver.brief_s is None else receiver.brief_s) / FRAME_S)


def zones_of(receiver_v: Floats, edges_v: Floats) -> Ints:
    """`edges_v` are `shunt_max_v` and `min_v`, shaped (2, circuits, 1)."""
    edges_passed = (receiver_v >= edges_v).sum(axis=0)
    return np.where(np.isnan(receiver_v), UNKNOWN, SHUNTED + edges_passed)


@dataclass
class _CircuitState:
    receiver: Receiver
    brief_frames: int
    zone: int = UNKNOWN
    zone_since: int = 0
    lasting_state: int = UNKNOWN  # This is the last state that outlasted the brief time.
    lasting_since: int = 0
    left_at: dict[int, int] = field(default_factory=dict)  # Each zone was last left in this frame.
    waiting: list[Lapse] = field(default_factory=list)
    clear_v: float | None = None  # This was the clear level before the train that is on it.


class Passages:
    def __init__(self, receivers: Sequence[Receiver], rows: Ints, hold_s: float) -> None:
        self._circuits = [_CircuitState(receiver, brief_frames(receiver, hold_s)) for receiver in receivers]
        self._rows = rows
        longest = max(circuit.brief_frames for circuit in self._circuits) + 3 * _MARGIN_FRAMES
        self._trace = Tape(len(rows), longest * TRACE_POINTS)
        self._levels = Tape(len(rows), _LEVELS_KEPT)
        self._zones: Ints = np.zeros((len(rows), 1), int)
        self._settles_at = np.full(len(rows), np.inf)  # Each circuit's present state becomes a lasting one then.

    def follow(
        self, frames: Frames, receiver_v: Floats, zones: Ints, pulled_down: Flags
    ) -> tuple[list[Lapse], list[Passage]]:
        """A clear level that a train outside may be pulling down is not taken for the circuit's own."""
        first, end = frames.first, frames.first + len(frames)
        self._trace.extend(first * TRACE_POINTS, frames.traces(self._rows))
        own_v = np.where(pulled_down & (zones != SHUNTED), np.nan, receiver_v)
        first_kept = -first % _LEVEL_EVERY_FRAMES
        self._levels.extend((first + first_kept) // _LEVEL_EVERY_FRAMES, own_v[:, first_kept::_LEVEL_EVERY_FRAMES])
        changes = zones != np.hstack((self._zones, zones[:, :-1]))
        self._zones = zones[:, -1:]
        found: list[Lapse | Passage] = []
        for index in np.flatnonzero(changes.any(axis=1) | (self._settles_at < end)).tolist():
            for frame in np.flatnonzero(changes[index]).tolist():
                found += self._settle(index, first + frame)
                found += self._enter(index, first + frame, int(zones[index, frame]))
            found += self._settle(index, end)
        lapses = [item for item in found if isinstance(item, Lapse)]
        passages = [item for item in found if isinstance(item, Passage)]
        return lapses, passages

    def _enter(self, index: int, frame: int, zone: int) -> Iterator[Lapse]:
        """Notes a change of zone. A quick return to a state may end a lapse."""
        circuit = self._circuits[index]
        circuit.left_at = {} if zone == UNKNOWN else circuit.left_at | {circuit.zone: frame}
        circuit.zone, circuit.zone_since = zone, frame
        if zone in STATES:
            self._settles_at[index] = frame + max(circuit.brief_frames, _MARGIN_FRAMES)
            left_at = circuit.left_at.get(zone)
            is_back_soon = left_at is not None and frame - left_at <= circuit.brief_frames + _MARGIN_FRAMES
            if is_back_soon and (lapse := self._measure_lapse(index, zone, circuit.left_at[zone], frame)):
                circuit.waiting.append(lapse)
        else:
            self._settles_at[index] = np.inf
        if not circuit.waiting:
            return
        # A blink of a clear circuit may turn out to be a train that lost its shunt as it came in. So that one waits.
        oldest = circuit.waiting[0]
        if circuit.lasting_state == SHUNTED or zone == UNKNOWN or frame - oldest.ended > _FLICKER_FRAMES:
            state = oldest.state if circuit.lasting_state == UNKNOWN else circuit.lasting_state
            yield from self._release(index, frame, state)

    def _settle(self, index: int, before: int) -> Iterator[Lapse | Passage]:
        """Makes the present state the lasting one, if it has lasted long enough before that frame."""
        if self._settles_at[index] >= before:
            return
        circuit, frame = self._circuits[index], int(self._settles_at[index])
        self._settles_at[index] = np.inf
        yield from self._release(index, frame, circuit.zone)
        if circuit.zone == circuit.lasting_state:
            return
        level_v = self._lasting_level_v(index, frame)
        if circuit.lasting_state == SHUNTED and level_v is not None:
            passage = {
                "duration_s": round((circuit.zone_since - circuit.lasting_since) * FRAME_S, 1),
                "clear_v": circuit.clear_v,
            }
            yield Passage(frame, index, passage | {"shunted_v": level_v})
        circuit.clear_v = level_v if circuit.lasting_state == CLEAR else None
        circuit.lasting_state, circuit.lasting_since = circuit.zone, circuit.zone_since

    def _release(self, index: int, frame: int, state: int) -> Iterator[Lapse]:
        """Gives out the waiting lapses from that state, and drops the others."""
        circuit = self._circuits[index]
        waiting, circuit.waiting = circuit.waiting, []
        return (lapse._replace(frame=frame) for lapse in waiting if lapse.state == state)

    def _measure_lapse(self, index: int, state: int, began: int, ended: int) -> Lapse | None:
        """Returns the lapse if it went deep enough into the forbidden zone, and was over within the brief time."""
        receiver = self._circuits[index].receiver
        forbidden_zone_v = receiver.min_v - receiver.shunt_max_v
        trace = self._trace.between((began - _MARGIN_FRAMES) * TRACE_POINTS, (ended + 1) * TRACE_POINTS)[index]
        # A depth is how far a frame's level lay outside the state. `outward` is the sign of that direction.
        outward, edge_v = (1, receiver.shunt_max_v) if state == SHUNTED else (-1, receiver.min_v)
        depths_v = outward * (np.median(trace.reshape(-1, TRACE_POINTS), axis=1) - edge_v)
        start = _MARGIN_FRAMES - _LEVEL_LAG_FRAMES
        depths_before_v, depths_within_v = depths_v[:start], np.nan_to_num(depths_v[start:])
        if np.count_nonzero(depths_within_v > LAPSE_DEPTH_SHARE[state] * forbidden_zone_v) < _FEWEST_DEEP_FRAMES:
            return None

        # It is timed at half its height, or at the edge of its state if that is further out.
        deepest_v = depths_within_v.max()
        half_height_v = edge_v + outward * max(0.0, (deepest_v + np.nanmin(depths_v)) / 2)
        points = int(np.count_nonzero(outward * (trace[(start - 1) * TRACE_POINTS :] - half_height_v) > 0))
        if points > self._circuits[index].brief_frames * TRACE_POINTS:
            return None
        step = ceil(len(trace) / MAX_CURVE_POINTS)
        duration_s = round(points / TRACE_HZ, 2)
        evidence = {
            "duration_s": duration_s,
            "receiver_v": json_number(edge_v + outward * deepest_v, 3),
            "shunt_max_v" if state == SHUNTED else "min_v": edge_v,
            "curve": {
                "rate_hz": TRACE_HZ / step,
                "from_s": -_MARGIN_FRAMES * FRAME_S,
                "receiver_v": [json_number(value, 3) for value in trace[::step].tolist()],
            },
        }
        crossed = bool(deepest_v >= forbidden_zone_v)
        seen_before_v = depths_before_v[~np.isnan(depths_before_v)]
        from_the_edge = bool(seen_before_v.size and np.median(seen_before_v) > -EDGE_SHARE * edge_v)
        return Lapse(ended, index, state, began, ended, duration_s, crossed, from_the_edge, evidence)

    def _lasting_level_v(self, index: int, frame: int) -> float | None:
        """Returns the median level of the state that has just ended, without the ramps at either end of it."""
        circuit = self._circuits[index]
        last = frame // _LEVEL_EVERY_FRAMES + 1
        first = max(circuit.lasting_since // _LEVEL_EVERY_FRAMES, last - _LEVELS_KEPT)
        levels_v = self._levels.between(first, last)[index]
        if circuit.lasting_state == SHUNTED:
            outward, in_state = 1, levels_v < circuit.receiver.shunt_max_v
        else:
            outward, in_state = -1, levels_v >= circuit.receiver.min_v
        if not in_state.any():
            return None
        # With this sign, the level ramps down into either state, and up out of it.
        signed_v = outward * levels_v[in_state]
        steps_v = np.diff(signed_v, prepend=np.inf, append=np.inf)
        ramp_in_ends = int(np.argmax(steps_v >= 0)) - 1
        ramp_out_begins = len(steps_v) - 1 - int(np.argmax(steps_v[::-1] <= 0))
        return json_number(outward * np.median(signed_v[ramp_in_ends : max(ramp_in_ends, ramp_out_begins) + 1]))
