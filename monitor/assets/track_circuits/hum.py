"""Learns the hum at each receiver, and says where it has risen as it does when a traction jumper breaks.

An electric train raises the hum on all the circuits around it, up to tenfold. So each circuit is held against what the
others make one expect of it, and only a circuit that has risen alone is at fault.

Every ten seconds each circuit takes a lesson: its learned hum moves a little towards the median of that time. The
expected hum is the learned one, raised as the others have risen above theirs. `HumWatch.follow` holds the rule.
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

RISE_RATIO = 3.0  # The limit is this many times the expected hum.
FLOOR_SHARE = 0.25  # A rise by less than this share of `shunt_max_v` is harmless, however quiet the circuit was.
NOISE_SHARE = 0.1  # A hum under this share of that floor says nothing of how many times it has risen.
OTHERS_RANK = 0.67  # The others' rise is that of the loudest third, since traction hum is loudest near its train.
TRACTION_RISE_RATIO = 1.5  # While the others have risen by more, a train is drawing current, and nothing is learned.
HOLD_S = 10.0  # This is added to the hold time. A locomotive's inrush is shorter.
QUIET_S = 60.0  # The alarm clears after this much time of a clear line with a quiet hum.
QUIET_SHARE = 0.8  # A hum is quiet under this share of its limit.

LESSON_FRAMES = 100
FIRST_LESSONS = 3  # The learned hum is not used until it has had this many.
# The learned hum rises quickly and falls slowly, so it keeps near the top of what the day's traffic makes.
RISE_S = 3600.0
FALL_S = 86400.0
SAVE_SHARE = 0.1  # It is saved again when it has moved by this share of the saved hum plus the floor.


class HumWatch:
    def __init__(self, receivers: Sequence[Receiver]) -> None:
        self.unsaved: set[int] = set()  # The learned hum of these circuits is not yet in the journal.
        self._max_v = np.array([[receiver.max_hum_v or np.inf] for receiver in receivers])
        self._floor_v = np.array([[FLOOR_SHARE * receiver.shunt_max_v] for receiver in receivers])
        self._learned_v, self._stored_v, self._lessons = np.zeros((3, len(receivers), 1))
        self._tape = Tape(len(receivers), LESSON_FRAMES)
        self._quiet = Streaks(len(receivers))
        self._hum_v: Floats = np.full((len(receivers), 1), np.nan)
        self._limit_v: Floats = self._max_v

    def follow(self, first: int, hum_v: Floats, clear: Flags) -> Ints:
        """TRACTION_JUMPER holds where a receiver's hum is above the limit that `_limit_for` gives its expected hum."""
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
        learned_limit_v = self._limit_for(np.where(alone, learned_v, expected_v))
        self._limit_v = np.where(alone & ~clear, self._max_v, learned_limit_v)

        too_high = hum_v > self._limit_v
        # Traction raises the limit, and so could make a circuit that is still faulty look quiet.
        quiet = clear & (hum_v < QUIET_SHARE * self._limit_for(learned_v))
        long_quiet = self._quiet.count(quiet, reset=too_high) * FRAME_S > QUIET_S - HOLD_S
        observations = np.where(np.isnan(hum_v), Observation.UNKNOWN, Observation.NEITHER)
        observations[long_quiet] = Observation.HEALTHY
        observations[too_high] = Observation.HOLDS
        return observations

    def limit_v(self) -> Floats:
        """Returns each circuit's limit in the latest frame."""
        return self._limit_v[:, -1]

    def evidence(self, index: int, frame: int) -> Json:
        hum_v, limit_v = self._hum_v[index, frame], self._limit_v[index, frame]
        cause = {"cause": "traction_jumper"} if hum_v > limit_v else {}
        return {"hum_v": json_number(hum_v, 3), "max_hum_v": json_number(limit_v, 3), **cause}

    def memory(self, index: int) -> Json:
        return {"hum_v": float(self._stored_v[index, 0])} if self._lessons[index, 0] >= FIRST_LESSONS else {}

    def recall(self, index: int, memory: Json) -> None:
        self._learned_v[index] = self._stored_v[index] = memory.get("hum_v", 0.0)
        self._lessons[index] = FIRST_LESSONS if "hum_v" in memory else 0

    def _known_v(self) -> Floats:
        """Returns the learned hum, or NaN where it has had too few lessons."""
        return np.where(self._lessons >= FIRST_LESSONS, self._learned_v, np.nan)

    def _limit_for(self, expected_v: Floats) -> Floats:
        """Returns RISE_RATIO times the expected hum, but at least the floor above it, and at most `max_hum_v`."""
        return np.asarray(np.fmin(self._max_v, np.maximum(RISE_RATIO * expected_v, expected_v + self._floor_v)))

    def _expected_v(self, hum_v: Floats, learned_v: Floats) -> Floats:
        """Returns each circuit's hum if it had risen as the others have, or NaN where there are no others."""
        if len(hum_v) == 1:
            return np.full(hum_v.shape, np.nan)
        noise_v = NOISE_SHARE * self._floor_v
        # The others may have risen by the same factor, or by the same amount on top of hums of their own.
        factor = _of_the_others((hum_v + noise_v) / (learned_v + noise_v))
        added_v = _of_the_others((hum_v - learned_v) / self._floor_v) * self._floor_v
        return np.asarray(np.maximum(learned_v * np.maximum(factor, 1), learned_v + added_v))

    def _learn(self, window: Floats) -> None:
        """Takes one lesson, on each circuit whose hum is neither faulty nor raised by traction."""
        median_v = np.sort(window, axis=1)[:, LESSON_FRAMES // 2, None]
        learned_v, known_v = self._learned_v, self._known_v()
        is_new = self._lessons < FIRST_LESSONS
        traction = self._expected_v(median_v, known_v) > TRACTION_RISE_RATIO * known_v + NOISE_SHARE * self._floor_v
        learnable = (median_v < self._limit_for(known_v)) & ~traction
        share = np.where(median_v > learned_v, np.where(is_new, 1, _lesson_share(RISE_S)), _lesson_share(FALL_S))
        self._learned_v = np.where(learnable, learned_v + share * (median_v - learned_v), learned_v)
        self._lessons[learnable] += 1
        moved = np.abs(self._learned_v - self._stored_v) > SAVE_SHARE * (self._stored_v + self._floor_v)
        worth_saving = (self._lessons >= FIRST_LESSONS) & (moved | is_new)
        self._stored_v[worth_saving] = self._learned_v[worth_saving]
        self.unsaved.update(np.flatnonzero(worth_saving).tolist())


def _of_the_others(rises: Floats) -> Floats:
    """Returns, for each circuit and frame, the rise at OTHERS_RANK among the other circuits whose rise is known."""
    ordered = np.sort(rises, axis=0)  # The unknown ones come last.
    other_count = np.count_nonzero(~np.isnan(rises), axis=0, keepdims=True) - 1
    rank = np.maximum(np.rint(OTHERS_RANK * (other_count - 1)).astype(int), 0)
    at_rank, above_rank = (np.take_along_axis(ordered, place, axis=0) for place in (rank, rank + 1))
    # A circuit that is itself at that rank or below it is left out by taking the next one up.
    return np.where(other_count > 0, np.where(rises <= at_rank, above_rank, at_rank), np.nan)


def _lesson_share(time_constant_s: float) -> float:
    return LESSON_FRAMES * FRAME_S / time_constant_s
