"""How a diagnostic speaks to the hold timers: the conditions that it watches, and what it sees of each."""

from dataclasses import dataclass
from typing import Final

from monitor.alarms.board import Key
from monitor.alarms.catalogue import Severity


class Observation:
    """What a diagnostic can say of a condition in one frame. It is no enum, as numpy is far slower over one."""

    NEITHER: Final = 0  # It does not hold, but this proves no repair.
    UNKNOWN: Final = 1  # A reading that it needs is missing.
    HOLDS: Final = 2
    # It holds, but a healthy train may be the cause. The hold time runs, and the raising waits.
    HOLDS_MOVING: Final = 3
    # It holds in another situation of the same alarm. The hold time runs, and the condition for that one raises it.
    HOLDS_ELSEWHERE: Final = 4
    HEALTHY: Final = 5
    HEALTHY_MOVING: Final = 6  # It looks mended, but a train may be the cause. The clearing waits.
    # A short spell is just over, which could be told from healthy working only by its ending.
    CAME_AND_WENT: Final = 7


@dataclass(frozen=True)
class Condition:
    asset: str
    code: str
    hold_s: float
    situation: str = ""  # the circuit's state or the throw's direction, for a fault that shows in only one
    clears_all: bool = False  # being healthy in one facet where it was seen clears the others too
    yields_to: tuple[str, ...] = ()  # codes beside which it is not raised
    # It yields to these codes too, but only to an alarm that gives one of `causes` as its cause.
    shares_cause_with: tuple[str, ...] = ()
    causes: tuple[str, ...] = ()
    severity: Severity | None = None  # where it differs from the catalogue's
    only_logged: bool = False  # it is an event, and no alarm
    adds_up: bool = True  # Spells that are too short for the hold time count towards an intermittent alarm.
    raises_each_spell: bool = False  # even one CAME_AND_WENT is raised, and then cleared at once

    @property
    def key(self) -> Key:
        return self.asset, self.code
