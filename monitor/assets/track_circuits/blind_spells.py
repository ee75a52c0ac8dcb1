"""Says whether a train can have come or gone while circuits were blind, as they all are in a cut of the mains.

A blind neighbour may hold a train. But when it sees again after only a few seconds, that train must be somewhere. So a
change during a brief blindness is looked at afterwards, and is a fault if no train is about.
"""

from math import inf
from typing import Final

from monitor.assets.track_circuits.traffic import HANDOVER, Circuit
from monitor.core.frames import frames_in

CROSSING_ONE: Final = frames_in(8.0)  # A train that comes from outside is taken to need so long for each circuit.
LONGEST_WAIT: Final = frames_in(120.0)  # for the circuits to see again


def train_was_possible(circuit: Circuit, changed_from: float, changed_at: float, frame: int) -> bool | None:
    """The circuit changed its state between those two frames. Returns None while it is too soon to say."""
    if circuit.is_open:
        return True
    since = changed_from - HANDOVER
    reached, hidden = {circuit}, [circuit]
    crossed = 0
    while hidden:
        if any(other.was_blind_since(frame - HANDOVER) for other in hidden):
            return None if frame - changed_at < LONGEST_WAIT else True
        blind_from = min((other.blind_from for other in hidden if other.was_blind_since(since)), default=inf)
        since = min(since, blind_from - HANDOVER)
        if any(other.is_open and changed_at - blind_from >= crossed * CROSSING_ONE for other in hidden):
            return True
        around = [other for near in hidden for other in near.neighbours if other not in reached]
        if any(_held_a_train(other, since, is_next_door=not crossed) for other in around):
            return True
        reached.update(around)
        hidden = [other for other in dict.fromkeys(around) if other.was_blind_since(since)]
        crossed += 1
    return False


def _held_a_train(circuit: Circuit, since: float, is_next_door: bool) -> bool:
    """Wagons that stand further off, before and after, have gone nowhere."""
    latest = circuit.latest
    if circuit.lost_a_train or latest is None or latest.ended < since:
        return circuit.lost_a_train
    return is_next_door or latest.ended < inf or latest.began >= since or circuit.holds_a_moving_train(since)
