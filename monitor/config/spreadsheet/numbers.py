"""Reads a number as a person or a spreadsheet wrote it."""

import re
from collections.abc import Iterable
from decimal import Decimal

_NUMBER = re.compile(r"([-+]?(?:\d[\d.,' ]*|[.,])?\d(?:[eE][-+]?\d{1,3})?)\.? ?(\D*)")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_DOUBTFUL = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # This may be about one, or about a thousand.
_PREFIXES = {"": 0, "m": -3, "м": -3, "k": 3, "к": 3}  # Each is a power of ten.
_SPELLINGS = {
    "V": ("в", "vdc", "vac", "v dc", "v ac", "volt", "volts"),
    "A": ("а", "amp", "amps"),
    "W": ("вт",),
    "s": ("с", "sec"),
    "Hz": ("гц",),
    "km": ("км",),
    "Ω": ("ohm", "ом"),
    "Ω·km": ("ohm km", "ohm·km", "ом·км"),
    "°": ("deg",),
    "°C": ("c", "°с"),
    "baud": ("bd", "bps", "бод"),
}


def decimal_marks(cells: Iterable[object]) -> frozenset[str]:
    """Returns the marks that these cells use before a fraction, where that is beyond doubt."""
    numbers = (match[1] for cell in cells if isinstance(cell, str) and (match := _NUMBER.fullmatch(cell)))
    fractions = (number for number in numbers if re.fullmatch(r"[-+]?\d*[.,]\d+", number))
    return frozenset(re.sub(r"[^.,]", "", number) for number in fractions if not _DOUBTFUL.fullmatch(number))


def number_in(text: str, units: Iterable[str], marks: frozenset[str], is_whole: bool = False) -> float:
    """The text may end in one of `units`. `marks` are the table's decimal marks. Raises ValueError with the reason."""
    if is_whole and re.fullmatch(r"0[xX][0-9a-fA-F]+", text):
        return int(text, 16)
    match = _NUMBER.fullmatch(re.sub("[−–]", "-", text))
    digits = _plain_digits(match[1], marks, is_whole) if match else ""
    if not (match and re.fullmatch(r"[-+]?\d*\.?\d+([eE][-+]?\d+)?", digits)):
        raise ValueError(f"got {text!r}, expected a number")
    units = [unit for unit in units if unit]
    powers = [power for unit in units if (power := _power_of_ten(match[2], unit)) is not None] if match[2] else [0]
    if not powers:
        raise ValueError(f"got {text!r}, expected a number {f'in {units[0]}' if units else 'with nothing after it'}")
    return float(Decimal(digits).scaleb(powers[0]))


def _plain_digits(number: str, marks: frozenset[str], is_whole: bool) -> str:
    """Returns the number with a decimal point, and with nothing between its thousands."""
    if doubtful := _DOUBTFUL.fullmatch(number):
        mark = doubtful[1]
        if is_whole:
            return number.removesuffix(f"{mark}000").replace(mark, "")
        if marks == {mark} or (mark == "." and "," not in marks):
            return number.replace(",", ".")
        small, large = number.replace(",", ".") + "0", number.replace(mark, "")
        raise ValueError(f"got {number!r}, which could be a fraction or thousands; write {small} or {large}")
    if grouped := _GROUPED.fullmatch(number):
        number = number.replace(grouped[1], "")
    return number.replace(",", ".")


def _power_of_ten(written: str, unit: str) -> int | None:
    """Returns what turns a number in the written unit into one in `unit`, or None if they measure different things."""
    if unit == "share":
        return -2 if written == "%" else None
    if unit == "km" and written in ("m", "м"):
        return -3
    spellings = [spelling.casefold() for spelling in (unit, *_SPELLINGS.get(unit, ()))]
    for prefix, power in _PREFIXES.items():
        if written.startswith(prefix) and written.removeprefix(prefix).casefold() in spellings:
            return power
    return None
