"""Follows trains from circuit to circuit, and finds the occupancies that do not add up.

A train can come onto a circuit only from a neighbour or through an open end, and can leave it only in the same ways.

- A circuit that becomes occupied with no train beside it is falsely occupied.
- A circuit that clears with nowhere for its train to have gone has lost its shunt.
- A train that turns up two circuits further on has skipped the one between, which never shunted.

A neighbour that is blind may hold a train or not, so nothing is concluded beside it until it sees again. The same goes
for one that is falsely occupied, and for one that has lost a train.

The follower is told of each change in the order of time. What cannot be decided at once is an open question, and is
looked at again on every tick until it can be.
"""

from collections.abc import Callable
from enum import Enum, auto
from math import inf, isnan, nan
from typing import Final, NamedTuple, Protocol

from monitor.assets.track_circuits.blind_spells import train_was_possible
from monitor.assets.track_circuits.run_through import (
    cleared_ahead_of_the_tail,
    flickers_behind_a_train,
    had_no_time_to_divide,
    train_spans,
    trains_have_run_through,
)
from monitor.assets.track_circuits.traffic import (
    BETWEEN,
    CLEAR,
    HANDOVER,
    MOMENT,
    SHUNTED,
    STABLED,
    SURELY_CLEAR,
    TOGETHER,
    UNKNOWN,
    Circuit,
    Dip,
    Occupancy,
    Origin,
)
from monitor.core.frames import FRAME_S, frames_in
from monitor.core.json import Json

TURNING_BACK: Final = frames_in(8.0)  # No train leaves a circuit, stops, and is back on it in less.
CROSSING: Final = frames_in(120.0)  # A train that is unseen on one circuit is expected on the next within this.
SKIP_SHOWS: Final = frames_in(60.0)  # An occupancy that may be such a train is given so long to show it.
DIMMED_SHARE: Final = 0.85  # A circuit is dimmed while its level stays under this share of what it was before a dip.
HINTING_SHARE: Final = 0.93  # Where a train is known to be lost, even so slight a fall says where to look.
_EDGES: Final = frames_in(0.3)  # A state seems so much shorter by its zone than a lapse does by its half height.


class Finding(Enum):
    FALSE_OCCUPANCY = auto()
    SHUNT_LOSS = auto()
    TRAIN_FOUND = auto()  # The train that a circuit seemed to lose had gone on, and another circuit is at fault.


class Said(NamedTuple):
    finding: Finding
    circuit: Circuit
    evidence: Json


class Readings(Protocol):
    def receiver_v(self, circuit: Circuit, frame: int) -> float: ...

    def under_test(self, circuit: Circuit, frame: int) -> bool: ...


class TrainFollower:
    def __init__(self, readings: Readings, say: Callable[[int, Said], None]) -> None:
        self._readings = readings
        self._say = say
        self.open_questions: dict[Circuit, None] = {}  # in the order in which they arose
        self.became_or_ceased_false: set[Circuit] = set()  # The caller empties this.

    def zone_changed(self, circuit: Circuit, zone: int, frame: int) -> None:
        """A circuit is given as CLEAR only once it has been so for SURELY_CLEAR, and until then as BETWEEN."""
        was, circuit.zone, circuit.zone_since = circuit.zone, zone, frame
        if zone == UNKNOWN and not circuit.was_blind_since(frame - HANDOVER):
            circuit.blind_from = frame
        if UNKNOWN in (was, zone):
            circuit.blind_until = inf if zone == UNKNOWN else frame
        if zone == SHUNTED and circuit.occupancy:
            if frame - circuit.occupancy.shunted_until > HANDOVER:
                circuit.occupancy.shunted_again_at = frame
            circuit.occupancy.shunted_until = inf
        elif zone == SHUNTED:
            self._begin(circuit, frame)
        elif circuit.occupancy:
            circuit.occupancy.shunted_until = min(circuit.occupancy.shunted_until, frame)
            if zone == CLEAR:
                self._end(circuit, circuit.occupancy, frame)

    def dipped(self, circuit: Circuit, from_v: float, frame: int) -> None:
        if circuit.neighbours and not circuit.occupancy and not self._is_dimmed(circuit, frame):
            circuit.dip = Dip(frame, from_v)

    def rose(self, circuit: Circuit, frame: int) -> None:
        if not self._is_dimmed(circuit, frame):
            circuit.dip = None

    def tick(self, frame: int) -> None:
        for circuit in list(self.open_questions):
            occupancy = circuit.latest
            assert occupancy
            if occupancy.unwitnessed:
                answered = self._decide_unwitnessed(circuit, occupancy, frame)
            elif occupancy.origin is Origin.UNEXPLAINED:
                answered = self._decide_unexplained(circuit, occupancy, frame)
            elif occupancy.origin is Origin.TEST:
                answered = occupancy.ended < inf
                if not answered and not self._readings.under_test(circuit, frame):
                    occupancy.origin = Origin.UNEXPLAINED if not _can_be_reached(circuit, frame) else Origin.TRAIN
            else:
                answered = occupancy.ended == inf or self._decide_departure(circuit, occupancy, frame)
            if answered:
                del self.open_questions[circuit]

    def _begin(self, circuit: Circuit, frame: int) -> None:
        last, seen = circuit.latest, not circuit.was_blind_since(frame - HANDOVER)
        close_behind = last is not None and last.origin in (Origin.TRAIN, Origin.TEST) and _too_soon(circuit, frame)
        is_the_same = last and close_behind and not _one_train_follows_another(circuit, last)
        still_spanned = last and (train_spans if circuit.lost_a_train else had_no_time_to_divide)(circuit, last)
        if last and (is_the_same or still_spanned) and not _is_unsteady(circuit, frame):
            self._resume(circuit, last, frame)
            return

        sources = [other for other in circuit.neighbours if other.may_have_held_a_train_since(frame - HANDOVER)]
        skipped = [] if sources or not seen else self._skipped_on_the_way_to(circuit, frame)
        found_again = circuit.lost_a_train and not _is_unsteady(circuit, frame)
        explained = circuit.is_open or found_again or not seen or bool(sources or skipped)
        origin = Origin.TRAIN if explained else Origin.UNEXPLAINED
        if self._readings.under_test(circuit, frame) and not any(
            other.holds_a_moving_train(frame) for other in sources
        ):
            origin = Origin.TEST
        beside_v = {other: self._readings.receiver_v(other, frame) for other in circuit.neighbours if other.at >= 0}
        circuit.latest = Occupancy(frame, origin, sources, beside_v=beside_v, follows_another=close_behind)
        witnessed = bool(skipped) or any(other.has_shown_a_train_since(frame - HANDOVER) for other in sources)
        circuit.latest.unwitnessed = origin is Origin.TRAIN and not (circuit.is_open or found_again or witnessed)
        circuit.dip, circuit.lost_a_train = None, False
        for other in skipped:
            self._skip(other, frame)
        if origin is not Origin.TRAIN or circuit.latest.unwitnessed:
            self.open_questions[circuit] = None

    def _skipped_on_the_way_to(self, circuit: Circuit, frame: int) -> list[Circuit]:
        dimmed = [other for other in circuit.neighbours if self._was_skipped(other, frame, arrived=circuit)]
        return (dimmed or [near for near, far in self._suspects(circuit, frame) if far.lost_a_train])[:1]

    def _suspects(self, circuit: Circuit, frame: int) -> list[tuple[Circuit, Circuit]]:
        """Of parallel roads, the one whose level has fallen furthest since the train came near is named first."""

        return sorted(
            _possibly_skipped(circuit, frame), key=lambda pair: self._share_left(pair[0], pair[1].latest, frame)
        )

    def _share_left(self, circuit: Circuit, beside: Occupancy | None, frame: int) -> float:
        """The circuit's level, as a share of what it was when that occupancy of its neighbour began."""
        before_v = beside.beside_v.get(circuit) if beside else None
        share = self._readings.receiver_v(circuit, frame) / before_v if before_v else nan
        return 1.0 if isnan(share) else share

    def _dimmed_neighbour(self, circuit: Circuit, occupancy: Occupancy, frame: int) -> Circuit | None:
        """Returns the neighbour whose level hints that the train which vanished from the circuit is there."""
        for other in circuit.neighbours:
            if self._is_dimmed(other, frame) or self._share_left(other, occupancy, frame) < HINTING_SHARE:
                return other
        return None

    def _resume(self, circuit: Circuit, occupancy: Occupancy, frame: int) -> None:
        """The train that the circuit seemed to have lost is still there."""
        gap = frame - occupancy.ended
        seen = not circuit.was_blind_since(occupancy.ended - HANDOVER)
        # A shorter gap is a lapse, which is reported with its curve.
        unreported = gap > circuit.brief + 1 and not circuit.is_open and not circuit.lost_a_train
        was_a_train = occupancy.ended - occupancy.began > circuit.brief
        if unreported and was_a_train and seen and occupancy.origin is Origin.TRAIN:
            self._lose(circuit, frame, {"lost": "came_back", "duration_s": round(gap * FRAME_S, 1)})
        circuit.flickered_at = frame
        occupancy.first_gap_at = min(occupancy.first_gap_at, occupancy.ended)
        occupancy.ended = occupancy.shunted_until = inf
        occupancy.settled = occupancy.unwitnessed = circuit.lost_a_train = False
        self.open_questions[circuit] = None
        if occupancy.origin is Origin.TRAIN and flickers_behind_a_train(circuit, occupancy, frame):
            self._declare_false(circuit, occupancy, frame, "train_left")

    def _end(self, circuit: Circuit, occupancy: Occupancy, frame: int) -> None:
        occupancy.ended = frame - SURELY_CLEAR
        occupancy.settled = circuit.was_blind_since(occupancy.shunted_until - HANDOVER)
        was_a_train = occupancy.origin is Origin.TRAIN and not occupancy.unwitnessed
        occupancy.unwitnessed = was_a_train and occupancy.settled and not _is_unsteady(circuit, frame)
        if occupancy.origin is Origin.FALSE:
            self.became_or_ceased_false.add(circuit)
            return
        self.open_questions[circuit] = None
        if not any(other.occupancy for other, _ in circuit.neighbours_occupied_after(occupancy.began)):
            circuit.cleared_unexplained_at = frame
        for other in circuit.neighbours:
            if self._was_skipped(other, frame):
                self._skip(other, frame)
        for other in dict.fromkeys(c for near in circuit.neighbours for c in (near, *near.beyond(circuit))):
            here = other.occupancy
            if here and here.origin is Origin.TRAIN and other.zone == SHUNTED and trains_have_run_through(other):
                self._declare_false(other, here, frame, "train_left")

    def _decide_unwitnessed(self, circuit: Circuit, occupancy: Occupancy, frame: int) -> bool:
        has_ended = occupancy.ended < inf
        changed_at = occupancy.ended if has_ended else occupancy.began
        changed_from = occupancy.shunted_until if has_ended else occupancy.began
        possible = train_was_possible(circuit, changed_from, changed_at, frame)
        if possible is None or frame - changed_at < circuit.brief + _EDGES:
            return False
        occupancy.unwitnessed = False
        if not possible and has_ended:
            self._lose(circuit, frame, {"lost": "vanished"})
        elif not possible:
            self._declare_false(circuit, occupancy, frame, "no_train_near")
        return True

    def _decide_unexplained(self, circuit: Circuit, occupancy: Occupancy, frame: int) -> bool:
        if circuit.was_blind_since(occupancy.began) and circuit.zone != SHUNTED:
            return occupancy.ended < inf
        # A test shunt near the end of a jointless circuit can drop its neighbour a moment before itself.
        tested = any(other.occupancy and other.occupancy.origin is Origin.TEST for other in circuit.neighbours)
        if tested and circuit.jointless:
            occupancy.origin, occupancy.settled = Origin.TRAIN, True
            return True
        suspects = [] if _is_unsteady(circuit, frame) else self._suspects(circuit, frame)
        for skipped, last_seen_on in suspects:
            if self._skip_is_proved(circuit, occupancy, skipped, last_seen_on, frame):
                occupancy.origin = Origin.TRAIN
                self._skip(skipped, frame)
                return False
        lasted = min(frame, occupancy.ended) - occupancy.began
        if lasted < max(circuit.brief - _EDGES, MOMENT):
            return occupancy.ended < inf  # It was a lapse.
        if suspects and occupancy.ended == inf and lasted < SKIP_SHOWS:
            return False
        self._declare_false(circuit, occupancy, frame, "no_train_near")
        return True

    def _skip_is_proved(
        self, circuit: Circuit, occupancy: Occupancy, skipped: Circuit, last_seen_on: Circuit, frame: int
    ) -> bool:
        before = last_seen_on.latest
        assert before
        vanished = frame - before.ended >= MOMENT and not _is_accounted_for(last_seen_on, before)
        dipped_first = skipped.dip is not None and skipped.dip.began < occupancy.began
        dimmed = dipped_first and not skipped.jointless and self._is_dimmed(skipped, frame)
        return vanished or dimmed or _moved_on(circuit, occupancy, skipped)

    def _decide_departure(self, circuit: Circuit, occupancy: Occupancy, frame: int) -> bool:
        if occupancy.settled or occupancy.origin is Origin.FALSE or _is_unsteady(circuit, frame):
            return True
        if frame - occupancy.ended < max(circuit.brief + _EDGES, HANDOVER):
            return False
        if cleared_ahead_of_the_tail(circuit, occupancy):
            self._lose(circuit, frame, {"lost": "vanished"})
            return True
        if _is_accounted_for(circuit, occupancy):
            return True
        if _went_unseen_together(circuit, occupancy):
            return True
        if _came_behind_a_leaving_train(circuit, occupancy):
            self._declare_false(circuit, occupancy, frame, "train_left")
        elif dimmed := self._dimmed_neighbour(circuit, occupancy, frame):
            self._skip(dimmed, frame)
        elif entered := _entered_and_lost(circuit, occupancy) or _jumped_over(circuit, occupancy):
            self._skip(entered, frame)
        else:
            self._lose(circuit, frame, {"lost": "vanished"})
        return True

    def _is_dimmed(self, circuit: Circuit, frame: int) -> bool:
        dip = circuit.dip
        if dip is None or frame - dip.began > STABLED or circuit.zone not in (CLEAR, BETWEEN):
            return False
        return self._readings.receiver_v(circuit, frame) < DIMMED_SHARE * dip.from_v

    def _was_skipped(self, circuit: Circuit, frame: int, arrived: Circuit | None = None) -> bool:
        """Whether the circuit has been dimmed while a train left it on one side and appeared on the other."""
        dip = circuit.dip
        if dip is None or not self._is_dimmed(circuit, frame - MOMENT if arrived else frame):
            return False
        for entry in circuit.neighbours:
            before = entry.latest
            if not before or not before.began <= dip.began + TOGETHER <= before.ended + HANDOVER < inf:
                continue
            # Two trains, one on each side, dim a jointless circuit too. Only one that is alone on it proves a skip.
            if circuit.jointless and (arrived is None or frame - before.ended < HANDOVER):
                continue
            if any(
                other is not circuit and other not in entry.beyond(circuit)
                for other, _ in entry.neighbours_occupied_after(before.began)
            ):
                continue  # The train took another road.
            later = [
                other for other, there in circuit.neighbours_occupied_after(dip.began + MOMENT) if not there.sources
            ]
            witnesses = (other for other in circuit.beyond(entry) if other.is_reliable_since(dip.began))
            if any(other is arrived or other in later for other in witnesses):
                return True
        return False

    def _skip(self, circuit: Circuit, frame: int) -> None:
        for other in circuit.neighbours:
            if other.lost_a_train and frame - other.reported_at <= CROSSING and not other.was_skipped:
                other.lost_a_train = False
                self._say(frame, Said(Finding.TRAIN_FOUND, other, {}))
            if other.latest and other.latest.ended < inf:
                other.latest.settled = True
        self._lose(circuit, frame, {"lost": "skipped"})
        circuit.dip, circuit.was_skipped = None, True

    def _lose(self, circuit: Circuit, frame: int, evidence: Json) -> None:
        circuit.lost_a_train, circuit.was_skipped, circuit.reported_at = True, False, frame
        if circuit.latest:
            circuit.latest.settled = True
        self._say(frame, Said(Finding.SHUNT_LOSS, circuit, evidence))

    def _declare_false(self, circuit: Circuit, occupancy: Occupancy, frame: int, why: str) -> None:
        occupancy.origin, circuit.reported_at, circuit.false_at = Origin.FALSE, frame, frame
        self.became_or_ceased_false.add(circuit)
        duration_s = round((min(frame, occupancy.ended) - occupancy.began) * FRAME_S, 1)
        self._say(frame, Said(Finding.FALSE_OCCUPANCY, circuit, {"no_train": why, "duration_s": duration_s}))


def _too_soon(circuit: Circuit, frame: int) -> bool:
    """Whether the circuit is occupied again too soon for its train to have left it and come back."""
    ended = circuit.latest.ended if circuit.latest else -inf
    if frame - ended <= circuit.brief + MOMENT:
        return True
    # One train can let go of a jointless circuit as it leaves a neighbour, just before the next takes hold of it.
    left_beside = any(other.latest and ended - HANDOVER <= other.latest.ended < inf for other in circuit.neighbours)
    return frame - ended <= TURNING_BACK and not circuit.is_open and not (circuit.jointless and left_beside)


def _one_train_follows_another(circuit: Circuit, occupancy: Occupancy) -> bool:
    """Whether two trains are beside the circuit. One long train would have been on one neighbour from the start."""
    beside = [other.occupancy for other in circuit.neighbours if other.occupancy]
    newer = [there for there in beside if there.began > occupancy.began]
    from_elsewhere = [there for there in newer if any(source is not circuit for source in there.sources)]
    return len(newer) >= 2 or (len(beside) >= 2 and bool(from_elsewhere))


def _is_unsteady(circuit: Circuit, frame: int) -> bool:
    """A circuit that has lately shown occupied with no train is no proof of one."""
    return frame - circuit.false_at <= STABLED


def _went_unseen_together(circuit: Circuit, occupancy: Occupancy) -> bool:
    """Whether its train vanished at the same moment from the next circuit too, which then answers for it."""
    return any(
        abs(there.shunted_until - occupancy.shunted_until) <= TOGETHER and there.origin is Origin.TRAIN
        for _, there in circuit.neighbours_occupied_after(occupancy.began)
    )


def _entered_and_lost(circuit: Circuit, occupancy: Occupancy) -> Circuit | None:
    """Returns the neighbour that the train had begun to shunt, and that cleared again as the train went on into it."""
    for other, there in circuit.neighbours_occupied_after(occupancy.began):
        only_from_here = there.sources == [circuit] and there.origin is Origin.TRAIN
        if (
            only_from_here
            and occupancy.ended - CROSSING < there.ended < occupancy.ended
            and not _moved_on(other, there, circuit)
        ):
            return other
    return None


def _jumped_over(circuit: Circuit, occupancy: Occupancy) -> Circuit | None:
    """Returns the clear neighbour beyond which a train has appeared, on a circuit whose open end explained it."""
    for near in circuit.neighbours:
        for far, there in near.neighbours_occupied_after(occupancy.began):
            if far in near.beyond(circuit) and far.is_open and not there.sources and not near.occupancy:
                return near
    return None


def _can_be_reached(circuit: Circuit, frame: int) -> bool:
    return circuit.is_open or any(other.may_have_held_a_train_since(frame) for other in circuit.neighbours)


def _is_accounted_for(circuit: Circuit, occupancy: Occupancy, visited: tuple[Circuit, ...] = ()) -> bool:
    """Whether its train can be somewhere: on a neighbour, further on, or out of the monitored area."""
    if circuit.is_open or occupancy.ended == inf or occupancy.origin is not Origin.TRAIN:
        return True
    left = occupancy.shunted_until - TOGETHER
    for other in circuit.neighbours:
        if other.was_blind_since(left) or other.lost_a_train:
            return True
        there = other.latest
        if there and there.shunted_until >= left and other not in visited:
            # A train that got further is the next circuit's to account for.
            got_further = there.shunted_until > occupancy.shunted_until + TOGETHER
            if got_further or _is_accounted_for(other, there, (*visited, circuit)):
                return True
    return False


def _came_behind_a_leaving_train(circuit: Circuit, occupancy: Occupancy) -> bool:
    """Whether the only train that could have caused it had just left this circuit, and went on without turning back."""
    for source in occupancy.sources:
        leaving = source.latest
        if not leaving or leaving.began > occupancy.began or circuit not in leaving.sources:
            return False
        onward = (there for other, there in source.neighbours_occupied_after(leaving.began) if other is not circuit)
        if not any(there.ended >= leaving.ended for there in onward):
            return False
    return bool(occupancy.sources)


def _moved_on(circuit: Circuit, occupancy: Occupancy, came_from: Circuit) -> bool:
    """Whether the occupancy has gone on to the next circuit, as only a train does."""
    for other, onward in circuit.neighbours_occupied_after(occupancy.began + TOGETHER):
        only_from_here = onward.sources == [circuit] and not other.is_open
        took_over = onward.began <= occupancy.ended < onward.ended
        if other in circuit.beyond(came_from) and (only_from_here or took_over):
            return True
    return False


def _possibly_skipped(circuit: Circuit, frame: int) -> list[tuple[Circuit, Circuit]]:
    """Returns each clear neighbour over which a train may have come unseen, with where that train was last seen."""
    suspects = []
    for near in circuit.neighbours:
        if near.occupancy:
            continue
        for far in (near, *near.beyond(circuit)):
            just_vanished = frame - far.cleared_unexplained_at <= CROSSING
            coming = far.occupancy and far.holds_a_moving_train(frame)
            if far.latest and (just_vanished or coming) and not _is_unsteady(far, frame):
                suspects.append((near, far))
    return suspects
