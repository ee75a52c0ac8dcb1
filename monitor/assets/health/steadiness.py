"""Finds a link that comes and goes so that its assets cannot be judged, though it is never away for long.

A fault must be seen for its whole hold time, and each break of over a second starts that time again. A link that breaks
every few seconds would hide a fault for ever, and would restart the timer of its own alarm just as often. So this rule
does not ask why a unit is blind. It asks whether the unit has lately been seen for long enough to raise a fault.

Rarer breaks hide no steady fault, but may hide a throw or a train. They add up, as any fault that comes and goes does.
"""

import numpy as np

from monitor.alarms.conditions import Observation
from monitor.alarms.hold import MAX_PAUSE_S
from monitor.core.arrays import Flags, Ints
from monitor.core.frames import frames_in
from monitor.core.streaks import Streaks

SETTLING_S = 1.5  # After a break, a diagnostic may need so long before it says that a fault holds.
UNJUDGED_S = 8.0  # The alarm is raised when a stretch that is long enough to judge is overdue by so much.
FEWEST_BREAKS = 2  # One break, however long, is not unsteadiness.
STEADY_S = 20.0  # The alarm clears after so long in sight, on top of the hold time.


class Steadiness:
    """Each array is shaped (units, frames)."""

    def __init__(self, units: int, hold_s: float) -> None:
        self._enough = frames_in(hold_s + SETTLING_S)
        self._blind, self._seen, self._unjudged, self._breaks, self._unexplained = (Streaks(units) for _ in range(5))
        self._ever_seen = Streaks(units)

    def observations(self, blind: Flags, link_is_ok: Flags, has_other_alarm: Flags) -> Ints:
        blind_for, was_blind_for = self._blind.count_with_previous(blind, ~blind)
        seen_for = self._seen.count(~blind, blind_for > frames_in(MAX_PAUSE_S))
        all_is_told = has_other_alarm | (~blind & (seen_for > self._enough))
        unjudged_for = self._unjudged.count(~all_is_told, all_is_told)
        breaks = self._breaks.count(blind_for == 1, all_is_told)
        overdue = unjudged_for > self._enough + frames_in(UNJUDGED_S)
        unsteady = overdue & ((breaks >= FEWEST_BREAKS) | ~link_is_ok)

        _, was_unexplained_for = self._unexplained.count_with_previous(blind, ~blind | has_other_alarm)
        _, was_seen_for = self._ever_seen.count_with_previous(~blind, np.zeros_like(blind))
        break_is_over = ~blind & (was_blind_for > frames_in(MAX_PAUSE_S)) & (was_seen_for > 0)
        # A break that had an alarm of its own does not count again.
        came_and_went = break_is_over & (was_unexplained_for == was_blind_for)

        steady = ~blind & (seen_for > self._enough + frames_in(STEADY_S))
        choices = np.int8(Observation.HOLDS), np.int8(Observation.CAME_AND_WENT), np.int8(Observation.HEALTHY)
        return np.select([unsteady, came_and_went, steady], choices, np.int8(Observation.NEITHER))
