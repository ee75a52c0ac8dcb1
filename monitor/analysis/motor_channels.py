"""Picks a point machine's currents and power out of a recording's channels, and brings them to amperes and watts."""

import re
from dataclasses import replace
from typing import Final, NamedTuple

import numpy as np

from drivers.errors import InputError
from drivers.recordings.recording import Recording, Trace
from drivers.units import Quantity
from monitor.analysis.quantities import factor_to, unit_of, wrong_unit
from monitor.core.arrays import Floats

_POWER_NAME: Final = re.compile(
    r"(?!.*(factor|reactive|apparent))(.*(power|мощн|потужн|功率).*|p([\W_]?(total|sum|act\w*|3ph))?)"
)
_CURRENT_NAME: Final = re.compile(
    r".*(current|ток|струм|电流).*|i[\W_]?(l?[123]|[abcuvw])?|phase[\W_]?[abcuvw123]|[abc]"
)
_VOLTS_NAME: Final = re.compile(r".*(voltage|volts|напр|电压).*")
_PHASES: Final = ("abc", "uvw", "rst", "авс")
# These are guessed only where the file names no unit. No point machine draws so much, or runs on so little.
MILLIAMPERES_ABOVE: Final = 200.0
KILOWATTS_BELOW: Final = 20.0
EMPTY_LAST_CELLS: Final = 1  # A channel that ends so much sooner than the others has only lost a sample.


class MotorChannels(NamedTuple):
    recording: Recording  # It has the currents in amperes, and then the power in watts if there is one.
    has_power: bool
    named_as_phases: bool
    notes: list[str]

    @property
    def currents(self) -> int:
        return len(self.recording.channels) - 1 if self.has_power else len(self.recording.channels)


def motor_channels(recording: Recording, scale: float | None, is_power: bool = False) -> MotorChannels:
    """`scale` turns the currents into amperes whatever their unit, or a power that is alone into watts."""
    largest, lengths = _largest_and_lengths(recording)
    rows: dict[Quantity | None, list[int]] = {quantity: [] for quantity in (*Quantity, None)}
    for row, channel in enumerate(recording.channels):
        rows[Quantity.POWER if is_power else quantity_of(channel)].append(row)
    # A quantity that has no sample at all was not measured. One empty phase beside two others is an error.
    rows = {quantity: own if lengths[own].any() else [] for quantity, own in rows.items()}
    if not any(rows.values()):
        raise InputError("it is empty: no channel has a sample")
    power = rows[Quantity.POWER]
    currents = rows[Quantity.CURRENT]
    if len(currents) not in (1, 3):
        currents = sorted(currents + rows[None])
    if not currents and not power:
        currents = rows[Quantity.VOLTAGE] or sorted(row for own in rows.values() for row in own)
        if scale is None:
            raise wrong_unit(recording.channels[currents[0]], "amperes or watts")
    if len(power) > 1:
        names = ", ".join(recording.channels[row].name for row in power)
        raise InputError(f"got the powers {names}, expected one, of all the phases together; use --channel")

    _require_equal_lengths([recording.channels[row].name for row in currents], lengths[currents].tolist())
    notes: list[str] = []
    if currents and power and abs(lengths[power[0]] - lengths[currents[0]]) > EMPTY_LAST_CELLS:
        notes.append(f"{recording.channels[power[0]].name} is not as long as the currents, and was left out")
        power = []
    factors = [
        _factor_to_amperes(recording.channels[row], largest[currents].max(), scale, len(currents) == 1, notes)
        for row in currents
    ]
    factors += [
        _factor_to_watts(recording.channels[row], largest[row], None if currents else scale, notes) for row in power
    ]
    kept = [*currents, *power]
    factor_column = np.array(factors)[:, None]
    chosen = replace(
        recording,
        samples=int(lengths[kept].min()) if len(currents) == 3 else recording.samples,
        channels=tuple(recording.channels[row] for row in kept),
        read=lambda first, count: recording.read(first, count)[kept] * factor_column,
    )
    as_phases = len(currents) == 3 and (bool(power) or _are_phases([recording.channels[row].name for row in currents]))
    return MotorChannels(chosen, bool(power), as_phases, list(dict.fromkeys(notes)))


def quantity_of(channel: Trace) -> Quantity | None:
    """Its unit tells, or else its name."""
    name = channel.name.lower()
    if unit := unit_of(channel):
        return unit.quantity
    if _VOLTS_NAME.fullmatch(name):
        return Quantity.VOLTAGE
    if _POWER_NAME.fullmatch(name):
        return Quantity.POWER
    return Quantity.CURRENT if _CURRENT_NAME.fullmatch(name) else None


def _factor_to_amperes(channel: Trace, largest: float, scale: float | None, is_alone: bool, notes: list[str]) -> float:
    """Returns the factor that brings the channel to amperes. A guess is added to `notes`."""
    if scale is None and not unit_of(channel) and largest > MILLIAMPERES_ABOVE:
        if is_alone and quantity_of(channel) is None:
            notes.append(
                f"it has no unit and passes {MILLIAMPERES_ABOVE:g}: give --scale if it is in mA, or --power for W"
            )
            return 1.0
        notes.append(f"the currents have no unit and pass {MILLIAMPERES_ABOVE:g}, so they were taken as mA")
        return 1e-3
    return factor_to(Quantity.CURRENT, channel, notes) if scale is None else scale


def _factor_to_watts(channel: Trace, largest: float, scale: float | None, notes: list[str]) -> float:
    """Returns the factor that brings the channel to watts. A guess is added to `notes`."""
    if scale is None and not unit_of(channel) and 0 < largest < KILOWATTS_BELOW:
        notes.append(f"{channel.name} has no unit and stays under {KILOWATTS_BELOW:g}, so it was taken as kW")
        return 1e3
    return factor_to(Quantity.POWER, channel, notes) if scale is None else scale


def _largest_and_lengths(recording: Recording) -> tuple[Floats, Floats]:
    """Returns each channel's largest level, which a few wild samples do not move, and where its samples end."""
    largest, lengths = np.zeros((2, len(recording.channels)))
    samples_seen = 0
    for block in recording.blocks():
        known = ~np.isnan(block)
        largest = np.maximum(largest, np.percentile(np.abs(np.where(known, block, 0)), 98, axis=1))
        samples_seen += block.shape[1]
        lengths = np.where(known.any(axis=1), samples_seen - known[:, ::-1].argmax(axis=1), lengths)
    return largest, lengths


def _require_equal_lengths(names: list[str], lengths: list[float]) -> None:
    if len(names) == 3 and max(lengths) - min(lengths) > EMPTY_LAST_CELLS:
        counts = ", ".join(f"{name} has {length:.0f}" for name, length in zip(names, lengths, strict=True))
        raise InputError(f"the phases are of unequal length: {counts} samples")


def _are_phases(names: list[str]) -> bool:
    """The names differ only in one letter, and those letters are the three phases'."""
    lowered = [name.lower() for name in names]
    if len(set(map(len, lowered))) > 1:
        return False
    differing = ["".join(letters) for letters in zip(*lowered, strict=True) if len(set(letters)) > 1]
    numbered = differing == ["123"] and bool(re.search(r"phase|фаз|(^|[\W_i])l\d", lowered[0]))
    return numbered or (len(differing) == 1 and differing[0] in _PHASES)
