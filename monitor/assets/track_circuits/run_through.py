"""Finds a circuit that stays occupied after trains have run on through it, as when a rail breaks under a train.

A circuit can also stay occupied because the train backed into it, or left wagons there. So the train must be seen to go
on beyond the next circuit, and must never have paused for long enough to uncouple.
"""

from itertools import pairwise
from math import inf
from typing import Final

from monitor.assets.track_circuits.traffic import HANDOVER, SHUNTED, STABLED, Circuit, Occupancy
from monitor.core.frames import frames_in

UNCOUPLING: Final = frames_in(60.0)  # No train stops, is divided and starts again in less.
NEXT_TRAIN: Final = frames_in(45.0)  # A train that leaves so long after another has arrived may be another train.
# One engine can arrive at standing wagons just as another leaves them, which looks like a train running through.
LATER_TRAINS_NEEDED: Final = 2
TAIL_TOO_SOON_SHARE: Final = 0.6  # A train that is gathering speed passes each joint sooner than the last.


def trains_have_run_through(circuit: Circuit) -> bool:
    """Notes each train that has newly left the occupied circuit, and says whether they prove that it is empty."""
    here = circuit.occupancy
    if here is None or circuit.is_open:
        return False
    for exit_ in circuit.neighbours:
        leaving = exit_.latest
        if leaving is None or leaving is here.counted or leaving.sources != [circuit] or leaving.ended < here.began:
            continue
        if not all(other.is_reliable_since(leaving.began) for other in circuit.neighbours):
            continue
        onward = _onward(circuit, exit_, leaving)
        # Wagons that came with the occupancy of a jointless circuit may be what is holding it down.
        since = here if circuit.jointless else leaving
        if any(other.occupancy and not _is_stabled(other, since) for other in circuit.neighbours):
            continue
        if onward is None and not (exit_.is_open and leaving.ended < inf):
            continue
        here.counted = leaving
        if leaving.began < here.began:  # The circuit became occupied again behind a train that was leaving.
            alone = here.sources == [exit_]  # Even wagons that have stood beside it for hours can be moved.
            went_on = onward is not None and onward.sources == [exit_]
            turned_back = onward is not None and leaving.shunted_again_at > onward.began
            return alone and went_on and not turned_back and not _paused(here.began, leaving.ended)
        for entry, arriving in _arrivals(circuit, exit_, leaving):
            if arriving.began < here.began:  # This is the train that brought the occupancy.
                held_throughout = here.shunted_again_at < here.began
                if (
                    onward
                    and held_throughout
                    and not _paused(here.began, arriving.ended, leaving.began, onward.began, leaving.ended)
                ):
                    return True
            elif _is_one_train(circuit, entry, arriving, leaving):
                here.trains_through += 1
                return here.trains_through >= LATER_TRAINS_NEEDED
    return False


def flickers_behind_a_train(circuit: Circuit, here: Occupancy, frame: int) -> bool:
    """Whether the circuit began to flicker as a train left it, and still does now that the train has gone on."""
    if any(other.may_have_held_a_train_since(frame - HANDOVER) for other in circuit.neighbours):
        return False
    for exit_, leaving in circuit.neighbours_occupied_after(here.began):
        began_then = leaving.began < here.first_gap_at <= leaving.ended
        if began_then and (exit_.is_open or _onward(circuit, exit_, leaving)):
            return True
    return False


def train_spans(circuit: Circuit, here: Occupancy) -> bool:
    """Whether the train that came from one neighbour and ran on into another still shunts both."""
    return _spanned(circuit, here) is not None


def had_no_time_to_divide(circuit: Circuit, here: Occupancy) -> bool:
    """An engine that leaves its wagons behind also clears the circuit between them, but it must have stopped first."""
    spanned = _spanned(circuit, here)
    return spanned is not None and not _paused(*(there.began for there in spanned), here.began, here.ended)


def cleared_ahead_of_the_tail(circuit: Circuit, here: Occupancy) -> bool:
    """Whether it cleared under a train that is known to be too long to have passed.

    Without that knowledge, the circuit behind may only seem occupied, as when its rail has broken under the train.
    """
    spanned = _spanned(circuit, here)
    if spanned is None or not had_no_time_to_divide(circuit, here):
        return False
    behind, ahead = spanned
    earlier = behind.sources[0].latest if len(behind.sources) == 1 else None
    if earlier is None or earlier.began > behind.began:
        return False
    # The whole train took at least so long to pass the joint before.
    passing = min(earlier.ended, here.ended) - behind.began
    return here.ended - ahead.began < TAIL_TOO_SOON_SHARE * passing


def _spanned(circuit: Circuit, here: Occupancy) -> tuple[Occupancy, Occupancy] | None:
    if len(here.sources) != 1 or not (entry := here.sources[0]).is_reliable_since(here.began):
        return None
    behind = entry.occupancy
    if behind is None or behind.began > here.began or entry.zone != SHUNTED or behind.shunted_again_at > here.began:
        return None
    for exit_ in circuit.beyond(entry):
        ahead = exit_.occupancy
        if ahead and ahead.sources == [circuit] and ahead.began > here.began and exit_.zone == SHUNTED:
            return behind, ahead
    return None


def _onward(circuit: Circuit, exit_: Circuit, leaving: Occupancy) -> Occupancy | None:
    """Returns the occupancy beyond `exit_` that shows that its train went on."""
    for further in exit_.beyond(circuit):
        onward = further.latest
        if onward is None or not further.is_reliable_since(leaving.began):
            continue
        if leaving.began < onward.began <= leaving.ended + HANDOVER and onward.ended >= leaving.ended:
            # It may be another train that is coming this way, until it has gone without doing so.
            only_from_there = onward.sources == [exit_] and not further.is_open
            if leaving.ended < inf and (only_from_there or onward.ended < inf):
                return onward
    return None


def _is_one_train(circuit: Circuit, near: Circuit, arriving: Occupancy, leaving: Occupancy) -> bool:
    """Whether a train that came to one end of the circuit from further off can have run on out of the other."""
    from_further_off = near.is_open or any(source is not circuit for source in arriving.sources)
    return from_further_off and arriving.ended < leaving.ended and leaving.began - arriving.ended <= NEXT_TRAIN


def _is_stabled(neighbour: Circuit, since: Occupancy) -> bool:
    """Wagons that stood on a neighbour long before say nothing."""
    return bool(neighbour.occupancy and neighbour.occupancy.began < since.began - STABLED)


def _arrivals(circuit: Circuit, exit_: Circuit, leaving: Occupancy) -> list[tuple[Circuit, Occupancy]]:
    """Returns the neighbours at the far end whose last occupancy can have been the same train coming in."""
    return [
        (entry, entry.latest)
        for entry in circuit.beyond(exit_)
        if entry.latest and entry.blind_until < entry.latest.began < leaving.began and entry.latest.ended < inf
    ]


def _paused(*frames: float) -> bool:
    return any(later - earlier > UNCOUPLING for earlier, later in pairwise(sorted(frames)))
