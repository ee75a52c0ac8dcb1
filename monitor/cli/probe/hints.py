"""Says when a role's reading points to a slip in its wiring or its keys, and not to a fault of its asset.

It knows only the role's `Expectation`. A hint is given where no state of the asset explains the reading, and one simple
change would make it a usual one. A wrong hint sends a technician to change what is right, so in doubt there is none.
"""

from collections.abc import Mapping
from math import ceil, inf, isfinite, log10
from typing import NamedTuple

import numpy as np

from monitor.assets.base.roles import Expectation
from monitor.core.arrays import Floats
from monitor.sources.base import ChannelConfig

FAULT_RATIO = 3.0  # A fault of the asset may take a reading so many times outside its working range.
LONE_LIMIT_RATIO = 50.0  # With no working range, it may take a reading to so many times the largest limit.
NEAR_RATIO = 1.1  # A reading is usual up to so many times outside its working range.
DECADES = range(1, 7)  # A gain may be wrong by ten to one of these powers.
REVERSED_SHARE = 0.5  # A negative reading is no mere offset once it is this share of the role's smallest limit,
REVERSED_RANGE_SHARE = 0.02  # or this share of its channel's range if the role has no limit.

# The level is the size that the reading has for this share of the time, so that a motor's start does not count.
LEVEL_QUANTILE = 0.9
MIN_FRAMES = 5
MAX_STEADY_SPREAD = 0.2  # A reading that wanders by more than this share of itself may be only noise.
# An input is live once it has this share of its range, or so many counts of a register.
LIVE_RANGE_SHARE, LIVE_COUNTS = 0.003, 20

# No transducer gives a number outside these, other than 0. A float that is read in the wrong way often does.
SMALLEST_SANE, LARGEST_SANE = 1e-12, 1e9
LEAST_TELLING_SHARE = 0.01  # Any bytes can be read as nearly 0, so that fits only from this share of the role's scale.


class Scale(NamedTuple):
    """The sizes that a role's reading has."""

    working: tuple[float, float] | None  # It lies between these while its asset works.
    rest: float | None  # It may lie anywhere under this, as when a circuit is occupied or a motor stands.
    ceiling: float  # No fault takes it over this.

    @classmethod
    def of(cls, expectation: Expectation) -> "Scale":
        limits = expectation.limits
        lows = [limit for key, limit in limits.items() if key.partition("_")[0] == "min"]
        highs = [limit for key, limit in limits.items() if key.partition("_")[0] == "max"]
        working = expectation.usual or ((lows[0], highs[0]) if lows and highs else None)
        if working:
            rest = max((limit for limit in limits.values() if limit < working[0]), default=None)
            return cls(working, rest, FAULT_RATIO * max(map(abs, working)))
        # A lower limit alone says nothing of how high a healthy reading may be.
        largest = 0 if lows else max(map(abs, limits.values()), default=0)
        return cls(None, None, LONE_LIMIT_RATIO * largest or inf)

    def is_working(self, value: float) -> bool:
        if self.working is None:
            return False
        low, high = self.working
        return min(low / NEAR_RATIO, low * NEAR_RATIO) <= value <= max(high / NEAR_RATIO, high * NEAR_RATIO)

    def is_too_low(self, size: float) -> bool:
        at_rest = self.rest is not None and size <= self.rest
        return self.working is not None and not at_rest and size < self.working[0] / FAULT_RATIO


def working_level(values: Floats) -> float:
    """Returns a large one of the recent readings, with its sign."""
    return float(values[np.argsort(np.abs(values))[int(LEVEL_QUANTILE * (len(values) - 1))]])


def hints_for(
    expectation: Expectation, channel: ChannelConfig, values: Floats, other_readings: Mapping[str, float]
) -> list[str]:
    """`values` are the recent readings that are numbers. `other_readings` are by the keys that would give them."""
    if channel.signal == "contact" or len(values) < MIN_FRAMES:
        return []
    scale, level = Scale.of(expectation), working_level(values)
    is_reversed = _is_reversed(expectation, channel, level)
    is_sane = _is_sane((level - channel.offset) / channel.gain)
    if is_sane and not is_reversed and abs(level) <= scale.ceiling and not scale.is_too_low(abs(level)):
        return []

    hints = rereading_hints(expectation, other_readings, is_sane)
    if not is_sane:
        return hints or ["no transducer gives such a number; check where the channel is read from, and its format"]
    if is_reversed and (not hints or scale.working is None or scale.is_working(-level)):
        keys = f"gain = {-channel.gain:g}" + (f", offset = {-channel.offset:g}" if channel.offset else "")
        hints.insert(0, f"its polarity looks reversed: swap its two wires, or write {keys}")
    elif hints:
        return hints
    # A motor's current has either sign, and its working range is one of sizes.
    works_either_way = expectation.may_be_negative and scale.working is not None and scale.working[0] > 0
    if factor := _gain_factor(scale, channel, values, abs(level) if is_reversed or works_either_way else level):
        size = f"{1 / factor:.0f} times too high" if factor < 1 else f"{factor:.0f} times too low"
        gain = channel.gain * factor
        hints.append(f"its gain looks {size}: if a meter agrees, write gain = {-gain if is_reversed else gain:g}")
    return hints


def rereading_hints(expectation: Expectation, other_readings: Mapping[str, float], is_sane: bool) -> list[str]:
    """Names the first other way to read the bytes that gives a usual reading. With no sane reading, less will do."""
    scale = Scale.of(expectation)
    sizes = [abs(limit) for limit in (*expectation.limits.values(), *(scale.working or ())) if limit]
    least = LEAST_TELLING_SHARE * min(sizes, default=1)
    numbers = {keys: value for keys, value in other_readings.items() if isfinite(value) and abs(value) >= least}
    fitting = [keys for keys, value in numbers.items() if scale.is_working(value) or scale.is_working(-value)]
    if not fitting and not (is_sane and scale.working):
        most = min(scale.ceiling, max(sizes, default=inf) * LONE_LIMIT_RATIO, LARGEST_SANE)
        fitting = [keys for keys, value in numbers.items() if abs(value) <= most and (value > 0 or not is_sane)]
    unit = f" {expectation.unit}".rstrip()
    return [f"with {keys} it would read {numbers[keys]:.4g}{unit}" for keys in fitting[:1]]


def _is_sane(raw: float) -> bool:
    return raw == 0 or SMALLEST_SANE < abs(raw) < LARGEST_SANE


def _is_reversed(expectation: Expectation, channel: ChannelConfig, level: float) -> bool:
    if expectation.may_be_negative:
        return False
    sizes = [size for size in (*expectation.limits.values(), *(expectation.usual or ())) if size > 0]
    reach = max(map(abs, channel.range() or [inf]))
    least = REVERSED_SHARE * min(sizes) if sizes else REVERSED_RANGE_SHARE * reach
    # A channel with nothing at its input reads its offset, however negative that is.
    return level < -least and abs(level - channel.offset) > least


def _gain_factor(scale: Scale, channel: ChannelConfig, values: Floats, level: float) -> float | None:
    """Returns the power of ten by which the gain must be multiplied for the level to be a usual one."""
    if abs(level) > scale.ceiling:
        if scale.working is None:
            # It is brought to a few times its largest limit, as a relay's voltage is to its threshold.
            decades = ceil(log10(abs(level) / scale.ceiling * LONE_LIMIT_RATIO)) - 1
            return 10.0**-decades if decades in DECADES else None
        factors = [10.0**-decade for decade in DECADES]
    elif scale.is_too_low(abs(level)) and _is_live(channel, values, level):
        factors = [10.0**decade for decade in DECADES]
    else:
        return None
    return next((f for f in factors if scale.is_working((level - channel.offset) * f + channel.offset)), None)


def _is_live(channel: ChannelConfig, values: Floats, level: float) -> bool:
    """A dead input reads a little noise or offset, and some power of ten would make a usual reading even of that."""
    raw = abs((level - channel.offset) / channel.gain)
    limits = channel.raw_limits()
    least_raw = min(LIVE_RANGE_SHARE * max(map(abs, limits)), LIVE_COUNTS) if limits else LIVE_RANGE_SHARE
    return raw >= least_raw and float(np.ptp(values)) <= MAX_STEADY_SPREAD * abs(level)
