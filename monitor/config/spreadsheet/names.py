"""Reads a name from a cell, and undoes what a spreadsheet does to names such as `1/3`.

Typed into a cell, `1/3` becomes the first of March or the third of January, and `11/13` can become November 2013. The
two numbers survive, but neither their order nor the sign between them does.
"""

import re
from collections.abc import Iterable
from datetime import date

# The two ends of a crossover have numbers that are no further apart than this, and the lower one is written first.
MAX_APART = 6
DATE_SERIALS = range(36526, 60000)  # A date from the year 2000 on becomes one of these when its format is taken away.
FIX = "format the column as text, and type the name again"

_MONTHS = (
    "jan січ янв sty",
    "feb лют фев lut fév",
    "mar mär mrz бер мар",
    "apr кві апр kwi avr",
    "may mai тра май мая maj",
    "jun чер июн cze juin",
    "jul лип июл lip juil",
    "aug сер авг sie aoû",
    "sep вер сен wrz",
    "oct okt жов окт paź",
    "nov лис ноя lis",
    "dec dez гру дек gru déc",
)
_WORD = r"([^\W\d]{3,4}|January|February|March|April|August|September|October|November|December)\.?"
_MIDNIGHT = r"(?:[ T]0?0:00(?::00)?)?"
_PAIR = re.compile(r"(\d{1,2})[-/.](\d{1,2})")

Pair = tuple[int, int]


def text_of(cell: object) -> str:
    """A spreadsheet holds `5` as the number 5.0, and some programs write it so."""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return re.sub(r"^(\d+)[.,]0$", r"\1", str(cell))


def pairs_in(cell: object) -> set[Pair]:
    """Returns each pair of numbers that a spreadsheet could have turned into this cell. A sound name has none."""
    if isinstance(cell, date):
        return _pairs_of(cell.day, cell.month, cell.year)
    text = str(cell)
    if match := re.fullmatch(rf"(\d{{4}})-(\d\d)-(\d\d){_MIDNIGHT}", text):
        return _pairs_of(int(match[3]), int(match[2]), int(match[1]))
    if match := re.fullmatch(rf"(\d\d?)([./-])(\d\d?)\2(\d{{4}}){_MIDNIGHT}", text):
        first, second, year = int(match[1]), int(match[3]), int(match[4])
        return _pairs_of(first, second, year) | _pairs_of(second, first, year)
    if (match := re.fullmatch(rf"(\d\d?)[-./ ] ?{_WORD}(?:[-./ ](\d+))?", text)) and (month := _month(match[2])):
        return _pairs_of(int(match[1]), month, int(match[3]) if match[3] else None)
    if (match := re.fullmatch(rf"{_WORD}[-./ ](\d\d?)", text)) and (month := _month(match[1])):
        return _pairs_of(int(match[2]), month, None)
    return set()


def _pairs_of(day: int, month: int, year: int | None) -> set[Pair]:
    """A month and a year, with no day, are stored as the first of that month."""
    pairs = [(day, month), (month, year % 100)] if day == 1 and year else [(day, month)]
    return {(min(pair), max(pair)) for pair in pairs}


def _month(word: str) -> int | None:
    return next((n for n, starts in enumerate(_MONTHS, 1) if word.casefold().startswith(tuple(starts.split()))), None)


class Names:
    """The names in one table. Those that are still text show how the others were spelt."""

    def __init__(self, cells: Iterable[object]) -> None:
        self._spellings: dict[Pair, set[str]] = {}
        self._dates: dict[Pair, set[str]] = {}
        self._follows_custom = True
        for cell in cells:
            if isinstance(cell, str) and (match := _PAIR.fullmatch(cell)):
                first, second = int(match[1]), int(match[2])
                self._spellings.setdefault((min(first, second), max(first, second)), set()).add(cell)
                self._follows_custom &= first < second and "/" in cell
            for pair in pairs_in(cell):
                self._dates.setdefault(pair, set()).add(str(cell))

    def read(self, cell: object, may_be_crossover: bool = False) -> str:
        """Raises ValueError where the name cannot be told."""
        text = text_of(cell)
        if not (pairs := pairs_in(cell)):
            is_serial = text.isdecimal() and len(text) == len(str(DATE_SERIALS.start)) and int(text) in DATE_SERIALS
            if not isinstance(cell, str | int | float) or is_serial or re.fullmatch(r"0[.,]\d+", text):
                raise ValueError(f"got {text}, which looks like a name turned into a date or a number; {FIX}")
            return text
        near = [(low, high) for low, high in pairs if 0 < high - low <= MAX_APART]
        names = {name for pair in pairs for name in self._spellings.get(pair, ())}
        if not names and may_be_crossover and self._follows_custom:
            names = {f"{low}/{high}" for low, high in near}
        # The first of March and the third of January in one table were two names, and nothing says which was which.
        if len(names) != 1 or any(len(self._dates.get(pair, ())) > 1 for pair in near):
            low, high = min(near or pairs)
            raise ValueError(
                f"got the date {text}, which may have been {low}/{high}, {high}/{low} or {low}-{high}; {FIX}"
            )
        return names.pop()
