"""How a diagnostic speaks to the hold timers: the conditions that it watches, and what it sees of each."""

from dataclasses import dataclass
from typing import Final

import numpy as np

from monitor.alarms.board import Key
from monitor.alarms.catalogue import Severity
from monitor.core.arrays import Flags, Ints


class Observation:
    """What a diagnostic can say of a condition in one frame. It is no enum, as numpy is far slower over one."""

    NEITHER: Final = 0  # It does not hold, but this proves no repair.
    UNKNOWN: Final = 1  # A reading that it needs is missing.
    HOLDS: Final = 2
    # It holds, but something healthy, such as a train, may be the cause. The hold time runs, and the raising waits.
    HOLDS_MOVING: Final = 3
    # It holds in another situation of the same alarm. The hold time runs, and the condition for that one raises it.
    HOLDS_ELSEWHERE: Final = 4
    HEALTHY: Final = 5
    HEALTHY_MOVING: Final = 6  # It looks mended, but a train may be the cause. The clearing waits.
    # A short spell is just over, which could be told from healthy working only by its ending.
    CAME_AND_WENT: Final = 7


def observed(holds: Flags, healthy: Flags) -> Ints:
    """Returns HOLDS where it holds, HEALTHY where it does not and is seen to be healthy, and NEITHER elsewhere."""
    otherwise = np.where(healthy, np.int8(Observation.HEALTHY), np.int8(Observation.NEITHER))
    return np.where(holds, np.int8(Observation.HOLDS), otherwise)


@dataclass(frozen=True)
class Condition:
    """One way in which an alarm can come about.

    Some faults show in only one situation: while a circuit is occupied, say, or when points move to plus. Such an alarm
    has a condition for each situation. It records those in which it was seen, and clears only when the asset has been
    seen healthy in each of them.
    """

    asset: str
    code: str
    hold_s: float
    situation: str = ""
    clears_all: bool = False  # Health in this situation, if the fault was seen in it, clears the others too.
    yields_to: tuple[str, ...] = ()  # It is not raised while the asset has an alarm with one of these codes.
    # It yields to these codes too, but only to an alarm that gives one of `causes` as its cause.
    shares_cause_with: tuple[str, ...] = ()
    causes: tuple[str, ...] = ()
    severity: Severity | None = None  # This takes the place of the catalogue's.
    only_logged: bool = False  # It makes an event, and no alarm.
    adds_up: bool = True  # Spells that are too short for the hold time count towards an intermittent alarm.
    raises_each_spell: bool = False  # Even one CAME_AND_WENT is raised, and then cleared at once.

    @property
    def key(self) -> Key:
        return self.asset, self.code
