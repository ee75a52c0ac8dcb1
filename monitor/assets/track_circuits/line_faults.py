"""Follows each clear circuit's receiver against its feed: the ballast, and why the voltage has fallen.

Ratios are held as logarithms, so 0.05 is about 5 %. Ballast changes slowly, and raises the feed's current as it lowers
the receiver's voltage. Whatever does otherwise is a fault of the line, and no estimate is made while it lasts.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from monitor.alarms.conditions import Observation
from monitor.assets.base.diagnostic import Context
from monitor.assets.base.roles import Role
from monitor.assets.track_circuits.brief_falls import BriefFalls
from monitor.assets.track_circuits.config import TrackCircuitConfig
from monitor.core.arrays import Flags, Floats, Ints
from monitor.core.frames import FRAME_S, Frames, Measure
from monitor.core.history import Tape
from monitor.core.json import Json, json_number
from monitor.rail_line.ballast import BallastGauge

LOOK_FRAMES, STEADY_FRAMES = 50, 80
STEADY = 0.04  # the most that the ratio may move in that time
# Where an unseen train can pull the circuit down, this is the most that it may drift between the halves of that time.
UNDISTURBED = 0.0015
JUMP, CREEP_PER_S = 0.05, 0.001  # ballast alone may move it by so much, and so much more while a train hides it
FAULT = 0.1  # a smaller jump ends the estimate, and raises nothing
MENDED = 0.07  # A fault has been mended once the level is no further than this under what it was before.
BROKEN, SHORT = -0.05, 0.1  # of the feed's current. A break near the far end of a long line can raise it a little
FALLEN, SHARED = 0.05, 0.02  # below its usual level: a circuit's own fall, and that of the others in the same weather
SHARED_PART = 0.05  # The weather moves even a short circuit by this part of what it moves a long one.
USUAL_S, LATELY_S = 86400.0, 3 * 3600.0
STALE_S = 3600.0  # an estimate lasts so long under trains
_LOOK_S = LOOK_FRAMES * FRAME_S


@dataclass(frozen=True)
class LineState:
    """All circuits, as last seen steady and clear."""

    frame: Floats  # when that was
    ratios: Floats  # (2, circuits): the receiver's voltage and the feed's current, each over the feed's voltage
    slope: Floats  # of the first, a second
    usual: Floats  # the ratios over the last day
    lately: Floats  # the first of them over the last few hours
    before: Floats  # the ratios before a jump that has not been undone; NaN if there is none
    ballast: Floats  # (3, circuits): the estimate, and its lower and upper bound
    misfit: Flags  # the current is not what that ballast would draw
    broken: Flags  # it shows as occupied, but draws less than when clear, as no train makes it

    @property
    def faulty(self) -> Flags:
        return np.asarray((self.before[0] - self.ratios[0] > FAULT) | self.misfit | self.broken)

    @property
    def sound(self) -> Flags:
        return np.asarray(~(np.isnan(self.ratios[0]) | self.misfit | self.broken) & np.isnan(self.before[0]))

    def fault(self, at: int) -> str:
        """The cause, where it is faulty."""
        if self.broken[at]:
            return "broken_rail"
        if np.isnan(self.before[0, at]):
            return "broken_rail" if self.ratios[1, at] - self.usual[1, at] < BROKEN else "local_fall"
        return _by_current(self.ratios[1, at] - self.before[1, at])


class LineReading(NamedTuple):
    observations: Ints  # of a fault of the line
    ballast: Floats  # (3, circuits, frames): the estimate, and its lower and upper bound
    broken: Flags


class LineFaultWatch:
    def __init__(
        self, circuits: Sequence[TrackCircuitConfig], pulled_from_outside: Flags, context: Context, hold_s: float
    ) -> None:
        def row(role: Role | None) -> int:
            return context.rows.get(role.channel, -1) if role else -1

        self._rows = np.array([[row(c.receiver), row(c.feed_current), row(c.feed)] for c in circuits]).T
        self._shunted_v = np.array([[c.receiver.shunt_max_v] for c in circuits])
        self._normal_v = np.array([c.receiver.normal_v for c in circuits]).T[:, :, None]
        self._pulled_from_outside = pulled_from_outside
        self._gauges = {
            at: (BallastGauge(c.line.circuit()), c.line.calibration)
            for at, c in enumerate(circuits)
            if c.line and self._rows[2, at] >= 0
        }
        self.estimated = np.isin(np.arange(len(circuits)), list(self._gauges))
        self.watched = self.estimated | (self._rows[1] >= 0)
        self.changed: set[int] = set()  # the circuits whose memory has
        self._tape = Tape(3 * len(circuits), STEADY_FRAMES)
        self._brief = BriefFalls(len(circuits), FAULT, hold_s + STEADY_FRAMES * FRAME_S)
        self.brief_falls: dict[tuple[int, int], Json] = {}  # of the latest call, by circuit and frame
        nothing = np.full((3, len(circuits)), np.nan)
        no = np.zeros(len(circuits), bool)
        self.look = LineState(nothing[0], nothing[:2], no * 0.0, nothing[:2], nothing[0], nothing[:2], nothing, no, no)
        self._looks = [(0, self.look)]  # in the latest call, each from a frame on

    def follow(self, frames: Frames, unfed: Flags, pulled_down: Flags) -> LineReading:
        """A clear level that a train outside may have `pulled_down` is neither judged nor learned."""
        if len(self.watched) == 1 and not self.watched[0]:  # there is nothing to set its voltage against
            nothing = np.zeros((1, len(frames)), np.int8)
            return LineReading(nothing, np.full((3, 1, len(frames)), np.nan), nothing.astype(bool))
        receiver_v, current_a, feed_v = frames.reading(Measure.LEVEL, self._rows)
        feed_v = np.where(self._rows[2, :, None] < 0, 1.0, np.where(feed_v > 0, feed_v, np.nan))
        # A receiver that is too high has a code of its own, and would make its repair look like a fall.
        feed_v[unfed | (pulled_down & (receiver_v > self._shunted_v)) | (receiver_v > self._normal_v[1])] = np.nan
        current_a = np.where(self._rows[1, :, None] < 0, np.nan, current_a)
        ratios = np.log(np.maximum(np.vstack((receiver_v / feed_v, current_a / feed_v)), 1e-12))
        self._tape.extend(frames.first, np.vstack((ratios, receiver_v > self._shunted_v)))
        self._looks = [(0, self.look)]
        for frame in range(-frames.first % LOOK_FRAMES, len(frames), LOOK_FRAMES):
            self.look = self._look_at(frames.first + frame)
            self._looks.append((frame, self.look))
        observations, ballast = np.empty(receiver_v.shape, np.int8), np.empty((3, *receiver_v.shape))
        voltage, current = np.split(ratios, 2)
        broken = np.empty(receiver_v.shape, bool)
        for (frame, look), (end, _) in pairwise([*self._looks, (len(frames), self.look)]):
            # A repair shows here long before the next steady look, and the table's alarm will have cleared by then.
            risen = np.where(
                look.broken[:, None],
                receiver_v[:, frame:end] > self._shunted_v,
                voltage[:, frame:end] > look.ratios[0, :, None] + JUMP,
            )
            holds = (look.faulty & self.watched)[:, None] & ~risen
            observations[:, frame:end] = np.where(holds, Observation.HOLDS, look.sound[:, None] * Observation.HEALTHY)
            if self._pulled_from_outside.any():
                # An unseen train can hold the ratios still for a moment, so there the fault must stay in sight.
                in_sight = (frames.first + frame - look.frame < LOOK_FRAMES)[:, None]
                in_doubt = holds & (self._pulled_from_outside & ~look.broken)[:, None]
                np.copyto(
                    observations[:, frame:end],
                    np.where(in_sight, Observation.HOLDS_MOVING, Observation.NEITHER),
                    "unsafe",
                    in_doubt,
                )
            ballast[:, :, frame:end] = look.ballast[:, :, None]
            broken[:, frame:end] = holds & look.broken[:, None]
        observations[unfed] = Observation.UNKNOWN

        plainly_clear = self.watched[:, None] & (receiver_v >= self._normal_v[0]) & ~np.isnan(voltage)
        self.brief_falls = {}
        for fall in self._brief.follow(frames.first, voltage, current, plainly_clear):
            observations[fall.at, fall.frame] = Observation.CAME_AND_WENT
            self.brief_falls[fall.at, fall.frame] = {
                "fall_percent": json_number(100 * (1 - np.exp(fall.voltage)), 2),
                "duration_s": round(fall.frames * FRAME_S, 1),
                "cause": _by_current(fall.current),
            }
        return LineReading(observations, ballast, broken)

    def moves_with_the_others(self, at: int, frame: int) -> bool:
        """Whether half of the other circuits have lately moved the same way as this one, as the weather makes them."""
        look = self.known(frame)
        moves = look.ratios[0] - look.lately
        others = np.delete(moves, at)[np.delete(look.sound, at)]
        return len(others) > 0 and bool(np.mean(others / (moves[at] or np.inf) > SHARED_PART) >= 0.5)

    def known(self, frame: int) -> LineState:
        return next(look for since, look in reversed(self._looks) if since <= frame)

    def cause(self, at: int, frames: Frames, frame: int) -> str | None:
        """Why the receiver's voltage is low, if that can be told."""
        look, now = self.known(frame), frames.first + frame
        if np.isnan(look.ratios[0, at]) and np.isnan(look.before[0, at]):
            return None
        ratios = self._tape.between(now, now + 1).reshape(3, -1)[:2, at]
        if np.isnan(ratios[0]):
            return None
        jumped = not np.isnan(look.before[0, at])
        change, current = ratios - (look.before if jumped else look.ratios)[:, at]
        if jumped or -change > _allowance(look, now)[at]:
            return _by_current(current) if self.watched[at] else None
        falls = look.usual[0] - look.ratios[0]
        current = look.ratios[1, at] - look.usual[1, at]
        if look.misfit[at] or (falls[at] > FALLEN and current < BROKEN):
            return look.fault(at)
        others = np.delete(falls, at)[np.delete(look.sound, at)]
        if falls[at] > FALLEN and len(others):
            if np.mean(others > SHARED) >= 0.5:
                return "weather"
            if falls[at] > FAULT:
                return "local_fall"
        return "wet_ballast" if self.estimated[at] and falls[at] > FALLEN else None

    def memory(self, at: int) -> Json:
        return {"before": [None if np.isnan(ratio) else ratio for ratio in self.look.before[:, at].tolist()]}

    def recall(self, at: int, memory: Json) -> None:
        """An empty memory makes the circuit's next steady level its usual one."""
        ratios, usual, before = (self.look.ratios.copy(), self.look.usual.copy(), self.look.before.copy())
        ratios[:, at] = usual[:, at] = np.nan
        before[:, at] = np.array(memory.get("before", [None, None]), float)
        self.look = replace(self.look, ratios=ratios, usual=usual, before=before)

    def _look_at(self, frame: int) -> LineState:
        last = self.look
        window = self._tape.between(frame + 1 - STEADY_FRAMES, frame + 1).reshape(3, -1, STEADY_FRAMES)
        means = window.mean(axis=2)
        clear = (means[2] == 1) & (np.ptp(window[0], axis=1) < STEADY)
        if self._pulled_from_outside.any():
            drift = 2 * (window[:2, :, STEADY_FRAMES // 2 :].mean(axis=2) - means[:2])
            clear &= ~(self._pulled_from_outside & (np.abs(drift) > UNDISTURBED).any(axis=0))
        ratios = np.where(clear, means[:2], last.ratios)

        change, since_s = ratios[0] - last.ratios[0], (frame - last.frame) * FRAME_S
        jumped = np.abs(change) > _allowance(last, frame)
        before = np.where(jumped & (change < 0) & np.isnan(last.before[0]) & self.watched, last.ratios, last.before)
        # The ballast may have changed meanwhile, so a jump back by half of the fall counts as a repair too.
        fall = before[0] - ratios[0]
        came_back = (change > JUMP / 2) & (fall < MENDED)
        was_a_fault = last.before[0] - last.ratios[0] >= MENDED
        before[:, (fall < JUMP / 2) | came_back | (was_a_fault & (fall < MENDED)) | (jumped & (change > fall))] = np.nan
        self.changed.update(np.flatnonzero(np.isnan(before[0]) != np.isnan(last.before[0])).tolist())

        usual = last.usual + np.where(jumped, ratios - last.ratios, (ratios - last.usual) * clear * _LOOK_S / USUAL_S)
        lately = last.lately + np.where(jumped, change, (ratios[0] - last.lately) * _LOOK_S / LATELY_S)
        seen = np.where(clear, frame, last.frame)
        ballast, misfit = self._estimate(ratios, clear)
        drawing_less = window[1].max(axis=1) - last.ratios[1] < 2 * BROKEN
        broken = ~clear & (last.broken | ((means[2] == 0) & drawing_less))
        ballast[:, misfit | broken | ~np.isnan(before[0]) | ((frame - seen) * FRAME_S > STALE_S)] = np.nan
        return LineState(
            seen,
            ratios,
            np.where(clear, np.nan_to_num(change / since_s) * ~jumped, last.slope),
            np.where(np.isnan(usual), ratios, usual),
            np.where(np.isnan(lately), ratios[0], lately),
            before,
            ballast,
            misfit,
            broken,
        )

    def _estimate(self, ratios: Floats, clear: Flags) -> tuple[Floats, Flags]:
        ballast, misfit = self.look.ballast.copy(), self.look.misfit.copy()
        for at in np.flatnonzero(clear & self.estimated).tolist():
            gauge, then = self._gauges[at]
            estimate = gauge.estimate(np.log(then.receiver_v / then.feed_v) - ratios[0, at])
            ballast[:, at] = estimate[:3]
            off = ratios[1, at] - np.log((then.feed_a or np.nan) / then.feed_v) - estimate.current
            misfit[at] = abs(off) > (3 * estimate.current_error + JUMP) * (0.7 if misfit[at] else 1)
        return ballast, misfit


def _allowance(look: LineState, frame: int) -> Floats:
    return np.asarray(JUMP + (frame - look.frame) * FRAME_S * (CREEP_PER_S + np.abs(look.slope)))


def _by_current(change: float) -> str:
    return "broken_rail" if change < BROKEN else "short" if change > SHORT else "sudden_fall"
