"""Times each occupancy against the circuit's `max_occupied_s`."""

from collections.abc import Sequence
from typing import Final

import numpy as np

from monitor.alarms.conditions import Observation
from monitor.core.arrays import Flags, Floats, Ints
from monitor.core.frames import FRAME_S, Frames, frames_in
from monitor.core.json import Json
from monitor.core.streaks import Streaks

SAVE_EVERY_S: Final = 300.0
LONGEST_RESTART_S: Final = 900.0  # After a longer stop it may be another train, so the time starts again.


class OccupancyTimer:
    def __init__(self, limits_s: Sequence[float | None]) -> None:
        self.unsaved: set[int] = set()
        self._limits_s = np.array([[limit_s or np.inf] for limit_s in limits_s])
        self._limited = np.isfinite(self._limits_s)
        self._occupied = Streaks(len(limits_s))
        self._occupied_s: Floats = np.zeros((len(limits_s), 1))
        self._saved: dict[int, Json] = {}
        self._recalled: dict[int, Json] = {}

    def follow(self, frames: Frames, shunted: Flags, cleared: Flags) -> Ints:
        """`cleared` is where the circuit has been clear for longer than any loss of shunt."""
        if not self._limited.any():
            return np.zeros(shunted.shape, np.int8)
        self._take_up_recalled(frames.utc_s(0))
        counted, before = self._occupied.count_with_previous(shunted & self._limited, cleared)
        self._occupied_s = counted * FRAME_S
        every = frames_in(SAVE_EVERY_S)
        for at, frame in np.argwhere(counted // every != before // every).tolist():
            self._saved[at] = {"for_s": float(self._occupied_s[at, frame]), "utc_s": frames.utc_s(frame)}
            self.unsaved.add(at)
        return np.where(shunted & (self._occupied_s > self._limits_s), Observation.HOLDS, cleared * Observation.HEALTHY)

    def evidence(self, at: int, frame: int) -> Json:
        return {"occupied_s": round(float(self._occupied_s[at, frame])), "max_occupied_s": float(self._limits_s[at, 0])}

    def memory(self, at: int) -> Json:
        return {"occupied": self._saved[at]} if at in self._saved else {}

    def recall(self, at: int, memory: Json) -> None:
        if "occupied" in memory:
            self._recalled[at] = self._saved[at] = {key: float(memory["occupied"][key]) for key in ("for_s", "utc_s")}

    def _take_up_recalled(self, utc_s: float) -> None:
        for at, saved in self._recalled.items():
            if 0 <= utc_s - saved["utc_s"] <= SAVE_EVERY_S + LONGEST_RESTART_S:
                so_far = np.array([[frames_in(saved["for_s"])]])
                self._occupied.count(so_far, np.zeros((1, 1), bool), np.array([at]))
        self._recalled = {}
