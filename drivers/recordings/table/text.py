"""A table's lines of text, whether they come from a text file or from a workbook's sheet."""

import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from drivers.recordings.recording import Progress, no_progress
from drivers.text import bounded_lines

MAX_LINE_CHARS = 1 << 16
HEAD_LINES, HEAD_CHARS = 1000, 1 << 21  # The table must begin within the head, and its layout is found from that.
_PROGRESS_LINES = 8192
_ARDUINO_STAMP = re.compile(r"(?P<clock>\d\d:\d\d:\d\d\.\d+) -> (?P<rest>.*)")  # Its serial monitor adds this.
_ONLY_NUMBERS = re.compile(r'[\s,;|.+\-"]*\d[\d\s,;|.:/+\-eE"]*')
_OPEN_QUOTE = re.compile(r'(?:^|[,;|\t ])"[^"]*+$')


@dataclass(frozen=True)
class TableText:
    path: Path
    format: str
    open: Callable[[], BinaryIO]
    encoding: str
    # A sheet's text is of our own making, so its dialect is known.
    delimiter: str | None = None
    decimal: str | None = None
    notes: tuple[str, ...] = ()

    def lines(self, progress: Progress = no_progress) -> Iterator[str]:
        """A header whose cells wrap is given as one line. Blank lines before it keep the numbering right."""
        with self.open() as raw, io.TextIOWrapper(raw, self.encoding, "replace") as file:
            share = self.path.stat().st_size / max(1, raw.seek(0, io.SEEK_END))
            bytes_read = raw.seek(0)
            for number, line in enumerate(_unwrapped(bounded_lines(file, MAX_LINE_CHARS))):
                yield line
                if number % _PROGRESS_LINES == 0:
                    progress(share * (raw.tell() - bytes_read))
                    bytes_read = raw.tell()
            progress(share * (raw.tell() - bytes_read))

    def head(self) -> list[str]:
        head, chars = [], 0
        for line in islice(self.lines(), HEAD_LINES):
            head.append(line)
            chars += len(line)
            if chars > HEAD_CHARS:
                break
        return head


def _unwrapped(lines: Iterator[str]) -> Iterator[str]:
    for line in lines:
        if '"' in line and line.count('"') % 2 and _OPEN_QUOTE.search(line):
            yield from _joined_to_the_closing_quote(line, lines)
        elif " -> " in line and (stamped := _ARDUINO_STAMP.fullmatch(line)):
            separator = next((mark for mark in ";\t," if mark in stamped["rest"]), " ")
            yield f"{stamped['clock']}{separator}{stamped['rest']}"
        else:
            yield line


def _joined_to_the_closing_quote(first: str, lines: Iterator[str]) -> list[str]:
    """A stray quote must not swallow rows of numbers. If it would, the lines are returned as they are."""
    taken, chars = [first], len(first)
    for line in lines:
        taken.append(line)
        chars += len(line) + 1
        if chars > MAX_LINE_CHARS or _ONLY_NUMBERS.fullmatch(line):
            break
        if line.count('"') % 2:
            return [""] * (len(taken) - 1) + [" ".join(taken)]
    return taken
