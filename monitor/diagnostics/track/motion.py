"""Tells a level that a train is moving from one that stays."""

import numpy as np

from firmware_protocol.converter import Flags, Floats
from monitor.diagnostics.frames import FRAME_S
from monitor.diagnostics.history import History

# Of the level, per second. The slowest train moves it ten times as fast, and an hour's drift ten times as slowly.
MOVING_SHARE = 0.0025
MAX_WINDOW_S = 3.0


class Motion:
    """Compares the means of three thirds of a window no longer than the hold time, so a step costs no extra wait."""

    def __init__(self, floors: Floats, hold_s: float) -> None:
        self._floors = floors[:, None]  # a change in a level below its floor is measured against the floor
        self._third = max(2, int(min(hold_s, MAX_WINDOW_S) / FRAME_S / 3 + 1e-9))
        self._levels = History(len(floors), 3 * self._third)
        self._sweeps = History(len(floors), self._third + 2, before=0)

    def follow(self, levels: Floats) -> tuple[Flags, Flags]:
        """Where each level is unsteady at all, and where it has just swept one way.

        The voltage under a train is unsteady for as long as the train is there, so a fault that only shows then must
        wait for nothing but the sweep.
        """
        windows = self._levels.windows(levels, bridge_gaps=True)
        old, middle, new = (windows[:, :, n * self._third : (n + 1) * self._third].mean(axis=2) for n in range(3))
        least = MOVING_SHARE * self._third * FRAME_S * np.maximum(np.abs(new), self._floors)
        first, second = middle - old, new - middle
        just_begun = np.abs(windows[:, :, -1] - new) > 8 * least
        unsteady = (np.abs(first) > least) | (np.abs(second) > least) | just_begun
        sweeping = (np.minimum(first, second) > least) | (np.maximum(first, second) < -least)
        return unsteady, np.asarray(self._sweeps.windows(sweeping.astype(float)).any(axis=2))
