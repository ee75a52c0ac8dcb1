"""Finds a circuit that stays occupied after trains have run on through it, as when a rail breaks under a train.

A circuit can also stay occupied because the train backed into it, or left wagons there. So the train must be seen to go
on beyond the next circuit, and must never have paused for long enough to uncouple.

Each train is known by its occupancies: `arriving` on the neighbour by which it came, `here` on the circuit itself,
`leaving` on the neighbour that is its way out, and `onward` on the circuit beyond that.
"""

from itertools import pairwise
from typing import Final

from monitor.assets.track_circuits.traffic import HANDOVER_FRAMES, SHUNTED, STABLED_FRAMES, Circuit, Occupancy
from monitor.core.frames import frames_in

UNCOUPLING_FRAMES: Final = frames_in(60.0)  # No train stops, is divided and starts again in less.
# A train that leaves this long after another has arrived may be another train.
NEXT_TRAIN_FRAMES: Final = frames_in(45.0)
# One engine can arrive at standing wagons just as another leaves them, which looks like a train running through.
LATER_TRAINS_NEEDED: Final = 2
TAIL_TOO_SOON_SHARE: Final = 0.6  # A train that is gathering speed passes each joint sooner than the last.


def trains_have_run_through(circuit: Circuit) -> bool:
    """Notes each train that has newly left the occupied circuit, and says whether they prove that it is empty.

    It is empty, and so a FALSE_OCCUPANCY, if it dropped again behind a train that went on, or if the train that brought
    the occupancy ran through without a pause, or if LATER_TRAINS_NEEDED other trains have run through since.
    The first two need the train to show beyond the next circuit. Where that has an open end, only later trains count. A
    circuit with an open end of its own is never found empty in this way.
    """
    here = circuit.occupancy
    if here is None or circuit.has_open_end:
        return False
    for way_out in circuit.neighbours:
        leaving = way_out.latest
        if leaving is None or leaving is here.last_train_through:
            continue
        if leaving.sources != [circuit] or leaving.ended < here.began:
            continue
        if not _neighbours_are_reliable_and_empty(circuit, here, leaving):
            continue
        onward = _onward_occupancy(circuit, way_out, leaving)
        left_the_monitored_area = way_out.has_open_end and leaving.has_ended
        if onward is None and not left_the_monitored_area:
            continue
        here.last_train_through = leaving
        if leaving.began < here.began:
            return _dropped_behind_a_train_that_went_on(here, way_out, leaving, onward)
        for entry, arriving in _arrivals(circuit, way_out, leaving):
            brought_the_occupancy = arriving.began < here.began
            if brought_the_occupancy:
                if onward and _ran_through_without_a_pause(arriving, here, leaving, onward):
                    return True
            elif _is_one_train(circuit, entry, arriving, leaving):
                here.trains_through += 1
                return here.trains_through >= LATER_TRAINS_NEEDED
    return False


def _neighbours_are_reliable_and_empty(circuit: Circuit, here: Occupancy, leaving: Occupancy) -> bool:
    if not all(other.is_reliable_since(leaving.began) for other in circuit.neighbours):
        return False
    # Wagons that came with the occupancy of a jointless circuit may be what is holding it down.
    since = here if circuit.jointless else leaving
    return not any(other.occupancy and not _is_stabled(other, since) for other in circuit.neighbours)


def _dropped_behind_a_train_that_went_on(
    here: Occupancy, way_out: Circuit, leaving: Occupancy, onward: Occupancy | None
) -> bool:
    """Returns whether the only train that can have caused the occupancy went on, without turning back or pausing."""
    if onward is None:
        return False
    only_source = here.sources == [way_out]  # Even wagons that have stood beside it for hours can be moved.
    went_on = onward.sources == [way_out]
    turned_back = leaving.shunted_again_at > onward.began
    return only_source and went_on and not turned_back and not _had_time_to_uncouple(here.began, leaving.ended)


def _ran_through_without_a_pause(arriving: Occupancy, here: Occupancy, leaving: Occupancy, onward: Occupancy) -> bool:
    shunted_throughout = here.shunted_again_at < here.began
    joints_passed_at = (here.began, arriving.ended, leaving.began, onward.began, leaving.ended)
    return shunted_throughout and not _had_time_to_uncouple(*joints_passed_at)


def flickers_behind_a_train(circuit: Circuit, here: Occupancy, frame: int) -> bool:
    """Whether the circuit began to flicker as a train left it, and still does now that the train has gone on."""
    if any(other.may_have_held_a_train_since(frame - HANDOVER_FRAMES) for other in circuit.neighbours):
        return False
    for way_out, leaving in circuit.neighbours_occupied_after(here.began):
        began_then = leaving.began < here.first_gap_at <= leaving.ended
        if began_then and (way_out.has_open_end or _onward_occupancy(circuit, way_out, leaving)):
            return True
    return False


def train_spans(circuit: Circuit, here: Occupancy) -> bool:
    """Returns whether the train that came from one neighbour and ran on into another still shunts both."""
    return _spanning_train(circuit, here) is not None


def had_no_time_to_divide(circuit: Circuit, here: Occupancy) -> bool:
    """An engine that leaves its wagons behind also clears the circuit between them, but it must have stopped first."""
    spanned = _spanning_train(circuit, here)
    if spanned is None:
        return False
    behind, ahead = spanned
    return not _had_time_to_uncouple(behind.began, ahead.began, here.began, here.ended)


def cleared_ahead_of_the_tail(circuit: Circuit, here: Occupancy) -> bool:
    """Whether it cleared under a train that is known to be too long to have passed.

    Without that knowledge, the circuit behind may only seem occupied, as when its rail has broken under the train.
    """
    spanned = _spanning_train(circuit, here)
    if spanned is None or not had_no_time_to_divide(circuit, here):
        return False
    behind, ahead = spanned
    earlier = behind.sources[0].latest if len(behind.sources) == 1 else None
    if earlier is None or earlier.began > behind.began:
        return False
    # The whole train took at least so long to pass the joint before.
    passing_frames = min(earlier.ended, here.ended) - behind.began
    return here.ended - ahead.began < TAIL_TOO_SOON_SHARE * passing_frames


def _spanning_train(circuit: Circuit, here: Occupancy) -> tuple[Occupancy, Occupancy] | None:
    """Returns the occupancies behind the circuit and ahead of it, if one train has made both and still shunts both."""
    if len(here.sources) != 1:
        return None
    entry = here.sources[0]
    behind = entry.occupancy
    if behind is None or entry.zone != SHUNTED or not entry.is_reliable_since(here.began):
        return None
    if behind.began > here.began or behind.shunted_again_at > here.began:
        return None
    for way_out in circuit.beyond(entry):
        ahead = way_out.occupancy
        if ahead and ahead.sources == [circuit] and ahead.began > here.began and way_out.zone == SHUNTED:
            return behind, ahead
    return None


def _onward_occupancy(circuit: Circuit, way_out: Circuit, leaving: Occupancy) -> Occupancy | None:
    """Returns the occupancy beyond `way_out` that shows that its train went on."""
    for further in way_out.beyond(circuit):
        onward = further.latest
        if onward is None or not further.is_reliable_since(leaving.began):
            continue
        if leaving.began < onward.began <= leaving.ended + HANDOVER_FRAMES and onward.ended >= leaving.ended:
            # It may be another train that is coming this way, until it has gone without doing so.
            only_from_there = onward.sources == [way_out] and not further.has_open_end
            if leaving.has_ended and (only_from_there or onward.has_ended):
                return onward
    return None


def _is_one_train(circuit: Circuit, near: Circuit, arriving: Occupancy, leaving: Occupancy) -> bool:
    """Returns whether a train that came to one end of the circuit from further off can have run on out of the other."""
    from_further_off = near.has_open_end or any(source is not circuit for source in arriving.sources)
    return from_further_off and arriving.ended < leaving.ended and leaving.began - arriving.ended <= NEXT_TRAIN_FRAMES


def _is_stabled(neighbour: Circuit, since: Occupancy) -> bool:
    """Wagons that stood on a neighbour long before say nothing."""
    return bool(neighbour.occupancy and neighbour.occupancy.began < since.began - STABLED_FRAMES)


def _arrivals(circuit: Circuit, way_out: Circuit, leaving: Occupancy) -> list[tuple[Circuit, Occupancy]]:
    """Returns the neighbours at the far end whose last occupancy can have been the same train coming in."""
    return [
        (entry, entry.latest)
        for entry in circuit.beyond(way_out)
        if entry.latest and entry.blind_until < entry.latest.began < leaving.began and entry.latest.has_ended
    ]


def _had_time_to_uncouple(*frames: float) -> bool:
    """Returns whether there is a gap between these moves of a train in which it can have left wagons behind."""
    return any(later - earlier > UNCOUPLING_FRAMES for earlier, later in pairwise(sorted(frames)))
