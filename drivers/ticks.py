"""Timed bytes: all that the pipeline ever learns of the world, live or from a capture."""

from dataclasses import dataclass, field

TICK_S = 0.05
TICKS_PER_S = (
    10_000  # A tick's time is rounded to one of so many steps in a second, so that a capture holds it exactly.
)


@dataclass(slots=True)
class Tick:
    """One poll of all the ports. Each mapping is keyed by the unit's name."""

    time_s: float  # It is taken after the reads, and counts from the run's start on a clock that never steps.
    utc_offset_s: float  # Adding this to `time_s` gives the time on the host's clock.
    reads: dict[str, bytes] = field(default_factory=dict)
    sent: dict[str, bytes] = field(default_factory=dict)  # These bytes went out after the reads.
    absent: dict[str, str] = field(default_factory=dict)  # Each port that is not open has the reason here.
