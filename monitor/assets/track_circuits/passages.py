"""Follows each receiver from state to state: the passages of trains, and the lapses that are too brief to be one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from monitor.assets.track_circuits.config import Receiver
from monitor.assets.track_circuits.traffic import CLEAR, SHUNTED, UNKNOWN
from monitor.core.arrays import Flags, Floats, Ints
from monitor.core.frames import FRAME_S, TRACE_HZ, TRACE_POINTS, Frames
from monitor.core.history import Tape
from monitor.core.json import Json, json_number

STATES = (SHUNTED, CLEAR)
MAX_BRIEF_S = 4.0  # however long the hold time: a short, fast train takes little more
# How far into the forbidden zone a lapse must reach. A slow train wavers over its edges.
DEPTH = {SHUNTED: 0.25, CLEAR: 0.5}
EDGE_SHARE = 0.2  # A level is at the edge of its state when it is no further inside than this share of the edge.
MAX_CURVE_POINTS = 400
_MIN_FRAMES = 2  # damaged packets make nothing so long
_EDGE_FRAMES = 10  # for a lapse's rise and fall; also shown before it
_FLICKER_FRAMES = 100  # the longest that a lapse waits for the circuit to settle
_LEVEL_FRAMES = 5
_LEVELS = 600  # of a state's last five minutes
LONGEST_WAIT_FRAMES = 800  # from a lapse's beginning until it is given out, with the longest `brief_s`


class Lapse(NamedTuple):
    """All frames are counted from the start."""

    frame: int  # in which it is given out
    at: int  # the circuit
    state: int  # the one that was left
    began: int
    ended: int
    duration_s: float
    crossed: bool  # It went through the forbidden zone into the other state.
    from_the_edge: bool  # Just before it, the level was barely inside the state that it left.
    evidence: Json


class Passage(NamedTuple):
    frame: int
    at: int
    body: Json


def brief_frames(receiver: Receiver, hold_s: float) -> int:
    """A change of state that is over within this is no train."""
    return round((min(hold_s, MAX_BRIEF_S) if receiver.brief_s is None else receiver.brief_s) / FRAME_S)


def zones_of(receiver_v: Floats, edges_v: Floats) -> Ints:
    """`edges_v` are `shunt_max_v` and `min_v`, shaped (2, circuits, 1)."""
    return np.where(np.isnan(receiver_v), UNKNOWN, SHUNTED + (receiver_v >= edges_v).sum(axis=0))


@dataclass
class _Circuit:
    receiver: Receiver
    brief: int  # frames
    zone: int = UNKNOWN
    since: int = 0
    home: int = UNKNOWN  # the last state that lasted
    home_since: int = 0
    left: dict[int, int] = field(default_factory=dict)  # when each state last ended
    waiting: list[Lapse] = field(default_factory=list)
    clear_v: float | None = None  # before the train that is on it


class Passages:
    def __init__(self, receivers: Sequence[Receiver], rows: Ints, hold_s: float) -> None:
        self._circuits = [_Circuit(receiver, brief_frames(receiver, hold_s)) for receiver in receivers]
        self._rows = rows
        longest = max(circuit.brief for circuit in self._circuits) + 3 * _EDGE_FRAMES
        self._trace = Tape(len(rows), longest * TRACE_POINTS)
        self._levels = Tape(len(rows), _LEVELS)
        self._zones: Ints = np.zeros((len(rows), 1), int)
        self._due = np.full(len(rows), np.inf)  # the frame at which the present state will have lasted

    def follow(
        self, frames: Frames, receiver_v: Floats, zones: Ints, pulled_down: Flags
    ) -> tuple[list[Lapse], list[Passage]]:
        """A clear level that a train outside may be pulling down is not taken for the circuit's own."""
        first, end = frames.first, frames.first + len(frames)
        self._trace.extend(first * TRACE_POINTS, frames.traces(self._rows))
        own_v = np.where(pulled_down & (zones != SHUNTED), np.nan, receiver_v)
        self._levels.extend(-(-first // _LEVEL_FRAMES), own_v[:, -first % _LEVEL_FRAMES :: _LEVEL_FRAMES])
        changes = zones != np.hstack((self._zones, zones[:, :-1]))
        self._zones = zones[:, -1:]
        found: list[Lapse | Passage] = []
        for at in np.flatnonzero(changes.any(axis=1) | (self._due < end)).tolist():
            for frame in np.flatnonzero(changes[at]).tolist():
                found += self._settle(at, first + frame)
                found += self._enter(at, first + frame, int(zones[at, frame]))
            found += self._settle(at, end)
        return [f for f in found if isinstance(f, Lapse)], [f for f in found if isinstance(f, Passage)]

    def _enter(self, at: int, frame: int, zone: int) -> Iterator[Lapse]:
        c = self._circuits[at]
        c.left = {} if zone == UNKNOWN else c.left | {c.zone: frame}
        c.zone, c.since = zone, frame
        self._due[at] = frame + max(c.brief, _EDGE_FRAMES) if zone in STATES else np.inf
        began = c.left.get(zone, -np.inf) if zone in STATES else -np.inf
        if frame - began <= c.brief + _EDGE_FRAMES and (lapse := self._lapse(at, zone, int(began), frame)):
            c.waiting.append(lapse)
        # A blink of a clear circuit may turn out to be a train that lost its shunt as it came in. So that one waits.
        if c.waiting and (c.home == SHUNTED or zone == UNKNOWN or frame - c.waiting[0].ended > _FLICKER_FRAMES):
            yield from self._release(at, frame, c.home or c.waiting[0].state)

    def _settle(self, at: int, before: int) -> Iterator[Lapse | Passage]:
        if self._due[at] >= before:
            return
        c, frame = self._circuits[at], int(self._due[at])
        self._due[at] = np.inf
        yield from self._release(at, frame, c.zone)
        if c.zone == c.home:
            return
        level_v = self._level_v(at, frame)
        if c.home == SHUNTED and level_v is not None:
            passage = {"duration_s": round((c.since - c.home_since) * FRAME_S, 1), "clear_v": c.clear_v}
            yield Passage(frame, at, passage | {"shunted_v": level_v})
        c.clear_v = level_v if c.home == CLEAR else None
        c.home, c.home_since = c.zone, c.since

    def _release(self, at: int, frame: int, state: int) -> Iterator[Lapse]:
        c = self._circuits[at]
        waiting, c.waiting = c.waiting, []
        return (lapse._replace(frame=frame) for lapse in waiting if lapse.state == state)

    def _lapse(self, at: int, state: int, began: int, ended: int) -> Lapse | None:
        receiver = self._circuits[at].receiver
        trace = self._trace.between((began - _EDGE_FRAMES) * TRACE_POINTS, (ended + 1) * TRACE_POINTS)[at]
        away, edge_v = (1, receiver.shunt_max_v) if state == SHUNTED else (-1, receiver.min_v)
        depths_v = away * (np.median(trace.reshape(-1, TRACE_POINTS), axis=1) - edge_v)
        inside = np.nan_to_num(depths_v[_EDGE_FRAMES - 2 :])  # the level, which gave `began`, lags the trace
        if (inside > DEPTH[state] * (receiver.min_v - receiver.shunt_max_v)).sum() < _MIN_FRAMES:
            return None
        half_v = edge_v + away * max(0.0, (inside.max() + np.nanmin(depths_v)) / 2)
        points = int((away * (trace[(_EDGE_FRAMES - 3) * TRACE_POINTS :] - half_v) > 0).sum())
        if points > self._circuits[at].brief * TRACE_POINTS:
            return None
        step = -(-len(trace) // MAX_CURVE_POINTS)
        duration_s = round(points / TRACE_HZ, 2)
        evidence = {
            "duration_s": duration_s,
            "receiver_v": json_number(edge_v + away * inside.max(), 3),
            "shunt_max_v" if state == SHUNTED else "min_v": edge_v,
            "curve": {
                "rate_hz": TRACE_HZ / step,
                "from_s": -_EDGE_FRAMES * FRAME_S,
                "receiver_v": [json_number(value, 3) for value in trace[::step].tolist()],
            },
        }
        crossed = bool(inside.max() >= receiver.min_v - receiver.shunt_max_v)
        from_the_edge = bool(np.nanmedian(depths_v[: _EDGE_FRAMES - 2]) > -EDGE_SHARE * edge_v)
        return Lapse(ended, at, state, began, ended, duration_s, crossed, from_the_edge, evidence)

    def _level_v(self, at: int, frame: int) -> float | None:
        """Of the state that has just ended, without the ramps at either end of it."""
        c = self._circuits[at]
        last = frame // _LEVEL_FRAMES + 1
        levels = self._levels.between(max(c.home_since // _LEVEL_FRAMES, last - _LEVELS), last)[at]
        away = 1 if c.home == SHUNTED else -1
        levels = away * levels[levels < c.receiver.shunt_max_v if c.home == SHUNTED else levels >= c.receiver.min_v]
        if not len(levels):
            return None
        steps = np.diff(levels, prepend=np.inf, append=np.inf)
        begins, ends = int(np.argmax(steps >= 0)) - 1, len(steps) - 1 - int(np.argmax(steps[::-1] <= 0))
        return json_number(away * np.median(levels[begins : max(begins, ends) + 1]))
