"""Finds what is allowed in a configuration, but is most likely a slip. Each could blind the monitor in silence."""

from collections.abc import Iterator
from itertools import pairwise
from math import sqrt
from typing import NamedTuple

from monitor.assets.base.roles import Expectation
from monitor.config.load import port_loads
from monitor.config.model import Config, RoleInUse
from monitor.config.sharing import unfit_pairs
from monitor.core.frames import Measure
from monitor.core.section import dotted
from monitor.sources.base import ChannelConfig

# A port's load is the least that it needs, and a real device takes longer to answer.
NEARLY_FULL_SHARE = 0.8
# A motor starts at several times its running current, and a throw that is clipped is not diagnosed.
START_RATIO = 3.0
# A converter tells about so many levels apart, once its noise is counted.
CONVERTER_STEPS = 65535
LEAST_STEPS_BETWEEN_LIMITS = 5


class Slip(NamedTuple):
    key: tuple[str, ...]
    problem: str

    def __str__(self) -> str:
        return f"{dotted(*self.key)}: {self.problem}"


def find_slips(config: Config) -> list[Slip]:
    return [*_out_of_scale(config), *_shared_wrongly(config), *_unused(config), *_nearly_full(config)]


def _out_of_scale(config: Config) -> Iterator[Slip]:
    expectations = {name: asset.expectations() for name, asset in config.by_name().items()}
    channel_info = config.channel_info()
    for use in config.roles():
        channel, expectation = config.settings.channels[use.role.channel], expectations[use.asset][use.name]
        if problem := _scale_problem(channel, channel_info[use.role.channel].range, expectation):
            yield Slip(_key_of(use), f"channel {use.role.channel} {problem}")


def _scale_problem(channel: ChannelConfig, reads: tuple[float, float] | None, expectation: Expectation) -> str | None:
    """Returns the first thing that is wrong, since one wrong gain is the cause of them all."""
    if reads is None:
        return None
    low, high, measure = _reach(channel, reads, expectation)
    unit = f" {expectation.unit}".rstrip()
    limits = {key: f"{key} = {limit:g}" for key, limit in expectation.limits.items()}
    reach = f"reads {low:.4g} to {high:.4g}{unit}{measure}"
    advice = f"check its gain ({channel.gain:g})"

    if beyond := [limits[key] for key, limit in expectation.limits.items() if not low < limit < high]:
        return f"{reach}, so it can never cross {' or '.join(beyond)}; {advice} and the limit"
    for failure, level in expectation.signs_of_failure.items():
        if not low < level < high:
            return f"{reach}, so it can never show {failure}, which is past {level:g}{unit}; choose a wider input range"
    if expectation.usual and not _holds_usual(low, high, expectation.usual, expectation):
        usual = "{:g} to {:g}".format(*expectation.usual)
        return f"{reach}, which is too little for a role that usually reads {usual}{unit}; {advice}"
    step = _step(channel)
    if channel.signal != "contact" and _closest_gap(expectation) < LEAST_STEPS_BETWEEN_LIMITS * step:
        return f"reads in steps of about {step:.2g}{unit}, too coarse for {', '.join(limits.values())}; {advice}"
    return None


def _reach(channel: ChannelConfig, reads: tuple[float, float], expectation: Expectation) -> tuple[float, float, str]:
    """Returns the least and the most that the role can measure, and what that measure is, if it is not the level."""
    low, high = reads
    if channel.signal == "waveform" and expectation.measure == Measure.RIPPLE:
        return 0, (high - low) / 2, " of ripple"
    if channel.signal == "waveform" and expectation.measure != Measure.LEVEL:
        return 0, max(0, min(high, -low)) / sqrt(2), " RMS before its peaks are clipped"
    if expectation.may_be_negative and _starts_from_rest(expectation) and -low > high:
        return max(0, -high), -low, " in the negative sense"
    return low, high, ""


def _starts_from_rest(expectation: Expectation) -> bool:
    """Such a role is a motor's: its only limit lies under all that it usually reads, and tells work from rest."""
    limits, usual = expectation.limits.values(), expectation.usual
    return usual is not None and len(limits) == 1 and 0 < max(limits) < usual[1]


def _holds_usual(low: float, high: float, usual: tuple[float, float], expectation: Expectation) -> bool:
    least = START_RATIO * usual[0] if _starts_from_rest(expectation) else usual[0]
    return high > least and low < usual[1]


def _step(channel: ChannelConfig) -> float:
    """Returns the least change that the channel can show. A register that is wider than a converter counts by ones."""
    low, high = channel.raw_limits() or (0, 0)
    return abs(channel.gain) * min(1, (high - low) / CONVERTER_STEPS)


def _closest_gap(expectation: Expectation) -> float:
    """A limit that stands alone is told from zero."""
    levels = set(expectation.limits.values())
    if len(levels) == 1:
        levels.add(0)
    return min((upper - lower for lower, upper in pairwise(sorted(levels))), default=float("inf"))


def _shared_wrongly(config: Config) -> Iterator[Slip]:
    for first, second in unfit_pairs(config):
        other = dotted(*_key_of(first))
        yield Slip(_key_of(second), f"channel {second.role.channel} is also {other}; expected a channel for each")


def _unused(config: Config) -> Iterator[Slip]:
    used = {use.role.channel for use in config.roles()}
    for name in config.settings.channels:
        if name not in used:
            yield Slip(("channels", name), "no asset uses this channel; give it a role, or take it out")


def _nearly_full(config: Config) -> Iterator[Slip]:
    for name, load in port_loads(config).items():
        if load > NEARLY_FULL_SHARE:
            busy = f"{config.settings.units[name].port} is busy for at least {load:.0%} of its time"
            advice = "lower the rates, raise the baud or use a second port"
            yield Slip(("units", name, "port"), f"{busy}, so samples may be lost; {advice}")


def _key_of(use: RoleInUse) -> tuple[str, ...]:
    return use.table, use.asset, use.name
