"""Finds what separates the cells of a table."""

import csv
import re
from collections.abc import Sequence
from itertools import pairwise

from drivers.errors import InputError

SPACES = " "
NOTHING = "\0"  # A table of one column has this as its delimiter.
MIN_COMMA_SHARE = 0.9  # Commas may be decimal ones if this share of the lines can be read so.
_NUMBER_WITH_COMMA = re.compile(r"[+\-−]?\d+(,\d+)?([eE][+-]?\d+)?")
_BEGINS_WITH_NUMBER = re.compile(r"""[\s,;|"]*[+\-−.]?\d""")


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return re.split(r"[ \t]+(?![(\[])", line.strip())  # A unit in brackets stays with its name.
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(delimiter)


def find_delimiter(lines: Sequence[str], decimal: str | None) -> str:
    """Judges by the lines that begin with a number, because titles and settings may hold anything."""
    data = [line.strip(" ") for line in lines if _BEGINS_WITH_NUMBER.match(line)] or [
        line for line in lines if line.strip()
    ]
    unquoted = [re.sub(r'"[^"]*"', "0", line) for line in data]

    def in_most(text: str) -> bool:
        return 2 * sum(text in line for line in unquoted) > len(unquoted)

    for delimiter in (";", "|", "\t"):
        if in_most(delimiter) and not (delimiter == "\t" and in_most(",\t")):
            return delimiter

    comma_numbers = [line for line in unquoted if all(map(_NUMBER_WITH_COMMA.fullmatch, line.split()))]
    reads_with_commas = len(comma_numbers) >= MIN_COMMA_SHARE * len(unquoted) and any(
        "," in line for line in comma_numbers
    )
    if decimal == "," or (decimal is None and reads_with_commas):
        if in_most(" "):
            return SPACES
        first_data = next((index for index, line in enumerate(lines) if _BEGINS_WITH_NUMBER.match(line)), 0)
        if decimal or _is_one_column(comma_numbers, above=lines[:first_data]):
            return NOTHING
    if in_most(","):
        return ","
    return SPACES if in_most(" ") else NOTHING


def _is_one_column(data: Sequence[str], above: Sequence[str]) -> bool:
    """Returns whether lines such as `0,25` are one number each, and not two."""
    # Two whole numbers would never be written as -0,5 or as 1,05, nor with an exponent or without their comma.
    if any(re.search(r"^-0,|,0\d|[eE]", line) or "," not in line for line in data):
        return True
    firsts = [int(line.partition(",")[0].replace("−", "-")) for line in data]
    steps = {later - earlier for earlier, later in pairwise(firsts)}
    if len(steps) == 1 and steps != {0}:
        return False  # What comes before the comma is a count or a time.
    if header := next((line for line in reversed(above) if line.strip()), None):
        return len(split(header, ",")) == 1
    raise InputError(
        f"line {len(above) + 1}: {data[0]!r} may be one number or two; give --decimal comma or --decimal point"
    )
