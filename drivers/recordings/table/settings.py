"""Reads the keys and values above or beside a table, and the rates that they state."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from drivers.recordings.table.cells import fitting_marks, kind_of, to_number
from drivers.recordings.table.labels import MAX_LABEL_CHARS
from drivers.units import Quantity, Unit, seconds_in, unit_named

MAX_START_S = 1e3  # A larger start is no time on the file's own axis.
_MAX_CELLS = 20_000


class _Key(NamedTuple):
    pattern: str
    quantity: Quantity  # A value with no unit is of this.
    is_plain: bool  # A key that is not plain may mean something else, as `Sample time` may be the whole duration.


_KEYS = (
    _Key(
        r"sampl\w*[ _]?(?:interval|period)|increment|[tx] ?incr?|delta[ _]?[tx]|\bdt|time[ _]?step|hresolution"
        r"|abtastintervall|(?:[иі]нтервал|пер[иі]од|шаг|крок) (?:дискретиза|опрос|выбор|запис)\w+|采样(?:间隔|周期)",
        Quantity.TIME,
        is_plain=True,
    ),
    _Key(
        r"sampl\w*[ _]?(?:rate|freq(?:uency)?)|\bfs|^\W*(?:input )?rate|samples per sec\w*\.?|abtast(?:rate|frequenz)"
        r"|частота (?:дискретиза|опрос|опитув|выбор|вибір)\w+|采样频?率",
        Quantity.FREQUENCY,
        is_plain=True,
    ),
    _Key(r"sampl\w*[ _]?time|\binterval|\b[иі]нтервал", Quantity.TIME, is_plain=False),
)
# A key is followed by its number. The unit may come before that, in brackets or as a word, or after it.
_VALUE = (
    r"(?:\W*?[(\[](?P<bracketed>[^)\]]*)[)\]]|(?:_|, ?| in | )(?P<word>[^\W\d_][\w/]*))?[\s=:]*"
    r"(?:(?P<clock>\d+:\d\d:\d\d(?:[.,]\d+)?)"
    r"|(?P<number>[+-]?\d(?:[.,'’]?\d|[ \xa0\u202f](?=\d{3}\b))*+(?:\.(?!\w))?+(?:e[+-]?\d+)?+)(?![:-]\d)"
    r" ?(?P<after>[(\[][^)\]]*[)\]]|[\w/]*+(?! ?[:=]))?)"
)


class StatedRate(NamedTuple):
    text: str  # It is the setting as the file has it.
    rate_hz: float | None  # It is None if the setting cannot be read for sure, and `doubt` then says why.
    is_plain: bool
    digits: int = 0
    doubt: str = ""


class Settings:
    """A value may follow its key in the cell, in the next cell, or below it."""

    def __init__(self, rows: Sequence[Sequence[str]]) -> None:
        self._rows = rows
        self._pairs: list[tuple[str, str]] = []
        for row, below in zip(rows, [*rows[1:], []], strict=False):
            for column, cell in enumerate(row):
                if kind_of(cell) == "text" and len(self._pairs) < _MAX_CELLS:
                    self._pairs.append(_pair(row[column : column + 3], below[column : column + 1]))
                    self._pairs += _further_values(row[column:]) if column == 0 else []

    def text(self, key: str) -> str:
        """Returns the value of the first setting whose whole key matches this pattern."""
        for cell, value in self._pairs:
            if found := re.fullmatch(rf"[#% ]*(?:{key}) *(?:[:=] *(?P<value>.*))?", cell, re.IGNORECASE):
                return found["value"] or value
        return ""

    def row(self, key: str) -> Sequence[str]:
        """Returns the last row that begins with such a key. It may have a value above each column of the table."""
        return next((row for row in reversed(self._rows) if row and re.fullmatch(key, row[0], re.IGNORECASE)), ())

    def time_unit(self) -> str:
        return self.text("(horizontal|time|x|h) ?units?")

    def rates(self, decimal: str | None) -> list[StatedRate]:
        """`decimal` is the table's mark, if that is sure."""
        stated = (self._rate(found, key, decimal) for key in _KEYS for found in self._matches(key.pattern))
        return list(dict.fromkeys(rate for rate in stated if rate))

    def start_s(self) -> float:
        for found in self._matches(r"^(?:start|t0)"):
            unit_s = seconds_in(found["after"] or found["bracketed"] or "s")
            if unit_s and (marks := fitting_marks(found["number"] or "none of it")):
                start_s = to_number(found["number"], marks[0]) * unit_s
                return start_s if abs(start_s) < MAX_START_S else 0.0
        return 0.0

    def _matches(self, key: str) -> Iterator[re.Match[str]]:
        pattern = re.compile(f"(?:{key}){_VALUE}", re.IGNORECASE)
        for cell, value in self._pairs:
            found = pattern.search(cell) or pattern.search(f"{cell} {value}")
            # A word between the key and its number is its unit, or else it makes another key of it.
            if found and found.start() < len(cell) and (not found["word"] or unit_named(found["word"])):
                yield found

    def _rate(self, found: re.Match[str], key: _Key, decimal: str | None) -> StatedRate | None:
        """Returns None for a value of 0, or an absurd one. Instruments write such where a setting does not apply."""
        text, number = found[0].strip(), found["number"]
        if found["clock"]:
            hours, minutes, seconds = map(float, found["clock"].replace(",", ".").split(":"))
            interval_s = 3600 * hours + 60 * minutes + seconds
            return StatedRate(text, 1 / interval_s, key.is_plain) if 0 < interval_s < 1e30 else None

        unit_text = found["after"] or found["bracketed"] or found["word"] or ""
        unit = self._unit(unit_text, key)
        if unit is None or unit.quantity not in (Quantity.TIME, Quantity.FREQUENCY):
            return StatedRate(text, None, key.is_plain, doubt=f"its unit {unit_text!r} is not known")
        mark = _mark_of(number, decimal, unit)
        if mark is None:
            return StatedRate(text, None, key.is_plain, doubt=f"the mark in {number} may set thousands apart, or not")
        value = to_number(number, mark) * unit.factor
        if not 1e-30 < value < 1e30:
            return None
        digits = len(re.sub(r"\D", "", re.split("[eE]", number)[0]).lstrip("0"))
        rate_hz = 1 / value if unit.quantity is Quantity.TIME else value
        return StatedRate(text, float(f"{rate_hz:.12g}"), key.is_plain, digits)

    def _unit(self, text: str, key: _Key) -> Unit | None:
        if not text:
            unit_s = seconds_in(self.time_unit()) if key.quantity is Quantity.TIME else None
            return Unit(key.quantity, unit_s or 1.0)
        if unit_s := seconds_in(text):
            return Unit(Quantity.TIME, unit_s)
        # A rate may have only its prefix, as in `Sample rate: 10k`.
        return unit_named(text) or (unit_named(f"{text}Hz") if key.quantity is Quantity.FREQUENCY else None)


def _pair(cells: Sequence[str], below: Sequence[str]) -> tuple[str, str]:
    """Returns the first cell, and what may be its value."""
    cell, right, further = (text[:MAX_LABEL_CHARS] for text in (*cells, "", "")[:3])
    # Where commas part the cells, one within a number has cut it in two.
    if re.search(r"[:=]\s*\d+$", cell) and re.match(r"\d", right):
        cell, right = f"{cell},{right}", further
    elif re.fullmatch(r"\d+", right) and re.fullmatch(r"0\d\d|\d{3} ?[^\W\d][\w/]*", further):
        right = f"{right},{further}"
    elif re.match(r"[+-]?\d", right) and unit_named(further):
        right = f"{right} {further}"
    if re.search(r"\d$", cell) and unit_named(right):
        return f"{cell} {right}", ""
    neighbours = [other for other in (right, *below) if other]
    numbers = [other for other in neighbours if re.match(r"[+-]?\d", other)]
    return cell, next(iter(numbers or neighbours), "")[:MAX_LABEL_CHARS]


def _further_values(cells: Sequence[str]) -> list[tuple[str, str]]:
    """A key may be followed by a value for each channel."""
    key, *values = filter(None, cells)
    are_numbers = all(kind_of(value) == "number" and not re.fullmatch(r"0\d*", value) for value in values)
    return (
        [(key[:MAX_LABEL_CHARS], value[:MAX_LABEL_CHARS]) for value in dict.fromkeys(values[1:])] if are_numbers else []
    )


def _mark_of(number: str, table_mark: str | None, unit: Unit) -> str | None:
    """Returns the decimal mark with which to read a setting, or None if it may be either."""
    marks = fitting_marks(number)
    if len(marks) < 2 or not re.search("[.,]", number):
        return marks[:1] or None
    if "," in number:
        return table_mark
    # Programs often write their settings with a point, even above a table that has decimal commas.
    often_reaches_thousands = unit == Unit(Quantity.FREQUENCY, 1.0) or unit.factor < 1e-3
    return None if table_mark == "," or (table_mark is None and often_reaches_thousands) else "."
