"""How long each relay may take to follow the receiver, and the short trains that a relay never followed."""

from typing import Final

from monitor.alarms.intermittent import SPELL_S
from monitor.core.arrays import Flags
from monitor.core.frames import frames_in
from monitor.core.history import Delay, Since
from monitor.core.streaks import Streaks

TRACK_RELAY_LAG_S: Final = 1.5
OCCUPANCY_LAG_S: Final = 2.5
# A sound relay may ignore a shunt that is shorter than this.
TRACK_RELAY_NOTICES_S: Final = 0.8
OCCUPANCY_NOTICES_S: Final = 1.8
WAVER_S: Final = 3.0  # A wavering shunt is back in its band within this.


class IgnoredShunts:
    """A shunt may waver out of the shunted band and back. A relay that has stayed up all that while has missed it."""

    def __init__(self, circuits: int) -> None:
        self._shunted, self._since_first = Streaks(circuits), Streaks(circuits)
        self._since_shunted = Since(circuits)

    def follow(self, shunted: Flags, between: Flags, relay_up: Flags) -> tuple[Flags, Flags]:
        """Returns where the relay has been up ever since the train came, and where it is sure that it should not be."""
        over = ~(relay_up & (shunted | between))
        shunted_for = self._shunted.count(shunted, over)
        noticed = shunted_for >= frames_in(TRACK_RELAY_NOTICES_S)
        ignored = (shunted_for > 0) & (self._since_shunted.frames(shunted) <= frames_in(WAVER_S))
        is_late = self._since_first.run(ignored) > frames_in(TRACK_RELAY_LAG_S)
        return ignored, is_late & noticed


class MissedTrains:
    """A train can be gone before a relay's lag is over. A relay that still does not move has missed the train."""

    def __init__(self, circuits: int, notices_s: float, lag_s: float) -> None:
        self._shortest, self._lag = frames_in(notices_s), frames_in(lag_s)
        # A longer train leaves a spell of its own, which the alarm layer counts.
        self._longest = self._lag + frames_in(SPELL_S)
        self._shunted, self._unmoved = Streaks(circuits), Streaks(circuits)
        self._earlier = Delay(circuits, self._lag, before=0)

    def follow(self, shunted: Flags, unmoved: Flags) -> Flags:
        """`unmoved` is where the relay shows a clear line. Returns the frames in which a miss becomes certain."""
        _, length_before = self._shunted.count_with_previous(shunted, ~shunted)
        length = self._earlier.of(length_before * ~shunted)
        never_moved = self._unmoved.run(unmoved) >= length + self._lag
        missed: Flags = never_moved & (length >= self._shortest) & (length < self._longest)
        return missed
