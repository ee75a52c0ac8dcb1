"""Finds what separates the cells of a table."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from drivers.errors import InputError
from drivers.units import unit_named

SPACES = " "
SPACES_BUT_AFTER_A_SIGN = "+ "  # Spaces part the cells, and `- 0.5` is one of them.
NOTHING = "\0"  # A table of one column has this as its delimiter.
MIN_COMMA_SHARE = 0.9  # Commas may be decimal ones if this share of the lines can be read so.
_NUMBER_WITH_COMMA = re.compile(r"[+\-−]?\d+(,\d+)?([eE][+-]?\d+)?")
_BEGINS_WITH_NUMBER = re.compile(r"""[\s,;|"]*+(?:[+\-−] *+)?[.,]?\d""")
_NUMBERED_CHANNEL = re.compile(r"\b(ch|channel|канал) ++(?=\d+\b(?![.,]))", re.IGNORECASE)  # `Ch  1` is one name.
_SIGN_APART = re.compile(r"(?<!\S)([+\-−]) ++(?=[.,]?\d)")
# It is a number that may have its thousands set apart by commas or by spaces, such as 1,234.5 or 1 234,5.
_ONE_NUMBER = {
    separator: re.compile(rf"(?:[+\-−] *)?(?:0|[1-9]\d{{0,2}}(?:{separator}\d{{3}})*)(?:{marks}\d+)?")
    for separator, marks in ((",", "[.]"), (" ", "[.,]"))
}
_LONGEST_COUNT_DIGITS = 20


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES_BUT_AFTER_A_SIGN:
        line, delimiter = _SIGN_APART.sub(r"\1", line), SPACES
    if delimiter == SPACES:
        line = _NUMBERED_CHANNEL.sub(r"\1", line) if line.lstrip()[:1].isalpha() else line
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

    first_data = next((index for index, line in enumerate(lines) if _BEGINS_WITH_NUMBER.match(line)), 0)
    header = next((line for line in reversed(lines[:first_data]) if line.strip()), None)
    if _commas_part_the_cells(data, header):
        return ","
    if any(_is_one_column_of_thousands(data, separator, header) for separator in _ONE_NUMBER):
        return NOTHING
    spaces = SPACES
    if _has_signs_apart(unquoted):
        spaces, unquoted = SPACES_BUT_AFTER_A_SIGN, [_SIGN_APART.sub(r"\1", line) for line in unquoted]

    comma_numbers = [line for line in unquoted if all(map(_NUMBER_WITH_COMMA.fullmatch, line.split()))]
    reads_with_commas = len(comma_numbers) >= MIN_COMMA_SHARE * len(unquoted) and any(
        "," in line for line in comma_numbers
    )
    if (decimal == "," and not in_most(",")) or (decimal != "." and reads_with_commas):
        if in_most(" "):
            return spaces
        if decimal or _is_one_column(comma_numbers, header, first_data + 1):
            return NOTHING
    if in_most(","):
        return ","
    return spaces if in_most(" ") else NOTHING


def _words(line: str) -> list[str]:
    return [word for word in re.split("[ \t]", line) if word]


def _commas_part_the_cells(data: Sequence[str], header: str | None) -> bool:
    """A comma beside a quote does. So do commas that give every row the header's width, where spaces do not."""
    if any(re.search(r'\d",|,"[+\-\d]', line) for line in data):
        return True
    if header is None or not any(len(line.split()) > 1 for line in data):
        return False
    width = len(split(header, ","))
    name, _, unit = header.partition(",")
    is_one_label = bool(name and unit_named(unit))  # Such as `Current, mA`.
    fit_commas = width > 1 and not is_one_label and all(len(split(line, ",")) == width for line in data)
    return fit_commas and any(len(_words(line)) != len(_words(header)) or " " not in line for line in data)


def _has_signs_apart(data: Sequence[str]) -> bool:
    """A lone dash may also mark a gap. It is a sign if the rows are no less alike in width when it is taken for one."""
    apart = Counter(len(line.split()) for line in data)
    joined = Counter(len(_SIGN_APART.sub(r"\1", line).split()) for line in data)
    return apart != joined and max(joined.values()) >= max(apart.values())


def _is_one_column_of_thousands(data: Sequence[str], separator: str, header: str | None) -> bool:
    """Returns whether lines such as `1,234.5` are one number each, and not two."""
    numbers = [_SIGN_APART.sub(r"\1", line) for line in data]
    if not all(map(_ONE_NUMBER[separator].fullmatch, numbers)) or not any(separator in line for line in numbers):
        return False
    if any(separator not in line or re.search(rf"\d{separator}0\d", line) for line in numbers):
        return True
    return header is not None and len(split(header, separator)) == 1 and not _counts(numbers, separator)


def _is_one_column(data: Sequence[str], header: str | None, first_line: int) -> bool:
    """Returns whether lines such as `0,25` are one number each, and not two."""
    # Two whole numbers would never be written as -0,5 or as 1,05, nor with an exponent or without their comma.
    if any(re.search(r"^-0,|,0\d|[eE]", line) or "," not in line for line in data):
        return True
    if _counts(data, ","):
        return False
    if header is not None:
        return len(split(header, ",")) == 1
    raise InputError(
        f"line {first_line}: {data[0][:40]!r} may be one number or two; give --decimal comma or --decimal point"
    )


def _counts(data: Sequence[str], separator: str) -> bool:
    """Returns whether what comes before the separator goes up or down in even steps, as a count or a time does."""
    firsts = [
        int("".join(line.partition(separator)[0][:_LONGEST_COUNT_DIGITS].replace("−", "-").split())) for line in data
    ]
    steps = {later - earlier for earlier, later in pairwise(firsts)}
    return len(steps) == 1 and steps != {0}
