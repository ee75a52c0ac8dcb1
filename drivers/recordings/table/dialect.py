"""What separates the cells of a table."""

import csv
import re
from collections.abc import Sequence
from itertools import pairwise

from drivers.errors import InputError

SPACES, NOTHING = " ", "\0"
_WITH_COMMA = re.compile(r"[+\-−]?\d+(,\d+)?([eE][+-]?\d+)?")
_DATA = re.compile(r"""[\s,;|"]*[+\-−.]?\d""")


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return re.split(r"[ \t]+(?![(\[])", line.strip())  # a unit in brackets stays with its name
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(delimiter)


def find_delimiter(lines: Sequence[str], decimal: str | None) -> str:
    """By the lines that begin with a number: titles and settings may hold anything."""
    data = [line.strip(" ") for line in lines if _DATA.match(line)] or [line for line in lines if line.strip()]
    bare = [re.sub(r'"[^"]*"', "0", line) for line in data]

    def in_most(text: str) -> bool:
        return 2 * sum(text in line for line in bare) > len(bare)

    for delimiter in (";", "|", "\t"):
        if in_most(delimiter) and not (delimiter == "\t" and in_most(",\t")):
            return delimiter
    whole_or_comma = [line for line in bare if all(map(_WITH_COMMA.fullmatch, line.split()))]
    if decimal == "," or (
        decimal is None and len(whole_or_comma) >= 0.9 * len(bare) and any("," in b for b in whole_or_comma)
    ):
        if in_most(" "):
            return SPACES
        if decimal or _is_one_column(whole_or_comma, lines[: lines.index(next(filter(_DATA.match, lines), lines[0]))]):
            return NOTHING
    return "," if in_most(",") else SPACES if in_most(" ") else NOTHING


def _is_one_column(data: Sequence[str], above: Sequence[str]) -> bool:
    """Whether lines such as `0,25` are one number each, or two."""
    if any(re.search(r"^-0,|,0\d|[eE]", line) or "," not in line for line in data):
        return True
    firsts = [int(line.partition(",")[0].replace("−", "-")) for line in data]
    if len({b - a for a, b in pairwise(firsts)} - {0}) == 1 and len(set(firsts)) == len(firsts):
        return False  # a count or a time
    if header := next((line for line in reversed(above) if line.strip()), None):
        return len(split(header, ",")) == 1
    raise InputError(
        f"line {len(above) + 1}: {data[0]!r} may be one number or two; give --decimal comma or --decimal point"
    )
