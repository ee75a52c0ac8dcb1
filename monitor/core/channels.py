"""What a channel offers, and what a role may ask of it. Neither knows what device the channel is on."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

Signal = Literal["level", "waveform", "contact"]  # A contact reads 1 when it is closed, and 0 when it is open.

MAINS_HZ = 50
LEAST_GAIN = 0.02  # Correcting a weaker response would mostly magnify noise.
APART_HZ = 5.0  # Two frequencies that fold nearer than this to each other cannot be told apart.


def folded_hz(frequency_hz: float, rate_hz: float) -> float:
    """Returns the frequency at which this one appears after sampling."""
    return abs((frequency_hz + rate_hz / 2) % rate_hz - rate_hz / 2)


@dataclass(frozen=True)
class ChannelInfo:
    signal: Signal
    rate_hz: float
    gain_at: Callable[[float], float] = lambda frequency_hz: 1.0  # The converter's response at a frequency.
    offset: float = 0.0  # The channel reads this with nothing at its input.
    has_breaks_because: str | None = None  # This also says what would serve. It is None where there are no breaks.
    is_scanned: bool = False  # It is read in turns with another input, so only its level means anything.
    range: tuple[float, float] | None = None  # It can read from the one to the other. That is not always known.
    place: str = ""  # This says where it is on its unit.
    may_give_no_number: bool = False  # Its unit can refuse it, or give something else in place of a number.

    def can_measure(self, *frequencies_hz: float) -> bool:
        """Each must pass the converter, and must fold clear of the others, of zero and of half the rate."""
        if any(abs(self.gain_at(hz)) < LEAST_GAIN for hz in frequencies_hz):
            return False
        appear_at_hz = [folded_hz(hz, self.rate_hz) for hz in frequencies_hz]
        clear_of_the_ends = all(APART_HZ < hz < self.rate_hz / 2 - APART_HZ for hz in appear_at_hz)
        return clear_of_the_ends and all(abs(one - other) > APART_HZ for one, other in combinations(appear_at_hz, 2))


@dataclass(frozen=True)
class Need:
    """What a role asks of its channel."""

    min_rate_hz: float = 0.0
    measures_hz: tuple[float, ...] = ()
    continuous: bool = False

    def is_met_by_rate(self, channel: ChannelInfo) -> bool:
        return channel.rate_hz >= self.min_rate_hz and channel.can_measure(*self.measures_hz)

    def rate_in_words(self) -> str:
        at_least = f" of {self.min_rate_hz:g} Hz or more" if self.min_rate_hz else ""
        measured = " and ".join(f"{hz:g}" for hz in self.measures_hz)
        return f"a rate{at_least}" + (f" at which {measured} Hz can be measured" if measured else "")
