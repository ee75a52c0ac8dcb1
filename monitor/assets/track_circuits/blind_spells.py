"""Says whether a train can have come or gone while circuits were blind, as they all are in a cut of the mains.

A blind neighbour may hold a train. But when it sees again after only a few seconds, that train must be somewhere. So a
change during a brief blindness is looked at afterwards, and is a fault if no train is about.
"""

from math import inf
from typing import Final

from monitor.assets.track_circuits.traffic import HANDOVER_FRAMES, Circuit
from monitor.core.frames import frames_in

# A train that comes from outside is taken to need this long for each circuit.
CROSSING_ONE_CIRCUIT_FRAMES: Final = frames_in(8.0)
# If the circuits do not see again within this time, the change is put down to a train.
LONGEST_BLINDNESS_FRAMES: Final = frames_in(120.0)


def train_was_possible(circuit: Circuit, changed_from: float, changed_at: float, frame: int) -> bool | None:
    """Whether a train can have changed the circuit's state between those two frames; None while it is too soon to say.

    The search spreads out from the circuit, one joint at a time, through the circuits that were blind. It succeeds at a
    circuit that held a train, or at an open end from which a train had time to come.
    """
    if circuit.has_open_end:
        return True
    since = changed_from - HANDOVER_FRAMES
    reached = {circuit}
    frontier = [circuit]
    joints_crossed = 0
    while frontier:
        still_blind = any(other.was_blind_since(frame - HANDOVER_FRAMES) for other in frontier)
        if still_blind:
            return None if frame - changed_at < LONGEST_BLINDNESS_FRAMES else True
        blind_from = min((other.blind_from for other in frontier if other.was_blind_since(since)), default=inf)
        since = min(since, blind_from - HANDOVER_FRAMES)
        had_time_to_come = changed_at - blind_from >= joints_crossed * CROSSING_ONE_CIRCUIT_FRAMES
        if had_time_to_come and any(other.has_open_end for other in frontier):
            return True
        next_circuits = [other for near in frontier for other in near.neighbours if other not in reached]
        if any(_held_a_train(other, since, is_next_door=joints_crossed == 0) for other in next_circuits):
            return True
        reached.update(next_circuits)
        frontier = [other for other in dict.fromkeys(next_circuits) if other.was_blind_since(since)]
        joints_crossed += 1
    return False


def _held_a_train(circuit: Circuit, since: float, is_next_door: bool) -> bool:
    """Wagons that stand further off, before and after, have gone nowhere."""
    latest = circuit.latest
    if circuit.lost_a_train or latest is None or latest.ended < since:
        return circuit.lost_a_train
    return is_next_door or latest.has_ended or latest.began >= since or circuit.holds_a_moving_train(since)
