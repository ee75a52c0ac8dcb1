"""The configuration part of a COMTRADE record (IEEE C37.111 of 1991, 1999 and 2013)."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

from drivers.errors import InputError
from drivers.recordings.recording import Trace

SAMPLE_TYPES = {"ASCII": "", "BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
MICROSECOND_DIGITS = 6  # The time stamps count nanoseconds if the start time has more decimals than this.


class Section(NamedTuple):
    """A part of a record that has one rate. Samples are numbered from 1."""

    rate_hz: float  # A rate of 0 leaves the timing to the time stamps.
    last_sample: int


@dataclass(frozen=True)
class Cfg:
    year: str
    analog: list[Trace]
    gains: list[float]
    offsets: list[float]
    status: list[Trace]
    sections: list[Section]
    start_utc_s: float | None
    data_type: str
    stamp_s: float  # One count of a time stamp is this long.


class _Lines:
    """Gives out the lines that are not blank. Each `expected` says in words what should come, for an error message."""

    def __init__(self, text: str, first: int) -> None:
        self._lines = [
            (n, line) for n, line in enumerate(re.split("\r\n|\r|\n", text), first) if line.strip("\x1a \t,")
        ]
        self._lines.reverse()
        self.number = first

    def __len__(self) -> int:
        return len(self._lines)

    def fields(self, expected: str, least: int = 1) -> list[str]:
        if not self._lines:
            raise InputError(f"line {self.number + 1}: the configuration ends, expected {expected}")
        self.number, line = self._lines.pop()
        fields = [field.strip("\x1a \t") for field in line.split(",")]
        if len(fields) < least:
            raise self.error(line, expected)
        return fields

    def leading_number(self, expected: str, whole: bool = False) -> float:
        """Takes a line that begins with a number, and returns that."""
        return self.value(self.fields(expected)[0], expected, whole)

    def peek(self, ahead: int) -> str:
        return self._lines[-1 - ahead][1].rstrip(", \t") if ahead < len(self._lines) else ""

    def value(self, text: str, expected: str, whole: bool = False) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or (whole and (value < 0 or value % 1)):
            raise self.error(text, expected)
        return value

    def error(self, got: str, expected: str) -> InputError:
        return InputError(f"line {self.number}: got {got[:60]!r}, expected {expected}")


def parse_cfg(text: str, first_line: int = 1) -> Cfg:
    # A 1991 record may name neither station nor device. Its first line gets a dash, so that it is not taken as blank.
    nameless = re.match(r"[ ,]*,[ ,]*[\r\n]", text)
    lines = _Lines(f"-{text}" if nameless else text, first_line)
    identity = lines.fields("the station's name")
    year = identity[2] if len(identity) > 2 and identity[2] else "1991"
    expected = "the numbers of channels, such as 8,4A,4D"
    counts = lines.fields(expected, 3)
    analogs, statuses = (int(lines.value(count.rstrip("AaDd"), expected, whole=True)) for count in counts[1:3])
    if analogs + statuses > len(lines):
        raise InputError(
            f"line {lines.number}: it claims {analogs + statuses} channels, and only {len(lines)} lines follow"
        )

    analog, gains, offsets = [], [], []
    for _ in range(analogs):
        fields = lines.fields("an analog channel, with its unit, multiplier and offset", 7)
        _, name, _, _, unit, gain, offset = fields[:7]
        analog.append(Trace(name, unit))
        gains.append(lines.value(gain, "the channel's multiplier"))
        offsets.append(lines.value(offset or "0", "the channel's offset"))
    status = [Trace(lines.fields("a status channel", 2)[1], is_status=True) for _ in range(statuses)]

    # The mains frequency may be left blank. If it is there, the line after it is the number of rates, with no comma.
    if "," not in lines.peek(1):
        lines.fields("the mains frequency")
    sections = _parse_sections(lines)
    start_date, start_time = lines.fields("the first sample's date and time", 2)[:2]
    lines.fields("the trigger's date and time", 2)
    expected = f"one of {', '.join(SAMPLE_TYPES)}"
    data_type = lines.fields(expected)[0].upper()
    if data_type not in SAMPLE_TYPES:
        raise lines.error(data_type, expected)

    # The older forms of the standard end sooner.
    multiplier = lines.leading_number("the time multiplier") if lines else 1.0
    zone = lines.fields("the time zone")[0] if lines else "0"
    _, _, decimals = start_time.partition(".")
    stamp_s = (multiplier or 1.0) * (1e-9 if len(decimals) > MICROSECOND_DIGITS else 1e-6)
    start_utc_s = _utc_s(start_date, start_time, year, zone)
    return Cfg(year, analog, gains, offsets, status, sections, start_utc_s, data_type, stamp_s)


def _parse_sections(lines: _Lines) -> list[Section]:
    """A record that claims no rates still has one line here, which gives its last sample."""
    count = int(lines.leading_number("the number of rates", whole=True))
    expected = "a rate and its last sample"
    sections = []
    for _ in range(max(1, count)):
        rate, last = lines.fields(expected, 2)[:2]
        sections.append(Section(lines.value(rate or "0", expected), int(lines.value(last, expected, whole=True))))
    return sections


def _utc_s(date: str, time: str, year: str, zone: str) -> float | None:
    """Returns None for a date that makes no sense, since the record's samples are still of use."""
    clock, _, fraction = time.partition(".")
    date_formats = ("%m/%d/%y", "%m/%d/%Y") if year == "1991" else ("%d/%m/%Y", "%d/%m/%y")
    for date_format in date_formats:
        try:
            moment = datetime.strptime(f"{date} {clock}", f"{date_format} %H:%M:%S").replace(tzinfo=UTC)
            if not 1900 < moment.year < 9000:
                return None
            return moment.timestamp() + float(f"0.{fraction}") - _ahead_of_utc_s(zone)
        except ValueError:
            continue
    return None


def _ahead_of_utc_s(zone: str) -> int:
    """Reads a zone such as `-5` or `+5h30`. Anything else is taken for UTC."""
    match = re.fullmatch(r"([+-]?)(\d{1,2})(?:h(\d\d))?", zone)
    if not match:
        return 0
    sign, hours, minutes = match.groups()
    seconds = 3600 * int(hours) + 60 * int(minutes or 0)
    return -seconds if sign == "-" else seconds
