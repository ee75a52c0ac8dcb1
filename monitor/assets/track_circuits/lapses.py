"""Decides which brief changes of state are faults, and which were surges or the doing of trains.

A lapse is a change of state that is over too soon to be a train: a shunted receiver rises for a moment, or a clear one
falls. `passages` finds them. `SurgeFilter` drops those that the track relay shows to be electrical surges, and `judge`
says which of the rest are a SHUNT_LOSS or a FALSE_OCCUPANCY.
"""

from collections.abc import Iterable
from enum import Enum, auto
from math import inf, isnan
from typing import Final

import numpy as np

from monitor.assets.track_circuits.levels import LevelReader
from monitor.assets.track_circuits.passages import LONGEST_WAIT_FRAMES, Lapse
from monitor.assets.track_circuits.relays import TRACK_RELAY_LAG_S
from monitor.assets.track_circuits.run_through import train_spans
from monitor.assets.track_circuits.traffic import (
    CLEAR,
    HANDOVER_FRAMES,
    MOMENT_FRAMES,
    SHUNTED,
    Circuit,
    Occupancy,
    Origin,
)
from monitor.core.arrays import Floats, Ints
from monitor.core.frames import frames_in
from monitor.core.history import Tape

# A lapse that the track relay does not follow is a surge if it is shorter than this.
SURGE_S: Final = 0.25
SURGE_TO_CLEAR_S: Final = 1.0  # This holds instead if it reached the clear level, where the relay would have picked.
SURGE_WITHOUT_RELAY_S: Final = 0.2  # This holds instead where the track relay is not seen, or proves nothing.
SURGE_FROM_THE_EDGE_S: Final = 1.5  # A level that was barely inside its state can be held out of it for this long.
BROKEN_FEED_SHARE: Final = 0.85  # A broken rail draws less than this share of the clear circuit's current.
# The level is an average, so it begins to move this long before its zone does.
_LEVEL_LEAD_FRAMES: Final = frames_in(0.5)
_OTHER_STATE: Final = {SHUNTED: CLEAR, CLEAR: SHUNTED}


class SurgeFilter:
    """Drops the lapses that are electrical surges. A real change of state moves the track relay too."""

    def __init__(self, reader: LevelReader) -> None:
        self._dropped_v = reader.limit("relay", "dropped_max_v")[:, 0]
        self._picked_v = reader.limit("relay", "min_v")[:, 0]
        self._relay_v = Tape(len(self._dropped_v), LONGEST_WAIT_FRAMES)
        self._zones = Tape(len(self._dropped_v), LONGEST_WAIT_FRAMES)
        self._waiting: list[Lapse] = []

    def follow(self, first: int, zones: Ints, relay_v: Floats, lapses: Iterable[Lapse]) -> list[Lapse]:
        """Returns the lapses that are no surge. A short one is held back until the relay has had time to follow."""
        self._zones.extend(first, zones.astype(float))
        self._relay_v.extend(first, relay_v)
        lag_frames = frames_in(TRACK_RELAY_LAG_S)
        for lapse in lapses:
            if lapse.duration_s < _longest_surge_s(lapse):
                lapse = lapse._replace(frame=max(lapse.frame, lapse.ended + lag_frames))
            self._waiting.append(lapse)
        end = first + relay_v.shape[1]
        due = [lapse for lapse in self._waiting if lapse.frame < end]
        self._waiting = [lapse for lapse in self._waiting if lapse.frame >= end]
        return [lapse for lapse in due if not self._is_surge(lapse, lag_frames)]

    def _is_surge(self, lapse: Lapse, lag_frames: int) -> bool:
        """Returns whether the lapse was short, and the track relay did not follow it."""
        if lapse.duration_s >= _longest_surge_s(lapse):
            return False
        relay_v = self._relay_v.between(lapse.began, lapse.ended + lag_frames + 1)[lapse.circuit_index]
        before = self._zones.between(lapse.began - lag_frames, lapse.began)[lapse.circuit_index]
        after = self._zones.between(lapse.ended, lapse.ended + lag_frames + 1)[lapse.circuit_index]
        # If a train came or went just then, the relay moved for that, and says nothing of the lapse.
        train_moved_it = (np.concatenate((before, after)) == _OTHER_STATE[lapse.state]).any()
        # The surge may reach the relay's transducer too, but that does not take it halfway to its other state.
        halfway_v = (self._dropped_v[lapse.circuit_index] + self._picked_v[lapse.circuit_index]) / 2
        followed = relay_v > halfway_v if lapse.state == SHUNTED else relay_v < self._picked_v[lapse.circuit_index]
        is_stuck = followed.all()
        if train_moved_it or is_stuck or isnan(halfway_v) or np.isnan(relay_v).all():
            return lapse.duration_s < SURGE_WITHOUT_RELAY_S
        return not followed.any()


def _longest_surge_s(lapse: Lapse) -> float:
    return SURGE_TO_CLEAR_S if lapse.state == SHUNTED and lapse.crossed else SURGE_S


class FeedCurrents:
    """A train's axles draw more from the feed than a clear line does, and a broken rail draws less."""

    def __init__(self, circuits: int) -> None:
        self._feed_a = Tape(circuits, LONGEST_WAIT_FRAMES)

    def extend(self, first: int, feed_a: Floats) -> None:
        self._feed_a.extend(first, feed_a)

    def show_a_break(self, lapse: Lapse) -> bool:
        """Whether the state that looked occupied, in the lapse or just before it, drew less than the clear one."""
        within = self._feed_a.between(lapse.began, lapse.ended)[lapse.circuit_index]
        frame_before = lapse.began - _LEVEL_LEAD_FRAMES
        before = self._feed_a.between(frame_before, frame_before + 1)[lapse.circuit_index]
        if not len(within) or not len(before):
            return False
        within_a, before_a = float(np.median(within)), float(before[0])
        shunted_a, clear_a = (before_a, within_a) if lapse.state == SHUNTED else (within_a, before_a)
        return shunted_a < BROKEN_FEED_SHARE * clear_a


class Judgement(Enum):
    SHUNT_LOSS = auto()
    PROVED_LOSS = auto()  # The neighbours show that a train was on the circuit all the while.
    FALSE_OCCUPANCY = auto()
    DOUBTFUL = auto()  # A train can have caused it, but not again and again.
    EXPLAINED = auto()  # It raises nothing.


def judge(lapse: Lapse, circuit: Circuit, is_a_break: bool) -> Judgement:
    """Judges a lapse by what is known of the trains around its circuit. The first rule that applies decides.

    `is_a_break` says that the feed's current showed a broken rail. A lapse that crossed to the other state is then a
    FALSE_OCCUPANCY, whichever way it went. Otherwise a brief rise of a shunted receiver is a SHUNT_LOSS, unless it was
    the gap between two trains, and a brief fall of a clear one is judged by `_judge_fall`.
    """
    occupancy = circuit.latest if circuit.latest and circuit.latest.ended >= lapse.began else None
    already_reported = circuit.reported_at >= lapse.began
    if already_reported or (occupancy and occupancy.origin in (Origin.TEST, Origin.FALSE)):
        return Judgement.EXPLAINED
    if is_a_break and lapse.crossed:
        return Judgement.FALSE_OCCUPANCY
    just_before = lapse.began - HANDOVER_FRAMES
    trains_beside = [other for other in circuit.neighbours if other.may_have_held_a_train_since(just_before)]
    if _is_the_pull_of_a_train_outside(lapse, circuit, trains_beside):
        return Judgement.EXPLAINED
    if occupancy and _began_well_before(occupancy, lapse) and _train_must_be_here(circuit, occupancy):
        return Judgement.PROVED_LOSS
    if lapse.state == SHUNTED:
        between_two_trains = occupancy and occupancy.follows_another and occupancy.began >= lapse.began
        return Judgement.EXPLAINED if between_two_trains else Judgement.SHUNT_LOSS
    return _judge_fall(lapse, circuit, occupancy, trains_beside)


def _judge_fall(lapse: Lapse, circuit: Circuit, occupancy: Occupancy | None, trains_beside: list[Circuit]) -> Judgement:
    """A brief fall of a clear receiver is a FALSE_OCCUPANCY if no train was beside the circuit.

    Beside a train that neither came nor went, it is DOUBTFUL. Those add up, as a fault that comes and goes does.
    """
    # A train that keeps losing its shunt shows as one short occupancy after another.
    train_came_back = occupancy and occupancy.origin is Origin.TRAIN and _began_well_before(occupancy, lapse)
    if occupancy and train_came_back and _is_surely_a_train(circuit, occupancy):
        return Judgement.SHUNT_LOSS
    if not trains_beside or (occupancy and occupancy.origin is Origin.UNEXPLAINED):
        return Judgement.FALSE_OCCUPANCY
    if train_came_back and any(other.holds_a_moving_train(lapse.began) for other in trains_beside):
        return Judgement.EXPLAINED  # Its first spell has been counted, and that train's moves will tell the rest.
    if any(_came_or_went(other, lapse) for other in trains_beside):
        return Judgement.EXPLAINED
    return Judgement.DOUBTFUL


def _is_the_pull_of_a_train_outside(lapse: Lapse, circuit: Circuit, trains_beside: list[Circuit]) -> bool:
    """Returns whether a train that is near a jointless circuit, but not on it, explains the lapse."""
    if not circuit.jointless:
        return False
    if trains_beside and not lapse.crossed:
        return True
    # A train just outside holds the level at the edge of the forbidden zone, from where a surge can take it across.
    surge_from_the_edge = lapse.from_the_edge and lapse.duration_s <= SURGE_FROM_THE_EDGE_S
    return surge_from_the_edge and (bool(trains_beside) or circuit.has_open_end)


def _began_well_before(occupancy: Occupancy, lapse: Lapse) -> bool:
    return occupancy.began < lapse.began - MOMENT_FRAMES


def _is_surely_a_train(circuit: Circuit, occupancy: Occupancy) -> bool:
    """Returns whether a train has gone on from the circuit, or has left a neighbour with nowhere else to go."""
    for other, onward in circuit.neighbours_occupied_after(occupancy.began):
        if onward.sources == [circuit] and not other.has_open_end:
            return True
    return _came_in_whole(circuit, occupancy)


def _train_must_be_here(circuit: Circuit, occupancy: Occupancy) -> bool:
    """The train stands on the neighbours at both ends, or has left one of them and has not yet reached another."""
    if occupancy.origin is not Origin.TRAIN or occupancy.first_gap_at == inf:
        return False
    has_gone_on = any(circuit.neighbours_occupied_after(occupancy.began))
    return train_spans(circuit, occupancy) or (not has_gone_on and _came_in_whole(circuit, occupancy))


def _came_in_whole(circuit: Circuit, occupancy: Occupancy) -> bool:
    """Returns whether the train has cleared the neighbour from which it came, and can have gone nowhere but here."""
    for source in occupancy.sources:
        before = source.latest
        if before and before.began < occupancy.began < before.ended < inf and not source.has_open_end:
            ways_out = (other for other in source.neighbours if other is not circuit)
            if not any(other.may_have_held_a_train_since(before.shunted_until) for other in ways_out):
                return True
    return False


def _came_or_went(neighbour: Circuit, lapse: Lapse) -> bool:
    """Returns whether a train may have entered or left the neighbour at about the time of the lapse."""
    since, until = lapse.began - HANDOVER_FRAMES, lapse.ended + HANDOVER_FRAMES
    if neighbour.was_blind_since(since) or neighbour.is_false or neighbour.latest is None:
        return True
    return any(since <= frame <= until for frame in (neighbour.latest.began, neighbour.latest.shunted_until))
