"""Tells what a recording's channel measures, and brings it to the unit in which a command judges."""

import re

from drivers.errors import InputError
from drivers.recordings.recording import Recording, Trace
from drivers.units import Quantity, Unit, unit_named

# A unit may be a word of a name, as in `current_mA`. A single letter there is more often a phase, except after a
# channel's number. The last word may be in any case, and any other must be spelt exactly.
_UNITS_IN_A_NAME = (
    re.compile(
        r"(?:^|[\W_\d]|^[iuptIUP]|[a-z]{3}(?=[A-Z]))((?i:[mkµμ][avw]|[mk]?(?:amp|volt|watt)s?|(?:м|мк|к)(?:а|в|вт)|вт)|u[AV])$"
    ),
    re.compile(r"(?<![^\W_\d])([mkuµμ][AVW]|(?:м|мк|к)(?:А|Вт|В))(?![^\W_])"),
    re.compile(r"^(?:CH|Ch|C|Math)\d+ ?([VW])$"),
)
_IN_WATTS = re.compile(r"(?!(i|u|v|current|voltage|phase)[\W_]w$).*[\W_]w", re.IGNORECASE)  # W is also a phase.


def unit_text(channel: Trace) -> str:
    """Returns the unit as the label has it. What is understood goes before what is not."""
    if unit_named(channel.unit):
        return channel.unit
    for pattern in _UNITS_IN_A_NAME:
        if in_the_name := pattern.search(channel.name):
            return in_the_name[1]
    return channel.unit or ("W" if _IN_WATTS.fullmatch(channel.name) else "")


def unit_of(channel: Trace) -> Unit | None:
    return unit_named(unit_text(channel))


def factor_to(quantity: Quantity, channel: Trace, notes: list[str]) -> float:
    """Returns the factor that brings a channel to the base unit. One with no known unit is taken to be in that."""
    unit, text = unit_of(channel), unit_text(channel)
    if unit and unit.quantity is not quantity:
        raise wrong_unit(channel, quantity.value)
    if text and not unit:
        notes.append(f"{channel.name} is in {text!r}, which is not known, and was taken as {quantity.value}")
    if (
        (transformer := channel.transformer)
        and transformer.is_secondary
        and transformer.primary != transformer.secondary
    ):
        scale = (unit.factor if unit else 1) * transformer.primary / transformer.secondary
        notes.append(f"{channel.name} holds a transformer's secondary values; --scale {scale:g} gives the primary ones")
    return unit.factor if unit else 1.0


def wrong_unit(channel: Trace, wanted: str) -> InputError:
    unit = unit_of(channel)
    if unit is None or (unit.quantity is Quantity.VOLTAGE and unit.factor == 1):
        return InputError(
            f"{channel.name} is in volts, expected {wanted}; give --scale with the {wanted.split()[0]} in one volt"
        )
    text = unit_text(channel)
    return InputError(
        f"{channel.name} is in {text}, expected {wanted}; give --scale with the {wanted.split()[0]} in one {text}"
    )


def in_base_unit(recording: Recording, quantity: Quantity, notes: list[str]) -> Recording:
    """The recording must have one channel."""
    (channel,) = recording.channels
    return recording.select(["1"], scale=factor_to(quantity, channel, notes))
