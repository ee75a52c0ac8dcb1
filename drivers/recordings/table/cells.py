"""What one cell holds."""

import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Literal

from drivers.errors import InputError

Kind = Literal["empty", "gap", "number", "stamp", "date", "clock", "text"]

_GAPS = re.compile(r"[+-]?(nan|inf|infinity|∞)|n/?a|null|none|-+|#(n/a|div/0!|value!|ref!|num!)", re.IGNORECASE)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED_MONTH = re.compile(
    rf"(?:(\d\d?)[ -])?({'|'.join(_MONTHS)})[a-z]*\.?[ -](?:(\d\d?),? )?(\d{{4}}|\d\d)\b", re.IGNORECASE
)
_NUMBER = re.compile(r"[+\-−]?(?:\d[\d.,'’ \xa0\u202f]*|[.,]\d+)(?:[eE][+\-−]?\d+)?", re.ASCII)
_DATE = r"(\d{1,4})[-/.](\d{1,2})[-/.](\d{2,4})"
_CLOCK = r"(\d+):(\d\d)(?::(\d\d))?(?:[.,:](\d+))? ?([AaPp][Mm])?"
_ZONE = r" ?(?:Z|UTC|([+-])(\d\d):?(\d\d)?)?"
_PATTERNS: dict[Kind, re.Pattern[str]] = {
    "stamp": re.compile(f"{_DATE}(?:T|,? +|_){_CLOCK}{_ZONE}", re.ASCII),
    "date": re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?", re.ASCII),
    "clock": re.compile(_CLOCK, re.ASCII),
    "number": _NUMBER,
}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{other}'’ \xa0\u202f]\d{{3}})+(?:\{mark}\d*)?")
    for mark, other in ((".", ","), (",", "."))
}


def clean(cell: str) -> str:
    """Without its padding, and with a date that names its month written in numbers."""
    cell = cell.strip(" \t\xa0\u202f\u200b\ufeff\x1a")
    if (date := _NAMED_MONTH.match(cell)) and (day := date[1] or date[3]):
        return f"{day}.{_MONTHS.index(date[2].lower()) + 1}.{date[4]}{cell[date.end() :]}"
    return cell


def kind_of(cell: str) -> Kind:
    if not cell:
        return "empty"
    if _GAPS.fullmatch(cell):
        return "gap"
    return next((kind for kind, pattern in _PATTERNS.items() if pattern.fullmatch(cell)), "text")


def decimal_mark(numbers: Iterable[str]) -> str:
    """A comma, unless some number can only be read with a point."""
    votes = {".": 0, ",": 0}
    commas = False
    for cell in numbers:
        commas |= "," in cell
        if marks := re.findall("[.,]", cell):
            other = "." if marks[-1] == "," else ","
            votes[marks[-1]] += not _GROUPED[other].fullmatch(cell)
    return "," if votes[","] > votes["."] or (commas and not votes["."]) else "."


def to_number(cell: str, mark: str) -> float:
    """Raises ValueError."""
    cell = clean(cell).replace("−", "-")
    if not cell or _GAPS.fullmatch(cell):
        return math.nan
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^-\d\{mark}]", "", cell)
    elif not _NUMBER.fullmatch(cell) or (mark == "," and "." in cell):
        raise ValueError(cell)
    return float(cell.replace(mark, "."))


class Clock:
    """Reads dates and times of day as seconds since the first of them."""

    def __init__(self, samples: Iterable[str]) -> None:
        dates = [date for cell in samples if (date := re.match(_DATE, cell))]
        self._day_first = not any(int(date[2]) > 12 for date in dates)
        # 01/02/2026 may be either month. That leaves the date unknown, and the steps as they are.
        self._doubtful = self._day_first and all("/" in d[0] and len(d[1]) < 3 and int(d[1]) <= 12 for d in dates)
        self._date: tuple[str, ...] | None = None
        self._day_s = self._last_s = 0
        self._first_s: int | None = None
        self.origin_utc_s: float | None = None

    def seconds(self, cell: str) -> float:
        """Raises ValueError."""
        if not cell or _GAPS.fullmatch(cell):
            return math.nan
        stamp = _PATTERNS["stamp"].fullmatch(cell)
        if not (match := stamp or _PATTERNS["clock"].fullmatch(cell)):
            raise ValueError(cell)
        hours, minutes, seconds, fraction, half = match.groups()[3:8] if stamp else match.groups()
        if seconds is None and fraction and not stamp:  # a spreadsheet's mm:ss.0
            hours, minutes, seconds = "0", hours, minutes
        hour = int(hours) % 12 + 12 * (half.lower() == "pm") if half else int(hours)
        time_s = 3600 * hour + 60 * int(minutes) + int(seconds or 0)
        if stamp:
            self._turn_to(stamp.groups()[:3])
            if stamp[9]:
                time_s -= int(f"{stamp[9]}1") * (3600 * int(stamp[10]) + 60 * int(stamp[11] or 0))
        elif time_s < self._last_s - 43200:  # past midnight
            self._day_s += 86400
        self._last_s = time_s
        if self._first_s is None:
            self._first_s = self._day_s + time_s
            self.origin_utc_s = self._first_s if stamp and not self._doubtful else None
        return self._day_s + time_s - self._first_s + float(f"0.{fraction or 0}")

    def _turn_to(self, date: tuple[str, ...]) -> None:
        if date == self._date:
            return
        a, b, c = map(int, date)
        year, month, day = (a, b, c) if len(date[0]) > 2 else (c, b, a) if self._day_first else (c, a, b)
        if self._doubtful and self._date:
            self._day_s += 86400
        else:
            year += 2000 * (year < 100)
            if not 1900 < year < 9000:
                raise ValueError(year)
            self._day_s = int(datetime(year, month, day, tzinfo=UTC).timestamp())
        self._date = date


def refusal(line: int, cell: str, wanted: str) -> InputError:
    return InputError(f"line {line}: got {clean(cell)[:40]!r}, expected {wanted}")
