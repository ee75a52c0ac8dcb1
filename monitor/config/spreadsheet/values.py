"""Turns a cell into the type of value that its key takes."""

import re
from datetime import date, time, timedelta
from typing import Any, Literal, get_args, get_origin

from monitor.config.keys import Key, plain_type
from monitor.config.spreadsheet.columns import plain, split_unit
from monitor.config.spreadsheet.names import pairs_in, text_of
from monitor.config.spreadsheet.numbers import number_in

NO_ENTRIES = "none"  # This stands for an empty list, since a blank cell leaves the key out.
_EMPTY_LISTS = (NO_ENTRIES, "[]", "buffer stop", "buffer")
_YES = ("yes", "y", "true", "1", "x", "on", "✓", "так", "да", "истина", "істина", "ja", "wahr")
_NO = ("no", "n", "false", "0", "off", "ні", "нет", "ложь", "хибність", "nein", "falsch")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[\w/]+[!?]|#+)")
# A gain is what is read for each volt. A datasheet's 100 mV/A is its inverse, and must not be taken for it.
_UNITS_OF_KEY = {"gain": ("V/V", "A/V", "W/V", "°C/V"), "offset": ("V", "A", "W", "°C"), "baud": ("baud",)}


def value_of(cell: object, key: Key, marks: frozenset[str], measured_in: str = "") -> Any:
    """`marks` are the table's decimal marks, and `measured_in` the asset's own unit. Raises ValueError."""
    if _SPREADSHEET_ERROR.fullmatch(str(cell)):
        raise ValueError(f"got the spreadsheet's error {cell}, expected a value")
    units = _units_of(key.path[-1], measured_in)
    if get_origin(key.type) is list:
        held = plain_type(get_args(key.type)[0])
        return [_single(entry, held, units, marks) for entry in entries_of(cell, are_numbers=held in (int, float))]
    return _single(cell, key.type, units, marks)


def entries_of(cell: object, are_numbers: bool = False) -> list[object]:
    if not isinstance(cell, str):
        return [cell]
    if cell.casefold() in _EMPTY_LISTS:
        return []
    between = r"\.{2,}|…| to |;|, |(?<=\d) ?[-–] ?(?=\d)" if are_numbers else "[,;]"
    entries = (entry.strip(' "') for entry in re.split(between, cell.removeprefix("[").removesuffix("]")))
    return [entry for entry in entries if entry]


def _units_of(name: str, measured_in: str) -> tuple[str, ...]:
    if unit := split_unit(name)[1]:
        return (unit,)
    if name.endswith(("_share", "_ratio", "_imbalance")):
        return ("share",)
    return _UNITS_OF_KEY.get(name, (measured_in,))


def _single(cell: object, held: Any, units: tuple[str, ...], marks: frozenset[str]) -> Any:
    if get_origin(held) is Literal:
        choices = get_args(held)
        if isinstance(choices[0], int):
            return _number(cell, int, units, marks)
        # What is none of the choices is left for the model, which may know other spellings.
        return next((choice for choice in choices if plain(choice) == plain(text_of(cell))), text_of(cell))
    if held in (int, float):
        return _number(cell, held, units, marks)
    if held is bool:
        if (word := text_of(cell).casefold()) not in _YES + _NO:
            raise ValueError(f"got {text_of(cell)!r}, expected yes or no")
        return word in _YES
    return text_of(cell)


def _number(cell: object, held: type, units: tuple[str, ...], marks: frozenset[str]) -> float:
    if isinstance(cell, date | time | timedelta) or pairs_in(cell):
        raise ValueError(f"got the date {cell}, expected a number; format the column as text, and type it again")
    is_number = isinstance(cell, int | float) and not isinstance(cell, bool)
    number = float(str(cell)) if is_number else float(number_in(str(cell), units, marks, is_whole=held is int))
    if held is not int:
        return number
    if not number.is_integer():
        raise ValueError(f"got {text_of(cell)}, expected a whole number")
    return int(number)
