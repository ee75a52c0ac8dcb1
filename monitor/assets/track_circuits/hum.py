"""Learns the hum at each receiver, and says where it has risen as it does when a traction jumper breaks.

An electric train raises the hum on all the circuits around it, up to tenfold. So each circuit is held against what the
others make one expect of it, and only a circuit that has risen alone is at fault.
"""

from collections.abc import Sequence

import numpy as np

from monitor.alarms.conditions import Observation
from monitor.assets.track_circuits.config import Receiver
from monitor.core.arrays import Flags, Floats, Ints
from monitor.core.frames import FRAME_S
from monitor.core.history import Tape
from monitor.core.json import Json, json_number
from monitor.core.streaks import Streaks

RISE = 3.0  # times the expected hum
FLOOR_SHARE = 0.25  # of shunt_max_v: a smaller rise is harmless, however quiet the circuit was
NOISE_SHARE = 0.1  # of that floor: a hum that is fainter says nothing of how many times it has risen
OTHERS_RANK = 0.67  # The others' rise is that of the loudest third, since traction hum is loudest near its train.
TRACTION_RISE = 1.5  # While the others have risen by more, a train is drawing current, and nothing is learned.
HOLD_S = 10.0  # a locomotive's inrush is shorter
QUIET_S = 60.0  # of a clear line with no such hum, before it clears
QUIET_SHARE = 0.8  # of the limit
LESSON_FRAMES, FIRST_LESSONS = 100, 3
RISE_S, FALL_S = 3600.0, 86400.0  # the learned hum keeps near the top of what the day's traffic makes


class HumWatch:
    def __init__(self, receivers: Sequence[Receiver]) -> None:
        self.changed: set[int] = set()
        self._max_v = np.array([[receiver.max_hum_v or np.inf] for receiver in receivers])
        self._floor_v = np.array([[FLOOR_SHARE * receiver.shunt_max_v] for receiver in receivers])
        self._learned_v, self._stored_v, self._lessons = np.zeros((3, len(receivers), 1))
        self._tape = Tape(len(receivers), LESSON_FRAMES)
        self._quiet = Streaks(len(receivers))
        self._hum_v: Floats = np.full((len(receivers), 1), np.nan)
        self._limit_v: Floats = self._max_v

    def follow(self, first: int, hum_v: Floats, clear: Flags) -> Ints:
        self._tape.extend(first, hum_v)
        count = hum_v.shape[1]
        learned_v = self._known_v().repeat(count, axis=1)
        for frame in range(-first % LESSON_FRAMES, count, LESSON_FRAMES):
            self._learn(self._tape.between(first + frame + 1 - LESSON_FRAMES, first + frame + 1))
            learned_v[:, frame:] = self._known_v()
        expected_v = self._expected_v(hum_v, learned_v)
        # With no other circuit to compare it with, the hum under a train is put down to that train.
        alone = np.isnan(expected_v)
        self._hum_v = hum_v
        self._limit_v = np.where(alone & ~clear, self._max_v, self._limit(np.where(alone, learned_v, expected_v)))

        high = hum_v > self._limit_v
        # Traction raises the limit, and so could make a circuit that is still faulty look quiet.
        low = clear & (hum_v < QUIET_SHARE * self._limit(learned_v))
        quiet = self._quiet.count(low, high) * FRAME_S > QUIET_S - HOLD_S
        return np.where(
            high, Observation.HOLDS, np.where(quiet, Observation.HEALTHY, np.isnan(hum_v) * Observation.UNKNOWN)
        )

    def limit_v(self) -> Floats:
        """In the latest frame."""
        return self._limit_v[:, -1]

    def evidence(self, at: int, frame: int) -> Json:
        hum_v, limit_v = self._hum_v[at, frame], self._limit_v[at, frame]
        cause = {"cause": "traction_jumper"} if hum_v > limit_v else {}
        return {"hum_v": json_number(hum_v, 3), "max_hum_v": json_number(limit_v, 3), **cause}

    def memory(self, at: int) -> Json:
        return {"hum_v": float(self._stored_v[at, 0])} if self._lessons[at, 0] >= FIRST_LESSONS else {}

    def recall(self, at: int, memory: Json) -> None:
        self._learned_v[at] = self._stored_v[at] = memory.get("hum_v", 0.0)
        self._lessons[at] = FIRST_LESSONS * ("hum_v" in memory)

    def _known_v(self) -> Floats:
        return np.where(self._lessons >= FIRST_LESSONS, self._learned_v, np.nan)

    def _limit(self, expected_v: Floats) -> Floats:
        return np.asarray(np.fmin(self._max_v, np.maximum(RISE * expected_v, expected_v + self._floor_v)))

    def _expected_v(self, hum_v: Floats, learned_v: Floats) -> Floats:
        """Returns each circuit's hum if it had risen as the others have, or NaN where there are no others."""
        if len(hum_v) == 1:
            return np.full(hum_v.shape, np.nan)
        noise_v = NOISE_SHARE * self._floor_v
        # The others may have risen by the same factor, or by the same amount on top of hums of their own.
        times = _of_the_others((hum_v + noise_v) / (learned_v + noise_v))
        added_v = _of_the_others((hum_v - learned_v) / self._floor_v) * self._floor_v
        return np.asarray(np.maximum(learned_v * np.maximum(times, 1), learned_v + added_v))

    def _learn(self, window: Floats) -> None:
        seen_v, learned_v = np.sort(window, axis=1)[:, LESSON_FRAMES // 2, None], self._learned_v
        known_v, first = self._known_v(), self._lessons < FIRST_LESSONS
        traction = self._expected_v(seen_v, known_v) > TRACTION_RISE * known_v + NOISE_SHARE * self._floor_v
        sound = (seen_v < self._limit(known_v)) & ~traction
        share = np.where(seen_v > learned_v, np.where(first, 1, _share(RISE_S)), _share(FALL_S))
        self._learned_v = np.where(sound, learned_v + share * (seen_v - learned_v), learned_v)
        self._lessons += sound
        moved = np.abs(self._learned_v - self._stored_v) > 0.1 * (self._stored_v + self._floor_v)
        due = (self._lessons >= FIRST_LESSONS) & (moved | first)
        self._stored_v[due] = self._learned_v[due]
        self.changed.update(np.flatnonzero(due).tolist())


def _of_the_others(rises: Floats) -> Floats:
    """Returns, for each circuit and frame, the rise at OTHERS_RANK among the other circuits whose rise is known."""
    ordered = np.sort(rises, axis=0)  # The unknown ones come last.
    others = (~np.isnan(rises)).sum(axis=0, keepdims=True) - 1
    rank = np.maximum(np.rint(OTHERS_RANK * (others - 1)).astype(int), 0)
    at_rank, above_rank = (np.take_along_axis(ordered, place, axis=0) for place in (rank, rank + 1))
    # A circuit that is itself at that rank or below it is left out by taking the next one up.
    return np.where(others > 0, np.where(rises <= at_rank, above_rank, at_rank), np.nan)


def _share(time_constant_s: float) -> float:
    return LESSON_FRAMES * FRAME_S / time_constant_s
