"""The configuration part of a COMTRADE record (IEEE C37.111 of 1991, 1999 and 2013)."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime

from drivers.errors import InputError
from drivers.recordings.recording import Trace

SAMPLE_TYPES = {"ASCII": "", "BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}


@dataclass(frozen=True)
class Cfg:
    year: str
    analog: list[Trace]
    gains: list[float]
    offsets: list[float]
    status: list[Trace]
    sections: list[
        tuple[float, int]
    ]  # each rate, and the number of its last sample; a rate of 0 leaves it to the stamps
    start_utc_s: float | None
    data_type: str
    stamp_s: float  # what one count of a time stamp is


class _Lines:
    def __init__(self, text: str, first: int) -> None:
        self._lines = [
            (n, line) for n, line in enumerate(re.split("\r\n|\r|\n", text), first) if line.strip("\x1a \t,")
        ]
        self._lines.reverse()
        self.number = first

    def __len__(self) -> int:
        return len(self._lines)

    def fields(self, what: str, least: int = 1) -> list[str]:
        if not self._lines:
            raise InputError(f"line {self.number + 1}: the configuration ends, expected {what}")
        self.number, line = self._lines.pop()
        fields = [field.strip("\x1a \t") for field in line.split(",")]
        if len(fields) < least:
            raise self.error(line, what)
        return fields

    def peek(self, ahead: int) -> str:
        return self._lines[-1 - ahead][1].rstrip(", \t") if ahead < len(self._lines) else ""

    def value(self, text: str, what: str, whole: bool = False) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or (whole and (value < 0 or value % 1)):
            raise self.error(text, what)
        return value

    def error(self, got: str, what: str) -> InputError:
        return InputError(f"line {self.number}: got {got[:60]!r}, expected {what}")


def parse_cfg(text: str, first_line: int = 1) -> Cfg:
    nameless = re.match(r"[ ,]*,[ ,]*[\r\n]", text)  # a 1991 record may name neither station nor device
    lines = _Lines(f"-{text}" if nameless else text, first_line)
    identity = lines.fields("the station's name")
    year = identity[2] if len(identity) > 2 and identity[2] else "1991"
    counts = lines.fields(what := "the numbers of channels, such as 8,4A,4D", 3)
    analogs, statuses = (int(lines.value(count.rstrip("AaDd"), what, whole=True)) for count in counts[1:3])
    if analogs + statuses > len(lines):
        raise InputError(
            f"line {lines.number}: it claims {analogs + statuses} channels, and only {len(lines)} lines follow"
        )

    analog, gains, offsets = [], [], []
    for _ in range(analogs):
        fields = lines.fields("an analog channel, with its unit, multiplier and offset", 7)
        analog.append(Trace(fields[1], fields[4]))
        gains.append(lines.value(fields[5], "the channel's multiplier"))
        offsets.append(lines.value(fields[6] or "0", "the channel's offset"))
    status = [Trace(lines.fields("a status channel", 2)[1], is_status=True) for _ in range(statuses)]

    if "," not in lines.peek(1):
        lines.fields("the mains frequency")  # it may be left blank
    sections = []
    for _ in range(max(1, int(lines.value(lines.fields(what := "the number of rates")[0], what, whole=True)))):
        rate, last = lines.fields(what := "a rate and its last sample", 2)[:2]
        sections.append((lines.value(rate or "0", what), int(lines.value(last, what, whole=True))))
    start = lines.fields("the first sample's date and time", 2)
    lines.fields("the trigger's date and time", 2)
    data_type = lines.fields(what := f"one of {', '.join(SAMPLE_TYPES)}")[0].upper()
    if data_type not in SAMPLE_TYPES:
        raise lines.error(data_type, what)
    multiplier = lines.value(lines.fields(what := "the time multiplier")[0], what) if lines else 1.0
    stamp_s = (multiplier or 1.0) * (1e-9 if len(start[1].partition(".")[2]) > 6 else 1e-6)
    zone = lines.fields("the time zone")[0] if lines else "0"
    return Cfg(
        year, analog, gains, offsets, status, sections, _utc_s(start[0], start[1], year, zone), data_type, stamp_s
    )


def _utc_s(date: str, time: str, year: str, zone: str) -> float | None:
    """A record with no sound date still has its samples."""
    clock, _, fraction = time.partition(".")
    east = re.fullmatch(r"([+-]?)(\d{1,2})(?:h(\d\d))?", zone)
    east_s = (-1 if east[1] == "-" else 1) * (3600 * int(east[2]) + 60 * int(east[3] or 0)) if east else 0
    for form in ("%m/%d/%y", "%m/%d/%Y") if year == "1991" else ("%d/%m/%Y", "%d/%m/%y"):
        try:
            moment = datetime.strptime(f"{date} {clock}", f"{form} %H:%M:%S").replace(tzinfo=UTC)
            return moment.timestamp() + float(f"0.{fraction}") - east_s if 1900 < moment.year < 9000 else None
        except ValueError:
            continue
    return None
