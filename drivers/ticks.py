"""Timed bytes: all that the pipeline ever learns of the world, live or from a capture."""

from dataclasses import dataclass, field

TICK_S = 0.05
TICKS_PER_S = 10_000  # a tick's time is a whole number of these, so that a capture holds it exactly


@dataclass(slots=True)
class Tick:
    """One look at all the ports. Each mapping is by unit."""

    time_s: float  # since the run began, on a clock that never steps; taken after the reads
    utc_offset_s: float  # added to that, gives the host's clock
    reads: dict[str, bytes] = field(default_factory=dict)
    sent: dict[str, bytes] = field(default_factory=dict)  # after the reads
    absent: dict[str, str] = field(default_factory=dict)  # the ports that are not open, and why
