"""What the words above and beside a table say: names, units and the time base."""

import re
from collections.abc import Sequence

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
_VALUE = r"\W*?(?:[(\[]([^)\]]*)[)\]])?[\s=:]*([+-]?\d+(?:[.,]\d*)?(?:e[+-]?\d+)?) ?([\w/µ]*)"


def name_and_unit(label: str) -> tuple[str, str]:
    """`CH1 (mV)`, `CH1 [mV]` and `CH1, mV` are all CH1 in mV."""
    label = label.lstrip("#% ") or label
    label = label[1:] if re.match(r"'[=+\-@]", label) else label  # guarded against a spreadsheet
    match = re.fullmatch(r"(.*?)\s*[(\[]([^()\[\]]{1,12})[)\]]", label)
    if not match and (match := re.fullmatch(r"(.*?)\s*[,/]\s*(\S+)", label)) and not is_unit(match[2]):
        match = None
    return (match[1], unit_of(match[2])) if match else (label, "")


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
    words = (unit, *reversed(re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", name)))
    return next((TIME_UNITS[word.lower()] for word in words if word.lower() in TIME_UNITS), None)


class Settings:
    """Keys and values above or beside the table. A value may follow its key in the cell, in the next, or below it."""

    def __init__(self, rows: Sequence[Sequence[str]]) -> None:
        self._pairs = []
        for row, below in zip(rows, [*rows[1:], []], strict=False):
            for at, cell in enumerate(row):
                beside = [other for other in (*row[at + 1 : at + 2], *below[at : at + 1]) if other]
                numbers = [other for other in beside if re.match(r"[+-]?\d", other)]
                if kind_of(cell) == "text":
                    self._pairs.append((cell[:200], (numbers or beside or [""])[0][:200]))

    def text(self, key: str) -> str:
        return next((value for cell, value in self._pairs if re.fullmatch(key, cell, re.IGNORECASE)), "")

    def rate_hz(self) -> float | None:
        if interval := self._number(_INTERVAL):
            return float(f"{1 / (interval[0] * TIME_UNITS.get(interval[1].lower(), 1)):.12g}")
        if rate := self._number(_RATE):
            return rate[0] * {"k": 1e3, "K": 1e3, "к": 1e3, "M": 1e6, "G": 1e9}.get(rate[1][:1], 1)
        return None

    def start_s(self) -> float:
        start = self._number(r"^(?:start|t0)")
        return start[0] if start and abs(start[0]) < 1e3 else 0.0

    def _number(self, key: str) -> tuple[float, str] | None:
        for cell, value in self._pairs:
            for text in (cell, f"{cell} {value}"):
                match = re.search(key + _VALUE + r"\s*$", text, re.IGNORECASE)
                if match and 1e-30 < abs(number := float(match[2].replace(",", "."))) < 1e30:
                    return number, match[3] or match[1] or ""
        return None
