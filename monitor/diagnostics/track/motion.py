"""Tells a level that a train is moving from one that stays."""

import numpy as np

from firmware_protocol.converter import Flags, Floats
from monitor.diagnostics.frames import FRAME_S
from monitor.diagnostics.history import History

MAX_WINDOW_S = 3.0
# Shares of the level. A train that takes 40 s moves it by 4 % a second, and an hour's drift by 0.03 %.
UNSTEADY = 0.0025  # from one third of the window to the next
SWEEP_PER_S = 0.0006  # so low that the slowest train is followed until it has all but stopped
_GENTLE = 60  # times that
_SWEEP_STEPS, _SWEEP_STEP_FRAMES = 4, 3


class Motion:
    def __init__(self, floors: Floats, hold_s: float) -> None:
        self._floors = floors[:, None]  # a change in a level below its floor is measured against the floor
        # No longer than the hold time, so that a step costs no extra wait.
        self._third = max(2, int(min(hold_s, MAX_WINDOW_S) / FRAME_S / 3 + 1e-9))
        self._levels = History(len(floors), max(3 * self._third, _SWEEP_STEPS * _SWEEP_STEP_FRAMES + 1))
        self._runs = History(len(floors), (_SWEEP_STEPS + 2) * _SWEEP_STEP_FRAMES, before=False)
        self._sweeps = History(len(floors), 3 * self._third - 1, before=False)

    def follow(self, levels: Floats) -> tuple[Flags, Flags]:
        """Where each level is unsteady at all, and where it has lately swept one way.

        The voltage under a train wavers for as long as the train is there, so a fault that only shows then must wait
        for nothing but the sweep.
        """
        windows = self._levels.windows(levels, bridge_gaps=True)
        size = np.maximum(np.abs(windows[-1]), self._floors)

        thirds = windows[-3 * self._third :].reshape(3, self._third, *levels.shape).sum(axis=1) / self._third
        unsteady = (np.abs(thirds[1:] - thirds[:-1]).max(axis=0) > UNSTEADY * size) | (
            np.abs(windows[-1] - thirds[-1]) > 8 * UNSTEADY * size
        )

        marks = windows[-1 - _SWEEP_STEPS * _SWEEP_STEP_FRAMES :: _SWEEP_STEP_FRAMES]
        steps = (marks[1:] - marks[:-1]) * np.sign(marks[1] - marks[0])
        # A transducer's step goes one way too, but far less evenly.
        least = SWEEP_PER_S * _SWEEP_STEP_FRAMES * FRAME_S * size
        sweeping = steps.min(axis=0) > np.maximum(least, 0.1 * steps.max(axis=0))
        # One damaged sample can break the run just as a slow sweep is dying away. The creep after it still counts.
        latest = np.abs(steps[-2:])
        gentle = latest.max(axis=0) < _GENTLE * least
        creeping = gentle & (latest.min(axis=0) > least) & (steps[-1] * steps[-2] > 0)
        sweeping |= creeping & self._runs.windows(sweeping & gentle).any(axis=0)
        return unsteady, np.asarray(self._sweeps.windows(sweeping).any(axis=0))
