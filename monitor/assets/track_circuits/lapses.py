"""Decides which brief changes of state are faults, and which were surges or the doing of trains."""

from collections.abc import Iterable
from enum import Enum, auto
from math import inf, isnan
from typing import Final

import numpy as np

from monitor.assets.track_circuits.levels import LevelReader
from monitor.assets.track_circuits.passages import LONGEST_WAIT_FRAMES, Lapse
from monitor.assets.track_circuits.relays import TRACK_RELAY_LAG_S
from monitor.assets.track_circuits.run_through import train_spans
from monitor.assets.track_circuits.traffic import CLEAR, HANDOVER, MOMENT, SHUNTED, Circuit, Occupancy, Origin
from monitor.core.arrays import Floats, Ints
from monitor.core.frames import frames_in
from monitor.core.history import Tape

# A lapse that the track relay does not follow is a surge if it is shorter than this.
SURGE_S: Final = 0.25
SURGE_TO_CLEAR_S: Final = 1.0  # The same for one that reached the clear level, where the relay would have picked.
SURGE_WITHOUT_RELAY_S: Final = 0.2  # The same where no track relay is seen.
SURGE_FROM_THE_EDGE_S: Final = 1.5
BROKEN_FEED_SHARE: Final = 0.85
_BEFORE_A_LAPSE: Final = frames_in(0.5)  # The level is an average, so it begins to move so long before its zone does.
_OTHER_STATE: Final = {SHUNTED: CLEAR, CLEAR: SHUNTED}


class SurgeFilter:
    def __init__(self, reader: LevelReader) -> None:
        self._dropped_v, self._picked_v = (reader.limit("relay", key)[:, 0] for key in ("dropped_max_v", "min_v"))
        self._relay_v = Tape(len(self._dropped_v), LONGEST_WAIT_FRAMES)
        self._zones = Tape(len(self._dropped_v), LONGEST_WAIT_FRAMES)
        self._waiting: list[Lapse] = []

    def follow(self, first: int, zones: Ints, relay_v: Floats, lapses: Iterable[Lapse]) -> list[Lapse]:
        """Returns the lapses that are no surge. A short one is held back until the relay has had time to follow."""
        self._zones.extend(first, zones.astype(float))
        self._relay_v.extend(first, relay_v)
        lag = frames_in(TRACK_RELAY_LAG_S)
        for lapse in lapses:
            may_be_surge = lapse.duration_s < _longest_surge_s(lapse)
            self._waiting.append(lapse._replace(frame=max(lapse.frame, lapse.ended + lag)) if may_be_surge else lapse)
        end = first + relay_v.shape[1]
        due = [lapse for lapse in self._waiting if lapse.frame < end]
        self._waiting = [lapse for lapse in self._waiting if lapse.frame >= end]
        return [lapse for lapse in due if not self._is_surge(lapse, lag)]

    def _is_surge(self, lapse: Lapse, lag: int) -> bool:
        if lapse.duration_s >= _longest_surge_s(lapse):
            return False
        relay_v = self._relay_v.between(lapse.began, lapse.ended + lag + 1)[lapse.at]
        before = self._zones.between(lapse.began - lag, lapse.began)[lapse.at]
        after = self._zones.between(lapse.ended, lapse.ended + lag + 1)[lapse.at]
        # If a train came or went just then, the relay moved for that, and says nothing of the lapse.
        train_moved_it = (np.concatenate((before, after)) == _OTHER_STATE[lapse.state]).any()
        # The surge may reach the relay's transducer too, but that does not take it halfway to its other state.
        halfway_v = (self._dropped_v[lapse.at] + self._picked_v[lapse.at]) / 2
        followed = relay_v > halfway_v if lapse.state == SHUNTED else relay_v < self._picked_v[lapse.at]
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
        within = self._feed_a.between(lapse.began, lapse.ended)[lapse.at]
        before = self._feed_a.between(lapse.began - _BEFORE_A_LAPSE, lapse.began - _BEFORE_A_LAPSE + 1)[lapse.at]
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
    EXPLAINED = auto()


def judge(lapse: Lapse, circuit: Circuit, is_a_break: bool) -> Judgement:
    """Judges a lapse by what is known of the trains around its circuit."""
    occupancy = circuit.latest if circuit.latest and circuit.latest.ended >= lapse.began else None
    if circuit.reported_at >= lapse.began or (occupancy and occupancy.origin in (Origin.TEST, Origin.FALSE)):
        return Judgement.EXPLAINED
    if is_a_break and lapse.crossed:
        return Judgement.FALSE_OCCUPANCY
    beside = [other for other in circuit.neighbours if other.may_have_held_a_train_since(lapse.began - HANDOVER)]
    # A train just outside holds the level at the edge of the forbidden zone, from where a surge can take it across.
    surge_from_the_edge = lapse.from_the_edge and lapse.duration_s <= SURGE_FROM_THE_EDGE_S
    if circuit.jointless and ((beside and not lapse.crossed) or ((beside or circuit.is_open) and surge_from_the_edge)):
        return Judgement.EXPLAINED
    if occupancy and occupancy.began < lapse.began - MOMENT and _train_must_be_here(circuit, occupancy):
        return Judgement.PROVED_LOSS
    if lapse.state == SHUNTED:
        another_train = occupancy and occupancy.follows_another and occupancy.began >= lapse.began
        return Judgement.EXPLAINED if another_train else Judgement.SHUNT_LOSS
    # A train that keeps losing its shunt shows as one short occupancy after another.
    came_back = occupancy and occupancy.origin is Origin.TRAIN and occupancy.began < lapse.began - MOMENT
    if occupancy and came_back and _is_surely_a_train(circuit, occupancy):
        return Judgement.SHUNT_LOSS
    if not beside or (occupancy and occupancy.origin is Origin.UNEXPLAINED):
        return Judgement.FALSE_OCCUPANCY
    if came_back and any(other.holds_a_moving_train(lapse.began) for other in beside):
        return Judgement.EXPLAINED  # Its first spell has been counted, and that train's moves will tell the rest.
    crossing = any(_came_or_went(other, lapse) for other in beside)
    return Judgement.EXPLAINED if crossing else Judgement.DOUBTFUL


def _is_surely_a_train(circuit: Circuit, occupancy: Occupancy) -> bool:
    """Whether a train has gone on from the circuit, or has left a neighbour with nowhere else to go."""
    for other, onward in circuit.neighbours_occupied_after(occupancy.began):
        if onward.sources == [circuit] and not other.is_open:
            return True
    return _came_in_whole(circuit, occupancy)


def _train_must_be_here(circuit: Circuit, occupancy: Occupancy) -> bool:
    """The train stands on the neighbours at both ends, or has left one of them and has not yet reached another."""
    if occupancy.origin is not Origin.TRAIN or occupancy.first_gap_at == inf:
        return False
    has_gone_on = any(circuit.neighbours_occupied_after(occupancy.began))
    return train_spans(circuit, occupancy) or (not has_gone_on and _came_in_whole(circuit, occupancy))


def _came_in_whole(circuit: Circuit, occupancy: Occupancy) -> bool:
    for source in occupancy.sources:
        before = source.latest
        if before and before.began < occupancy.began < before.ended < inf and not source.is_open:
            ways_out = (other for other in source.neighbours if other is not circuit)
            if not any(other.may_have_held_a_train_since(before.shunted_until) for other in ways_out):
                return True
    return False


def _came_or_went(neighbour: Circuit, lapse: Lapse) -> bool:
    since, until = lapse.began - HANDOVER, lapse.ended + HANDOVER
    if neighbour.was_blind_since(since) or neighbour.is_false or neighbour.latest is None:
        return True
    return any(since <= frame <= until for frame in (neighbour.latest.began, neighbour.latest.shunted_until))
