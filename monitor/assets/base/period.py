"""What the journal says of one period, as plain data for the maintenance report."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from monitor.alarms.events import Event
from monitor.core.json import Json, iso_time, utc_seconds

SIGHT, LEVELS = "sight", "levels"  # These are the two kinds of span.


@dataclass(frozen=True)
class Span:
    """What was so of an asset for a stretch of time. One with the same beginning takes its place."""

    kind: str
    asset: str
    from_s: float
    to_s: float
    summary: Json


class HourOfReadings(NamedTuple):
    to_s: float
    low: float  # The 5th percentile.
    median: float
    high: float  # The 95th percentile.
    samples: int


@dataclass
class Fault:
    """From its raising to its clearing, cut to the period."""

    raised: Event
    from_s: float
    to_s: float
    standing: bool = True  # It still stood at the period's end.
    in_maintenance: bool = False  # It came and went inside a maintenance window.
    outcome: Event | None = None  # This is the latest record of what was found.

    @property
    def raised_at(self) -> str:
        """`raised` is the last raising, which is a later one if the fault grew more severe."""
        return iso_time(min(self.from_s, utc_seconds(self.raised.time)))


@dataclass
class Period:
    from_s: float
    to_s: float
    asked_from_s: float | None = None  # It is set if the period was cut short, as the station is newer than that.
    records_from_s: float | None = None  # Nothing was seen before this time.
    events_from_s: float | None = None  # It is set if older events have been dropped.
    faults: list[Fault] = field(default_factory=list)
    raised_s: list[float] = field(default_factory=list)
    logged: list[Event] = field(default_factory=list)
    # They are by the kind of span and the asset.
    spans: dict[tuple[str, str], list[Span]] = field(default_factory=lambda: defaultdict(list))
    records: dict[tuple[str, str], list[tuple[float, Json]]] = field(default_factory=lambda: defaultdict(list))

    def blind_spells(self, asset: str) -> list[tuple[float, float]]:
        """All the time for which there is no record of its having been seen, whatever the reason."""
        spells, seen_s = [], self.from_s
        for span in [*self.spans[SIGHT, asset], Span(SIGHT, asset, self.to_s, self.to_s, {})]:
            if span.from_s > seen_s:
                spells.append((seen_s, span.from_s))
            seen_s = max(seen_s, span.to_s)
        return spells

    def hours(self, asset: str, state: str, reading: str) -> list[HourOfReadings]:
        """Returns each hour in which that reading was taken in that steady state."""
        spans = (span for span in self.spans[LEVELS, asset] if reading in span.summary.get(state, {}))
        return [HourOfReadings(span.to_s, *span.summary[state][reading]) for span in spans]
