"""Watches the position of each set of points, whether or not it is being thrown.

Detection drops when a throw is ordered, a moment before the motor starts, and comes back once every machine of the
turnout has locked. Any other loss of it is a fault, and so is a change of position with no current.
"""

from collections.abc import Mapping
from math import inf
from typing import Final, NamedTuple

import numpy as np

from monitor.alarms.conditions import Condition, Observation
from monitor.assets.base.diagnostic import Context, Verdict
from monitor.assets.points.config import PointsConfig
from monitor.core.arrays import Flags, Floats, Ints
from monitor.core.frames import FRAME_S, frames_in
from monitor.core.history import Delay, History, Since
from monitor.core.json import Json, json_number
from monitor.core.streaks import Streaks

PLUS, NEITHER, MINUS = 1.0, 0.0, -1.0
_NAMES: Final = {PLUS: "plus", MINUS: "minus"}

ORDERED_S: Final = 2.0  # The motor starts within this of the detection's dropping.
LOCKED_S: Final = 5.0  # Detection returns within this of the motor's stopping. Another machine may still be running.
SETTLED_S: Final = 2.0  # A position counts as taken once it has been shown for so long.
FLICKER_S: Final = 0.2
AFTER_A_GAUGE_TEST_S: Final = 300.0  # The blades are left on the gauge until they are thrown back.


class Motion(NamedTuple):
    """What the motors did. Each is shaped (machines, frames)."""

    moving: Flags
    unseen: Flags  # The motor's channel is blind.
    whole_throw: Flags  # One ended in this frame.
    gauge_slip: Flags  # The clutch was seen to slip in a gauge test.

    def of(self, machines: Ints) -> "Motion":
        return Motion(*(flags[machines] for flags in self))


class Positions:
    """Reads the position channels. A machine that has none is always in an unknown position."""

    def __init__(self, configs: Mapping[str, PointsConfig]) -> None:
        positions = [config.position for config in configs.values()]
        self._plus_v = np.array([[position.plus_above_v if position else inf] for position in positions])
        self.has_neither = np.array([[bool(p and p.minus_below_v is not None)] for p in positions])
        self._minus_v = np.array([[p.minus_below_v if p and p.minus_below_v is not None else inf] for p in positions])

    def of(self, position_v: Floats) -> Floats:
        """Returns PLUS, MINUS, NEITHER or NaN."""
        sides = np.where(position_v > self._plus_v, PLUS, np.where(position_v < self._minus_v, MINUS, NEITHER))
        return np.where(np.isnan(position_v), np.nan, sides)

    def surely_detected(self, sides: Floats) -> Flags:
        """Where there is no reading for neither, a channel with no supply reads as minus."""
        return np.asarray((sides == PLUS) | ((sides == MINUS) & self.has_neither))


class Detection:
    def __init__(self, configs: Mapping[str, PointsConfig], context: Context) -> None:
        """Takes the machines that have a position channel."""
        self.conditions = [
            *(Condition(name, "POINT_NO_DETECTION", context.hold_s, "position") for name in configs),
            *(Condition(name, "POINT_UNCOMMANDED", 0.0) for name in configs),
            *(Condition(name, "POINT_DETECTION_STUCK", 0.0) for name in configs),
        ]
        count = len(configs)
        self._hold = frames_in(context.hold_s)
        self._longest = np.array([[frames_in(config.longest_s)] for config in configs.values()])
        self._neither, self._lost, self._away = Streaks(count), Streaks(count), Streaks(count)
        self._sides = Streaks(2 * count)
        self._since_motor, self._since_doubt, self._since_slip = Since(count), Since(count), Since(count)
        self._since_detected, self._since_settled = Since(count), Since(count)
        self._unsettled_before = Delay(count, 1, before=0)
        self._taken = History(count, 2)
        self._has_neither = Positions(configs).has_neither
        self._running, self._since_start = Streaks(count), Since(count)
        self._locking = Delay(count, frames_in(LOCKED_S), before=False)

    def judge(self, sides: Floats, position_v: Floats, motion: Motion) -> Verdict:
        detected = np.abs(sides) == PLUS
        shown_for = self._sides.run(np.vstack((sides == PLUS, sides == MINUS))).reshape(2, *sides.shape).max(axis=0)
        settled = shown_for >= frames_in(SETTLED_S)
        taken = self._taken.joined(np.where(settled, sides, np.nan), bridge_gaps=True)
        taken_before, taken_now = taken[:, :-1], taken[:, 1:]
        since_doubt = self._since_doubt.frames(motion.moving | motion.unseen)

        no_detection, lost_for = self._losses(sides, detected, motion)
        away_for = self._flickers(sides, np.where(taken_now == taken_before, taken_now, np.nan), since_doubt)
        no_detection[away_for > 0] = Observation.CAME_AND_WENT

        unsettled_for = self._unsettled_before.of(self._since_settled.frames(settled))
        went_over = (taken_now == -taken_before) & (since_doubt > unsettled_for + frames_in(LOCKED_S))
        uncommanded = np.where(
            went_over, Observation.HOLDS, np.where(motion.whole_throw, Observation.HEALTHY, Observation.NEITHER)
        )

        def evidence(index: int, frame: int) -> Json:
            at = index % len(sides)
            facts: Json = {"position_v": json_number(position_v[at, frame], 3)}
            if index // len(sides) == 1 and went_over[at, frame]:
                return facts | {"was": _NAMES[taken_before[at, frame]], "now": _NAMES[taken_now[at, frame]]}
            if index < len(sides) and (frames := lost_for[at, frame] or away_for[at, frame]):
                return facts | {"missing": "position", "duration_s": round(frames * FRAME_S, 1)}
            return facts

        return Verdict(
            np.vstack((no_detection, uncommanded, self._stuck(sides, shown_for, motion))).astype(np.int8), evidence
        )

    def _losses(self, sides: Floats, detected: Flags, motion: Motion) -> tuple[Ints, Ints]:
        """Returns the signals, and for how many frames the detection has been lost with the motor at rest."""
        neither = sides == NEITHER
        neither_for = self._neither.count(neither, detected)
        # A motor that cannot be seen is given the time of its longest throw.
        may_move = np.where(motion.unseen, neither_for <= self._longest, motion.moving)
        since_slip = self._since_slip.frames(motion.gauge_slip)
        on_the_gauge = since_slip < np.minimum(self._since_detected.frames(detected), frames_in(AFTER_A_GAUGE_TEST_S))
        lost = neither & ~may_move & ~on_the_gauge
        lost_for = self._lost.count(lost, ~lost & ~np.isnan(sides))
        after_a_throw = self._since_motor.frames(may_move) <= neither_for
        wait = np.maximum(self._hold, np.where(after_a_throw, frames_in(LOCKED_S), frames_in(ORDERED_S)))

        observations = np.where(
            detected, Observation.HEALTHY, np.where(np.isnan(sides), Observation.UNKNOWN, Observation.NEITHER)
        )
        observations[lost] = Observation.HOLDS_MOVING
        observations[lost & (lost_for > wait)] = Observation.HOLDS
        return observations, lost_for

    def _stuck(self, sides: Floats, shown_for: Ints, motion: Motion) -> Ints:
        """A position that was shown all through a whole throw, and after it, is not the blades' own."""
        since_start = self._since_start.frames(self._running.run(motion.moving) == 1)
        judged = self._locking.of(motion.whole_throw) & (since_start > frames_in(LOCKED_S)) & ~np.isnan(sides)
        stuck = (shown_for > since_start) & ((sides == PLUS) | self._has_neither)
        return np.where(judged, np.where(stuck, Observation.HOLDS, Observation.HEALTHY), Observation.NEITHER)

    def _flickers(self, sides: Floats, taken: Floats, since_doubt: Ints) -> Ints:
        """Returns the length of each short absence from the position, in the frame in which it ended, and else 0."""
        away = (sides != taken) & ~np.isnan(sides + taken)
        _, away_for = self._away.count_with_previous(away, ~away)
        is_short = (away_for >= frames_in(FLICKER_S)) & (away_for <= max(self._hold, frames_in(ORDERED_S)))
        came_back = (sides == taken) & (since_doubt > away_for + frames_in(LOCKED_S))
        return np.where(came_back & is_short, away_for, 0)
