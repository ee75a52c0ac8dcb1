"""Finds a table's decimal mark.

Most numbers fit only one mark, and the first lines then settle it. But `12` and `1,234` fit both. While there have been
only such numbers, the search goes on through the whole file. If none settles it, the columns are judged as a whole.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from drivers.errors import InputError
from drivers.recordings.table.cells import fitting_marks

_VOTES_ENOUGH = 2000
# With fewer numbers of the form 1,234 than this, it may be chance that none of them has lost a last zero.
_LEAST_MARKED_FOR_THOUSANDS = 20


class NumberCell(NamedTuple):
    line: int
    column: int
    text: str


class DecimalMark(NamedTuple):
    mark: str
    is_sure: bool  # It is not, if no number in the table has a mark.


@dataclass
class _Column:
    """What has been seen of a column in which every number fits both marks."""

    example: NumberCell | None = None  # It is the first that has a mark.
    marked: int = 0
    whole_digits: int = 0  # The longest number with no mark has so many digits. A zero has none.

    def add(self, cell: NumberCell) -> None:
        if re.search("[.,]", cell.text):
            self.example, self.marked = self.example or cell, self.marked + 1
        else:
            self.whole_digits = max(self.whole_digits, len(re.sub(r"\D", "", cell.text).lstrip("0")))

    def mark(self, delimiter: str) -> str:
        assert self.example
        written, other = (",", ".") if "," in self.example.text else (".", ",")
        if self.whole_digits > 3:  # Its thousands are not set apart.
            return written
        # A table with commas between its cells is from a land of decimal points, and one with semicolons is not.
        is_the_usual_mark = written == ("," if delimiter == ";" else ".")
        if is_the_usual_mark and (self.whole_digits == 0 or (delimiter == "," and self.whole_digits < 3)):
            return written
        if self.whole_digits == 3 and self.marked >= _LEAST_MARKED_FOR_THOUSANDS:
            return other
        raise InputError(
            f"line {self.example.line}: in {self.example.text!r} the mark may be a decimal one, or set thousands "
            "apart, and no other number tells; give --decimal comma or --decimal point"
        )


def find_decimal_mark(head: Iterable[NumberCell], rest: Iterator[NumberCell], delimiter: str) -> DecimalMark:
    """`rest` is read only as far as is needed."""
    columns: dict[int, _Column] = {}
    votes: Counter[str] = Counter()

    def weigh(cell: NumberCell) -> None:
        marks = fitting_marks(cell.text) if re.search("[.,]", cell.text) else ".,"
        if len(marks) == 1:
            votes[marks] += 1
        elif marks:
            columns.setdefault(cell.column, _Column()).add(cell)

    for cell in head:
        if votes.total() < _VOTES_ENOUGH:
            weigh(cell)
    while not votes and (later := next(rest, None)):
        weigh(later)
    if votes:
        return DecimalMark("," if votes[","] > votes["."] else ".", is_sure=True)

    marked = [column for column in columns.values() if column.example]
    # A column that can tell settles it for those that cannot.
    marked.sort(key=lambda column: column.whole_digits, reverse=True)
    return DecimalMark(marked[0].mark(delimiter), is_sure=True) if marked else DecimalMark(".", is_sure=False)
