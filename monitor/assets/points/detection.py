"""Watches the position of each set of points, whether or not it is being thrown.

Detection drops when a throw is ordered, a moment before the motor starts, and comes back once every machine of the
turnout has locked. Any other loss of it is a fault, and so is a change of position with no current.

Each of the three alarms has a class here, whose docstring says when it holds. All machines are judged at once: every
array has a row for each machine and a column for each frame. A name that ends in `_for`, or begins with `since_`, is a
count of frames.
"""

from collections.abc import Mapping
from math import inf
from typing import Final, NamedTuple

import numpy as np

from monitor.alarms.conditions import Condition, Observation
from monitor.assets.base.changes import UNSEEN, StateFollower
from monitor.assets.base.diagnostic import Context, Verdict
from monitor.assets.points.config import PointsConfig
from monitor.core.arrays import Flags, Floats, Ints
from monitor.core.frames import FRAME_S, frames_in
from monitor.core.history import Delay, History, Since
from monitor.core.json import Json, json_number
from monitor.core.streaks import Streaks

# A position is one of these three, or NaN where it is not known.
PLUS, NEITHER, MINUS = 1.0, 0.0, -1.0
POSITION_NAMES: Final = {PLUS: "plus", MINUS: "minus", NEITHER: "neither"}
_RISING_POSITIONS: Final = (MINUS, NEITHER, PLUS)  # The sequence of events numbers them from 1 in this order.

ORDERED_S: Final = 2.0  # The motor starts within this of the detection's dropping.
# The position may change within this of the motor's running, since another machine may still be moving the blades.
LOCKED_S: Final = 5.0
SETTLED_S: Final = 2.0  # A position counts as taken once it has been shown for so long.
SHORTEST_FLICKER_S: Final = 0.2
AFTER_A_GAUGE_TEST_S: Final = 300.0  # The blades are left on the gauge until they are thrown back.


class Motion(NamedTuple):
    """What the motors did."""

    moving: Flags
    unseen: Flags  # The motor's channel is blind.
    whole_throw: Flags  # A throw in which the blades went all the way ended in this frame.
    gauge_slip: Flags  # The clutch was seen to slip in a gauge test.

    def of(self, machines: Ints) -> "Motion":
        return Motion(*(flags[machines] for flags in self))


class PositionReader:
    """Reads the position channels. A machine that has none is always in an unknown position."""

    def __init__(self, configs: Mapping[str, PointsConfig]) -> None:
        roles = [config.position for config in configs.values()]
        plus_v = [role.plus_v if role else (inf, inf) for role in roles]
        minus_below_v = [role.minus_below_v if role else None for role in roles]
        self._plus_above_v, self._plus_below_v = np.array(plus_v).reshape(-1, 2).T[:, :, None]
        # With no limit for minus, all that is not plus is minus, and no reading means neither.
        self._minus_below_v = np.array([[inf if volts is None else volts] for volts in minus_below_v])
        self.can_read_neither = np.array([[config.can_read_neither] for config in configs.values()])
        relays = {index: each.position_minus for index, each in enumerate(configs.values()) if each.position_minus}
        self.with_two_relays = np.array(list(relays), int)
        minus_v = [relay.picked_v for relay in relays.values()]
        self._minus_relay_from_v, self._minus_relay_below_v = np.array(minus_v).reshape(-1, 2).T[:, :, None]

    def positions(self, position_v: Floats, minus_relay_v: Floats | None) -> Floats:
        """Returns PLUS, MINUS, NEITHER or NaN for each reading. Machines with two relays need `minus_relay_v`."""
        is_plus = (position_v > self._plus_above_v) & (position_v < self._plus_below_v)
        positions = np.where(is_plus, PLUS, np.where(position_v < self._minus_below_v, MINUS, NEITHER))
        if minus_relay_v is not None:
            rows = self.with_two_relays
            relay_v = minus_relay_v[rows]
            is_minus = (relay_v >= self._minus_relay_from_v) & (relay_v < self._minus_relay_below_v)
            # Two relays that are both picked contradict each other, which is no detection either.
            detected = np.where(is_plus[rows] == is_minus, NEITHER, positions[rows])
            positions[rows] = np.where(np.isnan(relay_v), np.nan, detected)
        return np.where(np.isnan(position_v), np.nan, positions)

    def surely_detected(self, positions: Floats) -> Flags:
        """Where no reading means neither, a channel with no supply reads as minus, so only plus is sure."""
        return np.asarray((positions == PLUS) | ((positions == MINUS) & self.can_read_neither))


class _PositionHistory(NamedTuple):
    """What the three rules need to know of the position and its past."""

    position: Floats
    shown_for: Ints  # Plus or minus has been shown without a break for so many frames.
    settled: Flags  # That is SETTLED_S or more.
    last_settled: Floats  # This is the position that settled last, up to and with this frame.
    last_settled_before: Floats  # This is the same, one frame earlier.
    motor_still_for: Ints  # The motor has been seen to be at rest for so many frames.


class Detection:
    def __init__(self, configs: Mapping[str, PointsConfig], context: Context) -> None:
        """Takes the machines that have a position channel."""
        self.conditions = [
            *(Condition(name, "POINT_NO_DETECTION", context.hold_s, "position") for name in configs),
            *(Condition(name, "POINT_UNCOMMANDED", 0.0) for name in configs),
            *(Condition(name, "POINT_DETECTION_STUCK", 0.0) for name in configs),
        ]
        self._has_two_relays = [config.position_minus is not None for config in configs.values()]
        self._no_detection = _NoDetection(configs, context.hold_s)
        self._uncommanded = _Uncommanded(len(configs))
        self._stuck = _DetectionStuck(configs)
        self._shown = Streaks(2 * len(configs))  # The rows for plus come first, and then those for minus.
        self._last_settled = History(len(configs), 2)
        self._since_motor_may_have_run = Since(len(configs))
        self._follower = StateFollower(list(configs), [POSITION_NAMES[position] for position in _RISING_POSITIONS])

    def judge(self, positions: Floats, readings: Mapping[str, Floats], motion: Motion) -> Verdict:
        """`readings` are those that gave the positions, by their keys in the evidence."""
        history = self._follow(positions, motion)
        no_detection, lost_for, flickered_for = self._no_detection.observe(history, motion)
        uncommanded = self._uncommanded.observe(history, motion)
        stuck = self._stuck.observe(history, motion)

        def evidence(index: int, frame: int) -> Json:
            code, machine = self.conditions[index].code, index % len(positions)
            keys = readings if self._has_two_relays[machine] else ["position_v"]
            facts: Json = {key: json_number(readings[key][machine, frame], 3) for key in keys}
            if code == "POINT_UNCOMMANDED" and uncommanded[machine, frame] == Observation.HOLDS:
                facts["was"] = POSITION_NAMES[history.last_settled_before[machine, frame]]
                facts["now"] = POSITION_NAMES[history.last_settled[machine, frame]]
            if code == "POINT_NO_DETECTION":
                missing_for = lost_for[machine, frame] or flickered_for[machine, frame]
                if missing_for:
                    facts |= {"missing": "position", "duration_s": round(missing_for * FRAME_S, 1)}
            return facts

        states = np.where(np.isnan(positions), UNSEEN, positions - MINUS + 1).astype(np.int8)
        observations = np.vstack((no_detection, uncommanded, stuck)).astype(np.int8)
        return Verdict(observations, evidence, transitions=self._follower.follow(states))

    def _follow(self, positions: Floats, motion: Motion) -> _PositionHistory:
        plus_and_minus_for = self._shown.run(np.vstack((positions == PLUS, positions == MINUS)))
        shown_for = plus_and_minus_for.reshape(2, *positions.shape).max(axis=0)
        settled = shown_for >= frames_in(SETTLED_S)
        last_settled = self._last_settled.joined(np.where(settled, positions, np.nan), bridge_gaps=True)
        return _PositionHistory(
            position=positions,
            shown_for=shown_for,
            settled=settled,
            last_settled=last_settled[:, 1:],
            last_settled_before=last_settled[:, :-1],
            motor_still_for=self._since_motor_may_have_run.frames(motion.moving | motion.unseen),
        )


class _NoDetection:
    """POINT_NO_DETECTION: the position reads as neither, with the motor at rest, for longer than a throw explains.

    That is LOCKED_S after a throw and otherwise ORDERED_S, but never less than the hold time. Blades that a gauge test
    has left on the gauge are excused for AFTER_A_GAUGE_TEST_S. A shorter absence from the settled position is a
    flicker, which counts towards an intermittent alarm.
    """

    def __init__(self, configs: Mapping[str, PointsConfig], hold_s: float) -> None:
        machines = len(configs)
        self._hold_frames = frames_in(hold_s)
        self._longest_throw_frames = np.array([[frames_in(config.longest_s)] for config in configs.values()])
        self._neither = Streaks(machines)
        self._lost = Streaks(machines)
        self._away = Streaks(machines)
        self._since_motor = Since(machines)
        self._since_gauge_slip = Since(machines)
        self._since_detected = Since(machines)

    def observe(self, history: _PositionHistory, motion: Motion) -> tuple[Ints, Ints, Ints]:
        """Returns the observations, how long the detection has been lost, and the length of a flicker just over."""
        detected = np.abs(history.position) == PLUS
        neither = history.position == NEITHER
        unknown = np.isnan(history.position)
        neither_for = self._neither.count(neither, reset=detected)

        # A motor that cannot be seen is given the time of its longest throw.
        may_be_moving = np.where(motion.unseen, neither_for <= self._longest_throw_frames, motion.moving)
        lost = neither & ~may_be_moving & ~self._left_on_the_gauge(detected, motion)
        lost_for = self._lost.count(lost, reset=~lost & ~unknown)

        after_a_throw = self._since_motor.frames(may_be_moving) <= neither_for
        explained_frames = np.where(after_a_throw, frames_in(LOCKED_S), frames_in(ORDERED_S))
        lost_too_long = lost & (lost_for > np.maximum(self._hold_frames, explained_frames))
        flickered_for = self._flickers(history)

        observations = np.where(detected, Observation.HEALTHY, Observation.NEITHER)
        observations[unknown] = Observation.UNKNOWN
        observations[lost] = Observation.HOLDS_MOVING  # The hold time runs, but a throw may yet explain the loss.
        observations[lost_too_long] = Observation.HOLDS
        observations[flickered_for > 0] = Observation.CAME_AND_WENT
        return observations, lost_for, flickered_for

    def _left_on_the_gauge(self, detected: Flags, motion: Motion) -> Flags:
        """The clutch slipped in a gauge test not long ago, and the blades have not been detected since."""
        since_slip = self._since_gauge_slip.frames(motion.gauge_slip)
        since_detected = self._since_detected.frames(detected)
        return np.asarray(since_slip < np.minimum(since_detected, frames_in(AFTER_A_GAUGE_TEST_S)))

    def _flickers(self, history: _PositionHistory) -> Ints:
        """Returns the length of each short absence from the settled position in the frame that ends it, and else 0.

        It counts only if the motor was at rest all through it, and for LOCKED_S before.
        """
        home = np.where(history.last_settled == history.last_settled_before, history.last_settled, np.nan)
        either_is_unknown = np.isnan(history.position + home)
        away = (history.position != home) & ~either_is_unknown
        _, was_away_for = self._away.count_with_previous(away, ~away)
        longest_flicker_frames = max(self._hold_frames, frames_in(ORDERED_S))
        was_short = (was_away_for >= frames_in(SHORTEST_FLICKER_S)) & (was_away_for <= longest_flicker_frames)
        motor_was_still = history.motor_still_for > was_away_for + frames_in(LOCKED_S)
        return np.where((history.position == home) & was_short & motor_was_still, was_away_for, 0)


class _Uncommanded:
    """POINT_UNCOMMANDED: the points settle in the opposite position, and the motor did not run.

    The motor must have been seen at rest from LOCKED_S before they left the old position. A whole throw clears it.
    """

    def __init__(self, machines: int) -> None:
        self._since_settled = Since(machines)
        self._one_frame_earlier = Delay(machines, 1, before=0)

    def observe(self, history: _PositionHistory, motion: Motion) -> Ints:
        changed_sides = history.last_settled == -history.last_settled_before
        # In the frame in which the new position settles, this is the time since the old one was last settled.
        was_unsettled_for = self._one_frame_earlier.of(self._since_settled.frames(history.settled))
        motor_was_still = history.motor_still_for > was_unsettled_for + frames_in(LOCKED_S)
        otherwise = np.where(motion.whole_throw, Observation.HEALTHY, Observation.NEITHER)
        return np.where(changed_sides & motor_was_still, Observation.HOLDS, otherwise)


class _DetectionStuck:
    """POINT_DETECTION_STUCK: one position was shown without a break all through a whole throw, and for LOCKED_S after.

    Minus counts only where the channel can also read neither, since otherwise a dead channel reads as minus. The next
    whole throw in which the position does change clears it.
    """

    def __init__(self, configs: Mapping[str, PointsConfig]) -> None:
        machines = len(configs)
        self._can_read_neither = PositionReader(configs).can_read_neither
        self._moving = Streaks(machines)
        self._since_motor_started = Since(machines)
        self._locking_time_earlier = Delay(machines, frames_in(LOCKED_S), before=False)

    def observe(self, history: _PositionHistory, motion: Motion) -> Ints:
        motor_starts = self._moving.run(motion.moving) == 1
        since_start = self._since_motor_started.frames(motor_starts)

        # Each whole throw is judged once, LOCKED_S after its end, unless another has started meanwhile.
        locking_time_is_up = self._locking_time_earlier.of(motion.whole_throw)
        judged_now = locking_time_is_up & (since_start > frames_in(LOCKED_S)) & ~np.isnan(history.position)

        never_changed = history.shown_for > since_start
        stuck = never_changed & ((history.position == PLUS) | self._can_read_neither)
        return np.where(judged_now, np.where(stuck, Observation.HOLDS, Observation.HEALTHY), Observation.NEITHER)
