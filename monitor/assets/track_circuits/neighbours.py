"""Says where a train on a neighbour may be pulling a jointless circuit down."""

from collections.abc import Sequence
from typing import Final, NamedTuple

import numpy as np

from monitor.assets.track_circuits.layout import Layout
from monitor.core.arrays import Flags
from monitor.core.frames import frames_in
from monitor.core.history import Since

LINGERS_S: Final = 2.0  # One transducer may be slower than another, so a train's pull is allowed to outlast it.
CROSSING_S: Final = 120.0  # A train that has left a neighbour may be on the circuit for this long.


class Surroundings(NamedTuple):
    """Each is shaped (circuits, frames), and is never set for a circuit with insulated joints."""

    train_near: Flags
    neighbour_unknown: Flags  # No train is seen beside it, but one may be there.


class Neighbours:
    def __init__(self, names: Sequence[str], layout: Layout) -> None:
        """`names` are the circuits that have readings. Any other neighbour is blind for good."""
        self._names = names
        joined = [layout.neighbours(name) for name in names]
        self._joined = np.array([[other in neighbours for other in names] for neighbours in joined], np.float32)
        self._never_seen = np.array([[not set(neighbours) <= set(names)] for neighbours in joined])
        self.jointless = np.array([[layout.is_jointless(name)] for name in names])
        self._since_shunted, self._since_blind = Since(len(names)), Since(len(names))
        self._since_train_beside = Since(len(names))

    def any_of(self, flags: Flags) -> Flags:
        """Returns where the flag of any neighbour is set."""
        return np.asarray(self._joined @ flags.astype(np.float32) > 0)

    def names_beside(self, index: int, flags: Flags) -> list[str]:
        """Returns the names of the neighbours whose flag is set. There is one flag for each circuit."""
        return [self._names[other] for other in np.flatnonzero((self._joined[index] > 0) & flags).tolist()]

    def lately(self, shunted: Flags, blind: Flags) -> tuple[Flags, Flags]:
        """Returns both, drawn out by the time for which a neighbour's effect lingers."""
        linger_frames = frames_in(LINGERS_S)
        return self._since_shunted.frames(shunted) <= linger_frames, self._since_blind.frames(blind) <= linger_frames

    def train_may_have_come(self, trains: Flags) -> Flags:
        """Returns where a neighbour holds a train, or has lately held one."""
        return self._since_train_beside.frames(self.any_of(trains)) <= frames_in(CROSSING_S)

    def around(self, trains: Flags, blind: Flags) -> Surroundings:
        """Returns where a jointless circuit has a train beside it, or a neighbour that cannot be seen."""
        if not self.jointless.any():
            return Surroundings(np.zeros_like(trains), np.zeros_like(trains))
        train_near = self.jointless & self.any_of(trains)
        return Surroundings(train_near, self.jointless & (self.any_of(blind) | self._never_seen) & ~train_near)
