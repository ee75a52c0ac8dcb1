"""Finds the falls of a clear circuit that are too brief to give a steady level, as a loose bond makes them."""

from collections.abc import Iterator
from typing import Final, NamedTuple

import numpy as np

from monitor.alarms.intermittent import SPELL_S
from monitor.core.arrays import Flags, Floats
from monitor.core.frames import frames_in
from monitor.core.history import Delay, Since, Tape

# A step is measured from the level between these two times ago. A surge cannot lift it at both.
NEAR_S: Final = 0.6
FAR_S: Final = 1.2
RETURN_SHARE: Final = 0.5  # A fall has ended when the level steps up by this share of the least step.


class BriefFall(NamedTuple):
    circuit_index: int
    frame: int  # The level came back in this frame of the call.
    frames: int  # The fall lasted this long.
    voltage_change: float  # These two are the changes in the ratios as it fell, as logarithms.
    current_change: float


class BriefFalls:
    def __init__(self, circuits: int, least_step: float, longest_s: float) -> None:
        """`least_step` is the least change that counts, as a logarithm."""
        self._least_step, self._longest_frames = least_step, frames_in(longest_s)
        self._near_delay = Delay(circuits, frames_in(NEAR_S), before=np.nan)
        self._far_delay = Delay(circuits, frames_in(FAR_S), before=np.nan)
        self._since_doubt = Since(circuits)
        self._ratios = Tape(2 * circuits, self._longest_frames + 2 * frames_in(FAR_S))
        self._fell_at: dict[int, int] = {}

    def follow(self, first: int, voltage: Floats, current: Floats, plainly_clear: Flags) -> Iterator[BriefFall]:
        """Yields each step down that is followed by a step up, at least SPELL_S later, on a circuit that stays clear.

        A train takes the circuit out of `plainly_clear`, and so does any fall that the table has a code for.
        """
        self._ratios.extend(first, np.vstack((voltage, current)))
        shortly_before, longer_before = self._near_delay.of(voltage), self._far_delay.of(voltage)
        clear_frames = self._since_doubt.frames(~plainly_clear)
        fallen = voltage < np.minimum(shortly_before, longer_before) - self._least_step
        risen = voltage > shortly_before + RETURN_SHARE * self._least_step
        stepped = (fallen | risen) & (clear_frames > frames_in(FAR_S))
        for index, frame in np.argwhere(stepped).tolist():
            now = first + frame
            is_down = index in self._fell_at and now - self._fell_at[index] <= min(
                self._longest_frames, clear_frames[index, frame]
            )
            if fallen[index, frame] and not is_down:
                self._fell_at[index] = now
            elif risen[index, frame] and is_down:
                fell_at = self._fell_at.pop(index)
                before = self._ratios_in(index, fell_at - frames_in(NEAR_S))
                change = self._ratios_in(index, (fell_at + now) // 2) - before
                if now - fell_at >= frames_in(SPELL_S):
                    yield BriefFall(index, frame, now - fell_at, *change.tolist())

    def _ratios_in(self, index: int, frame: int) -> Floats:
        return self._ratios.between(frame, frame + 1).reshape(2, -1)[:, index]
