"""Divides a COMTRADE record into parts that each have one rate, and picks the one to read.

A relay that tracks the mains changes its rate a little every few cycles, and lists each as a section. Sections that
follow one another at nearly the same rate are therefore one part, at their mean rate.
"""

from collections.abc import Sequence
from typing import NamedTuple

from drivers.errors import InputError
from drivers.recordings.comtrade.cfg import Section
from drivers.recordings.recording import Hints

NEARLY_EQUAL_SHARE = 0.03
_MOST_LISTED = 10


class Part(NamedTuple):
    first: int  # Samples are counted from 0.
    samples: int
    start_s: float
    rates_hz: list[float]  # It has the rate of each section. A rate of 0 leaves the timing to the time stamps.
    duration_s: float

    @property
    def rate_hz(self) -> float:
        return self.rates_hz[0] if len(set(self.rates_hz)) == 1 else float(f"{self.samples / self.duration_s:.9g}")

    def takes(self, rate_hz: float) -> bool:
        return abs(rate_hz - self.rates_hz[0]) <= NEARLY_EQUAL_SHARE * self.rates_hz[0]


def pick_part(sections: Sequence[Section], samples: int, hints: Hints, notes: list[str]) -> Part:
    """--part picks one by its number, and --rate picks the first at about that rate."""
    parts = _parts(sections, samples)
    if hints.part is not None:
        numbers = [hints.part] if hints.part <= len(parts) else []
    elif len(parts) == 1:
        numbers = [1]
    else:
        near = [n for n, part in enumerate(parts, 1) if hints.rate_hz and part.takes(hints.rate_hz)]
        numbers = near[:1]
    if not numbers:
        rates = ", ".join(f"{part.rate_hz:g}" for part in parts[:_MOST_LISTED])
        raise InputError(f"it has parts at {rates} Hz; pick one with --rate, or with --part from 1 to {len(parts)}")

    (number,) = numbers
    chosen = parts[number - 1]
    if len(parts) > 1:
        others = [
            f"--part {n} has {p.samples} samples at {p.rate_hz:g} Hz" for n, p in enumerate(parts, 1) if n != number
        ]
        notes.append(f"part {number} was read, and the rest was left out: {'; '.join(others[:_MOST_LISTED])}")
    if len(set(chosen.rates_hz)) > 1:
        notes.append(
            f"its rate varies from {min(chosen.rates_hz):g} to {max(chosen.rates_hz):g} Hz; the mean was taken"
        )
    return chosen


def _parts(sections: Sequence[Section], samples: int) -> list[Part]:
    if len({section.rate_hz for section in sections}) == 1:
        sections = [Section(sections[0].rate_hz, samples)]
    parts: list[Part] = []
    first, start_s = 0, 0.0
    for rate_hz, last in sections:
        if not first <= last <= samples:
            raise InputError(f"its part at {rate_hz:g} Hz runs from sample {first} to {last}, of {samples}")
        count = last - first
        duration_s = count / rate_hz if rate_hz else 0.0
        if count and parts and parts[-1].takes(rate_hz):
            before = parts[-1]
            before.rates_hz.append(rate_hz)
            parts[-1] = before._replace(samples=before.samples + count, duration_s=before.duration_s + duration_s)
        elif count:
            parts.append(Part(first, count, start_s, [rate_hz], duration_s))
        first, start_s = last, start_s + duration_s
    if not parts:
        raise InputError("it holds no samples")
    return parts
