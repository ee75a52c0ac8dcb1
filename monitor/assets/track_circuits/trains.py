"""Follows trains from circuit to circuit, and finds the occupancies that do not add up.

A train can come onto a circuit only from a neighbour or through an open end, and can leave it only in the same ways.

- A circuit that becomes occupied with no train beside it is falsely occupied.
- A circuit that clears with nowhere for its train to have gone has lost its shunt.
- A train that turns up two circuits further on has skipped the one between, which never shunted.

The last two raise SHUNT_LOSS, and the first raises FALSE_OCCUPANCY. `occupancy` passes them on to the hold timers.
Brief false occupancies are found in `lapses`. A lasting one is found here in these ways, by its evidence's `no_train`:

- "no_train_near": no train can have come. `_decide_unexplained` finds that, unless the circuit was blind when the
  occupancy began. Then it is found by the rule for unwitnessed occupancies.
- "train_left": the train has gone on, and the occupancy stayed behind. That is so if trains have since run through the
  next circuit (`trains_have_run_through`), if the circuit flickers behind the train (`flickers_behind_a_train`), or if
  it was occupied for a while just behind one (`_came_behind_a_leaving_train`).

The follower is told of each change of a receiver's zone, in the order of time. An occupancy begins when the receiver is
shunted, and ends when it is surely clear. At each beginning the follower asks where the train came from, and at each
end it asks where the train went. The answer often lies a few seconds ahead, so the circuit is put among the open
questions, and each tick tries one of the `_decide_...` methods on it until there is an answer. Those hold the rules.

Some words have a fixed meaning here:

- An occupancy is *unwitnessed* if it began, or ended, while its circuit was blind. That change is judged later.
- A circuit is *blind* while its receiver cannot show a train. It may hold one or not, so nothing is concluded beside it
  until it sees again. The same goes for one that is falsely occupied, and for one that has lost a train.
- A *lapse* is a change of state that is over too soon to be a train. It is judged in `lapses`, and not here.
- A circuit is *dimmed* while its level stays low after a sudden dip, as under a train that fails to shunt it.
- A circuit is *unsteady* for STABLED_FRAMES after a false occupancy. What it shows meanwhile is no proof of a train.

All times are frames since the start.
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
    HANDOVER_FRAMES,
    MOMENT_FRAMES,
    NO_READINGS,
    SHUNTED,
    STABLED_FRAMES,
    SURELY_CLEAR_FRAMES,
    TOGETHER_FRAMES,
    UNKNOWN,
    Circuit,
    Dip,
    Occupancy,
    Origin,
)
from monitor.core.frames import FRAME_S, frames_in
from monitor.core.json import Json

TURNING_BACK_FRAMES: Final = frames_in(8.0)  # No train leaves a circuit, stops, and is back on it in less.
# A train that is unseen on one circuit is expected on the next within this time.
CROSSING_FRAMES: Final = frames_in(120.0)
SKIP_PROOF_FRAMES: Final = frames_in(60.0)  # An occupancy that may be such a train is given this long to show it.
DIMMED_SHARE: Final = 0.85  # A circuit is dimmed while its level stays under this share of what it was before a dip.
HINTING_SHARE: Final = 0.93  # Where a train is known to be lost, even so slight a fall says where to look.
# A lapse is timed at half its height, and a state by its zone. The ramps make the state seem shorter by this much.
_RAMP_FRAMES: Final = frames_in(0.3)


class Finding(Enum):
    FALSE_OCCUPANCY = auto()
    SHUNT_LOSS = auto()
    TRAIN_FOUND = auto()  # The train that a circuit seemed to lose had gone on, and another circuit is at fault.


class Conclusion(NamedTuple):
    finding: Finding
    circuit: Circuit
    evidence: Json


class SkipSuspect(NamedTuple):
    """A train may have crossed the clear circuit `skipped` unseen, after it showed on `last_seen_on`."""

    skipped: Circuit
    last_seen_on: Circuit


class Readings(Protocol):
    def receiver_v(self, circuit: Circuit, frame: int) -> float: ...

    def under_test(self, circuit: Circuit, frame: int) -> bool: ...


class TrainFollower:
    def __init__(self, readings: Readings, report: Callable[[int, Conclusion], None]) -> None:
        self._readings = readings
        self._report = report
        self.open_questions: dict[Circuit, None] = {}  # A dict keeps them in the order in which they arose.
        self.became_or_ceased_false: set[Circuit] = set()  # The caller empties this.

    def zone_changed(self, circuit: Circuit, zone: int, frame: int) -> None:
        """A circuit is given as CLEAR only once it has been so for SURELY_CLEAR_FRAMES, and until then as BETWEEN."""
        old_zone = circuit.zone
        circuit.zone, circuit.zone_since = zone, frame
        if zone == UNKNOWN:
            if not circuit.was_blind_since(frame - HANDOVER_FRAMES):
                circuit.blind_from = frame
            circuit.blind_until = inf
        elif old_zone == UNKNOWN:
            circuit.blind_until = frame

        occupancy = circuit.occupancy
        if occupancy is None:
            if zone == SHUNTED:
                self._on_shunted(circuit, frame)
        elif zone == SHUNTED:
            if frame - occupancy.shunted_until > HANDOVER_FRAMES:
                occupancy.shunted_again_at = frame
            occupancy.shunted_until = inf
        else:
            occupancy.shunted_until = min(occupancy.shunted_until, frame)
            if zone == CLEAR:
                self._end_occupancy(circuit, occupancy, frame)

    def dipped(self, circuit: Circuit, from_v: float, frame: int) -> None:
        """Notes a sudden fall of a clear level, which may be a train that fails to shunt."""
        if circuit.neighbours and not circuit.occupancy and not self._is_dimmed(circuit, frame):
            circuit.dip = Dip(frame, from_v)

    def rose(self, circuit: Circuit, frame: int) -> None:
        """Forgets the dip if the level has come back."""
        if not self._is_dimmed(circuit, frame):
            circuit.dip = None

    def tick(self, frame: int) -> None:
        """Tries each open question again. Each `_decide_...` method returns whether the question is now closed."""
        for circuit in list(self.open_questions):
            occupancy = circuit.latest
            assert occupancy
            if occupancy.unwitnessed:
                answered = self._decide_unwitnessed(circuit, occupancy, frame)
            elif occupancy.origin is Origin.UNEXPLAINED:
                answered = self._decide_unexplained(circuit, occupancy, frame)
            elif occupancy.origin is Origin.TEST:
                answered = self._decide_test(circuit, occupancy, frame)
            elif occupancy.has_ended:
                answered = self._decide_departure(circuit, occupancy, frame)
            else:
                answered = True  # A train is on the circuit, so there is nothing to ask until it leaves.
            if answered:
                del self.open_questions[circuit]

    def _on_shunted(self, circuit: Circuit, frame: int) -> None:
        """A clear circuit has become shunted, either by the train that it had before or by something new."""
        last = circuit.latest
        if last and _is_still_the_same_train(circuit, last, frame):
            self._resume_occupancy(circuit, last, frame)
        else:
            self._begin_occupancy(circuit, frame)

    def _begin_occupancy(self, circuit: Circuit, frame: int) -> None:
        """Notes where the train can have come from, and opens a question if that is in doubt."""
        just_before = frame - HANDOVER_FRAMES
        was_blind = circuit.was_blind_since(just_before)
        sources = [other for other in circuit.neighbours if other.may_have_held_a_train_since(just_before)]
        skipped = None if sources or was_blind else self._skipped_on_the_way_to(circuit, frame)
        found_again = circuit.lost_a_train and not _is_unsteady(circuit, frame)
        needs_no_source = circuit.has_open_end or found_again or skipped is not None

        moving_train_beside = any(other.holds_a_moving_train(frame) for other in sources)
        if self._readings.under_test(circuit, frame) and not moving_train_beside:
            origin = Origin.TEST
        elif sources or needs_no_source or was_blind:
            origin = Origin.TRAIN
        else:
            origin = Origin.UNEXPLAINED

        witnessed = needs_no_source or any(other.has_shown_a_train_since(just_before) for other in sources)
        read_neighbours = [other for other in circuit.neighbours if other.index != NO_READINGS]
        circuit.latest = Occupancy(
            frame,
            origin,
            sources,
            neighbours_v={other: self._readings.receiver_v(other, frame) for other in read_neighbours},
            follows_another=_is_close_behind_a_train(circuit, frame),
            unwitnessed=origin is Origin.TRAIN and not witnessed,
        )
        circuit.dip = None
        circuit.lost_a_train = False
        if skipped:
            self._report_skipped(skipped, frame)
        if origin is not Origin.TRAIN or circuit.latest.unwitnessed:
            self.open_questions[circuit] = None

    def _skipped_on_the_way_to(self, circuit: Circuit, frame: int) -> Circuit | None:
        """Returns the neighbour that a train has surely crossed unseen to get here, if there is one."""
        for other in circuit.neighbours:
            if self._was_skipped(other, frame, arrived=circuit):
                return other
        for suspect in self._skip_suspects(circuit, frame):
            if suspect.last_seen_on.lost_a_train:
                return suspect.skipped
        return None

    def _skip_suspects(self, circuit: Circuit, frame: int) -> list[SkipSuspect]:
        """Of parallel roads, the one whose level has fallen furthest since the train came near is named first."""
        return sorted(
            _possibly_skipped(circuit, frame),
            key=lambda suspect: self._share_of_level_left(suspect.skipped, suspect.last_seen_on.latest, frame),
        )

    def _share_of_level_left(self, circuit: Circuit, beside: Occupancy | None, frame: int) -> float:
        """Returns the circuit's level, as a share of what it was when that occupancy of its neighbour began."""
        before_v = beside.neighbours_v.get(circuit) if beside else None
        share = self._readings.receiver_v(circuit, frame) / before_v if before_v else nan
        return 1.0 if isnan(share) else share

    def _dimmed_neighbour(self, circuit: Circuit, occupancy: Occupancy, frame: int) -> Circuit | None:
        """Returns the neighbour whose level hints that the train which vanished from the circuit is there."""
        for other in circuit.neighbours:
            if self._is_dimmed(other, frame) or self._share_of_level_left(other, occupancy, frame) < HINTING_SHARE:
                return other
        return None

    def _resume_occupancy(self, circuit: Circuit, occupancy: Occupancy, frame: int) -> None:
        """The train that the circuit seemed to have lost is still there."""
        if _showed_clear_under_its_train(circuit, occupancy, frame):
            gap_s = round((frame - occupancy.ended) * FRAME_S, 1)
            self._report_shunt_loss(circuit, frame, {"lost": "came_back", "duration_s": gap_s})
        circuit.flickered_at = frame
        circuit.lost_a_train = False
        occupancy.first_gap_at = min(occupancy.first_gap_at, occupancy.ended)
        occupancy.ended = occupancy.shunted_until = inf
        occupancy.departure_judged = occupancy.unwitnessed = False
        self.open_questions[circuit] = None
        if occupancy.origin is Origin.TRAIN and flickers_behind_a_train(circuit, occupancy, frame):
            self._report_false_occupancy(circuit, occupancy, frame, "train_left")

    def _end_occupancy(self, circuit: Circuit, occupancy: Occupancy, frame: int) -> None:
        """Opens the question of where the train went, and sees what its leaving proves about the circuits nearby."""
        occupancy.ended = frame - SURELY_CLEAR_FRAMES
        cleared_while_blind = circuit.was_blind_since(occupancy.shunted_until - HANDOVER_FRAMES)
        was_a_train = occupancy.origin is Origin.TRAIN and not occupancy.unwitnessed
        occupancy.departure_judged = cleared_while_blind
        occupancy.unwitnessed = was_a_train and cleared_while_blind and not _is_unsteady(circuit, frame)
        if occupancy.origin is Origin.FALSE:
            self.became_or_ceased_false.add(circuit)
            return
        self.open_questions[circuit] = None
        if not any(other.occupancy for other, _ in circuit.neighbours_occupied_after(occupancy.began)):
            circuit.cleared_unexplained_at = frame
        for other in circuit.neighbours:
            if self._was_skipped(other, frame):
                self._report_skipped(other, frame)
        for other in _within_two_joints(circuit):
            there = other.occupancy
            if there and there.origin is Origin.TRAIN and other.zone == SHUNTED and trains_have_run_through(other):
                self._report_false_occupancy(other, there, frame, "train_left")

    def _decide_test(self, circuit: Circuit, occupancy: Occupancy, frame: int) -> bool:
        """A shunt that stays on after the announced time of its test is judged like any other occupancy."""
        if occupancy.has_ended:
            return True
        if not self._readings.under_test(circuit, frame):
            occupancy.origin = Origin.TRAIN if _can_be_reached(circuit, frame) else Origin.UNEXPLAINED
        return False

    def _decide_unwitnessed(self, circuit: Circuit, occupancy: Occupancy, frame: int) -> bool:
        """Judges a change that came while circuits were blind, once they see again.

        If no train can have made it, a clearing is a SHUNT_LOSS and a new occupancy is a FALSE_OCCUPANCY.
        """
        if occupancy.has_ended:
            changed_from, changed_at = occupancy.shunted_until, occupancy.ended
        else:
            changed_from = changed_at = occupancy.began
        possible = train_was_possible(circuit, changed_from, changed_at, frame)
        may_be_a_lapse = frame - changed_at < circuit.brief_frames + _RAMP_FRAMES
        if possible is None or may_be_a_lapse:
            return False
        occupancy.unwitnessed = False
        if possible:
            return True
        if occupancy.has_ended:
            self._report_shunt_loss(circuit, frame, {"lost": "vanished"})
        else:
            self._report_false_occupancy(circuit, occupancy, frame, "no_train_near")
        return True

    def _decide_unexplained(self, circuit: Circuit, occupancy: Occupancy, frame: int) -> bool:
        """An occupancy with no train beside it is a FALSE_OCCUPANCY once it has lasted longer than a lapse.

        If a train may have skipped a neighbour to get here, the report waits up to SKIP_PROOF_FRAMES for proof of that.
        With such proof, it is the neighbour that gets a SHUNT_LOSS.
        """
        if circuit.was_blind_since(occupancy.began) and circuit.zone != SHUNTED:
            return occupancy.has_ended
        # A test shunt near the end of a jointless circuit can drop its neighbour a moment before itself.
        test_beside = any(other.occupancy and other.occupancy.origin is Origin.TEST for other in circuit.neighbours)
        if test_beside and circuit.jointless:
            occupancy.origin = Origin.TRAIN
            occupancy.departure_judged = True
            return True
        suspects = [] if _is_unsteady(circuit, frame) else self._skip_suspects(circuit, frame)
        for suspect in suspects:
            if self._skip_is_proved(circuit, occupancy, suspect, frame):
                occupancy.origin = Origin.TRAIN
                self._report_skipped(suspect.skipped, frame)
                return False
        lasted_frames = min(frame, occupancy.ended) - occupancy.began
        if lasted_frames < max(circuit.brief_frames - _RAMP_FRAMES, MOMENT_FRAMES):
            return occupancy.has_ended  # If it is over so soon, it was a lapse.
        if suspects and not occupancy.has_ended and lasted_frames < SKIP_PROOF_FRAMES:
            return False
        self._report_false_occupancy(circuit, occupancy, frame, "no_train_near")
        return True

    def _skip_is_proved(self, circuit: Circuit, occupancy: Occupancy, suspect: SkipSuspect, frame: int) -> bool:
        """Whether the train vanished from where it was last seen, or dimmed the circuit between, or has moved on."""
        skipped, last_seen_on = suspect
        last_seen = last_seen_on.latest
        assert last_seen
        vanished = frame - last_seen.ended >= MOMENT_FRAMES and not _is_accounted_for(last_seen_on, last_seen)
        dipped_first = skipped.dip is not None and skipped.dip.began < occupancy.began
        dimmed = dipped_first and not skipped.jointless and self._is_dimmed(skipped, frame)
        return vanished or dimmed or _moved_on(circuit, occupancy, skipped)

    def _decide_departure(self, circuit: Circuit, occupancy: Occupancy, frame: int) -> bool:
        """A circuit that has cleared gets a SHUNT_LOSS if its train can be nowhere else, or cannot yet have left it.

        Where there is a sign that the train went on into a neighbour unseen, that neighbour gets the alarm instead.
        An occupancy that only came behind a leaving train was no train, and gets a FALSE_OCCUPANCY.
        """
        if occupancy.departure_judged or occupancy.origin is Origin.FALSE or _is_unsteady(circuit, frame):
            return True
        # The clearing may yet turn out to be a lapse, or the train may yet show on the next circuit.
        if frame - occupancy.ended < max(circuit.brief_frames + _RAMP_FRAMES, HANDOVER_FRAMES):
            return False
        if cleared_ahead_of_the_tail(circuit, occupancy):
            self._report_shunt_loss(circuit, frame, {"lost": "vanished"})
            return True
        if _is_accounted_for(circuit, occupancy) or _went_unseen_together(circuit, occupancy):
            return True
        if _came_behind_a_leaving_train(circuit, occupancy):
            self._report_false_occupancy(circuit, occupancy, frame, "train_left")
            return True
        hiding_the_train = (
            self._dimmed_neighbour(circuit, occupancy, frame)
            or _entered_and_lost(circuit, occupancy)
            or _jumped_over(circuit, occupancy)
        )
        if hiding_the_train:
            self._report_skipped(hiding_the_train, frame)
        else:
            self._report_shunt_loss(circuit, frame, {"lost": "vanished"})
        return True

    def _is_dimmed(self, circuit: Circuit, frame: int) -> bool:
        dip = circuit.dip
        if dip is None or frame - dip.began > STABLED_FRAMES or circuit.zone not in (CLEAR, BETWEEN):
            return False
        return self._readings.receiver_v(circuit, frame) < DIMMED_SHARE * dip.from_v

    def _was_skipped(self, circuit: Circuit, frame: int, arrived: Circuit | None = None) -> bool:
        """Whether the circuit has been dimmed while a train left it on one side and appeared on the other.

        `arrived` is a neighbour that is becoming occupied in this very frame.
        """
        dip = circuit.dip
        if dip is None or not self._is_dimmed(circuit, frame - MOMENT_FRAMES if arrived else frame):
            return False
        for entry in circuit.neighbours:
            on_entry = entry.latest
            if not on_entry or not on_entry.has_ended:
                continue
            if not on_entry.began <= dip.began + TOGETHER_FRAMES <= on_entry.ended + HANDOVER_FRAMES:
                continue  # That train was not there when the level dipped.
            # Two trains, one on each side, dim a jointless circuit too. Only one that is alone on it proves a skip.
            if circuit.jointless and (arrived is None or frame - on_entry.ended < HANDOVER_FRAMES):
                continue
            took_another_road = any(
                other is not circuit and other not in entry.beyond(circuit)
                for other, _ in entry.neighbours_occupied_after(on_entry.began)
            )
            if took_another_road:
                continue
            occupied_since_the_dip = circuit.neighbours_occupied_after(dip.began + MOMENT_FRAMES)
            occupied_from_nowhere = [other for other, there in occupied_since_the_dip if not there.sources]
            witnesses = (other for other in circuit.beyond(entry) if other.is_reliable_since(dip.began))
            if any(other is arrived or other in occupied_from_nowhere for other in witnesses):
                return True
        return False

    def _report_skipped(self, circuit: Circuit, frame: int) -> None:
        """Reports a SHUNT_LOSS on the circuit, and takes back any that its neighbours got for the same train."""
        for other in circuit.neighbours:
            if other.lost_a_train and frame - other.reported_at <= CROSSING_FRAMES and not other.was_skipped:
                other.lost_a_train = False
                self._report(frame, Conclusion(Finding.TRAIN_FOUND, other, {}))
            if other.latest and other.latest.has_ended:
                other.latest.departure_judged = True
        self._report_shunt_loss(circuit, frame, {"lost": "skipped"})
        circuit.dip = None
        circuit.was_skipped = True

    def _report_shunt_loss(self, circuit: Circuit, frame: int, evidence: Json) -> None:
        circuit.lost_a_train = True
        circuit.was_skipped = False
        circuit.reported_at = frame
        if circuit.latest:
            circuit.latest.departure_judged = True
        self._report(frame, Conclusion(Finding.SHUNT_LOSS, circuit, evidence))

    def _report_false_occupancy(self, circuit: Circuit, occupancy: Occupancy, frame: int, reason: str) -> None:
        occupancy.origin = Origin.FALSE
        circuit.reported_at = circuit.false_at = frame
        self.became_or_ceased_false.add(circuit)
        duration_s = round((min(frame, occupancy.ended) - occupancy.began) * FRAME_S, 1)
        evidence = {"no_train": reason, "duration_s": duration_s}
        self._report(frame, Conclusion(Finding.FALSE_OCCUPANCY, circuit, evidence))


def _is_still_the_same_train(circuit: Circuit, last: Occupancy, frame: int) -> bool:
    """Whether a new shunt is the last train again: it is back too soon, or the train still stands on both sides."""
    if _is_unsteady(circuit, frame):
        return False
    if _is_close_behind_a_train(circuit, frame) and not _one_train_follows_another(circuit, last):
        return True
    if circuit.lost_a_train:
        return train_spans(circuit, last)
    return had_no_time_to_divide(circuit, last)


def _showed_clear_under_its_train(circuit: Circuit, occupancy: Occupancy, frame: int) -> bool:
    """Whether the gap that has just ended in a train's occupancy is a SHUNT_LOSS that is not reported otherwise."""
    # A shorter gap is a lapse, which is reported with its curve.
    longer_than_a_lapse = frame - occupancy.ended > circuit.brief_frames + 1
    was_a_train = occupancy.origin is Origin.TRAIN and occupancy.ended - occupancy.began > circuit.brief_frames
    may_have_left_unseen = circuit.has_open_end or circuit.was_blind_since(occupancy.ended - HANDOVER_FRAMES)
    already_reported = circuit.lost_a_train
    return longer_than_a_lapse and was_a_train and not may_have_left_unseen and not already_reported


def _is_close_behind_a_train(circuit: Circuit, frame: int) -> bool:
    last = circuit.latest
    return last is not None and last.origin in (Origin.TRAIN, Origin.TEST) and _is_back_too_soon(circuit, frame)


def _within_two_joints(circuit: Circuit) -> list[Circuit]:
    """Returns the neighbours, and the circuits beyond them."""
    return list(dict.fromkeys(other for near in circuit.neighbours for other in (near, *near.beyond(circuit))))


def _is_back_too_soon(circuit: Circuit, frame: int) -> bool:
    """Returns whether the circuit is occupied again too soon for its train to have left it and come back."""
    ended = circuit.latest.ended if circuit.latest else -inf
    if frame - ended <= circuit.brief_frames + MOMENT_FRAMES:
        return True
    # One train can let go of a jointless circuit as it leaves a neighbour, just before the next takes hold of it.
    left_beside = any(
        other.latest and ended - HANDOVER_FRAMES <= other.latest.ended < inf for other in circuit.neighbours
    )
    may_be_another_train = circuit.has_open_end or (circuit.jointless and left_beside)
    return frame - ended <= TURNING_BACK_FRAMES and not may_be_another_train


def _one_train_follows_another(circuit: Circuit, occupancy: Occupancy) -> bool:
    """Whether two trains are beside the circuit. One long train would have been on one neighbour from the start."""
    beside = [other.occupancy for other in circuit.neighbours if other.occupancy]
    newer = [there for there in beside if there.began > occupancy.began]
    from_elsewhere = [there for there in newer if any(source is not circuit for source in there.sources)]
    return len(newer) >= 2 or (len(beside) >= 2 and bool(from_elsewhere))


def _is_unsteady(circuit: Circuit, frame: int) -> bool:
    """A circuit that has lately shown occupied with no train is no proof of one."""
    return frame - circuit.false_at <= STABLED_FRAMES


def _went_unseen_together(circuit: Circuit, occupancy: Occupancy) -> bool:
    """Returns whether its train vanished at the same moment from the next circuit too, which then answers for it."""
    return any(
        abs(there.shunted_until - occupancy.shunted_until) <= TOGETHER_FRAMES and there.origin is Origin.TRAIN
        for _, there in circuit.neighbours_occupied_after(occupancy.began)
    )


def _entered_and_lost(circuit: Circuit, occupancy: Occupancy) -> Circuit | None:
    """Returns the neighbour that the train had begun to shunt, and that cleared again as the train went on into it."""
    for other, there in circuit.neighbours_occupied_after(occupancy.began):
        only_from_here = there.sources == [circuit] and there.origin is Origin.TRAIN
        cleared_first = occupancy.ended - CROSSING_FRAMES < there.ended < occupancy.ended
        if only_from_here and cleared_first and not _moved_on(other, there, circuit):
            return other
    return None


def _jumped_over(circuit: Circuit, occupancy: Occupancy) -> Circuit | None:
    """Returns the clear neighbour beyond which a train has appeared, on a circuit whose open end explained it."""
    for near in circuit.neighbours:
        for far, there in near.neighbours_occupied_after(occupancy.began):
            if far in near.beyond(circuit) and far.has_open_end and not there.sources and not near.occupancy:
                return near
    return None


def _can_be_reached(circuit: Circuit, frame: int) -> bool:
    return circuit.has_open_end or any(other.may_have_held_a_train_since(frame) for other in circuit.neighbours)


def _is_accounted_for(circuit: Circuit, occupancy: Occupancy, visited: tuple[Circuit, ...] = ()) -> bool:
    """Returns whether its train can be somewhere: on a neighbour, further on, or out of the monitored area."""
    if circuit.has_open_end or not occupancy.has_ended or occupancy.origin is not Origin.TRAIN:
        return True
    left_at = occupancy.shunted_until - TOGETHER_FRAMES
    for other in circuit.neighbours:
        if other.was_blind_since(left_at) or other.lost_a_train:
            return True
        there = other.latest
        if there and there.shunted_until >= left_at and other not in visited:
            # A train that got further is the next circuit's to account for.
            got_further = there.shunted_until > occupancy.shunted_until + TOGETHER_FRAMES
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
    """Returns whether the occupancy has gone on to the next circuit, as only a train does."""
    for other, onward in circuit.neighbours_occupied_after(occupancy.began + TOGETHER_FRAMES):
        only_from_here = onward.sources == [circuit] and not other.has_open_end
        took_over = onward.began <= occupancy.ended < onward.ended
        if other in circuit.beyond(came_from) and (only_from_here or took_over):
            return True
    return False


def _possibly_skipped(circuit: Circuit, frame: int) -> list[SkipSuspect]:
    """Returns each clear neighbour over which a train may have come unseen, with where that train was last seen."""
    suspects = []
    for near in circuit.neighbours:
        if near.occupancy:
            continue
        for far in (near, *near.beyond(circuit)):
            just_vanished = frame - far.cleared_unexplained_at <= CROSSING_FRAMES
            coming = far.occupancy and far.holds_a_moving_train(frame)
            if far.latest and (just_vanished or coming) and not _is_unsteady(far, frame):
                suspects.append(SkipSuspect(skipped=near, last_seen_on=far))
    return suspects
