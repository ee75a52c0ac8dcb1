"""Reads one role's level for all track circuits at once."""

from collections.abc import Sequence
from typing import Final, NamedTuple

import numpy as np

from monitor.assets.base.diagnostic import Context
from monitor.assets.track_circuits.config import TrackCircuitConfig
from monitor.core.arrays import Flags, Floats, Ints
from monitor.core.frames import Frames, Measure, frames_in
from monitor.core.history import Since

WORKING_SHARE: Final = 0.5  # A generator or a filter under this share of its lower limit has stopped working.
RECOVERY_S: Final = 1.0  # The receiver is back this long after its feed.


class Levels(NamedTuple):
    """Each is shaped (circuits, frames), and is NaN where the role is unknown or not wired. The names are roles."""

    generator: Floats
    filter: Floats
    receiver: Floats
    relay: Floats
    supply: Floats
    code_transformer: Floats
    occupancy: Floats
    feed_current: Floats


class LevelReader:
    def __init__(self, circuits: Sequence[TrackCircuitConfig], context: Context) -> None:
        self._circuits = circuits
        # For each role, this has the row of each circuit's channel in the frames, or -1 if there is none.
        self.rows: dict[str, Ints] = {
            role: np.array(
                [context.rows.get(getattr(getattr(circuit, role), "channel", ""), -1) for circuit in circuits]
            )
            for role in (*Levels._fields, "mains")
        }
        self._stacked = np.array([self.rows[role] for role in Levels._fields])
        self._generator_works_v = WORKING_SHARE * self.limit("generator", "min_v")
        self._filter_works_v = WORKING_SHARE * self.limit("filter", "min_v")
        self._clear_v = self.limit("receiver", "min_v")
        self._shunted_v = self.limit("receiver", "shunt_max_v")
        self._since_stopped = Since(len(circuits))

    def limit(self, role: str, key: str) -> Floats:
        """Returns a column with that key of each circuit's role, and NaN where there is none."""
        return np.array([[getattr(getattr(circuit, role), key, None)] for circuit in self._circuits], float)

    def read(self, frames: Frames) -> Levels:
        wired = self._stacked[:, :, None] >= 0
        return Levels(*np.where(wired, frames.reading(Measure.LEVEL, self._stacked), np.nan))

    def is_clear(self, levels: Levels) -> Flags:
        return levels.receiver >= self._clear_v

    def is_shunted(self, receiver_v: Floats) -> Flags:
        return receiver_v < self._shunted_v

    def filter_works(self, levels: Levels) -> Flags:
        return levels.filter >= self._filter_works_v

    def is_fed(self, levels: Levels) -> Flags:
        """Returns where any reading shows that the circuit has power."""
        return (levels.generator >= self._generator_works_v) | self.filter_works(levels) | self.is_clear(levels)

    def feed_has_stopped(self, levels: Levels) -> Flags:
        return (levels.generator < self._generator_works_v) | (levels.filter < self._filter_works_v)

    def lately_unfed(self, levels: Levels) -> Flags:
        """Returns where the receiver cannot show a train, for want of a feed. Each frame must be given once."""
        stopped = self.feed_has_stopped(levels) & ~self.is_clear(levels)
        return self._since_stopped.frames(stopped) <= frames_in(RECOVERY_S)
