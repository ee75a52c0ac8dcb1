"""Learns the hum at each receiver, and says where it has risen as it does when a traction jumper breaks."""

from collections.abc import Sequence

import numpy as np

from firmware_protocol.converter import Flags, Floats, Ints
from monitor.alarms import layer
from monitor.alarms.events import Payload
from monitor.alarms.layer import Streaks
from monitor.diagnostics.frames import FRAME_S, number
from monitor.diagnostics.history import Tape
from monitor.diagnostics.track.config import Receiver

RISE = 3.0  # times the learned hum
FLOOR_SHARE = 0.25  # of shunt_max_v: a smaller rise is harmless, however quiet the circuit was
HOLD_S = 10.0  # a locomotive's inrush is shorter
QUIET_S = 60.0  # of a clear line with no such hum, before it clears
LESSON_FRAMES, FIRST_LESSONS = 100, 3
RISE_S, FALL_S = 3600.0, 86400.0  # the learned hum keeps near the top of what the day's traffic makes


class HumWatch:
    def __init__(self, receivers: Sequence[Receiver]) -> None:
        self.changed: set[int] = set()
        self._max_v = np.array([receiver.max_hum_v or np.inf for receiver in receivers])
        self._floor_v = np.array([FLOOR_SHARE * receiver.shunt_max_v for receiver in receivers])
        self._learned_v, self._stored_v, self._lessons = np.zeros((3, len(receivers)))
        self._tape = Tape(len(receivers), LESSON_FRAMES)
        self._quiet = Streaks(len(receivers))
        self._hum_v: Floats = np.empty((len(receivers), 0))
        self._limit_v: Floats = self._hum_v

    def follow(self, first: int, hum_v: Floats, clear: Flags) -> Ints:
        self._tape.extend(first, hum_v)
        self._hum_v, self._limit_v = hum_v, self.limit_v()[:, None].repeat(hum_v.shape[1], axis=1)
        for frame in range(-first % LESSON_FRAMES, hum_v.shape[1], LESSON_FRAMES):
            self._learn(self._tape.between(first + frame + 1 - LESSON_FRAMES, first + frame + 1))
            self._limit_v[:, frame:] = self.limit_v()[:, None]
        high, low = hum_v > self._limit_v, clear & (hum_v < 0.8 * self._limit_v)
        quiet = self._quiet.count(low, high) * FRAME_S > QUIET_S - HOLD_S
        return np.where(high, layer.HOLDS, np.where(quiet, layer.HEALTHY, np.isnan(hum_v) * layer.UNKNOWN))

    def limit_v(self) -> Floats:
        risen_v = np.maximum(RISE * self._learned_v, self._learned_v + self._floor_v)
        return np.asarray(np.minimum(self._max_v, np.where(self._lessons >= FIRST_LESSONS, risen_v, np.inf)))

    def evidence(self, at: int, frame: int) -> Payload:
        hum_v, limit_v = self._hum_v[at, frame], self._limit_v[at, frame]
        cause = {"cause": "traction_jumper"} if hum_v > limit_v else {}
        return {"hum_v": number(hum_v, 3), "max_hum_v": number(limit_v, 3), **cause}

    def memory(self, at: int) -> Payload:
        return {"hum_v": float(self._stored_v[at])} if self._lessons[at] >= FIRST_LESSONS else {}

    def recall(self, at: int, memory: Payload) -> None:
        self._learned_v[at] = self._stored_v[at] = memory.get("hum_v", 0.0)
        self._lessons[at] = FIRST_LESSONS * ("hum_v" in memory)

    def _learn(self, window: Floats) -> None:
        seen_v, learned_v = np.sort(window, axis=1)[:, LESSON_FRAMES // 2], self._learned_v
        sound, first = seen_v < self.limit_v(), self._lessons < FIRST_LESSONS
        share = np.where(seen_v > learned_v, np.where(first, 1, _share(RISE_S)), _share(FALL_S))
        self._learned_v = np.where(sound, learned_v + share * (seen_v - learned_v), learned_v)
        self._lessons += sound
        moved = np.abs(self._learned_v - self._stored_v) > 0.1 * (self._stored_v + self._floor_v)
        due = (self._lessons >= FIRST_LESSONS) & (moved | first)
        self._stored_v[due] = self._learned_v[due]
        self.changed.update(np.flatnonzero(due).tolist())


def _share(time_constant_s: float) -> float:
    return LESSON_FRAMES * FRAME_S / time_constant_s
