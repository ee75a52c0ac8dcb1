"""Tells a level that is passing through a zone from one that stays in it.

A train takes the receiver's voltage through the zones between clear and shunted, and a slow one takes tens of seconds.
All that while the level keeps reaching values that it has not had since it entered the zone. A level that stays, steady
or wavering, soon stops doing so. A level that goes back the way it came was not passing through: it paid a visit.
"""

from typing import Final, NamedTuple

import numpy as np

from monitor.core.arrays import Flags, Floats, Ints
from monitor.core.frames import frames_in
from monitor.core.history import Delay, History
from monitor.core.streaks import Streaks

# New ground is measured over the hold time, so that a step costs no extra wait, but within these bounds.
SHORTEST_WINDOW_S: Final = 0.6
LONGEST_WINDOW_S: Final = 3.0
# A level is travelling, or creeping, while it gains this share of itself in new ground each second.
# A train that needs a whole minute for one zone moves it by 0.4 % a second or more.
TRAVELLING_PER_S: Final = 0.003
CREEPING_PER_S: Final = 0.0005
# A level that fell into its zone in one step has a train's axles on it already, and they move it as they roll along.
STEP_IN_SHARE: Final = 0.7  # It stepped in if it fell under this share of what it was a second before.
DRIFTING_PER_S: Final = 0.05  # Such a level must move this fast to count as travelling or creeping.
_MOMENT_S: Final = 0.5  # A step has gone through the front end's averaging in this time.

# Levels are held as whole steps of their logarithm, so that the sums are exact however the frames are cut.
_STEP: Final = 1e-4
_SPAN: Final = 1 << 21  # No two levels lie this many steps apart.
_NO_ZONE: Final = -1


class Visit(NamedTuple):
    """A level left its zone, stayed in another without settling there, and came back."""

    circuit_index: int
    frame: int  # The level came back in this frame of the call.
    zone: int  # Zones are counted from the lowest.
    came_from: int
    frames: int  # The visit lasted this long.
    furthest_v: float
    from_v: float  # This was the level a moment before it came in.


class Movement(NamedTuple):
    """Says how each level is moving within its zone. The flags are shaped (circuits, frames)."""

    just_entered: Flags  # It has not been in the zone for long enough to tell.
    travelling: Flags  # It moves as a train moves it, or has just entered.
    creeping: Flags  # It moves at least as the last of a slow train's rise does, or has just entered.
    stepped_in: Flags  # It fell into the zone in one step.
    visits: list[Visit]


class Stays:
    def __init__(self, edges_v: Floats, floors_v: Floats, hold_s: float) -> None:
        """`edges_v` has a row for each circuit. A level below its floor is taken to lie at the floor."""
        rows = len(edges_v)
        self._edges_v, self._floors_v = edges_v.T[:, :, None], floors_v
        self._window_s = min(max(hold_s, SHORTEST_WINDOW_S), LONGEST_WINDOW_S)
        self._levels = History(rows, 2)
        self._lengths, self._settled = Streaks(rows), Streaks(rows)
        self._earlier_range = Delay(rows, frames_in(self._window_s) - 1, before=0)
        self._lowest: Ints = np.zeros((rows, 1), np.int64)
        self._highest: Ints = np.zeros((rows, 1), np.int64)
        self._came_from = [_NO_ZONE] * rows
        self._moment_ago = Delay(rows, frames_in(_MOMENT_S), before=0)
        self._stepped_from = [0] * rows
        self._second_ago = Delay(rows, frames_in(2 * _MOMENT_S), before=-_SPAN)
        self._stepped_in = Streaks(rows)

    def follow(self, levels_v: Floats) -> Movement:
        levels_v = self._levels.joined(levels_v, bridge_gaps=True)  # This adds the frame before the first.
        zones = np.where(np.isnan(levels_v), _NO_ZONE, (levels_v >= self._edges_v).sum(axis=0))
        entered = zones[:, 1:] != zones[:, :-1]
        stay_frames, previous_stay_frames = self._lengths.count_with_previous(~entered, entered)

        steps = np.rint(np.log(np.fmax(levels_v[:, 1:], self._floors_v)) / _STEP).astype(np.int64)
        lowest, highest = self._extremes_of_each_stay(steps, entered)
        range_covered = (highest - lowest)[:, 1:]
        new_ground_per_s = (range_covered - self._earlier_range.of(range_covered)) * (_STEP / self._window_s)
        just_entered = stay_frames < frames_in(self._window_s) - 1
        fell = steps - self._second_ago.of(steps) < np.log(STEP_IN_SHARE) / _STEP
        stepped_in = self._stepped_in.count(fell & (stay_frames <= frames_in(_MOMENT_S)), entered) > 0
        travelling = just_entered | (new_ground_per_s > np.where(stepped_in, DRIFTING_PER_S, TRAVELLING_PER_S))
        creeping = just_entered | (new_ground_per_s > np.where(stepped_in, DRIFTING_PER_S, CREEPING_PER_S))
        _, settled_before = self._settled.count_with_previous(~travelling, entered)

        visits, moment_ago = [], self._moment_ago.of(steps)
        for index, frame in np.argwhere(entered).tolist():
            zone, going_to = zones[index, frame : frame + 2].tolist()
            came_from, self._came_from[index] = self._came_from[index], zone
            stepped_from, self._stepped_from[index] = self._stepped_from[index], moment_ago[index, frame]
            went_back = came_from != _NO_ZONE and (came_from > zone) == (going_to > zone)
            if went_back and not settled_before[index, frame]:
                furthest = lowest[index, frame] if came_from > zone else highest[index, frame]
                frames = int(previous_stay_frames[index, frame]) + 1
                furthest_v, from_v = np.exp(np.array([furthest, stepped_from]) * _STEP).tolist()
                visits.append(Visit(index, frame, zone, came_from, frames, furthest_v, from_v))
        return Movement(just_entered, travelling, creeping, stepped_in, visits)

    def _extremes_of_each_stay(self, steps: Ints, entered: Flags) -> tuple[Ints, Ints]:
        """Returns the lowest and the highest level since the zone was entered, from the frame before the first on."""
        # Each stay is lifted far above the one before, so that one running maximum serves for all of them.
        lift = np.cumsum(np.pad(entered, ((0, 0), (1, 0))), axis=1) * _SPAN
        highest = np.maximum.accumulate(np.hstack((self._highest, steps)) + lift, axis=1) - lift
        lowest = np.minimum.accumulate(np.hstack((self._lowest, steps)) - lift, axis=1) + lift
        self._lowest, self._highest = lowest[:, -1:], highest[:, -1:]
        return lowest, highest
