"""Follows each clear circuit's receiver against its feed: the ballast, and why the voltage has fallen.

Two ratios are followed: the receiver's voltage and the feed's current, each over the feed's voltage. So a change of the
feed itself does not show. The ratios are held as logarithms, in which a change of 0.05 is about 5 %.

Every five seconds the last eight are surveyed. Where a circuit was clear and steady throughout, its ratios are taken
into the `LineState`. Under a train the old ones stay.

Ballast changes slowly, and raises the feed's current as it lowers the receiver's voltage. Whatever does otherwise is a
fault of the line, and no estimate of the ballast is made while it lasts. `LineState.faulty` lists the three ways in
which that raises LINE_FAULT. Falls that are over too soon for a survey are found by `brief_falls`, and add up.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Final, NamedTuple, Self

import numpy as np

from monitor.alarms.conditions import Observation
from monitor.assets.base.diagnostic import Context
from monitor.assets.base.roles import Role
from monitor.assets.track_circuits.brief_falls import BriefFalls
from monitor.assets.track_circuits.config import TrackCircuitConfig
from monitor.core.arrays import Flags, Floats, Ints
from monitor.core.frames import FRAME_S, Frames, Measure
from monitor.core.history import Tape
from monitor.core.json import Json, json_number
from monitor.rail_line.ballast import BallastGauge

SURVEY_EVERY_FRAMES: Final = 50
STEADY_FRAMES: Final = 80  # A survey looks back this far.
STEADY_RANGE: Final = 0.04  # A steady voltage ratio moves by less than this in that time.
# Where an unseen train can pull the circuit down, this is the most that it may drift between the halves of that time.
UNDISTURBED_DRIFT: Final = 0.0015

# Ballast alone may move the voltage ratio by JUMP between two surveys, and by more while a train hides it.
JUMP: Final = 0.05
CREEP_PER_S: Final = 0.001
FAULT_FALL: Final = 0.1  # A smaller jump down ends the estimate, and raises nothing.
MENDED_FALL: Final = 0.07  # A fault has been mended once the level is no further than this under what it was before.
NEGLIGIBLE_CHANGE: Final = JUMP / 2

# These changes of the current ratio name the cause of a fall. A break near the far end of a long line can raise the
# current a little, so a short needs the larger change.
BROKEN_CURRENT_CHANGE: Final = -0.05
SHORT_CURRENT_CHANGE: Final = 0.1
SURELY_BROKEN_CURRENT_CHANGE: Final = -0.1  # A circuit that shows occupied with such a fall of current holds no train.

# The current misfits the ballast when it is off by this many times the estimate's own error, and by JUMP besides.
MISFIT_ERRORS: Final = 3
MISFIT_ENDS_SHARE: Final = 0.7  # It fits again under this share of that limit.

OWN_FALL: Final = 0.05  # A circuit that is this far below its usual level has fallen.
SHARED_FALL: Final = 0.02  # Another circuit that is this far below its own has fallen with it.
SHARED_PART: Final = 0.05  # The weather moves even a short circuit by this part of what it moves a long one.
WEATHER_SHARE: Final = 0.5  # It is the weather when at least this share of the other circuits move too.

USUAL_S: Final = 86400.0  # These two are the time constants of the slow averages.
LATELY_S: Final = 3 * 3600.0
STALE_S: Final = 3600.0  # An estimate of the ballast lasts this long under trains.

_SURVEY_EVERY_S: Final = SURVEY_EVERY_FRAMES * FRAME_S
_LEAST_RATIO: Final = 1e-12  # This keeps the logarithm finite.
# These name the first axis of each array of ratios. Only the tape has the third, which is 1 or 0.
VOLTAGE, CURRENT, NOT_SHUNTED = range(3)
_BOTH_RATIOS: Final = slice(NOT_SHUNTED)


@dataclass(frozen=True)
class LineState:
    """All circuits, as last seen steady and clear. The last axis of each array is the circuit."""

    seen_frame: Floats  # Each was last seen so in this frame.
    ratios: Floats  # This has both ratios.
    slope_per_s: Floats  # The voltage ratio was changing at this rate.
    usual: Floats  # These are both ratios, averaged over the last day.
    lately: Floats  # This is the voltage ratio, averaged over the last few hours.
    before_jump: Floats  # These were both ratios before a jump down that has not been undone. They are NaN if none.
    ballast: Floats  # This has the estimate in Ω·km, its lower bound and its upper bound.
    current_misfits: Flags  # The feed's current is not what that ballast would draw.
    broken: Flags  # It shows as occupied, but draws less than when clear, as no train makes it.

    @classmethod
    def unseen(cls, circuits: int) -> Self:
        return cls(
            seen_frame=np.full(circuits, np.nan),
            ratios=np.full((2, circuits), np.nan),
            slope_per_s=np.zeros(circuits),
            usual=np.full((2, circuits), np.nan),
            lately=np.full(circuits, np.nan),
            before_jump=np.full((2, circuits), np.nan),
            ballast=np.full((3, circuits), np.nan),
            current_misfits=np.zeros(circuits, bool),
            broken=np.zeros(circuits, bool),
        )

    @property
    def faulty(self) -> Flags:
        """LINE_FAULT holds where the voltage has jumped down and stayed, the current misfits, or a rail is broken."""
        jumped_down = self.before_jump[VOLTAGE] - self.ratios[VOLTAGE] > FAULT_FALL
        return np.asarray(jumped_down | self.current_misfits | self.broken)

    @property
    def healthy(self) -> Flags:
        """The circuit has been seen, and has no sign of a fault, not even a small jump."""
        in_doubt = np.isnan(self.ratios[VOLTAGE]) | self.current_misfits | self.broken
        return np.asarray(~in_doubt & np.isnan(self.before_jump[VOLTAGE]))

    def cause_of_fault(self, index: int) -> str:
        """Returns the cause for a circuit that is faulty."""
        if self.broken[index]:
            return "broken_rail"
        current = self.ratios[CURRENT, index]
        if np.isnan(self.before_jump[VOLTAGE, index]):
            return "broken_rail" if current - self.usual[CURRENT, index] < BROKEN_CURRENT_CHANGE else "local_fall"
        return _cause_of_sudden_fall(current - self.before_jump[CURRENT, index])

    def ballast_allowance(self, frame: int) -> Floats:
        """Returns how far ballast alone can have moved each voltage ratio by that frame."""
        return np.asarray(JUMP + (frame - self.seen_frame) * FRAME_S * (CREEP_PER_S + np.abs(self.slope_per_s)))

    def of_healthy_others(self, values: Floats, index: int) -> Floats:
        """Returns the values of all the healthy circuits but one."""
        return np.asarray(np.delete(values, index)[np.delete(self.healthy, index)])


class LineReading(NamedTuple):
    observations: Ints  # These are of LINE_FAULT, shaped (circuits, frames).
    ballast: Floats  # This has the estimate, its lower bound and its upper bound, each shaped (circuits, frames).
    broken: Flags


class LineFaultWatch:
    def __init__(
        self, circuits: Sequence[TrackCircuitConfig], pulled_from_outside: Flags, context: Context, hold_s: float
    ) -> None:
        def row(role: Role | None) -> int:
            return context.rows.get(role.channel, -1) if role else -1

        self._rows = np.array([[row(each.receiver), row(each.feed_current), row(each.feed)] for each in circuits]).T
        _, self._has_current, self._has_feed = self._rows >= 0
        self._shunted_v = np.array([[circuit.receiver.shunt_max_v] for circuit in circuits])
        normal_v = np.array([circuit.receiver.normal_v for circuit in circuits])
        self._normal_min_v, self._normal_max_v = normal_v.T[:, :, None]
        self._pulled_from_outside = pulled_from_outside
        self._gauges = {
            index: (BallastGauge(circuit.line.circuit()), circuit.line.calibration)
            for index, circuit in enumerate(circuits)
            if circuit.line and self._has_feed[index]
        }
        self.estimated = np.isin(np.arange(len(circuits)), list(self._gauges))  # Their ballast is estimated.
        self.watched = self.estimated | self._has_current  # Only these can have a LINE_FAULT.
        self.unsaved: set[int] = set()  # The learned state of these circuits is not yet in the journal.
        self._tape = Tape(3 * len(circuits), STEADY_FRAMES)
        self._brief_fall_finder = BriefFalls(len(circuits), FAULT_FALL, hold_s + STEADY_FRAMES * FRAME_S)
        # This has the evidence of each brief fall in the latest call, by circuit and frame.
        self.brief_falls: dict[tuple[int, int], Json] = {}
        self.state = LineState.unseen(len(circuits))
        self._states = [(0, self.state)]  # These were the states in the latest call, each with its first frame.

    def follow(self, frames: Frames, unfed: Flags, pulled_down: Flags) -> LineReading:
        """A clear level that a train outside may have `pulled_down` is neither judged nor learned."""
        if len(self.watched) == 1 and not self.watched[0]:  # There is nothing to set its voltage against.
            nothing = np.zeros((1, len(frames)), np.int8)
            return LineReading(nothing, np.full((3, 1, len(frames)), np.nan), nothing.astype(bool))
        receiver_v, ratios = self._read(frames, unfed, pulled_down)
        voltage, current = np.split(ratios, 2)
        not_shunted = receiver_v > self._shunted_v
        self._tape.extend(frames.first, np.vstack((ratios, not_shunted)))
        self._states = [(0, self.state)]
        for frame in range(-frames.first % SURVEY_EVERY_FRAMES, len(frames), SURVEY_EVERY_FRAMES):
            self.state = self._survey(frames.first + frame)
            self._states.append((frame, self.state))

        observations = np.empty(receiver_v.shape, np.int8)
        ballast = np.empty((3, *receiver_v.shape))
        broken = np.empty(receiver_v.shape, bool)
        for (start, state), (end, _) in pairwise([*self._states, (len(frames), self.state)]):
            span = slice(start, end)
            holds = self._fault_holds(state, voltage[:, span], not_shunted[:, span])
            observations[:, span] = self._observations(state, holds, frames.first + start)
            ballast[:, :, span] = state.ballast[:, :, None]
            broken[:, span] = holds & state.broken[:, None]
        observations[unfed] = Observation.UNKNOWN

        plainly_clear = self.watched[:, None] & (receiver_v >= self._normal_min_v) & ~np.isnan(voltage)
        self.brief_falls = {}
        for fall in self._brief_fall_finder.follow(frames.first, voltage, current, plainly_clear):
            observations[fall.circuit_index, fall.frame] = Observation.CAME_AND_WENT
            self.brief_falls[fall.circuit_index, fall.frame] = {
                "fall_percent": json_number(100 * (1 - np.exp(fall.voltage_change)), 2),
                "duration_s": round(fall.frames * FRAME_S, 1),
                "cause": _cause_of_sudden_fall(fall.current_change),
            }
        return LineReading(observations, ballast, broken)

    def moves_with_the_others(self, index: int, frame: int) -> bool:
        """Whether half of the other circuits have lately moved the same way as this one, as the weather makes them."""
        state = self.state_in(frame)
        moves = state.ratios[VOLTAGE] - state.lately
        other_moves = state.of_healthy_others(moves, index)
        if len(other_moves) == 0 or moves[index] == 0:
            return False
        return _enough_for_weather(other_moves / moves[index] > SHARED_PART)

    def state_in(self, frame: int) -> LineState:
        """Returns what was known in one frame of the latest call."""
        return next(state for start, state in reversed(self._states) if start <= frame)

    def cause(self, index: int, frames: Frames, frame: int) -> str | None:
        """Returns why the receiver's voltage is low, if that can be told."""
        state, now = self.state_in(frame), frames.first + frame
        has_jumped = not np.isnan(state.before_jump[VOLTAGE, index])
        if np.isnan(state.ratios[VOLTAGE, index]) and not has_jumped:
            return None
        ratios = self._tape.between(now, now + 1).reshape(3, -1)[_BOTH_RATIOS, index]
        if np.isnan(ratios[VOLTAGE]):
            return None
        earlier = state.before_jump if has_jumped else state.ratios
        voltage_change, current_change = ratios - earlier[:, index]
        if has_jumped or -voltage_change > state.ballast_allowance(now)[index]:
            return _cause_of_sudden_fall(current_change) if self.watched[index] else None
        return self._cause_of_slow_fall(state, index)

    def memory(self, index: int) -> Json:
        return {"before": [None if np.isnan(ratio) else ratio for ratio in self.state.before_jump[:, index].tolist()]}

    def recall(self, index: int, memory: Json) -> None:
        """An empty memory makes the circuit's next steady level its usual one."""
        ratios, usual, before_jump = self.state.ratios.copy(), self.state.usual.copy(), self.state.before_jump.copy()
        ratios[:, index] = usual[:, index] = np.nan
        before_jump[:, index] = np.array(memory.get("before", [None, None]), float)
        self.state = replace(self.state, ratios=ratios, usual=usual, before_jump=before_jump)

    def _read(self, frames: Frames, unfed: Flags, pulled_down: Flags) -> tuple[Floats, Floats]:
        """Returns the receivers' voltages, and the voltage ratios stacked on the current ratios."""
        receiver_v, current_a, feed_v = frames.reading(Measure.LEVEL, self._rows)
        # A feed that is not measured is taken to be constant.
        feed_v = np.where(self._has_feed[:, None], np.where(feed_v > 0, feed_v, np.nan), 1.0)
        # A receiver that is too high has a code of its own, and would make its repair look like a fall.
        too_high = receiver_v > self._normal_max_v
        feed_v[unfed | (pulled_down & (receiver_v > self._shunted_v)) | too_high] = np.nan
        current_a = np.where(self._has_current[:, None], current_a, np.nan)
        ratios = np.vstack((receiver_v / feed_v, current_a / feed_v))
        return receiver_v, np.log(np.maximum(ratios, _LEAST_RATIO))

    def _fault_holds(self, state: LineState, voltage: Floats, not_shunted: Flags) -> Flags:
        """Returns where the last survey found a watched circuit faulty, and its level has not risen since."""
        # A repair shows here long before the next survey, and the table's alarm will have cleared by then.
        risen = np.where(state.broken[:, None], not_shunted, voltage > state.ratios[VOLTAGE, :, None] + JUMP)
        return np.asarray((state.faulty & self.watched)[:, None] & ~risen)

    def _observations(self, state: LineState, holds: Flags, first: int) -> Ints:
        otherwise = np.where(state.healthy[:, None], Observation.HEALTHY, Observation.NEITHER)
        observations = np.where(holds, Observation.HOLDS, otherwise)
        if not self._pulled_from_outside.any():
            return observations
        # An unseen train can hold the ratios still for a moment, so there the fault must stay in sight.
        in_sight = (first - state.seen_frame < SURVEY_EVERY_FRAMES)[:, None]
        may_be_a_train = holds & (self._pulled_from_outside & ~state.broken)[:, None]
        return np.where(may_be_a_train, np.where(in_sight, Observation.HOLDS_MOVING, Observation.NEITHER), observations)

    def _cause_of_slow_fall(self, state: LineState, index: int) -> str | None:
        falls = state.usual[VOLTAGE] - state.ratios[VOLTAGE]
        has_fallen = falls[index] > OWN_FALL
        current_change = state.ratios[CURRENT, index] - state.usual[CURRENT, index]
        if state.current_misfits[index] or (has_fallen and current_change < BROKEN_CURRENT_CHANGE):
            return state.cause_of_fault(index)
        if not has_fallen:
            return None
        other_falls = state.of_healthy_others(falls, index)
        if len(other_falls):
            if _enough_for_weather(other_falls > SHARED_FALL):
                return "weather"
            if falls[index] > FAULT_FALL:
                return "local_fall"
        return "wet_ballast" if self.estimated[index] else None

    def _survey(self, frame: int) -> LineState:
        """Returns the new state, from the STEADY_FRAMES that end with this frame."""
        last = self.state
        window = self._tape.between(frame + 1 - STEADY_FRAMES, frame + 1).reshape(3, -1, STEADY_FRAMES)
        means = window.mean(axis=2)
        steady = self._is_steady_and_clear(window, means)
        ratios = np.where(steady, means[_BOTH_RATIOS], last.ratios)
        seen_frame = np.where(steady, frame, last.seen_frame)

        change = ratios[VOLTAGE] - last.ratios[VOLTAGE]
        jumped = np.abs(change) > last.ballast_allowance(frame)
        before_jump = self._before_jump(ratios, change, jumped)
        began_or_ended = np.isnan(before_jump[VOLTAGE]) != np.isnan(last.before_jump[VOLTAGE])
        self.unsaved.update(np.flatnonzero(began_or_ended).tolist())

        # A jump moves the averages along with it, so that they show only the slow changes.
        towards_usual = (ratios - last.usual) * np.where(steady, _SURVEY_EVERY_S, 0.0) / USUAL_S
        usual = last.usual + np.where(jumped, ratios - last.ratios, towards_usual)
        lately = last.lately + np.where(jumped, change, (ratios[VOLTAGE] - last.lately) * _SURVEY_EVERY_S / LATELY_S)
        slope_per_s = np.where(jumped, 0.0, np.nan_to_num(change / ((frame - last.seen_frame) * FRAME_S)))

        shunted_throughout = means[NOT_SHUNTED] == 0
        draws_less = window[CURRENT].max(axis=1) - last.ratios[CURRENT] < SURELY_BROKEN_CURRENT_CHANGE
        broken = ~steady & (last.broken | (shunted_throughout & draws_less))
        ballast, current_misfits = self._estimate_ballast(ratios, steady)
        stale = (frame - seen_frame) * FRAME_S > STALE_S
        ballast[:, current_misfits | broken | ~np.isnan(before_jump[VOLTAGE]) | stale] = np.nan
        return LineState(
            seen_frame=seen_frame,
            ratios=ratios,
            slope_per_s=np.where(steady, slope_per_s, last.slope_per_s),
            usual=np.where(np.isnan(usual), ratios, usual),
            lately=np.where(np.isnan(lately), ratios[VOLTAGE], lately),
            before_jump=before_jump,
            ballast=ballast,
            current_misfits=current_misfits,
            broken=broken,
        )

    def _is_steady_and_clear(self, window: Floats, means: Floats) -> Flags:
        never_shunted = means[NOT_SHUNTED] == 1
        steady: Flags = never_shunted & (np.ptp(window[VOLTAGE], axis=1) < STEADY_RANGE)
        if self._pulled_from_outside.any():
            second_half = window[_BOTH_RATIOS, :, STEADY_FRAMES // 2 :].mean(axis=2)
            drift = 2 * (second_half - means[_BOTH_RATIOS])
            steady &= ~(self._pulled_from_outside & (np.abs(drift) > UNDISTURBED_DRIFT).any(axis=0))
        return steady

    def _before_jump(self, ratios: Floats, change: Floats, jumped: Flags) -> Floats:
        """Remembers the ratios from before a first jump down, and forgets them once it has been undone."""
        last = self.state
        first_jump_down = jumped & (change < 0) & np.isnan(last.before_jump[VOLTAGE]) & self.watched
        before_jump = np.where(first_jump_down, last.ratios, last.before_jump)

        fall_left = before_jump[VOLTAGE] - ratios[VOLTAGE]
        has_stepped_up = change > NEGLIGIBLE_CHANGE
        was_a_fault = last.before_jump[VOLTAGE] - last.ratios[VOLTAGE] >= MENDED_FALL
        mended = (fall_left < MENDED_FALL) & (has_stepped_up | was_a_fault)
        # The ballast may have changed meanwhile, so a jump back by half of the fall counts as a repair too.
        jumped_halfway_back = jumped & (change > fall_left)
        before_jump[:, (fall_left < NEGLIGIBLE_CHANGE) | mended | jumped_halfway_back] = np.nan
        return before_jump

    def _estimate_ballast(self, ratios: Floats, steady: Flags) -> tuple[Floats, Flags]:
        """Returns the ballast that explains each voltage ratio, and where the current does not fit that ballast."""
        ballast, misfits = self.state.ballast.copy(), self.state.current_misfits.copy()
        for index in np.flatnonzero(steady & self.estimated).tolist():
            gauge, calibration = self._gauges[index]
            estimate = gauge.estimate(np.log(calibration.receiver_v / calibration.feed_v) - ratios[VOLTAGE, index])
            ballast[:, index] = estimate.ohm_km, estimate.low_ohm_km, estimate.high_ohm_km
            current_change = ratios[CURRENT, index] - np.log((calibration.feed_a or np.nan) / calibration.feed_v)
            limit = MISFIT_ERRORS * estimate.current_error + JUMP
            if misfits[index]:
                limit *= MISFIT_ENDS_SHARE
            misfits[index] = abs(current_change - estimate.current) > limit
        return ballast, misfits


def _enough_for_weather(others_move_too: Flags) -> bool:
    return bool(np.count_nonzero(others_move_too) >= WEATHER_SHARE * len(others_move_too))


def _cause_of_sudden_fall(current_change: float) -> str:
    if current_change < BROKEN_CURRENT_CHANGE:
        return "broken_rail"
    if current_change > SHORT_CURRENT_CHANGE:
        return "short"
    return "sudden_fall"
