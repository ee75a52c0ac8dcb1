"""Finds the samples among the lines that a board prints.

A line has no checksum, so all that can be checked is its *shape*: how many numbers it has, and their labels if any. A
board's usual shape is learned from its first lines. A line of any other shape is passed over, whether it is a banner,
a line that was cut short, or two that a reset ran together. A board that prints "error: 5" in place of its reading must
not be believed however long it goes on, so a shape that is well known gives way only to one that adds columns to it.
"""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

MAX_LINE_BYTES = 4096
LINES_TO_LEARN = 2  # So many lines in a row with one shape make it the usual one.
LINES_TO_LEARN_ANOTHER = 10  # It takes so many to replace that. A shape that has had as many lines is well known.

_LINE_END = re.compile(rb"[\r\n]")
_LABEL = re.compile(r"""["']?([A-Za-z_][\w.]*)["']?\s*[:=]\s*""")  # Plotters take such lines as "volts:1.2, amps:0.3".
_UNIT = re.compile(r"(?<=\d) ?([mk]?[VAW]|Hz|C|%)(?=$|[\s,;|])")
_DEGREE_SIGN = "°".encode()
_BRACKETS = "[](){}"  # MicroPython prints a list, a tuple or a dict within these.
_SURE_SEPARATOR = re.compile(r"[;|]|\t+")
_SPACE_AS_SEPARATOR = re.compile(r"[^\s,] +[^\s,]")
_NOT_A_NUMBER = ("", "ovf", "none", "null")  # Arduino prints the second for a number that is too large.
_CUT_SAMPLE = re.compile(rb"\s*[-+.(\[]*\d")  # A line that begins like a number was meant as a sample.


class Shape(NamedTuple):
    columns: int
    labels: tuple[str, ...]
    units: tuple[str, ...] = ()

    def extends(self, other: "Shape") -> bool:
        """Whether it has the other's columns, and then some more."""
        return self.columns > other.columns and all(
            own[: len(others)] == others if others else not own
            for own, others in ((self.labels, other.labels), (self.units, other.units))
        )

    def has_labels(self, wanted: Mapping[int, str]) -> bool:
        """`wanted` is by the column's index."""
        labels = dict(enumerate(self.labels)) if len(self.labels) == self.columns else {}
        return wanted.items() <= labels.items()


class Sample(NamedTuple):
    numbers: list[float]
    lost_before: int  # So many lines just before this one were damaged samples.


def parsed(line: bytes) -> tuple[Shape, list[float]] | None:
    """Returns None unless the line holds nothing but numbers, their separators, their labels and their units."""
    text = line.replace(_DEGREE_SIGN, b"").decode("ascii", "replace").strip().strip(_BRACKETS)
    if text.startswith("|") and text.endswith("|"):  # These bars frame a row of a table, and separate nothing.
        text = text[1:-1]
    labels: tuple[str, ...] = ()
    if ":" in text or "=" in text:
        labels, text = tuple(_LABEL.findall(text)), _LABEL.sub("", text)
    if units := tuple(_UNIT.findall(text)):
        text = _UNIT.sub("", text)
    text = text.rstrip(",;| \t")
    try:
        numbers = [_number(field) for field in _fields(text)]
    except ValueError:
        return None
    return (Shape(len(numbers), labels, units), numbers) if text else None


def _fields(text: str) -> list[str]:
    """A comma separates the numbers only where nothing else does. Otherwise it is a decimal comma."""
    if _SURE_SEPARATOR.search(text):
        return [field.strip(", ") for field in _SURE_SEPARATOR.split(text)]
    if _SPACE_AS_SEPARATOR.search(text):
        return [field.strip(",") for field in text.split()]
    return text.split(",")


def _number(field: str) -> float:
    if "_" in field:  # Python would read 1_0 as ten.
        raise ValueError(field)
    try:
        return float(field.replace(",", "."))
    except ValueError:
        if field.strip().lower() in _NOT_A_NUMBER:
            return math.nan
        raise


class LineReader:
    def __init__(self, labels: Mapping[int, str] | None = None) -> None:
        """`labels` has the label that a column must have, by the column's index."""
        self._labels = labels or {}
        self._usual_lines = 0
        self.samples = 0
        self.other_lines = 0
        self.dropped_bytes = 0
        self.shape: Shape | None = None
        self._unfinished = b""
        self._began_midway = True  # The next line may have lost its beginning, and still have the usual shape.
        self._lost = 0
        self._other_shape: Shape | None = None
        self._lines_of_other_shape = 0

    def begin_again(self) -> None:
        """The next bytes need not follow on from the last ones."""
        self.dropped_bytes += len(self._unfinished)
        self._unfinished, self._began_midway = b"", True

    def feed(self, data: bytes) -> list[Sample]:
        *lines, self._unfinished = _LINE_END.split(self._unfinished + data)
        samples = []
        for line in lines:
            if self._began_midway:
                self._began_midway = False
                self.dropped_bytes += len(line)
            elif line.strip() and (sample := self._sample_in(line)):
                samples.append(sample)
        if len(self._unfinished) > MAX_LINE_BYTES:
            self.begin_again()
        self.samples += len(samples)
        return samples

    def _sample_in(self, line: bytes) -> Sample | None:
        shape, numbers = (parsed(line) if len(line) <= MAX_LINE_BYTES else None) or (None, [])
        if shape and not shape.has_labels(self._labels):
            shape = None
        if shape and self._is_usual(shape):
            lost, self._lost = self._lost, 0
            return Sample(numbers, lost)
        self.dropped_bytes += len(line)
        if self.shape or not shape:
            self.other_lines += 1
        if self.shape and (shape or _CUT_SAMPLE.match(line)):
            self._lost += 1
        return None

    def _is_usual(self, shape: Shape) -> bool:
        if shape == self.shape:
            self._usual_lines += 1
            self._lines_of_other_shape = 0
            return True
        if self.shape and self._usual_lines >= LINES_TO_LEARN_ANOTHER and not shape.extends(self.shape):
            return False
        self._lines_of_other_shape = self._lines_of_other_shape + 1 if shape == self._other_shape else 1
        self._other_shape = shape
        if self._lines_of_other_shape >= (LINES_TO_LEARN_ANOTHER if self.shape else LINES_TO_LEARN):
            self.shape, self._usual_lines = shape, self._lines_of_other_shape
        return shape == self.shape
