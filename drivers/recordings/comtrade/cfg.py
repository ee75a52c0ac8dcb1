"""The configuration part of a COMTRADE record.

Its fields are known only by their places. One comma too many, as from a decimal comma, would shift them all, so each
line's fields are counted.
"""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

from drivers.errors import InputError
from drivers.recordings.recording import Trace, Transformer

SAMPLE_TYPES = {"ASCII": "", "BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
MAX_CHANNELS = 10_000
ANALOG_FIELDS_1991, ANALOG_FIELDS = 10, 13
STATUS_FIELDS = 5
_MOST_NOTES = 3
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
    mains_hz: float | None
    trigger_utc_s: float | None
    notes: list[str]


class _Analog(NamedTuple):
    label: Trace
    gain: float
    offset: float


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

    def exactly(self, count: int, expected: str) -> list[str]:
        """Takes a line with so many fields. Empty ones after them do no harm."""
        fields = self.fields(expected, count)
        if any(fields[count:]):
            raise InputError(f"line {self.number}: got {len(fields)} fields, expected {count}: {expected}")
        return fields[:count]

    def lone_number(self, expected: str, whole: bool = False) -> float:
        """Takes a line that holds one number. A comma in it can only be a decimal one."""
        return self.value(".".join(filter(None, self.fields(expected))), expected, whole)

    def moment(self, expected: str) -> tuple[str, str]:
        """Takes a line with a date and a time. A further comma can only be a decimal one."""
        date, *time = self.fields(expected, 2)
        return date, ".".join(filter(None, time))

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
    notes = []
    if counts[0].isdecimal() and counts[0].lstrip("0") != str(analogs + statuses).lstrip("0"):
        notes.append(f"line {lines.number} claims {counts[0][:20]} channels in all, and lists {analogs + statuses}")
    if analogs + statuses > len(lines):
        raise InputError(
            f"line {lines.number}: it claims {analogs + statuses} channels, and only {len(lines)} lines follow"
        )
    if analogs + statuses > MAX_CHANNELS:
        raise InputError(f"line {lines.number}: got {analogs + statuses} channels, expected up to {MAX_CHANNELS}")

    analog = [_parse_analog(lines, notes) for _ in range(analogs)]
    status = [_parse_status(lines) for _ in range(statuses)]

    # The mains frequency may be left blank. If it is there, the line after it is the number of rates, with no comma.
    mains_hz = (
        _number(".".join(filter(None, lines.fields("the mains frequency")))) if "," not in lines.peek(1) else None
    )
    sections = _parse_sections(lines)
    start_date, start_time = lines.moment("the first sample's date and time")
    trigger = lines.moment("the trigger's date and time")
    expected = f"one of {', '.join(SAMPLE_TYPES)}"
    data_type = lines.fields(expected)[0].upper()
    if data_type not in SAMPLE_TYPES:
        raise lines.error(data_type, expected)

    # The older forms of the standard end sooner.
    multiplier = lines.lone_number("the time multiplier") if lines else 1.0
    zone = lines.fields("the time zone")[0] if lines else "0"
    _, _, decimals = start_time.partition(".")
    stamp_s = (multiplier or 1.0) * (1e-9 if len(decimals) > MICROSECOND_DIGITS else 1e-6)
    return Cfg(
        year,
        [channel.label for channel in analog],
        [channel.gain for channel in analog],
        [channel.offset for channel in analog],
        status,
        sections,
        _utc_s(start_date, start_time, year, zone),
        data_type,
        stamp_s,
        mains_hz,
        _utc_s(*trigger, year, zone),
        notes[:_MOST_NOTES],
    )


def _parse_analog(lines: _Lines, notes: list[str]) -> _Analog:
    fields = lines.fields("an analog channel, with its unit, multiplier and offset", 7)
    _, name, _, _, unit, gain, offset, _skew, low, high, primary, secondary, side = (*fields, *[""] * 6)[:ANALOG_FIELDS]
    count = len(fields)
    while count > ANALOG_FIELDS_1991 and not fields[count - 1]:
        count -= 1
    ends_with_a_side = fields[count - 1].upper() in ("P", "S")
    if count >= ANALOG_FIELDS:
        is_in_place = side.upper() in ("P", "S") or (count == ANALOG_FIELDS and _number(side) is None)
    elif count == ANALOG_FIELDS_1991:
        is_in_place = not ends_with_a_side
    else:
        # It may only have been cut short. Then its multiplier has its point, or its limits are where they belong.
        limits = _number(low), _number(high)
        has_limits = limits[0] is not None and limits[1] is not None and limits[0] <= 0 < limits[1]
        is_in_place = not ends_with_a_side and ("." in gain or (has_limits and count > ANALOG_FIELDS_1991))
    if not is_in_place:
        raise InputError(
            f"line {lines.number}: got {len(fields)} fields, expected {ANALOG_FIELDS_1991} or {ANALOG_FIELDS}, "
            "of which the 13th is P or S; a decimal comma, or a comma in a name, adds one"
        )
    if len(fields) not in (ANALOG_FIELDS_1991, ANALOG_FIELDS) and count not in (ANALOG_FIELDS_1991, ANALOG_FIELDS):
        notes.append(f"line {lines.number} has {len(fields)} fields; those that scale the values are in their places")

    ratio = _number(primary), _number(secondary)
    transformer = Transformer(ratio[0], ratio[1], side.upper() == "S") if ratio[0] and ratio[1] else None
    return _Analog(
        Trace(name, "" if unit.lower() == "none" else unit, transformer=transformer),
        lines.value(gain, "the channel's multiplier"),
        lines.value(offset or "0", "the channel's offset"),
    )


def _parse_status(lines: _Lines) -> Trace:
    """A status channel has no numbers to shift, so further commas are taken as part of its name."""
    fields = lines.fields("a status channel", 2)
    while len(fields) > STATUS_FIELDS and not fields[-1]:
        fields.pop()
    if len(fields) >= ANALOG_FIELDS_1991:
        raise InputError(f"line {lines.number}: got {len(fields)} fields, expected a status channel, which has 3 or 5")
    return Trace(",".join(fields[1 : max(2, len(fields) - 3)]), is_status=True)


def _number(text: str) -> float | None:
    try:
        return number if math.isfinite(number := float(text)) else None
    except ValueError:
        return None


def _parse_sections(lines: _Lines) -> list[Section]:
    """A record that claims no rates still has one line here, which gives its last sample."""
    count = int(lines.lone_number("the number of rates", whole=True))
    expected = "a rate and its last sample"
    sections = []
    for _ in range(max(1, count)):
        rate, last = lines.exactly(2, expected)
        sections.append(Section(lines.value(rate or "0", expected), int(lines.value(last, expected, whole=True))))
        if sections[-1].rate_hz < 0:
            raise lines.error(rate, expected)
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
