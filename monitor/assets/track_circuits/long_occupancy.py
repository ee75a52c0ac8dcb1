"""Times each occupancy against the circuit's `max_occupied_s`."""

from collections.abc import Sequence
from typing import Final

import numpy as np

from monitor.alarms.conditions import Observation
from monitor.core.arrays import Flags, Floats, Ints
from monitor.core.frames import FRAME_S, Frames, frames_in
from monitor.core.json import Json
from monitor.core.streaks import Streaks

SAVE_EVERY_S: Final = 300.0  # The time so far is saved this often, so that it outlasts a restart.
LONGEST_RESTART_S: Final = 900.0  # After a longer stop it may be another train, so the time starts again.


class OccupancyTimer:
    def __init__(self, limits_s: Sequence[float | None]) -> None:
        self.unsaved: set[int] = set()
        self._limits_s = np.array([[limit_s or np.inf] for limit_s in limits_s])
        self._has_limit = np.isfinite(self._limits_s)
        self._occupied = Streaks(len(limits_s))
        self._occupied_s: Floats = np.zeros((len(limits_s), 1))
        self._saved: dict[int, Json] = {}
        self._recalled: dict[int, Json] = {}

    def follow(self, frames: Frames, shunted: Flags, cleared: Flags) -> Ints:
        """OCCUPIED_TOO_LONG holds while a circuit is shunted, and has been for longer than its `max_occupied_s`.

        The time starts again only where it has `cleared`, which is to be clear for longer than any loss of shunt.
        """
        if not self._has_limit.any():
            return np.zeros(shunted.shape, np.int8)
        self._resume_recalled_times(frames.utc_s(0))
        occupied_frames, previous_frames = self._occupied.count_with_previous(shunted & self._has_limit, cleared)
        self._occupied_s = occupied_frames * FRAME_S
        save_every = frames_in(SAVE_EVERY_S)
        for index, frame in np.argwhere(occupied_frames // save_every != previous_frames // save_every).tolist():
            self._saved[index] = {"for_s": float(self._occupied_s[index, frame]), "utc_s": frames.utc_s(frame)}
            self.unsaved.add(index)
        too_long = shunted & (self._occupied_s > self._limits_s)
        return np.where(too_long, Observation.HOLDS, np.where(cleared, Observation.HEALTHY, Observation.NEITHER))

    def evidence(self, index: int, frame: int) -> Json:
        return {
            "occupied_s": round(float(self._occupied_s[index, frame])),
            "max_occupied_s": float(self._limits_s[index, 0]),
        }

    def memory(self, index: int) -> Json:
        return {"occupied": self._saved[index]} if index in self._saved else {}

    def recall(self, index: int, memory: Json) -> None:
        if "occupied" in memory:
            self._recalled[index] = self._saved[index] = {
                key: float(memory["occupied"][key]) for key in ("for_s", "utc_s")
            }

    def _resume_recalled_times(self, utc_s: float) -> None:
        for index, saved in self._recalled.items():
            if 0 <= utc_s - saved["utc_s"] <= SAVE_EVERY_S + LONGEST_RESTART_S:
                so_far = np.array([[frames_in(saved["for_s"])]])
                self._occupied.count(so_far, np.zeros((1, 1), bool), np.array([index]))
        self._recalled = {}
