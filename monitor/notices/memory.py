"""All that must outlast a restart. The same shape holds a whole state and a batch of changes to it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from monitor.notices.cases import Case, Key
from monitor.notices.following import SavedStation
from monitor.notices.waiting import Notice


class ClockReading(NamedTuple):
    now_s: float
    utc_s: float


@dataclass
class Summary:
    clock: ClockReading | None = None
    last_number: int = 0
    destinations: dict[str, str] = field(default_factory=dict)  # These are their ids, by their places in the rules.


@dataclass
class Memory:
    """In a batch of changes, None stands for what has gone."""

    summary: Summary = field(default_factory=Summary)
    stations: dict[str, SavedStation] = field(default_factory=dict)
    cases: dict[Key, Case | None] = field(default_factory=dict)
    notices: dict[int, Notice | None] = field(default_factory=dict)

    def resumed_clock_s(self, utc_s: float) -> float:
        """The notifier's clock begins at 0. Across a restart only the wall clock can say how far it has gone on."""
        clock = self.summary.clock
        return clock.now_s + max(0.0, utc_s - clock.utc_s) if clock else 0.0
