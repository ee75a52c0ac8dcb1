"""Reads the words above and beside a table: names, units and the time base."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from drivers.recordings.table.cells import kind_of

_SECONDS = {
    1.0: "s sec secs second seconds с сек",
    1e-3: "ms msec millis millisecond milliseconds мс",
    1e-6: "us µs μs usec micros microsecond microseconds мкс",
    1e-9: "ns nsec nanosecond nanoseconds нс",
    1e-12: "ps",
    60.0: "min minute minutes мин хв",
    3600.0: "h hour hours ч год",
}
TIME_UNITS = {word: seconds for seconds, words in _SECONDS.items() for word in words.split()}
_UNIT = re.compile(
    r"[kmuµμnкм]?(v|a|w|hz|ohm|ω|в|а|вт|гц|ом|volts?|amps?|ampere?s?|ampt)|%|°[cfс]?|db\w*|sequence|counts?|-|",
    re.IGNORECASE,
)
_SPELT_OUT = {"volt": "V", "volts": "V", "amp": "A", "amps": "A", "ampere": "A", "amperes": "A", "ampt": "A", "-": ""}
_TIME = re.compile(
    r"(^|[\W_])(time|timestamp|datetime|date|elapsed|x-axis|zeit|temps|tiempo|время|час|дата)|^(seconds?|millis|micros)$"
)
_MAYBE_TIME = re.compile(r"(t|x|s|ms|us|source)([\W_].*)?|")
_INDEX = re.compile(
    r"(index|idx|sample|samples|sequence|seq|point|points|record|scan|no|nr|num|number|n|i|#|№)([\W_].*)?|"
)
_INTERVAL = r"(?:sampl\w* ?(?:interval|period|time)|increment|[tx] ?incr?|delta[ _]?[tx]|\bdt|time ?step|\binterval)"
_RATE = r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfs|^\W*rate(?:_hz)?|частота дискретиза\w+)"
# A setting's key is followed by its number. The unit may come before that in brackets, or after it.
_VALUE = (
    r"\W*?(?:[(\[](?P<unit_before>[^)\]]*)[)\]])?[\s=:]*"
    r"(?P<number>[+-]?\d+(?:[.,]\d*)?(?:e[+-]?\d+)?) ?(?P<unit_after>[\w/µ]*)"
)
_RATE_PREFIXES = {"k": 1e3, "K": 1e3, "к": 1e3, "M": 1e6, "G": 1e9}
_MAX_SETTING_CHARS = 200
MAX_START_S = 1e3  # A larger start is no time on the file's own axis.


class _Quantity(NamedTuple):
    number: float
    unit: str


def name_and_unit(label: str) -> tuple[str, str]:
    """`CH1 (mV)`, `CH1 [mV]` and `CH1, mV` are all CH1 in mV."""
    label = label.lstrip("#% ") or label
    if re.match(r"'[=+\-@]", label):  # The quote only guards the label against a spreadsheet.
        label = label[1:]
    if bracketed := re.fullmatch(r"(.*?)\s*[(\[]([^()\[\]]{1,12})[)\]]", label):
        name, unit = bracketed.groups()
        return name, unit_of(unit)
    if separated := re.fullmatch(r"(.*?)\s*[,/]\s*(\S+)", label):
        name, unit = separated.groups()
        if is_unit(unit):
            return name, unit_of(unit)
    return label, ""


def unit_of(cell: str) -> str:
    cell = cell.strip("()[] ")
    return _SPELT_OUT.get(cell.lower(), cell)


def is_unit(cell: str) -> bool:
    return bool(re.fullmatch(r"[(\[].*[)\]]", cell) or _UNIT.fullmatch(cell) or cell.lower() in TIME_UNITS)


def is_time(name: str, unit: str) -> bool:
    return unit.lower() != "sequence" and bool(_TIME.search(name.lower()) or unit.lower() in TIME_UNITS)


def may_be_time(name: str) -> bool:
    return bool(_MAYBE_TIME.fullmatch(name.lower()))


def may_be_index(name: str) -> bool:
    return bool(_INDEX.fullmatch(name.lower())) or may_be_time(name)


def time_unit_s(name: str, unit: str) -> float | None:
    """Returns the seconds in a column's unit of time. That may also be a word of its name, as in `time_ms`."""
    words = (unit, *reversed(re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", name)))
    return next((TIME_UNITS[word.lower()] for word in words if word.lower() in TIME_UNITS), None)


class Settings:
    """Keys and values above or beside the table. A value may follow its key in the cell, in the next, or below it."""

    def __init__(self, rows: Sequence[Sequence[str]]) -> None:
        self._pairs = []
        for row, below in zip(rows, [*rows[1:], []], strict=False):
            for column, cell in enumerate(row):
                if kind_of(cell) != "text":
                    continue
                right_and_below = [*row[column + 1 : column + 2], *below[column : column + 1]]
                neighbours = [other for other in right_and_below if other]
                numbers = [other for other in neighbours if re.match(r"[+-]?\d", other)]
                value = next(iter(numbers or neighbours), "")
                self._pairs.append((cell[:_MAX_SETTING_CHARS], value[:_MAX_SETTING_CHARS]))

    def text(self, key: str) -> str:
        return next((value for cell, value in self._pairs if re.fullmatch(key, cell, re.IGNORECASE)), "")

    def rate_hz(self) -> float | None:
        if interval := self._quantity(_INTERVAL):
            interval_s = interval.number * TIME_UNITS.get(interval.unit.lower(), 1)
            return float(f"{1 / interval_s:.12g}")
        if rate := self._quantity(_RATE):
            return rate.number * _RATE_PREFIXES.get(rate.unit[:1], 1)
        return None

    def start_s(self) -> float:
        start = self._quantity(r"^(?:start|t0)")
        return start.number if start and abs(start.number) < MAX_START_S else 0.0

    def _quantity(self, key: str) -> _Quantity | None:
        """Returns the first setting whose key matches this pattern, and whose number is neither 0 nor absurd."""
        for cell, value in self._pairs:
            for text in (cell, f"{cell} {value}"):
                if match := re.search(key + _VALUE + r"\s*$", text, re.IGNORECASE):
                    number = float(match["number"].replace(",", "."))
                    if 1e-30 < abs(number) < 1e30:
                        return _Quantity(number, match["unit_after"] or match["unit_before"] or "")
        return None
