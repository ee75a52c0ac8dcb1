"""How long each relay may take to follow the receiver, and the short trains that a relay never followed."""

from typing import Final

import numpy as np

from monitor.alarms.intermittent import SPELL_S
from monitor.core.arrays import Flags
from monitor.core.frames import frames_in
from monitor.core.history import Delay, Since
from monitor.core.streaks import Streaks

# A healthy relay has followed the one before it within this time.
TRACK_RELAY_LAG_S: Final = 1.5
OCCUPANCY_LAG_S: Final = 2.5
# A healthy relay may ignore a shunt that is shorter than this.
TRACK_RELAY_NOTICES_S: Final = 0.8
OCCUPANCY_NOTICES_S: Final = 1.8
WAVER_S: Final = 3.0  # A wavering shunt is back in its band within this.


class IgnoredShunts:
    """A shunt may waver out of the shunted band and back. A relay that has stayed up all that while has missed it."""

    def __init__(self, circuits: int) -> None:
        self._shunted, self._since_first = Streaks(circuits), Streaks(circuits)
        self._since_shunted = Since(circuits)

    def follow(self, shunted: Flags, between: Flags, relay_up: Flags) -> tuple[Flags, Flags]:
        """Returns two arrays of flags: where the train is ignored, and where the relay is overdue.

        A train is ignored while the relay has been up ever since it came. The relay is overdue once that has lasted
        longer than its lag, and the receiver has been shunted for long enough for it to notice.
        """
        ended = ~(relay_up & (shunted | between))
        shunted_frames = self._shunted.count(shunted, ended)
        long_enough_to_notice = shunted_frames >= frames_in(TRACK_RELAY_NOTICES_S)
        ignored = (shunted_frames > 0) & (self._since_shunted.frames(shunted) <= frames_in(WAVER_S))
        is_late = self._since_first.run(ignored) > frames_in(TRACK_RELAY_LAG_S)
        return ignored, is_late & long_enough_to_notice


class MissedTrains:
    """A train can be gone before a relay's lag is over. A relay that still does not move has missed the train."""

    def __init__(self, circuits: int, notices_s: float, lag_s: float) -> None:
        self._shortest_frames, self._lag_frames = frames_in(notices_s), frames_in(lag_s)
        # A longer train leaves a spell of its own, which the hold timers count.
        self._longest_frames = self._lag_frames + frames_in(SPELL_S)
        self._shunted, self._unmoved = Streaks(circuits), Streaks(circuits)
        self._one_lag_ago = Delay(circuits, self._lag_frames, before=0)

    def follow(self, shunted: Flags, unmoved: Flags) -> Flags:
        """`unmoved` is where the relay shows a clear line. Returns the frames in which a miss becomes certain."""
        _, length_before = self._shunted.count_with_previous(shunted, ~shunted)
        # Each shunt's length is given in the frame that lies one lag after its end, and is 0 in all others.
        shunt_frames = self._one_lag_ago.of(np.where(shunted, 0, length_before))
        never_moved = self._unmoved.run(unmoved) >= shunt_frames + self._lag_frames
        missed: Flags = never_moved & (shunt_frames >= self._shortest_frames) & (shunt_frames < self._longest_frames)
        return missed
