"""Finds each change of the circuits' occupancy, for the sequence of events.

The receiver decides, as it does for the published `occupancy`. Every train takes it through the levels between shunted
and clear, and a poor shunt leaves it there. The relays then decide, since they are what the signalling goes by.
"""

from collections.abc import Mapping
from typing import Final

import numpy as np

from monitor.assets.base.changes import AS_BEFORE, UNSEEN, StateFollower, Transition
from monitor.assets.track_circuits.config import TrackCircuitConfig
from monitor.assets.track_circuits.levels import LevelReader, Levels
from monitor.core.arrays import Flags
from monitor.core.frames import frames_in
from monitor.core.streaks import Streaks

CLEAR: Final = 1
OCCUPIED: Final = 2
UNDECIDED_S: Final = 10.0  # A state that nothing has confirmed for so long is unknown.


class OccupancyChanges:
    def __init__(self, circuits: Mapping[str, TrackCircuitConfig], reader: LevelReader) -> None:
        self._reader = reader
        self._follower = StateFollower(list(circuits), ("clear", "occupied"))
        self._relay_up_v = reader.limit("relay", "min_v")
        self._relay_down_v = reader.limit("relay", "dropped_max_v")
        picked_v = [each.occupancy.picked_v if each.occupancy else (np.nan, np.nan) for each in circuits.values()]
        self._picked_from_v, self._picked_below_v = np.array(picked_v).T[:, :, None]
        self._undecided_for = Streaks(len(circuits))

    def follow(self, levels: Levels, shunted: Flags, unseen: Flags) -> list[Transition]:
        states = np.where(shunted, OCCUPIED, np.where(self._reader.is_clear(levels), CLEAR, AS_BEFORE))
        states[unseen] = UNSEEN
        undecided = states == AS_BEFORE
        if undecided.any():
            # The occupancy relay only repeats the track relay, and later, so it serves where that is not read.
            by_repeater = undecided & np.isnan(levels.relay) & ~np.isnan(levels.occupancy)
            is_picked = (levels.occupancy >= self._picked_from_v) & (levels.occupancy < self._picked_below_v)
            states[(undecided & (levels.relay >= self._relay_up_v)) | (by_repeater & ~is_picked)] = CLEAR
            states[(undecided & (levels.relay <= self._relay_down_v)) | (by_repeater & is_picked)] = OCCUPIED
            undecided = states == AS_BEFORE
        states[self._undecided_for.run(undecided) > frames_in(UNDECIDED_S)] = UNSEEN
        return self._follower.follow(states)
