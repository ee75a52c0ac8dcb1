"""Tells what one cell of a table holds, and reads it as a number or as a time."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Literal

from drivers.errors import InputError

# A gap is a word for a missing value. A stamp is a date with a time of day, and a clock is a time of day alone.
Kind = Literal["empty", "gap", "number", "stamp", "date", "clock", "text"]

DAY_S = 86400
MIN_YEAR, MAX_YEAR = 1900, 9000

_GAPS = re.compile(r"[+-]?(nan|inf|infinity|∞)|n/?a|null|none|-+|#(n/a|div/0!|value!|ref!|num!)", re.IGNORECASE)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED_MONTH = re.compile(
    rf"(?:(\d\d?)[ -])?({'|'.join(_MONTHS)})[a-z]*\.?[ -](?:(\d\d?),? )?(\d{{4}}|\d\d)\b", re.IGNORECASE
)
_NUMBER = re.compile(r"(?:[+\-−] *)?(?:\d[\d.,'’ \xa0\u202f]*|[.,]\d+)(?:[eE][+\-−]?\d+)?", re.ASCII)
_DATE = r"(\d{1,4})[-/.](\d{1,2})[-/.](\d{2,4})"
_CLOCK = r"(?P<hours>\d+):(?P<minutes>\d\d)(?::(?P<seconds>\d\d))?(?:[.,:](?P<fraction>\d+))? ?(?P<am_pm>[AaPp][Mm])?"
_ZONE = r" ?(?:Z|UTC|(?P<zone_sign>[+-])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?"
_PATTERNS: dict[Kind, re.Pattern[str]] = {
    "stamp": re.compile(f"{_DATE}(?:T|,? +|_){_CLOCK}{_ZONE}", re.ASCII),
    "date": re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?", re.ASCII),
    "clock": re.compile(_CLOCK, re.ASCII),
    "number": _NUMBER,
}
# For each decimal mark, this matches a number whose thousands are set apart, such as 1,234.5 or 1 234,5.
GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{other}'’ \xa0\u202f]\d{{3}})+(?:\{mark}\d*)?")
    for mark, other in ((".", ","), (",", "."))
}


def clean(cell: str) -> str:
    """Returns the cell without its padding, and with a date that names its month written in numbers."""
    cell = cell.strip(" \t\xa0\u202f\u200b\ufeff\x1a")
    if date := _NAMED_MONTH.match(cell):
        day_before, month, day_after, year = date.groups()
        if day := day_before or day_after:
            return f"{day}.{_MONTHS.index(month.lower()) + 1}.{year}{cell[date.end() :]}"
    return cell


def kind_of(cell: str) -> Kind:
    if not cell:
        return "empty"
    if _GAPS.fullmatch(cell):
        return "gap"
    return next((kind for kind, pattern in _PATTERNS.items() if pattern.fullmatch(cell)), "text")


def fitting_marks(number: str) -> str:
    """Returns the decimal marks with which a number can be read. Both fit `12` and `1,234`."""
    marks = ""
    for mark in ".,":
        with suppress(ValueError):
            to_number(number, mark)
            marks += mark
    return marks


def to_number(cell: str, mark: str) -> float:
    """Reads a number with this decimal mark. It returns NaN for a gap, and raises ValueError for anything else."""
    cell = clean(cell).replace("−", "-")
    if not cell or _GAPS.fullmatch(cell):
        return math.nan
    if cell[0] in "+-":  # Some loggers set the sign apart from the digits.
        cell = cell[0] + cell[1:].lstrip(" ")
    if GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^-\d\{mark}]", "", cell)
    elif not _NUMBER.fullmatch(cell) or (mark == "," and "." in cell):
        raise ValueError(cell)
    return float(cell.replace(mark, "."))


class Clock:
    """Reads dates and times of day as seconds since the first of them."""

    def __init__(self, samples: Iterable[str]) -> None:
        matches = [match for cell in samples if (match := re.match(_DATE, cell))]
        dates = [match.groups() for match in matches]
        all_slashed = all("/" in match.group() for match in matches)
        self._day_first = all(int(second) <= 12 for _, second, _ in dates)
        first_may_be_month = all(len(first) <= 2 and int(first) <= 12 for first, _, _ in dates)
        # 01/02/2026 may be in either month. That leaves the date unknown, and the steps as they are.
        self._date_is_ambiguous = self._day_first and all_slashed and first_may_be_month
        self._date: tuple[str, ...] | None = None
        self._day_start_s = 0
        self._last_time_of_day_s = 0
        self._first_s: int | None = None
        self.origin_utc_s: float | None = None

    def seconds(self, cell: str) -> float:
        """Reads the next time. It returns NaN for a gap, and raises ValueError for what is no time."""
        if not cell or _GAPS.fullmatch(cell):
            return math.nan
        stamp = _PATTERNS["stamp"].fullmatch(cell)
        match = stamp or _PATTERNS["clock"].fullmatch(cell)
        if not match:
            raise ValueError(cell)
        time_of_day_s = _whole_seconds(match, has_date=stamp is not None)
        if stamp:
            self._turn_to(stamp.groups()[:3])
            time_of_day_s -= _ahead_of_utc_s(stamp)
        elif time_of_day_s < self._last_time_of_day_s - DAY_S / 2:  # Midnight has passed.
            self._day_start_s += DAY_S
        self._last_time_of_day_s = time_of_day_s

        whole_s = self._day_start_s + time_of_day_s
        if self._first_s is None:
            self._first_s = whole_s
            self.origin_utc_s = whole_s if stamp and not self._date_is_ambiguous else None
        return whole_s - self._first_s + float(f"0.{match['fraction'] or 0}")

    def _turn_to(self, date: tuple[str, ...]) -> None:
        if date == self._date:
            return
        if self._date_is_ambiguous and self._date:
            self._day_start_s += DAY_S
        else:
            self._day_start_s = self._midnight_utc_s(date)
        self._date = date

    def _midnight_utc_s(self, date: tuple[str, ...]) -> int:
        if len(date[0]) > 2:
            year, month, day = map(int, date)
        elif self._day_first:
            day, month, year = map(int, date)
        else:
            month, day, year = map(int, date)
        if year < 100:
            year += 2000
        if not MIN_YEAR < year < MAX_YEAR:
            raise ValueError(year)
        return int(datetime(year, month, day, tzinfo=UTC).timestamp())


def _whole_seconds(clock: re.Match[str], has_date: bool) -> int:
    """Returns the whole seconds since midnight."""
    hours, minutes, seconds = int(clock["hours"]), int(clock["minutes"]), int(clock["seconds"] or 0)
    if clock["seconds"] is None and clock["fraction"] and not has_date:  # A spreadsheet writes times as mm:ss.0.
        hours, minutes, seconds = 0, hours, minutes
    if clock["am_pm"]:
        hours = hours % 12 + (12 if clock["am_pm"].lower() == "pm" else 0)
    return 3600 * hours + 60 * minutes + seconds


def _ahead_of_utc_s(stamp: re.Match[str]) -> int:
    if not stamp["zone_sign"]:
        return 0
    seconds = 3600 * int(stamp["zone_hours"]) + 60 * int(stamp["zone_minutes"] or 0)
    return -seconds if stamp["zone_sign"] == "-" else seconds


def refusal(line: int, cell: str, wanted: str) -> InputError:
    return InputError(f"line {line}: got {clean(cell)[:40]!r}, expected {wanted}")
