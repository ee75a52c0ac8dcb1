"""Finds the falls of a clear circuit that are too brief for a steady look, as a loose bond makes them."""

from collections.abc import Iterator
from typing import Final, NamedTuple

import numpy as np

from monitor.alarms.intermittent import SPELL_S
from monitor.core.arrays import Flags, Floats
from monitor.core.frames import frames_in
from monitor.core.history import Delay, Since, Tape

# A step is measured from the level between these two times ago. A surge cannot lift it at both.
STEP_WITHIN_S: Final = (0.6, 1.2)


class BriefFall(NamedTuple):
    at: int  # the circuit
    frame: int  # in which the level came back, counted within the call
    frames: int
    voltage: float  # The change in each ratio as it fell, as a logarithm.
    current: float


class BriefFalls:
    def __init__(self, circuits: int, step: float, longest_s: float) -> None:
        """`step` is the least change that counts, as a logarithm."""
        self._step, self._longest = step, frames_in(longest_s)
        self._near, self._far = (Delay(circuits, frames_in(s), before=np.nan) for s in STEP_WITHIN_S)
        self._since_doubt = Since(circuits)
        self._ratios = Tape(2 * circuits, self._longest + 2 * frames_in(STEP_WITHIN_S[1]))
        self._fell_at: dict[int, int] = {}

    def follow(self, first: int, voltage: Floats, current: Floats, plainly_clear: Flags) -> Iterator[BriefFall]:
        """A train takes the circuit out of `plainly_clear`, and so does any fall that the table has a code for."""
        self._ratios.extend(first, np.vstack((voltage, current)))
        near, far = self._near.of(voltage), self._far.of(voltage)
        clear_for = self._since_doubt.frames(~plainly_clear)
        fallen, risen = voltage < np.minimum(near, far) - self._step, voltage > near + self._step / 2
        stepped = (fallen | risen) & (clear_for > frames_in(STEP_WITHIN_S[1]))
        for at, frame in np.argwhere(stepped).tolist():
            now = first + frame
            is_down = at in self._fell_at and now - self._fell_at[at] <= min(self._longest, clear_for[at, frame])
            if fallen[at, frame] and not is_down:
                self._fell_at[at] = now
            elif risen[at, frame] and is_down:
                fell_at = self._fell_at.pop(at)
                before = self._both(at, fell_at - frames_in(STEP_WITHIN_S[0]))
                change = self._both(at, (fell_at + now) // 2) - before
                if now - fell_at >= frames_in(SPELL_S):
                    yield BriefFall(at, frame, now - fell_at, *change.tolist())

    def _both(self, at: int, frame: int) -> Floats:
        return self._ratios.between(frame, frame + 1).reshape(2, -1)[:, at]
