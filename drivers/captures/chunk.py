"""A few seconds of ticks, with what a reader must know of the units that they came from."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import Any

from drivers.ticks import TICKS_PER_S, Tick

MAX_BODY_BYTES = 256 << 20

# From the tick of this index on, the clock's offset and the absent ports are these.
StateChange = tuple[int, float, dict[str, str]]


@dataclass(frozen=True)
class Chunk:
    run: str  # It names one unbroken run of the pipeline.
    number: int  # Chunks are numbered within their run.
    rates_hz: Mapping[str, float]  # These are the units' configured rates.
    ticks: list[Tick]
    types: Mapping[str, str]  # Each unit has its `type` here.
    # A unit has here those of its other keys that are not at their defaults, such as how its bytes are laid out.
    settings: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)


def state_changes(ticks: Sequence[Tick]) -> list[StateChange]:
    """The clock's offset and the absent ports are stored for the first tick, and then only when they change."""
    states = [(tick.utc_offset_s, tick.absent) for tick in ticks]
    changed = [0, *(n for n, (before, after) in enumerate(pairwise(states), 1) if before != after)]
    return [(n, *states[n]) for n in changed]


def empty_ticks(steps: Iterable[int], changes: Iterable[StateChange]) -> list[Tick]:
    """Returns ticks that have their times and their states, and no bytes yet."""
    ticks = [Tick(time / TICKS_PER_S, 0.0) for time in accumulate(steps)]
    for first, utc_offset_s, absent in changes:
        for tick in ticks[first:]:
            tick.utc_offset_s, tick.absent = utc_offset_s, absent
    return ticks


def share_out(unit: str, stream: bytes, lengths: Iterable[int], of_ticks: Iterable[dict[str, bytes]]) -> None:
    """Cuts a unit's stream into pieces of these lengths, and puts one into each tick's reads, or into what it sent."""
    start = 0
    for length, pieces in zip(lengths, of_ticks, strict=True):
        if length:
            pieces[unit] = stream[start : start + length]
            start += length
